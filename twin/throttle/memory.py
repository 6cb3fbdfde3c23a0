"""What the records of successive periods add up to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.statistics.estimate import Estimate
from models.throttle.fit import OPEN_PCT
from models.throttle.law import REACH_PCT
from twin.throttle.faults import falls_as_it_closes, find_swap
from twin.throttle.record import Knot, ThrottleRecord
from twin.throttle.resistance import growth, resistance_change
from twin.throttle.state import SAME_POSITION_PCT, Sighting

# Assumed, as shares of the pressure before the throttle:
_OFFSET_DRIFT_PER_YEAR = 0.001
_SURE_OFFSET = 0.0015


@dataclass(frozen=True, eq=False)
class Period:
    """A record, the best offset known at its end, and the first sightings from before it."""

    record: ThrottleRecord
    offset: Estimate
    offset_time: datetime | None
    first: tuple[Sighting, ...]


class Memory:
    """Takes records oldest first. A change of resistance is worked out only where it is needed.

    At each of the `restarts` all closures and the offset are learnt anew, and the change goes on
    from where it stood."""

    def __init__(self, restarts: Sequence[datetime] = ()) -> None:
        self._restarts = restarts
        self.periods: list[Period] = []
        self.first: tuple[Sighting, ...] = ()
        self._sighted: dict[bool, set[int]] = {True: set(), False: set()}
        self._changes: dict[Period, Estimate | None] = {}

    def add(self, record: ThrottleRecord) -> str | None:
        """Takes a record in, or says why not: its transmitters seem swapped."""
        pressure = record.knots[0].pressure_pa
        if fault := find_swap(record.knots, self.first, pressure):
            return fault
        earlier = self.periods[-1] if self.periods else None
        if earlier and any(earlier.record.start < t <= record.start for t in self._restarts):
            earlier, self.first, self._sighted = None, (), {True: set(), False: set()}
        offset, measured = _best_offset(record, earlier)
        self.periods.append(Period(record, offset, measured, self.first))
        new = [k for k in record.knots if _tenths(k) not in self._sighted[k.is_held]]
        if not new:
            return None
        # A rough offset must not stick to a sighting: a better one later would read as fouling.
        is_sure = measured is not None and offset.half_width < _SURE_OFFSET * pressure
        grown = growth(self.change())  # a new closure is kept as it would have been before that
        first = list(self.first)
        for knot in new:
            self._sighted[knot.is_held].update(_around(knot, SAME_POSITION_PCT))
            first.append(
                Sighting(
                    knot.closure_pct,
                    knot.difference_pa,
                    knot.scatter_pa,
                    knot.loading_pa_m4 * grown,
                    offset.value if is_sure else None,
                    knot.flow_meter_factor,
                    knot.is_held,
                )
            )
        self.first = tuple(sorted(first, key=lambda seen: seen.closure_pct))
        return None

    def change(self, count: int | None = None) -> Estimate | None:
        """The last change of resistance found in the first `count` periods, or in all."""
        for period in reversed(self.periods[:count]):
            if period not in self._changes:
                self._changes[period] = resistance_change(
                    period.record.knots, period.first, period.offset
                )
            if found := self._changes[period]:
                return found
        return None

    def latest_knots(self) -> Iterator[tuple[Knot, Estimate, float]]:
        """Each closure as last seen, newest first, with its offset and the growth of ζ since."""
        covered: set[int] = set()
        latest, grown = self.periods[-1], growth(self.change())
        for count in range(len(self.periods), 0, -1):
            period = self.periods[count - 1]
            knots = period.record.knots
            new = [knot for knot in knots if _tenths(knot) not in covered]
            if new and not falls_as_it_closes(knots, knots[0].pressure_pa):
                offset = period.offset if period.offset_time else latest.offset
                since = grown / growth(self.change(count))
                for knot in new:
                    covered.update(_around(knot, REACH_PCT - 0.1))
                    yield knot, offset, since

    def flow_slope(self) -> Estimate:
        """The loop's slope, from the last period in which the flow varied enough to show it."""
        slopes = [period.record.flow_slope for period in self.periods]
        return next((slope for slope in reversed(slopes) if slope.low is not None), slopes[-1])


def _best_offset(
    record: ThrottleRecord, earlier: Period | None
) -> tuple[Estimate, datetime | None]:
    """The record's offset, or the earlier one if that is better; and when it was measured."""
    offset, is_measured, widest = record.offset_pa, record.is_offset_measured, record.knots[0]
    is_direct = is_measured and widest.is_held and widest.closure_pct <= OPEN_PCT
    if earlier and (then := earlier.offset_time) and not is_direct:
        old, years = earlier.offset, (record.end - then) / timedelta(days=365)
        drift = _OFFSET_DRIFT_PER_YEAR * widest.pressure_pa * years
        if not is_measured or old.half_width + drift < offset.half_width:
            return old, then
    return offset, record.end if is_measured else None


def _tenths(knot: Knot) -> int:
    return int(10 * knot.closure_pct + 0.5)


def _around(knot: Knot, reach: float) -> range:
    return range(_tenths(knot) - round(10 * reach), _tenths(knot) + round(10 * reach) + 1)
