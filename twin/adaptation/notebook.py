"""From a DataFrame to a fitted twin, with no configuration file, store or MLflow."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import pandas as pd
from pydantic import ValidationError

from adapters.historians import History, TagKind
from adapters.settings import nearest, parse_moment
from models.errors import InputError, TooLittleDataError
from twin.adaptation.monitor import Monitor
from twin.config.compressor import CompressorSettings
from twin.config.loading import context_for, describe
from twin.points.fast import read_averaged
from twin.version import TwinVersion


def fit(
    history: pd.DataFrame,
    *,
    name: str = "compressor",
    until: str | datetime | None = None,
    timezone: str = "UTC",
    atmospheric_pressure: str = "101.325 kPaa",
    neighbours: Mapping[str, Mapping[str, Any]] | None = None,
    **settings: Any,
) -> TwinVersion:
    """Fit a twin to the window that ends at `until`, or with the history.

    `history` has a time index and a column per tag. `settings` are the keys of a compressor's
    table in `twin.toml`, with two short forms: a tag may be a pair of column and unit, and a
    map's `file` may be a DataFrame. `neighbours` has the same keys for each of those, by its ID.
    Raises `TooLittleDataError`, with the reason, where the nightly job would skip.
    """
    top = {"timezone": timezone, "atmospheric_pressure": atmospheric_pressure}
    context, faults = context_for(top, Path.cwd())
    frame = _FrameHistorian(history, context.timezone)
    others = neighbours or {}
    if not (isinstance(others, Mapping) and all(isinstance(x, Mapping) for x in others.values())):
        raise InputError("neighbours: give each one's settings, as in {'K-2': {'tags': ...}}")
    given = {"": settings | {"neighbours": list(others)}}
    given |= {f"neighbours.{other}.": dict(theirs) for other, theirs in others.items()}
    with TemporaryDirectory() as scratch:
        tables = []
        for prefix, keys in given.items():
            full = _in_full(keys, Path(mkdtemp(dir=scratch)))
            try:
                tables.append(CompressorSettings.model_validate(full, context=context))
            except ValidationError as error:
                faults += [prefix + fault for fault in describe(error, CompressorSettings)]
        if faults:
            raise InputError("\n".join(faults))
        beside = dict(zip(others, tables[1:], strict=True))
        for table in beside.values():  # the nightly job leaves it to their own runs to complain
            read_averaged(frame, table, frame.end - timedelta(seconds=1), frame.end)
        monitor = Monitor(name, tables[0], frame, beside)
    outcome = monitor.adapt(frame.end if until is None else parse_moment(until, timezone))
    if outcome.version is None:
        raise TooLittleDataError(outcome.reason)
    return outcome.version.with_points(lambda: outcome.points)


def _in_full(settings: dict[str, Any], scratch: Path) -> dict[str, Any]:
    full = dict(settings)
    if isinstance(tags := settings.get("tags"), dict):
        full["tags"] = {
            role: dict(zip(("tag", "unit"), entry, strict=False))
            if isinstance(entry, tuple)
            else entry
            for role, entry in tags.items()
        }
    if isinstance(maps := settings.get("maps"), list | tuple):
        full["maps"] = list(maps)
        for number, entry in enumerate(maps):
            if isinstance(entry, dict) and isinstance(entry.get("file"), pd.DataFrame):
                path = scratch / f"map-{number + 1}.csv"
                entry["file"].to_csv(path, index=False, float_format="%.12e")
                full["maps"][number] = entry | {"file": path}
    return full


class _FrameHistorian:
    def __init__(self, history: pd.DataFrame, timezone: str) -> None:
        if not isinstance(history.index, pd.DatetimeIndex) or history.empty:
            raise InputError(
                "the history needs rows on a DatetimeIndex; use history.set_index on a column "
                "converted with pandas.to_datetime"
            )
        index = history.index
        if index.tz is None:
            index = index.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        frame = history.rename(columns=str).set_axis(index.tz_convert("UTC").as_unit("ns"))
        self._frame = frame[frame.index.notna() & ~frame.index.duplicated("last")].sort_index()
        self.end: datetime = self._frame.index[-1].floor("s").to_pydatetime() + timedelta(seconds=1)

    def read(self, tags: Mapping[str, TagKind], start: datetime, end: datetime) -> History:
        frame = self._frame
        if absent := [tag for tag in tags if tag not in frame]:
            raise InputError(
                "\n".join(
                    f"the history has no column {tag!r}; {nearest(tag, list(frame.columns))}"
                    for tag in absent
                )
            )
        rows = frame.loc[(frame.index >= start) & (frame.index < end), list(tags)]
        return History(rows.apply(pd.to_numeric, errors="coerce").astype(float), {}, ())
