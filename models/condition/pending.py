"""What readings that are too new to count would mean, if they last and are the machine's doing."""

from dataclasses import replace

import numpy as np

from models.arrays import Floats
from models.condition.blocks import scatter
from models.condition.history import UNMETERED
from models.condition.posterior import Posterior
from models.condition.residuals import MACHINE, RECENT_HALF_DAYS, Linearised, State
from models.condition.sifting import Sifted

_NUDGE, _LEAST_SCATTER = 0.001, 0.001


def if_lasting(
    latest: Sifted, state: State, counted: Linearised, posterior: Posterior
) -> list[Floats]:
    """For each half-day, what it adds to the levels at either end of the loss's 95 % interval.

    The machine's causes share its leap in head and work by their usual sizes, scaled up to that
    leap. The machine can gain no more than it has lost.
    """
    as_now = np.repeat(state.sizes[:, -1:], len(latest.times), axis=1)
    found, before = latest.linearise(replace(state, sizes=as_now)), counted.residuals[:2]
    leaps = found.residuals[:2].T - np.median(before[:, -RECENT_HALF_DAYS:], axis=1)
    noise = np.diag([max(scatter(channel), _LEAST_SCATTER) ** 2 for channel in before])
    sizes = np.array([c.prior.size * c.prior.scale * (c.name in MACHINE) for c in posterior.causes])
    now = posterior.typical
    lost, *nudged = posterior.loss_at(now + _NUDGE * np.eye(len(now) + 1, len(now), -1))
    slopes = (np.array(nudged) - lost) / _NUDGE
    ends = []
    slides = found.slide[:2] * ~latest.metered * UNMETERED
    for leap, slide, traces in zip(
        leaps, slides.T, found.traces[:, :2].transpose(2, 0, 1), strict=True
    ):
        usual = np.linalg.norm(sizes @ np.abs(traces))
        prior = np.diag(sizes**2) * np.maximum(np.linalg.norm(leap) / usual, 1) ** 2
        gain = (
            prior
            @ traces
            @ np.linalg.inv(traces.T @ prior @ traces + noise + np.outer(slide, slide))
        )
        reach = (prior - gain @ traces.T @ prior) @ slopes
        reach *= 1.96 / np.sqrt(slopes @ reach + 1e-12)
        ends += [gain @ leap - reach, gain @ leap + reach]
    restored = -now * (sizes > 0) * (lost > 0)
    return [end if slopes @ end > -lost else restored for end in ends]
