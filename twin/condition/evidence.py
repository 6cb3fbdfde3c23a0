"""The half-days, with this compressor's instruments and witnesses, as the estimator's dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from adapters.units import STANDARD_ATMOSPHERE
from models.arrays import Floats
from models.condition.residuals import QUANTITIES, RECENT_HALF_DAYS
from models.statistics.signals import runs
from twin.condition.gauge import ADDED, between_jumps
from twin.condition.half_days import INLET, effect_column
from twin.condition.jumps import GAS_JUMPED, SPEED_JUMPED, VANES_JUMPED
from twin.condition.offsets import first_offsets, without_offsets
from twin.condition.silence import silent_since
from twin.condition.witnesses import (
    HEADER_READINGS,
    THROTTLE_DROP,
    THROTTLE_LOADING,
    neighbour_column,
    raw_column,
    shares_header,
)
from twin.config.compressor import CompressorSettings
from twin.config.tags import FlagTag, is_angle
from twin.points.operating import column, gas_of
from twin.points.readings import COLUMNS, VANES

# For each role: its cause, the quantity that it is itself, and the noise of two that are compared.
_ROLES = {
    "suction_pressure": ("suction_pressure", "pressure", 2e-4),
    "throttle_upstream_pressure": ("suction_pressure", "pressure", 2e-4),
    "discharge_pressure": ("discharge_pressure", "discharge_pressure", 2e-4),
    "suction_temperature": ("suction_thermometer", "temperature", 0.05),
    "discharge_temperature": ("discharge_thermometer", "", 0.05),
    "flow": ("flow_measurement", "flow", 0.003),
    "orifice_dp": ("flow_measurement", "flow", 0.003),
    "net_flow": ("flow_measurement", "flow", 0.003),
    "speed": ("speed_measurement", "speed", 2e-4),
    "power": ("power_measurement", "power", 0.002),
    "torque": ("power_measurement", "power", 0.002),
}
_REST_NOISE, _REST_NOISE_K, _REST_OFFSET, _REST_OFFSET_K = 7e-4, 0.4, 0.006, 1.0
_UNANALYSED_ODDS = 3.0
_THROTTLE_NOISE, _THROTTLE_MISFIT, _THROTTLE_FOULING = 2e-4, 0.01, 0.2  # the last two of its drop
_SECOND_WAY = 0.25  # the share of a meter's faults in its zero, and of the gas's in its inerts
_MOST_ZERO_WEIGHT = 4.0
_LATEST_JUMPS, _JUMP_NOISE = 6, 0.002
_AROUND_JUMP, _ANY_ERROR = 4, 0.3  # the first in half-days
_JUMP_DOUBT = 0.15  # of its size, as the reading also wanders meanwhile


@dataclass
class _Instrument:
    """`odds` multiplies its cause's rates. `seen` has its trace in each witness, by number. One of
    several transmitters `is_unmatched` if its offset from the others was never seen. Its
    `duty` is what its error may have followed from the start. `guess` is an error that its
    readings themselves suggest."""

    cause: str
    tag: str
    role: str
    share: Floats | float
    effect: Floats
    odds: float = 1.0
    seen: dict[int, Floats | float] = field(default_factory=dict)
    is_zero: bool = False
    is_unmatched: bool = False
    duty: Floats | float = np.nan
    guess: Floats | float = 0.0


@dataclass(frozen=True)
class _Witness:
    """`terms` are what else it depends on, each times the size that this may have."""

    values: Floats
    noise: float
    terms: Sequence[Floats | float]


def instruments_of(settings: CompressorSettings) -> dict[str, FlagTag]:
    """By role, the readings whose errors bear on the estimate."""
    tags = settings.tags
    is_idle = {
        "throttle_upstream_pressure": tags.suction_pressure is not None,
        "net_flow": not tags.meter_is_outside,
    }
    return {
        role: tag
        for role, tag in tags.by_role().items()
        if role in _ROLES and not is_idle.get(role)
    }


def evidence_of(
    half_days: pd.DataFrame,
    settings: CompressorSettings,
    neighbours: Mapping[str, CompressorSettings],
) -> xr.Dataset:
    half_days = between_jumps(half_days)
    cast = _Cast(half_days, settings)
    cast.add_standstills()
    cast.add_throttle()
    for name, theirs in neighbours.items():
        cast.add_neighbour(name, theirs.has_analyser and _analyser(theirs) == _analyser(settings))
    cast.add_jumps()
    cast.add_own_jumps("gas", GAS_JUMPED, are_errors=False)
    cast.add_own_jumps("speed", SPEED_JUMPED, are_errors=True)
    cast.add_own_jumps(VANES, VANES_JUMPED, are_errors=True)
    instruments, witnesses, count = cast.instruments, cast.witnesses, len(half_days)
    traces = np.zeros((count, len(witnesses), len(instruments)))
    terms = np.zeros((count, len(witnesses), max((len(x.terms) for x in witnesses), default=1)))
    for place, instrument in enumerate(instruments):
        for number, trace in instrument.seen.items():
            traces[:, number, place] = trace
    for number, witness in enumerate(witnesses):
        for place, term in enumerate(witness.terms):
            terms[:, number, place] = term
    plain = [
        "rows",
        "flow_spread",
        "suction_flow_m3_s",
        "power_flow_m3_s",
        "head_j_kg",
        "work_j_kg",
        *([VANES] if VANES in half_days else []),
    ]
    gas, matched = gas_of(half_days), without_offsets(half_days, cast.offsets)
    values = np.reshape([witness.values for witness in witnesses], (-1, count)).T

    def by_time(each: Sequence[Floats | float]) -> tuple[tuple[str, str], Floats]:
        return ("time", "instrument"), np.array([np.broadcast_to(x, count) for x in each]).T

    return xr.Dataset(
        {name: ("time", column(matched, name)) for name in (*plain, *INLET)}
        | {
            "day": ("time", half_days["day"].fillna(half_days["rest_day"]).to_numpy()),
            "gas": (("time", "component"), np.array(list(gas.values())).T),
            "effect": (
                ("time", "instrument", "quantity"),
                np.array([(each.effect * each.share).T for each in instruments]).transpose(1, 0, 2),
            ),
            "duty": by_time([each.duty for each in instruments]),
            "guess": by_time([each.guess for each in instruments]),
            "cause": ("instrument", [each.cause for each in instruments]),
            "tag": ("instrument", [each.tag for each in instruments]),
            "odds": ("instrument", [each.odds for each in instruments]),
            "silent_since": ("instrument", [cast.silent.get(x.tag, np.nan) for x in instruments]),
            "is_unmatched": ("instrument", [each.is_unmatched for each in instruments]),
            "is_zero": ("instrument", [each.is_zero for each in instruments]),
            "witness_value": (("time", "witness"), values),
            "witness_noise": ("witness", np.array([witness.noise for witness in witnesses])),
            "witness_trace": (("time", "witness", "instrument"), traces),
            "witness_term": (("time", "witness", "term"), terms),
        },
        {"component": list(gas), "quantity": list(QUANTITIES)},
        {"has_analyser": settings.has_analyser, "vanes_unit": _vanes_unit(settings)},
    )


def _vanes_unit(settings: CompressorSettings) -> str:
    vanes = settings.tags.guide_vanes
    return "deg" if vanes and is_angle(vanes.unit) else "%"


def _analyser(settings: CompressorSettings) -> object:
    density = settings.tags.molar_mass or settings.tags.specific_gravity
    return density.tag if density else settings.gas_tags


def _only(quantity: str) -> Floats:
    return np.array([[float(each == quantity)] for each in QUANTITIES])


class _Cast:
    """Collects the instruments, each of which is a cause, and the witnesses that see them."""

    def __init__(self, half_days: pd.DataFrame, settings: CompressorSettings) -> None:
        self._half_days = half_days
        self.instruments: list[_Instrument] = []
        self.witnesses: list[_Witness] = []
        self.silent: dict[str, float] = {}
        self.offsets = np.zeros((len(QUANTITIES), len(half_days)))
        for role, entry in instruments_of(settings).items():
            self.silent |= silent_since(half_days, role, entry)
            self._add_role(role, [each.tag for each in entry.transmitters])
        self._add_meter_zeros()
        self._add_gas(settings.has_analyser)
        self._per_vanes = np.radians(100) if _vanes_unit(settings) == "deg" else 1.0
        if vanes := settings.tags.guide_vanes:
            effect = self._effect("") + self._per_vanes * _only("vanes")
            tag = ", ".join(each.tag for each in vanes.transmitters)
            self.instruments.append(_Instrument("vane_position", tag, VANES, 1.0, effect))

    def add_standstills(self) -> None:
        """A zero's error shows in full at rest, and a span's in proportion to the gauge pressure;
        so each pressure transmitter becomes two instruments, which are alike while running."""
        rise, lift, rest = map(self._column, ("rest_rise_k", "rest_lift_pa", "rest_pressure_pa"))
        if np.isfinite(rise).any():
            self._add(_Witness(rise, _REST_NOISE_K, [_REST_OFFSET_K]), "standstill", 2.0, 1.0)
            self._seen_by_last({"discharge_temperature": 1.0, "suction_temperature": -1.0})
        if not np.isfinite(lift).any():
            return
        suction = float(np.nanmedian(self._column("suction_pressure_pa")))
        usual = {"suction_pressure": -1.0, "discharge_pressure": self._pressure_ratio()}
        witness = _Witness(
            lift / suction, _REST_NOISE, [_REST_OFFSET, _REST_OFFSET * rest / suction]
        )
        self._add(witness, "standstill", 2.0, 0.01)
        for zero in [each for each in self.instruments if each.role in usual]:
            zero.odds /= 2
            span = replace(zero, seen=dict(zero.seen), duty=np.nan)
            trace = usual[zero.role] * self._mean_share(zero)
            gauge = max(abs(usual[zero.role]) * suction - STANDARD_ATMOSPHERE, STANDARD_ATMOSPHERE)
            zero.seen[len(self.witnesses) - 1] = trace
            span.seen[len(self.witnesses) - 1] = trace * (rest - STANDARD_ATMOSPHERE) / gauge
            self.instruments.append(span)

    def add_throttle(self) -> None:
        """The pressure before a throttle, less its drop, checks the one behind it. It is no check
        on the flow meter: deposits in both valve and wheels would pass for one that reads low."""
        drop = self._column(THROTTLE_DROP)
        if not np.isfinite(drop).any():
            return
        loadings = self._half_days.filter(like=THROTTLE_LOADING).fillna(0).to_numpy().T
        loadings = loadings[loadings.any(axis=1)]
        loadings /= np.median(loadings.sum(axis=0)[np.isfinite(drop)])
        # A trace must not carry the noise of the drop, so it is the usual one at that loading.
        usual = (
            np.abs(loadings @ np.nan_to_num(drop) / (loadings @ loadings.sum(axis=0))) @ loadings
        )
        noise = _THROTTLE_NOISE + _THROTTLE_MISFIT * float(np.median(usual[np.isfinite(drop)]))
        self._add(_Witness(drop, noise, [0.1, *0.3 * loadings]), "the throttle", 0.5, 0.01)
        self._seen_by_last({"suction_pressure": -1.0})
        fouling = {len(self.witnesses) - 1: 100 * _THROTTLE_FOULING * usual}
        self.instruments.append(replace(self.instruments[-1], odds=3.0, seen=fouling))

    def add_neighbour(self, name: str, shares_analyser: bool) -> None:
        for role in HEADER_READINGS:
            apart, ours = self._column(neighbour_column(name, role)), self._reading(role)
            if shares_header(ours, apart):
                unit = 1.0 if role.endswith("temperature") else 0.01
                self._add(_Witness(apart, 3 * _ROLES[role][2], [100 * unit]), name, 1.0, unit)
                self._seen_by_last({role: 1.0})
        flow, work, speed = (
            self._column(neighbour_column(name, x)) for x in ("flow", "work", "speed")
        )
        both = np.isfinite(flow + work)
        if shares_analyser and both.sum() >= 8:
            flow, work, speed = (x - np.median(x[both]) for x in (flow, work, speed))
            work = np.where(both & (np.abs(flow) < 0.25), work, np.nan)
            self._add(_Witness(work, 0.003, [1.0, flow, flow**2, 0.2 * speed]), name, 3.0, 0.01)
            for each in self.instruments:
                if each.role == "gas":
                    each.seen[len(self.witnesses) - 1] = each.effect[1] + 0.5 * each.effect[2]

    def add_jumps(self) -> None:
        """Pressures that have jumped by an atmosphere together may since be that far off. This is
        one more fault of the suction pressure, whose size counts at its usual level."""
        added = np.nan_to_num(self._column(ADDED))
        if not added.any():
            return
        usual = float(np.nanmedian(self._column(INLET[0]) - added / 2))
        size = STANDARD_ATMOSPHERE / usual
        self._add(_Witness(added / usual, size / 100, [size]), "the jump", 1.0, size)
        effect = np.nansum(
            [
                self._effect_of(role) * usual / (self._column(COLUMNS[role]) - added / 2)
                for role in ("suction_pressure", "discharge_pressure")
            ],
            axis=0,
        )
        tags = dict.fromkeys(x.tag for x in self.instruments if x.cause == "suction_pressure")
        both = _Instrument("suction_pressure", ", ".join(tags), "", 1.0, effect)
        both.guess = added / usual
        both.seen[len(self.witnesses) - 1] = 1.0
        self.instruments.append(both)

    def add_own_jumps(self, role: str, name: str, *, are_errors: bool) -> None:
        """Where a reading jumps, either what it measures or its error has changed by that much. So
        a step of head and work that fits the jump is not put down to the machine. Before and after,
        the error may have drifted anywhere. The fit starts from jumps that `are_errors`."""
        jumps = np.nan_to_num(self._column(name)) / (self._per_vanes if role == VANES else 1)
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
        witness = _Witness(jumped, _JUMP_NOISE, [*levels, *(_JUMP_DOUBT * x for x in steps)])
        self._add(witness, f"the {role}", 4.0, 0.03)
        self._seen_by_last({role: 1.0})
        for each in self.instruments:
            if are_errors and each.role == role:
                each.guess = np.cumsum(jumps)

    def _add_role(self, role: str, tags: Sequence[str]) -> None:
        cause, _, noise = _ROLES[role]
        reading = "suction_pressure" if role.startswith("throttle") else role
        effect = self._effect_of(reading)
        first, apart = len(self.instruments), []
        for number, tag in enumerate(tags):
            share = self._column(f"share_{role}_{number}") if len(tags) > 1 else 1.0
            duty = self._duty(role, number)
            self.instruments.append(_Instrument(cause, tag, reading, share, effect, duty=duty))
            if number:
                root = 0.5 if role == "orifice_dp" else 1.0
                values = root * self._column(f"spare_{role}_{number}")
                self.instruments[first].seen[len(self.witnesses)] = -1.0
                self.instruments[-1].seen[len(self.witnesses)] = 1.0
                self.witnesses.append(_Witness(values, noise, [1000 * noise]))
                apart.append(values)
        offsets = first_offsets(apart)
        for each, offset in zip(self.instruments[first:], offsets, strict=True):
            each.is_unmatched = bool(np.isnan(offsets).any())
            self.offsets += np.nan_to_num(each.effect * each.share * offset)

    def _duty(self, role: str, number: int) -> Floats | float:
        """A pressure's zero is a larger share of a lower reading."""
        read = self._column(raw_column(role, number))
        if not (role.endswith("pressure") and (read > 0).any()):
            return np.nan
        return np.asarray(np.median(read[read > 0][:RECENT_HALF_DAYS]) / read)

    def _add_meter_zeros(self) -> None:
        """A meter's span errs alike at all flows. Its zero errs by a fixed differential pressure,
        and so more at low flow; that size counts at the recent duty."""
        drop = self._column("suction_density_kg_m3") * self._column("suction_flow_m3_s") ** 2
        recent = drop[drop > 0][-RECENT_HALF_DAYS:]
        usual = np.median(recent) if len(recent) else 1.0
        weight = usual / np.maximum(np.where(drop > 0, drop, usual), usual / _MOST_ZERO_WEIGHT)
        for span in [each for each in self.instruments if each.cause == "flow_measurement"]:
            zero = replace(span, effect=span.effect * weight, is_zero=True)
            zero.seen = {number: trace * weight for number, trace in span.seen.items()}
            span.odds, zero.odds = 1 - _SECOND_WAY, _SECOND_WAY
            self.instruments.append(zero)

    def _add_gas(self, is_analysed: bool) -> None:
        """Heavier components add heat capacity as well as mass, and so move the head more than the
        work input. Inert ones, such as carbon dioxide, add only mass. A warmer separator
        lets more of the heavier ones through."""
        heavier = self._effect("gas")
        if not heavier.any():
            return
        _, _, flow, density, *_ = heavier
        heavier += _only("molar_mass") * (density != 0)
        moves = {"head": -1, "work": -1, "density": 1, "sound_speed": -0.5, "molar_mass": 1}
        inert = np.outer([moves.get(quantity, 0) for quantity in QUANTITIES], density != 0)
        inert[QUANTITIES.index("flow")] = flow / np.where(density != 0, density, 1)
        odds = 1.0 if is_analysed else _UNANALYSED_ODDS
        warmth = np.nan if is_analysed else self._column("suction_temperature_k")
        gas = _Instrument("gas_analysis", "", "gas", 1.0, heavier, odds * (1 - _SECOND_WAY))
        self.instruments += [
            replace(gas, duty=warmth),
            replace(gas, effect=inert, odds=odds * _SECOND_WAY, seen={}),
        ]

    def _add(self, witness: _Witness, name: str, odds: float, unit: float) -> None:
        """With a cause of its own: a valve that holds, or a neighbour's own fault."""
        own = _Instrument("witness", name, "", 1.0, self._effect(""), odds)
        own.seen[len(self.witnesses)] = 100 * unit
        self.instruments.append(own)
        self.witnesses.append(witness)

    def _seen_by_last(self, traces: Mapping[str, Floats | float]) -> None:
        for each in self.instruments:
            if each.role in traces:
                each.seen[len(self.witnesses) - 1] = traces[each.role] * self._mean_share(each)

    def _mean_share(self, instrument: _Instrument) -> float:
        return float(np.nanmean(instrument.share))

    def _pressure_ratio(self) -> float:
        return float(np.nanmedian(self._column("discharge_pressure_pa") / self._column(INLET[0])))

    def _reading(self, role: str) -> Floats:
        values = self._column(COLUMNS[role])
        return values if role.endswith("temperature") else np.log(values)

    def _effect_of(self, role: str) -> Floats:
        return self._effect(role) + _only(_ROLES[role][1])

    def _effect(self, reading: str) -> Floats:
        return np.nan_to_num([self._column(effect_column(reading, q)) for q in QUANTITIES])

    def _column(self, name: str) -> Floats:
        known = name in self._half_days
        return column(self._half_days, name) if known else np.full(len(self._half_days), np.nan)
