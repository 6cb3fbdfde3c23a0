"""Every change that is possible, and how each would show in the history around one state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Floats
from models.condition.averaging import WIDENING, Beliefs
from models.condition.changes import Change, Search
from models.condition.constants import Constants
from models.condition.courses import Courses
from models.condition.history import Drift, History
from models.condition.noise import Channels
from models.condition.residuals import MACHINE, Linearised, State

_NOISE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Pass:
    """The history linearised around one state, with its noise learnt and the `drifts` allowed for.
    `every` has the machine's channels, which `whitener` is for, and then each witness's."""

    linearised: Linearised
    constants: Constants
    every: Sequence[Channels]
    whitener: Floats
    drifts: Sequence[Drift]
    search: Search

    @property
    def machine(self) -> Channels:
        return self.every[0]


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Every change that is possible: each cause of the `history` along each of the `courses`."""

    history: History
    courses: Courses
    beliefs: Beliefs
    gain_odds: Floats

    @cached_property
    def scales(self) -> Floats:
        """By cause, the size that counts as one."""
        return np.array([WIDENING * cause.size * cause.scale for cause in self.history.causes])

    @cached_property
    def zero(self) -> Floats:
        """By cause and course, the value counted from: for the machine, the baseline's mean."""
        history, zero = self.history, np.zeros(self.courses.expected.shape)
        if history.has_baseline:
            zero[: len(MACHINE)] = self.courses.at(history.times[history.zero]).mean(axis=1)
        return zero

    @cached_property
    def merged(self) -> list[list[Floats]]:
        """For each set of channels and each cause, the courses by block."""
        every = range(len(self.courses.each))
        return [
            self.courses.by_cause(every, blocks.times, blocks.mean)
            for blocks in self.history.every_blocks
        ]

    def columns(self, place: int, channels: Channels, chosen: Sequence[int]) -> Floats:
        """By course, cause, and the channels' blocks end to end; for a size of one unit."""
        courses = np.stack([each[chosen] for each in self.merged[place]], axis=1)
        courses -= self.zero[:, chosen].T[:, :, None]
        columns = courses[:, :, None] * channels.traces
        return np.asarray(columns.reshape(*courses.shape[:2], channels.values.size))

    def found(self, place: int, channels: Channels, changes: Sequence[Change]) -> Floats | None:
        """What must not be taken for noise: the changes so far, even those in doubt."""
        if not changes:
            return None
        columns = self.columns(place, channels, [change.course for change in changes])
        flags = np.array([c.causes if c.causes.any() else c.proposed for c in changes])
        return np.asarray((columns * self.scales[:, None])[flags].T)

    @cached_property
    def first_pass(self) -> Pass:
        """With no change allowed for, the noise is learnt too high. That errs toward few."""
        return self.around(self.history.start, [], [], [])

    def around(
        self,
        state: State,
        drifts: Sequence[Drift],
        changes: Sequence[Change],
        earlier: Sequence[Channels],
    ) -> Pass:
        """The learning of the noise goes on from the `earlier` channels."""
        linearised, every, constants = self.history.linearise(state, drifts, earlier)
        for place, channels in enumerate(every):
            channels.learn(self.found(place, channels, changes), _NOISE_ROUNDS)
        whiteners = [channels.whitener() for channels in every]
        search = self._whitened(every, whiteners)
        return Pass(linearised, constants, every, whiteners[0], drifts, search)

    def _whitened(self, every: Sequence[Channels], whiteners: Sequence[Floats]) -> Search:
        ends = np.cumsum([0, *map(len, whiteners)])
        columns = np.zeros((*self.zero.shape, ends[-1]))
        for place, (channels, whitener) in enumerate(zip(every, whiteners, strict=True)):
            split = whitener.T.reshape(*channels.values.shape, -1)
            for cause in np.flatnonzero(channels.traces.any(axis=(1, 2))):
                seen = np.einsum("jb,jbn->bn", channels.traces[cause] * self.scales[cause], split)
                courses = self.merged[place][cause] - self.zero[cause, :, None]
                columns[cause, :, ends[place] : ends[place + 1]] = courses @ seen
        values = np.concatenate([w @ c.known_values for c, w in zip(every, whiteners, strict=True)])
        return Search(columns, values, self.courses, self.gain_odds, self.beliefs)
