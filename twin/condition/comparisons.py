"""What each witness in the half-days says of each instrument's error."""

from collections.abc import Mapping, Set
from dataclasses import replace

import numpy as np

from adapters.units import STANDARD_ATMOSPHERE
from models.statistics.signals import runs
from twin.condition.gauge import ADDED
from twin.condition.half_days import INLET
from twin.condition.instruments import ROLES, Instrument, Instruments, OwnCause, Witness
from twin.condition.jumps import GAS_JUMPED, SPEED_JUMPED, VANES_JUMPED
from twin.condition.witnesses import (
    HEADER_READINGS,
    THROTTLE_DROP,
    THROTTLE_LOADING,
    VENTED_PA,
    neighbour_column,
    shares_header,
    unit_of_difference,
)
from twin.config.compressor import CompressorSettings
from twin.config.tags import folded
from twin.points.readings import COLUMNS, VANES

_REST_NOISE, _REST_NOISE_K, _REST_OFFSET, _REST_OFFSET_K = 7e-4, 0.4, 0.006, 1.0
_THROTTLE_NOISE, _THROTTLE_MISFIT, _THROTTLE_FOULING = 2e-4, 0.01, 0.2  # the last two of its drop
_LATEST_JUMPS, _JUMP_NOISE = 6, 0.002
_AROUND_JUMP, _ANY_ERROR = 4, 0.3  # the first in half-days
_JUMP_DOUBT = 0.15  # of its size, as the reading also wanders meanwhile


def add_witnesses(
    instruments: Instruments,
    settings: CompressorSettings,
    neighbours: Mapping[str, CompressorSettings],
) -> None:
    _add_standstills(instruments)
    _add_throttle(instruments)
    for name, theirs in neighbours.items():
        tags = theirs.tags.by_role().values()
        shared = {folded(each.tag) for entry in tags for each in entry.transmitters}
        _add_header(instruments, name, shared)
        if theirs.has_analyser and _analyser(theirs) == _analyser(settings):
            _add_shared_analyser(instruments, name, shared)
    _add_gauge_jumps(instruments)
    if not settings.gas_samples:  # whose steps are already taken out of the half-days
        _add_own_jumps(instruments, "gas", GAS_JUMPED, are_errors=False)
    _add_own_jumps(instruments, "speed", SPEED_JUMPED, are_errors=True)
    _add_own_jumps(instruments, VANES, VANES_JUMPED, are_errors=True)


def _add_standstills(instruments: Instruments) -> None:
    """A zero's error shows in full at rest, and a span's in proportion to the gauge pressure;
    so each pressure transmitter becomes two instruments, which are alike while running.
    A valve seldom keeps the pressures of a vented machine apart."""
    rise, lift, rest = map(instruments.column, ("rest_rise_k", "rest_lift_pa", "rest_pressure_pa"))
    if np.isfinite(rise).any():
        witness = Witness(rise, _REST_NOISE_K, [_REST_OFFSET_K])
        sides = {"discharge_temperature": 1.0, "suction_temperature": -1.0}
        instruments.add_witness(witness, "standstill", sides, OwnCause(2.0, 1.0))
    if not np.isfinite(lift).any():
        return
    suction = float(np.nanmedian(instruments.column("suction_pressure_pa")))
    ratio = instruments.column("discharge_pressure_pa") / instruments.column(INLET[0])
    usual = {"suction_pressure": -1.0, "discharge_pressure": float(np.nanmedian(ratio))}
    witness = Witness(lift / suction, _REST_NOISE, [_REST_OFFSET, _REST_OFFSET * rest / suction])
    under_pressure = OwnCause(2.0, np.where(rest >= VENTED_PA, 0.01, 0.0))
    vented = OwnCause(0.2, np.where(rest < VENTED_PA, 0.01, 0.0))
    number = instruments.add_witness(witness, "standstill", usual, under_pressure, vented)
    for zero in [each for each in instruments.each if each.role in usual]:
        zero.odds /= 2
        span = replace(zero, seen=dict(zero.seen), duty=np.nan)
        gauge = max(abs(usual[zero.role]) * suction - STANDARD_ATMOSPHERE, STANDARD_ATMOSPHERE)
        span.seen[number] = zero.seen[number] * (rest - STANDARD_ATMOSPHERE) / gauge
        instruments.each.append(span)


def _add_throttle(instruments: Instruments) -> None:
    """The pressure before a throttle, less its drop, checks the one behind it. It is no check
    on the flow meter: deposits in both valve and wheels would pass for one that reads low."""
    drop = instruments.column(THROTTLE_DROP)
    if not np.isfinite(drop).any():
        return
    loadings = instruments.half_days.filter(like=THROTTLE_LOADING).fillna(0).to_numpy().T
    loadings = loadings[loadings.any(axis=1)]
    loadings /= np.median(loadings.sum(axis=0)[np.isfinite(drop)])
    # A trace must not carry the noise of the drop, so it is the usual one at that loading.
    usual = np.abs(loadings @ np.nan_to_num(drop) / (loadings @ loadings.sum(axis=0))) @ loadings
    noise = _THROTTLE_NOISE + _THROTTLE_MISFIT * float(np.median(usual[np.isfinite(drop)]))
    witness, sees = Witness(drop, noise, [0.1, *0.3 * loadings]), {"suction_pressure": -1.0}
    fouling = OwnCause(3.0, _THROTTLE_FOULING * usual, ages_along=True)
    instruments.add_witness(witness, "the throttle", sees, OwnCause(0.5, 0.01), fouling)


def _add_header(instruments: Instruments, name: str, shared: Set[str]) -> None:
    """A transmitter whose tag is `shared` cannot vouch for itself."""
    in_common = {each.role for each in instruments.each if folded(each.tag) in shared}
    for role in (role for role in HEADER_READINGS if role not in in_common):
        apart, read = map(instruments.column, (neighbour_column(name, role), COLUMNS[role]))
        unit = unit_of_difference(role)
        if shares_header(read if role.endswith("temperature") else np.log(read), apart, role):
            witness = Witness(apart, 3 * ROLES[role].noise, [100 * unit])
            instruments.add_witness(witness, name, {role: 1.0}, OwnCause(1.0, unit))


def _add_shared_analyser(instruments: Instruments, name: str, shared: Set[str]) -> None:
    """An error in the analysis, or in a `shared` tag, moves their work input like ours."""
    flow, work, speed = (
        instruments.column(neighbour_column(name, x)) for x in ("flow", "work", "speed")
    )
    both = np.isfinite(flow + work)
    if both.sum() >= 8:
        flow, work, speed = (x - np.median(x[both]) for x in (flow, work, speed))
        work = np.where(both & (np.abs(flow) < 0.25), work, np.nan)
        witness = Witness(work, 0.003, [1.0, flow, flow**2, 0.2 * speed])
        number = instruments.add_witness(witness, name, {}, OwnCause(4.0, 0.02, ages_along=True))
        for each in instruments.each:
            if each.role == "gas" or folded(each.tag) in shared:
                each.seen[number] = (each.effect[1] + 0.5 * each.effect[2]) * each.mean_share


def _add_gauge_jumps(instruments: Instruments) -> None:
    """Pressures that have jumped by an atmosphere together may since be that far off. This is
    one more fault of the suction pressure, whose size counts at its usual level."""
    added = np.nan_to_num(instruments.column(ADDED))
    if not added.any():
        return
    usual = float(np.nanmedian(instruments.column(INLET[0]) - added / 2))
    size = STANDARD_ATMOSPHERE / usual
    witness = Witness(added / usual, size / 100, [size])
    number = instruments.add_witness(witness, "the jump", {}, OwnCause(1.0, size))
    effect = np.nansum(
        [
            instruments.effect_of(role) * usual / (instruments.column(COLUMNS[role]) - added / 2)
            for role in ("suction_pressure", "discharge_pressure")
        ],
        axis=0,
    )
    tags = dict.fromkeys(x.tag for x in instruments.each if x.cause == "suction_pressure")
    both = Instrument("suction_pressure", ", ".join(tags), "", 1.0, effect)
    instruments.each.append(replace(both, seen={number: 1.0}, guess=added / usual))


def _add_own_jumps(instruments: Instruments, role: str, name: str, *, are_errors: bool) -> None:
    """Where a reading jumps, either what it measures or its error has changed by that much. So
    a step of head and work that fits the jump is not put down to the machine. Before and after,
    the error may have drifted anywhere. The fit starts from jumps that `are_errors`."""
    unit = instruments.per_vanes if role == VANES else 1
    jumps = np.nan_to_num(instruments.column(name)) / unit
    jumps[np.flatnonzero(jumps)[:-_LATEST_JUMPS]] = 0
    if not jumps.any():
        return
    places = np.arange(len(jumps))
    since = places - np.flatnonzero(jumps)[:, None]
    steps = jumps[jumps != 0, None] * (since >= 0)
    is_near = np.asarray(((since >= -_AROUND_JUMP) & (since < _AROUND_JUMP)).any(axis=0))
    levels = [
        np.where((places >= first) & (places < last), _ANY_ERROR, 0)
        for first, last in zip(*runs(is_near), strict=True)
    ]
    is_seen = is_near & ~np.isin(since, [-1, 0]).any(axis=0)
    jumped = np.where(is_seen, np.cumsum(jumps), np.nan)
    witness = Witness(jumped, _JUMP_NOISE, [*levels, *(_JUMP_DOUBT * x for x in steps)])
    instruments.add_witness(witness, "its own jump", {role: 1.0}, OwnCause(4.0, 0.03))
    for each in instruments.each:
        if are_errors and each.role == role:
            each.guess = np.cumsum(jumps)


def _analyser(settings: CompressorSettings) -> object:
    density = settings.tags.molar_mass or settings.tags.specific_gravity
    return density.tag if density else settings.gas_tags
