"""A speed line as one vector of logarithms, free of speed, so that lines can be mixed.

A profile holds ln(Q/N) at surge, choke and best efficiency, then ln(H/N²) and ln(W/N²) at fixed
positions from surge (0) to choke (1), then the slopes with which both go on beyond the ends.
Mixing profiles therefore keeps the surge and choke ends aligned.
"""

import numpy as np

from models.arrays import Floats

POINTS = 65
POSITIONS = 1 - np.linspace(1, 0, POINTS) ** 2
"""Crowded towards choke, where a line may be nearly vertical."""

SURGE, CHOKE, OPTIMUM, HEAD = 0, 1, 2, 3
WORK = HEAD + POINTS + 2
SIZE = WORK + POINTS + 2
SURGE_SLOPE, CHOKE_SLOPE = POINTS, POINTS + 1
"""Offsets from HEAD or WORK of d ln(value)/d(position) at the two ends."""

_WIDTHS = np.gradient(POSITIONS)
_TOP_DEPTH = 0.04  # ln(efficiency) this far under the best has lost most of its weight
_RESOLUTION = 0.0007  # in ln(efficiency)


def flows_between(surge: Floats, choke: Floats) -> Floats:
    """The flows at POSITIONS, along a new last axis."""
    return surge[..., None] + (choke - surge)[..., None] * POSITIONS


def unpack(profile: Floats) -> Floats:
    """Rows of Q/N, H/N² and W/N² at POSITIONS, for one profile."""
    values = np.exp(profile[: WORK + POINTS])
    flows = flows_between(values[SURGE], values[CHOKE])
    return np.array([flows, values[HEAD : HEAD + POINTS], values[WORK:]])


def pack(flows: Floats, heads: Floats, works: Floats) -> Floats:
    """Profiles from rows of Q/N, H/N² and W/N² at POSITIONS."""
    surge, choke = flows[:, 0], flows[:, -1]
    optimum = surge + (choke - surge) * _best_position(np.nan_to_num(np.log(heads / works)))
    columns = [np.log(np.column_stack([surge, choke, optimum]))]
    for values in np.log(heads), np.log(works):
        columns += [values, values @ _END_SLOPES]
    return np.hstack(columns)


def _end_slope(end: float, within: float) -> Floats:
    """Weights that give the slope at an end, from a parabola through the points near it."""
    distance = POSITIONS - end
    roots = np.sqrt(_WIDTHS * (np.abs(distance) <= within))
    weights: Floats = np.linalg.pinv(np.vander(distance, 3) * roots[:, None])[1] * roots
    return weights


_END_SLOPES = np.column_stack([_end_slope(0, 0.45), _end_slope(1, 0.2)])


def _best_position(log_efficiencies: Floats) -> Floats:
    """The top of a cubic through each row's efficiencies, weighted towards the highest.

    Tops are flat, so the highest point alone would follow the noise of digitising. The middle is
    taken of all that a drawing could not tell from the top.
    """
    depth = log_efficiencies.max(axis=1, keepdims=True) - log_efficiencies
    weights = _WIDTHS * (np.exp(-3 * depth / _TOP_DEPTH) + 1e-9)
    powers = np.vander(POSITIONS - 0.5, 4, increasing=True)
    normal = np.einsum("rp,pi,pj->rij", weights, powers, powers, optimize=True)
    cubics = np.linalg.solve(normal, ((weights * -depth) @ powers)[..., None])[..., 0]
    fitted = np.where(depth < _TOP_DEPTH, cubics @ powers.T, -np.inf)
    on_top = _WIDTHS * np.exp((fitted - fitted.max(axis=1, keepdims=True)) / _RESOLUTION)
    best: Floats = on_top @ POSITIONS / on_top.sum(axis=1)
    return best
