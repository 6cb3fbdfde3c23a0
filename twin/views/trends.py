"""A compressor's head loss across its versions: rate, events, limits ahead, and the energy lost."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from models.arrays import Floats
from models.statistics.estimate import Estimate, scaled
from models.statistics.trend import (
    FEWEST_DAYS,
    SMALLEST_STEP,
    Line,
    fit_lines,
    running_median,
)
from twin.config.compressor import CompressorSettings
from twin.config.plant import Energy
from twin.points.spacing import day_number, local_day, moment
from twin.version.course import Course
from twin.version.findings import Day, Findings

DAYS_PER_MONTH = 365.25 / 12
EventKind = Literal["wash", "overhaul", "recovery", "sudden_loss", "setup"]
EVENT_NAMES: dict[EventKind, str] = {
    "wash": "wash",
    "overhaul": "overhaul",
    "recovery": "recovery",
    "sudden_loss": "sudden loss",
    "setup": "setup changed",
}
_DAY = timedelta(days=1)
_SAME_EVENT, _YEAR = 2 * _DAY, 365 * _DAY
HOURS_PER_YEAR = 8766


@dataclass(frozen=True)
class Event:
    """Where a trend ends, or the `setup` changed. A `recovery` looks like an undeclared wash.

    `change_pct` is the step in head loss, where the days on both sides give one.
    """

    time: datetime
    kind: EventKind
    change_pct: Estimate | None


@dataclass(frozen=True)
class Forecast:
    """When the loss reaches a limit at today's rate: likeliest, and the 95 % range.

    None is more than two years ahead.
    """

    limit: Literal["warning", "critical"]
    limit_pct: float
    earliest: datetime | None
    likely: datetime | None
    latest: datetime | None


@dataclass(frozen=True)
class Waste:
    """The gas power and energy that the loss adds. Costs are None where no price is set."""

    power_w: Estimate
    energy_mwh: Estimate
    cost: Estimate | None
    cost_per_year: Estimate | None
    currency: str


@dataclass(frozen=True, eq=False)
class Trend:
    """One compressor's history. `line` is the last of `lines`, unless an event has ended it.

    `days` are those that count, and `suspect_days` those that an earlier version saw through
    a suspect instrument.
    """

    days: tuple[Day, ...]
    suspect_days: tuple[Day, ...]
    events: tuple[Event, ...]
    lines: tuple[Line, ...]
    line: Line | None
    forecasts: tuple[Forecast, ...]
    above_warning_since: datetime | None
    waste: Waste

    @property
    def rate_pct_per_month(self) -> Estimate | None:
        return scaled(self.line.rate, DAYS_PER_MONTH) if self.line else None

    def to_dict(self) -> dict[str, Any]:
        """The `trend` of ``twin status --json``."""
        rate, line = self.rate_pct_per_month, self.line
        return {
            "rate_pct_per_month": asdict(rate) if rate else None,
            "significant": bool(line and line.significant),
            "start": moment(line.start) if line else None,
            "end": moment(line.end) if line else None,
            "above_warning_since": self.above_warning_since,
            "forecasts": [asdict(forecast) for forecast in self.forecasts],
            "events": [asdict(event) for event in self.events],
            "waste": asdict(self.waste),
        }

    def text(self, timezone: str = "UTC") -> str:
        """The present trend and the limits ahead, in a sentence or two."""

        def day(time: datetime) -> str:
            return local_day(time, timezone)

        if self.line is None or (rate := self.rate_pct_per_month) is None:
            last = next((e for e in reversed(self.events) if e.kind != "setup"), None)
            since = f" since {day(last.time)} ({EVENT_NAMES[last.kind]})" if last else ""
            return f"No trend yet: fewer than {FEWEST_DAYS} sound days{since}."
        figures = (
            f"{rate.text('points a month', 2)}, from {day(moment(self.line.start))} "
            f"to {day(moment(self.line.end))}"
        )
        if not self.line.significant:
            return f"No significant trend: {figures}."
        sentences = [f"Head loss is {'rising' if rate.value > 0 else 'falling'}: {figures}."]
        for ahead in self.forecasts:
            limit = f"At this rate the {ahead.limit} limit of {ahead.limit_pct:g} % is"
            if ahead.earliest is None:
                sentences.append(f"{limit} more than two years away.")
                break
            if ahead.latest is None:
                sentences.append(f"{limit} reached on {day(ahead.earliest)} at the earliest.")
            elif day(ahead.latest) == day(ahead.earliest):
                sentences.append(f"{limit} reached about {day(ahead.latest)}.")
            else:
                sentences.append(
                    f"{limit} reached between {day(ahead.earliest)} and {day(ahead.latest)}."
                )
        return " ".join(sentences)


def trend_of(
    history: Sequence[Findings],
    settings: CompressorSettings,
    energy: Energy | None = None,
    course: Course | None = None,
) -> Trend:
    """The trend through one compressor's findings: at least one, oldest first. `course` is the
    latest version's, whose days replace those of earlier versions."""
    comparable = [findings for findings in history if findings.setup == history[-1].setup]
    sound, suspect = _days(comparable, course.days if course else ())
    times = np.array([day_number(day.time) for day in sound])
    losses = np.array([day.head_loss_pct for day in sound])
    events = _events(comparable, settings, sound[0].time if sound else history[0].start)
    stretches = [
        fit_lines(times[part], losses[part]) for part in _parts(times, [e.time for e in events])
    ]
    line = stretches[-1][-1] if stretches[-1] else None
    limits, latest = settings.alerts, history[-1]
    forecasts = []
    if line and line.significant and line.rate.value > 0:
        ahead: dict[Literal["warning", "critical"], float] = {
            "warning": limits.head_loss_warning_pct,
            "critical": limits.head_loss_critical_pct,
        }
        forecasts = [
            Forecast(name, limit, *(None if d is None else moment(d) for d in line.reaches(limit)))
            for name, limit in ahead.items()
            if latest.head_loss_pct.value < limit
        ]
    below = np.flatnonzero(running_median(losses) < limits.head_loss_warning_pct)
    above = sound[below[-1] + 1 if len(below) else 0 :]
    is_above = latest.head_loss_pct.value >= limits.head_loss_warning_pct
    events += [Event(b.until, "setup", None) for a, b in pairwise(history) if a.setup != b.setup]
    return Trend(
        days=tuple(sound),
        suspect_days=tuple(suspect),
        events=tuple(sorted(events, key=lambda event: event.time)),
        lines=tuple(line for stretch in stretches for line in stretch),
        line=line,
        forecasts=tuple(forecasts),
        above_warning_since=above[0].time if above and is_above else None,
        waste=_waste(history, settings, energy),
    )


def _days(history: Sequence[Findings], latest: Sequence[Day]) -> tuple[list[Day], list[Day]]:
    """The days that count, and those that an earlier version saw through a suspect instrument.

    Windows overlap, so each day is taken from the latest version that saw nearly all of it.
    """
    # A version's days run from one night's hour to the next.
    night = Counter(round(day_number(f.until) % 1, 2) for f in history).most_common(1)[0][0]
    chosen: dict[int, tuple[Day, bool]] = {}
    for findings in history:
        for day in findings.days:
            key = int(day_number(day.time) - night)
            is_older = not latest or day.time < latest[0].time - _DAY / 2
            if is_older and (key not in chosen or day.rows >= 0.9 * chosen[key][0].rows):
                chosen[key] = day, findings.diagnosis.suspect
    entries = [chosen[key] for key in sorted(chosen)]
    return [*(d for d, bad in entries if not bad), *latest], [d for d, bad in entries if bad]


def _parts(times: Floats, cuts: Sequence[datetime]) -> list[slice]:
    edges = np.searchsorted(times, sorted(day_number(cut) for cut in cuts))
    return [slice(a, b) for a, b in pairwise([0, *edges.tolist(), len(times)])]


def _events(
    history: Sequence[Findings], settings: CompressorSettings, first: datetime
) -> list[Event]:
    """Declared work with the step found beside it, and the other steps."""
    work = {w.time: w.kind for w in settings.maintenance if first < w.time < history[-1].until}
    events = {time: Event(time, kind, None) for time, kind in work.items()}
    for time, change in _steps(history):
        near = [declared for declared in work if abs(declared - time) < _SAME_EVENT]
        if near and change.value < 0:
            events[near[0]] = Event(near[0], work[near[0]], change)
        elif abs(change.value) >= SMALLEST_STEP:
            events[time] = Event(time, "recovery" if change.value < 0 else "sudden_loss", change)
    return list(events.values())


def _steps(history: Sequence[Findings]) -> Iterator[tuple[datetime, Estimate]]:
    """Each from the latest version that saw it in detail. One of format 1 saw only its window."""
    told_from = history[-1].until
    for findings in reversed(history):
        if findings.causes and findings.until <= told_from + _DAY:
            steps = [(c.start, c.head_loss_pct) for c in findings.changes if c.is_sudden]
            yield from (step for step in steps if findings.until - _YEAR <= step[0] < told_from)
            told_from = findings.until - _YEAR
        elif findings.step and not findings.causes and findings.step.time < told_from:
            size = findings.head_loss_pct.value - findings.step.loss_before_pct
            yield findings.step.time, Estimate.around(size, 2 * findings.head_loss_pct.half_width)
            told_from = findings.step.time - _SAME_EVENT


def _waste(
    history: Sequence[Findings], settings: CompressorSettings, energy: Energy | None
) -> Waste:
    """Each version counts for the time since the last, at its share of running hours.

    The versions' errors are taken as fully correlated, since they share one baseline.
    """
    parts, counted_until = [], history[0].start
    declared = settings.work_times
    for findings in history:
        # Declared work cuts a fit short, but running hours are counted over the whole window.
        window = settings.window if findings.start in declared else findings.until - findings.start
        share = findings.duty.running_hours / _hours(window)
        mean_megawatts = scaled(findings.extra_power_w, min(share, 1) / 1e6)
        covered = min(findings.until - counted_until, 2 * window)
        parts.append(scaled(mean_megawatts, _hours(covered)))
        counted_until = findings.until
    lows, highs = ([getattr(part, end) for part in parts] for end in ("low", "high"))
    total = Estimate(
        sum(part.value for part in parts),
        None if None in lows else sum(lows),
        None if None in highs else sum(highs),
    )
    power = history[-1].extra_power_w
    if energy is None:
        return Waste(power, total, None, None, "")
    yearly = scaled(mean_megawatts, HOURS_PER_YEAR * energy.price_per_mwh)
    return Waste(power, total, scaled(total, energy.price_per_mwh), yearly, energy.currency)


def _hours(span: timedelta) -> float:
    return span.total_seconds() / 3600
