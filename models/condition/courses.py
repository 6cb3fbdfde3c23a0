"""The courses in time that a change may take, and how often each is to be expected.

A course runs from 0 to 1. Times are in days.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.arrays import Flags, Floats
from models.condition.priors import CausePrior, Restoration
from models.condition.sifting import RECENT_DAYS

YEAR = 365.25
RECENT_WORK = 3
"""Before so many of the latest washes and overhauls, only what lasted is estimated."""

# All of the distant past counts as this many years at most. Only what lasted of it is estimated,
# and with more, changes would be so probable that a search fills with some that cancel each other.
_DISTANT_YEARS = 1.0
_CORNERS, _CROWDING = 16, 1.6  # of drifts that end or bend; they lie closer toward the present
_SHORTEST = 3  # half-days that must show a change, or it is an outlier
# Of all drifts, the shares that go on steadily, level off, and speed up. The rest have ended.
_STEADY, _LEVELLING, _SPEEDING = 0.45, 0.15, 0.1
_PASSING, _PASSING_ENDS = 0.2, 3  # the odds that a step is undone at each of the next few jumps
# The odds that an instrument is set right in a given half-day, and of the drift before that, the
# shares that are steady and that level off. The latter stands for those that have ended too.
_REPAIRED, _BEFORE_REPAIR, _LEAST_DRIFT_DAYS = 0.04, {0: 0.6, 3: 0.4}, 2
# A moment at which changes are to be expected counts as this many ordinary years.
_AT_THE_START, _AT_MAINTENANCE, _INSTRUMENT_AT_MAINTENANCE = 0.2, 0.7, 0.1
_MOVED = 0.3  # the odds that a recalibration moves the reading, beyond ending its drift
_AGAINST_EXPECTATION = 0.15  # the odds that maintenance undoes what it should not, or the reverse

Work = tuple[float, Restoration | None]
"""A time and the kind of maintenance, which is None where only the readings show a recovery."""


@dataclass(frozen=True)
class Course:
    """It rises from `start` to `end`, which are equal for a step, and is zero again from `undone`.
    Its slope falls e-fold `bend` times on the way. `years` is the time that it stands for.

    With `washes`, it starts again from zero at each, at the same rate, and its longest cycle
    reaches 1.
    """

    start: float
    end: float
    years: float
    bend: float = 0.0
    undone: float = np.inf
    washes: tuple[float, ...] = ()

    @property
    def is_step(self) -> bool:
        return self.start == self.end

    def cycles(self) -> tuple[list["Course"], Floats]:
        """The courses without washes that add up to this one, and their heights."""
        if not self.washes:
            return [self], np.ones(1)
        starts, ends = (self.start, *self.washes), (*self.washes, self.end)
        spans = np.subtract(ends, starts)
        cycles = [
            Course(start, end, self.years, undone=end if end in self.washes else self.undone)
            for start, end in zip(starts, ends, strict=True)
        ]
        return cycles, spans / spans.max()

    def set_right(self, times: Sequence[float]) -> "Course":
        """As an instrument follows it that is set right at these `times`. A drift is undone at the
        next, and reaches 1 by then. So is a step, once the instrument has been true. One that comes
        at the first of the times, or before, may be what made it so."""
        time = min((t for t in times if t > self.start + _LEAST_DRIFT_DAYS), default=np.inf)
        if self.undone <= time or (self.is_step and self.start < times[0] + _LEAST_DRIFT_DAYS):
            return self
        end, washes = min(self.end, time), tuple(wash for wash in self.washes if wash < time)
        bend = self.bend * (end - self.start) / max(self.end - self.start, 1e-9)
        return Course(self.start, end, self.years, bend, time, washes)


@dataclass(frozen=True, eq=False)
class Courses:
    """`expected` has, by cause and course, the number of such changes to be expected. An instrument
    follows a drift only until the next of its `recalibrations`, so if no jump shows there, that
    speaks for the other causes. The steps at those times are `declared`."""

    each: tuple[Course, ...]
    expected: Floats
    declared: Flags
    recalibrations: Sequence[tuple[float, ...]]

    def at(self, times: Floats, chosen: Sequence[int] | None = None) -> Floats:
        """By course and time, as the machine follows them."""
        return values_at(self.each if chosen is None else [self.each[k] for k in chosen], times)

    def by_cause(
        self, chosen: Sequence[int], times: Floats, merge: Callable[[Floats], Floats] = np.asarray
    ) -> list[Floats]:
        """Likewise, as each cause follows them, and perhaps merged over time."""
        found = {
            own: merge(values_at([self.each[k].set_right(own) for k in chosen], times))
            for own in set(self.recalibrations)
        }
        return [found[own] for own in self.recalibrations]

    def followed(self, course: Course) -> dict[Course, Flags]:
        """The forms that a course takes, and the causes that follow each."""
        forms = [course.set_right(times) for times in self.recalibrations]
        return {form: np.array([form == other for other in forms]) for form in forms}

    def steps_that_end(self, drift: int, causes: Flags) -> set[int]:
        """The `declared` courses at which any of these causes ceases to follow a drift."""
        forms = self.followed(self.each[drift]).items()
        ends = {form.undone for form, own in forms if (own & causes).any() and not form.is_step}
        return {k for k in np.flatnonzero(self.declared).tolist() if self.each[k].start in ends}


def values_at(courses: Sequence[Course], times: Floats) -> Floats:
    table = np.array([(c.start, c.end, c.bend, c.undone) for c in courses]).reshape(-1, 4)
    start, end, bend, undone = table.T[:, :, None]
    way = np.clip((times - start) / np.maximum(end - start, 1e-9), 0, 1)
    bent = np.flatnonzero(bend)
    way[bent] = np.expm1(-bend[bent] * way[bent]) / np.expm1(-bend[bent])
    for place, course in enumerate(courses):
        if course.washes:
            cycles, heights = course.cycles()
            way[place] = heights @ values_at(cycles, times)
    return np.asarray(way * (times < undone))


def possible_courses(
    times: Floats,
    edges: Floats,
    abrupt: Floats,
    repairs: Floats,
    causes: Sequence[CausePrior],
    maintenance: Sequence[Work],
    meters: Flags,
    recalibrations: Sequence[tuple[float, ...]],
    from_before: bool,
    settled: float,
) -> Courses:
    """Steps and drifts from each of `edges`, passing steps between `abrupt` edges, and drifts of
    an instrument that is set right at one of the last `repairs`. `recalibrations` go by cause.

    The first course is a change `from_before` the history, which counts only where there is no
    baseline, and never for the `meters`. A step before the history has `settled` is the end of a
    passing one: else a few odd readings would be the measure of all later ones.
    """
    now, first = times[-1], times[0] - 0.25
    starts = np.append(first, edges[edges < times[-min(_SHORTEST, len(times))]])
    gaps = np.diff(times)[np.searchsorted(times, starts[1:]) - 1]
    years = np.maximum(np.gradient(np.append(starts, now))[:-1], np.append(0, gaps)) / YEAR
    is_distant = starts < now - RECENT_DAYS
    years[is_distant] /= max(years[is_distant].sum() / _DISTANT_YEARS, 1)
    years[0] += _AT_THE_START
    work = [(time, kind) for time, kind in maintenance if first < time < now]
    ages = (now - first) * np.linspace(1, 0, _CORNERS, endpoint=False) ** _CROWDING
    places = np.minimum(np.searchsorted(starts, now - ages - 1e-6), len(starts) - 1)
    is_corner = np.isin(np.arange(len(starts)), places)
    corners, shares = starts[is_corner], np.add.reduceat(years, np.flatnonzero(is_corner))

    courses = [Course(first - 1, first - 1, _AT_THE_START * from_before)]
    courses += [
        Course(time, time, share) if time > settled else Course(first, first, share, undone=time)
        for time, share in zip(starts[1:], years[1:], strict=True)
    ]
    courses += [Course(t, now, _STEADY * share) for t, share in zip(starts, years, strict=True)]
    for place, (time, share) in enumerate(zip(corners, shares, strict=True)):
        courses += [
            Course(time, now, _LEVELLING * share, 3),
            Course(time, now, _SPEEDING * share, -2),
        ]
        ended = (1 - _STEADY - _LEVELLING - _SPEEDING) * share / max(len(corners) - place - 1, 1)
        courses += [Course(time, end, ended) for end in corners[place + 1 :]]
    courses += _around_maintenance(courses[1:], sorted({time for time, _ in work}), now)
    share_at = dict(zip(starts, years, strict=True))
    for place, time in enumerate(abrupt):
        for end in abrupt[place + 1 : place + 1 + _PASSING_ENDS] if time in share_at else ():
            courses.append(Course(time, time, _PASSING * share_at[time], undone=end))

    ordinary = len(courses)
    courses += [
        Course(time, end, _REPAIRED * part * share, bend, end)
        for end in repairs.tolist()[-RECENT_WORK:]
        for time, share in zip(corners, shares, strict=True)
        for bend, part in _BEFORE_REPAIR.items()
        if time < end - _LEAST_DRIFT_DAYS
    ]
    expected = np.array([_expected(courses, cause, work) for cause in causes])
    expected[[cause.undone_by is not None for cause in causes], ordinary:] = 0
    expected[meters, 0] = 0  # the meter factor stands for that

    moments = sorted({time for each in recalibrations for time in each})
    each = (*courses, *(Course(time, time, 1.0) for time in moments))
    moved = _MOVED * np.array([np.isin(moments, times) for times in recalibrations])
    declared = np.arange(len(each)) >= len(courses)
    return Courses(each, np.hstack([expected, moved]), declared, recalibrations)


def _around_maintenance(ordinary: Sequence[Course], work: list[float], now: float) -> list[Course]:
    """Those that the latest work undoes, that start at it, and that resume after each."""
    courses: list[Course] = []
    for previous, time in list(pairwise([-np.inf, *work]))[-RECENT_WORK:]:
        begun = [course for course in ordinary if previous < course.start < time]
        ended = {
            (course.start, min(course.end, time), course.bend): course.years
            for course in begun
            if course.end <= time or course.end == now
        }
        onsets = {c.start: c.years / _STEADY for c in begun if c.end == now and not c.bend}
        if previous > -np.inf:
            ended |= {(previous, time, bend): _AT_MAINTENANCE / 2 for bend in (0, 3)}
            onsets[previous] = _AT_MAINTENANCE
        courses += [Course(a, b, share, bend, time) for (a, b, bend), share in ended.items()]
        courses += [Course(time, time, _AT_MAINTENANCE / 2), Course(time, now, _AT_MAINTENANCE)]
        courses.append(Course(time, now, _AT_MAINTENANCE / 2, 3))
        washes = tuple(work[work.index(time) :])
        courses += [Course(start, now, share, washes=washes) for start, share in onsets.items()]
    return courses


def _expected(courses: Sequence[Course], cause: CausePrior, work: Sequence[Work]) -> Floats:
    start, end, years, undone = np.array([(c.start, c.end, c.years, c.undone) for c in courses]).T
    rates = np.where(start == end, cause.steps_per_year, cause.drifts_per_year)
    # Whatever the machine lacked before the history began is counted as Bykov's wear.
    rates[0] = cause.changes_per_year * (cause.undone_by is None)
    if cause.undone_by is not None:  # a machine seldom heals by itself
        rates[np.isfinite(undone) & ~np.isin(undone, [time for time, _ in work])] *= (
            _AGAINST_EXPECTATION
        )
    first_wash = np.array([min(c.washes, default=np.inf) for c in courses])
    for time, kind in work:
        undoes = cause.undone_by in ("wash", kind or "wash")
        is_undone = (undone == time) | (first_wash <= time)
        against = (start < time) & (undone > time) & ~is_undone if undoes else is_undone
        if kind or cause.undone_by:  # what nobody declared may be an instrument that was set right
            rates[against] *= _AGAINST_EXPECTATION
        if cause.undone_by is None:
            rates[start == time] *= _INSTRUMENT_AT_MAINTENANCE / _AT_MAINTENANCE
    return np.asarray(rates * years)
