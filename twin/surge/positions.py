"""What a window's rows say of the surge line: where events took place, and how far left it ran."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.lines import Characteristic
from models.statistics.estimate import Estimate
from models.surge.detection import collapses, onset
from twin.points.operating import column, inlet_of
from twin.points.spacing import seconds_of, spacing_of
from twin.surge.state import StableRunning, SurgeEvent

if TYPE_CHECKING:
    import pandas as pd

_STEADY = ("ok", "out_of_range")
_SOUND = (*_STEADY, "unsteady", "outlier", "before_change")
_HEAD_TOLERANCE = 0.08
_LONGEST_GAP_S = 7200.0
_LATE_FLAG_S = 60.0
_APPROACH_ROWS = 12
# In % of the surge flow:
_NEAR_THE_LINE = 15.0
_FURTHEST_MOVE = 35.0
_UNSEEN_APPROACH = 3.0
_LEAST_ERROR = 1.0
_MOST_NOISE = 2.0
_WORK_FLOW_DOUBT = 4.0
_LEAST_LEFT = 2.0
_WORK_LINE_LATITUDE = 1.2  # left of the map, the work line is itself an extrapolation


@dataclass(frozen=True, eq=False)
class Positions:
    """A window's rows, each placed against the reference's surge flow at its own speed.

    `shift` is how far the true flow lies right of it, in %, and `work_shift` the same for the
    flow that the work input implies. `head_ratio` is measured head over the characteristic's, and
    `backs_meter` marks where the head suits the true flow better than the other.
    A `sound` row need not be steady, but is near its curve and carries no surge flag. Rows from
    before an abrupt change are held against their own level of head, and are `steady` if they have
    both flows.
    """

    seconds: Floats
    steady: Flags
    outlying: Flags
    sound: Flags
    shift: Floats
    work_shift: Floats
    head_ratio: Floats
    meter_factor: Floats
    backs_meter: Flags

    @classmethod
    def of(
        cls, points: "pd.DataFrame", present: Characteristic, capacity_pct: float = 0.0
    ) -> "Positions":
        lines, flow = present.lines(inlet_of(points)), column(points, "true_flow_m3_s")
        flow = np.where(flow > 0, flow, np.nan)
        surge_flow = lines.surge_flow / (1 + capacity_pct / 100)
        shift = 100 * (flow / surge_flow - 1)
        work_flow, metered = column(points, "work_flow_m3_s"), column(points, "suction_flow_m3_s")
        head_ratio, ratio_by_work = (
            column(points, "head_j_kg") / lines.head(each) for each in (flow, work_flow)
        )
        earlier = (points["status"] == "before_change").to_numpy() & np.isfinite(head_ratio)
        if earlier.any():
            level = np.where(earlier, np.median(head_ratio[earlier]), 1)
            head_ratio, ratio_by_work = head_ratio / level, ratio_by_work / level
        steady = points["status"].isin(_STEADY).to_numpy() & np.isfinite(shift)
        steady |= earlier & np.isfinite(metered + work_flow)
        sound = points["status"].isin(_SOUND).to_numpy() & (shift > -_FURTHEST_MOVE)
        sound &= np.abs(head_ratio - 1) < _HEAD_TOLERANCE
        if "surge_flag" in points:
            sound &= np.nan_to_num(column(points, "surge_flag")) == 0
        return cls(
            seconds_of(points),
            steady,
            (points["status"] == "outlier").to_numpy(),
            sound,
            shift,
            100 * (work_flow / surge_flow - 1),
            head_ratio,
            metered / flow,
            np.abs(head_ratio - 1) < np.abs(ratio_by_work - 1) / 2,
        )

    @cached_property
    def spacing(self) -> float:
        return spacing_of(self.seconds)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of one row's shift. More than a little is the process moving."""
        bends = np.abs(np.diff(self.shift[self.steady], 2)) / 1.65  # the median of |Δ²| is 1.65 σ
        return min(float(np.median(bends)), _MOST_NOISE) if len(bends) else 0.0

    def sustained_shifts(self, sustained: timedelta, metered_only: bool) -> tuple[Floats, Floats]:
        """Times, and the shifts that steady running kept up for that long and for two rows.

        A flow far below what the work input implies is the meter's doing, and does not count;
        unless the head bears it out, and so it is a thermometer's. A row that is off the fitted
        curve counts if it has both flows: near surge, a machine may well leave its curve.
        """
        by_work = np.where(self.backs_meter, np.nan, self.work_shift - _WORK_FLOW_DOUBT)
        shift = np.fmax(self.shift, by_work)
        rows = self.steady & (np.isfinite(self.meter_factor) | (not metered_only))
        rows |= self.outlying & np.isfinite(self.meter_factor + self.work_shift)
        lasting = self._rows_in(sustained)
        levels = _running_median(shift[rows], lasting)
        return self.seconds[rows][lasting - 1 :][: len(levels)], levels

    def stable_running(
        self, rows: Flags, sustained: timedelta, in_all: timedelta
    ) -> StableRunning | None:
        """The shift that these rows stayed left of for `in_all`, if that is left of the line.

        The work input must agree, since a flow meter reading low shows the same shift.
        """
        rows = rows & self.steady & self.sound & np.isfinite(self.work_shift + self.meter_factor)
        needed, lasting = max(self._rows_in(in_all), 3), self._rows_in(sustained)
        if np.sum(self.shift[rows] < -_LEAST_LEFT) < needed:
            return None
        metered, by_work = (
            _running_median(shift[rows], lasting) for shift in (self.shift, self.work_shift)
        )
        levels = np.maximum(metered, np.minimum(by_work, _WORK_LINE_LATITUDE * by_work))
        if len(levels) < needed:
            return None
        level = float(np.partition(levels, needed - 1)[needed - 1])
        doubt = _LEAST_ERROR + 2.5 * self.noise / math.sqrt(2 * lasting - 1)
        if level + doubt > _LEAST_ERROR - _LEAST_LEFT:
            return None
        # The lowest of many noisy levels lies too far left; the middle of those like it does not.
        alike = np.flatnonzero(levels <= level + doubt - _LEAST_ERROR)
        level = float(np.median(levels[alike]))
        there = np.flatnonzero(rows)[alike + lasting - 1]
        return StableRunning(
            datetime.fromtimestamp(self.seconds[there[-1]], UTC),
            Estimate(level, None, level + doubt),
            float(np.median(self.head_ratio[there])),
            float(np.median(self.meter_factor[there])),
        )

    def locate(self, event: SurgeEvent, has_map: bool) -> Estimate | None:
        """The shift of the last sound point before an event, if that tells where the line is.

        It does if the machine had been closing in on surge. It also does if it ran near the
        vendor's line, and hardly ever nearer. From further right, an upset may have carried the
        machine any distance between two samples.
        """
        time = event.time.timestamp()
        reach = max(2.5 * self.spacing, 10 * _LATE_FLAG_S)
        recent, end = np.searchsorted(self.seconds, [time - _LATE_FLAG_S, time])
        flow = 100 + self.shift[recent:end]
        if len(fallen := np.flatnonzero(collapses(self.seconds[recent:end], flow))):
            end = recent + onset(flow, int(fallen[0]))
        rows = np.flatnonzero(self.sound[:end])
        if not len(rows) or time - self.seconds[rows[-1]] > reach:
            return None
        shift, step = _last_value(self.shift[rows[-_APPROACH_ROWS:]], self.noise)
        error = _LEAST_ERROR + 2 * self.noise
        usual = self.shift[self.steady] if self.steady.any() else np.array([shift])
        further_left = float(np.mean(usual < shift - error))
        is_closing_in = further_left <= 0.03 and np.median(usual) - shift > error + _LEAST_LEFT
        if is_closing_in and shift <= _FURTHEST_MOVE:
            unseen = min(max(-step, 0), _UNSEEN_APPROACH)
            return Estimate(shift, shift - error - unseen, shift + error)
        is_recent = time - self.seconds[rows[-1]] <= _LONGEST_GAP_S
        if has_map and is_recent and shift <= _NEAR_THE_LINE and further_left <= 0.2:
            return Estimate(shift, shift - error - _UNSEEN_APPROACH, shift + error)
        return None

    def _rows_in(self, duration: timedelta) -> int:
        return max(math.ceil(duration.total_seconds() / self.spacing) if self.spacing else 0, 2)


def _last_value(values: Floats, noise: float) -> tuple[float, float]:
    """The last value and the step per row, from the longest straight run that ends in it."""
    for count in range(len(values), 3, -1):
        places = np.arange(1.0 - count, 1)
        step, end = np.polyfit(places, values[-count:], 1).tolist()
        misses = values[-count:] - end - step * places
        if misses.std() <= noise and np.abs(misses).max() <= 2 * noise:
            return end, step
    return float(values[-1]), float(np.diff(values[-2:]).sum())


def _running_median(values: Floats, lasting: int) -> Floats:
    """The medians of 2·lasting − 1 rows: a level shows in them if it lasts that many rows."""
    from scipy.ndimage import median_filter

    if len(values) < 2 * lasting - 1:
        return values[:0]
    return np.asarray(median_filter(values, 2 * lasting - 1)[lasting - 1 : 1 - lasting])
