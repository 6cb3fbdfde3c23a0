"""The optional instruments that have stopped giving readings, and so check nothing any more."""

import numpy as np
import pandas as pd

from models.condition.residuals import RECENT_HALF_DAYS
from twin.condition.witnesses import raw_column
from twin.config.tags import FlagTag

_POWER = ("power", "torque")


def silent_since(half_days: pd.DataFrame, role: str, entry: FlagTag) -> dict[str, float]:
    """By tag, the day since which a role's transmitter has had no usable reading, if that is a week
    of running or more. Power may be silent altogether; of other roles, only some transmitters."""
    running = half_days[half_days["head_j_kg"].notna()]
    names = [raw_column(role, number) for number in range(len(entry.transmitters))]
    is_read = running.reindex(columns=names).notna().to_numpy().T
    if role in _POWER:
        is_read = is_read & running["power_flow_m3_s"].notna().to_numpy()
    elif not is_read[:, -RECENT_HALF_DAYS:].any():
        return {}
    days, found = running["day"].to_numpy(), {}
    for each, flags in zip(entry.transmitters, is_read, strict=True):
        since = np.flatnonzero(flags).max(initial=-1) + 1
        if len(days) - since >= RECENT_HALF_DAYS:
            found[each.tag] = float(days[since])
    return found
