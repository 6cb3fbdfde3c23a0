"""How each cause in the machine and its instruments has moved, from a whole history."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from models.arrays import Floats
from models.characteristic.ageing import Deformed
from models.characteristic.lines import Characteristic
from models.condition.averaging import EITHER_WAY, Beliefs
from models.condition.courses import YEAR, possible_courses
from models.condition.dictionary import Dictionary
from models.condition.history import History
from models.condition.pending import if_lasting, last_leaps
from models.condition.posterior import Cause, Posterior
from models.condition.priors import CausePrior, Priors, Restoration
from models.condition.recalibrations import hidden_wear, uncovered_wear, with_outlasting
from models.condition.residuals import MACHINE, RECENT_HALF_DAYS, State
from models.condition.searches import pool, solve
from models.condition.sifting import Sifted, sift
from models.condition.solution import Solution
from models.statistics.estimate import Estimate

_MOST_AGAIN = 5
_UNSETTLED_HALF_DAYS = 8  # too few to say what the instruments usually read


class ConditionEstimator(BaseEstimator):  # type: ignore[misc]
    """Explains a machine's departures from its `reference` by a few steps and drifts.

    `X` is the evidence by half-day that docs/methods/wear.md describes. All times are in days, like
    its `day`. The machine's state counts from the mean of the half-days before `baseline_end`, or
    from the reference itself if that is None. `maintenance` has the time and kind of declared work,
    and `recalibrations` the time and the instrument: its tag, or its cause for all of that kind.
    The gas's error counts from its `last_sample`.
    With no baseline in `X`, give its `meter_factor` and its `offset`, the lack of head, if known.

    After `fit`, `posterior_` has the causes; `levels_` is their typical course over `days_`, and
    `own_loss_pct_` each half-day's loss with its noise left in. `undeclared_` has the times of
    washes that show in `X` and not in `maintenance`, and `at_washes_` what is to be added to the
    posterior's changes around any wash. `with_duty_` is the part of the last levels that came with
    the duty, which the posterior allows for and does not count as a fault. `excess_` is what the
    instruments add to each half-day's head and work input, in J/kg. The last half-days may have
    `leapt_since_` a day, which the posterior's intervals allow for, or lain `far_since_` one from
    the lines, and not count. They count for less if they have been `noisy_since_` one. The
    intervals also allow for the wear that recalibrated pressures may have `uncovered_`.
    """

    def __init__(
        self,
        reference: Characteristic,
        *,
        baseline_end: float | None = None,
        maintenance: Sequence[tuple[float, Restoration]] = (),
        recalibrations: Sequence[tuple[float, str]] = (),
        last_sample: float | None = None,
        meter_factor: float | None = None,
        offset: float = 0.0,
        priors: Priors | None = None,
    ) -> None:
        self.reference = reference
        self.baseline_end = baseline_end
        self.maintenance = maintenance
        self.recalibrations = recalibrations
        self.last_sample = last_sample
        self.meter_factor = meter_factor
        self.offset = offset
        self.priors = priors

    def fit(self, X: xr.Dataset, y: None = None) -> Self:
        priors = self.priors or Priors()
        causes = _causes(X, priors, self.recalibrations, self.last_sample)
        X, causes = with_outlasting(X, causes, priors)
        known = None if self.meter_factor is None else float(np.log(self.meter_factor))
        sifted, latest = sift(X, self.reference, self.baseline_end, known)
        guesses = np.pad(np.abs(X["guess"].to_numpy()).max(axis=0), (len(MACHINE), 0))
        history_with = partial(
            History,
            sifted,
            [_widened(cause.prior, guess) for cause, guess in zip(causes, guesses, strict=True)],
            priors,
            self.baseline_end,
            [time for time, _ in self.maintenance],
            [cause.recalibrations for cause in causes],
            known,
        )
        history = history_with(finds_washes=True)
        self.undeclared_, self.analyser_ = history.undeclared, history.analyser
        dictionary = self._dictionary(history, causes, priors)
        solutions = solve(dictionary, causes)
        if history.ends_in_lone_recovery:  # which a pressure transmitter's step looks just like
            unwashed = history_with(finds_washes=False)
            solutions.append(Solution(self._dictionary(unwashed, causes, priors)))
        posterior, leader, sizes = pool(
            [self._posterior(one, causes, history) for one in solutions]
        )
        solution = solutions[leader]
        state = solution.state_at(sizes)
        posterior = posterior.in_pieces(dictionary.courses)
        self.posterior_ = replace(posterior, baseline=self._baseline(state, solution))
        self.at_washes_, self.with_duty_ = solution.at_washes(sizes), solution.with_duty(sizes)
        self._keep(sifted, solution, state)
        self._allow_for(latest, state)
        return self

    def predict(self, days: ArrayLike) -> Floats:
        """The loss of head at these times, in % of the baseline's at its optimum flow."""
        check_is_fitted(self)
        course = self.posterior_.loss_at(self.levels_.T)
        return np.asarray(np.interp(np.asarray(days, dtype=float), self.days_, course))

    def _dictionary(self, history: History, causes: Sequence[Cause], priors: Priors) -> Dictionary:
        courses = possible_courses(
            history.times,
            history.edges,
            history.edges[history.is_abrupt],
            history.repairs,
            history.causes,
            [*self.maintenance, *((time, None) for time in history.undeclared)],
            history.is_meter,
            history.recalibrations,
            self.baseline_end is None,
            history.times[min(_UNSETTLED_HALF_DAYS, history.zero.sum() // 4)],
        )
        odds = np.append(np.ones(len(MACHINE)), history.sifted.evidence["odds"])
        rates = np.array([cause.changes_per_year for cause in history.causes])
        in_machine = np.arange(len(causes)) < len(MACHINE)
        beliefs = Beliefs(
            np.array([cause.name != "witness" for cause in causes]),
            np.pad(history.sifted.evidence["ages_along"].to_numpy(), (len(MACHINE), 0)),
            in_machine,
            in_machine & np.array([cause.name != "head_tilt" for cause in causes]),
            np.array([cause.joins for cause in history.causes]),
            np.clip(priors.again_per_year / np.maximum(rates, 1e-9), 1, _MOST_AGAIN),
            np.array([priors.usual_gain[c.undone_by or "wash"] for c in history.causes]),
            priors.coincidence_days / YEAR,
        )
        # A machine may be better than its map, or than a baseline that maintenance came after.
        restored = min((t for t, _ in self.maintenance if t > history.times[0]), default=np.inf)
        may_gain = [self.baseline_end is None or c.start >= restored for c in courses.each]
        courses = replace(courses, expected=courses.expected * odds[:, None])
        return Dictionary(
            history, courses, beliefs, np.where(may_gain, EITHER_WAY, priors.gain_odds)
        )

    def _baseline(self, state: State, solution: Solution) -> Deformed:
        lowest, highest = np.quantile(solution.linearised.relative_flow, [0.02, 0.98]).tolist()
        error = replace(state.error, flows=(lowest, state.error.flows[1], highest))
        offset = self.offset if self.baseline_end is None else state.offset
        return Deformed(self.reference, offset, error=error)

    def _posterior(
        self, solution: Solution, causes: tuple[Cause, ...], history: History
    ) -> Posterior:
        weights, sizes, levels = solution.draw(np.array([c.counts_from for c in causes]))
        levels[:, 0] -= self.offset
        baseline = self._baseline(solution.state, solution)
        is_metered = bool(history.sifted.metered[-RECENT_HALF_DAYS:].any())
        return Posterior(
            causes, solution.courses, weights, sizes, levels, baseline, history.duty, is_metered
        )

    def _keep(self, sifted: Sifted, solution: Solution, state: State) -> None:
        self.days_, self.rows_, self.metered_ = sifted.times, sifted.half_days.rows, sifted.metered
        self.levels_ = state.sizes.copy()
        if (gas := np.flatnonzero(sifted.half_days.is_gas)).size:
            self.levels_[len(MACHINE) + gas[0]] += sifted.half_days.restated_mass
        self.levels_[0] += state.offset - self.posterior_.baseline.loss
        found = self.linearised_ = sifted.linearise(state)
        meters = (c for c in self.posterior_.causes if c.name == "flow_measurement")
        since = max((meter.counts_from for meter in meters), default=-np.inf)
        log_factor = state.log_factor
        if since > self.days_[0]:
            log_factor = np.log(np.interp(since, self.days_, found.misreading.flow))
        doubts = 1.96 * solution.doubts()
        self.log_factor_ = Estimate.around(log_factor, doubts[0])
        self.offset_ = Estimate.around(state.offset, doubts[1])
        read = np.array([sifted.half_days.head, sifted.half_days.work])
        self.excess_ = read - read / [found.misreading.head, found.misreading.work]
        self.evidence_, self.noisy_since_ = sifted.evidence, sifted.noisy_since(found)
        self.traces_ = found.traces[:, :2, -RECENT_HALF_DAYS:].mean(axis=2)
        head, work = found.residuals[:2]
        # A flow's noise shows in both channels, so the one takes it out of the other.
        head = head - work * (head @ work) / (work @ work + 1e-12)
        by_wear = np.minimum(found.traces[0, 0], -0.1)  # a line that has no head left shows none
        self.own_loss_pct_ = self.predict(self.days_) + 100 * head / by_wear

    def _allow_for(self, latest: Sifted, state: State) -> None:
        leaps = last_leaps(latest, state, self.linearised_)
        posterior, errors = self.posterior_, state.sizes[:, -1] - self.with_duty_
        self.uncovered_ = uncovered_wear(posterior, errors, self.traces_[:, 0])
        wear = filter(None, [self.uncovered_, hidden_wear(posterior)])
        pending = [*if_lasting(leaps, posterior), *(x * np.eye(len(errors))[0] for x in wear)]
        self.posterior_ = replace(posterior, pending=pending)
        self.leapt_since_ = leaps[0].day if leaps else None
        days = self.evidence_["day"].to_numpy()[np.isfinite(self.evidence_["head_j_kg"].to_numpy())]
        self.far_since_ = next(iter(days[days > latest.times[-1]].tolist()), None)


def _widened(prior: CausePrior, guess: float) -> CausePrior:
    """An error that the readings suggest is not unlikely for its size."""
    return replace(prior, size=max(prior.size, guess / prior.scale))


def _causes(
    evidence: xr.Dataset,
    priors: Priors,
    recalibrations: Sequence[tuple[float, str]],
    last_sample: float | None,
) -> tuple[Cause, ...]:
    tags = [tag or None for tag in evidence["tag"].to_numpy().tolist()]
    silences = [
        None if np.isnan(day) else float(day) for day in evidence["silent_since"].to_numpy()
    ]
    instruments = zip(evidence["cause"].to_numpy().tolist(), tags, silences, strict=True)
    named = [*((name, None, None) for name in MACHINE), *instruments]
    table, unit = dict(priors.causes), evidence.attrs.get("vanes_unit", "%")
    table["vane_position"] = replace(table["vane_position"], unit=unit)
    first = evidence["day"].to_numpy()[0]

    def times_of(*names: str | None) -> tuple[float, ...]:
        return tuple(time for time, which in recalibrations if which in names and time > first)

    sampled = {"gas_analysis": last_sample if last_sample and last_sample > first else None}
    return tuple(
        Cause(name, tag, table[name], since, times_of(name, tag), sampled.get(name))
        for name, tag, since in named
    )
