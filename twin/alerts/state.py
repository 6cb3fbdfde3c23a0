"""What an alert is, and what one compressor's alerts remember."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from models.errors import InputError
from twin.surge import SurgeEvent
from twin.version.findings import Change

Kind = Literal[
    "degradation",
    "sudden_loss",
    "instrument",
    "surge_margin",
    "surge_drift",
    "surge_event",
    "throttle_resistance",
    "recycle_passing",
    "stale_data",
    "job_failed",
]
Severity = Literal["warning", "critical"]


@dataclass(frozen=True)
class Failure:
    """A night on which a compressor could not be adapted."""

    compressor: str
    until: datetime
    reason: str


@dataclass(frozen=True)
class OpenAlert:
    """`level` is a figure that the rule keeps, such as the loss before a sudden change.
    `covers` names the several things that one alert may be about."""

    id: str
    kind: str
    severity: Severity
    since: datetime
    message: str
    acknowledged: bool = False
    level: float | None = None
    covers: tuple[str, ...] = ()


@dataclass(frozen=True)
class AlertChange:
    """An alert that was raised (again, if it escalated) or cleared. `id` is the same however
    often it is delivered."""

    id: str
    compressor: str
    until: datetime
    kind: str
    state: Literal["raised", "cleared"]
    severity: Severity
    message: str


@dataclass(frozen=True)
class AlertState:
    """One compressor's alerts, and what the rules remember from night to night.

    `pending` has the change that each kind is heading for, and since when. `told` has, for each
    kind, the latest time that an alert has covered. `changes` counts all changes ever made, and
    `stopped` is whether the machine stood still when it was last seen.
    """

    open: dict[str, OpenAlert] = field(default_factory=dict)
    pending: dict[str, tuple[str, datetime]] = field(default_factory=dict)
    told: dict[str, datetime] = field(default_factory=dict)
    reviewed: datetime | None = None
    last_seen: datetime | None = None
    changes: int = 0
    stopped: bool = False

    def acknowledge(self, kind: str) -> "AlertState":
        """Mark an open alert as seen. It still escalates and clears."""
        if kind not in self.open:
            raise InputError(
                f"no {kind!r} alert is open; open ones: {', '.join(self.open) or 'none'}"
            )
        return replace(self, open=self.open | {kind: replace(self.open[kind], acknowledged=True)})


@dataclass(frozen=True)
class Signal:
    """What a rule makes of tonight: the severity that is due, or None to clear.

    An `urgent` signal does not wait to persist. One with `news` is told even if the alert is
    open already; it is the latest time that the message covers. `about` is what in the night
    gave rise to it, where the kind alone does not say.
    """

    kind: Kind
    severity: Severity | None
    urgent: bool = False
    news: datetime | None = None
    level: float | None = None
    about: Change | tuple[SurgeEvent, ...] | datetime | None = None
    covers: tuple[str, ...] = ()
