"""A pressure that has stopped following the machine, though its transmitter still jitters.

Stillness alone may be a controller's doing. But then the other readings agree with it, whereas
behind a plugged line, or at the end of a range, the movement that it lacks turns up in the head.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import Flags, Floats
from models.statistics.signals import runs
from twin.points.operating import column
from twin.points.spacing import seconds_of

_PRESSURES = ("suction_pressure_pa", "discharge_pressure_pa")
_NEEDED = (*_PRESSURES, "head_j_kg", "work_j_kg", "speed_rpm")
_PACES = (1 / 6, 2 / 3)  # the time between samples, over `frozen_after`
_STEPS = 12  # from one sample to the next, in a spell
_QUIET_SHARE, _STILLER, _ROUGHER = 0.1, 2.5, 2.0
_TOGETHER = 7.0  # their product; by chance, both may just be reached


@dataclass(frozen=True)
class Movement:
    """The usual relative move from one sample to that `step_s` later: each pressure's in its
    `quiet` spells, and the head's that is `unexplained`."""

    step_s: float
    quiet: dict[str, float]
    unexplained: float


def usual_movements(sound: pd.DataFrame, frozen_after_s: float) -> tuple[Movement, ...]:
    """At each pace for which there are enough rows."""
    found = []
    for step_s in (max(pace * frozen_after_s, 1.0) for pace in _PACES):
        samples = sound.iloc[_sampled(sound, np.ones(len(sound), dtype=bool), step_s)]
        if len(samples) > 2 * _STEPS:
            quiet = {x: float(np.quantile(_by_spell(samples, x), _QUIET_SHARE)) for x in _PRESSURES}
            found.append(Movement(step_s, quiet, _unexplained(samples)))
    return tuple(found)


def stuck(points: pd.DataFrame, name: str, rows: Flags, usual: Sequence[Movement]) -> Flags:
    """Each stretch of these rows in which that reading is far stiller than is `usual`, while the
    head moves far more."""
    flags = np.zeros(len(points), dtype=bool)
    for each in usual:
        if name not in each.quiet or len(places := _sampled(points, rows, each.step_s)) <= _STEPS:
            continue
        samples, ends = points.iloc[places], np.append(places[1:], len(points))
        moves = _by_spell(samples, name)
        is_still = _STILLER * moves < each.quiet[name]
        for first, last in zip(*runs(np.convolve(is_still, np.ones(_STEPS)) > 0), strict=True):
            stillest = moves[first : last - _STEPS + 1].min() / each.quiet[name]
            least = max(_ROUGHER, _TOGETHER * stillest) * each.unexplained
            if _unexplained(samples.iloc[first : last + 1]) > least:
                flags[places[first] : ends[last]] = True
    return flags & rows


def _sampled(points: pd.DataFrame, rows: Flags, step_s: float) -> np.typing.NDArray[np.intp]:
    """Of these rows, the first in each step of the clock that shows a compression."""
    known = np.flatnonzero(rows & np.all([column(points, name) > 0 for name in _NEEDED], axis=0))
    return known[np.unique(seconds_of(points)[known] // step_s, return_index=True)[1]]


def _by_spell(samples: pd.DataFrame, name: str) -> Floats:
    moves = np.abs(np.diff(np.log(column(samples, name))))
    return np.asarray(sliding_window_view(moves, _STEPS).mean(axis=1))


def _unexplained(samples: pd.DataFrame) -> float:
    """The head's median move, less what follows flow and work input, as on any speed line. It is
    given as the move of a pressure that would make it, and so does not grow at a low lift."""
    suction, discharge, head, work, speed = np.log([column(samples, name) for name in _NEEDED])
    flow = column(samples, "suction_flow_m3_s") / column(samples, "speed_rpm")
    flow = flow / np.median(flow[flow > 0]) if (flow > 0).any() else flow
    duty = np.nan_to_num(np.diff([work - 2 * speed, flow, flow**2]), posinf=0, neginf=0).T
    moves = np.diff(head - 2 * speed)
    left = moves - duty @ np.linalg.lstsq(duty, moves)[0]
    return float(np.median(np.abs(left * (discharge - suction)[1:])))
