"""Taking out the offsets between several transmitters, so that nothing steps when one drops out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.condition.residuals import QUANTITIES
from twin.condition.half_days import RESULTS

_FIRST_HALF_DAYS = 14


def first_offsets(apart: Sequence[Floats]) -> Floats:
    """Each transmitter's offset from their mean, from how far the others were `apart` from the
    first when they began to read together. NaN for one that never did."""
    firsts = (values[np.isfinite(values)][:_FIRST_HALF_DAYS] for values in apart)
    offsets = np.array([0.0, *(np.median(x) if len(x) else np.nan for x in firsts)])
    return np.asarray(offsets - np.nanmean(offsets))


def without_offsets(half_days: pd.DataFrame, added: Floats) -> pd.DataFrame:
    """`added` is what they add to the logarithm of each quantity, by half-day."""
    by = dict(zip(QUANTITIES, added, strict=True))
    columns = {name: by[quantity] for quantity, name in RESULTS.items()} | {
        "speed_rpm": by["speed"],
        "power_flow_m3_s": by["power"] - by["density"] - by["work"],
    }
    return half_days.assign(**{name: half_days[name] / np.exp(x) for name, x in columns.items()})
