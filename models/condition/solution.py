"""Fitting the history: noise levels, changes and the linearisation, each in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.arrays import Flags, Floats
from models.condition.averaging import WIDENING, Beliefs, normal_draws
from models.condition.changes import Change, Search
from models.condition.constants import OFFSET
from models.condition.courses import Course, Courses, values_at
from models.condition.history import Drift, History
from models.condition.noise import Channels
from models.condition.optimum import own_optimum
from models.condition.residuals import MACHINE, State

_PASSES, _NOISE_ROUNDS, _BUDGET, _SHAPES = 3, 3, 12_000, 1000
_AVOIDED_ODDS = 2e-5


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
    def merged(self) -> list[Floats]:
        """For each set of channels, the courses by block."""
        return [blocks.mean(self.courses.at(blocks.times)) for blocks in self.history.every_blocks]

    def columns(self, place: int, channels: Channels, chosen: Sequence[int]) -> Floats:
        """By course, cause, and the channels' blocks end to end; for a size of one unit."""
        courses = self.merged[place][chosen][:, None] - self.zero[:, chosen].T[:, :, None]
        columns = courses[:, :, None] * channels.traces
        return np.asarray(columns.reshape(*courses.shape[:2], channels.values.size))

    def search(self, every: Sequence[Channels], whiteners: Sequence[Floats]) -> Search:
        ends = np.cumsum([0, *map(len, whiteners)])
        columns = np.zeros((*self.zero.shape, ends[-1]))
        for place, (channels, whitener) in enumerate(zip(every, whiteners, strict=True)):
            split = whitener.T.reshape(*channels.values.shape, -1)
            for cause in np.flatnonzero(channels.traces.any(axis=(1, 2))):
                seen = np.einsum("jb,jbn->bn", channels.traces[cause] * self.scales[cause], split)
                courses = self.merged[place] - self.zero[cause, :, None]
                columns[cause, :, ends[place] : ends[place + 1]] = courses @ seen
        values = np.concatenate([w @ c.known_values for c, w in zip(every, whiteners, strict=True)])
        return Search(columns, values, self.courses, self.gain_odds, self.beliefs)


class Solution:
    """The fit that is reached from the state in which nothing has changed.

    The noise is first learnt with no change allowed for, and so too high. That errs toward few.
    Between passes, the optimum flow moves to where the baseline's efficiency is best.
    Changes that are `avoided`, by cause and course, are taken only where nothing else will do.
    That steers the search alone: what it ends with is weighed by the priors as they are.
    """

    def __init__(self, dictionary: Dictionary, avoided: Flags | bool = False) -> None:
        self._dictionary, self._history = dictionary, dictionary.history
        self.state = dictionary.history.start
        self._changes: list[Change] = []
        every: list[Channels] = []
        aside: list[Change] = []  # the searches add to it
        drifts: list[Drift] = []
        fixed = [course for course in (0, 1) if dictionary.courses.expected[:, course].any()]
        expected = dictionary.courses.expected * np.where(avoided, _AVOIDED_ODDS, 1)
        steered = replace(dictionary.courses, expected=expected)
        for done in range(1, _PASSES + 1):
            self.linearised, every, self._constants = self._history.linearise(
                self.state, drifts, every
            )
            self._allowed_for = drifts
            for place, channels in enumerate(every):
                found = self._found(place, channels, [*self._changes, *aside])
                channels.learn(found, _NOISE_ROUNDS)
            whiteners = [channels.whitener() for channels in every]
            self._machine, self._whitener = every[0], whiteners[0]
            search = replace(dictionary.search(every, whiteners), aside=aside)
            self._changes = replace(search, courses=steered).improve(self._changes, fixed)
            self._chosen = [change.course for change in self._changes]
            self._problem, best = search.problem(self._changes), search.flags(self._changes)
            sizes = self._problem.mean(best) * dictionary.scales
            self.state, drifts = self.state_at(sizes), self._drifts(sizes)
            if done == _PASSES or (done > 1 and not sizes.any()):
                break
            if self._history.has_baseline:
                self._place_optimum()
        self._explanations = self._problem.search(best, _BUDGET)

    @property
    def courses(self) -> tuple[Course, ...]:
        return tuple(self._dictionary.courses.each[course] for course in self._chosen)

    @property
    def blamed(self) -> Flags:
        """By cause and course, the changes of the likeliest explanation."""
        flags = np.zeros(self._dictionary.zero.shape, dtype=bool)
        flags[:, self._chosen] = self._explanations[0][0].T
        return flags

    def draw(self) -> tuple[Floats, Floats, Floats]:
        """Weights; sizes by change and cause; and each cause's present level, with its creep."""
        dictionary, history, machine = self._dictionary, self._history, self._machine
        draws, now = self._problem.draw(*self._explanations), history.times[-1:]
        sizes = draws.sizes * dictionary.scales
        reached = dictionary.courses.at(now, self._chosen)[:, 0] - dictionary.zero[:, self._chosen]
        if (meters := dictionary.courses.expected[:, 1] > 0).any():  # from their recalibration
            after = np.array([dictionary.courses.each[1].end + 1e-6])
            reached[meters] -= dictionary.courses.at(after, self._chosen)[:, 0]

        creep = (machine.traces * history.creep(now, machine.blocks)).reshape(len(reached), -1)
        variances = history.crept(now)[:, 0] + 1e-14
        if not history.has_baseline:  # then the lack of head from the start is wear too
            creep[0] += self._constants.values[1] * OFFSET
            variances[0] += OFFSET**2
        seen = creep @ self._whitener.T
        gain, root = seen @ self._whitener, np.linalg.cholesky(np.diag(variances) - seen @ seen.T)
        scatter = np.resize(normal_draws()[:, -len(seen) :], (len(sizes), len(seen))) @ root.T
        levels = np.einsum("dec,ce->dc", sizes, reached) + gain @ machine.known_values + scatter
        levels -= np.tensordot(sizes, dictionary.columns(0, machine, self._chosen) @ gain.T, 2)
        return draws.weights, sizes, levels

    def state_at(self, sizes: Floats) -> State:
        """The state with changes of these sizes, and all else as is then most probable."""
        dictionary, history, machine = self._dictionary, self._history, self._machine
        pull, pulls = self._pulls(sizes)
        levels = np.einsum("cnb,cb->cn", history.creep(history.times, machine.blocks), pulls)
        levels += sizes.T @ dictionary.courses.at(history.times, self._chosen)
        levels -= (sizes.T * dictionary.zero[:, self._chosen]).sum(axis=1)[:, None]
        for own in history.own_rates(self._allowed_for, pulls):
            way = values_at([own.course], history.times)[0]
            levels += np.outer(own.sizes, way - way[history.zero].mean() * history.has_baseline)
        return self._constants.state(pull, levels, self.state.error)

    def at_washes(self, sizes: Floats) -> list[Drift]:
        """What was allowed for as noise there, and yet is part of what a wash recovered."""
        history, (_, pulls) = self._history, self._pulls(sizes)
        return [*history.strides(pulls), *history.own_rates(self._allowed_for, pulls)]

    def doubts(self) -> Floats:
        """The standard deviations of ln(meter factor) and of the lack of head from the start."""
        explained = ((self._constants.values[:2] @ self._whitener.T) ** 2).sum(axis=1)
        return np.asarray(self._constants.sizes[:2] * np.sqrt(np.maximum(1 - explained, 0)))

    def _pulls(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The precision times what these changes leave; and that along each cause's trace."""
        machine = self._machine
        changed = np.tensordot(sizes, self._dictionary.columns(0, machine, self._chosen), 2)
        pull = self._whitener.T @ (self._whitener @ (machine.known_values - changed))
        return pull, (machine.traces * pull.reshape(machine.values.shape)).sum(axis=1)

    def _place_optimum(self) -> None:
        """The shape is uncertain by what the noise and the sizes of the changes leave open."""
        history, machine = self._history, self._machine
        whitener = machine.whitener(self._found(0, machine, self._changes))
        seen = self._constants.values @ whitener.T
        variances, axes = np.linalg.eigh(np.eye(len(seen)) - seen @ seen.T)
        # The symmetric root, as the axes' signs and order may turn on the last digit of a sum.
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        scatter = normal_draws(len(seen))[:_SHAPES] @ root
        built = self._constants.as_built(seen @ whitener @ machine.known_values + scatter)
        lines = history.sifted.half_days.reference.lines(history.duty)
        error, flows = self.state.error, self.linearised.relative_flow
        optimum = own_optimum(lines, history.duty, error, built, flows, history.optimum_latitude)
        self.state = replace(self.state, error=replace(error, optimum=optimum))

    def _found(self, place: int, channels: Channels, changes: Sequence[Change]) -> Floats | None:
        """What must not be taken for noise: the changes so far, even those in doubt."""
        if not changes:
            return None
        columns = self._dictionary.columns(place, channels, [change.course for change in changes])
        flags = np.array([c.causes if c.causes.any() else c.proposed for c in changes])
        return np.asarray((columns * self._dictionary.scales[:, None])[flags].T)

    def _drifts(self, sizes: Floats) -> list[Drift]:
        return [
            Drift(course, by_cause)
            for course, by_cause in zip(self.courses, sizes, strict=True)
            if not course.is_step
        ]
