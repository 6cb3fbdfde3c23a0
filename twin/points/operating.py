"""Operating points: each row's flow, head, efficiency and power, on that row's gas."""

import numpy as np
import pandas as pd

from adapters.units import GAS_CONSTANT
from models.arrays import Floats
from models.characteristic.lines import Inlet
from models.compression import Compression, evaluate_compression
from models.dew_point import dew_point_margin
from models.orifice import orifice_mass_flow
from models.thermo.gas import gas_properties, viscosity
from twin.config.compressor import CompressorSettings
from twin.config.tags import FlowTag, is_angle
from twin.points.composition import row_gas
from twin.points.readings import GAS_PREFIX, HUMIDITY, METER, NET_METER, VANES

NET_FLOW = "net_mass_flow_kg_s"
_STATES = (
    "suction_pressure_pa",
    "suction_temperature_k",
    "discharge_pressure_pa",
    "discharge_temperature_k",
)


def column(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy(dtype=float)


def gas_of(frame: pd.DataFrame) -> dict[str, Floats]:
    """The composition columns of readings or points, by component."""
    return {
        name.removeprefix(GAS_PREFIX): column(frame, name)
        for name in frame.columns
        if name.startswith(GAS_PREFIX) and name != "gas_power_w"
    }


def median_gas(points: pd.DataFrame) -> dict[str, float]:
    shares = {name: float(np.median(share)) for name, share in gas_of(points).items()}
    total = sum(shares.values())
    return {name: share / total for name, share in shares.items() if share > 0}


def median_vanes(points: pd.DataFrame, settings: CompressorSettings) -> dict[str, float]:
    """The guide vanes' median setting, by a name that carries its unit; empty with no vanes."""
    if (tag := settings.tags.guide_vanes) is None:
        return {}
    median = float(np.median(column(points, VANES)))
    if is_angle(tag.unit):
        return {"guide_vanes_deg": float(np.degrees(median))}
    return {"guide_vanes_pct": 100 * median}


def inlet_of(points: pd.DataFrame) -> Inlet:
    """The inlet conditions of operating points. A rotor at rest has no speed line."""
    speed = column(points, "speed_rpm")
    return Inlet(
        gas_of(points),
        column(points, "suction_pressure_pa"),
        column(points, "suction_temperature_k"),
        np.where(speed > 0, speed, np.nan),
        column(points, "suction_density_kg_m3"),
        column(points, "sound_speed_m_s"),
        column(points, VANES) if VANES in points else None,
    )


def operating_points(readings: pd.DataFrame, settings: CompressorSettings) -> pd.DataFrame:
    """The readings with all that follows from each row alone. What cannot be computed is NaN.

    `analysis_total` is what the gas analysis added up to before it was normalised.
    """
    columns = {name: column(readings, name) for name in readings.columns}
    analysis = gas_of(readings)
    gas, columns["analysis_total"] = row_gas(analysis, columns, settings)
    for name in analysis.keys() - gas.keys():  # other fluids stand in for these
        del columns[GAS_PREFIX + name]
    columns |= {GAS_PREFIX + name: share for name, share in gas.items()}
    with np.errstate(invalid="ignore", divide="ignore"):
        if "suction_pressure_pa" in columns:
            compression, mass_flow = _compress(gas, columns, settings)
        else:
            compression, mass_flow = _compress_behind_throttle(gas, columns, settings)
        columns |= {
            "mass_flow_kg_s": mass_flow,
            "suction_flow_m3_s": mass_flow / compression.suction_density,
            "head_j_kg": compression.head,
            "work_j_kg": compression.work,
            "efficiency": compression.efficiency,
            "gas_power_w": mass_flow * compression.head / compression.efficiency,
            "suction_density_kg_m3": compression.suction_density,
            "discharge_density_kg_m3": compression.discharge_density,
            "sound_speed_m_s": compression.suction_sound_speed,
            "molar_mass_kg_mol": compression.molar_mass,
        }
        if (net := settings.tags.net_flow) and NET_METER in columns:
            columns[NET_FLOW] = _as_mass(columns[NET_METER], net, compression)
    return pd.DataFrame(columns, index=readings.index)


class PointCache:
    """Remembers the last range's operating points, so that overlapping windows evaluate each
    row once. A row whose readings have changed since is evaluated again."""

    def __init__(self, settings: CompressorSettings) -> None:
        self._settings = settings
        self._last: tuple[pd.DataFrame, pd.DataFrame] | None = None

    def points(self, readings: pd.DataFrame) -> pd.DataFrame:
        """Operating points, with `dew_point_margin_k`."""
        known = np.zeros(len(readings), dtype=bool)
        parts = []
        if self._last and len(self._last[0]) and self._last[0].columns.equals(readings.columns):
            position = self._last[0].index.get_indexer(readings.index)
            then, now = self._last[0].to_numpy()[position], readings.to_numpy()
            same = (then == now) | (np.isnan(then) & np.isnan(now))
            known = (position >= 0) & same.all(axis=1)
            parts.append(self._last[1].iloc[position[known]])
        if not parts or not known.all():
            new = operating_points(readings[~known], self._settings)
            gas = gas_of(new)
            if HUMIDITY in new:  # water that was declared is no sign of a wrong analysis
                del gas["Water"]
            margin = dew_point_margin(gas, *(column(new, name) for name in _STATES[:2]))
            parts.append(new.assign(dew_point_margin_k=margin))
        points: pd.DataFrame = pd.concat(parts).sort_index()
        self._last = readings, points
        return points


def _as_mass(reading: Floats, meter: FlowTag, compression: Compression) -> Floats:
    at_suction = meter.location == "suction"
    per_unit: dict[str, Floats | float] = {
        "volume": compression.suction_density if at_suction else compression.discharge_density,
        "molar": compression.molar_mass,
        "mass": 1.0,
    }
    return reading * per_unit[meter.unit.basis or "volume"]


def _compress(
    gas: dict[str, Floats], columns: dict[str, Floats], settings: CompressorSettings
) -> tuple[Compression, Floats]:
    compression = evaluate_compression(gas, *(columns[name] for name in _STATES))
    if settings.tags.meter is not None:
        return compression, _as_mass(columns[METER], settings.tags.meter, compression)
    side = settings.flow_location
    density = compression.suction_density if side == "suction" else compression.discharge_density
    if (orifice := settings.orifice) is None:
        return compression, np.full_like(density, np.nan)
    pressure, temperature = columns[f"{side}_pressure_pa"], columns[f"{side}_temperature_k"]
    if side == "suction":
        exponent = density * compression.suction_sound_speed**2 / pressure
    else:
        exponent = gas_properties(gas, pressure, temperature).isentropic_exponent
    return compression, orifice_mass_flow(
        columns[METER],
        pressure,
        density,
        exponent,
        orifice.viscosity or viscosity(gas, pressure, temperature),
        pipe_diameter=orifice.pipe_diameter,
        bore=orifice.bore,
        taps=orifice.taps,
        pressure_tap="downstream" if side == "suction" else "upstream",
        compressibility=pressure * compression.molar_mass / (density * GAS_CONSTANT * temperature),
    )


def _compress_behind_throttle(
    gas: dict[str, Floats], columns: dict[str, Floats], settings: CompressorSettings
) -> tuple[Compression, Floats]:
    """The flange pressure depends on the flow there, and that on the pressure: iterate."""
    pressure = columns["upstream_pressure_pa"]
    for _ in range(20):
        columns["suction_pressure_pa"] = pressure
        compression, mass_flow = _compress(gas, columns, settings)
        pressure = settings.throttle.law().flange_pressure(
            columns["upstream_pressure_pa"],
            columns["closure_pct"],
            mass_flow / compression.suction_density,
            compression.molar_mass,
            columns["suction_temperature_k"],
        )
        unsettled = np.abs(pressure / columns["suction_pressure_pa"] - 1) > 1e-6
        if not unsettled.any():
            break
    columns["suction_pressure_pa"] = np.where(unsettled, np.nan, pressure)
    return _compress(gas, columns, settings)
