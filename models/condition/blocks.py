"""Merging half-days into a bounded number of blocks, so that a long history costs no more.

The older they are, the more half-days a block has. Those of one stretch of time are split by duty,
since it is the change of a residual with flow and speed that tells causes apart.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.sparse import csr_array

from models.arrays import Floats
from models.statistics.robust import spread

_AGE_PER_STRETCH = 8
_BASELINE_STRETCHES = 8
_MOST_JUMPS = 8
OUTLIER_DEVIATIONS = 4.5
_SPELL, _LEAST_ROUGH = 15, 6  # half-days
_SCATTER_PER_CHANGE = 1.048  # the standard deviation over the median change, of white noise


def stretch_edges(
    times: Floats, baseline_end: float, cuts: Sequence[float], jumps: Sequence[float]
) -> Floats:
    """Times between half-days, at which a new stretch starts. Each has `times` after it."""
    ages, age = [], 0.25
    while age < times[-1] - times[0]:
        ages.append(age)
        age += max(0.5, age / (_AGE_PER_STRETCH if age < 400 else 3))
    within = times[times < baseline_end]
    even = within[:: max(len(within) // _BASELINE_STRETCHES, 1)]
    places = np.unique(
        np.searchsorted(times, [*(times[-1] - np.array(ages)), *even, *cuts, *jumps])
    )
    places = places[(places > 0) & (places < len(times))]
    edges = edge_before(times, places)
    for cut in cuts:
        edges[places == np.searchsorted(times, cut)] = cut
    return edges


def edge_before(times: Floats, places: np.typing.NDArray[np.intp] | int) -> Floats:
    """Where the half-days at these places begin."""
    return np.asarray(np.maximum((times[places - 1] + times[places]) / 2, times[places] - 0.25))


def merging(stretch: Floats, duties: Sequence[Floats], weights: Floats) -> csr_array:
    """The matrix that takes weighted means over each stretch, halved along each of `duties`."""
    group = np.unique(stretch, return_inverse=True)[1]
    for duty in duties:
        order = np.lexsort((duty, group))
        sizes = np.bincount(group)
        rank = np.empty(len(group))
        rank[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        group = np.unique(2 * group + (rank >= sizes[group] / 2), return_inverse=True)[1]
    shares = weights / np.bincount(group, weights)[group]
    return csr_array((shares, (group, np.arange(len(group)))))


def deviations(values: Floats, least_scatter: float) -> Floats:
    """How many local standard deviations each value lies from the median of the five around it.
    So a level that lasts for three is no deviation."""
    known = np.flatnonzero(np.isfinite(values))
    found = np.zeros(len(values))
    if len(known) >= 5:
        medians = np.median(sliding_window_view(values[known], 5), axis=1)
        usual = max(scatter(values[known]), least_scatter) * unrest(values, least_scatter)[known]
        found[known] = np.abs(values[known] - np.pad(medians, 2, mode="edge")) / usual
    return found


def unrest(values: Floats, least_scatter: float = 0.0) -> Floats:
    """How many times their usual scatter the values have around each, as when a transmitter has
    turned noisy. Up to twice is put down to chance, and given as 1."""
    known = values[np.isfinite(values)]
    if len(known) < _LEAST_ROUGH:
        return np.ones(len(values))
    ratio = _SCATTER_PER_CHANGE * roughness(values, _SPELL) / max(scatter(known), least_scatter)
    return np.maximum(np.minimum(ratio, 2 * ratio - 3), 1)


def roughness(values: Floats, count: int) -> Floats:
    """The median of `count` changes from one value to the next, around each."""
    known, found = np.flatnonzero(np.isfinite(values)), np.zeros(len(values))
    if len(known) >= _LEAST_ROUGH:
        changes = np.abs(np.diff(values[known]))
        found[known] = median_filter(np.append(changes, changes[-2]), count, mode="mirror")
    return found


def smoothed(values: Floats) -> Floats:
    """A running median of the values that are known, and zero elsewhere."""
    smooth, known = np.zeros(len(values)), np.isfinite(values)
    smooth[known] = median_filter(values[known], 9, mode="mirror")
    return smooth


def doubt(deviation: Floats) -> Floats:
    """What a value's variance is multiplied by, so that it lies within two deviations."""
    return np.maximum(deviation / 2, 1) ** 2


def jumps(times: Floats, values: Floats) -> list[float]:
    """The times of the first values after the largest abrupt changes, which no block may span."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if len(values) < 6:
        return []
    medians = np.median(sliding_window_view(values, 3), axis=1)
    sizes = np.minimum(np.abs(medians[3:] - medians[:-3]), 2 * np.abs(np.diff(values))[2:-2])
    largest = np.argsort(-sizes)[:_MOST_JUMPS]
    return list(times[largest[sizes[largest] > OUTLIER_DEVIATIONS * scatter(values)] + 3])


def scatter(values: Floats) -> float:
    """The standard deviation of one value, from the changes between neighbours."""
    return spread(np.diff(values)) / 2**0.5 if len(values) > 1 else 0.0
