"""A suspect instrument's own readings over time, beside what its witnesses say."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.condition.residuals import MACHINE
from twin.condition.assessment import COURSE_DAYS, Condition
from twin.condition.witnesses import raw_column
from twin.condition.wording import likely_faults
from twin.config.compressor import CompressorSettings
from twin.config.tags import MeasuredTag
from twin.points.operating import column
from twin.points.spacing import moment
from twin.version.course import Series, Suspect
from twin.version.findings import WeighedCause

_MOST_POINTS = 150
_FIRST_DAYS, _LEAST_WEIGHT = 14, 1e-3
_HEAD, _WORK, _POWER = range(3)
# The channels in which each kind of instrument shows best, and what then speaks against it.
_CHANNELS = {
    "pressure": {_HEAD: "the fitted machine"},
    "thermometer": {_WORK: "the flow meter", _POWER: "the driver's power"},
    "flow_measurement": {_WORK: "the temperature rise", _POWER: "the driver's power"},
    "power_measurement": {_POWER: "the gas power"},
    "": {_WORK: "the temperature rise"},
}


def suspects_of(
    condition: Condition,
    causes: Sequence[WeighedCause],
    half_days: pd.DataFrame,
    settings: CompressorSettings,
) -> tuple[Suspect, ...]:
    return tuple(_suspect(condition, fault, half_days, settings) for fault in likely_faults(causes))


def _suspect(
    condition: Condition, fault: WeighedCause, half_days: pd.DataFrame, settings: CompressorSettings
) -> Suspect:
    days = condition.fitted.evidence_["day"].to_numpy()
    first = max(days[0], days[-1] - COURSE_DAYS)
    step = np.ceil((days[-1] - first + 1e-6) / _MOST_POINTS)

    def means(times: Floats, values: Floats) -> "pd.Series[float]":
        recent = times >= first
        return pd.Series(values[recent]).groupby((times[recent] - first) // step).mean()

    times = means(days, days)
    errors = {
        name: np.asarray(means(*found).reindex(times.index), dtype=float)
        for name, found in _errors(condition, fault)
    }
    if fault.unit != "K":  # where a witness hardly sees the fault, its noise implies any size
        errors = {name: np.where(np.abs(e) < 1, e, np.nan) for name, e in errors.items()}
    errors = {name: error for name, error in errors.items() if np.isfinite(error).any()}
    scale = 1 if fault.unit == "K" else 100
    excess = {name: _stored(scale * error) for name, error in errors.items()}
    suspect = Suspect(fault.cause, fault.tag, tuple(map(moment, times)), excess)
    for role, entry in settings.tags.by_role().items():
        for number, each in enumerate(entry.transmitters):
            name = raw_column(role, number)
            if each.tag == fault.tag and isinstance(each, MeasuredTag) and name in half_days:
                raw = means(column(half_days, "day"), column(half_days, name))
                read, power = (
                    np.asarray(raw.reindex(times.index), dtype=float),
                    2 if role == "orifice_dp" else 1,
                )
                implied = {
                    witness: read - error if fault.unit == "K" else read * np.exp(-power * error)
                    for witness, error in errors.items()
                }
                return replace(
                    suspect,
                    tag_unit=each.unit.name,
                    read=_stored(each.unit.from_si(read)),
                    implied={key: _stored(each.unit.from_si(x)) for key, x in implied.items()},
                )
    return suspect


def _errors(
    condition: Condition, fault: WeighedCause
) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    """By each witness alone, times and the instrument's error: relative, or in K."""
    fitted, everyone = condition.fitted, condition.posterior.causes
    own = [k for k, c in enumerate(everyone) if (c.name, c.tag) == (fault.cause, fault.tag)]
    level, found = fitted.levels_[own].sum(axis=0), fitted.linearised_
    channels = next(table for kind, table in _CHANNELS.items() if fault.cause.endswith(kind))
    for channel, name in channels.items():
        if found.seen[channel]:
            error = level + _ratio(found.residuals[channel], found.traces[own[0], channel])
            yield name, (fitted.days_, error)

    evidence, instruments = fitted.evidence_, everyone[len(MACHINE) :]
    days, traces = evidence["day"].to_numpy(), np.nan_to_num(evidence["witness_trace"].to_numpy())
    terms = np.nan_to_num(evidence["witness_term"].to_numpy())
    for place, values in enumerate(evidence["witness_value"].to_numpy().T):
        error = _ratio(
            _unexplained(values, terms[:, place], days), traces[:, place, own[0] - len(MACHINE)]
        )
        others = [c for c, seen in zip(instruments, traces[:, place].any(0), strict=True) if seen]
        others = sorted(
            (c for c in others if c.tag != fault.tag), key=lambda c: c.name != "witness"
        )
        if (known := np.isfinite(error)).any() and others and fault.cause != "gas_analysis":
            usual = np.median(error[known & (days < days[known][0] + _FIRST_DAYS)])
            yield others[0].tag or "", (days, error - usual)


def _unexplained(values: Floats, terms: Floats, days: Floats) -> Floats:
    """A witness less what else it depends on, as that was when it was first seen."""
    known = np.isfinite(values)
    weights = 1 / (1 + ((days[known] - days[known][:1]) / _FIRST_DAYS) ** 4) + _LEAST_WEIGHT
    sizes = np.linalg.lstsq(terms[known] * weights[:, None], values[known] * weights)[0]
    return np.asarray(values - terms @ sizes)


def _ratio(values: Floats, trace: Floats) -> Floats:
    return np.asarray(values / np.where(np.abs(trace) > 1e-6, trace, np.nan))


def _stored(values: Floats) -> Series:
    return tuple(float(f"{value:.6g}") if np.isfinite(value) else None for value in values)
