"""What one period of history says of the throttle, knowing nothing of any other period."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from models.arrays import Flags, Floats
from models.statistics.estimate import Estimate
from models.throttle.fit import Readings, fit_offset
from models.throttle.knots import GRID_PCT
from models.throttle.law import MOLAR_GAS_CONSTANT
from models.throttle.loop import circuit_resistance, fit_flow_slope
from twin.throttle.rows import ThrottleRows, select_rows, tags_text

if TYPE_CHECKING:
    import pandas as pd

    from twin.config.compressor import CompressorSettings

_MOST_STORED = 14
_BEND_PER_POINT = 0.02  # assumed: what the drop may miss for each point from its rows' middle


class Knot(NamedTuple):
    """The means at one closure, in true flow and with the transmitters' offset still in.

    `loading_pa_m4` is P·Q²/(2·R·T), and `intercept_pa` the difference at no flow. Each scatter is
    the half-width of a 95 % interval, or None if it is open. It is stored as a list, so fields
    keep their order.
    """

    closure_pct: float
    is_held: bool
    rows: int
    pressure_pa: float
    difference_pa: float
    scatter_pa: float
    intercept_pa: float
    intercept_scatter_pa: float | None
    loading_pa_m4: float
    flow_m3_s: float
    lowest_flow_m3_s: float
    highest_flow_m3_s: float
    flow_meter_factor: float
    gas_constant_j_kg_k: float
    temperature_k: float


@dataclass(frozen=True)
class ThrottleRecord:
    """The throttle over the rows from `start` to `end`, with its knots from open to closed."""

    start: datetime
    end: datetime
    tags: str
    knots: tuple[Knot, ...]
    offset_pa: Estimate
    is_offset_measured: bool
    flow_slope: Estimate
    circuit_resistance_per_m4: float | None

    def corrected(
        self, meter_factor: float | None, molar_mass_factor: float, excess_k: float
    ) -> "ThrottleRecord":
        """The same, if the meter and the molar mass read so many times the truth, and the suction
        thermometer so much above it. Its own meter factor rests on the work input, which a
        thermometer or narrowed passages falsify."""

        def moved(knot: Knot) -> Knot:
            ratio = knot.flow_meter_factor / (meter_factor or knot.flow_meter_factor)
            gas_term = molar_mass_factor * (1 - excess_k / knot.temperature_k)
            return knot._replace(
                loading_pa_m4=knot.loading_pa_m4 * ratio**2 / gas_term,
                flow_m3_s=knot.flow_m3_s * ratio,
                lowest_flow_m3_s=knot.lowest_flow_m3_s * ratio,
                highest_flow_m3_s=knot.highest_flow_m3_s * ratio,
                flow_meter_factor=knot.flow_meter_factor / ratio,
                gas_constant_j_kg_k=knot.gas_constant_j_kg_k * molar_mass_factor,
                temperature_k=knot.temperature_k - excess_k,
            )

        return replace(self, knots=tuple(map(moved, self.knots)))

    def in_doubt_by(self, share: float) -> "ThrottleRecord":
        """With intervals that allow for all differences being off by this share of the pressure."""

        def wider(knot: Knot) -> Knot:
            doubt, known = share * knot.pressure_pa, knot.intercept_scatter_pa
            return knot._replace(
                scatter_pa=math.hypot(knot.scatter_pa, doubt),
                intercept_scatter_pa=None if known is None else math.hypot(known, doubt),
            )

        return replace(self, knots=tuple(map(wider, self.knots)))


def record_throttle(
    points: "pd.DataFrame", settings: "CompressorSettings"
) -> ThrottleRecord | None:
    """One period's record, to be stored; None without the tags, or with too few rows."""
    rows = select_rows(points, settings)
    if rows is None:
        return None
    record = summarise(rows, settings)
    knots, step = record.knots, GRID_PCT
    ends = knots[0], knots[-1]
    while sum(not knot.is_held for knot in knots) > _MOST_STORED:
        step += GRID_PCT
        knots = tuple(k for k in record.knots if k.is_held or k in ends or not k.closure_pct % step)
    return replace(record, knots=tuple(Knot(*map(_shortened, knot)) for knot in knots))


def summarise(rows: ThrottleRows, settings: "CompressorSettings") -> ThrottleRecord:
    """The rows' record, with all its knots and digits."""
    spline, seen, flow = rows.spline, rows.readings, rows.column("true_flow_m3_s")
    resistance = seen.difference / seen.loading
    pressures, loadings, flows = (
        spline.fit(values).clip(values.min(), values.max())
        for values in (seen.pressure, seen.loading, flow)
    )
    differences = loadings * spline.fit(resistance, seen.loading)
    scatters = loadings * spline.half_widths(resistance, seen.loading)

    # Each held closure is a group of its own, and the rows of a moving valve make one more.
    groups = {c: _Group.of(rows, spline.closure == c) for c in spline.knots[spline.is_held]}
    moving = None
    if not spline.is_held.all():
        is_moving = ~np.isin(spline.closure, list(groups))
        moving = _Group.of(rows, is_moving if is_moving.any() else ~is_moving, is_moving=True)
    knots = []
    for number, closure in enumerate(spline.knots.tolist()):
        is_held, difference = closure in groups, float(differences[number])
        group = groups[closure] if is_held or moving is None else moving
        away = spline.closure - closure
        near = away == 0 if is_held else np.abs(away) < GRID_PCT
        bend = _BEND_PER_POINT * float(away[near].mean()) * difference
        intercept = group.readings.intercept
        knots.append(
            Knot(
                closure,
                is_held,
                int(near.sum()),
                float(pressures[number]),
                difference,
                min(math.hypot(scatters[number], bend), float(pressures[number])),
                intercept.value,
                None if intercept.low is None else intercept.half_width,
                float(loadings[number]),
                float(flows[number]),
                float(flow[near].min()),
                float(flow[near].max()),
                group.flow_meter_factor,
                group.gas_constant,
                group.temperature,
            )
        )
    start, end = rows.points.index[rows.used[[0, -1]]]
    return ThrottleRecord(
        start.to_pydatetime(),
        end.to_pydatetime(),
        tags_text(settings),
        tuple(knots),
        *fit_offset([group.readings for group in (*groups.values(), moving) if group]),
        fit_flow_slope(spline, seen.pressure, flow),
        _latest_circuit_resistance(rows),
    )


@dataclass(frozen=True, eq=False)
class _Group:
    """Rows that share one intercept, one reference gas and one meter factor."""

    readings: Readings
    flow_meter_factor: float
    gas_constant: float
    temperature: float

    @classmethod
    def of(cls, rows: ThrottleRows, chosen: Flags, is_moving: bool = False) -> "_Group":
        seen = rows.readings
        columns = seen.closure, seen.pressure, seen.difference, seen.loading
        readings = Readings(*(values[chosen] for values in columns))
        if is_moving:
            spline = replace(rows.spline, closure=rows.spline.closure[chosen])
            readings = readings.at_one_closure(spline)
        factors = (rows.column("suction_flow_m3_s") / rows.column("true_flow_m3_s"))[chosen]
        return cls(
            readings,
            float(factors[factors > 0].mean()) if (factors > 0).any() else 1.0,
            float(MOLAR_GAS_CONSTANT / rows.column("molar_mass_kg_mol")[chosen].mean()),
            float(rows.column("suction_temperature_k")[chosen].mean()),
        )


def _latest_circuit_resistance(rows: ThrottleRows) -> float | None:
    """The median K of the latest quarter of the rows: it changes with the catalyst."""
    each: Floats = circuit_resistance(
        rows.readings.pressure,
        rows.column("discharge_pressure_pa"),
        rows.column("true_flow_m3_s") * rows.column("suction_density_kg_m3"),
        rows.column("molar_mass_kg_mol"),
        rows.column("suction_temperature_k"),
    )[3 * len(rows.used) // 4 :]
    return float(np.median(each[each > 0])) if (each > 0).any() else None


def _shortened(value: Any) -> Any:
    return float(f"{value:.5g}") if isinstance(value, float) else value
