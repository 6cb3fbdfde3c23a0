"""The life of an alert: raised once, escalated and cleared."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from twin.adaptation.outcome import Adaptation
from twin.alerts.observation import Observation
from twin.alerts.rules import job_signal, signals
from twin.alerts.state import AlertChange, AlertState, Failure, OpenAlert, Signal
from twin.alerts.wording import Wording, job_message

_CLOCK_CHANGE = timedelta(hours=2)


def review(
    state: AlertState, outcome: Adaptation | Observation | Failure, wording: Wording
) -> tuple[AlertState, tuple[AlertChange, ...]]:
    """The alert state after one night, and what changed.

    A night that is older than the last one reviewed says nothing of the present, except that the
    job runs.
    """
    state, changes = review_job(state, outcome, wording.timezone)
    limits = wording.settings.alerts
    last_review = state.reviewed
    if isinstance(outcome, Failure) or (last_review and outcome.until < last_review):
        return state, changes
    if isinstance(outcome, Adaptation):
        if outcome.status == "unchanged":
            return state, changes
        outcome = Observation.of(outcome)
    seen = max(filter(None, (state.last_seen, outcome.last_seen)), default=None)
    state = replace(state, last_seen=seen, stopped=outcome.stopped)
    found = signals(state, outcome, limits)
    wanted: set[str] = {signal.kind for signal in found}
    pending = {kind: entry for kind, entry in state.pending.items() if kind in wanted}
    state = replace(state, pending=pending, reviewed=outcome.until)

    # With no review for that long, there is nothing to wait for: the window itself has persisted.
    wait = timedelta(days=limits.persistence - 1)
    if last_review is None or outcome.until - last_review > wait + timedelta(days=2):
        wait = timedelta(0)
    for signal in found:
        words = partial(wording.message, signal, outcome)
        state, change = _apply(state, signal, words, outcome.compressor, outcome.until, wait)
        changes += (change,) if change else ()
    return state, changes


def review_job(
    state: AlertState, outcome: Adaptation | Observation | Failure, timezone: str
) -> tuple[AlertState, tuple[AlertChange, ...]]:
    """`job_failed` alone, which follows the order of the runs and not that of the nights."""
    name, failure = outcome.compressor, outcome if isinstance(outcome, Failure) else None
    signal, words = job_signal(failure is not None), partial(job_message, name, failure, timezone)
    state, change = _apply(state, signal, words, name, outcome.until, timedelta(0))
    return state, (change,) if change else ()


def alert_id(compressor: str, kind: str, until: datetime, count: int) -> str:
    """`count` is how many changes the compressor's alerts have had before."""
    name = f"{compressor}\n{kind}\n{until.isoformat()}\n{count}"
    return hashlib.sha256(name.encode()).hexdigest()[:16]


def _apply(
    state: AlertState,
    signal: Signal,
    words: Callable[[], str],
    compressor: str,
    until: datetime,
    wait: timedelta,
) -> tuple[AlertState, AlertChange | None]:
    kind, current = signal.kind, state.open.get(signal.kind)
    pending = {other: entry for other, entry in state.pending.items() if other != kind}
    settled = replace(state, pending=pending)
    if signal.severity == (current and current.severity) and signal.news is None:
        kept = {kind: replace(current, covers=signal.covers)} if current else {}
        return replace(settled, open=state.open | kept), None
    if current and signal.severity == "warning" and signal.news is None:  # eases without a word
        eased = replace(current, severity="warning", message=words())
        return replace(settled, open=state.open | {kind: eased}), None

    direction = "raise" if signal.severity else "clear"
    heading, since = state.pending.get(kind, (direction, until))
    since = since if heading == direction else until
    if not signal.urgent and until - since < wait - _CLOCK_CHANGE:
        return replace(state, pending=pending | {kind: (direction, since)}), None

    identifier = alert_id(compressor, kind, until, state.changes)
    message = words()
    still_open = {other: alert for other, alert in state.open.items() if other != kind}
    if signal.severity is None:
        assert current is not None
        change = AlertChange(
            identifier, compressor, until, kind, "cleared", current.severity, message
        )
    else:
        change = AlertChange(
            identifier, compressor, until, kind, "raised", signal.severity, message
        )
        opened = current.since if current else until
        still_open[kind] = OpenAlert(
            identifier,
            kind,
            signal.severity,
            opened,
            message,
            level=signal.level,
            covers=signal.covers,
        )
    told = state.told | ({kind: signal.news} if signal.news else {})
    return replace(settled, open=still_open, told=told, changes=state.changes + 1), change
