"""Declared recalibrations: when they show, what may outlast them, and what they may uncover."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from models.arrays import Floats
from models.condition.posterior import Cause, Posterior
from models.condition.priors import RECALIBRATION_DAYS, Priors
from models.condition.residuals import MACHINE

_UNDERWEIGHED = 10.0


def shown_at(declared: Sequence[float], abrupt: Floats, times: Floats) -> tuple[float, ...]:
    """When recalibrations show within `times`: at the nearest jump, or else as declared."""

    def shown(time: float) -> float:
        near = abrupt[np.abs(abrupt - time) < RECALIBRATION_DAYS].tolist()
        return float(min(near, key=lambda jump: abs(jump - time), default=time))

    return tuple(sorted({time for time in map(shown, declared) if times[0] < time < times[-1]}))


def with_outlasting(
    evidence: xr.Dataset, causes: tuple[Cause, ...], priors: Priors
) -> tuple[xr.Dataset, tuple[Cause, ...]]:
    """With each recalibrated instrument once more, for faults that no calibration reaches: in an
    impulse line, a thermowell or an orifice plate. `is_first` marks those that were there."""
    instruments = causes[len(MACHINE) :]
    again = [place for place, cause in enumerate(instruments) if cause.recalibrations]
    places = [*range(len(instruments)), *again]
    is_first = xr.DataArray(np.arange(len(places)) < len(instruments), dims="instrument")
    evidence = evidence.isel(instrument=places)
    evidence = evidence.assign(
        is_first=is_first,
        odds=evidence["odds"].where(is_first, evidence["odds"] * priors.outlasting_odds),
        duty=evidence["duty"].where(is_first),
        guess=evidence["guess"] * is_first,
        is_unmatched=evidence["is_unmatched"] & is_first,
    )
    added = (replace(instruments[place], recalibrations=(), outlasts=True) for place in again)
    return evidence, (*causes, *added)


def uncovered_wear(posterior: Posterior, errors: Floats, traces: Floats) -> float:
    """What is to be added to the wear if recalibrated pressures were true in the baseline, as they
    are now. They may have drifted in between, just so as to hide wear or to look like it. `errors`
    are by cause, since the baseline, and `traces` are in head."""
    counts = [bool(c.recalibrations) and c.name.endswith("pressure") for c in posterior.causes]
    if not any(counts):
        return 0.0
    shown = ((errors - posterior.typical) * traces) @ counts
    lost = max(float(posterior.loss_at(posterior.typical)[0]) / 100, 0.0)
    return max(float(shown / min(traces[0], -0.1)), -lost)


def hidden_wear(posterior: Posterior) -> float:
    """What is to be added to the wear if it has grown behind the steps of several recalibrations.
    Those steps have so many explanations that the averaging weighs few in which the machine has
    changed too, so this is the upper end of the loss if those count for more."""
    has_changed = posterior.sizes[..., : len(MACHINE)].any(axis=(1, 2))
    if max(len(cause.recalibrations) for cause in posterior.causes) < 2:
        return 0.0
    weights = np.where(has_changed, _UNDERWEIGHED, 1.0)
    most = posterior.estimate(posterior.loss_pct, weights).high or 0.0
    return max(most - float(posterior.loss_at(posterior.typical)[0]), 0.0) / 100
