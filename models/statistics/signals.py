"""Tests on a transmitter's signal over time: has it frozen, is it steady?"""

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats

_LEAST_REPEATS = 5
_SHORTEST_FREEZE_S = 600.0
_LEAST_HOLDS, _BENDS_PER_HOLD, _LONGEST_HOLD_S = 5, 4, 86400.0
_PATIENCE = 5  # times the usual hold


def is_lively(values: Floats) -> bool:
    """Whether the signal ever moves as a live measurement does, rather than as a set point."""
    bends = ~_is_straight(values[np.isfinite(values)])
    return bool(np.sum(bends[:-2] & bends[1:-1] & bends[2:]) >= 6)


def usual_hold_s(seconds: Floats, values: Floats) -> float:
    """How long a signal that is stored coarsely keeps to one value or line, three times in four.
    It is 0 for one that moves freely between any such stretches: those are outages."""
    known = np.isfinite(values)
    is_straight = _is_straight(values[known])
    first, last = runs(is_straight)
    if len(first) < _LEAST_HOLDS or np.sum(~is_straight) > _BENDS_PER_HOLD * len(first):
        return 0.0
    lasting = seconds[known][last + 1] - seconds[known][first]
    return min(float(np.quantile(lasting, 0.75)), _LONGEST_HOLD_S)


def frozen(seconds: Floats, values: Floats, after_s: float, hold_s: float | None = None) -> Flags:
    """Rows in which a lively signal has stopped.

    It has stopped if it repeats one value for `after_s`, or far longer than it otherwise does.
    A historian draws a straight line across an outage, so four times as long a ramp counts too.
    A coarse signal gets longer, by its usual hold: `hold_s`, or else that of these values.
    """
    flags = np.zeros(len(values), dtype=bool)
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < _LEAST_REPEATS:
        return flags
    seconds, values = seconds[known], values[known]
    patience = _PATIENCE * (usual_hold_s(seconds, values) if hold_s is None else hold_s)
    after_s, shortest = max(after_s, patience), max(_SHORTEST_FREEZE_S, patience)

    first, last = runs(np.diff(values) == 0)
    repeats, lasting = last - first + 1, seconds[last] - seconds[first]
    repeat_share = np.sum((repeats - 1)[repeats < _LEAST_REPEATS]) / len(values)
    usual = np.quantile(repeats, 0.9) if len(repeats) >= 10 else 1
    unusual = (repeats >= 20 * usual) & (lasting >= shortest) & (repeat_share < 0.05)
    stopped = (repeats >= _LEAST_REPEATS) & ((lasting >= after_s) | unusual)
    spans = list(zip(first[stopped], last[stopped], strict=True))

    first, last = runs(_is_straight(values))
    last = last + 1
    ramp = (last - first >= 2 * _LEAST_REPEATS) & (seconds[last] - seconds[first] >= 4 * after_s)
    for start, end in [*spans, *zip(first[ramp], last[ramp], strict=True)]:
        flags[known[start : end + 1]] = True
    return flags


def fluctuation(signals: pd.DataFrame, period: pd.Timedelta) -> Floats:
    """Each signal's standard deviation over `period` around each row."""
    return signals.rolling(period, center=True, min_periods=2, closed="both").std().to_numpy()


def runs(flags: Flags) -> tuple[np.typing.NDArray[np.intp], np.typing.NDArray[np.intp]]:
    """Where each run of True starts, and the position just after it."""
    edges = np.diff(flags.astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)


def _is_straight(values: Floats) -> Flags:
    """For each three samples in a row, whether they lie on a line, to single precision."""
    return np.abs(np.diff(values, 2)) <= 4e-7 * np.abs(values[1:-1])
