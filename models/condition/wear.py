"""Robust fits of Bykov's deformation and of the flow meter's factor to operating points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.deformation import (
    FLATTEST_WORK_LINE,
    deformation,
    flow_from_work,
    relative_flow,
    work_slope,
)
from models.characteristic.lines import Lines
from models.errors import TooLittleDataError
from models.statistics.estimate import mean_half_width
from models.statistics.robust import fit_proportion

_FACTOR_RANGE = (0.4, 2.5)


@dataclass(frozen=True, eq=False)
class Observations:
    """Operating points in time order, each with its reference speed line.

    `metered_flow` is NaN where the meter is out. Fits take the rows marked in `used`.
    """

    lines: Lines
    metered_flow: Floats
    head: Floats
    work: Floats
    work_flow: Floats
    optimum_head: Floats
    used: Flags

    @classmethod
    def of(cls, lines: Lines, metered_flow: Floats, head: Floats, work: Floats) -> "Observations":
        work_flow, optimum_head = flow_from_work(lines, work), lines.head(lines.optimum_flow)
        used = np.isfinite(optimum_head + head + work + np.fmin(metered_flow, work_flow))
        return cls(lines, metered_flow, head, work, work_flow, optimum_head, used)

    def only(self, rows: Flags) -> "Observations":
        return replace(self, used=self.used & rows)

    @cached_property
    def count(self) -> int:
        return int(self.used.sum())

    @cached_property
    def has_meter(self) -> Flags:
        return np.isfinite(self.metered_flow)

    def flow(self, meter_factor: float) -> Floats:
        """True flow: the meter's over its factor, or from work input where it is out."""
        return np.where(self.has_meter, self.metered_flow / meter_factor, self.work_flow)

    def relative_flow(self, meter_factor: float) -> Floats:
        return relative_flow(self.lines, self.flow(meter_factor))

    def head_residual(self, meter_factor: float, loss: float = 0.0) -> Floats:
        """Head above the reference deformed by `loss`, as a fraction of the optimum's."""
        flow = self.flow(meter_factor)
        above = (self.head - self.lines.head(flow)) / self.optimum_head
        return above + deformation(relative_flow(self.lines, flow), loss)

    def work_residual(self, meter_factor: float) -> Floats:
        """Work above the reference's, as a fraction of the measured work."""
        return 1 - self.lines.work(self.flow(meter_factor)) / self.work


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted number, and for each used row its share of the error."""

    value: float
    influence: Floats

    @cached_property
    def half_width(self) -> float:
        return mean_half_width(self.influence)


def fit_loss(rows: Observations, meter_factor: float) -> Fit:
    """The fraction of the reference's optimum head that is lost, at a known meter factor."""
    from models.condition.regressor import (
        DeformationRegressor,  # scikit-learn takes a second to load
    )

    flow = rows.flow(meter_factor)
    table = np.column_stack(
        [relative_flow(rows.lines, flow), rows.lines.head(flow) / rows.optimum_head]
    )
    fitted = DeformationRegressor().fit(
        table[rows.used], (rows.head / rows.optimum_head)[rows.used]
    )
    return Fit(fitted.loss_, fitted.influence_)


def fit_meter_factor(rows: Observations, minimum_rows: int) -> Fit | None:
    """ln(metered flow / the flow that the work input implies), by principle 2.

    None if too few rows have a meter reading, or the work line is too flat to tell.
    """
    metered = rows.used & rows.has_meter
    if metered.sum() < minimum_rows:
        return None
    ratios = (rows.metered_flow / rows.work_flow)[metered]
    known = ratios[np.isfinite(ratios)]
    log_factor = float(np.log(np.median(known))) if len(known) >= len(ratios) / 2 else 0.0
    for _ in range(12):
        factor = float(np.exp(log_factor))
        slope = -float(np.mean(work_slope(rows.lines, rows.flow(factor))[metered]))
        if not slope > FLATTEST_WORK_LINE:
            return None
        residual = rows.work_residual(factor)[metered]
        step, influence = fit_proportion(np.full(len(residual), slope), residual)
        log_factor += float(np.clip(step, -0.1, 0.1))
        if abs(step) < 2e-4:
            break
    if abs(step) >= 2e-3:
        return None
    if not _FACTOR_RANGE[0] < np.exp(log_factor) < _FACTOR_RANGE[1]:
        raise TooLittleDataError(
            f"the metered flow is {np.exp(log_factor):.3g} times what the work input implies; "
            "check the units of the flow and of the map (standard against actual volume?), both "
            "thermometers, and the speed"
        )
    shares = np.zeros(rows.count)
    shares[rows.has_meter[rows.used]] = influence * rows.count / len(influence)
    return Fit(log_factor, shares)
