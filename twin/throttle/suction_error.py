"""A suspected error of the suction pressure, which adds to the throttle's drop as read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from models.arrays import Floats
from models.statistics.estimate import Estimate
from twin.points.spacing import day_number, days_of
from twin.throttle.record import ThrottleRecord

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SuctionError:
    """The share by which it may now read high, and the part of that which was there `by_day`."""

    size: Estimate
    by_day: Callable[[Floats | float], Floats]
    is_likely: bool

    def taken_from_points(self, points: "pd.DataFrame") -> "pd.DataFrame":
        error = self.size.value * self.by_day(days_of(points))
        return points.assign(suction_pressure_pa=points["suction_pressure_pa"] / (1 + error))

    def taken_from_record(self, record: ThrottleRecord) -> ThrottleRecord:
        middle = (day_number(record.start) + day_number(record.end)) / 2
        error = self.size.value * float(self.by_day(middle))
        added = [(k.pressure_pa - k.difference_pa) * error / (1 + error) for k in record.knots]
        knots = tuple(
            k._replace(difference_pa=k.difference_pa + more, intercept_pa=k.intercept_pa + more)
            for k, more in zip(record.knots, added, strict=True)
        )
        offset = record.offset_pa
        if record.is_offset_measured:
            offset = Estimate.around(offset.value + added[0], offset.half_width)
        return replace(record, knots=knots, offset_pa=offset)
