"""Where the machine's own efficiency is best, which is where its loss is stated.

The reference's optimum is only a first guess. An offset of one kelvin in a thermometer moves it by
several percent on the meter's scale, and some kinds of loss grow steeply with flow.
"""

import numpy as np

from models.arrays import Floats
from models.characteristic.deformation import DeformedLines, efficiency
from models.characteristic.lines import Inlet, Lines
from models.characteristic.shape_error import ShapeError

_DEVIATIONS = np.linspace(-3.5, 3.5, 71)  # from the reference's optimum, at which a peak is sought
_NO_PEAK = 0.02  # the odds that the best efficiency in the readings is not the machine's
_IN_SIGHT = 0.05  # of q, beyond the flows at which the machine has run


def own_optimum(
    lines: Lines,
    inlet: Inlet,
    error: ShapeError,
    built: tuple[Floats, Floats],
    seen: Floats,
    latitude: float,
) -> float:
    """The machine's optimum flow over the reference's, whose `lines` are those at one `inlet`.

    `built` has draws of the lack of head, and of the error's terms in ln(efficiency). A peak moves
    the optimum only if it lies among the q that were `seen`. `latitude` is the standard deviation
    of ln(optimum) before any reading, unless the reference is right, as it is one time in two.
    """
    (offsets, shapes), q = built, np.exp(latitude * _DEVIATIONS)
    flows = q[:, None] * lines.optimum_flow
    plain = efficiency(DeformedLines(lines, offsets * _per_optimum(lines, error)), flows).T
    plain = np.log(np.maximum(np.nan_to_num(plain), 1e-9))
    peaks = np.argmax(plain + shapes @ error.terms(lines, flows, inlet)[..., 0], axis=1)
    shares = np.bincount(peaks, minlength=len(q)) / len(peaks)
    shares[[0, -1]] = 0
    prior = np.exp(-(_DEVIATIONS**2) / 2)
    prior[len(q) // 2] += prior.sum()
    lowest, highest = np.quantile(seen, [0.02, 0.98])
    moves = np.log(q) * ((q > lowest - _IN_SIGHT) & (q < highest + _IN_SIGHT))
    return float(np.exp(np.average(moves, weights=prior * (shares + _NO_PEAK / len(q)))))


def _per_optimum(lines: Lines, error: ShapeError) -> Floats:
    """Bykov's loss at the reference's optimum, for a loss of one at the machine's."""
    own = lines.head(error.optimum * lines.optimum_flow)
    return np.asarray(own / error.optimum / lines.head(lines.optimum_flow))
