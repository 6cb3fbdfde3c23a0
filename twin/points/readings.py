"""A compressor's tags from the historian, as one frame in SI."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from typing import Protocol

import numpy as np
import pandas as pd

from adapters.historians import History, TagKind
from models.arrays import Floats
from models.thermo.adjustment import AIR_MOLAR_MASS
from models.thermo.names import canonical_name
from twin.config.compressor import CompressorSettings
from twin.config.tags import FlagTag, MeasuredTag
from twin.points.spacing import seconds_of
from twin.points.transmitters import transmitter_column, voted, without_dead

GAS_PREFIX = "gas_"
METER = "meter"
"""The flow element's own signal: Pa of an orifice, or m³/s, kg/s or mol/s of a meter."""
MOLAR_MASS = "analysed_molar_mass_kg_mol"
HUMIDITY = "relative_humidity"
VANES = "guide_vanes"
"""In radians, or as a share of their travel."""
RECYCLE_VALVE = "recycle_opening_pct"
NET_METER = "net_meter"

COLUMNS = {
    "suction_pressure": "suction_pressure_pa",
    "suction_temperature": "suction_temperature_k",
    "discharge_pressure": "discharge_pressure_pa",
    "discharge_temperature": "discharge_temperature_k",
    "speed": "speed_rpm",
    "flow": METER,
    "orifice_dp": METER,
    "throttle_upstream_pressure": "upstream_pressure_pa",
    "throttle_closure": "closure_pct",
    "throttle_opening": "closure_pct",
    "surge_event": "surge_flag",
    "power": "power_w",
    "torque": "torque_n_m",
    "molar_mass": MOLAR_MASS,
    "specific_gravity": MOLAR_MASS,
    "relative_humidity": HUMIDITY,
    "guide_vanes": VANES,
    "recycle_valve": RECYCLE_VALVE,
    "net_flow": NET_METER,
}
_LARGEST = 1e30  # historians mark bad values with ±3.4e38 too
_KINDS: dict[str, TagKind] = {
    "throttle_closure": "position",
    "throttle_opening": "position",
    "guide_vanes": "position",
    "recycle_valve": "position",
    "surge_event": "flag",
    "molar_mass": "analyser",
    "specific_gravity": "analyser",
    "relative_humidity": "analyser",
}


class Reader(Protocol):
    """What the twin needs of a historian."""

    def read(self, tags: Mapping[str, TagKind], start: datetime, end: datetime) -> History: ...


def tag_kinds(settings: CompressorSettings) -> dict[str, TagKind]:
    """Every tag of a compressor, and how it is aligned in time."""
    # Beside a density analyser the components are lab samples, which last as a position does.
    kind: TagKind = "position" if settings.tags.has_density else "analyser"
    kinds = dict.fromkeys(settings.gas_tags.values(), kind)
    return kinds | {
        name: _KINDS.get(role, "analog")
        for role, entry in settings.tags.by_role().items()
        for each in entry.transmitters
        for name in each.names
    }


def read_readings(
    historian: Reader, settings: CompressorSettings, start: datetime, end: datetime
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The readings from `start` up to `end`, and sentences on what the historian assumed."""
    history = historian.read(tag_kinds(settings), start, end)
    notes = history.notes
    if history.bad:
        wordings = sum(map(Counter, history.bad.values()), Counter[str]()).most_common(5)
        worst = max(history.bad, key=lambda tag: sum(history.bad[tag].values()))
        notes += (
            "Values that are no readings: "
            + ", ".join(f"{count} × {wording!r}" for wording, count in wordings)
            + f"; most in tag {worst}.",
        )
    return to_si(history.values, settings), notes


def to_si(values: pd.DataFrame, settings: CompressorSettings) -> pd.DataFrame:
    """Columns named by tag, in the tags' units, as columns named by role, in SI."""
    columns = {}
    for role, entry in settings.tags.by_role().items():
        name, each = COLUMNS[role], np.array([_in_si(values, role, t) for t in entry.transmitters])
        if not entry.spares:
            columns[name] = each[0]
        elif role == "surge_event":
            columns[name] = np.fmax.reduce(np.abs(each))
        else:
            if role not in _KINDS:
                after = settings.screening.frozen_after.total_seconds()
                each = without_dead(each, seconds_of(values), after)
            columns[name] = voted(each)
            columns |= {transmitter_column(name, number): row for number, row in enumerate(each)}
    if settings.tags.meter_is_outside and (valve := settings.tags.recycle_valve):
        is_shut = columns[RECYCLE_VALVE] < valve.shut_below_pct
        columns[METER] = np.where(is_shut, columns[NET_METER], np.nan)
    columns |= {GAS_PREFIX + name: share for name, share in _analysis(values, settings).items()}
    constants = {HUMIDITY: 1.0} if settings.water else {}
    if settings.speed:
        constants["speed_rpm"] = settings.speed
    frame = pd.DataFrame(columns | constants, index=values.index.rename("time"))
    if settings.tags.torque:
        frame["power_w"] = frame["torque_n_m"] * frame["speed_rpm"] * np.pi / 30
    return frame.where(frame.abs() < _LARGEST)


def _analysis(values: pd.DataFrame, settings: CompressorSettings) -> dict[str, Floats]:
    """The tagged components and the fixed ones, in the tags' unit. A usual gas beside the tags
    gives the components that they lack, and all of them where there is no sample."""
    tagged: dict[str, Floats] = {}
    for name, tag in settings.gas_tags.items():
        component = canonical_name(name)
        tagged[component] = tagged.get(component, 0.0) + values[tag].to_numpy(dtype=float)
    given = _stated(seconds_of(values), settings)
    if not (tagged and settings.usual_gas):
        return tagged | given
    total = np.sum(list(tagged.values()), axis=0)
    whole = np.where(total > 2, 100, 1)
    sampled = {name: whole * share for name, share in given.items()} | tagged
    return {
        name: np.where(np.abs(total) < _LARGEST, share, given.get(name, 0.0))
        for name, share in sampled.items()
    }


def _stated(seconds: Floats, settings: CompressorSettings) -> dict[str, Floats]:
    """`gas`, and from its time on each of `gas_samples`."""
    gases = [settings.gas or {}, *(sample.gas for sample in settings.gas_samples)]
    times = [time.timestamp() for time in settings.sample_times]
    which = np.searchsorted(times, seconds, side="right")
    names = dict.fromkeys(name for gas in gases for name in gas)
    return {name: np.array([gas.get(name, 0.0) for gas in gases])[which] for name in names}


def _in_si(values: pd.DataFrame, role: str, entry: FlagTag) -> Floats:
    """One transmitter, by its latest name that has a value."""
    column = np.full(len(values), np.nan)
    for name in entry.names:
        named = values[name].to_numpy(dtype=float)
        column = np.where(np.abs(named) < _LARGEST, named, column)
    if isinstance(entry, MeasuredTag):
        column = entry.unit.to_si(column)
    if role == "specific_gravity":
        column = column * AIR_MOLAR_MASS
    if role == "throttle_opening":
        column = 1 - column
    return 100 * column if COLUMNS[role].endswith("_pct") else column
