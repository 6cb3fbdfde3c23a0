"""CSV and its relatives, streamed: through Arrow where rows are regular, else row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.csv

from adapters.tables.numbers import matches
from adapters.tables.sheet import BATCH_CELLS, HEAD_ROWS, Batch, Sheet, columns_of, square
from adapters.text import CODE_PAGES, detect_encoding, unreadable
from models.errors import InputError

MAX_LINE_CHARACTERS = 2**21
_CHUNK_CHARACTERS = 2**22


def open_delimited(path: Path, encoding: str | None = None, delimiter: str | None = None) -> Sheet:
    """The file as a sheet. The encoding and the delimiter are detected unless given."""
    notes = []
    codec = encoding or detect_encoding(path)
    if encoding is None and codec in CODE_PAGES:
        notes.append(
            f"{path.name} is not Unicode and was read as Windows-{codec[2:]}; "
            "set `encoding` if names look wrong."
        )
    with _open(path, codec) as file:
        lines = list(islice(_lines(path, file), HEAD_ROWS))
        delimiter = delimiter or detect_delimiter(lines)
        rows = list(_split(lines, delimiter))
    head = square(str(path), rows[:-1] if len(lines) == HEAD_ROWS else rows)

    def batches(skip: int) -> Iterator[Batch]:
        """No cell may lie beyond the skipped header: its row's values would be shifted."""
        width = len(head[0])
        with _open(path, codec) as file:
            above = islice(_split(_lines(path, file), delimiter), skip)
            headed = max(map(len, above), default=width)
            while chunk := _chunk(path, file):
                batch = _regular(chunk, delimiter, width)
                if batch and not any(matches(cells, r"\S").any() for cells in batch[headed:]):
                    yield batch
                    continue
                rows = iter(_irregular(path, chunk, delimiter, headed, notes))
                while some := list(islice(rows, BATCH_CELLS // width)):
                    yield columns_of(some, width)

    return Sheet(str(path), path.stem, head, batches, "." if delimiter == "," else None, notes)


def detect_delimiter(lines: list[str]) -> str:
    """The separator that splits most lines alike. Commas lose ties: they may be decimal."""
    if lines and (declared := re.match(r'\W?"?sep=(.)', lines[0], re.I)):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    for delimiter in "\t;|,":
        if sum(delimiter in line.strip() for line in unquoted) > 0.8 * len(unquoted):
            return delimiter
    return max("\t;|,", key=lambda mark: sum(mark in line for line in unquoted))


@contextmanager
def _open(path: Path, encoding: str) -> Iterator[TextIO]:
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from None
    except (csv.Error, UnicodeError) as error:
        raise InputError(
            f"{path} is damaged or is not a table ({error}); look for an unclosed quote, "
            "or export it again"
        ) from None


def _lines(path: Path, file: TextIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line over the limit of {MAX_LINE_CHARACTERS:,} characters; "
                "is it a table?"
            )
        yield line.lstrip("\ufeff")


def _split(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _chunk(path: Path, file: TextIO) -> str:
    """Whole lines, ending outside quotes if that is within reach."""
    lines = _lines(path, file)
    chunk = file.read(_CHUNK_CHARACTERS) + next(lines, "")
    if '"' in chunk and chunk.count('"') % 2:
        for line in islice(lines, 100):
            chunk += line
            if line.count('"') % 2:
                break
    return chunk


def _regular(chunk: str, delimiter: str, width: int) -> Batch | None:
    names = [str(index) for index in range(width)]
    data = chunk.encode(errors="replace")
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in chunk and (table.num_rows < chunk.count("\n") or f'{delimiter} "' in chunk):
        return None
    return [column.combine_chunks() for column in table.columns]


def _irregular(
    path: Path, chunk: str, delimiter: str, width: int, notes: list[str]
) -> list[list[str]]:
    rows = [row for row in _split(io.StringIO(chunk), delimiter) if row]
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else width
    for row in rows if '"' in chunk else ():
        if any("\n" in cell and cell.count(delimiter) >= usual for cell in row):
            raise csv.Error(f"a quote near {row[0][:40]!r} runs on into the next rows")
    unfinished = rows and len(rows[-1]) < usual and not chunk.endswith("\n")
    if unfinished and re.match(r"\s*\d", rows[-1][0]):
        notes.append(f"The last line of {path.name} is cut short and was left out.")
        rows.pop()
    if not (long := [row for row in rows if "".join(row[width:]).strip()]):
        return rows
    example = delimiter.join(long[0])[:60]
    if len(long) > 0.1 * len(rows):
        raise InputError(
            f"{path} has rows with more cells than its header, such as {example!r}; name every "
            "column, and if commas are both the delimiter and the decimal mark, export it again "
            "with semicolons"
        )
    notes.append(f"Rows of {path.name} with too many cells were left out, such as {example!r}.")
    return [row for row in rows if not "".join(row[width:]).strip()]
