"""Fitting the history: noise levels, changes and the linearisation, each in turn."""

from dataclasses import replace

import numpy as np

from models.arrays import Flags, Floats
from models.condition.averaging import normal_draws
from models.condition.changes import Change
from models.condition.constants import OFFSET
from models.condition.courses import Course, values_at
from models.condition.dictionary import Dictionary
from models.condition.history import Drift
from models.condition.optimum import own_optimum
from models.condition.residuals import Linearised, State

_PASSES, _BUDGET, _SHAPES = 3, 12_000, 1000


class Solution:
    """The fit that is reached from the state in which nothing has changed.

    Between passes, the optimum flow moves to where the baseline's efficiency is best.
    Changes that are `avoided`, by cause and course, are taken only where nothing else will do.
    That steers the search alone: what it ends with is weighed by the priors as they are.
    """

    def __init__(self, dictionary: Dictionary, avoided: Flags | bool = False) -> None:
        self._dictionary, self._history = dictionary, dictionary.history
        self.state, self._pass = dictionary.history.start, dictionary.first_pass
        self._changes: list[Change] = []
        aside: list[Change] = []  # the searches add to it
        fixed = [0] if dictionary.courses.expected[:, 0].any() else []
        for done in range(1, _PASSES + 1):
            search = replace(self._pass.search, aside=aside)
            self._changes = search.avoiding(avoided).improve(self._changes, fixed)
            self._chosen = [change.course for change in self._changes]
            self._problem, best = search.problem(self._changes), search.flags(self._changes)
            sizes = self._problem.mean(best) * dictionary.scales
            self.state = self.state_at(sizes)
            if done == _PASSES or (done > 1 and not sizes.any()):
                break
            if self._history.has_baseline:
                self._place_optimum()
            self._pass = dictionary.around(
                self.state, self._drifts(sizes), [*self._changes, *aside], self._pass.every
            )
        self._explanations = self._problem.explanations(best, _BUDGET)

    @property
    def linearised(self) -> Linearised:
        return self._pass.linearised

    @property
    def courses(self) -> tuple[Course, ...]:
        return tuple(self._dictionary.courses.each[course] for course in self._chosen)

    @property
    def blamed(self) -> Flags:
        """By cause and course, the changes of the likeliest explanation."""
        flags = np.zeros(self._dictionary.zero.shape, dtype=bool)
        flags[:, self._chosen] = self._explanations[0][0].T
        return flags

    def draw(self, counts_from: Floats) -> tuple[Floats, Floats, Floats]:
        """Weights; sizes by change and cause; and each cause's present level, with its creep. That
        is without what its changes had reached by the time that it `counts_from`."""
        dictionary, history, machine = self._dictionary, self._history, self._pass.machine
        draws, now = self._problem.draw(*self._explanations), history.times[-1:]
        sizes = draws.sizes * dictionary.scales
        ends = np.append(np.minimum(counts_from, now), now)
        ways = np.array(dictionary.courses.by_cause(self._chosen, ends))
        reached = ways[..., -1] - dictionary.zero[:, self._chosen]
        reached -= np.einsum("cec->ce", ways[..., :-1])

        creep = (machine.traces * history.creep(now, machine.blocks)).reshape(len(reached), -1)
        variances = history.crept(now)[:, 0] + 1e-14
        if not history.has_baseline:  # then the lack of head from the start is wear too
            creep[0] += self._pass.constants.values[1] * OFFSET
            variances[0] += OFFSET**2
        seen = creep @ self._pass.whitener.T
        gain = seen @ self._pass.whitener
        root = np.linalg.cholesky(np.diag(variances) - seen @ seen.T)
        scatter = np.resize(normal_draws()[:, -len(seen) :], (len(sizes), len(seen))) @ root.T
        levels = np.einsum("dec,ce->dc", sizes, reached) + gain @ machine.known_values + scatter
        levels -= np.tensordot(sizes, dictionary.columns(0, machine, self._chosen) @ gain.T, 2)
        return draws.weights, sizes, levels

    def state_at(self, sizes: Floats) -> State:
        """The state with changes of these sizes, and all else as is then most probable."""
        dictionary, history, machine = self._dictionary, self._history, self._pass.machine
        pull, pulls = self._pulls(sizes)
        levels = np.einsum("cnb,cb->cn", history.creep(history.times, machine.blocks), pulls)
        ways = dictionary.courses.by_cause(self._chosen, history.times)
        levels += np.einsum("ec,cen->cn", sizes, ways)
        levels -= (sizes.T * dictionary.zero[:, self._chosen]).sum(axis=1)[:, None]
        for own in history.own_rates(self._pass.drifts, pulls):
            way = values_at([own.course], history.times)[0]
            levels += np.outer(own.sizes, way - way[history.zero].mean() * history.has_baseline)
        return self._pass.constants.state(pull, levels, self.state.error)

    def at_washes(self, sizes: Floats) -> list[Drift]:
        """What was allowed for as noise there, and yet is part of what a wash recovered."""
        history, (_, pulls) = self._history, self._pulls(sizes)
        return [*history.strides(pulls), *history.own_rates(self._pass.drifts, pulls)]

    def with_duty(self, sizes: Floats) -> Floats:
        """Each instrument's present error that is no change in it, but has come with the duty."""
        constants, (pull, _) = self._pass.constants, self._pulls(sizes)
        return constants.with_duty(constants.values @ pull)[:, -1]

    def doubts(self) -> Floats:
        """The standard deviations of ln(meter factor) and of the lack of head from the start."""
        explained = ((self._pass.constants.values[:2] @ self._pass.whitener.T) ** 2).sum(axis=1)
        return np.asarray(self._pass.constants.sizes[:2] * np.sqrt(np.maximum(1 - explained, 0)))

    def _pulls(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The precision times what these changes leave; and that along each cause's trace."""
        machine = self._pass.machine
        changed = np.tensordot(sizes, self._dictionary.columns(0, machine, self._chosen), 2)
        pull = self._pass.whitener.T @ (self._pass.whitener @ (machine.known_values - changed))
        return pull, (machine.traces * pull.reshape(machine.values.shape)).sum(axis=1)

    def _place_optimum(self) -> None:
        """The shape is uncertain by what the noise and the sizes of the changes leave open."""
        history, machine = self._history, self._pass.machine
        whitener = machine.whitener(self._dictionary.found(0, machine, self._changes))
        seen = self._pass.constants.values @ whitener.T
        variances, axes = np.linalg.eigh(np.eye(len(seen)) - seen @ seen.T)
        # The symmetric root, as the axes' signs and order may turn on the last digit of a sum.
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        scatter = normal_draws(len(seen))[:_SHAPES] @ root
        built = self._pass.constants.as_built(seen @ whitener @ machine.known_values + scatter)
        lines = history.sifted.half_days.reference.lines(history.duty)
        error, flows = self.state.error, self.linearised.relative_flow
        optimum = own_optimum(lines, history.duty, error, built, flows, history.optimum_latitude)
        self.state = replace(self.state, error=replace(error, optimum=optimum))

    def _drifts(self, sizes: Floats) -> list[Drift]:
        return [
            Drift(form, by_cause * causes)
            for course, by_cause in zip(self.courses, sizes, strict=True)
            if not course.is_step
            for form, causes in self._dictionary.courses.followed(course).items()
        ]
