"""Which half-days to take, and in which of them to believe the flow meter and the power."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from models.arrays import Flags, Floats
from models.characteristic.lines import Characteristic
from models.condition.blocks import (
    OUTLIER_DEVIATIONS,
    deviations,
    doubt,
    roughness,
    smoothed,
    unrest,
)
from models.condition.residuals import FIRST_HALF_DAYS, HalfDays, Linearised, State
from models.errors import TooLittleDataError

RECENT_DAYS = 400.0
"""Before this, the machine's passing states are noise; only what lasted is estimated."""

_DISTANT_HALF_DAYS = 64
_REACH = 0.25  # past the ends of a line
_NEAR, _FURTHEST = 0.1, 1.0  # a meter's error, in ln(flow)
LEAST_SCATTER = 0.001
_ERRATIC = 0.05  # a meter's usual change from one half-day to the next, against the work input


@dataclass(frozen=True, eq=False)
class Sifted:
    """The `evidence` that is used, and its half-days of running at `times`.

    `log_factor` is a first guess of ln(meter factor), and `slips` of what a meter that is far off
    has added to that.
    """

    evidence: xr.Dataset
    times: Floats
    half_days: HalfDays
    metered: Flags
    log_factor: float
    slips: Floats

    @property
    def flow(self) -> Floats:
        by_meter = self.half_days.flow / np.exp(self.log_factor + self.slips)
        return np.where(self.metered, by_meter, self.half_days.work_flow)

    @cached_property
    def power_flow(self) -> Floats:
        """NaN where the power is far off for a half-day or two."""
        read = self.half_days.power_flow
        odd = deviations(np.log(read / self.flow), LEAST_SCATTER)
        return np.where(odd < OUTLIER_DEVIATIONS, read, np.nan)

    def doubts(self, found: Linearised) -> Floats:
        """What each half-day's variance is multiplied by. It goes by what a state leaves: a fault
        makes the readings swing with the duty, which is its trace and no noise, and the half-day in
        which a step falls fits neither side of it."""
        return doubt(self._worst(deviations, found)) * self._worst(unrest, found) ** 2

    def noisy_since(self, found: Linearised) -> float | None:
        """The start of the last half-days that scatter at least twice as much as usual."""
        calm = np.flatnonzero(self._worst(unrest, found) < 2)
        start = calm[-1] + 1 if len(calm) else 0
        return float(self.times[start]) if start < len(self.times) else None

    def linearise(self, state: State) -> Linearised:
        first_guess = self.log_factor + self.slips
        return self.half_days.linearise(state, self.metered, first_guess, self.power_flow)

    def _worst(self, measure: Callable[[Floats, float], Floats], found: Linearised) -> Floats:
        """Of what is left of head and of work input. With no meter, of the head at the flow that
        the work input implies, which the metered neighbours have too."""
        (head, work), (head_slope, work_slope) = found.residuals[:2], found.slide[:2]
        by_work = head - work * head_slope * work_slope / (work_slope**2 + 1e-6)
        each = (measure(np.where(self.metered, x, np.nan), LEAST_SCATTER) for x in (head, work))
        return np.where(self.metered, np.maximum(*each), measure(by_work, LEAST_SCATTER))


def sift(
    evidence: xr.Dataset,
    reference: Characteristic,
    baseline_end: float | None,
    log_factor: float | None,
) -> tuple[Sifted, Sifted]:
    """The half-days that count; and the last two near a line as they are read, since those are too
    new to be told from outliers. Of the distant past, a sample is enough."""
    days, end = evidence["day"].to_numpy(), baseline_end or -np.inf
    running = np.isfinite(evidence["head_j_kg"].to_numpy())
    if not running.any():
        raise TooLittleDataError("the history has no half-day of steady running")
    distant = np.flatnonzero((days >= end) & (days < days[running][-1] - RECENT_DAYS))
    wanted = np.ones(len(days), dtype=bool)
    wanted[distant] = np.arange(len(distant)) % (len(distant) // _DISTANT_HALF_DAYS + 1) == 0
    evidence, days, running = evidence.isel(time=wanted), days[wanted], running[wanted]

    every = HalfDays(evidence.isel(time=running), reference)
    if log_factor is None:
        ratios = np.log(every.flow / every.work_flow)
        known = ratios[np.isfinite(ratios)]
        count = np.isfinite(ratios[days[running] < end]).sum() or len(known)
        log_factor = float(np.median(known[: min(count, FIRST_HALF_DAYS)])) if count else 0.0
    slips = _slips(every, log_factor)
    (is_near, taken), (is_sound, metered) = _judge(every, log_factor + slips)
    places = np.flatnonzero(running)
    if not taken.any() or (baseline_end and days[places[taken][0]] >= end):
        raise TooLittleDataError(
            f"no half-day of the {'baseline' if baseline_end else 'history'} lies near the speed "
            "lines; `twin check` shows whether a unit or the gas looks wrong"
        )

    def only(kept: Flags, believed: Flags) -> Sifted:
        part = every if kept.all() else HalfDays(evidence.isel(time=places[kept]), reference)
        return Sifted(evidence, days[places[kept]], part, believed[kept], log_factor, slips[kept])

    return only(taken, metered), only(is_near & (np.cumsum(is_near[::-1])[::-1] <= 2), is_sound)


def _slips(half_days: HalfDays, log_factor: float) -> Floats:
    """Most of the way from a meter that is far off to the flow that the work input implies, as a
    line cannot be followed so far. It is the meter that is off if that other flow has kept nearer
    to the driver's power, or else to the usual duty."""
    by_meter, by_work = half_days.flow / np.exp(log_factor), half_days.work_flow
    misses = np.zeros((2, len(by_work)))
    with np.errstate(invalid="ignore", divide="ignore"):
        apart = smoothed(np.log(by_meter / by_work))
        for judge in (half_days.lines.optimum_flow, half_days.power_flow):
            ratios = np.log(np.array([by_meter, by_work]) / judge)
            if (known := np.isfinite(ratios[1])).any():
                usual = np.median(ratios[1, known][:FIRST_HALF_DAYS])
                misses[:, known] = [np.abs(smoothed(each - usual))[known] for each in ratios]
    is_meters = (misses[1] < misses[0]) & (np.abs(apart) < _FURTHEST)
    return np.asarray((apart - np.clip(apart, -_NEAR, _NEAR)) * is_meters)


def _judge(half_days: HalfDays, log_factor: Floats) -> tuple[Flags, Flags]:
    """The half-days that lie near a line, and those with a sound meter. Each has two rows: with
    the outliers, and without them."""
    lines, by_work = half_days.lines, half_days.work_flow
    by_meter = half_days.flow / np.exp(log_factor)

    def is_near(flow: Floats) -> Flags:
        return (flow > (1 - _REACH) * lines.surge_flow) & (flow < (1 + _REACH) * lines.choke_flow)

    with np.errstate(invalid="ignore", divide="ignore"):
        head, head_by_work = (np.log(half_days.head / lines.head(q)) for q in (by_meter, by_work))
        work, apart = np.log(half_days.work / lines.work(by_meter)), np.log(by_meter / by_work)
    # A meter that jumps about while head and work agree with each other.
    jumpy, with_meter, without = (roughness(each, 9) for each in (apart, head, head_by_work))
    erratic = (jumpy > _ERRATIC) & (without < with_meter / 2)
    is_sound = is_near(by_meter) & ~erratic
    odd_work = deviations(np.where(is_sound, work, np.nan), LEAST_SCATTER)
    metered = is_sound & (odd_work < OUTLIER_DEVIATIONS)
    odd_head = deviations(np.where(metered, head, np.nan), LEAST_SCATTER)
    odd = np.where(metered, np.maximum(odd_head, odd_work), deviations(head_by_work, LEAST_SCATTER))
    taken = (metered | is_near(by_work)) & (odd < OUTLIER_DEVIATIONS)
    return np.array([is_sound | is_near(by_work), taken]), np.array([is_sound, metered])
