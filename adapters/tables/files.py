"""Opens a table file by what it holds, whatever its extension."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adapters.tables.delimited import open_delimited
from adapters.tables.excel import open_workbook
from adapters.tables.parquet import open_parquet
from adapters.tables.sheet import MAX_FILE_BYTES, Sheet
from adapters.text import unreadable
from models.errors import InputError

EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")


@contextmanager
def open_sheets(
    path: Path, encoding: str | None = None, delimiter: str | None = None
) -> Iterator[list[Sheet]]:
    """The sheets of a workbook, or the one sheet that a CSV or Parquet file is."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path} is over the limit of {MAX_FILE_BYTES >> 30} GB; split it into a folder"
            )
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from None
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is an old (.xls) or password-protected workbook; "
            "save it as .xlsx without a password, or as CSV"
        )
    if signature == b"PK\x03\x04":
        with open_workbook(path) as sheets:
            yield sheets
    elif signature == b"PAR1" or path.suffix.lower() in (".parquet", ".pq"):
        yield [open_parquet(path)]
    else:
        yield [open_delimited(path, encoding, delimiter)]
