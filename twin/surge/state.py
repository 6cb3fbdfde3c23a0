"""What a version knows of its surge line."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Floats
from models.characteristic.lines import Lines
from models.statistics.estimate import Estimate
from models.surge.distance import SurgeLimit

Source = Literal["tag", "list", "detected"]
_SAME_FLOW = 0.015
_NO_WEAR = Estimate(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class SurgeEvent:
    """A surge, or a burst of them, from `time` to `end`.

    `shift_pct` is how far right of the reference line the last sound point before it lay, at its
    own speed. It is None where the history does not show where the machine surged.
    """

    time: datetime
    source: Source
    end: datetime | None = None
    shift_pct: Estimate | None = None

    @property
    def last(self) -> datetime:
        """The last moment at which the event is known to have gone on."""
        return self.end or self.time


@dataclass(frozen=True)
class StableRunning:
    """The furthest left of the reference line that the machine has run steadily, and when.

    `head_ratio` is the head measured there over that of the characteristic carried on to it,
    and `flow_meter_factor` the metered flow over the true flow that the shift rests on.
    """

    time: datetime
    shift_pct: Estimate
    head_ratio: float
    flow_meter_factor: float = 1.0


@dataclass(frozen=True)
class LowSpell:
    """When the window's lowest sustained margin was, and the last one. `hours_under` has the hours
    of steady running below each whole margin, in %."""

    time: datetime
    latest_pct: float
    hours_under: dict[int, float]

    def hours_below(self, margin_pct: float) -> float | None:
        if not self.hours_under or margin_pct > max(self.hours_under):
            return None
        return float(np.interp(margin_pct, list(self.hours_under), [*self.hours_under.values()]))


@dataclass(frozen=True)
class SurgeRecord:
    """What one period's rows alone say, with the flow taken as metered over `meter_factor`."""

    meter_factor: float
    events: tuple[SurgeEvent, ...]
    stable: tuple[StableRunning, ...]

    def corrected(self, factor_at: Callable[[datetime], float]) -> "SurgeRecord":
        """The same for the meter's factor at each time. Stable running counts only if the two
        factors nearly agree, since the work input then confirms the flow."""

        def moved(shift: Estimate, time: datetime) -> Estimate:
            ratio = self.meter_factor / factor_at(time)
            ends = (
                None if end is None else (100 + end) * ratio - 100
                for end in (shift.low, shift.high)
            )
            return Estimate((100 + shift.value) * ratio - 100, *ends)

        events = (
            replace(e, shift_pct=e.shift_pct and moved(e.shift_pct, e.time)) for e in self.events
        )
        stable = (
            s for s in self.stable if abs(self.meter_factor / factor_at(s.time) - 1) <= _SAME_FLOW
        )
        return replace(self, events=tuple(events), stable=tuple(stable))


@dataclass(frozen=True)
class SurgeState:
    """The surge line's shift, in % of the surge flow; positive is toward higher flow.

    The sources stand apart: `wear_pct`, `stable`, the `events` with their joint `event_pct`, and a
    surge test's `test_pct`. `capacity_pct` is how far lost capacity and a leak have moved the whole
    line. `position_pct` is the shift beyond that, along the machine's own speed line; all together
    make `drift_pct`, the shift at equal head from the baseline's line. Where `line_known` is
    false, nobody has seen this machine's surge line: margins count from the baseline's lowest
    stable flow, and a small one is no sign of danger. `limits` has (β, Sn) of each limiting stage,
    and `plain_limit` the one for β = 0.
    """

    drift_pct: Estimate
    alarm_line_pct: float
    min_margin_pct: float | None
    wear_pct: Estimate = _NO_WEAR
    stable: StableRunning | None = None
    events: tuple[SurgeEvent, ...] = ()
    event_pct: Estimate | None = None
    test_pct: float | None = None
    position_pct: float = 0.0
    line_known: bool = True
    limits: tuple[SurgeLimit, ...] = ()
    plain_limit: SurgeLimit | None = None
    notes: tuple[str, ...] = ()
    capacity_pct: float = 0.0
    low_spell: LowSpell | None = None

    @property
    def known_drift_pct(self) -> Estimate | None:
        """None where nothing places the line: with no map, no surge and no flow reading."""
        drift = self.drift_pct
        return None if drift.low is None and drift.high is None and not self.line_known else drift

    @property
    def alarm_ratio(self) -> float:
        """The alarm line's flow over the present characteristic's surge flow."""
        return (100 + self.alarm_line_pct) / (100 + self.capacity_pct)

    def margin_pct(self, flow: ArrayLike, lines: Lines) -> Floats:
        """How far a true flow lies right of the alarm line, at each row's own speed."""
        line = lines.surge_flow * self.alarm_ratio
        return np.asarray(100 * (np.divide(flow, line) - 1))

    def head_factor(self, flow: ArrayLike, lines: Lines) -> Floats:
        """What bends the head, left of the reference's last point, through the stable points."""
        shift: Floats = np.divide(flow, lines.surge_flow) * (100 + self.capacity_pct) - 100
        if self.stable is None:
            return np.ones_like(shift)
        share: Floats = np.clip(shift / self.stable.shift_pct.value, 0, 2)
        return 1 + (self.stable.head_ratio - 1) * share

    def metrics(self) -> dict[str, float]:
        """MLflow's metrics. A source with no evidence has none."""
        values = {
            "surge_drift_pct": self.drift_pct.value if self.known_drift_pct else None,
            "surge_alarm_line_pct": self.alarm_line_pct,
            "surge_min_margin_pct": self.min_margin_pct,
            "surge_wear_shift_pct": self.wear_pct.value,
            "surge_stable_shift_pct": self.stable.shift_pct.value if self.stable else None,
            "surge_event_shift_pct": self.event_pct.value if self.event_pct else None,
            "surge_test_shift_pct": self.test_pct,
            "surge_events_count": float(len(self.events)),
        }
        for number, limit in enumerate(self.limits, start=1):
            values[f"surge_limit_{number}_beta"] = limit.beta
            values[f"surge_limit_{number}_sn_m4"] = limit.sn
        return {name: value for name, value in values.items() if value is not None}
