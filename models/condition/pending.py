"""What the interval allows for beyond the posterior: readings that are too new to count."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Floats
from models.condition.blocks import OUTLIER_DEVIATIONS, scatter
from models.condition.history import UNMETERED
from models.condition.posterior import Posterior
from models.condition.residuals import MACHINE, RECENT_HALF_DAYS, Linearised, State
from models.condition.sifting import LEAST_SCATTER, Sifted

_NUDGE = 0.001


@dataclass(frozen=True, eq=False)
class Leap:
    """What the fit leaves of one half-day's ln(head) and ln(work), with the covariance of its
    `noise` and each cause's trace."""

    day: float
    size: Floats
    noise: Floats
    traces: Floats

    @property
    def stands_out(self) -> bool:
        return bool(self.size @ np.linalg.solve(self.noise, self.size) > OUTLIER_DEVIATIONS**2)

    def ends(self, sizes: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The causes at either end of the 95 % interval of a figure with these `slopes`, if they
        share the leap in proportion to their usual `sizes`."""
        prior = np.diag(sizes**2)
        prior *= self.size @ self.size / np.trace(self.traces.T @ prior @ self.traces)
        gain = prior @ self.traces @ np.linalg.inv(self.traces.T @ prior @ self.traces + self.noise)
        reach = (prior - gain @ self.traces.T @ prior) @ slopes
        reach *= 1.96 / np.sqrt(slopes @ reach + 1e-12)
        return gain @ self.size - reach, gain @ self.size + reach


def last_leaps(latest: Sifted, state: State, counted: Linearised) -> list[Leap]:
    """Of the `latest` half-days, the last that stand out from what the fit usually leaves."""
    as_now = np.repeat(state.sizes[:, -1:], len(latest.times), axis=1)
    found, before = latest.linearise(replace(state, sizes=as_now)), counted.residuals[:2]
    sizes = found.residuals[:2].T - np.median(before[:, -RECENT_HALF_DAYS:], axis=1)
    slides = found.slide[:2] * ~latest.metered * UNMETERED
    noise = _noise(before)
    leaps: list[Leap] = []
    for place, day in enumerate(latest.times.tolist()):
        unmetered = np.outer(slides[:, place], slides[:, place])
        leap = Leap(day, sizes[place], noise + unmetered, found.traces[:, :2, place])
        leaps = [*leaps, leap] if leap.stands_out else []
    return leaps


def if_lasting(leaps: list[Leap], posterior: Posterior) -> Iterator[Floats]:
    """What each leap may add to the levels: as the machine's doing alone, and as that of the
    instruments too. The machine can gain no more than it has lost."""
    now = posterior.typical
    sizes = np.array([cause.prior.size * cause.prior.scale for cause in posterior.causes])
    is_own = np.arange(len(now)) < len(MACHINE)
    lost, *nudged = posterior.loss_at(now + _NUDGE * np.eye(len(now) + 1, len(now), -1))
    slopes = (np.array(nudged) - lost) / _NUDGE
    for leap in leaps:
        for end in *leap.ends(sizes * is_own, slopes), *leap.ends(sizes, slopes):
            yield end if slopes @ end > -lost else -now * is_own * (lost > 0)


def _noise(residuals: Floats) -> Floats:
    """A covariance that outliers do not move, from the scatter along the diagonals."""
    usual = np.array([max(scatter(channel), LEAST_SCATTER) for channel in residuals])
    head, work = residuals / usual[:, None]
    alike, apart = (max(scatter(each), 0.3) ** 2 for each in (head + work, head - work))
    shared = (alike - apart) / (alike + apart)
    return np.asarray(np.outer(usual, usual) * [[1, shared], [shared, 1]])
