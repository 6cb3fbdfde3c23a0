"""When things changed: the few courses, of all that are possible, that the evidence calls for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Flags, Floats
from models.condition.averaging import Beliefs, Problem
from models.condition.courses import Courses

_MOST_CHANGES, _MOST_ASIDE = 7, 10
_SURE_ENOUGH = 2.0
_AVOIDED_ODDS = 2e-5
_WORTH_A_LOOK = np.log(0.01)  # the posterior odds from which a change is weighed


@dataclass(frozen=True, eq=False)
class Change:
    """A course, the likeliest `causes`, those that `proposed` it, the log of the `evidence` for it,
    and the `likelihood` of every course relative to it."""

    course: int
    causes: Flags
    proposed: Flags
    likelihood: Floats
    evidence: float = np.inf


@dataclass(eq=False)
class Search:
    """`columns` is by cause, course and whitened observation; `gain_odds` goes by course.

    A change that only a witness has made concerns nothing else, and is set `aside` as noise.
    """

    columns: Floats
    values: Floats
    courses: Courses
    gain_odds: Floats
    beliefs: Beliefs
    aside: list[Change] = field(default_factory=list)

    def avoiding(self, changes: Flags | bool) -> "Search":
        """The same, with these changes, by cause and course, all but ruled out."""
        expected = self.courses.expected * np.where(changes, _AVOIDED_ODDS, 1)
        return replace(self, courses=replace(self.courses, expected=expected))

    def improve(self, changes: Sequence[Change], fixed: Sequence[int]) -> list[Change]:
        """From these changes; and if there are several, also from none, since a wrong cause that
        later changes have patched cannot be left one step at a time. Nor can a drift that seems to
        end at a recalibration, so the search then also starts from a step there."""
        found = [self._grown(changes, fixed)]
        if sum(change.causes.any() for change in changes) > 2:
            found.append(self._grown([], fixed))
        ends = [self.courses.steps_that_end(change.course, change.causes) for change in found[0]]
        if steps := sorted(set().union(*ends)):
            found.append(self._grown([], [*fixed, *steps]))
        return max(found, key=self._score) if len(found) > 1 else found[0]

    def _score(self, changes: Sequence[Change]) -> float:
        return float(self.problem(changes).explanations(self.flags(changes))[1][0])

    def _grown(self, changes: Sequence[Change], fixed: Sequence[int]) -> list[Change]:
        """Add the likeliest further change, settle causes and courses, and so on while that helps.

        A change with no causes is one that the best explanation does without, and others may not.
        The first that is no declared step ends the search. The `fixed` courses are always among
        the changes.
        """
        nothing = np.zeros(len(self.columns), dtype=bool)
        only = np.eye(len(self.courses.each))
        known = {change.course: change for change in changes if change.causes.any()}
        changes = [
            known.pop(place, Change(place, nothing, nothing, only[place])) for place in fixed
        ]
        changes = self._settled([*changes, *known.values()], len(fixed))
        doubtful: list[Change] = []
        for _ in range(_MOST_CHANGES + _MOST_ASIDE):
            undeclared = sum(not self.courses.declared[change.course] for change in changes)
            if undeclared >= _MOST_CHANGES or (new := self._proposal(changes + doubtful)) is None:
                break
            if not new.causes[self.beliefs.is_own].any():
                self.aside.append(new)
                continue
            tried = self._settled([*changes, new], len(fixed))
            if {change.course for change in tried} <= {change.course for change in changes}:
                doubtful.append(replace(new, causes=nothing))
            changes = tried
            if not all(self.courses.declared[change.course] for change in doubtful):
                break
        taken = {change.course for change in changes}
        return changes + [change for change in doubtful if change.course not in taken]

    def problem(self, changes: Sequence[Change]) -> Problem:
        chosen = [change.course for change in changes]
        each = [self.courses.each[course] for course in chosen]
        likelihood = np.array([change.likelihood for change in changes])
        likelihood = likelihood.reshape(len(chosen), len(self.courses.each))
        ends = np.array([min(course.end + 1e-6, course.undone - 1e-6) for course in each])
        # Whitening again, with what is set aside as noise.
        _, sizes, axes = np.linalg.svd(self._known(self.aside), full_matrices=False)
        shrinking = (1 - (1 + sizes**2) ** -0.5)[:, None] * axes

        def without_aside(rows: Floats) -> Floats:
            return np.asarray(rows - rows @ axes.T @ shrinking)

        return Problem(
            without_aside(self.columns[:, chosen].transpose(1, 0, 2)),
            without_aside(self.values),
            likelihood @ self.courses.expected.T,
            np.maximum(likelihood @ [course.years for course in self.courses.each], 1e-4),
            np.sqrt([2 * max(change.evidence, 0) + 9 for change in changes]),
            np.array([course.is_step for course in each], dtype=bool),
            self.courses.at(ends, chosen),
            self.gain_odds[chosen],
            self.beliefs,
        )

    def flags(self, changes: Sequence[Change]) -> Flags:
        table = np.array([change.causes for change in changes], dtype=bool)
        return table.reshape(len(changes), len(self.columns))

    def _settled(self, changes: list[Change], fixed: int) -> list[Change]:
        for _ in range(2):
            best = self.problem(changes).explanations(self.flags(changes))[0][0]
            changes = [
                replace(change, causes=causes)
                for place, (change, causes) in enumerate(zip(changes, best, strict=True))
                if causes.any() or place < fixed
            ]
            before = [change.course for change in changes]
            for place in range(fixed, len(changes)):
                others = changes[:place] + changes[place + 1 :]
                causes = np.flatnonzero(changes[place].causes)
                evidence = self._evidence(causes[None], others)[0][0]
                changes[place] = self._placed(causes, evidence, others)
            if before == [change.course for change in changes]:
                break
        return changes[:fixed] + [change for change in changes[fixed:] if self._counts(change)]

    def _counts(self, change: Change) -> bool:
        """Over a long history some change in a witness is probable with no sign of one, and such
        changes would take all the places."""
        return bool(change.causes[self.beliefs.is_own].any() or change.evidence >= _SURE_ENOUGH)

    def _proposal(self, changes: Sequence[Change]) -> Change | None:
        evidence, sizes = self._evidence(np.arange(len(self.columns))[:, None], changes)
        has_moved = self.flags(changes).sum(axis=0) > 0
        is_gain = self.beliefs.has_one_sign[:, None] & (sizes[..., 0] < 0) & ~has_moved[:, None]
        evidence += np.log(np.where(is_gain, self.gain_odds, 1))
        with np.errstate(divide="ignore"):
            odds = evidence + np.log(self.courses.expected)
        odds[:, [change.course for change in changes]] = -np.inf
        odds[self._is_slight(evidence)] = -np.inf
        totals = np.logaddexp.reduce(odds, axis=1) + has_moved * np.log(self.beliefs.again)
        is_full = len(self.aside) >= _MOST_ASIDE
        totals[~self.beliefs.is_own & ((totals < _SURE_ENOUGH) | is_full)] = -np.inf
        cause = int(np.argmax(totals))
        if totals[cause] < _WORTH_A_LOOK:
            return None
        return self._placed(np.array([cause]), evidence[cause], changes)

    def _placed(
        self, causes: np.typing.NDArray[np.intp], evidence: Floats, others: Sequence[Change]
    ) -> Change:
        expected = self.courses.expected[causes].sum(axis=0)
        expected[[change.course for change in others]] = 0
        expected[self._is_slight(evidence)] = 0
        with np.errstate(divide="ignore"):
            best = int(np.argmax(evidence + np.log(expected)))
        if self.courses.declared[best]:  # which stands for no other course, however well that fits
            expected *= self.courses.declared
        likelihood = np.exp(np.minimum(evidence - evidence[best], 10)) * (expected > 0)
        flags = np.isin(np.arange(len(self.columns)), causes)
        return Change(best, flags, flags, likelihood, float(evidence[best]))

    def _is_slight(self, evidence: Floats) -> Flags:
        """Steps at recalibrations that nothing calls for. The constants allow for those."""
        return np.asarray(self.courses.declared & (evidence < 0))

    def _known(self, changes: Sequence[Change]) -> Floats:
        columns = (self.columns[change.causes, change.course] for change in changes)
        return np.vstack([np.zeros(len(self.values)), *columns])

    def _evidence(
        self, sets: np.typing.NDArray[np.intp], given: Sequence[Change]
    ) -> tuple[Floats, Floats]:
        """By set of causes and course: the log evidence for one more change, and its sizes."""
        known = self._known([*given, *self.aside])
        basis = np.linalg.solve(np.linalg.cholesky(known @ known.T + np.eye(len(known))), known)
        rest = self.values - basis.T @ (basis @ self.values)
        is_whole = sets.size == len(self.columns) and sets.shape[1] == 1
        new = self.columns[:, None] if is_whole else self.columns[sets]
        products = new @ np.vstack([basis, rest]).T
        overlap, pulls = products[..., :-1], products[..., -1].transpose(0, 2, 1)
        gram = np.einsum("samn,sbmn->smab", new, new) + np.eye(sets.shape[1])
        gram -= np.einsum("samk,sbmk->smab", overlap, overlap)
        sizes = np.linalg.solve(gram, pulls[..., None])[..., 0]
        return ((pulls * sizes).sum(axis=2) - np.linalg.slogdet(gram)[1]) / 2, sizes
