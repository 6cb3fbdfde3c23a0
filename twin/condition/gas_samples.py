"""Lab samples of a gas that has no analyser, as evidence.

The stated gas steps at each by a known amount, while the true gas goes its own way. So the steps
are taken out of the half-days, and each sample says how far off the baseline's gas then was.
"""

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.condition.residuals import QUANTITIES
from twin.condition.half_days import RESTATED, effect_column, with_dry_gas
from twin.config.compressor import CompressorSettings
from twin.points.operating import column, gas_of
from twin.points.spacing import day_number

_NEAR_DAYS = 1.0


def is_sampled(half_days: pd.DataFrame, settings: CompressorSettings) -> Flags:
    """The first half-day of running within a day of each sample, if it was worked out with that."""
    times = np.array([-np.inf, *map(day_number, settings.sample_times)])
    places = np.flatnonzero(np.isfinite(_added(half_days)[:, 0]))
    days = column(half_days, "day")[places]
    spells = np.searchsorted(times, days, "right") - 1
    is_first = (np.diff(spells, prepend=-1) > 0) & (days - times[spells] < _NEAR_DAYS)
    return np.isin(np.arange(len(half_days)), places[is_first])


def as_at_baseline(
    half_days: pd.DataFrame, settings: CompressorSettings
) -> tuple[dict[str, Floats], Floats]:
    """The gas as it is stated in the middle of the baseline; and by half-day and quantity, what the
    samples add to the logarithm against that."""
    added, gas = np.nan_to_num(_added(half_days)), gas_of(half_days)
    days = column(half_days, "day")
    if not (settings.gas_samples and np.isfinite(days).any()):
        return gas, added
    end = day_number(settings.baseline.end) if settings.baseline else -np.inf
    middle = np.flatnonzero(np.isfinite(days))[np.sum(days < end) // 2]
    then = {name: float(np.nan_to_num(shares[middle])) for name, shares in gas.items()}
    return with_dry_gas(gas, then, settings), added - added[middle]


def _added(half_days: pd.DataFrame) -> Floats:
    names = [effect_column(RESTATED, quantity) for quantity in QUANTITIES]
    return half_days.reindex(columns=names).to_numpy(dtype=float)
