"""One compressor and its historian: pulls windows, and adapts or evaluates them."""

import logging
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property

import pandas as pd

from models.conversion.vendor import VendorCharacteristic
from models.errors import TooLittleDataError
from twin.adaptation.evaluation import evaluate_points
from twin.adaptation.fingerprint import digest_of, inputs_digest, readings_digest, setup_digest
from twin.adaptation.fitting import Window, WindowFit, Zero
from twin.adaptation.keeper import Keeper
from twin.adaptation.notes import lapse
from twin.adaptation.outcome import Adaptation
from twin.condition.record import Record
from twin.config.compressor import CompressorSettings
from twin.config.reference import map_lines, vendor_of
from twin.points.counts import count_rows, lapse_of, require_rows
from twin.points.readings import Reader, read_readings
from twin.points.screening import OK, Screener, context_span
from twin.points.spacing import seconds_of, spacing_of
from twin.surge import find_events
from twin.version import TwinVersion

_CHUNK_ROWS = 60_000
_MOST_NOTES = 6
_log = logging.getLogger(__name__)


class Monitor:
    """Keep one for a run over many nights: it evaluates each row once, and the baseline too.

    `record` is what earlier runs kept of the history; see `Keeper` for it and for `thorough`.
    """

    def __init__(
        self,
        name: str,
        settings: CompressorSettings,
        historian: Reader,
        neighbours: Mapping[str, CompressorSettings] | None = None,
        record: Record | None = None,
        thorough: bool = True,
    ) -> None:
        self.name, self.settings, self._historian = name, settings, historian
        self._neighbours = neighbours or {}
        self._lines = map_lines(settings)
        self._setup = setup_digest(settings, self._lines)
        self._screener = Screener(settings)
        self._completed: Zero | None = None
        self.keeper = Keeper(settings, historian, self._neighbours, record, thorough, self._lines)

    @cached_property
    def vendor(self) -> VendorCharacteristic | None:
        return vendor_of(self.settings, self._lines) if self._lines else None

    def adapt(
        self, until: datetime, champion: TwinVersion | None = None, known: Container[str] = ()
    ) -> Adaptation:
        """Estimate the condition at `until`, using nothing from then on.

        The `champion` is only what the version is tried against. Inputs whose fingerprint is
        `known` are not fitted again.
        """
        record = self.keeper.record
        outcome = self._adapt(until, champion, known)
        return (
            outcome if self.keeper.record is record else replace(outcome, record=self.keeper.record)
        )

    def _adapt(
        self, until: datetime, champion: TwinVersion | None, known: Container[str]
    ) -> Adaptation:
        settings, keeper = self.settings, self.keeper
        start = until - settings.window
        readings, notes = keeper.read(min(start, keeper.period_start(until)), until)
        zero, lack = None, ""
        try:
            zero = self._zero(until, champion)
        except TooLittleDataError as error:
            lack = str(error)
        baseline = zero.baseline if zero else None
        screened = self._screener.points(readings, baseline.habits if baseline else None)
        points = screened[screened.index >= start].copy()
        digests = readings_digest(readings), baseline.digest if baseline else ""
        fingerprint = inputs_digest(self._setup, settings, until, *digests)
        past = keeper.past(until, screened, zero.reference, baseline) if zero else None
        # A version of format 1 rests on its window and its baseline alone, and stands as it is.
        if past and fingerprint not in known:
            fingerprint = digest_of(fingerprint, past.digest)
        outcome = _outcome(self.name, start, until, fingerprint, points, settings)
        if fingerprint in known:
            return replace(
                outcome, status="unchanged", reason="these inputs already have a version"
            )

        start = settings.after_work(start, until)
        points.loc[(points.index < start) & (points["status"] == OK), "status"] = "before_change"
        unseen = tuple(lapse(outcome))
        window = Window(self.name, start, until, points, fingerprint, self._setup, notes, unseen)
        fit = None
        try:
            require_rows(points, settings.screening.minimum_rows, "the window", settings)
            if zero is None or past is None:
                raise TooLittleDataError(lack)
            fit = WindowFit(window, settings, self._neighbours, zero, past)
            version, trial = fit.version(champion)
        except TooLittleDataError as error:
            points = fit.points if fit else points
            return replace(outcome, reason=str(error), rows=count_rows(points), points=points)
        entries = settings.tags.by_role()
        doubled = [t.tag for role in settings.tags.doubled() for t in entries[role].transmitters]
        promote, why = trial.decide(version.findings, champion, doubled)
        return replace(
            outcome,
            status="adapted",
            rows=version.findings.rows,
            points=fit.points,
            version=version,
            promote=promote,
            promotion_reason=why,
        )

    def evaluate(
        self, start: datetime, end: datetime, version: TwinVersion | None
    ) -> Iterator[pd.DataFrame]:
        """A result row for each history row, in chunks of bounded size; at least one chunk."""
        habits, vendor = None, self.vendor
        if self.settings.tags.guide_vanes and vendor and not vendor.vane_range:
            vendor = None  # until the baseline has shown what the vanes do
        with suppress(TooLittleDataError):
            if self.settings.baseline:
                baseline = self.keeper.baseline(end)
                habits, vendor = baseline.habits, self.vendor and baseline.completed(self.vendor)
        step, spacing = timedelta(days=2), timedelta(hours=12)
        if version and version.findings.setup != self._setup:
            _log.warning("%s: the version predates the present configuration or map.", self.name)
        told: set[str] = set()
        while True:
            stop, margin = min(start + step, end), context_span(self.settings.screening, spacing)
            readings, notes = read_readings(
                self._historian, self.settings, start - margin, stop + margin
            )
            for note in notes[: max(_MOST_NOTES - len(told), 0)]:
                if note not in told:
                    told.add(note)
                    _log.info("%s: %s", self.name, note)
            points = self._screener.points(readings, habits)
            inside = points[(points.index >= start) & (points.index < stop)]
            yield evaluate_points(inside, self.settings, vendor, version)
            if stop >= end:
                return
            spacing = timedelta(seconds=spacing_of(seconds_of(readings))) or spacing
            step = min(_CHUNK_ROWS * spacing, 30 * step, timedelta(days=3650))
            start, step = stop, max(step, timedelta(days=2))

    def _zero(self, until: datetime, champion: TwinVersion | None) -> Zero:
        """A baseline that was purged before it could be recorded is taken from the champion."""
        if self.settings.baseline is None:
            assert self.vendor is not None
            return Zero(self.vendor)
        kept = (
            champion.findings.calibration
            if champion and champion.findings.setup == self._setup
            else None
        )
        kept = kept if kept and kept.complete and kept.end and kept.end <= until else None
        try:
            baseline = self.keeper.baseline(until)
        except TooLittleDataError:
            if champion is None or kept is None:
                raise
            return Zero(champion.reference, kept=kept)
        if champion and kept and self.keeper.is_purged(baseline, kept.rows):
            return Zero(champion.reference, kept=kept)
        if self._completed is None or self._completed.baseline is not baseline:
            reference = baseline.completed(self.vendor) if self.vendor else baseline.learnt
            assert reference is not None
            self._completed = Zero(reference, baseline)  # kept, as a reference builds tables
        return self._completed


def _outcome(
    name: str,
    start: datetime,
    until: datetime,
    fingerprint: str,
    points: pd.DataFrame,
    settings: CompressorSettings,
) -> Adaptation:
    """What can be said of a window without a fit."""
    last_seen, lost_to, fault = lapse_of(points, settings)
    return Adaptation(
        name,
        until,
        "skipped",
        "",
        fingerprint,
        count_rows(points),
        points,
        start=start,
        waiting=bool(settings.baseline and until < settings.baseline.end),
        last_seen=last_seen,
        lost_to=lost_to,
        fault=fault,
        stopped=last_seen is not None and points["status"][last_seen] == "stopped",
        surge_events=find_events(points, settings) if len(points) else (),
    )
