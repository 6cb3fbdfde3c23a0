"""The rows that `twin evaluate` writes: what was measured, beside what was expected."""

from collections.abc import Iterable
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.characteristic.ageing import Deformed
from models.characteristic.deformation import flow_from_work
from models.characteristic.lines import Lines
from models.conversion.vendor import VendorCharacteristic
from twin.adaptation.window_rows import truly_set
from twin.config.compressor import CompressorSettings
from twin.points.operating import column, inlet_of
from twin.points.screening import OK
from twin.points.selection import STRETCH, flow_in_range, speed_in_range
from twin.points.spacing import day_number, days_of
from twin.surge import surge_columns
from twin.version import TwinVersion
from twin.version.baseline import Reference, vanes_beyond
from twin.version.course import Course

_MEASURED = ["mass_flow_kg_s", "suction_flow_m3_s", "head_j_kg", "efficiency", "gas_power_w"]
_EXPECTED = ["expected_head_j_kg", "expected_efficiency", "surge_margin_pct", "true_flow_m3_s"]
_FOR_LOSS = ["baseline_head_j_kg", "baseline_efficiency", "misread_head_j_kg"]
_CONTRADICTED = 0.05  # of the flow


def evaluate_points(
    points: pd.DataFrame,
    settings: CompressorSettings,
    vendor: VendorCharacteristic | None,
    version: TwinVersion | None,
) -> pd.DataFrame:
    """Expected values come from the version, or else the vendor's map; with neither they are
    empty. A row whose readings are in doubt gets no results; one that is only unsteady does."""
    status = points["status"].to_numpy(copy=True)
    sound = (status == OK) | (status == "unsteady")
    results = points[_MEASURED].where(pd.Series(sound, points.index), axis=0)
    expected = np.full((len(_EXPECTED) + len(_FOR_LOSS), len(points)), np.nan)
    extrapolated = np.zeros(len(points), dtype=bool)
    source = np.where(results["suction_flow_m3_s"].notna(), "meter", "").astype(object)
    reference = version.reference if version else vendor
    if reference is not None and sound.any():
        expected[:, sound], by_work, inside, beyond = _expected(points[sound], reference, version)
        source[np.flatnonzero(sound)[by_work]] = "work"
        status[np.flatnonzero(sound)[~inside & (status[sound] == OK)]] = "out_of_range"
        extrapolated[sound] = beyond | ~inside

    results = results.assign(**dict(zip(_EXPECTED, expected, strict=False)))
    results.insert(0, "status", pd.Series(status, points.index, dtype=object))
    surge = surge_columns(
        points.assign(status=results["status"], true_flow_m3_s=results["true_flow_m3_s"]),
        settings,
        reference,
        version.findings.surge if version else None,
    )
    dew_point = column(points, "dew_point_margin_k")
    return results.assign(
        extrapolated=extrapolated,
        dew_point_margin_k=np.where(np.isfinite(dew_point), dew_point, np.nan),
        **{name: column(surge, name) for name in surge.columns},
        **dict(zip(_FOR_LOSS, expected[len(_EXPECTED) :], strict=True)),
        flow_source=pd.Series(source, points.index, dtype=object),
    )


def _expected(
    rows: pd.DataFrame, reference: Reference, version: TwinVersion | None
) -> tuple[Floats, Flags, Flags, Flags]:
    """The columns; and the rows that take their flow from work, are in range, and extrapolate.
    Head and efficiency are as each row's instruments would read them, to compare with its own."""
    factor, more_head, more_work, *errors = _misread(version, rows)
    rows = truly_set(rows, *errors)
    inlet = inlet_of(rows)
    original = reference.lines(inlet)
    lines = version.present.deform(original, inlet) if version else original
    before = version.baseline.deform(original, inlet) if version else original
    metered, read = column(rows, "suction_flow_m3_s") / factor, _read(rows) - [more_head, more_work]
    if version is None:
        implied, is_contradicted = flow_from_work(original, read[1]), np.zeros(len(rows), bool)
    else:
        then = _machine_then(version, rows).deform(original, inlet)
        # These lines have the window's residual, so earlier rows are given it too.
        read *= np.exp(np.outer(version.residual, rows.index < version.findings.start))
        implied = flow_from_work(then, read[1])
        is_contradicted = _contradicted(then, metered, implied, read[0])
    by_work = np.isnan(metered) & np.isfinite(implied) | is_contradicted
    flow = np.where(by_work, implied, metered)

    head, work = lines.head(flow), lines.work(flow)
    margin = 100 * (flow / lines.surge_flow - 1)
    if version is not None:
        margin = version.findings.surge.margin_pct(flow, lines)
        head = head * version.findings.surge.head_factor(flow, lines)
    speed_known = speed_in_range(original, rows)
    answered = speed_known & flow_in_range(lines, flow, STRETCH) & (head > 0) & (head < work)
    head, at_first = (np.where(answered, x + more_head, np.nan) for x in (head, before.head(flow)))
    work, work_at_first = work + more_work, before.work(flow) + more_work
    table = [head, head / work, margin, flow, at_first, at_first / work_at_first, more_head]
    beyond = lines.extrapolated | vanes_beyond(reference, inlet)
    return np.array(table), by_work, speed_known & flow_in_range(lines, flow), beyond


def _machine_then(version: TwinVersion, rows: pd.DataFrame) -> Deformed:
    """The machine at each row's time, by which that row's meter is judged and stood in for."""
    now, course = version.present, version.course
    if not (course and course.to_come):
        return now
    to_come = dict(zip(course.to_come, _at(rows, course, course.to_come.values()), strict=True))
    ageing = {cause: size - to_come.get(cause, 0.0) for cause, size in now.ageing.items()}
    return replace(now, loss=now.loss - to_come.get("wear", 0.0), ageing=ageing)


def _misread(version: TwinVersion | None, rows: pd.DataFrame) -> Floats:
    """By row, each field of `Misread`. Outside the version's course they stay as at its nearer
    end, unless a later row shows a repair."""
    if not (version and version.course and (known := version.course.misread)):
        factor = version.findings.applied_meter_factor if version else 1.0
        return np.outer([factor, 0, 0, 0, 0], np.ones(len(rows)))
    none = (0.0,) * len(version.course.times)
    misread = _at(rows, version.course, (series or none for series in astuple(known)))
    later = np.flatnonzero(rows.index > version.course.times[-1])
    if misread[1:, later].any():
        misread[1:, later[_fits_as_read(version.present, rows.iloc[later], misread[1:, later])]] = 0
    return misread


def _at(rows: pd.DataFrame, course: Course, series: Iterable[tuple[float, ...]]) -> Floats:
    """Each of the course's series at the rows' times."""
    days, known = days_of(rows), [day_number(time) for time in course.times]
    return np.array([np.interp(days, known, values) for values in series])


def _fits_as_read(machine: Deformed, rows: pd.DataFrame, added: Floats) -> Flags:
    """Where head and work input agree far better as all is read than less what is `added`."""

    def apart(added: Floats) -> Floats:
        lines = machine.lines(inlet_of(truly_set(rows, *added[2:])))
        head, work = _read(rows) - added[:2]
        miss: Floats = np.abs(head - lines.head(flow_from_work(lines, work)))
        return np.nan_to_num(miss, nan=np.inf)

    return np.asarray(apart(0 * added) < apart(added) / 2)


def _read(rows: pd.DataFrame) -> Floats:
    return np.array([column(rows, "head_j_kg"), column(rows, "work_j_kg")])


def _contradicted(lines: Lines, metered: Floats, implied: Floats, head: Floats) -> Flags:
    """Where head and work input agree with each other on a flow that is not the meter's."""
    with np.errstate(invalid="ignore", divide="ignore"):
        by_meter, by_work = (np.abs(head / lines.head(flow) - 1) for flow in (metered, implied))
        is_apart = np.abs(metered / implied - 1) > _CONTRADICTED
    return np.asarray(is_apart & (by_work < by_meter / 2) & flow_in_range(lines, implied, STRETCH))
