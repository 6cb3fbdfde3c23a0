"""The throttle, the surge line and the recycle, with the instruments' errors allowed for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.characteristic.ageing import Deformed
from models.characteristic.deformation import surge_shift
from models.condition.residuals import Misreading
from models.errors import TooLittleDataError
from models.statistics.estimate import scaled
from twin.adaptation.window_rows import corrected
from twin.condition.assessment import Condition
from twin.condition.record import Period
from twin.config.compressor import CompressorSettings
from twin.points.screening import OK
from twin.points.spacing import day_number, days_of
from twin.recycle import RecycleState, track_recycle
from twin.surge import SurgeState, track_surge
from twin.throttle import SuctionError, ThrottleRecord, ThrottleState, track_throttle
from twin.version.findings import WeighedCause

# How far the errors may move within a period: in flow, and in suction pressure.
_STEADY_FLOW, _STEADY_PRESSURE = 0.02, 0.003
_SOUND_WORK = 0.01  # where the flow was worked out from it


@dataclass(frozen=True, eq=False)
class Tracker:
    """The window's `points` have their true flow. The `periods`' records are as they were read."""

    points: pd.DataFrame
    settings: CompressorSettings
    condition: Condition
    periods: Sequence[Period]
    until: datetime

    def throttle(self, present: Deformed, faults: Sequence[WeighedCause]) -> ThrottleState | None:
        """The suction pressure stays as read, since the throttle is fitted both ways."""
        points = self._corrected.assign(suction_pressure_pa=self.points["suction_pressure_pa"])
        suction = next(
            (self._suction_error(f) for f in faults if f.cause == "suction_pressure"), None
        )
        records = list(
            self._throttle_records(allows_for_pressure=bool(suction and suction.is_likely))
        )
        state = track_throttle(points, self.settings, present, records, suction)
        if state and state.fault and self._may_be_swapped(was_sound=bool(state.first)):
            raise TooLittleDataError(state.fault.rstrip("."))
        return state

    def surge(self, present: Deformed, *, is_suspect: bool) -> SurgeState:
        posterior = self.condition.posterior
        records = [p.surge.corrected(self._factor_at) for p in self.periods if p.surge]
        return track_surge(
            self.points,
            self.settings,
            present,
            posterior.change(lambda before, now: 100 * surge_shift(before, now)),
            posterior.change(lambda before, now: 100 * (now.surge_flow / before.surge_flow - 1)),
            records,
            self.until,
            is_suspect,
        )

    def recycle(self, start: datetime) -> tuple[RecycleState, Floats] | None:
        """The state from `start` on, and each row's recycled flow. Mass flows are compared as the
        net meter gives them, so its own error of gas is taken out of the work input."""
        points, net_error = self._corrected, self._net_error(self._misread)
        points = points.assign(
            true_flow_m3_s=points["true_flow_m3_s"] * net_error,
            work_j_kg=points["work_j_kg"] / net_error,
        )
        records = {
            period.end: (period.recycle, float(factors.mean()))
            for period in self.periods
            if period.recycle
            and period.start < start
            and np.ptp(np.log(factors := self._over_net(_days_in(period)))) < _STEADY_FLOW
        }
        times = self.settings.recalibrations_of(self.settings.tags.net_flow)
        recalibrated = [sum(end <= time for end in records) for time in times if time < self.until]
        factor = float(self._over_net(day_number(self.until)))
        return track_recycle(points, self.settings, [*records.values()], factor, recalibrated)

    @cached_property
    def _misread(self) -> Misreading:
        return self.condition.misreading_at(days_of(self.points))

    @cached_property
    def _corrected(self) -> pd.DataFrame:
        return corrected(self.points, self._misread)

    def _may_be_swapped(self, *, was_sound: bool) -> bool:
        """Transmitters that are swapped on the way make the throttle's drop read as a loss of head,
        of half that share or more. With less loss, one of them has only drifted."""
        rows, posterior = self.points[self.points["status"] == OK], self.condition.posterior
        rise_pct = 100 * ((rows["suction_pressure_pa"] / rows["upstream_pressure_pa"]).median() - 1)
        (loss_pct,) = posterior.loss_at(posterior.typical)
        return bool(rise_pct > 0 and (not was_sound or loss_pct > rise_pct / 2))

    def _suction_error(self, fault: WeighedCause) -> SuctionError:
        """Where the likeliest explanation does without it, it is taken to have come at once."""
        now = float(np.log(self.condition.misreading_at(day_number(self.until)).pressure))
        is_likely = abs(now) >= _STEADY_PRESSURE
        since = day_number(fault.since) if fault.since else -np.inf

        def by_day(days: Floats | float) -> Floats:
            if not is_likely:
                return np.asarray(np.greater(days, since), dtype=float)
            return np.asarray(np.log(self.condition.misreading_at(days).pressure) / now)

        return SuctionError(scaled(fault.size, 0.01), by_day, is_likely)

    def _throttle_records(self, *, allows_for_pressure: bool) -> Iterator[ThrottleRecord]:
        """Corrected, and without those that cannot be. A record has one meter factor and one gas,
        so an error that moves within it bends the drop against flow, and passes for an offset."""
        fitted = self.condition.fitted
        for period in self.periods:
            if (record := period.throttle) is None:
                continue
            days = _days_in(record)
            misread = self.condition.misreading_at(days)
            flow, pressure = np.log([misread.flow * misread.molar_mass**0.5, misread.pressure])
            is_metered = np.interp(days, fitted.days_, fitted.metered_).mean() > 0.5
            if (
                np.ptp(flow) < _STEADY_FLOW
                and np.ptp(pressure) < _STEADY_PRESSURE
                and (allows_for_pressure or abs(pressure.mean()) < _STEADY_PRESSURE)
                and (is_metered or abs(np.log(misread.work).mean()) < _SOUND_WORK)
            ):
                factor = float(misread.flow.mean()) if is_metered else None
                gas = float(misread.molar_mass.mean()), float(misread.temperature.mean())
                yield record.corrected(factor, *gas)

    def _factor_at(self, time: datetime) -> float:
        """On flow over speed, by which a surge is placed."""
        misread = self.condition.misreading_at(day_number(time))
        return float(misread.flow / misread.speed)

    def _over_net(self, days: Floats | float) -> Floats:
        """The meter's factor for mass flow, as the net meter would give that."""
        misread = self.condition.misreading_at(days)
        return misread.flow * misread.density / self._net_error(misread)

    def _net_error(self, misread: Misreading) -> Floats | float:
        """What the gas's errors do to the mass flow that is worked out from the net meter."""
        net = self.settings.tags.net_flow
        by_basis = {"volume": misread.density, "molar": misread.molar_mass}
        return by_basis.get(net.unit.basis or "volume", 1.0) if net else 1.0


def _days_in(span: Period | ThrottleRecord) -> Floats:
    return np.linspace(day_number(span.start), day_number(span.end), 15)
