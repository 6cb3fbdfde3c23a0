"""What a configuration makes of the history: usable rows, skipped nights, and tags that stop."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from adapters.historians import Historian
from adapters.historians.tabular.series import toml
from models.errors import InputError
from twin.config.compressor import CompressorSettings
from twin.points.counts import likely_cause
from twin.points.readings import METER, tag_kinds, to_si
from twin.points.screening import OK, Habits, Screener
from twin.points.spacing import seconds_of, spacing_of
from twin.setup.periods import NO_FLOW, propose_baseline, timeline, window_days

_MOST_ROWS = 250_000
_LONGEST, _ON_A_SERVER = timedelta(days=3650), timedelta(days=90)
_MANY_NIGHTS = 3
_DEAD_ROWS, _DEAD_AFTER = 5, timedelta(hours=6)
_NO_ROWS, _SPARSE = "no_rows", "window_too_short"
_EARLY, _NO_BASELINE = "before_baseline", "baseline_unusable"


@dataclass(frozen=True)
class Outlook:
    """Of so many `nights` in the history, those that lack rows, by the commonest reason in their
    window. A fit can leave out more rows, so a backfill may skip a few more."""

    nights: int
    skipped: dict[str, int]
    timeline: list[str]

    @property
    def summary(self) -> str:
        if not self.nights:
            return "the history holds no whole window before a midnight."
        reasons = ", ".join(f"{count} {reason}" for reason, count in self.skipped.items())
        count = f"{sum(self.skipped.values())} of {self.nights} nights would be skipped"
        return f"{count} for lack of rows" + (f" ({reasons})." if reasons else ".")


@dataclass(frozen=True, eq=False)
class Review:
    """`rows` has the `status`, the `flow_per_speed` and the two pressures."""

    outlook: Outlook
    rows: pd.DataFrame
    warnings: list[str]
    remarks: list[str]


def look_back(
    historian: Historian,
    settings: CompressorSettings,
    end: datetime,
    sample: pd.DataFrame,
    habits: Habits | None,
    baseline_is_sound: bool,
    timezone: str,
) -> Review:
    """Over a file's history, or a server's last 90 days; at most 250,000 rows as far apart as
    those of the `sample`. They are screened by the baseline's `habits`, as a night's are."""
    span = historian.span()
    reach = min(end - span[0], _LONGEST) if span else max(_ON_A_SERVER, 2 * settings.window)
    if seconds := spacing_of(seconds_of(sample)):
        reach = min(reach, max(timedelta(seconds=_MOST_ROWS * seconds), settings.window))
    values = historian.read(tag_kinds(settings), end - reach, end).values
    points = Screener(settings).points(to_si(values, settings), habits)
    lacks_flow = (points["status"] == OK) & points["suction_flow_m3_s"].isna() & (METER in points)
    rows = pd.DataFrame(
        {
            "status": points["status"].mask(lacks_flow, NO_FLOW),
            "flow_per_speed": points["suction_flow_m3_s"] / points["speed_rpm"],
            "suction_pressure": points["suction_pressure_pa"],
            "discharge_pressure": points["discharge_pressure_pa"],
        }
    )
    nights = _nights(points, settings, end, baseline_is_sound, timezone) if len(rows) else []
    outlook = Outlook(
        len(nights), dict(Counter(filter(None, nights)).most_common()), timeline(rows)
    )
    warnings = list(_stopped_tags(values[points["status"] != "stopped"], settings, historian))
    for status, count in outlook.skipped.items():
        is_common = count >= _MANY_NIGHTS and (points["status"] == status).any()
        if is_common and (cause := likely_cause(points, status, settings)):
            warnings.append(f"on {count} nights most rows are left out as {status}: {cause}.")

    spacing, remarks = timedelta(seconds=spacing_of(seconds_of(rows))), []
    if settings.window < 2 * settings.screening.minimum_rows * spacing:
        warnings.append(
            f"a window holds only {settings.window / spacing:.0f} samples; write "
            f'window = "{window_days(spacing, reach)}d".'
        )
    if proposal := propose_baseline(rows, spacing):
        period = settings.baseline
        is_within = period and period.start.date() <= proposal.start < period.end.date()
        if not (baseline_is_sound or is_within):
            warnings.append(f"to count from a time when it ran with sound tags, write {proposal}.")
        elif period is None:
            remarks.append(f"to count wear from the machine as it stood, add {proposal}.")
    return Review(outlook, rows, warnings, remarks)


def _nights(
    points: pd.DataFrame,
    settings: CompressorSettings,
    end: datetime,
    baseline_is_sound: bool,
    timezone: str,
) -> list[str]:
    """For each local midnight with a whole window behind it, why it is skipped, or nothing."""
    first, last = (
        pd.Timestamp(t).tz_convert(timezone) for t in (points.index[0] + settings.window, end)
    )
    midnights = pd.date_range(first.date(), last.date()).tz_localize(
        timezone, ambiguous=True, nonexistent="shift_forward"
    )
    minimum, period, reasons = settings.screening.minimum_rows, settings.baseline, []
    is_usable, status = (points["status"] == OK).to_numpy(), points["status"].to_numpy()
    for until in midnights[(midnights >= first) & (midnights <= last)]:
        start = settings.after_work(until - settings.window, until)
        begin, stop = points.index.searchsorted(start), points.index.searchsorted(until)
        lost = Counter(status[begin:stop][~is_usable[begin:stop]].tolist())
        if period and points.index[0] <= period.start and until < period.end:
            is_early = is_usable[points.index.searchsorted(period.start) : stop].sum() < minimum
        else:
            is_early = bool(period and until <= period.start)
        if is_early:
            reasons.append(_EARLY)
        elif not baseline_is_sound:
            reasons.append(_NO_BASELINE)
        elif is_usable[begin:stop].sum() >= minimum:
            reasons.append("")
        elif stop - begin < minimum:
            reasons.append(_SPARSE if stop > begin else _NO_ROWS)
        else:
            reasons.append(lost.most_common(1)[0][0])
    return reasons


def _stopped_tags(
    running: pd.DataFrame, settings: CompressorSettings, historian: Historian
) -> Iterator[str]:
    """Tags that have no good value from some time on, while the machine runs."""
    transmitters = [
        (role, each.names)
        for role, entry in settings.tags.by_role().items()
        for each in entry.transmitters
    ]
    for role, names in transmitters + [("gas", (tag,)) for tag in settings.gas_tags.values()]:
        known = np.flatnonzero(running[list(names)].notna().any(axis=1))
        lost = running.index[known[-1] + 1 if len(known) else 0 :]
        if len(lost) < _DEAD_ROWS or (
            lost[-1] - lost[0] < _DEAD_AFTER and len(lost) < len(running) / 4
        ):
            continue
        successors = []
        with suppress(InputError):  # not every source can list its tags
            successors = [t for t in historian.tags(f"{names[-1]}*") if t not in running.columns]
        renamed = toml([*names, successors[0] if successors else "NEW"])
        remedy = "gas_tags needs its new name" if role == "gas" else f"write tag = {renamed}"
        yield (
            f"tag {names[-1]!r} ({role}) stopped: it has no good value from "
            f"{lost[0]:%Y-%m-%d %H:%M} UTC on, while the others go on. Its transmitter may have "
            f"failed; if it was renamed, {remedy}."
        )
