"""`twin check`: everything that is wrong with a configuration, its maps and its tags, at once."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from adapters.historians import Historian, open_historian, parse_historian_settings
from adapters.historians.tabular.series import toml
from adapters.maps import MapSettings, digitising_slips, read_map
from adapters.settings import Context, GasTable
from models.characteristic.learnt import uniform_stretch
from models.errors import InputError, ServiceError, TooLittleDataError, TwinError
from models.thermo.names import stand_in_notes
from twin.adaptation.monitor import Monitor
from twin.adaptation.notes import baseline_changes, silences
from twin.config.compressor import CompressorSettings
from twin.config.gas import GasTags, tagged_too
from twin.config.loading import context_for, read_document, validate
from twin.points.counts import require_rows
from twin.points.fast import read_averaged
from twin.points.operating import column, inlet_of
from twin.points.readings import tag_kinds
from twin.points.screening import OK, Screener
from twin.points.transmitters import every_transmitter
from twin.setup.offers import neighbours
from twin.setup.outlook import Outlook, look_back
from twin.setup.plausibility import disagreements, doubts, other_units


@dataclass(frozen=True)
class Reading:
    """A tag's last good value, in the configured unit."""

    compressor: str
    role: str
    tag: str
    time: datetime | None
    value: float | None
    unit: str


@dataclass(frozen=True)
class CheckReport:
    """`faults` stop the twin, `outages` are services that did not answer, `warnings` are
    worth a look, and `remarks` say how the maps and the gas were understood, and what
    could be added. `outlooks` are by compressor, and `historian_settings` is what was detected in
    reading the history, as lines of TOML."""

    faults: list[str] = field(default_factory=list)
    outages: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    outlooks: dict[str, Outlook] = field(default_factory=dict)
    historian_settings: str = ""

    @property
    def ok(self) -> bool:
        return not (self.faults or self.outages)


def check(path: str | Path) -> CheckReport:
    """Check a configuration file. Whatever part of it is sound is followed up: its maps are read
    and its tags looked for. Nothing is written."""
    document, folder = read_document(Path(path)), Path(path).absolute().parent
    config, faults = validate(document, folder)
    report = CheckReport(faults=faults)
    for resolve in config.addresses() if config else ():
        try:
            resolve()
        except InputError as error:
            faults.append(str(error))
    context, _ = context_for(document, folder)
    tables = _tables(document.get("compressors"))
    mapped = {name for name, table in tables.items() if _check_maps(name, table, context, report)}
    try:
        source = parse_historian_settings(dict(document["historian"]), context)
    except (KeyError, TypeError, ValueError):  # already among the faults
        return report
    try:
        with open_historian(source, context.timezone) as historian:
            plant: dict[str, pd.DataFrame] = {}
            for name, table in tables.items():
                if _check_tags(name, table, historian, report) and name in mapped:
                    beside = config.neighbours(name) if config else {}
                    rows = _check_history(name, table, beside, context, historian, report)
                    plant |= {} if rows is None else {name: rows}
            for name in plant:
                others = neighbours(name, plant)
                if others and "neighbours" not in tables[name]:
                    report.remarks.append(
                        f"{name}: its pressures move with those of {', '.join(others)}. If they "
                        f"share a header, add neighbours = {toml(others)} as witnesses."
                    )
            report = replace(report, historian_settings=historian.chosen_settings())
    except InputError as error:
        report.faults.append(f"historian: {error}")
    except ServiceError as error:
        report.outages.append(f"historian: {error}")
    return report


def _tables(value: object) -> dict[str, dict[str, Any]]:
    entries = value.items() if isinstance(value, dict) else ()
    return {name: table for name, table in entries if isinstance(table, dict)}


def _check_maps(name: str, table: dict[str, Any], context: Context, report: CheckReport) -> bool:
    entries = table.get("maps")
    readable, before, gas = [], len(report.faults), _usual_gas(table, context)
    for number, entry in enumerate(entries if isinstance(entries, list) else (), start=1):
        try:
            settings = MapSettings.model_validate(entry, context=context)
            read_map(settings, gas)
            readable.append(settings)
        except ValidationError:  # already among the faults
            continue
        except InputError as error:
            report.faults.append(f"compressors.{name}.maps[{number}]: {error}")
    samples = table.get("gas_samples")
    samples = samples if isinstance(samples, list) else []
    named = [
        *map(table.get, ("gas", "gas_tags", "light_gas", "heavy_gas")),
        *(each.get("gas") for each in samples if isinstance(each, dict)),
        *(each.gas for each in readable),
    ]
    with suppress(InputError):  # an unknown component is already among the faults
        components = [part for each in named if isinstance(each, dict) for part in each]
        report.remarks.extend(f"{name}: {note}" for note in stand_in_notes(components))
    if readable:
        report.warnings.extend(f"{name}: {slip}" for slip in digitising_slips(readable, gas))
    return len(report.faults) == before


def _usual_gas(table: dict[str, Any], context: Context) -> Mapping[str, float] | None:
    """The compressor's gas, even if the rest of its table has faults."""
    try:
        gas = TypeAdapter(GasTable).validate_python(table.get("gas"), context=context)
        tagged = TypeAdapter(GasTags).validate_python(table.get("gas_tags", {}), context=context)
    except ValidationError:
        return None
    return gas if not tagged or tagged_too(gas, tagged) else None


def _named_tags(table: dict[str, Any]) -> Iterator[tuple[str, str, str, bool]]:
    """Key, name and unit of every tag, and whether it is a transmitter's present name."""
    tags, gas_tags = (table.get(key) for key in ("tags", "gas_tags"))
    for role, reading in tags.items() if isinstance(tags, dict) else ():
        for entry in reading if isinstance(reading, list) else [reading]:
            names = entry.get("tag") if isinstance(entry, dict) else None
            names = names if isinstance(names, list) else [names]
            for tag in (tag for tag in names if isinstance(tag, str)):
                yield f"tags.{role}", tag, str(entry.get("unit", "")), tag == names[-1]
    for component, tag in gas_tags.items() if isinstance(gas_tags, dict) else ():
        if isinstance(tag, str):
            yield f"gas_tags.{component}", tag, "", True


def _check_tags(
    name: str, table: dict[str, Any], historian: Historian, report: CheckReport
) -> bool:
    named = list(_named_tags(table))
    tags = [tag for _, tag, _, _ in named]
    unknown, latest = historian.missing(tags), historian.latest(tags)
    for key, tag, unit, is_present in named:
        if tag in unknown:
            report.faults.append(f"compressors.{name}.{key}: {unknown[tag]}")
            continue
        time, value = latest[tag] or (None, None)
        report.readings.append(Reading(name, key.split(".", 1)[1], tag, time, value, unit))
        if value is None and is_present:
            report.warnings.append(f"{name}: tag {tag!r} has no good value in its last year.")
    return not unknown


def _check_history(
    name: str,
    table: dict[str, Any],
    beside: Mapping[str, CompressorSettings],
    context: Context,
    historian: Historian,
    report: CheckReport,
) -> pd.DataFrame | None:
    """Look at the history as the twin will see it. Returns the rows of its outlook."""
    try:
        settings = CompressorSettings.model_validate(table, context=context)
    except ValidationError:  # already among the faults
        return None
    try:
        monitor = Monitor(name, settings, historian, beside)
        vendor = monitor.vendor
    except TwinError as error:
        report.faults.append(f"compressors.{name}.maps: {error}")
        return None
    if vendor is not None:
        report.remarks.append(f"{name}: {vendor.summary}")
    span = historian.span()
    end = span[1] + timedelta(seconds=1) if span else datetime.now(UTC)
    window, notes = _screened(historian, settings, end - settings.window, end)
    points, baseline, period = window, None, settings.baseline
    if period is not None:
        baseline, _ = _screened(historian, settings, period.start, min(period.end, end))
        if len(baseline) and (window.empty or (window["status"] == "stopped").mean() > 0.9):
            points = baseline
    stated = historian.units(tag_kinds(settings))
    found = [
        *notes,
        *other_units(settings, stated, context.atmosphere),
        *doubts(points, settings, vendor, context.atmosphere),
        *disagreements(points, settings),
    ]
    outcome = monitor.adapt(end)
    if outcome.version is None:
        reason = _lack(outcome.points, settings, "the window") or outcome.reason
        found.append(f"a run now would be skipped: {reason}.")
    else:
        throttle = outcome.version.findings.throttle
        found += [*silences(outcome.version.findings), *(throttle.notes if throttle else ())]
    is_sound, habits = True, None
    if baseline is not None:
        try:
            habits = monitor.keeper.baseline(end).habits
            found += _baseline_changes(monitor, baseline, end)
        except TooLittleDataError as error:
            is_sound = False
            lack = _lack(baseline, settings, "the baseline period") or str(error)
            found += [] if any(lack in sentence for sentence in found) else [f"{lack}."]
    review = look_back(historian, settings, end, points, habits, is_sound, context.timezone)
    report.outlooks[name] = review.outlook
    report.warnings.extend(f"{name}: {sentence}" for sentence in (*found, *review.warnings))
    report.remarks.extend(f"{name}: {sentence}" for sentence in review.remarks)
    return review.rows


def _screened(
    historian: Historian, settings: CompressorSettings, start: datetime, end: datetime
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """With each transmitter as it reads, even if it strays."""
    readings, notes = read_averaged(historian, settings, start, end)
    return Screener(settings).points(readings).assign(**every_transmitter(readings)), notes


def _lack(points: pd.DataFrame, settings: CompressorSettings, where: str) -> str:
    """Why too few of the points are usable, if that is so."""
    try:
        require_rows(points, settings.screening.minimum_rows, where, settings)
    except TooLittleDataError as error:
        return str(error)
    return ""


def _baseline_changes(monitor: Monitor, points: pd.DataFrame, now: datetime) -> list[str]:
    """Steps and drifts within the baseline, as they show in its last window that has rows."""
    settings = monitor.settings
    assert settings.baseline is not None
    end = min(settings.baseline.end, now)
    record = monitor.keeper.baseline(end)
    usable = (points["status"] == OK).astype(float)
    filled = points.index[
        usable.rolling(settings.window).sum() > 2 * settings.screening.minimum_rows
    ]
    filled = filled.intersection(points.index[usable > 0])
    for until in (end, *(time.to_pydatetime() + timedelta(seconds=1) for time in filled[-1:])):
        if version := monitor.adapt(until).version:
            return list(baseline_changes(version.findings, record))
    step = record.step or _large_step(points[usable > 0].dropna(subset="suction_flow_m3_s"))
    if step is None:
        return []
    return [f"The baseline is not uniform: head or work input steps on {step:%Y-%m-%d}."]


def _large_step(rows: pd.DataFrame) -> datetime | None:
    """For a baseline on which no version can be made, perhaps because of that step."""
    if rows.empty:
        return None
    values = (column(rows, name) for name in ("suction_flow_m3_s", "head_j_kg", "work_j_kg"))
    stretch = uniform_stretch(inlet_of(rows), *values)
    return None if stretch == slice(0, len(rows)) else rows.index[stretch.start or stretch.stop]
