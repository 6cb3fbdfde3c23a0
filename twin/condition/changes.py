"""The estimate's steps and drifts, as the events that an engineer would name."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from models.arrays import Floats
from models.condition.posterior import Posterior
from twin.points.spacing import moment
from twin.version.findings import Cause, Change

if TYPE_CHECKING:
    from models.condition.estimator import ConditionEstimator

_LIKELY = 0.5
_ONE_STEP_DAYS = 1.25  # too soon for the first part to have been told by itself
_ALIKE = 0.5  # the cosine between the causes of a step's two parts


@dataclass(frozen=True, eq=False)
class _Event:
    """`sizes` is by draw and cause."""

    start: float
    end: float
    sizes: Floats


def changes_of(fitted: "ConditionEstimator") -> tuple[Change, ...]:
    """Those that more likely than not matter, oldest first."""
    posterior = fitted.posterior_.as_led()
    events = _joined(sorted(_events(fitted, posterior), key=lambda e: e.start), posterior)
    changes = (_weighed(event, posterior) for event in events)
    return tuple(change for change in changes if change)


def _events(fitted: "ConditionEstimator", posterior: Posterior) -> Iterator[_Event]:
    """A drift is one event. So is all that happens at one moment, such as at a wash."""
    added, first = fitted.at_washes_, fitted.days_[0]
    courses = [*posterior.changes, *(each.course for each in added)]
    _, count, causes = posterior.sizes.shape
    added_sizes = np.reshape([each.sizes for each in added], (-1, causes))
    spans = {
        (c.start, c.end): np.array([(o.start, o.end) == (c.start, c.end) for o in courses], float)
        for c in courses
        if not c.is_step
    }
    for time in {c.start for c in courses if c.is_step} | {c.undone for c in courses}:
        spans[time, time] = np.array(
            [int(c.start == c.end == time) - int(c.undone == time) for c in courses], float
        )
    for (start, end), signs in spans.items():
        if first <= end < np.inf and signs[:count].any():
            sizes = np.tensordot(posterior.sizes, signs[:count], (1, 0))
            yield _Event(max(start, first), end, sizes + signs[count:] @ added_sizes)


def _joined(events: list[_Event], posterior: Posterior) -> list[_Event]:
    """A half-day with a step in it lies between the two levels, so the estimate may take that step
    in two parts. Each could be under a limit that the whole is past."""
    units = np.array([cause.prior.material * cause.prior.scale for cause in posterior.causes])

    def direction(event: _Event) -> Floats:
        mean = posterior.weights @ event.sizes / units
        return np.asarray(mean / (np.linalg.norm(mean) + 1e-12))

    joined: list[_Event] = []
    for event in events:
        for place, earlier in enumerate(joined):
            end = max(earlier.end, event.end)
            is_near = end - earlier.start <= _ONE_STEP_DAYS
            if is_near and direction(earlier) @ direction(event) > _ALIKE:
                joined[place] = _Event(earlier.start, end, earlier.sizes + event.sizes)
                break
        else:
            joined.append(event)
    return joined


def _weighed(event: _Event, posterior: Posterior) -> Change | None:
    sizes = {column: posterior.in_unit(column, event.sizes) for column in posterior.reported}
    matters = {column: np.abs(size) >= column.prior.material for column, size in sizes.items()}
    chance = posterior.chance(np.any(list(matters.values()), axis=0))
    if chance < _LIKELY:
        return None
    lead = max(matters, key=lambda column: posterior.chance(matters[column]))
    return Change(
        moment(event.start),
        moment(event.end),
        chance,
        posterior.estimate(posterior.loss_at(event.sizes)),
        cast(Cause, lead.name),
        lead.tag,
        posterior.estimate(sizes[lead], matters[lead]).value,
        lead.prior.unit,
    )
