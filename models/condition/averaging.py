"""Which causes made each change: Bayesian averaging over the explanations that fit.

An explanation is a table of flags, by change and cause. Its sizes are Gaussian given the data, so
they are integrated out exactly; signs and heavy tails then reweight draws from that Gaussian.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy.special import gammaln, ndtri

from models.arrays import Flags, Floats

WIDENING = 2.0
"""The Gaussian's standard deviation over a cause's typical size, so that it covers the tails."""

EITHER_WAY = 0.5
"""The odds of a gain where nothing speaks against one."""

_TAIL = 3  # degrees of freedom of Student's t, by which sizes are distributed
_SHRINKING_ODDS = 0.03  # that a drift in the machine is for the better
_FAR_BEHIND, _NEGLIGIBLE = 7.0, 10.0  # in log probability below the best explanation
_ROUNDS, _SHORTLIST = 6, 300
_FEW_CHANGES, _FEW_CAUSES = 4, 36  # with more, all sets of three causes would take too much memory
_DRAWS, _FEW_DRAWS, _MORE_DRAWS, _MOST_AT_ONCE = 4096, 32, 512, 20
_LUCKY_SHARE, _CLOSE_BEHIND = 0.2, 3.0  # of the weight, in one draw; and in log probability
Indices = np.typing.NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Beliefs:
    """By cause: whether it `is_own` or a witness's, lies `in_machine`, and `has_one_sign`; the odds
    that it `joins` another there; and how many times likelier it is to move `again` once it has.
    `usual_gain` is how far, in typical sizes, it can well be better than at the start.
    A witness that `ages_along` with the machine may change when that does."""

    is_own: Flags
    ages_along: Flags
    in_machine: Flags
    has_one_sign: Flags
    joins: Floats
    again: Floats
    usual_gain: Floats
    coincidence_years: float

    @cached_property
    def companions(self) -> list[Flags]:
        """The witnesses to try along with a change: none, and then those that age along."""
        none = np.zeros_like(self.ages_along)
        return [none, self.ages_along] if self.ages_along.any() else [none]


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted draws of the sizes, by change and cause, in standard deviations of the Gaussian."""

    weights: Floats
    sizes: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Changes of known course, and whitened data.

    `columns` is by change, cause and observation. `expected` is the number of such changes to be
    expected of each cause, in the `years` within which the data place it; one that shows more
    than its `strengths` is placed more narrowly. `reached` is how far each
    change has got when each other ends; `gain_odds` those of a machine better than at the start.
    """

    columns: Floats
    values: Floats
    expected: Floats
    years: Floats
    strengths: Floats
    is_step: Flags
    reached: Floats
    gain_odds: Floats
    beliefs: Beliefs

    def explanations(self, start: Flags, budget: int | None = None) -> tuple[Flags, Floats]:
        """Those that fit, and their log probabilities, likeliest first. They are reached from
        `start`; with a `budget`, about so many neighbours of the runners-up are tried too."""
        found, scores = start[None], self._scores(start[None])
        seen, expanded = {np.packbits(start).tobytes()}, np.zeros(1, dtype=bool)
        near = [
            _reassigned(start, self.beliefs.is_own, 3 if budget else 2, along)
            for along in self.beliefs.companions
        ]
        for _ in range(_ROUNDS if start.size else 0):
            is_open = ~expanded & (scores > scores[0] - _FAR_BEHIND)
            for parent in np.flatnonzero(is_open if budget else is_open[:1]):
                if not budget or sum(map(len, near)) < budget / _ROUNDS or parent == 0:
                    expanded[parent] = True
                    near.append(_neighbours(found[parent]))
            if not near:
                break
            batch, near = np.concatenate(near), []
            keys = [row.tobytes() for row in np.packbits(batch.reshape(len(batch), -1), axis=1)]
            fresh = {key: place for place, key in enumerate(keys) if key not in seen}
            seen.update(fresh)
            batch = batch[list(fresh.values())]
            found = np.concatenate([found, batch])
            scores = np.append(scores, self._scores(batch, _SHORTLIST if budget else 20, scores[0]))
            order = np.argsort(-scores, kind="stable")
            order = order[scores[order] >= scores[order[0]] - _NEGLIGIBLE]
            expanded = np.append(expanded, np.zeros(len(batch), dtype=bool))[order]
            found, scores = found[order], scores[order]
        return found, scores

    def draw(self, found: Flags, scores: Floats) -> Draws:
        chances = np.exp(scores - scores[0])
        chances /= chances.sum()
        found, chances = found[chances > 2e-5], chances[chances > 2e-5]
        counts = np.ceil(_DRAWS * chances).astype(np.intp)
        owner = np.repeat(np.arange(len(found)), counts)
        places = _places(found)
        means, roots = self._gaussian(places)
        normal = np.resize(normal_draws()[:, : places.shape[1]], (len(owner), places.shape[1]))
        sizes = means[owner] + np.einsum("di,dij->dj", normal, roots[owner])
        weights = self._reweighting(places[owner], sizes[:, None])[:, 0]
        weights *= (chances / np.bincount(owner, weights))[owner]
        table = np.zeros((len(owner), found[0].size + 1))
        np.put_along_axis(table, places[owner], sizes, axis=1)
        return Draws(weights / weights.sum(), table[:, :-1].reshape(len(owner), *found[0].shape))

    def mean(self, explanation: Flags) -> Floats:
        sizes = np.zeros(explanation.shape)
        sizes[explanation] = self._gaussian(_places(explanation[None]))[0][0, : explanation.sum()]
        return sizes

    def _scores(self, batch: Flags, most: int = 1, to_beat: float = -np.inf) -> Floats:
        """Only the `most` that look best at their mean sizes are scored in full. Among so many,
        some owe their lead to one lucky draw, and those are scored again with more."""
        scores = np.full(len(batch), -np.inf)
        possible = np.flatnonzero(batch.sum(axis=(1, 2)) <= _MOST_AT_ONCE)
        places = _places(batch[possible])
        precision, pulls = self._normal_equations(places)
        means = np.linalg.solve(precision, pulls[..., None])[..., 0].astype(float)
        roots = np.einsum("mii->mi", np.linalg.cholesky(precision))
        gaussian = (means * pulls).sum(axis=1) / 2 - np.log(roots).sum(axis=1)
        gaussian += self._log_prior(batch[possible])
        rough = gaussian + np.log(self._reweighting(places, means[:, None])[:, 0] + 1e-300) / 2
        best = np.argsort(-rough)[:most]
        places, (means, roots) = places[best], self._gaussian(places[best])
        exact = gaussian[best] - self._narrowing(places, means)

        def weighed(some: Flags | slice, draws: int) -> Floats:
            sizes = means[some, None] + normal_draws()[:draws, : places.shape[1]] @ roots[some]
            return self._reweighting(places[some], sizes) + 1e-300

        weights = weighed(slice(None), _FEW_DRAWS)
        found = exact + np.log(weights.mean(axis=1))
        is_lucky = weights.max(axis=1) > _LUCKY_SHARE * weights.sum(axis=1)
        is_lucky &= found > found.max(where=~is_lucky, initial=to_beat) - _CLOSE_BEHIND
        found[is_lucky] = exact[is_lucky] + np.log(weighed(is_lucky, _MORE_DRAWS).mean(axis=1))
        scores[possible[best]] = found
        return scores

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        """Of the columns with each other and with the data. A last column of zeros pads."""
        flat = self.columns.reshape(-1, len(self.values))
        return np.pad(flat @ flat.T, (0, 1)), np.append(flat @ self.values, 0)

    def _normal_equations(self, places: Indices) -> tuple[Floats, Floats]:
        gram, pulls = self._products
        return gram[places[:, :, None], places[:, None]] + np.eye(places.shape[1]), pulls[places]

    def _gaussian(self, places: Indices) -> tuple[Floats, Floats]:
        """The sizes' means, and a root R of their covariance RᵀR."""
        precision, pulls = self._normal_equations(places)
        roots = np.linalg.inv(np.linalg.cholesky(precision))
        return np.einsum("mi,mij->mj", np.einsum("mij,mj->mi", roots, pulls), roots), roots

    def _narrowing(self, places: Indices, means: Floats) -> Floats:
        changes, causes = self.expected.shape
        member = (places // causes)[:, None] == np.arange(changes)[:, None]
        sizes = member * means[:, None]
        power = (sizes @ self._products[0][places[:, :, None], places[:, None]] * sizes).sum(axis=2)
        return np.asarray(np.log(np.maximum(power / self.strengths**2, 1)).sum(axis=1) * 0.75)

    def _log_prior(self, batch: Flags) -> Floats:
        """The machine's causes of one change count as one event. Each instrument is another, and
        that they share a course is a coincidence."""
        beliefs, flags = self.beliefs, batch.astype(float)
        in_machine = beliefs.in_machine
        odds = np.where(in_machine, np.maximum(beliefs.joins, 1e-100), 1.0)
        leads = self.expected * in_machine * (1 + odds) / odds / np.prod(1 + beliefs.joins)
        leading = np.einsum("mec,ec->me", flags, leads)
        has_machine = flags @ in_machine > 0
        each = np.log(np.where(in_machine, odds, np.maximum(self.expected, 1e-300)))
        events = has_machine + flags @ ~in_machine
        together = np.log(np.maximum(beliefs.coincidence_years / self.years, 1))
        with np.errstate(divide="ignore"):
            total = np.log(np.where(has_machine, leading, 1)) + np.maximum(events - 1, 0) * together
        repeats = np.maximum(flags.sum(axis=1) - 1, 0) @ np.log(beliefs.again)
        return np.asarray(total.sum(axis=1) + np.einsum("mec,ec->m", flags, each) + repeats)

    def _reweighting(self, places: Indices, sizes: Floats) -> Floats:
        """The real prior over the Gaussian one, by explanation and draw."""
        changes, causes = self.expected.shape
        is_real = places < changes * causes
        if not changes:
            return np.ones(sizes.shape[:2])
        change, cause = np.divmod(np.where(is_real, places, 0), causes)
        # The machine's causes of one change share a tail, so they are severe together.
        shares = is_real & self.beliefs.in_machine[cause]
        event = (change[:, :, None] == change[:, None]) & shares[:, :, None] & shares[:, None]
        event = (event | np.eye(places.shape[1], dtype=bool)).astype(float)
        count = event.sum(axis=1)[:, None]
        student = gammaln((_TAIL + count) / 2) - gammaln(_TAIL / 2)
        student = student - (_TAIL + count) / 2 * np.log1p((WIDENING * sizes) ** 2 @ event / _TAIL)
        ratio = student / count + np.log(WIDENING * (2 / _TAIL) ** 0.5) + sizes**2 / 2
        is_signed = is_real & self.beliefs.has_one_sign[cause]
        alike = (cause[:, :, None] == cause[:, None]) & is_real[:, :, None]
        levels = sizes @ (alike * self.reached[change[:, :, None], change[:, None]])
        gain_odds, usual = self.gain_odds[change][:, None], self.beliefs.usual_gain[cause][:, None]
        excess = np.where(
            gain_odds < EITHER_WAY, np.minimum((WIDENING * levels / usual) ** 2, 200), 0
        )
        gain = np.where(levels < -0.05, gain_odds * np.exp(-excess / 2), 1.0)
        shrinking = np.minimum(gain / 5, _SHRINKING_ODDS)
        odds = np.where(sizes > 0, 1.0, np.where(self.is_step[change][:, None], gain, shrinking))
        ratio = ratio * is_real[:, None] + np.log(2 * odds) * is_signed[:, None]
        return np.asarray(np.exp(np.minimum(ratio.sum(axis=2), 600)))


@cache
def normal_draws(width: int = 3 * _MOST_AT_ONCE) -> Floats:
    """Always the same, so that a result can be repeated. They come in pairs of opposite sign, and
    each few of them are spread evenly over the distribution (a Latin hypercube)."""
    random, pairs = np.random.default_rng(0), _FEW_DRAWS // 2
    shape = _DRAWS // _FEW_DRAWS, pairs, width
    places = (random.random(shape).argsort(axis=1) + random.random(shape)) / pairs
    half = (ndtri((1 + places) / 2) * random.choice([-1, 1], shape)).reshape(-1, 1, width)
    return np.concatenate([half, -half], axis=1).reshape(_DRAWS, -1)


def _places(batch: Flags) -> Indices:
    """Where each explanation's flags are, padded with the place after the last."""
    flat = batch.reshape(len(batch), batch.shape[1] * batch.shape[2])
    counts = flat.sum(axis=1)
    places = np.full((len(flat), max(counts.max(initial=0), 1)), flat.shape[1])
    places[np.arange(places.shape[1]) < counts[:, None]] = np.nonzero(flat)[1]
    return places


def _neighbours(flags: Flags) -> Flags:
    """One flag turned over; one cause put for another, in one change or in all."""
    changes, causes = flags.shape
    single = np.eye(flags.size, dtype=bool).reshape(-1, changes, causes)
    near = [flags ^ single]
    for change, cause in np.argwhere(flags):
        near.append(flags & ~single[change * causes + cause] | single[change * causes :][:causes])
    for cause in np.flatnonzero(flags.sum(axis=0) > 1):
        others = np.eye(causes, dtype=bool)[:, None]
        near.append(flags & ~others[cause] | flags[:, cause, None] & others)
    return np.concatenate(near)


def _reassigned(flags: Flags, among: Flags, most: int, along: Flags) -> Flags:
    """Each change in turn given to every set of up to `most` of the causes `among`, and `along`."""
    is_small = len(flags) <= _FEW_CHANGES and among.sum() <= _FEW_CAUSES
    sets = _sets(int(among.sum()), most if is_small else 2)
    near = np.tile(flags, (len(flags), len(sets), 1, 1))
    for change in range(len(flags)):
        near[change, :, change] = along
        near[change, :, change][:, among] = sets
    return near.reshape(len(flags) * len(sets), *flags.shape)


@cache
def _sets(causes: int, most: int) -> Flags:
    chosen = (some for size in range(most + 1) for some in combinations(range(causes), size))
    return np.array([[cause in some for cause in range(causes)] for some in chosen])
