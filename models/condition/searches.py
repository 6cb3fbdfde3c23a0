"""Searching again without what the first search blames, and pooling the results.

A search settles on one explanation, draws the lines and learns the noise around it, and can then no
longer weigh a very different one. On a plant's record, which one it settles on is partly chance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.arrays import Floats
from models.condition.dictionary import Dictionary
from models.condition.posterior import Cause, Posterior
from models.condition.residuals import MACHINE
from models.condition.solution import Solution

_SHARE = 1 / 3  # of each further search, at most; the first has the rest, and no less
_ALWAYS_OPEN = ("flow_measurement", "witness")
_IN_BASELINE = 0.1  # of a change's size, on average


def solve(dictionary: Dictionary, causes: Sequence[Cause]) -> list[Solution]:
    """The free search; then one that trusts the machine, if that is blamed, and likewise one that
    trusts the instruments. The meter stays open to both: with wear, it can stand for any other.
    But a drift that its recalibration ended says nothing of the time since, so that is doubted."""
    history, courses = dictionary.history, dictionary.courses
    lasts = np.array([course.undone > history.times[-1] for course in courses.each])
    if history.has_baseline:  # what has passed since then lasts in the measure of all else
        lasts |= courses.at(history.times[history.zero]).mean(axis=1) > _IN_BASELINE
    lasts &= ~courses.declared  # a recalibration is not in doubt
    in_machine = np.array([[cause.name in MACHINE] for cause in causes])
    is_open = np.array([[c.name in _ALWAYS_OPEN and not c.recalibrations] for c in causes])
    first = Solution(dictionary)
    # A row of slight steps at recalibrations could stand for any slow loss.
    unmoved = courses.declared & ~first.blamed.any(axis=0)
    sides = in_machine & lasts | unmoved, ~in_machine & ~is_open & lasts
    return [first, *(Solution(dictionary, side) for side in sides if (first.blamed & side).any())]


def pool(each: Sequence[Posterior]) -> tuple[Posterior, int, Floats]:
    """All draws together; the search that has most of the typical ones, which then leads; and its
    changes' typical sizes. The searches' likelihoods are not compared: on real records they differ
    by far more over passing glitches than over the cause in question."""
    further = [min(_SHARE, 1 / len(each))] * (len(each) - 1)
    shares = [1 - sum(further), *further]
    origin = np.repeat(np.arange(len(each)), [len(one.weights) for one in each])
    owner = np.repeat(np.arange(len(each)), [len(one.changes) for one in each])
    sizes = np.zeros((len(origin), len(owner), len(each[0].causes)))
    for place, one in enumerate(each):
        sizes[np.ix_(origin == place, owner == place)] = one.sizes
    pooled = replace(
        each[0],
        changes=tuple(course for one in each for course in one.changes),
        weights=np.concatenate([one.weights for one in each]) * np.take(shares, origin),
        sizes=sizes,
        levels=np.vstack([one.levels for one in each]),
    )
    leader = int(np.argmax(np.bincount(origin, pooled.typical_weights)))
    pooled = replace(pooled, leading=origin == leader)
    return pooled, leader, np.tensordot(pooled.typical_weights, sizes, 1)[owner == leader]
