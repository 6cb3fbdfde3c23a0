"""The estimate of one compressor's condition, from its evidence, in the terms of a version."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.arrays import Flags, Floats
from models.characteristic.lines import Characteristic
from models.condition.courses import RECENT_WORK
from models.condition.posterior import Cause as Column
from models.condition.posterior import Posterior
from models.condition.residuals import MACHINE, Misreading
from models.statistics.estimate import Estimate
from twin.condition.evidence import evidence_of
from twin.condition.recalibrations import recalibrated
from twin.config.compressor import CompressorSettings
from twin.points.spacing import day_number, moment
from twin.version.course import Course, Misread
from twin.version.findings import IN_MACHINE, Cause, Change, Day, Silence, WeighedCause

if TYPE_CHECKING:
    from models.condition.estimator import ConditionEstimator

_LEFT_OVER, _LEAST_GAIN_PCT = 0.4, 0.5
COURSE_DAYS = 400
_COURSE_POINTS = 48


@dataclass(frozen=True, eq=False)
class Condition:
    fitted: "ConditionEstimator"

    @property
    def posterior(self) -> Posterior:
        return self.fitted.posterior_

    def misreading_at(self, days: Floats | float) -> Misreading:
        """Each time takes the nearest half-day's, so a step stays one."""
        known = self.fitted.days_
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, days)
        return Misreading(*(factors[nearest] for factors in self.fitted.linearised_.misreading))

    def causes(self) -> tuple[WeighedCause, ...]:
        """Bykov's wear first, the machine's other causes, and then the instruments."""
        posterior = self.posterior
        found = []
        for column in posterior.reported:
            acts, rival = posterior.acts(column), posterior.rival(column)
            chance = posterior.chance(acts)
            loss = posterior.estimate(posterior.loss_pct, acts if chance > 0.001 else None)
            found.append(
                WeighedCause(
                    cast(Cause, column.name),
                    column.tag,
                    chance,
                    posterior.size(column),
                    column.prior.unit,
                    self._since(column),
                    loss.value,
                    None if rival is None or rival.name == "witness" else cast(Cause, rival.name),
                )
            )
        return tuple(found)

    def silent(self) -> tuple[Silence, ...]:
        return tuple(
            Silence(cast(Cause, column.name), column.tag, moment(column.silent_since))
            for column in self.posterior.size_of
            if column.tag and column.silent_since is not None
        )

    def with_duty(self) -> dict[str, float]:
        """By cause and in its unit, the errors that came with the duty and are worth telling."""
        posterior, levels = self.posterior, self.fitted.with_duty_
        sizes = {column: float(posterior.in_unit(column, levels)) for column in posterior.reported}
        return {c.name: size for c, size in sizes.items() if abs(size) >= c.prior.material}

    def undeclared_washes(self) -> list[datetime]:
        """Of the latest recoveries, those that the estimate puts down to the machine. It may place
        one a half-day earlier or later."""
        fitted, times = self.fitted, np.array(self.fitted.undeclared_[-RECENT_WORK:])
        after = np.searchsorted(fitted.days_, times)
        gains = fitted.predict(fitted.days_[after - 2]) - fitted.predict(fitted.days_[after + 1])
        return [moment(time) for time in times[gains > _LEAST_GAIN_PCT].tolist()]

    def days(self, start: datetime, until: datetime) -> tuple[Day, ...]:
        """Each day's own loss. Days count back from `until`."""
        fitted = self.fitted
        inside = fitted.days_ >= day_number(start)
        times, rows = fitted.days_[inside], fitted.rows_[inside]
        day = np.unique(np.floor(times - day_number(until)), return_inverse=True)[1]
        count = np.bincount(day, rows)
        means = (np.bincount(day, rows * x) / count for x in (times, fitted.own_loss_pct_[inside]))
        return tuple(
            Day(moment(time), round(float(loss), 3), int(size))
            for time, loss, size in zip(*means, count, strict=True)
        )

    def course(self, until: datetime, changes: Sequence[Change], *, is_suspect: bool) -> Course:
        fitted, posterior = self.fitted, self.posterior
        first = max(day_number(until) - COURSE_DAYS, fitted.days_[0])
        evenly = np.searchsorted(fitted.days_, np.linspace(first, fitted.days_[-1], _COURSE_POINTS))
        corners = [t for c in posterior.changes for t in (c.start, c.end, c.undone) if t > first]
        after = np.searchsorted(fitted.days_, corners)
        places = np.unique([*evenly, *(after - 1), *after]).astype(int)
        places = places[(places >= evenly[0]) & (places < len(fitted.days_))]
        levels = fitted.levels_[:, places].T
        sizes = {
            column.label: tuple(posterior.in_unit(column, levels).round(3).tolist())
            for column in posterior.reported
        }
        losses = tuple(posterior.loss_at(levels).round(3).tolist())
        times = tuple(map(moment, fitted.days_[places]))
        misread = self._misread(places, changes, is_suspect=is_suspect)
        grown = (fitted.levels_[:, -1] - levels).T.round(5).tolist()
        to_come = {cause: tuple(by) for cause, by in zip(MACHINE, grown, strict=False) if any(by)}
        days = self.days(moment(first), until)
        return Course(times, losses, sizes, days, misread=misread, to_come=to_come)

    def as_read(self) -> tuple[Estimate, Estimate]:
        """How far head and work have moved, in %, taking the instruments at their word."""
        head, work = 100 * (self.posterior.levels @ self.fitted.traces_).T
        return self.posterior.estimate(head), self.posterior.estimate(work)

    def anything_acts(self) -> Flags:
        return np.asarray(
            np.any([self.posterior.acts(column) for column in self.posterior.reported], axis=0)
        )

    def _misread(
        self, places: NDArray[np.intp], changes: Sequence[Change], *, is_suspect: bool
    ) -> Misread | None:
        """Instruments that are not suspect are taken to read true since their last change: what
        they may yet add is in the version's residual."""
        fitted = self.fitted
        ends = [day_number(change.end) for change in changes if change.cause not in IN_MACHINE]
        ends += [cause.counts_from for cause in self.posterior.causes if cause.is_reset]
        if not (ends or is_suspect):
            return None
        read = fitted.linearised_.misreading
        table = np.vstack([read.flow, fitted.excess_, read.speed - 1, read.vanes])
        if not is_suspect:
            table[:, fitted.days_ >= max(ends)] = table[:, -1:]
            table[1:3] -= table[1:3, -1:]
        return Misread(*map(tuple, table[:, places].tolist()))

    def _since(self, column: Column) -> datetime | None:
        """Maintenance that undid most of a cause is where its present size began."""
        fitted = self.fitted
        if (since := self.posterior.since(column, fitted.days_[-1])) is None:
            return None
        sizes = np.abs(self.posterior.in_unit(column, fitted.levels_.T))
        undone = [
            time
            for time in (*(time for time, _ in fitted.maintenance), *fitted.undeclared_)
            if time < fitted.days_[-1]
            and sizes[np.searchsorted(fitted.days_, time)] < _LEFT_OVER * sizes[-1]
        ]
        return moment(max([since, fitted.days_[0], *(undone if column.name in MACHINE else [])]))


def assess(
    half_days: pd.DataFrame,
    settings: CompressorSettings,
    neighbours: Mapping[str, CompressorSettings],
    reference: Characteristic,
    baseline_end: datetime | None,
    until: datetime,
    meter_factor: float | None = None,
    offset: float = 0.0,
) -> Condition:
    from models.condition.estimator import ConditionEstimator  # scikit-learn takes a second to load

    samples = [day_number(time) for time in settings.sample_times if time < until]
    estimator = ConditionEstimator(
        reference,
        baseline_end=None if baseline_end is None else day_number(baseline_end),
        maintenance=[(day_number(w.time), w.kind) for w in settings.maintenance if w.time < until],
        recalibrations=[(day_number(t), which) for t, which in recalibrated(settings) if t < until],
        last_sample=max(samples, default=None),
        meter_factor=meter_factor,
        offset=offset,
        priors=settings.priors.priors(),
    )
    return Condition(estimator.fit(evidence_of(half_days, settings, neighbours)))
