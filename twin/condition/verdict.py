"""Machine or instrument: the verdict that follows from the estimate."""

from collections.abc import Sequence

import numpy as np

from models.statistics.estimate import Estimate
from twin.condition.assessment import Condition
from twin.condition.wording import diagnosis_text
from twin.config.compressor import CompressorSettings
from twin.version.findings import Calibration, Diagnosis, Explanation, Verdict, WeighedCause

_LEAST_LOSS_PCT = 0.5
_SERIOUS_LOSS_PCT = 2.0
_SURE = 0.95
_WORTH_NAMING = 0.02


def conclude(
    condition: Condition,
    loss: Estimate,
    causes: Sequence[WeighedCause],
    calibration: Calibration,
    has_meter: bool,
    settings: CompressorSettings,
) -> Diagnosis:
    """Once something has surely changed, the verdict goes to an instrument if one is more likely
    than not at fault, and otherwise to the machine. The leading search says whether it has: one
    that is denied the true cause may take its trace for noise."""
    posterior, faults = condition.posterior, condition.posterior.faults
    has_lost = posterior.loss_pct >= _LEAST_LOSS_PCT
    fault_chance = posterior.chance(posterior.is_faulty)
    verdict: Verdict = "healthy"
    is_sure = posterior.as_led().chance(condition.anything_acts() | has_lost) >= _SURE
    if is_sure and fault_chance >= 0.5:
        verdict = "instrument"
    elif is_sure and loss.value >= _LEAST_LOSS_PCT:
        verdict = "wear"
    elif loss.high is None or loss.high >= _SERIOUS_LOSS_PCT:
        verdict = "unclear"

    pattern = np.unique(faults, axis=1, return_inverse=True)[1].ravel()
    likeliest = pattern == np.argmax(np.bincount(pattern, posterior.weights))
    named = [c for c in causes if c.probability >= _WORTH_NAMING and c.cause != "head_tilt"]
    explanations = tuple(
        Explanation(c.cause, c.probability, c.size.value, c.unit, c.head_loss_pct)
        for c in sorted(
            named or causes[:1],
            key=lambda c: (c.in_machine == (verdict == "instrument"), -c.probability),
        )
    )
    head, work = condition.as_read()
    return Diagnosis(
        verdict,
        explanations,
        head,
        work if has_meter else None,
        diagnosis_text(verdict, loss, causes, calibration, has_meter, settings),
        fault_chance,
        posterior.estimate(posterior.loss_pct, likeliest),
    )
