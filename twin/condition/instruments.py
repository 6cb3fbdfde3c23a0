"""The instruments of one compressor, each of which is a cause, and what their errors do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.condition.residuals import QUANTITIES, RECENT_HALF_DAYS
from twin.condition.half_days import effect_column
from twin.condition.offsets import first_offsets
from twin.condition.silence import silent_since
from twin.condition.witnesses import is_copy, raw_column
from twin.config.compressor import CompressorSettings
from twin.config.tags import FlagTag, is_angle
from twin.points.operating import column
from twin.points.readings import VANES


class Role(NamedTuple):
    """`quantity` is the one that it is itself, and `noise` that of two which are compared."""

    cause: str
    quantity: str
    noise: float


ROLES = {
    "suction_pressure": Role("suction_pressure", "pressure", 2e-4),
    "throttle_upstream_pressure": Role("suction_pressure", "pressure", 2e-4),
    "discharge_pressure": Role("discharge_pressure", "discharge_pressure", 2e-4),
    "suction_temperature": Role("suction_thermometer", "temperature", 0.05),
    "discharge_temperature": Role("discharge_thermometer", "", 0.05),
    "flow": Role("flow_measurement", "flow", 0.003),
    "orifice_dp": Role("flow_measurement", "flow", 0.003),
    "net_flow": Role("flow_measurement", "flow", 0.003),
    "speed": Role("speed_measurement", "speed", 2e-4),
    "power": Role("power_measurement", "power", 0.002),
    "torque": Role("power_measurement", "power", 0.002),
}
_UNANALYSED_ODDS = 3.0
_SECOND_WAY = 0.25  # the share of a meter's faults in its zero, and of the gas's in its inerts
_MOST_ZERO_WEIGHT = 4.0


@dataclass
class Instrument:
    """`odds` multiplies its cause's rates. `seen` has its trace in each witness, by number. One of
    several transmitters `is_unmatched` if its offset from the others was never seen. Its
    `duty` is what its error may have followed from the start. `guess` is an error that its
    readings themselves suggest. A witness that `ages_along` may foul when the machine does."""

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
    ages_along: bool = False

    @property
    def mean_share(self) -> float:
        return float(np.nanmean(self.share))


@dataclass(frozen=True)
class Witness:
    """`terms` are what else it depends on, each times the size that this may have."""

    values: Floats
    noise: float
    terms: Sequence[Floats | float]


class OwnCause(NamedTuple):
    """What moves a witness alone, such as a valve that holds or a neighbour's fault: by one `unit`
    for each 1 %. The other two are those of an `Instrument`."""

    odds: float
    unit: Floats | float
    ages_along: bool = False


def instruments_of(settings: CompressorSettings) -> dict[str, FlagTag]:
    """By role, the readings whose errors bear on the estimate."""
    tags = settings.tags
    is_idle = {
        "throttle_upstream_pressure": tags.suction_pressure is not None,
        "net_flow": not tags.meter_is_outside,
    }
    return {
        role: tag for role, tag in tags.by_role().items() if role in ROLES and not is_idle.get(role)
    }


def vanes_unit(settings: CompressorSettings) -> str:
    vanes = settings.tags.guide_vanes
    return "deg" if vanes and is_angle(vanes.unit) else "%"


class Instruments:
    """`each` of them, and the `witnesses` that see them: at first, only spare transmitters.
    `offsets` is what those add to each quantity from the start."""

    def __init__(self, half_days: pd.DataFrame, settings: CompressorSettings) -> None:
        self.half_days = half_days
        self.each: list[Instrument] = []
        self.witnesses: list[Witness] = []
        self.silent: dict[str, float] = {}
        self.offsets = np.zeros((len(QUANTITIES), len(half_days)))
        for role, entry in instruments_of(settings).items():
            self.silent |= silent_since(half_days, role, entry)
            self._add_role(role, [each.tag for each in entry.transmitters])
        self._add_meter_zeros()
        self._add_gas(settings.has_analyser)
        self.per_vanes = np.radians(100) if vanes_unit(settings) == "deg" else 1.0
        if vanes := settings.tags.guide_vanes:
            effect = self._effect("") + self.per_vanes * _only("vanes")
            tag = ", ".join(each.tag for each in vanes.transmitters)
            self.each.append(Instrument("vane_position", tag, VANES, 1.0, effect))

    def add_witness(
        self, witness: Witness, name: str, sees: Mapping[str, float], *own: OwnCause
    ) -> int:
        """Returns its number. `sees` has its trace by role."""
        number = len(self.witnesses)
        self.witnesses.append(witness)
        for each in self.each:
            if each.role in sees:
                each.seen[number] = sees[each.role] * each.mean_share
        plain = Instrument("witness", name, "", 1.0, self._effect(""))
        self.each += [
            replace(plain, odds=odds, seen={number: 100 * unit}, ages_along=ages_along)
            for odds, unit, ages_along in own
            if np.any(unit)
        ]
        return number

    def effect_of(self, role: str) -> Floats:
        return self._effect(role) + _only(ROLES[role].quantity)

    def column(self, name: str) -> Floats:
        known = name in self.half_days
        return column(self.half_days, name) if known else np.full(len(self.half_days), np.nan)

    def _effect(self, reading: str) -> Floats:
        return np.nan_to_num([self.column(effect_column(reading, q)) for q in QUANTITIES])

    def _add_role(self, role: str, tags: Sequence[str]) -> None:
        cause, _, noise = ROLES[role]
        reading = "suction_pressure" if role.startswith("throttle") else role
        effect = self.effect_of(reading)
        first, root = len(self.each), 0.5 if role == "orifice_dp" else 1.0
        apart: list[Floats] = []
        for number, tag in enumerate(tags):
            share = self.column(f"share_{role}_{number}") if len(tags) > 1 else 1.0
            values = root * self.column(f"spare_{role}_{number}")
            copied = [is_copy(x, role) for x in (values, *(values - other for other in apart))]
            if any(copied):
                original = self.each[first + copied.index(True)]
                original.share = original.share + share
                continue
            duty = self._duty(role, number)
            self.each.append(Instrument(cause, tag, reading, share, effect, duty=duty))
            if number:
                self.each[first].seen[len(self.witnesses)] = -1.0
                self.each[-1].seen[len(self.witnesses)] = 1.0
                self.witnesses.append(Witness(values, noise, [1000 * noise]))
                apart.append(values)
        offsets = first_offsets(apart)
        for each, offset in zip(self.each[first:], offsets, strict=True):
            each.is_unmatched = bool(np.isnan(offsets).any())
            self.offsets += np.nan_to_num(each.effect * each.share * offset)

    def _duty(self, role: str, number: int) -> Floats | float:
        """A pressure's zero is a larger share of a lower reading."""
        read = self.column(raw_column(role, number))
        if not (role.endswith("pressure") and (read > 0).any()):
            return np.nan
        return np.asarray(np.median(read[read > 0][:RECENT_HALF_DAYS]) / read)

    def _add_meter_zeros(self) -> None:
        """A meter's span errs alike at all flows. Its zero errs by a fixed differential pressure,
        and so more at low flow; that size counts at the recent duty."""
        drop = self.column("suction_density_kg_m3") * self.column("suction_flow_m3_s") ** 2
        recent = drop[drop > 0][-RECENT_HALF_DAYS:]
        usual = np.median(recent) if len(recent) else 1.0
        weight = usual / np.maximum(np.where(drop > 0, drop, usual), usual / _MOST_ZERO_WEIGHT)
        for span in [each for each in self.each if each.cause == "flow_measurement"]:
            zero = replace(span, effect=span.effect * weight, is_zero=True)
            zero.seen = {number: trace * weight for number, trace in span.seen.items()}
            span.odds, zero.odds = 1 - _SECOND_WAY, _SECOND_WAY
            self.each.append(zero)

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
        warmth = np.nan if is_analysed else self.column("suction_temperature_k")
        gas = Instrument("gas_analysis", "", "gas", 1.0, heavier, odds * (1 - _SECOND_WAY))
        self.each += [
            replace(gas, duty=warmth),
            replace(gas, effect=inert, odds=odds * _SECOND_WAY, seen={}),
        ]


def _only(quantity: str) -> Floats:
    return np.array([[float(each == quantity)] for each in QUANTITIES])
