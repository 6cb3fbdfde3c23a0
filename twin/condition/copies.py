"""Earlier rows that come again under new times: a gap was filled with them, or a feed replays."""

from datetime import datetime

import numpy as np
import pandas as pd

from twin.points.spacing import moment

_COMPARED = ["suction_pressure_pa", "suction_temperature_k", "discharge_pressure_pa"]
_LEAST_COPIES, _LEAST_BEFORE = 4, 14
_BEFORE, _MOST_BY_CHANCE = 60, 0.05  # half-days, and the share of them that repeat an earlier one


def copied_since(half_days: pd.DataFrame) -> datetime | None:
    """The start of the last half-days of running, if each repeats an earlier one exactly.

    A half-day that the night or a stop has cut short repeats none, so one between copies is passed
    over. The earlier half-days must show that the readings are not so coarse as to meet by chance.
    """
    running = half_days.reindex(columns=_COMPARED).dropna()
    is_new = ~running.duplicated().to_numpy()
    first = np.flatnonzero(is_new & np.append(True, is_new[:-1])).max(initial=-1) + 1
    copies = running[first:][~is_new[first:]]
    if len(copies) < _LEAST_COPIES or first < _LEAST_BEFORE:
        return None
    is_chance = np.mean(~is_new[:first][-_BEFORE:]) > _MOST_BY_CHANCE
    return None if is_chance else moment(copies.index[0])
