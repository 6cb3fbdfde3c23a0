"""The two layouts of a map file: a table with a header, and Engauge Digitizer's export."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adapters.maps.settings import MapSettings
from adapters.text import read_text
from adapters.units import Kind, parse_unit
from models.arrays import Floats
from models.errors import InputError

Row = tuple[int, list[str]]
"""The number of a row in its file, and its cells."""

_REMARK = re.compile(r"[(\[,]([^)\]]+)")
_COMMENT = re.compile(r"#(?![A-Z]+[/!?])")  # but not a spreadsheet's #N/A or #REF!
_SYNONYMS = {
    "rpm": "speed",
    **dict.fromkeys(("mass_flow", "volume_flow", "suction_flow", "inlet_flow"), "flow"),
    "polytropic_head": "head",
    "polytropic_efficiency": "efficiency",
    **dict.fromkeys(("gas_power", "shaft_power"), "power"),
}
_KINDS: dict[str, Kind] = {
    "speed": "speed",
    "flow": "flow",
    "power": "power",
    "discharge_pressure": "pressure",
    "discharge_temperature": "temperature",
    **dict.fromkeys(("head", "isentropic_head"), "head"),
    **dict.fromkeys(("efficiency", "isentropic_efficiency"), "fraction"),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity against flow at one speed (rpm), in SI units and in the file's order."""

    path: Path
    quantity: str
    speed: float
    flows: Floats
    values: Floats


def read_table(path: Path, settings: MapSettings) -> tuple[list[Curve], list[Curve]]:
    """The head curves and the efficiency curves of a table with one row for each point."""
    rows, units = _rows(path), settings.units
    wanted = ["flow", *units.forms] + (["speed"] if settings.speed is None else [])
    top = max(range(len(rows)), key=lambda i: len({_name(cell) for cell in rows[i][1]} & {*wanted}))
    header = rows[top][1]
    names = [_name(cell) for cell in header]
    if settings.speed is not None and "speed" in names:
        raise InputError(f"{path} has a speed column; remove the map's `speed` key")
    for name in wanted:
        if names.count(name) != 1:
            raise InputError(
                f"{path} needs one column named {name}, but its header is "
                f"{', '.join(header)[:200]!r}; name the columns {', '.join(wanted)}"
                + (", or give one line's speed as the map's `speed`" if name == "speed" else "")
                + ". An Engauge export goes under head_file or efficiency_file"
            )
        _check_heading(path, name, header[names.index(name)], settings)
    body = [(number, cells) for number, cells in rows[top + 1 :] if cells != header]
    for number, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, row {number}: more cells than the header has; with decimal commas, "
                "quote the numbers or separate them by semicolons"
            )
    columns = [names.index(name) for name in wanted]
    body = [(number, [(cells + [""] * len(header))[i] for i in columns]) for number, cells in body]
    if body and not any(re.match(r"[-+.,]?\d(?!/)", cell) for cell in body[0][1]):
        for name, cell in zip(wanted, body.pop(0)[1], strict=True):  # a row of units
            _check_heading(path, name, f"{name} ({cell.strip('()[]')})", settings)
    table = _numbers(path, body, wanted, settings)
    if settings.speed is None:
        written = np.isfinite(table[3])  # a spreadsheet names the speed once for each line
        speeds = units.speed.to_si(table[3, np.maximum.accumulate(np.arange(len(body)) * written)])
    else:
        speeds = np.full(len(body), settings.speed)
    for (number, _), flow, speed in zip(body, table[0], speeds, strict=True):
        if not (flow > 0 and speed > 0):
            raise InputError(f"{path}, row {number}: a point needs a flow and a speed above zero")
    heads, efficiencies = (
        _curves(path, form, speeds, table[0], values, settings)
        for form, values in zip(units.forms, table[1:3], strict=True)
    )
    return heads, efficiencies


def read_engauge(path: Path, quantity: str, settings: MapSettings) -> list[Curve]:
    """The curves of an export in which a row ``x,SPEED`` opens each line, or several at once."""
    points: list[Row] = []
    labels: list[str] | None = None
    for number, cells in _rows(path):
        if cells[0].lower() == "x":
            labels = [re.sub(r"(?i)\s*rpm$", "", label) for label in cells[1:]]
        elif labels is not None:
            if any(cells[1 + sum(map(bool, labels)) :]):
                raise InputError(
                    f"{path}, row {number}: more cells than curves; with decimal commas, "
                    "quote the numbers or separate them by semicolons"
                )
            pairs = zip(labels, cells[1:], strict=False)
            points += [(number, [cells[0], cell, label]) for label, cell in pairs if cell]
    if labels is None:
        raise InputError(
            f"{path} has no row like 'x,11145' to open a speed line; export it from Engauge with "
            "each curve named by its speed, or give a table under `file`"
        )
    if settings.speed is not None:
        if len({cells[2] for _, cells in points}) > 1:
            raise InputError(f"{path} holds several curves; remove the map's `speed` key")
        points = [(number, [*cells[:2], "1"]) for number, cells in points]
    flows, values, speeds = _numbers(
        path, points, ["flow", quantity, "the curve's speed"], settings
    )
    for (number, _), flow, speed in zip(points, flows, speeds, strict=True):
        if not (flow > 0 and speed > 0):
            raise InputError(f"{path}, row {number}: a point needs a flow and a speed above zero")
    speeds = settings.speed * speeds if settings.speed else settings.units.speed.to_si(speeds)
    return _curves(path, quantity, speeds, flows, values, settings)


def _rows(path: Path) -> list[Row]:
    """The rows that hold anything but a comment."""
    from adapters.tables.delimited import detect_delimiter
    from adapters.tables.files import open_sheets

    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
        with open_sheets(path) as sheets:
            cells = [
                [str("" if cell is None else cell) for cell in row]
                for batch in sheets[0].batches(0)
                for row in zip(*(column.to_pylist() for column in batch), strict=True)
            ]
    else:
        text = read_text(path)
        delimiter = detect_delimiter(text.splitlines()[:200])
        try:
            cells = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}); export it again") from None
    rows = [(number, [cell.strip() for cell in row]) for number, row in enumerate(cells, 1)]
    rows = [(number, row) for number, row in rows if any(row) and not _COMMENT.match(row[0])]
    if not rows:
        raise InputError(f"{path} is empty; export the map again")
    margin = min(next(i for i, cell in enumerate(row) if cell) for _, row in rows)
    return [(number, row[margin:]) for number, row in rows]


def _name(cell: str) -> str:
    name = "_".join(re.findall(r"[^\W_]+", re.split(r"[(\[,]", cell)[0].lower()))
    return _SYNONYMS.get(name, name)


def _check_heading(path: Path, name: str, heading: str, settings: MapSettings) -> None:
    """Refuse a column whose heading says something else than the configuration does."""
    declared, written, words = settings.units.of(name), None, heading.lower()
    if name in ("head", "efficiency") and re.search("isentrop|adiabat", words):
        raise InputError(f"{path}: {heading!r} is not polytropic; call it isentropic_{name}")
    if name == "flow" and "mass" in words and declared.basis != "mass":
        raise InputError(f"{path} gives {heading!r}, but units.flow is {declared.name!r}; mend one")
    if (remark := _REMARK.search(heading)) and name in _KINDS:
        with suppress(InputError):  # brackets may hold any remark
            written = parse_unit(remark[1], _KINDS[name])
    if written and not np.allclose(
        [written.scale, bool(written.offset)], [declared.scale, bool(declared.offset)], 1e-3, 0
    ):
        raise InputError(
            f"{path} gives {name} in {written.name}, but units.{name} is {declared.name!r}; "
            "make them agree"
        )


def _numbers(path: Path, rows: list[Row], names: list[str], settings: MapSettings) -> Floats:
    """One array for each column; a blank cell is NaN."""
    import pyarrow as pa

    from adapters.tables.numbers import decimal_mark, parse_numbers

    if not rows:
        raise InputError(f"{path} has no points under its header; export the map again")
    usual = decimal_mark([cell for _, cells in rows for cell in cells])
    columns = []
    for i, name in enumerate(names):
        texts = [cells[i] for _, cells in rows]
        if name.endswith("efficiency") and settings.units.of(name).scale < 1:
            texts = [text.removesuffix("%").strip() for text in texts]
        column = pa.array(texts, pa.string())
        values, words = parse_numbers(column, f"{path}, {name}", usual, settings.decimal)
        for (number, _), word in zip(rows, () if words is None else words, strict=False):
            if word not in (None, "-", "–", "—"):
                raise InputError(f"{path}, row {number}: {name} is {word!r}; write a plain number")
        columns.append(values)
    return np.array(columns)


def _curves(
    path: Path, quantity: str, speeds: Floats, flows: Floats, values: Floats, settings: MapSettings
) -> list[Curve]:
    given = np.isfinite(values)
    if not given.any():
        raise InputError(f"{path} has no value of {quantity}; fill that column")
    flows, values = settings.units.flow.to_si(flows), settings.units.of(quantity).to_si(values)
    return [
        Curve(path, quantity, float(speed), flows[rows], values[rows])
        for speed in np.unique(speeds[given])
        for rows in [given & (speeds == speed)]
    ]
