"""When each kind of alert is due.

A rule raises above its limit and clears well below it. In between, or where the night has no
evidence, the alert stays open; but it is critical only while its figure is.
"""

from dataclasses import dataclass
from datetime import timedelta

from models.statistics.estimate import Estimate
from twin.alerts.observation import Observation
from twin.alerts.state import AlertState, Kind, OpenAlert, Severity, Signal
from twin.config.limits import AlertLimits
from twin.version.findings import Findings

_CLEARS_AT = 0.6  # of a limit
_SURELY = 0.6  # of a limit, which the near end of the interval must pass
_MARGIN_HYSTERESIS_PCT = 3.0
_SURE, _UNLIKELY = 0.95, 0.25
_QUIET = timedelta(days=7)
_SUSPECT, _METER = "a suspect", "the flow meter"


@dataclass(frozen=True)
class _Night:
    state: AlertState
    found: Findings
    limits: AlertLimits

    def severity(self, kind: str, critical: bool, still_critical: bool) -> Severity:
        was_critical = kind in self.state.open and self.state.open[kind].severity == "critical"
        return "critical" if critical or (was_critical and still_critical) else "warning"

    def eased(self, kind: Kind) -> Signal | None:
        """For a figure that is back within its limit, but not far enough to clear."""
        return Signal(kind, "warning") if kind in self.state.open else None


def job_signal(has_failed: bool) -> Signal:
    return Signal("job_failed", "critical" if has_failed else None, urgent=True)


def signals(state: AlertState, outcome: Observation, limits: AlertLimits) -> list[Signal]:
    """What every rule but the job's makes of one night."""
    found = [_surge_event(state, outcome)]
    if outcome.findings is not None:
        night = _Night(state, outcome.findings, limits)
        rules = (_instrument, _sudden_loss, _degradation, _surge_margin, _surge_drift, _throttle)
        found += [rule(night) for rule in (*rules, _recycle)]
    return [*filter(None, found), _stale_data(state, outcome, limits)]


def _degradation(night: _Night) -> Signal | None:
    found, limits = night.found, night.limits
    loss, warning = found.head_loss_pct, limits.head_loss_warning_pct
    if loss.value < _CLEARS_AT * warning and _high(loss) < warning:
        return Signal("degradation", None)
    likeliest = found.diagnosis.likeliest_loss_pct or loss
    surely = 1.0 if found.diagnosis.work_change_pct is None else _SURELY

    def passes(limit: float) -> bool:
        return loss.value >= limit and _low(likeliest) >= surely * limit

    critical = limits.head_loss_critical_pct
    severity = night.severity("degradation", passes(critical), loss.value > 0.8 * critical)
    if not passes(warning) and severity == "warning":
        return night.eased("degradation")
    return Signal("degradation", severity)


def _sudden_loss(night: _Night) -> Signal | None:
    found, limit = night.found, night.limits.sudden_loss_pct
    loss, current = found.head_loss_pct, night.state.open.get("sudden_loss")
    critical = 3 * limit
    since = max(found.start, night.state.told.get("sudden_loss", found.start))
    for change in found.changes:
        jump = change.head_loss_pct
        is_news = change.is_sudden and change.start >= since and change.probability >= _SURE
        if is_news and jump.value >= limit:
            before = loss.value - jump.value
            level = before if current is None or current.level is None else current.level
            severity = night.severity("sudden_loss", loss.value - level >= critical, True)
            return Signal("sudden_loss", severity, True, found.until, level, change)
    if current is None or current.level is None:
        return None
    if loss.value - current.level < limit / 2:
        return Signal("sudden_loss", None)
    if current.acknowledged and found.until - current.since >= _QUIET:
        return Signal("sudden_loss", None, urgent=True, about=current.since)
    return night.eased("sudden_loss") if loss.value - current.level < 0.8 * critical else None


def _instrument(night: _Night) -> Signal | None:
    """It covers a suspect, a meter that is out, and each silent tag. It is told anew when one is
    added, and when the suspect is cleared while others remain."""
    found, told = night.found, _covered(night.state.open.get("instrument"))
    is_cleared = (found.diagnosis.fault_probability or 0.0) <= _UNLIKELY
    due = {each.tag for each in found.silent}
    due |= {_METER} if meter_is_out(found) else set()
    if found.diagnosis.suspect:  # its message leaves the meter out
        due = (due - ({_METER} - told)) | {_SUSPECT}
    if not due:
        return Signal("instrument", None) if is_cleared and not _meter_is_idle(found) else None
    if not is_cleared:
        due |= told & {_SUSPECT}
    news = found.until if due - told or _SUSPECT in told - due else None
    return Signal("instrument", "warning", news=news, covers=tuple(sorted(due)))


def _covered(alert: OpenAlert | None) -> set[str]:
    """In format 1, an alert for a suspect has a level, and one for the meter has none."""
    if alert is None:
        return set()
    return set(alert.covers or [_METER if alert.level is None else _SUSPECT])


def meter_is_out(found: Findings) -> bool:
    """Whether a flow meter that once worked gives no reading where it should."""
    had_meter = found.calibration.flow_meter_factor.low is not None
    return had_meter and found.diagnosis.work_change_pct is None and not _meter_is_idle(found)


def _meter_is_idle(found: Findings) -> bool:
    """A meter outside the recycle loop says nothing of the machine while the valve is open."""
    if (recycle := found.recycle) is None or found.diagnosis.work_change_pct is not None:
        return False
    return recycle.meter_is_outside and (recycle.open_share or 0) > 0.5


def _surge_margin(night: _Night) -> Signal | None:
    surge, limits = night.found.surge, night.limits
    margin, warning = surge.min_margin_pct, limits.surge_margin_warning_pct
    if margin is None:
        return None
    if not surge.line_known or margin >= warning + _MARGIN_HYSTERESIS_PCT:
        return Signal("surge_margin", None)
    if margin >= warning:
        return night.eased("surge_margin")
    critical = limits.surge_margin_critical_pct
    severity = night.severity("surge_margin", margin < critical, margin < critical + 2)
    return Signal("surge_margin", severity, urgent=severity == "critical")


def _surge_drift(night: _Night) -> Signal | None:
    surge, limit = night.found.surge, night.limits.surge_drift_pct
    drift = surge.drift_pct
    if drift.value < _CLEARS_AT * limit:
        return Signal("surge_drift", None)
    if drift.value < limit or _low(drift) <= 0 or not surge.line_known:
        return night.eased("surge_drift")
    severity = night.severity("surge_drift", _low(drift) >= 2 * limit, drift.value >= 1.6 * limit)
    return Signal("surge_drift", severity)


def _throttle(night: _Night) -> Signal | None:
    throttle, limit = night.found.throttle, night.limits.throttle_resistance_pct
    change = throttle.resistance_change_pct if throttle else None
    if change is None:
        return None
    if abs(change.value) < _CLEARS_AT * limit:
        return Signal("throttle_resistance", None)
    if abs(change.value) < limit or max(_low(change), -_high(change)) < _SURELY * limit:
        return None
    return Signal("throttle_resistance", "warning")


def _recycle(night: _Night) -> Signal | None:
    recycle, limit = night.found.recycle, night.limits.recycle_passing_pct
    if recycle is None or recycle.passing_pct is None:
        return None
    if recycle.passing_pct.value < _CLEARS_AT * limit:
        return Signal("recycle_passing", None)
    is_due = recycle.passing and recycle.passing_pct.value >= limit
    return Signal("recycle_passing", "warning") if is_due else None


def _surge_event(state: AlertState, outcome: Observation) -> Signal | None:
    told = state.told.get("surge_event")
    if new := tuple(event for event in outcome.surge_events if told is None or event.time > told):
        return Signal("surge_event", "critical", True, max(e.last for e in new), about=new)
    current = state.open.get("surge_event")
    if current and told and (current.acknowledged or outcome.until - told >= _QUIET):
        return Signal("surge_event", None, urgent=True, about=told)
    return None


def _stale_data(state: AlertState, outcome: Observation, limits: AlertLimits) -> Signal:
    """A stopped machine is not stale. One that runs and cannot be fitted is."""
    since = state.last_seen or outcome.start or outcome.until
    if outcome.until - since > limits.stale_after:
        return Signal("stale_data", "warning", urgent=True, about=since)
    rows = outcome.rows
    mostly_running = (
        rows.rejected.get("stopped", 0) + rows.rejected.get("before_change", 0) < rows.read / 2
    )
    if outcome.findings is None and mostly_running and not outcome.waiting:
        return Signal("stale_data", "warning")
    return Signal("stale_data", None, urgent=True)


def _low(estimate: Estimate) -> float:
    return -float("inf") if estimate.low is None else estimate.low


def _high(estimate: Estimate) -> float:
    return float("inf") if estimate.high is None else estimate.high
