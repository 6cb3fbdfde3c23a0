"""Fitting the stage stack to all of a map's lines, by converting each line into the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.arrays import Floats
from models.characteristic import profile
from models.characteristic.decomposition import split_line
from models.characteristic.speed_line import SpeedLine
from models.characteristic.stage_stack import stack_stages
from models.impeller import Impeller

MOST_STAGES = 16
_HEAD_PER_STAGE = 50e3  # J/kg: a shrouded wheel at about 300 m/s
_LOAD_PER_STAGE = 0.5  # head over a²: a tip Mach number near one, which limits heavy gases
_PAIRS_APART = (0.03, 0.25)  # in ln(N/a): nearer shows only noise, further leaves no overlap
_DRIFT_REACH = 0.2
_MOST_LINES = 12
_COMPARED = np.linspace(0.02, 0.9, 12)
_REACTION_OFFSETS = (-0.3, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.3)

StageSource = Literal["given", "fitted", "assumed"]


@dataclass(frozen=True)
class Calibration:
    """The stage stack's free quantities.

    The drifts are d ln(work)/d ln(N/a) and the same for efficiency: what Mach number does beyond
    shifting the stages' flows. `head_error` is the mean share by which lines miss each other.
    """

    stages: int
    source: StageSource
    reaction_offset: float = 0.0
    work_drift: float = 0.0
    efficiency_drift: float = 0.0
    head_error: float | None = None

    def drifted(self, heads: Floats, works: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """Rows of head and work, after a conversion over `reach` in ln(N/a)."""
        step = _faded(reach)[:, None]
        drifted = works * np.exp(self.work_drift * step)
        efficiencies = np.minimum(heads / works * np.exp(self.efficiency_drift * step), 1)
        return drifted * efficiencies, drifted


def usual_stage_count(line: SpeedLine) -> int:
    """The number of wheels that a process compressor would have for this line's head."""
    per_stage = min(_HEAD_PER_STAGE, _LOAD_PER_STAGE * line.sound_speed**2)
    return min(math.ceil(max(line.heads) / per_stage), MOST_STAGES)


def calibrate(
    lines: Sequence[SpeedLine],
    exponents: Sequence[float],
    stages: int | None,
    impellers: Sequence[Impeller],
) -> Calibration:
    """The best stage count, unless given, then the best reaction; lines come by rising N/a.

    Head tells the count only roughly, so a count far from the usual one, like a reaction far from
    the computed one, has to earn its place by a smaller error.
    """
    usual = usual_stage_count(lines[len(lines) // 2])
    start = Calibration(stages or usual, "given" if stages else "assumed")
    kept = np.unique(np.linspace(0, len(lines) - 1, _MOST_LINES).round().astype(int))
    lines, exponents = [lines[i] for i in kept], [exponents[i] for i in kept]

    def cost(trial: Calibration) -> float:
        unusual = 0 if stages else math.log(trial.stages / usual) ** 2
        error = math.inf if trial.head_error is None else trial.head_error
        return (error + 0.002) * (1 + 0.2 * unusual + 3 * trial.reaction_offset**2)

    def best(trials: list[Calibration]) -> Calibration:
        return min((_with_drifts(trial, lines, exponents, impellers) for trial in trials), key=cost)

    counts = [stages] if stages else range(max(usual // 4, 1), min(2 * usual + 1, MOST_STAGES) + 1)
    counted = best([replace(start, stages=count) for count in counts])
    if counted.head_error is None:
        return start
    adjusted = best([replace(counted, reaction_offset=offset) for offset in _REACTION_OFFSETS])
    return replace(min(counted, adjusted, key=cost), source="given" if stages else "fitted")


def _faded(reach: Floats) -> Floats:
    """A drift is not trusted much further than the lines that showed it lie apart."""
    return _DRIFT_REACH * np.tanh(reach / _DRIFT_REACH)


def _with_drifts(
    trial: Calibration,
    lines: Sequence[SpeedLine],
    exponents: Sequence[float],
    impellers: Sequence[Impeller],
) -> Calibration:
    misses = _misses(trial, lines, exponents, impellers)
    if len(misses) == 0:
        return replace(trial, head_error=None)
    step, work, efficiency = misses.T
    ridge = step @ step + len(step) * 0.04**2
    drifts = np.clip([step @ work / ridge, step @ efficiency / ridge], -0.5, 0.5)
    error = np.abs(work + efficiency - drifts.sum() * step).mean()
    return replace(
        trial,
        work_drift=float(drifts[0]),
        efficiency_drift=float(drifts[1]),
        head_error=float(error),
    )


def _misses(
    trial: Calibration,
    lines: Sequence[SpeedLine],
    exponents: Sequence[float],
    impellers: Sequence[Impeller],
) -> Floats:
    """Rows of faded reach, and ln(vendor's/converted) work and efficiency, where lines overlap."""
    speeds = np.array([line.reduced_speed for line in lines])
    misses = [np.empty((0, 3))]
    for line, exponent in zip(lines, exponents, strict=True):
        reach = np.log(speeds / line.reduced_speed)
        targets = np.flatnonzero((abs(reach) >= _PAIRS_APART[0]) & (abs(reach) <= _PAIRS_APART[1]))
        if len(targets) == 0:
            continue
        stages = split_line(line, exponent, trial.stages, impellers, trial.reaction_offset)
        found = stack_stages(stages, speeds[targets], np.array(exponents)[targets])
        for target, flows, heads, works in zip(
            targets, found.flows, found.heads, found.works, strict=True
        ):
            known, known_heads, known_works = profile.unpack(lines[target].profile)
            at = known[0] + _COMPARED * (known[-1] - known[0])
            at = at[(at >= flows[0]) & (at <= flows[0] + _COMPARED[-1] * (flows[-1] - flows[0]))]
            if len(at):
                work = np.log(np.interp(at, known, known_works) / np.interp(at, flows, works))
                head = np.log(np.interp(at, known, known_heads) / np.interp(at, flows, heads))
                step = np.full(len(at), _faded(reach[target]))
                misses.append(np.column_stack([step, work, head - work]))
    return np.vstack(misses)
