"""Finding an abrupt change, such as a wash or a damaged wheel, in a series of residuals."""

import numpy as np

from models.arrays import Floats
from models.robust import block_starts

_BLOCKS = 56


def find_step(residual: Floats, latest_start: int, least_size: float) -> int | None:
    """The first row after a step of `least_size` or more, or None.

    The new level must begin by the row `latest_start`. A step must explain the series far better
    than a steady slope does, and stand well clear of the scatter about both levels.
    """
    starts = block_starts(len(residual), min(_BLOCKS, max(len(residual) // 2, 1)))
    levels = np.array([np.median(block) for block in np.split(residual, starts[1:])])
    splits = [k for k in range(2, len(levels) - 3) if starts[k] <= latest_start]
    if not splits:
        return None

    def scatter(split: int) -> float:
        return float(np.var(levels[:split]) * split + np.var(levels[split:]) * len(levels[split:]))

    split = min(splits, key=scatter)
    time = np.arange(len(levels))
    about_slope = np.sum((levels - np.polyval(np.polyfit(time, levels, 1), time)) ** 2)
    size = abs(np.median(levels[split:]) - np.median(levels[:split]))
    is_step = (
        size >= least_size
        and size >= 4 * np.sqrt(scatter(split) / len(levels))
        and scatter(split) < 0.7 * about_slope
    )
    if not is_step:
        return None
    near = residual[starts[split - 1] : starts[split + 1]]
    gain = np.abs(near - np.median(levels[:split])) - np.abs(near - np.median(levels[split:]))
    return int(starts[split - 1] + np.argmin(np.append(0, np.cumsum(gain))))
