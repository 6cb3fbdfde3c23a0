"""Leaving out a transmitter that is grossly apart from its fellows.

Its error is beyond what the estimate can follow, and in a mean of two it spoils every row.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from twin.points.readings import METER
from twin.points.transmitters import transmitter_column, transmitters_of, voted

# By reading: how far apart is gross, in K or as a logarithm; and the figure that then decides.
_JUDGED = {
    "suction_pressure_pa": (0.05, "efficiency"),
    "discharge_pressure_pa": (0.05, "efficiency"),
    "suction_temperature_k": (8.0, "efficiency"),
    "discharge_temperature_k": (8.0, "efficiency"),
    "speed_rpm": (0.1, "work"),
    METER: (0.2, "work_line"),
}
_TYPICAL = {"efficiency": float(np.log(0.78))}
_CLEARLY, _PLAUSIBLE = 0.1, 0.25
_SAMPLE = 100

WorkOut = Callable[[pd.DataFrame], pd.DataFrame]
"""Makes readings into operating points."""


def usual_figures(points: pd.DataFrame) -> dict[str, float]:
    """The medians of those figures that the points give."""
    figures = _figures(points)
    medians = figures[(figures["efficiency"] - _TYPICAL["efficiency"]).abs() < 0.5].median()
    return {str(name): float(value) for name, value in medians.dropna().items()}


def without_strays(
    readings: pd.DataFrame, work_out: WorkOut, usual: Mapping[str, float]
) -> pd.DataFrame:
    """Of three or more, the median is trusted. Of two, that which clearly keeps the machine nearer
    to its `usual` figures, or else to the rows in which they agree. If neither does, both stay."""
    for name, (limit, figure) in _JUDGED.items():
        if not len(values := transmitters_of(readings, name)):
            continue
        levels, middle = (
            x if name.endswith("_k") else _logarithm(x) for x in (values, voted(values))
        )
        is_disputed = np.fmax.reduce(levels) - np.fmin.reduce(levels) > limit
        is_pair = np.isfinite(levels).sum(axis=0) == 2
        is_stray = (np.abs(levels - middle) > limit) & ~is_pair
        if (tied := is_pair & is_disputed).any():
            known = {**_TYPICAL, **(usual or _of_sample(readings[~is_disputed], work_out))}
            each = (work_out(readings[tied].assign(**{name: one})) for one in values[:, tied])
            found = np.array([_figures(points)[figure] for points in each])
            is_stray[:, tied] = _is_worse(np.abs(found - known.get(figure, np.nan)))
        if is_stray.any():
            values = np.where(is_stray, np.nan, values)
            kept = {transmitter_column(name, number): row for number, row in enumerate(values)}
            kept[name] = np.where(is_stray.any(axis=0), voted(values), readings[name])
            readings = readings.assign(**kept)
    return readings


def _figures(points: pd.DataFrame) -> pd.DataFrame:
    """Logarithms that hardly change with duty. On a typical work line, the work input falls half as
    fast as the flow rises."""
    names = "efficiency", "work_j_kg", "suction_flow_m3_s", "speed_rpm"
    efficiency, work, flow, speed = _logarithm(points[list(names)].to_numpy(dtype=float).T)
    work = work - 2 * speed
    return pd.DataFrame(
        {"efficiency": efficiency, "work": work, "work_line": flow - speed + 2 * work}
    )


def _of_sample(readings: pd.DataFrame, work_out: WorkOut) -> dict[str, float]:
    sample = readings.iloc[:: len(readings) // _SAMPLE + 1]
    return usual_figures(work_out(sample)) if len(sample) else {}


def _is_worse(misses: Floats) -> Flags:
    misses = np.nan_to_num(misses, nan=np.inf)
    best = misses.min(axis=0)
    return np.asarray((best < _PLAUSIBLE) & (misses / 2 > best) & (misses - _CLEARLY > best))


def _logarithm(values: Floats) -> Floats:
    return np.asarray(np.log(np.where(values > 0, values, np.nan)))
