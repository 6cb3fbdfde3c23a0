"""How many rows are used, why the others are not, and whether enough remain."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from models.errors import TooLittleDataError
from twin.config.compressor import CompressorSettings
from twin.points.fast import HISTORY_ROWS
from twin.points.readings import COLUMNS, HUMIDITY, MOLAR_MASS
from twin.points.screening import FROZEN_SIGNALS, OK, SIGNALS

_LONGER = "; for samples this far apart, make it longer"
_NEEDED = (
    "discharge_temperature",
    "suction_temperature",
    "discharge_pressure",
    "suction_pressure",
    "speed",
)
_LOST_TO = {
    "missing": "lack a reading",
    "frozen": "have a reading that stands still",
    "gas_analysis": "have an implausible gas analysis",
    "swapped": "have a pressure that rises across the throttle",
    "condensing": "have a gas far below its dew point",
    "unphysical": "give an impossible efficiency",
    "unsteady": "are too unsteady",
    "out_of_range": "lie outside the machine's known range",
}
_GAS_READINGS = (("molar mass", MOLAR_MASS, 1e3, "kg/kmol"), ("humidity", HUMIDITY, 100, "%"))


@dataclass(frozen=True)
class RowCounts:
    """`read` is `used` plus everything in `rejected`, which counts by reason."""

    read: int
    used: int
    rejected: dict[str, int]


def count_rows(points: pd.DataFrame) -> RowCounts:
    """A mean counts as the rows of history behind it."""
    weights = points.get(HISTORY_ROWS, pd.Series(1, points.index))
    sums = weights.groupby(points["status"].to_numpy(), sort=False).sum()
    counts = Counter({str(status): int(count) for status, count in sums.items()})
    read, used = counts.total(), counts.pop(OK, 0)
    return RowCounts(read, used, dict(counts.most_common()))


def require_rows(
    points: pd.DataFrame, minimum_rows: int, where: str, settings: CompressorSettings | None = None
) -> None:
    """Raise, with the reasons, unless enough of the points are usable. `settings` name the tags."""
    counts = count_rows(points[["status"]])  # a fit needs points, so a mean counts once
    if counts.read == 0:
        raise TooLittleDataError(f"the historian has no rows in {where}")
    if counts.used < minimum_rows:
        reasons = ", ".join(f"{count} {reason}" for reason, count in counts.rejected.items())
        cause = likely_cause(points, next(iter(counts.rejected)), settings) if reasons else ""
        raise TooLittleDataError(
            f"{counts.used} of {counts.read} rows in {where} are usable, and {minimum_rows} are "
            "needed"
            + (f" (left out: {reasons})" if reasons else _LONGER)
            + (cause and f"; {cause}")
        )


def lapse_of(
    points: pd.DataFrame, settings: CompressorSettings
) -> tuple[datetime | None, str | None, str]:
    """When a row was last usable or showed the machine stopped; the commonest status since, and
    its likely cause."""
    status = points["status"]
    seen = points.index[status.isin([OK, "stopped"])]
    since = status[points.index > seen[-1]] if len(seen) else status
    lost_to = since.mode().iloc[0] if len(since) else None
    cause = likely_cause(points, lost_to, settings) if lost_to else ""
    return seen[-1].to_pydatetime() if len(seen) else None, lost_to, cause


def lapse_text(lost_to: str | None, cause: str) -> str:
    if lost_to is None:
        return "No rows have come; check the export or the collector"
    cause = cause.rpartition("most often missing: ")[2]
    return f"Most rows {_LOST_TO.get(lost_to, 'are left out')}: {cause}".removesuffix(": ")


def likely_cause(points: pd.DataFrame, status: str, settings: CompressorSettings | None) -> str:
    """Which reading gave the points of this status theirs, and why; empty if there is no more
    to say than the status does."""
    rows = points[points["status"] == status]
    if status == "missing":
        return _missing(points, rows, settings)
    if status == "frozen":
        return _frozen(rows, settings)
    if status == "swapped":
        behind, before = (
            _tag(x, settings) for x in ("suction_pressure", "throttle_upstream_pressure")
        )
        rise = (rows["suction_pressure_pa"] - rows["upstream_pressure_pa"]).median()
        return (
            f"{behind} reads {rise / 1e3:.1f} kPa above {before}, about as much as it should read "
            "below; they have probably been swapped, or else one has a large error"
        )
    if status == "stopped":
        ratio = (rows["discharge_pressure_pa"] / rows["suction_pressure_pa"]).median()
        rise = (rows["discharge_temperature_k"] - rows["suction_temperature_k"]).median()
        if ratio > 1.1 and rise > 15:
            return (
                f"{_tag('speed', settings)} reads {rows['speed_rpm'].median():.0f} rpm while the "
                "gas is compressed and heated, so it has failed or is in another unit"
            )
    if status == "gas_analysis":
        total = rows["analysis_total"].median()
        is_whole = min(abs(total - 1), abs(total / 100 - 1)) < 0.02
        reads = [
            f"the {name} reads {scale * rows[reading].median():.4g} {unit}"
            for name, reading, scale, unit in _GAS_READINGS
            if reading in rows
        ]
        if is_whole and reads:
            return f"{' and '.join(reads)}, which does not suit the gas; check the tag's unit"
        return f"the analysis typically adds up to {total:.4g}, " + (
            "but is far from the usual gas; the analyser may be calibrating, on another stream "
            "or out of order, or two of its tags exchanged"
            if is_whole
            else "so gas_tags lacks a component, or the analyser is out of order"
        )
    if status == "out_of_range":
        meter = "orifice_dp" if settings and settings.orifice else "flow"
        meter = "net_flow" if settings and settings.tags.meter_is_outside else meter
        roles = [role for role in (meter, "guide_vanes") if COLUMNS[role] in points]
        roles += ["speed"] if not roles or (settings and settings.tags.speed) else []
        tags = " and ".join(_tag(role, settings) for role in roles)
        return f"they lie beyond the map or the baseline; check {tags}, or widen the baseline"
    if status in ("unphysical", "condensing"):
        return (
            "`twin check` shows whether a unit or the gas looks wrong; if earlier rows were sound, "
            "check the thermometers and pressure transmitters"
        )
    return ""


def _missing(points: pd.DataFrame, rows: pd.DataFrame, settings: CompressorSettings | None) -> str:
    density = "specific_gravity" if settings and settings.tags.specific_gravity else "molar_mass"
    roles = (*_NEEDED, density, "relative_humidity", "guide_vanes")
    columns = {role: COLUMNS[role] for role in roles if COLUMNS[role] in points}
    columns["gas"] = "analysis_total"
    role = max(columns, key=lambda role: rows[columns[role]].isna().sum())
    known = points.index[points[columns[role]].notna()]
    tag = "a tag of the gas analysis" if role == "gas" else _tag(role, settings)
    if len(known) and (points.index > known[-1]).sum() < len(rows) / 2:
        cause = "has gaps or bad values; if it is stored only on change, set `max_age`"
    else:
        since = f"after {known[-1]:%Y-%m-%d %H:%M} UTC" if len(known) else "there"
        cause = f"has no good value {since}; it may have failed or been renamed"
    name = "the gas" if role == "gas" else columns[role]
    return f"{name} is the reading most often missing: {tag} {cause}"


def _frozen(rows: pd.DataFrame, settings: CompressorSettings | None) -> str:
    bits = rows[FROZEN_SIGNALS].to_numpy()
    shares = {role: np.mean(bits >> SIGNALS.index(COLUMNS[role]) & 1) for role in _NEEDED}
    if settings and settings.tags.suction_pressure is None:
        read_from = {"suction_pressure": "throttle_upstream_pressure"}
        shares = {read_from.get(role, role): share for role, share in shares.items()}
    tags = [_tag(role, settings) for role in shares if shares[role] >= 0.95 * max(shares.values())]
    if len(tags) > 1:
        cause = f"{' and '.join(tags)} stand still; their link to the historian may have failed"
    else:
        cause = f"{tags[0]} stands still; its transmitter may have failed"
        if max(shares, key=lambda role: shares[role]).endswith("pressure"):
            cause += " or reached the end of its range, or its line may be plugged"
    return f"{cause}. If only large changes are stored, raise `frozen_after`"


def _tag(role: str, settings: CompressorSettings | None) -> str:
    entry = settings.tags.by_role().get(role) if settings else None
    names = " and ".join(repr(each.tag) for each in entry.transmitters) if entry else ""
    return f"the {role} tag {names}".strip()
