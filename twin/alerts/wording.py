"""What each alert says: the machine, what happened, when, and what to do. Figures come after.

docs/messages.md has an example of each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.condition.priors import RECALIBRATION_DAYS
from twin.alerts.observation import Observation
from twin.alerts.rules import meter_is_out
from twin.alerts.state import Failure, OpenAlert, Signal
from twin.condition import wording as causes
from twin.condition.recalibrations import recalibrated
from twin.config.compressor import CompressorSettings
from twin.points.counts import lapse_text
from twin.points.spacing import local_day, zoned_time
from twin.version.findings import IN_MACHINE, OUTLASTS_A_WASH, Change, Findings, WeighedCause

_LIKE_A_RESTRICTION = ("wear", "head_level")
_LATELY, _SETTLING = timedelta(days=14), timedelta(days=RECALIBRATION_DAYS)
_RANGES = "Ranges in brackets are 95 % intervals."
_CORRECTED = "now that the data or the settings have been corrected"


@dataclass(frozen=True)
class Wording:
    """For one compressor. `version` is the number that messages point to, and `is_new_setup`
    whether the configuration has changed since the night before."""

    settings: CompressorSettings
    timezone: str = "UTC"
    version: int | None = None
    is_new_setup: bool = False

    def message(self, signal: Signal, night: Observation) -> str:
        """Of an alert that is raised or cleared tonight."""
        if signal.kind == "stale_data":
            return f"{night.compressor}: {self._stale(signal, night)}"
        if signal.kind == "surge_event":
            text = self._surge_event(signal)
        else:
            assert night.findings is not None
            text = self._of_findings(signal, night.findings)
        return f"{night.compressor}: {text}{self._pointer(night.findings)}"

    def today(self, alert: OpenAlert, found: Findings) -> str:
        """An open alert with the latest version's figures. One about an event keeps its words."""
        if not (text := self._standing(alert.kind, found)):
            return alert.message
        return f"{found.compressor}: {text}{self._pointer(found)}"

    def _of_findings(self, signal: Signal, found: Findings) -> str:
        if signal.severity is None:
            return self._cleared(signal, found)
        if isinstance(signal.about, Change):
            return self._step(signal.about, found)
        return self._standing(signal.kind, found) or found.diagnosis.text

    def _standing(self, kind: str, found: Findings) -> str:
        """Empty where the findings do not speak of this kind."""
        texts: dict[str, Callable[[Findings], str]] = {
            "degradation": self._degradation,
            "sudden_loss": self._sudden_loss,
            "instrument": self._instrument,
            "surge_margin": self._surge_margin,
            "surge_drift": self._surge_drift,
            "throttle_resistance": self._throttle,
            "recycle_passing": self._recycle,
        }
        return texts[kind](found) if kind in texts else ""

    def _cleared(self, signal: Signal, found: Findings) -> str:
        loss, surge = found.head_loss_pct.text("%"), found.surge
        if signal.kind == "degradation":
            text = f"head has recovered. It is {loss} below {self._origin(found)}."
            return text + self._unexplained_gain(found) + self._setup()
        if signal.kind == "sudden_loss":
            how = "was acknowledged, and is closed" if signal.about else "has gone again"
            return f"the sudden loss of head {how}. Head is {loss} below {self._origin(found)}."
        if signal.kind == "instrument":
            return "no instrument is suspect any more."
        if signal.kind == "surge_margin" and not surge.line_known:
            return "the surge line is no longer known, so the margin to it is not watched."
        if signal.kind == "surge_margin":
            return (
                f"it keeps clear of surge again. Since {self._day(found.start)} its flow has "
                f"stayed at least {surge.min_margin_pct:.0f} % above the surge line."
            )
        if signal.kind == "surge_drift":
            return f"the surge line is back within its limit, at {surge.drift_pct.text('%')}."
        if signal.kind == "recycle_passing":
            return "the recycle valve is tight again: with it shut, both flow meters agree."
        assert found.throttle and found.throttle.resistance_change_pct
        change = found.throttle.resistance_change_pct.text("%")
        return f"the suction throttle's resistance is back near its first value: {change} off."

    def _unexplained_gain(self, found: Findings) -> str:
        since, work = found.until - _LATELY, self.settings.last_maintenance(found.until)
        gains = [c for c in found.changes if c.is_sudden and c.cause in IN_MACHINE and c.size < 0]
        if not gains or gains[-1].end < since or (work and work >= since):
            return ""
        return f" It came back at once, around {self._day(gains[-1].start)}. {causes.UNLESS_WASHED}"

    def _degradation(self, found: Findings) -> str:
        loss, limits = found.head_loss_pct, self.settings.alerts
        own = [cause for cause in causes.machine_causes(found.causes) if cause.probability >= 0.25]
        text = f"head is down by {loss.text('%')} against {self._origin(found)}"
        if own:
            text += f", most likely by {causes.listed(own)}{self._since(own[0])}"
        action = "a wash or an inspection"
        if own and own[0].cause in OUTLASTS_A_WASH:
            action = "an inspection, as a wash will not undo this"
        doubt = causes.alternatives(found.causes, loss, self.settings)
        if loss.value < limits.head_loss_warning_pct:
            text += f". Keep watching it: the warning limit is {limits.head_loss_warning_pct:g} %."
        else:
            text += f". Plan {action}{', after the check that follows' if doubt else ''}."
        faults = causes.likely_faults(found.causes)
        if found.diagnosis.suspect and faults and causes.allows_for(faults[0], loss):
            text += f" This allows for a suspect instrument: {causes.faults_text(found.causes)}."
        text += doubt
        if own and own[0].cause in _LIKE_A_RESTRICTION:
            text += " A clogging strainer between a pressure tap and its flange looks the same."
        if found.diagnosis.work_change_pct is None:
            text += " With no flow reading, a thermometer's fault would go unseen."
        text += f" Efficiency is down by {found.efficiency_loss_pts.text('points')}"
        if (power := found.extra_power_w.value) >= 500:
            text += f", which takes about {power / 1e3:,.0f} kW more"
        if loss.value >= limits.head_loss_warning_pct:
            text += (
                f". The limits are {limits.head_loss_warning_pct:g} % (warning) and "
                f"{limits.head_loss_critical_pct:g} % (critical)"
            )
        return f"{text}.{self._setup()} {_RANGES}"

    def _sudden_loss(self, found: Findings) -> str:
        least = self.settings.alerts.sudden_loss_pct / 2
        steps = [c for c in found.changes if c.is_sudden and c.head_loss_pct.value >= least]
        return self._step(steps[-1], found) if steps else ""

    def _step(self, change: Change, found: Findings) -> str:
        return (
            f"head fell suddenly, by {change.head_loss_pct.text('%')}, around "
            f"{self._day(change.start)}. Check vibration, the suction strainer and liquid "
            "carry-over, and whether a pressure tag has changed between gauge and absolute. If a "
            "transmitter was calibrated or replaced then, declare that under recalibrations. "
            f"Head is now {found.head_loss_pct.text('%')} below {self._origin(found)}."
            f"{causes.alternatives(found.causes, found.head_loss_pct, self.settings)} {_RANGES}"
        )

    def _instrument(self, found: Findings) -> str:
        silent = [causes.silence_text(each, self._day(each.since)) for each in found.silent]
        has_fault = found.diagnosis.suspect or meter_is_out(found) or not silent
        return " The ".join([self._fault(found), *silent] if has_fault else silent)

    def _fault(self, found: Findings) -> str:
        loss, diagnosis = found.head_loss_pct, found.diagnosis
        if diagnosis.work_change_pct is None and not diagnosis.suspect:
            meter = self._meter("flow meter")
            return (
                f"{meter} has given almost no usable reading since {self._day(found.start)} or "
                "earlier. Check the transmitter and its tag. Meanwhile the flow is worked out from "
                "the temperature rise, so a faulty thermometer would go unseen. On that basis the "
                f"loss of head is {loss.text('%')}. {_RANGES}"
            )
        if not (faults := causes.likely_faults(found.causes)):
            return ""
        if not diagnosis.suspect and faults[0].probability < 0.25:
            return "no instrument is suspect in the latest version. The alert clears if that lasts."
        action = causes.confirmation(found.causes, loss, self.settings)
        action += self._after_the_check(faults[0], found)
        doubt = causes.alternatives(found.causes, loss, self.settings, action)
        if found.has_surely_lost_head:
            machine = "The compressor has lost head as well"
        elif doubt or loss.high is None or loss.high >= self.settings.alerts.head_loss_warning_pct:
            machine = "This does not clear the compressor"
        else:
            machine = "The compressor itself looks sound"
        how = (
            "with the fault allowed for" if causes.allows_for(faults[0], loss) else "with no fault"
        )
        return (
            f"{causes.faults_text(found.causes)}{self._since(faults[0])}. {action} {machine}: "
            f"{how}, the loss of head is {loss.text('%')}.{doubt} {_RANGES}"
        )

    def _after_the_check(self, fault: WeighedCause, found: Findings) -> str:
        own = (t for t, which in recalibrated(self.settings) if which in (fault.tag, fault.cause))
        done = max((time for time in own if time < found.until), default=None)
        if done and fault.since and fault.since < done - _SETTLING:
            return (
                f" Its recalibration on {self._day(done)} did not end this, so look between the "
                "gas and the transmitter. If all is sound there, set a new baseline."
            )
        if fault.cause == "gas_analysis" and not self.settings.has_analyser:
            return " Whatever it shows, enter it under gas_samples."
        return " If it proves true, declare that under recalibrations."

    def _surge_margin(self, found: Findings) -> str:
        surge, warning = found.surge, self.settings.alerts.surge_margin_warning_pct
        if (margin := surge.min_margin_pct) is None or not surge.line_known:
            return ""
        limit = 0.0 if margin < 0 else warning
        where = "left of" if margin < 0 else f"within {warning:g} % of"
        text = f"it ran {where if margin < warning else 'near'} its surge line"
        if spell := surge.low_spell:
            hours = spell.hours_below(limit)
            text += f" for {_duration(hours)}" if hours else ""
            text += f", at worst on {zoned_time(spell.time, self.timezone)}"
            text += f" (margin {margin:+.1f} %; the latest is {spell.latest_pct:+.1f} %)."
        else:
            text += f" between {self._day(found.start)} and {self._day(found.until)}"
            text += f" (margin {margin:+.1f} %)."
        text += (
            " Review the anti-surge controller's line and the recycle valve. The margin is how far "
            "the flow lies above the flow at surge."
        )
        if abs(surge.alarm_line_pct) >= 0.5:
            side = "higher" if surge.alarm_line_pct > 0 else "lower"
            text += f" That is taken as {abs(surge.alarm_line_pct):.0f} % {side} than at first."
        factor, meter = found.applied_meter_factor, self._meter("meter")
        if found.flow_meter_factor is None:
            text += " No flow reading confirms this; it rests on the temperature rise."
        elif abs(factor - 1) >= 0.02:
            text += (
                f" This rests on a corrected flow, as {meter} reads {causes.meter_text(factor)} "
                f"against the temperature rise; by the meter the margin was "
                f"{(100 + margin) * factor - 100:+.1f} %."
            )
        return text

    def _surge_drift(self, found: Findings) -> str:
        surge = found.surge
        text = (
            f"the surge line has moved toward higher flow by {surge.drift_pct.text('%')} as of "
            f"{self._day(found.until)}, so the machine can surge sooner than its controller "
            "expects. Have the anti-surge controller's line reviewed. Wear accounts for "
            f"{surge.wear_pct.value:.1f} %"
        )
        if surge.event_pct is not None:
            text += f", and where it last surged for {surge.event_pct.value:.1f} %"
        return f"{text}. The limit is {self.settings.alerts.surge_drift_pct:g} %. {_RANGES}"

    def _throttle(self, found: Findings) -> str:
        if not (change := found.throttle and found.throttle.resistance_change_pct):
            return ""
        position = self._named("position feedback", "throttle_closure", "throttle_opening")
        pressures = self._named("pressures", "throttle_upstream_pressure", "suction_pressure")
        more, suspects = "more", "deposits or a blocked strainer"
        if change.value < 0:
            more, suspects = "less", "an eroded or loose disc"
        return (
            f"the suction throttle loses {more} pressure than it did at the same position and "
            f"flow, as of {self._day(found.until)}. Check {position} and {pressures}, then look "
            f"for {suspects}. Its resistance has changed by {change.text('%')}; the limit is "
            f"{self.settings.alerts.throttle_resistance_pct:g} %. {_RANGES}"
        )

    def _recycle(self, found: Findings) -> str:
        if not (lost := found.recycle and found.recycle.passing_pct):
            return ""
        power = max(lost.value, 0) / 100 * found.duty.gas_power_w
        return (
            f"{self._named('recycle valve', 'recycle_valve')} seems to pass while it is shut, as "
            f"of {self._day(found.until)}. Check its seat and its zero, and listen for gas "
            f"passing. If it is tight, {self._named('meter', 'net_flow')} reads low. With the "
            f"valve shut, {lost.text('%')} of the machine's flow does not show in that meter, "
            f"which is about {power / 1e3:,.0f} kW. {_RANGES}"
        )

    def _surge_event(self, signal: Signal) -> str:
        if isinstance(events := signal.about, datetime):
            return f"it has not surged since {zoned_time(events, self.timezone)}."
        assert isinstance(events, tuple)
        how = {
            "tag": f"{self._named('Surge flag', 'surge_event')} was raised",
            "list": "The configuration lists it",
            "detected": "It shows in the flow and the pressures",
        }
        count = "it surged" if len(events) == 1 else f"it surged {len(events)} times, first"
        return (
            f"{count} at {zoned_time(events[0].time, self.timezone)}. Check vibration and axial "
            "position around that time, and why the anti-surge valve did not prevent it. "
            f"{how[events[0].source]}."
        )

    def _stale(self, signal: Signal, night: Observation) -> str:
        if signal.severity is None and night.stopped:
            return "the machine has stopped. Whether its tags are sound will show when it runs."
        if signal.severity is None:
            return "usable data is arriving again, and the machine is being watched."
        check = "`twin check` shows each tag's latest value."
        if not isinstance(since := signal.about, datetime):
            return (
                f"it runs, but up to {self._day(night.until)} too little of its data is usable, so "
                f"it is not being watched: {night.reason}. {check}"
            )
        before = "before " if since == night.start else ""
        return (
            f"no usable data since {before}{zoned_time(since, self.timezone)}, so the machine is "
            f"not being watched. {lapse_text(night.lost_to, night.fault)}. {check}"
        )

    def _origin(self, found: Findings) -> str:
        start, end = found.calibration.start, found.calibration.end
        if start is None or end is None:
            return "the vendor's map"
        return f"its baseline of {self._day(start)} to {self._day(end)}"

    def _since(self, cause: WeighedCause) -> str:
        return f", since about {self._day(cause.since)}" if cause.since else ""

    def _setup(self) -> str:
        changed = " The configuration or map has just changed; that, not the machine, may be why."
        return changed if self.is_new_setup else ""

    def _pointer(self, found: Findings | None) -> str:
        if found is None:
            return ""
        if self.version is None:
            return f" See the version of {zoned_time(found.until, self.timezone)}."
        return f" See version {self.version}."

    def _named(self, what: str, *roles: str) -> str:
        entries = self.settings.tags.by_role()
        tags = [
            each.tag for role in roles if role in entries for each in entries[role].transmitters
        ]
        return f"{what} {' and '.join(tags)}".strip()

    def _meter(self, what: str) -> str:
        is_outside = self.settings.tags.meter_is_outside
        return self._named(what, "net_flow" if is_outside else "flow", "orifice_dp")

    def _day(self, time: datetime) -> str:
        return local_day(time, self.timezone)


def job_message(compressor: str, failure: Failure | None, timezone: str) -> str:
    if failure is None:
        return f"{compressor}: the nightly run works again, and the machine is being watched."
    return (
        f"{compressor}: the run for {zoned_time(failure.until, timezone)} failed, so the machine "
        f"is not being watched. Have the cause mended: {failure.reason.rstrip('.')}. The scheduler "
        "then makes up the missed nights."
    )


def withdrawal(kind: str) -> str:
    return f"the {kind.replace('_', ' ')} alert is withdrawn, {_CORRECTED}. Nothing needs doing."


def downgrade(standing: str) -> str:
    return f"the critical alert is withdrawn, {_CORRECTED}. A warning stands: {standing}"


def _duration(hours: float) -> str:
    return f"{60 * hours:.0f} minutes" if hours < 2 else f"{hours:.0f} hours"
