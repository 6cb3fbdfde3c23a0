"""What readings that are too new to count would mean, if they last and are the machine's doing."""

import numpy as np

from models.arrays import Floats
from models.condition.posterior import Posterior
from models.condition.residuals import MACHINE
from models.condition.sifting import Uncounted

_NUDGE = 0.001


def if_lasting(uncounted: Uncounted, traces: Floats, posterior: Posterior) -> list[Floats]:
    """For each leap, what it adds to the levels at either end of the loss's 95 % interval.

    `traces` are by cause, in ln(head) and ln(work). The machine's causes share a leap by their
    usual sizes, scaled up to it. The machine can gain no more than it has lost.
    """
    now = posterior.typical
    sizes = np.array([c.prior.size * c.prior.scale * (c.name in MACHINE) for c in posterior.causes])
    usual, noise = np.linalg.norm(sizes @ np.abs(traces)), np.diag(uncounted.scatter**2)
    lost, *nudged = posterior.loss_at(now + _NUDGE * np.eye(len(now) + 1, len(now), -1))
    slopes = (np.array(nudged) - lost) / _NUDGE
    restored = -now * (sizes > 0) * (lost > 0)
    ends = []
    for leap in uncounted.leaps:
        prior = np.diag(sizes**2) * np.maximum(np.linalg.norm(leap) / usual, 1) ** 2
        gain = prior @ traces @ np.linalg.inv(traces.T @ prior @ traces + noise)
        reach = (prior - gain @ traces.T @ prior) @ slopes
        reach *= 1.96 / np.sqrt(slopes @ reach + 1e-12)
        ends += [gain @ leap - reach, gain @ leap + reach]
    return [end if slopes @ end > -lost else restored for end in ends]
