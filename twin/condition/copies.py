"""Earlier rows that come again under new times: a gap was filled with them, or a feed replays."""

from datetime import datetime

import numpy as np
import pandas as pd

from twin.points.spacing import moment

_COMPARED = ["suction_pressure_pa", "suction_temperature_k", "discharge_pressure_pa"]
_LEAST_COPIES = 3  # fewer may be chance, where rows are few and rounded


def copied_since(half_days: pd.DataFrame) -> datetime | None:
    """The start of the last half-days of running, if each repeats an earlier one exactly.

    A half-day that the night or a stop has cut short repeats none, so one between copies is passed
    over. Half-days that all read the same are no copies: such readings are held, or frozen.
    """
    running = half_days.reindex(columns=_COMPARED).dropna()
    is_new = ~running.duplicated().to_numpy()
    first = np.flatnonzero(is_new & np.append(True, is_new[:-1])).max(initial=-1) + 1
    copies = running[first:][~is_new[first:]]
    if len(copies) < _LEAST_COPIES or len(copies.drop_duplicates()) == 1:
        return None
    return moment(copies.index[0])
