"""Surge in fast data: the flow collapses and returns, the pressure swings, and the speed holds.

A trip or a shutdown also loses flow and pressure, but they do not come back while the rotor keeps
its speed. A flow meter that drops out leaves the pressure alone. A surge cycle takes seconds, so
samples further apart than `SLOWEST_STEP_S` cannot show one.
"""

import numpy as np

from models.arrays import Flags, Floats

SLOWEST_STEP_S = 10.0
_LOOK_BACK_ROWS = 5
_CALM_ROWS = 20
_CYCLE_S = 45.0
_COLLAPSE = 0.25  # of the flow
_PRESSURE_SWING = 0.02  # of the rise in pressure
_SPEED_HELD = 0.05
_NOISE_WIDTHS = 6.0


def collapses(seconds: Floats, flow: Floats) -> Flags:
    """Rows of fast data whose flow is well below what it was a few samples before."""
    found = np.zeros(len(flow), dtype=bool)
    for lag in range(1, _LOOK_BACK_ROWS + 1):
        is_fast = seconds[lag:] - seconds[:-lag] <= lag * SLOWEST_STEP_S
        found[lag:] |= is_fast & (flow[lag:] < (1 - _COLLAPSE) * flow[:-lag])
    return found


def onset(flow: Floats, collapsed: int) -> int:
    """The first row of the fall that reaches the row `collapsed`."""
    start = max(collapsed - _LOOK_BACK_ROWS, 0)
    before = flow[start:collapsed]
    return start + int(np.flatnonzero(before >= 0.96 * np.nanmax(before))[-1]) + 1


def detect_surge(
    seconds: Floats, flow: Floats, rise: Floats, speed: Floats, running: Flags
) -> list[tuple[int, int]]:
    """The first and last row of each surge cycle, from flow, rise in pressure (Pa) and speed."""
    found: list[tuple[int, int]] = []
    collapsed = collapses(seconds, flow)
    collapsed[1:] &= ~collapsed[:-1] & running[:-1]
    for row in np.flatnonzero(collapsed).tolist():
        first = onset(flow, row)
        calm = slice(max(first - _CALM_ROWS, 0), first)
        if first < _LOOK_BACK_ROWS or not running[calm].all():
            continue
        cycle = slice(first, int(np.searchsorted(seconds, seconds[row] + _CYCLE_S, "right")))
        goes_on = bool(found) and seconds[first] - seconds[found[-1][1]] <= _CYCLE_S
        length = _cycle_length(flow, rise, speed, calm, cycle, goes_on)
        if length is not None:
            found.append((first, first + length))
    return found


def _cycle_length(
    flow: Floats, rise: Floats, speed: Floats, calm: slice, cycle: slice, goes_on: bool
) -> int | None:
    """In how many rows flow and pressure have both fallen and come back, if they do.

    Amid a burst of cycles the rows before are not calm, and say nothing of the noise.
    """
    before = np.array([flow[calm], rise[calm], speed[calm]])
    before = before[:, np.isfinite(before).all(axis=0)]
    if before.shape[1] < 3:
        return None
    usual = np.median(before, axis=1)
    noise = 0 * usual if goes_on else _NOISE_WIDTHS * np.median(np.abs(np.diff(before)), axis=1)
    held = ~np.logical_or.accumulate(np.abs(speed[cycle] / usual[2] - 1) > _SPEED_HELD)
    swing = max(_PRESSURE_SWING * usual[1], noise[1])
    flow_is_back = _rebounds(flow[cycle], usual[0], max(_COLLAPSE * usual[0], noise[0]))
    pressure_is_back = _rebounds(rise[cycle], usual[1], swing) & (rise[cycle] > usual[1] / 2)
    rows = np.flatnonzero(held & flow_is_back & pressure_is_back)
    return int(rows[0]) if len(rows) else None


def _rebounds(values: Floats, usual: float, swing: float) -> Flags:
    """From where on a signal has fallen by `swing`, and regained three quarters of that."""
    fall = np.fmax.accumulate(np.fmax(values, usual)) - values
    has_fallen = np.logical_or.accumulate(fall >= swing)
    trough = np.fmin.accumulate(np.where(has_fallen, values, np.nan))
    return np.logical_or.accumulate(values - trough >= 0.75 * swing)
