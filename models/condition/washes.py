"""Washes as the readings show them: head and efficiency come back at once, after a gradual loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter

from models.arrays import Flags, Floats
from models.characteristic.shape_error import FLOW_TERM, SPEED_TERM
from models.condition.blocks import edge_before, scatter, unrest
from models.condition.residuals import Linearised
from models.statistics.robust import spread

_SIDE = 4  # half-days that show the level on either side
# In standard deviations of a half-day: the clearest gain must be sure, and then others count too.
_SURE, _LIKELY = 4.5, 3.0
_LEAST_GAIN = 0.006
_SAME_WORK_DAYS = 3.0  # a declared time may be this far off


@dataclass(frozen=True, eq=False)
class Washes:
    """The times of those that are `undeclared`, and the half-days that are `unsure`: they may lie
    on either side of a wash, or on both."""

    undeclared: list[float]
    unsure: Flags

    @classmethod
    def of(cls, times: Floats, found: Linearised, declared: Sequence[float]) -> "Washes":
        undeclared, unsure = [], np.zeros(len(times), dtype=bool)
        for place in _recoveries(found):
            before, after = times[place - 1 : place + 1]
            told = [t for t in declared if before - _SAME_WORK_DAYS < t < after + _SAME_WORK_DAYS]
            unsure |= (times >= min([before, *told])) & (times <= max([after, *told]))
            if not told:
                undeclared.append(float(edge_before(times, place)))
        return cls(undeclared, unsure)


def _recoveries(found: Linearised) -> list[int]:
    """The first half-day after each. A thermometer that steps leaves the head alone, and a fault
    that passes has come abruptly too, so neither counts."""
    head, work = found.residuals[:2]
    if len(head) < 6 * _SIDE:
        return []
    head, efficiency = (_at_one_duty(x, found.terms) for x in (head, head - work))
    (_, head_gains), (levels, gains) = _levels(head), _levels(efficiency)
    noise = scatter(efficiency) * unrest(efficiency)[_SIDE : 1 - _SIDE]
    # Medians are alike for a few half-days around a step; means peak at it.
    sharpness = np.convolve(efficiency, np.repeat([1, -1], _SIDE), "valid")
    is_gain = sharpness == maximum_filter(sharpness, 2 * _SIDE + 1)
    is_gain &= (gains > np.maximum(_LIKELY * noise, _LEAST_GAIN)) & (head_gains > gains / 2)
    places, start = [], 0
    for place in np.flatnonzero(is_gain).tolist():
        cycle, gain = slice(start, place + 1), gains[place]
        lost = np.quantile(levels[cycle], 0.9) - levels[place]
        if lost > gain / 2 and gains[cycle].min() > -0.6 * gain:
            places.append(place)
            start = place + _SIDE
    is_sure = (gains > _SURE * noise)[places].any()
    return [place + _SIDE for place in places if is_sure]


def _at_one_duty(values: Floats, terms: Floats) -> Floats:
    """Less what follows flow and speed from one half-day to the next, as a map's error does."""
    x, s = terms[[FLOW_TERM, SPEED_TERM]]
    duty = np.array([x, x * x, s])
    moves, changes = np.diff(duty), np.diff(values)
    is_usual = np.abs(changes) < 4 * spread(changes)
    return np.asarray(values - np.linalg.lstsq(moves.T[is_usual], changes[is_usual])[0] @ duty)


def _levels(values: Floats) -> tuple[Floats, Floats]:
    """At each gap with enough half-days on both sides: the level before it, and the gain."""
    medians = np.median(sliding_window_view(values, _SIDE), axis=1)
    return medians[:-_SIDE], medians[_SIDE:] - medians[:-_SIDE]
