"""The life of an alert: raised once, escalated, acknowledged and cleared."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal

from models.errors import InputError
from twin.config.limits import AlertLimits
from twin.findings import Findings

if TYPE_CHECKING:
    from twin.adaptation import Adaptation

Kind = Literal[
    "degradation",
    "sudden_loss",
    "instrument",
    "surge_margin",
    "surge_drift",
    "surge_event",
    "throttle_resistance",
    "stale_data",
    "job_failed",
]
Severity = Literal["warning", "critical"]

_CLOCK_CHANGE = timedelta(hours=2)


@dataclass(frozen=True)
class Failure:
    """A night on which a compressor could not be adapted."""

    compressor: str
    until: datetime
    reason: str


@dataclass(frozen=True)
class OpenAlert:
    """`level` is a figure that the rule keeps, such as the loss before a sudden change."""

    id: str
    kind: str
    severity: Severity
    since: datetime
    message: str
    acknowledged: bool = False
    level: float | None = None


@dataclass(frozen=True)
class AlertChange:
    """An alert that was raised (again, if it escalated) or cleared. `id` is the same however
    often it is delivered."""

    id: str
    compressor: str
    until: datetime
    kind: str
    state: Literal["raised", "cleared"]
    severity: Severity
    message: str


@dataclass(frozen=True)
class AlertState:
    """One compressor's alerts, and what the rules remember from night to night.

    `pending` has the change that each kind is heading for, and since when. `told` has, for each
    kind, the latest time that an alert has covered. `changes` counts all changes ever made.
    """

    open: dict[str, OpenAlert] = field(default_factory=dict)
    pending: dict[str, tuple[str, datetime]] = field(default_factory=dict)
    told: dict[str, datetime] = field(default_factory=dict)
    reviewed: datetime | None = None
    last_seen: datetime | None = None
    changes: int = 0

    def acknowledge(self, kind: str) -> "AlertState":
        """Mark an open alert as seen. It still escalates and clears."""
        if kind not in self.open:
            raise InputError(
                f"no {kind!r} alert is open; open ones: {', '.join(self.open) or 'none'}"
            )
        return replace(self, open=self.open | {kind: replace(self.open[kind], acknowledged=True)})


@dataclass(frozen=True)
class Signal:
    """What a rule makes of tonight: the severity that is due, or None to clear.

    An `urgent` signal does not wait to persist. One with `news` is told even if the alert is
    open already; it is the latest time that the message covers.
    """

    kind: Kind
    severity: Severity | None
    message: str
    urgent: bool = False
    news: datetime | None = None
    level: float | None = None


def review(
    state: AlertState,
    outcome: "Adaptation | Failure",
    past: Sequence[Findings],
    limits: AlertLimits,
    version: int | None,
) -> tuple[AlertState, tuple[AlertChange, ...]]:
    """The alert state after one night, and what changed.

    A night that is older than the last one reviewed says nothing of the present, except that the
    job runs. `version` is the number that messages point to.
    """
    from twin.alert_rules import job_signal, signals

    found, last_review = [job_signal(outcome)], state.reviewed
    is_current = state.reviewed is None or outcome.until >= state.reviewed
    if not isinstance(outcome, Failure) and outcome.status != "unchanged" and is_current:
        seen = max(filter(None, (state.last_seen, outcome.last_seen)), default=None)
        state = replace(state, last_seen=seen)
        found += signals(state, outcome, past, limits, version)
        wanted: set[str] = {signal.kind for signal in found}
        pending = {kind: entry for kind, entry in state.pending.items() if kind in wanted}
        state = replace(state, pending=pending, reviewed=outcome.until)

    # With no review for that long, there is nothing to wait for: the window itself has persisted.
    wait = timedelta(days=limits.persistence - 1)
    if last_review is None or outcome.until - last_review > wait + timedelta(days=2):
        wait = timedelta(0)
    changes = []
    for signal in found:
        state, change = _apply(state, signal, outcome.compressor, outcome.until, wait)
        changes += [change] if change else []
    return state, tuple(changes)


def _apply(
    state: AlertState, signal: Signal, compressor: str, until: datetime, wait: timedelta
) -> tuple[AlertState, AlertChange | None]:
    kind, current = signal.kind, state.open.get(signal.kind)
    pending = {other: entry for other, entry in state.pending.items() if other != kind}
    settled = replace(state, pending=pending)
    if signal.severity == (current and current.severity) and signal.news is None:
        return settled, None
    if current and signal.severity == "warning" and signal.news is None:  # eases without a word
        eased = replace(current, severity="warning")
        return replace(settled, open=state.open | {kind: eased}), None

    direction = "raise" if signal.severity else "clear"
    heading, since = state.pending.get(kind, (direction, until))
    since = since if heading == direction else until
    if not signal.urgent and until - since < wait - _CLOCK_CHANGE:
        return replace(state, pending=pending | {kind: (direction, since)}), None

    name = f"{compressor}\n{kind}\n{until.isoformat()}\n{state.changes}"
    identifier = hashlib.sha256(name.encode()).hexdigest()[:16]
    message = f"{compressor}: {signal.message}"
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
            identifier, kind, signal.severity, opened, message, level=signal.level
        )
    told = state.told | ({kind: signal.news} if signal.news else {})
    return replace(settled, open=still_open, told=told, changes=state.changes + 1), change
