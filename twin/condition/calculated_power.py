"""A power that a control system calculates from the flow meter, and that so is no check on it.

Such a power repeats the meter's noise from row to row. Means over a half-day cannot show that, as
those of good instruments agree as closely as a formula does.
"""

import numpy as np
import pandas as pd

from models.arrays import Floats

OWN_NOISE = "power_own_noise"
_STATE = (
    "suction_pressure_pa",
    "suction_temperature_k",
    "discharge_pressure_pa",
    "discharge_temperature_k",
    "suction_density_kg_m3",
    "speed_rpm",
)
_FEWEST_ROWS, _FEWEST_HALF_DAYS = 10, 4
_CALCULATED_BELOW, _LEAST_NOISE = 0.1, 2e-4
_ROWS_LATE = (0, 1)


def own_noise(rows: pd.DataFrame) -> pd.Series:
    """By half-day, how far power over flow moves from row to row, as a share of how far the power
    does. What the other readings explain is taken out of both. A meter without noise gives NaN.
    A result may be logged a row after its readings, so the closer match counts."""
    shares = [_shares(rows.assign(power_w=_later_power(rows, late))) for late in _ROWS_LATE]
    return pd.concat(shares, axis=1).min(axis=1)


def without_calculated_power(half_days: pd.DataFrame) -> pd.DataFrame:
    shares = half_days[OWN_NOISE].dropna() if OWN_NOISE in half_days else ()
    if len(shares) >= _FEWEST_HALF_DAYS and np.median(shares) < _CALCULATED_BELOW:
        return half_days.assign(power_flow_m3_s=np.nan)
    return half_days


def _later_power(rows: pd.DataFrame, late: int) -> Floats:
    """The power so many rows on, unless a row between is missing."""
    later = rows[["power_w", "day"]].groupby("start").shift(-late)
    wait = later["day"] - rows["day"]
    return np.where(wait <= 1.5 * wait.groupby("start").transform("min"), later["power_w"], np.nan)


def _shares(rows: pd.DataFrame) -> pd.Series:
    known = rows[["power_w", "suction_flow_m3_s", *_STATE]]
    known = known.where(known > 0).dropna()
    shares = {
        start: _share(np.diff(np.log(each.to_numpy(dtype=float)), axis=0))
        for start, each in known.groupby("start")
        if len(each) >= _FEWEST_ROWS
    }
    return pd.Series(shares, dtype=float)


def _share(moves: Floats) -> float:
    power, flow, state = moves[:, 0], moves[:, 1], moves[:, 2:]
    both = np.column_stack([power - flow, power])
    over_flow, alone = np.std(both - state @ np.linalg.lstsq(state, both)[0], axis=0)
    return float(over_flow / alone) if alone > _LEAST_NOISE else np.nan
