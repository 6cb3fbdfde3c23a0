"""One night's evidence and the rows of its window, made into a version."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.characteristic.deformation import (
    efficiency,
    efficiency_code,
    value_at_optimum,
    work_line,
)
from models.characteristic.lines import Lines
from models.condition.posterior import head_loss_pct
from models.condition.residuals import Misreading
from models.condition.wear import Observations, fit_loss, fit_meter_factor
from models.errors import TooLittleDataError
from models.statistics.estimate import Estimate, mean_half_width
from models.statistics.robust import fit_proportion
from twin.adaptation.duty import duty_of
from twin.adaptation.keeper import Past
from twin.adaptation.notes import notes_on
from twin.adaptation.promotion import Trial
from twin.adaptation.tracker import Tracker
from twin.adaptation.window_rows import observed, truly_set, with_flows
from twin.condition.assessment import Condition, assess
from twin.condition.baseline import BaselineRecord
from twin.condition.changes import changes_of
from twin.condition.suspects import suspects_of
from twin.condition.verdict import conclude
from twin.condition.wording import possible_faults, uncounted_text
from twin.config.compressor import CompressorSettings
from twin.points.counts import count_rows, require_rows
from twin.points.operating import column
from twin.points.screening import OK
from twin.points.selection import Selection
from twin.points.spacing import day_number, days_of
from twin.recycle import RECYCLED
from twin.version import TwinVersion
from twin.version.baseline import Reference
from twin.version.findings import Calibration, Findings, Step, WorkLine

_EXPECTED = ["expected_head_j_kg", "expected_work_j_kg"]
_MOST_RESIDUAL = 0.05


@dataclass(frozen=True, eq=False)
class Window:
    """Screened points, and what identifies them. A note on a `lapse` leads the version's notes."""

    compressor: str
    start: datetime
    until: datetime
    points: pd.DataFrame
    fingerprint: str
    setup: str
    notes: tuple[str, ...]
    lapse: tuple[str, ...]


@dataclass(frozen=True)
class Zero:
    """What the loss counts from: the reference alone, a baseline, or the calibration that a
    version has `kept` of a baseline which is no longer to be had."""

    reference: Reference
    baseline: BaselineRecord | None = None
    kept: Calibration | None = None


class WindowFit:
    """Fits in two moves, so that the caller has the rows' statuses even if too few remain: the
    constructor estimates the condition and selects rows, and `version` does the rest."""

    def __init__(
        self,
        window: Window,
        settings: CompressorSettings,
        neighbours: Mapping[str, CompressorSettings],
        zero: Zero,
        past: Past,
    ) -> None:
        self._window, self._settings, self._zero, self._past = window, settings, zero, past
        selection = Selection.of(window.points, zero.reference)
        fit_meter_factor(selection.rows, settings.screening.minimum_rows)  # refuses a wrong unit
        offset = zero.kept.head_offset_pct.value if zero.kept else None
        self._condition: Condition = assess(
            past.half_days,
            settings,
            neighbours,
            zero.reference,
            zero.baseline.end if zero.baseline else None,
            window.until,
            None if zero.kept is None else zero.kept.flow_meter_factor.value,
            0.0 if offset is None else -offset / 100,
        )
        self._changes = changes_of(self._condition.fitted)
        self._steps = [c for c in self._changes if c.is_sudden and c.cause != "power_measurement"]
        self._factor = float(self._condition.misreading_at(day_number(window.until)).flow)
        points, misread = window.points, self._condition.misreading_at(days_of(window.points))
        if np.any(errors := (misread.speed - 1, misread.vanes)):
            points = truly_set(points, *errors)
            selection = Selection.of(points, zero.reference)
        self._selection = self._select(selection)
        self.points = self._selection.marking(points)

    def version(self, champion: TwinVersion | None) -> tuple[TwinVersion, Trial]:
        """The version, and its trial against the champion. Adds the fitted columns to `points`."""
        window, settings, condition = self._window, self._settings, self._condition
        minimum, posterior = settings.screening.minimum_rows, condition.posterior
        require_rows(self.points, minimum, "the window", settings)
        if condition.fitted.days_[-1] < day_number(window.start):
            is_far = condition.fitted.far_since_ is not None
            raise TooLittleDataError(f"the {uncounted_text(window.start, is_far=is_far)}")
        baseline, present = posterior.baseline, posterior.machine(posterior.typical)
        misread = condition.misreading_at(days_of(self.points))
        self.points = with_flows(self.points, self._selection, present, misread.flow, misread.work)
        loss, causes = posterior.change(head_loss_pct), condition.causes()
        calibration = self._calibration()
        read = self._selection.rows
        is_checked = bool((read.used & read.has_meter).sum() >= minimum)
        diagnosis = conclude(condition, loss, causes, calibration, is_checked, settings)
        scale = self._scale(diagnosis.suspect)
        self.points[_EXPECTED] *= np.exp(scale)
        as_read = present.raised(*scale.tolist())
        rows = observed(self._selection, baseline.raised(*scale.tolist()))
        duty = duty_of(self.points, misread, settings, is_suspect=diagnosis.suspect)
        in_rows = self._misread(self._selection.points, scale)
        trial = Trial.run(self._selection, as_read, in_rows, champion)
        tracker = Tracker(self.points, settings, condition, self._past.periods, window.until)
        throttle = tracker.throttle(present, possible_faults(causes) if diagnosis.suspect else [])
        surge, recycle = tracker.surge(present, is_suspect=diagnosis.suspect), None
        if recycled := tracker.recycle(window.start):
            recycle, self.points[RECYCLED] = recycled
        optimum_work, work_slope = work_line(baseline.lines(duty.inlet()))

        def lost_points(before: Lines, now: Lines) -> Floats:
            left = np.maximum(efficiency(now, before.optimum_flow), 0)
            return 100 * (efficiency(before, before.optimum_flow) - left)

        def extra_power(before: Lines, now: Lines) -> Floats:
            flow = np.array([duty.suction_flow_m3_s / duty.speed_rpm]) * posterior.inlet.speed
            left = np.maximum(efficiency(now, flow), 0)
            return duty.gas_power_w * (1 - left / efficiency(before, flow))

        findings = Findings(
            compressor=window.compressor,
            start=window.start,
            until=window.until,
            fingerprint=window.fingerprint,
            setup=window.setup,
            rows=count_rows(self.points),
            calibration=calibration,
            head_loss_pct=loss,
            efficiency_loss_pts=posterior.change(lost_points),
            efficiency_code_loss_pts=_efficiency_code_loss(rows, self._factor),
            flow_meter_factor=self._implied_factor(rows),
            applied_meter_factor=self._factor,
            extra_power_w=posterior.change(extra_power),
            diagnosis=diagnosis,
            duty=duty,
            days=condition.days(window.start, window.until),
            step=self._step(),
            throttle=throttle,
            surge=surge,
            scores=trial.scores(),
            notes=(),
            work_line=WorkLine(float(optimum_work[0]), float(work_slope[0])),
            causes=causes,
            changes=self._changes,
            deformation_pct=_deformation(rows, self._factor),
            recycle=recycle,
            silent=condition.silent(),
        )
        zero, half_days = self._zero, self._past.half_days
        notes = notes_on(
            findings, self._selection, zero.reference, zero.baseline, condition, half_days
        )
        findings = replace(findings, notes=(*window.lapse, *notes, *window.notes))
        course = condition.course(window.until, self._changes, is_suspect=diagnosis.suspect)
        if diagnosis.suspect:
            suspects = suspects_of(condition, causes, half_days, settings)
            course = replace(course, suspects=suspects)
        residual = self._residual(scale, diagnosis.suspect)
        return TwinVersion.of(findings, as_read, course, residual), trial

    def _select(self, selection: Selection) -> Selection:
        """A version describes the machine as it is now, so rows before an abrupt change go."""
        minimum, factor = self._settings.screening.minimum_rows, self._factor
        for change in self._steps:
            is_later = np.asarray(selection.points.index >= change.end)
            if (selection.rows.used & is_later).sum() >= 2 * minimum:
                selection = selection.keeping(is_later, "before_change")
        selection = selection.without_erratic_meter(factor).in_range(factor, minimum)
        return selection.without_outliers(factor) if selection.rows.count >= minimum else selection

    def _calibration(self) -> Calibration:
        fitted, baseline, period = (
            self._condition.fitted,
            self._zero.baseline,
            self._settings.baseline,
        )
        if self._zero.kept:
            return self._zero.kept
        factor = _factor_estimate(fitted.log_factor_.value, fitted.log_factor_.half_width)
        factor = factor if fitted.metered_.any() else Estimate(1.0, None, None)
        if baseline is None or period is None:
            return Calibration(
                None, None, True, self._selection.rows.count, factor, Estimate(0, 0, 0)
            )
        offset = Estimate.around(-100 * fitted.offset_.value, 100 * fitted.offset_.half_width)
        complete = baseline.end >= period.end
        return Calibration(baseline.start, baseline.end, complete, baseline.rows, factor, offset)

    def _scale(self, suspect: bool) -> Floats:
        """What recalibrated instruments add to ln(head) and ln(work). Unless one is `suspect`, the
        version goes by their present readings, for the baseline too."""
        if suspect or not any(cause.is_reset for cause in self._condition.posterior.causes):
            return np.zeros(2)
        now = self._condition.misreading_at(day_number(self._window.until))
        return np.log([now.head, now.work])

    def _misread(self, rows: pd.DataFrame, scale: Floats) -> Misreading:
        """What the instruments add beyond the `scale`."""
        found = self._condition.misreading_at(days_of(rows))
        head, work = [found.head, found.work] / np.exp(scale)[:, None]
        return found._replace(head=head, work=work)

    def _residual(self, scale: Floats, suspect: bool) -> Floats:
        """Of the window's steady rows, less what a suspect instrument adds. A plant's glitches
        mostly go one way, so it is a median; half its weight lies in the last sixth of the rows."""
        rows = self.points[self.points["status"].isin([OK, "outlier"])]
        left = np.log(
            [
                column(rows, f"{x}_j_kg") / column(rows, f"expected_{x}_j_kg")
                for x in ("head", "work")
            ]
        )
        misread = self._misread(rows, scale)
        added = np.log([misread.head, misread.work])
        left = np.clip(np.nan_to_num(left - added), -_MOST_RESIDUAL, _MOST_RESIDUAL)
        left, weights = left + added * (not suspect), np.arange(1.0, len(rows) + 1) ** 3
        return np.asarray(np.quantile(left, 0.5, axis=1, weights=weights, method="inverted_cdf"))

    def _implied_factor(self, rows: Observations) -> Estimate | None:
        """Open at both ends if the work line's slope is only a typical one."""
        fit = fit_meter_factor(rows, self._settings.screening.minimum_rows)
        is_known = getattr(self._zero.reference, "slope_known", True)
        return _factor_estimate(fit.value, fit.half_width if is_known else np.inf) if fit else None

    def _step(self) -> Step | None:
        steps = [c for c in self._steps if c.end > self._window.start]
        if not steps:
            return None
        before = self._condition.fitted.predict([day_number(steps[-1].start) - 0.5])
        return Step(steps[-1].start, float(before[0]))


def _factor_estimate(logarithm: float, half_width: float) -> Estimate:
    found = Estimate.around(logarithm, half_width if half_width < 5 else np.inf)
    low, high = (None if end is None else float(np.exp(end)) for end in (found.low, found.high))
    return Estimate(float(np.exp(logarithm)), low, high)


def _deformation(rows: Observations, meter_factor: float) -> Estimate:
    """Bykov's equation 16 on the window's rows, as if it were the only cause."""
    fit = fit_loss(rows, meter_factor)
    return Estimate.around(100 * fit.value, 100 * fit.half_width)


def _efficiency_code_loss(rows: Observations, meter_factor: float) -> Estimate:
    """The cross-check by equation 15, in points, with the instruments as they read."""
    code = efficiency_code(rows.lines, rows.flow(meter_factor))
    best = value_at_optimum(rows.head / rows.work, code, rows.relative_flow(meter_factor))
    lost = (efficiency(rows.lines, rows.lines.optimum_flow) - best)[rows.used]
    value, influence = fit_proportion(np.ones(len(lost)), lost)
    return Estimate.around(100 * value, 100 * mean_half_width(influence))
