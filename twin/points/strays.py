"""Leaving out a pressure or temperature transmitter that is grossly apart from its fellows.

Its error is beyond what the estimate can follow, and in a mean of two it spoils every row.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from twin.points.transmitters import transmitter_column, transmitters_of, voted

# In ln(pressure), or in K.
_APART = {
    "suction_pressure_pa": 0.05,
    "discharge_pressure_pa": 0.05,
    "suction_temperature_k": 8.0,
    "discharge_temperature_k": 8.0,
}
_TYPICAL_EFFICIENCY = 0.78
_CLEARLY, _PLAUSIBLE = 0.1, 0.25  # in ln(efficiency)
_SAMPLE = 100

Efficiency = Callable[[pd.DataFrame], Floats]


def without_strays(
    readings: pd.DataFrame, efficiency: Efficiency, usual: float | None
) -> pd.DataFrame:
    """Of three or more, the median is trusted. Of two, that which clearly gives the machine an
    `efficiency` nearer to its `usual` one; if neither does, both stay."""
    for name, limit in _APART.items():
        values = transmitters_of(readings, name)
        if not len(values):
            continue
        with np.errstate(invalid="ignore", divide="ignore"):
            levels = values if name.endswith("_k") else np.log(values)
        is_disputed = np.fmax.reduce(levels) - np.fmin.reduce(levels) > limit
        if not is_disputed.any():
            continue
        is_stray = np.abs(levels - voted(levels)) > limit
        is_pair = np.isfinite(levels).sum(axis=0) == 2
        is_stray[:, is_pair] = False
        if (tied := is_pair & is_disputed).any():
            level = usual or _usual(readings[~is_disputed], efficiency)
            each = [efficiency(readings[tied].assign(**{name: one})) for one in values[:, tied]]
            is_stray[:, tied] = _is_worse(np.array(each), level)
        values = np.where(is_stray, np.nan, values)
        kept = {transmitter_column(name, number): row for number, row in enumerate(values)}
        reading = np.where(is_stray.any(axis=0), voted(values), readings[name])
        readings = readings.assign(**kept, **{name: reading})
    return readings


def _usual(agreed: pd.DataFrame, efficiency: Efficiency) -> float:
    found = efficiency(agreed.iloc[:: len(agreed) // _SAMPLE + 1]) if len(agreed) else np.zeros(0)
    found = found[_miss(found, _TYPICAL_EFFICIENCY) < _PLAUSIBLE]
    return float(np.median(found)) if len(found) else _TYPICAL_EFFICIENCY


def _is_worse(efficiencies: Floats, usual: float) -> Flags:
    misses = _miss(efficiencies, usual)
    best = misses.min(axis=0)
    return np.asarray((best < _PLAUSIBLE) & (misses > best + np.maximum(best, _CLEARLY)))


def _miss(efficiency: Floats, usual: float) -> Floats:
    return np.asarray(np.abs(np.log(np.fmax(efficiency, 1e-9) / usual)))
