"""What the history says of each cause: weighted draws, and the figures that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.ageing import OTHER_AGEING, Deformed
from models.characteristic.lines import Inlet, Lines
from models.condition.courses import Course, Courses
from models.condition.priors import RECALIBRATION_DAYS, CausePrior
from models.condition.residuals import MACHINE
from models.statistics.estimate import Estimate

_CONCEIVABLE, _RULED_OUT = 0.05, 0.002
_LOGARITHMS = ("flow_measurement", "power_measurement", "lost_capacity")
_ALIKE_PCT = 0.8  # draws whose loss is this near the median stand for it


@dataclass(frozen=True)
class Cause:
    """A cause in the machine, or the error of the instrument with that `tag`. One that has had
    no reading `silent_since` some day misreads nothing now. After the last of its
    `recalibrations` it was true, whatever it had read before, but for a fault that `outlasts` them.
    That is a column of its own, of the same cause. The gas was true at its `last_sample`."""

    name: str
    tag: str | None
    prior: CausePrior
    silent_since: float | None = None
    recalibrations: tuple[float, ...] = field(default=(), compare=False)
    last_sample: float | None = field(default=None, compare=False)
    outlasts: bool = field(default=False, compare=False)

    @property
    def counts_from(self) -> float:
        """What had changed by then is no fault."""
        return self.last_sample or max(self.recalibrations, default=-np.inf) + RECALIBRATION_DAYS

    @property
    def is_reset(self) -> bool:
        return self.counts_from > -np.inf

    @property
    def label(self) -> str:
        return f"{self.name}:{self.tag}" if self.tag else self.name


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each draw has a `weight`, the `sizes` of the changes by cause, and each cause's present
    `level`, as a fraction or in K. A cause may have several columns, which add up.

    `baseline` is the machine as it stood then, and `inlet` its recent duty. The draws may come
    from several searches, each with changes of its own. The `leading` ones are from that search
    which tells the history. `pending` has rows of what may be added to the levels, if readings that
    are too new to count turn out to last, or a recalibration has uncovered wear.
    """

    causes: tuple[Cause, ...]
    changes: tuple[Course, ...]
    weights: Floats
    sizes: Floats
    levels: Floats
    baseline: Deformed
    inlet: Inlet
    is_metered: bool = True
    leading: Flags | bool = True
    pending: Sequence[Floats] = ()

    def estimate(self, values: Floats, given: Flags | Floats | None = None) -> Estimate:
        """The median of a value of each draw, and its 95 % interval."""
        weights = self.weights if given is None else self.weights * given
        order = np.argsort(values)
        places = np.cumsum(weights[order]) / weights.sum()
        found = values[order][np.searchsorted(places, [0.5, 0.025, 0.975])]
        return Estimate(*found.tolist())

    def chance(self, flags: Flags) -> float:
        return float(np.clip(self.weights @ flags, 0, 1))

    def as_led(self) -> "Posterior":
        """With the leading draws alone, among which no change stands twice."""
        weights = self.weights * self.leading
        return replace(self, weights=weights / weights.sum())

    def in_pieces(self, courses: Courses) -> "Posterior":
        """With each form of a course, and each cycle between washes, as a change of its own."""
        pieces = [
            (cycle, place, height * causes)
            for place, change in enumerate(self.changes)
            for form, causes in courses.followed(change).items()
            for cycle, height in zip(*form.cycles(), strict=True)
        ]
        if not pieces:
            return self
        changes, owners, heights = zip(*pieces, strict=True)
        return replace(self, changes=changes, sizes=self.sizes[:, owners] * heights)

    def machine(self, levels: Floats) -> Deformed:
        """The machine at these levels: those of one draw, or an array of them."""
        sizes = levels.T if levels.ndim > 1 else levels.tolist()
        ageing = dict(zip(OTHER_AGEING, sizes[1:], strict=False))
        return replace(self.baseline, loss=self.baseline.loss + sizes[0], ageing=ageing)

    def change(self, figure: Callable[[Lines, Lines], Floats]) -> Estimate:
        """A figure of the lines at baseline and now: that of `typical`, and the interval."""
        levels = self.typical, *self._unrefuted, *(self.typical + more for more in self.pending)
        values = [float(self._figure(figure, each)[0]) for each in levels]
        ends = self.estimate(self._figure(figure, self.levels))
        return Estimate(values[0], min(ends.low or 0.0, *values), max(ends.high or 0.0, *values))

    @cached_property
    def loss_pct(self) -> Floats:
        """Each draw's loss of head at the baseline's optimum flow."""
        return self.loss_at(self.levels)

    def loss_at(self, levels: Floats) -> Floats:
        return self._figure(head_loss_pct, levels)

    @cached_property
    def typical_weights(self) -> Floats:
        """Of the draws with the likeliest set of causes, among those near the median loss. A mean
        over all draws would be a machine that nothing suggests."""
        distance = (self.loss_pct - self.estimate(self.loss_pct).value) / _ALIKE_PCT
        weights = self.weights * self.leading * np.exp(-(distance**2) / 2)
        weights = weights * (self._sets == np.argmax(np.bincount(self._sets, weights)))
        return np.asarray(weights / weights.sum())

    @cached_property
    def _unrefuted(self) -> list[Floats]:
        """If an instrument takes the blame, even a meter that has since gone out, the levels of the
        most wear that this may hide. With no meter to check the thermometers, or if a fault may
        have outlasted its recalibration, those of the least. The odds rest on assumed rates and
        fine points of trace, so only long ones count."""
        chances = np.bincount(self._sets, self.weights)
        losses = np.bincount(self._sets, self.weights * self.loss_pct) / (chances + 1e-300)
        is_blamed = self.chance(replace(self, is_metered=True).is_faulty) >= 0.5
        orders = [np.argsort(-losses)] * is_blamed + [np.argsort(losses)] * (not self.is_metered)
        outlasting = self.sizes.any(axis=1) @ np.array([cause.outlasts for cause in self.causes])
        if self.chance(outlasting) > _RULED_OUT:
            orders.append(np.lexsort((losses, np.bincount(self._sets, outlasting) == 0)))
        ends = (order[np.searchsorted(np.cumsum(chances[order]), _RULED_OUT)] for order in orders)
        return [np.average(self.levels, 0, self.weights * (self._sets == end)) for end in ends]

    @cached_property
    def _sets(self) -> np.typing.NDArray[np.intp]:
        """For each draw, the number of its set of causes."""
        is_own = np.array([cause.name != "witness" for cause in self.causes])
        codes = np.packbits(self.sizes.any(axis=1) & is_own, axis=1)
        return np.unique(codes, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def typical(self) -> Floats:
        return self.typical_weights @ self.levels

    @cached_property
    def size_of(self) -> Mapping[Cause, Floats]:
        """Each cause's present size in each draw, in its own unit."""
        return {cause: self.in_unit(cause, self.levels) for cause in dict.fromkeys(self.causes)}

    @cached_property
    def reported(self) -> tuple[Cause, ...]:
        """All but the witnesses' own causes. An instrument that no longer gives a reading
        is left out too."""
        left_out = {"witness"} if self.is_metered else {"witness", "flow_measurement"}
        return tuple(
            cause
            for cause in self.size_of
            if cause.name not in left_out and cause.silent_since is None
        )

    @cached_property
    def faults(self) -> Flags:
        """By instrument and draw, whether it is off by enough to matter."""
        return np.array([self.acts(cause) for cause in self.reported if cause.name not in MACHINE])

    @property
    def is_faulty(self) -> Flags:
        """The draws in which any instrument is off by enough to matter."""
        return np.asarray(self.faults.any(axis=0))

    def in_unit(self, cause: Cause, levels: Floats) -> Floats:
        """A cause's size in % or K, from rows of levels."""
        level = levels @ self._columns(cause)
        if cause.name in _LOGARITHMS:
            level = -np.expm1(-level) if cause.name in MACHINE else np.expm1(level)
        return level / cause.prior.scale

    def acts(self, cause: Cause) -> Flags:
        """The draws in which the cause is large enough to matter."""
        return np.abs(self.size_of[cause]) >= cause.prior.material

    def size(self, cause: Cause) -> Estimate:
        """Its size if it acts; or in any case, if it hardly can."""
        acts = self.acts(cause)
        return self.estimate(
            self.size_of[cause], acts if self.chance(acts) >= _CONCEIVABLE else None
        )

    def since(self, cause: Cause, now: float) -> float | None:
        """When the first change began that makes up a good part of the cause's present size."""
        acts = self.acts(cause)
        if self.chance(acts) < _CONCEIVABLE or not self.changes:
            return None
        ends = [change.end if change.undone > now else -np.inf for change in self.changes]
        counts = np.greater.outer(ends, [column.counts_from for column in self.causes])
        parts = (self.weights * acts) @ ((self.sizes * counts) @ self._columns(cause))
        order = np.argsort([change.start for change in self.changes])
        built = np.cumsum(parts[order])
        if built[-1] == 0:
            return None
        slight = np.flatnonzero(built / built[-1] < 0.25)
        return self.changes[int(order[slight[-1] + 1 if len(slight) else 0])].start

    def rival(self, cause: Cause) -> Cause | None:
        """The cause that most often takes this one's place."""
        acts = self.acts(cause)
        if not _CONCEIVABLE <= self.chance(acts) <= 1 - _CONCEIVABLE:
            return None
        gains = {
            other: self.chance(self.acts(other) & ~acts) / self.chance(~acts)
            - self.chance(self.acts(other) & acts) / self.chance(acts)
            for other in self.size_of
        }
        best = max(gains, key=lambda other: gains[other])
        return best if gains[best] > 0.15 else None

    def _columns(self, cause: Cause) -> Floats:
        return np.array([other == cause for other in self.causes], dtype=float)

    def _figure(self, figure: Callable[[Lines, Lines], Floats], levels: Floats) -> Floats:
        before = self.baseline.deform(self._lines, self.inlet)
        return figure(before, self.machine(levels).deform(self._lines, self.inlet))

    @cached_property
    def _lines(self) -> Lines:
        return self.baseline.reference.lines(self.inlet)


def head_loss_pct(before: Lines, now: Lines) -> Floats:
    """At most all of it, though a line that is followed far enough falls below zero."""
    left = np.maximum(now.head(before.optimum_flow), 0)
    return 100 * (1 - left / before.head(before.optimum_flow))
