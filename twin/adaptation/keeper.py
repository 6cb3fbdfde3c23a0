"""Keeping one compressor's record of history in step with its historian."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from math import ceil

import numpy as np
import pandas as pd

from models.characteristic.speed_line import SpeedLine
from models.errors import InputError, TooLittleDataError
from twin.adaptation.fingerprint import (
    baseline_key,
    digest_of,
    readings_digest,
    record_key,
    sample_texts,
    settings_digest,
)
from twin.adaptation.window_rows import on_work_line
from twin.condition.baseline import BaselineRecord, record_baseline
from twin.condition.gauge import atmosphere_jumps
from twin.condition.half_days import reduce_rows, sound_rows
from twin.condition.instruments import instruments_of
from twin.condition.jumps import gas_jumps, setting_jumps
from twin.condition.record import Period, Record
from twin.condition.witnesses import (
    across_throttle,
    beside,
    raw_readings,
    spare_transmitters,
    standstills,
)
from twin.config.compressor import CompressorSettings
from twin.points.fast import read_averaged
from twin.points.readings import Reader
from twin.points.screening import Screener, context_span
from twin.points.spacing import day_number
from twin.recycle import record_recycle
from twin.surge import record_surge
from twin.throttle import record_throttle
from twin.throttle.rows import throttle_tags
from twin.version.baseline import Reference

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WITHOUT_BASELINE = timedelta(days=365)
_ROWS_AT_ONCE = 100_000
_PURGED = 0.8  # of the baseline's rows


@dataclass(frozen=True, eq=False)
class Past:
    """The complete periods before a night, all half-days up to it, and a digest of the readings
    behind these that are not in its window."""

    periods: tuple[Period, ...]
    half_days: pd.DataFrame
    digest: str


class Keeper:
    """A period is read again if its basis has changed, or if it reaches into tonight's window.
    With `thorough`, every period is, once: that suits a file, which anybody may have corrected.

    A historian purges from the old end. What it has lost there stays in the record.
    """

    def __init__(
        self,
        settings: CompressorSettings,
        historian: Reader,
        neighbours: Mapping[str, CompressorSettings],
        record: Record | None,
        thorough: bool,
        lines: tuple[SpeedLine, ...] = (),
    ) -> None:
        self._lines = lines
        self._settings, self._historian, self._neighbours = settings, historian, dict(neighbours)
        key = record_key(settings)
        self.record = record if record and record.key == key else Record(key)
        self._thorough, self._is_late = thorough, False
        self._checked: set[tuple[datetime, str]] = set()
        self._baseline: tuple[datetime, BaselineRecord | TooLittleDataError] | None = None
        self._their_screeners = {name: Screener(table) for name, table in neighbours.items()}
        self._screener = Screener(settings)
        self._length = timedelta(days=ceil(settings.window / timedelta(days=1)))

    def read(self, start: datetime, end: datetime) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The range, after enough earlier rows to judge its first ones."""
        return _read(self._historian, self._settings, start, end)

    def baseline(self, until: datetime) -> BaselineRecord:
        """Raises `TooLittleDataError` where the baseline, as far as it has run, has too little."""
        period = self._settings.baseline
        assert period is not None
        if until <= period.start:
            raise TooLittleDataError(
                f"the baseline period does not begin until {period.start:%Y-%m-%d %H:%M} UTC"
            )
        end = min(period.end, until)
        if self._baseline is None or self._baseline[0] != end:
            try:
                self._baseline = end, self._record_baseline(period.start, end)
            except TooLittleDataError as lack:
                self._baseline = end, lack
        if isinstance(found := self._baseline[1], TooLittleDataError):
            raise found
        return found

    def is_purged(self, baseline: BaselineRecord, rows: int) -> bool:
        """Whether a baseline that once had so many rows has lost its start."""
        return self._is_late and baseline.rows < _PURGED * rows

    def past(
        self,
        until: datetime,
        points: pd.DataFrame,
        reference: Reference,
        baseline: BaselineRecord | None,
    ) -> Past:
        """`points` are screened, and cover the period that is still open."""
        first = baseline.start if baseline else self.period_start(until - _WITHOUT_BASELINE)
        periods = tuple(self._periods(first, until, reference, baseline))
        opening, kept = max(first, self.period_start(until)), self.record.half_days
        kept = kept[(kept.index >= day_number(first)) & (kept.index < day_number(opening))]
        theirs = self._read_neighbours(opening, until)
        half_days = pd.concat([kept, self._half_days(points, theirs, opening)])
        digests = [period.digest for period in periods if period.rows]
        return Past(periods, half_days, digest_of(*digests, *map(readings_digest, theirs.values())))

    def period_start(self, time: datetime) -> datetime:
        return time - (time - _EPOCH) % self._length

    def _record_baseline(self, start: datetime, end: datetime) -> BaselineRecord:
        readings, _ = self.read(start, end)
        name = baseline_key(self._settings, self._lines)
        kept, digest = self.record.baselines.get(name), readings_digest(readings)
        kept = kept if kept and kept.end == end else None
        if kept and kept.digest == digest:
            return kept
        points = self._screener.points(readings)
        points = points[points.index >= start]
        self._is_late = points.empty or points.index[0] > start + (end - start) * (1 - _PURGED)
        if kept and self._is_late and len(points) < _PURGED * kept.rows:
            return kept
        found = record_baseline(points, self._settings, end, digest, self._lines)
        if self._settings.baseline and end == self._settings.baseline.end:
            self.record = replace(self.record, baselines=self.record.baselines | {name: found})
        return found

    def _periods(
        self,
        first: datetime,
        until: datetime,
        reference: Reference,
        baseline: BaselineRecord | None,
    ) -> Iterator[Period]:
        settings, last = self._settings, self.period_start(until)
        shared = digest_of(
            settings_digest(settings, {"stages", "impellers", "surge"}),
            repr(reference),
            baseline.digest if baseline else "",
            *(name + record_key(table) for name, table in self._neighbours.items()),
        )
        samples = sample_texts(settings, *self._neighbours.values())
        start, purging, cuts = first, True, self._cuts()
        made: dict[Period, pd.DataFrame] = {}
        doubted = self._differing(first, last) if self._thorough else set()
        while start < last:
            end = self.period_start(start) + self._length
            declared = [str(cut) for cut in cuts if start < cut < end]
            declared += [text for time, text in samples if time < end]
            basis = digest_of(shared, *declared)
            period = self.record.periods.get(start)
            is_recent = end > until - settings.window
            if (start, basis) not in self._checked and (
                period is None or period.basis != basis or is_recent or start in doubted
            ):
                readings, _ = self.read(start, end)
                theirs = self._read_neighbours(start, end)
                digest = digest_of(*map(readings_digest, [readings, *theirs.values()]))
                rows = int((readings.index >= start).sum())
                is_purged = period and purging and not is_recent and rows < period.rows
                if period is None or not (
                    is_purged or (period.basis, period.digest) == (basis, digest)
                ):
                    period = Period(start, end, basis, digest, rows)
                    period, half_days = self._made(period, readings, theirs, reference, baseline)
                    made[period] = half_days
                purging &= rows == 0
                self._checked.add((start, basis))
            elif self._thorough and period:
                purging &= period.rows == 0
            assert period is not None
            yield period
            start = end
        if made:
            self._keep(made)

    def _differing(self, first: datetime, last: datetime) -> set[datetime]:
        """The starts of kept periods whose readings may have changed. Many are read at once."""
        done = {start for start, _ in self._checked}
        kept = [p for p in self.record.periods.values() if first <= p.start < last]
        kept = sorted((p for p in kept if p.start not in done), key=lambda period: period.start)
        strides = np.cumsum([period.rows for period in kept]) // _ROWS_AT_ONCE
        tables, found = [self._settings, *self._neighbours.values()], set()
        for stride in np.unique(strides):
            some = [period for period, own in zip(kept, strides, strict=True) if own == stride]
            try:
                every = [_read(self._historian, t, some[0].start, some[-1].end)[0] for t in tables]
            except InputError:
                every = []
            for period in some:
                parts = (
                    _within(rows, _opening(table, period.start, period.end), period.end)
                    for table, rows in zip(tables, every, strict=False)
                )
                if digest_of(*map(readings_digest, parts)) != period.digest:
                    found.add(period.start)
                else:
                    self._checked.add((period.start, period.basis))
        return found

    def _made(
        self,
        period: Period,
        readings: pd.DataFrame,
        theirs: Mapping[str, pd.DataFrame],
        reference: Reference,
        baseline: BaselineRecord | None,
    ) -> tuple[Period, pd.DataFrame]:
        if not period.rows:
            return period, pd.DataFrame()
        settings = self._settings
        points = self._screener.points(readings, baseline.habits if baseline else None)
        half_days = self._half_days(points, theirs, period.start)
        placed, machine, factor = on_work_line(points, reference)
        surge = record_surge(placed, settings, machine, factor, period.start)
        own = placed[placed.index >= period.start]
        throttle, recycle = record_throttle(own, settings), record_recycle(own, settings)
        return replace(period, surge=surge, throttle=throttle, recycle=recycle), half_days

    def _keep(self, made: Mapping[Period, pd.DataFrame]) -> None:
        periods, kept = dict(self.record.periods), self.record.half_days
        for new in made:
            for old in list(periods.values()) if new.start not in periods else ():
                if old.end == new.end:  # the baseline's start has moved within it
                    del periods[old.start]
            periods[new.start] = new
            first, last = day_number(new.end - self._length), day_number(new.end)
            kept = kept[(kept.index < first) | (kept.index >= last)]
        half_days = pd.concat([kept, *made.values()]).sort_index()
        self.record = replace(self.record, periods=periods, half_days=half_days)

    def _half_days(
        self, points: pd.DataFrame, theirs: Mapping[str, pd.DataFrame], start: datetime
    ) -> pd.DataFrame:
        settings, cuts = self._settings, sorted(map(day_number, [start, *self._cuts()]))
        inside = points[points.index >= start]
        rows = sound_rows(inside, cuts)
        parts = [standstills(points, cuts, settings.screening.frozen_after.total_seconds())]
        if len(rows):
            parts += [
                reduce_rows(rows, settings),
                spare_transmitters(rows, settings.tags.doubled()),
                raw_readings(rows, list(instruments_of(settings))),
                atmosphere_jumps(points, cuts),
                gas_jumps(points, cuts),
                setting_jumps(points, cuts),
            ]
            if all(throttle_tags(settings).values()):
                parts.append(across_throttle(rows))
            for name, readings in theirs.items():
                screened = self._their_screeners[name].points(readings)
                parts.append(beside(inside, name, screened, cuts))
        joined = pd.concat(parts, axis=1).sort_index()
        wanted = joined.index.isin(rows.index) | joined.index.isin(parts[0].index)
        return joined[wanted & (joined.index >= day_number(start))]

    def _read_neighbours(self, start: datetime, end: datetime) -> dict[str, pd.DataFrame]:
        """A neighbour whose tags cannot be read is no witness. Its own run says why."""
        found = {}
        for name, table in self._neighbours.items():
            try:
                found[name] = _read(self._historian, table, start, end)[0]
            except InputError:
                continue
        return found

    def _cuts(self) -> list[datetime]:
        """Moments that no half-day may span."""
        baseline = self._settings.baseline
        return [*([baseline.end] if baseline else []), *self._settings.work_times]


def _read(
    historian: Reader, settings: CompressorSettings, start: datetime, end: datetime
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    return read_averaged(historian, settings, _opening(settings, start, end), end)


def _within(rows: pd.DataFrame, start: datetime, end: datetime) -> pd.DataFrame:
    return rows.iloc[rows.index.searchsorted(start) : rows.index.searchsorted(end)]


def _opening(settings: CompressorSettings, start: datetime, end: datetime) -> datetime:
    return start - context_span(settings.screening, (end - start) / 120)
