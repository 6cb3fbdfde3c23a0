"""How each cause moved up to a version's night, as that night sees it."""

from dataclasses import dataclass, field
from datetime import datetime

from twin.version.findings import Cause, Day

Series = tuple[float | None, ...]


@dataclass(frozen=True)
class Suspect:
    """A suspect instrument beside its witnesses, as means around each of `times`.

    `excess` has how far it reads above each witness since the baseline, in its cause's unit. `read`
    is its tag's own value in `tag_unit`, and `implied` what each witness makes of that.
    """

    cause: Cause
    tag: str | None
    times: tuple[datetime, ...]
    excess: dict[str, Series]
    tag_unit: str = ""
    read: Series = ()
    implied: dict[str, Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Misread:
    """At a course's times, the meter's factor and what instruments add to head and work input;
    and what they add to the speed, as a share, and to the guide vanes' setting."""

    meter_factor: tuple[float, ...]
    head_j_kg: tuple[float, ...]
    work_j_kg: tuple[float, ...]
    speed: tuple[float, ...] = ()
    guide_vanes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Course:
    """The last 400 days. `sizes` goes by cause, with the tag after a colon where there is one, and
    is in the cause's unit. `days` has each day's own loss, with the instruments allowed for.
    `misread` is None if no instrument has changed. `to_come` has how much each of the machine's
    causes has grown since each time, as a version gives its `wear` and `ageing`."""

    times: tuple[datetime, ...]
    head_loss_pct: tuple[float, ...]
    sizes: dict[str, tuple[float, ...]]
    days: tuple[Day, ...]
    suspects: tuple[Suspect, ...] = ()
    misread: Misread | None = None
    to_come: dict[str, tuple[float, ...]] = field(default_factory=dict)
