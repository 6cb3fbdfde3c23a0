"""Screened points, reduced to one row for each half-day. Nothing here depends on the map.

Flow, head and work are averaged per speed and speed squared, and then taken to the mean speed.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.condition.residuals import QUANTITIES
from models.thermo.components import heavier
from twin.condition.calculated_power import OWN_NOISE, own_noise
from twin.config.compressor import CompressorSettings
from twin.points.operating import column, gas_of, operating_points
from twin.points.readings import GAS_PREFIX, METER, VANES
from twin.points.screening import OK
from twin.points.spacing import days_of

INLET = (
    "suction_pressure_pa",
    "suction_temperature_k",
    "speed_rpm",
    "suction_density_kg_m3",
    "sound_speed_m_s",
)
RESULTS = {
    "head": "head_j_kg",
    "work": "work_j_kg",
    "flow": "suction_flow_m3_s",
    "density": "suction_density_kg_m3",
    "sound_speed": "sound_speed_m_s",
}
RESTATED = "samples"
_READINGS = (
    "discharge_pressure_pa",
    "discharge_temperature_k",
    "upstream_pressure_pa",
    "closure_pct",
)
_NUDGE, _NUDGE_K = 0.004, 0.4
_SPIKE_DEVIATIONS = 5
_VANE_SPIKE, _POWER_SPIKE = 0.1, 0.15
_ERRATIC = 0.05  # the scatter of a flow that the work input does not follow


def half_day_of(frame: pd.DataFrame, cuts: Sequence[float]) -> pd.Index:
    """For each row the start of its half-day in UTC, or the last of the sorted `cuts` after it."""
    days = days_of(frame)
    latest = np.array([-np.inf, *cuts])[np.searchsorted(cuts, days, "right")]
    starts: pd.Index = pd.Index(np.maximum(np.floor(2 * days) / 2, latest), name="start")
    return starts


def effect_column(reading: str, quantity: str) -> str:
    """d ln(quantity) by the error of a reading, which is relative or in K."""
    return f"{quantity}_by_{reading}"


def sound_rows(points: pd.DataFrame, cuts: Sequence[float]) -> pd.DataFrame:
    """The `ok` rows by half-day, less spikes, and less the few that lack a flow among many. A
    half-day whose meter is erratic has no flow. A spike in power costs only that reading."""
    rows = points[points["status"] == OK]
    rows = rows.assign(day=days_of(rows)).set_axis(half_day_of(rows, cuts))
    speed, has_flow = column(rows, "speed_rpm"), rows["suction_flow_m3_s"].notna()
    names = "efficiency", "work_j_kg", "suction_flow_m3_s"
    reduced = np.array([column(rows, name) for name in names]) / speed ** np.array([[0], [2], [1]])
    spikes, scatter = _spikes(np.log(reduced), rows.index, [0.012, 0.06, 0.12])
    is_erratic = scatter[2] > np.maximum(_ERRATIC, 6 * scatter[1])
    is_metered = (has_flow.groupby("start").transform("mean") >= 1 / 3) & ~is_erratic
    is_spike = spikes[0] | spikes[1] | (spikes[2] & is_metered)
    if VANES in rows:
        is_spike |= _spikes(column(rows, VANES)[None], rows.index, [_VANE_SPIKE])[0][0]
    rows = rows.assign(suction_flow_m3_s=rows["suction_flow_m3_s"].where(is_metered))
    kept: pd.DataFrame = rows[~is_spike & (has_flow | ~is_metered)]
    return kept.assign(power_w=_sound_power(kept)) if "power_w" in kept else kept


def _sound_power(rows: pd.DataFrame) -> Floats:
    """None in a half-day that has far fewer than the others, as it would weigh as much."""
    level = np.log(column(rows, "power_w") / column(rows, "speed_rpm") ** 3)
    (is_spike,), _ = _spikes(level[None], rows.index, [_POWER_SPIKE])
    share = rows["power_w"].notna().groupby("start").transform("mean")
    return np.where(~is_spike & (share >= share.max() / 3), rows["power_w"], np.nan)


def _spikes(signals: Floats, starts: pd.Index, least: Sequence[float]) -> tuple[Flags, Floats]:
    """By signal and row: whether it is far from its half-day's median, and by more than that
    signal's `least`; and the half-day's robust standard deviation."""
    table = pd.DataFrame(signals.T, starts)
    off = (table - table.groupby("start").transform("median")).abs()
    scatter = 1.4826 * off.groupby("start").transform("median").to_numpy()
    return (off.to_numpy() > np.maximum(_SPIKE_DEVIATIONS * scatter, least)).T, scatter.T


def reduce_rows(rows: pd.DataFrame, settings: CompressorSettings) -> pd.DataFrame:
    """From `sound_rows`."""
    speed, flow = rows["speed_rpm"], rows["suction_flow_m3_s"] / rows["speed_rpm"]
    plain = ["day", *INLET, VANES, *_READINGS, METER, *(GAS_PREFIX + name for name in gas_of(rows))]
    by_power = rows.get("power_w", np.nan) / (rows["suction_density_kg_m3"] * rows["work_j_kg"])
    grouped = (
        rows[[name for name in plain if name in rows]]
        .assign(
            suction_flow_m3_s=flow,
            head_j_kg=rows["head_j_kg"] / speed**2,
            work_j_kg=rows["work_j_kg"] / speed**2,
            power_flow_m3_s=by_power / speed / flow.fillna(1),
        )
        .groupby("start")
    )
    means = grouped.mean()
    means["flow_spread"] = grouped["suction_flow_m3_s"].std(ddof=0) / means["suction_flow_m3_s"]
    means["power_flow_m3_s"] *= means["suction_flow_m3_s"].fillna(1)
    for name, power in (
        ("suction_flow_m3_s", 1),
        ("power_flow_m3_s", 1),
        ("head_j_kg", 2),
        ("work_j_kg", 2),
    ):
        means[name] *= means["speed_rpm"] ** power
    if "power_w" in rows:
        means[OWN_NOISE] = own_noise(rows)
    effects = _effects(means, settings)
    kept = means.drop(columns=[*_READINGS[1:], METER], errors="ignore")
    return pd.concat([kept.assign(rows=grouped.size()), pd.DataFrame(effects, means.index)], axis=1)


def _effects(means: pd.DataFrame, settings: CompressorSettings) -> dict[str, Floats]:
    """Found by misreading each half-day on purpose, and working it through again."""
    gas = gas_of(means)
    suction = "suction_pressure_pa" if settings.tags.suction_pressure else "upstream_pressure_pa"
    names = [suction, *INLET[1:3], *_READINGS[:2], METER, "closure_pct"]
    true = {name: column(means, name) for name in names if name in means}
    true |= {GAS_PREFIX + name: share for name, share in gas.items()}
    changes = {
        "suction_pressure": {suction: true[suction] * (1 + _NUDGE)},
        "discharge_pressure": {names[3]: true[names[3]] * (1 + _NUDGE)},
        "suction_temperature": {names[1]: true[names[1]] + _NUDGE_K},
        "discharge_temperature": {names[4]: true[names[4]] + _NUDGE_K},
        "gas": {GAS_PREFIX + name: share for name, share in heavier(gas, _NUDGE).items()},
    }
    tables = [pd.DataFrame(true | change) for change in ({}, *changes.values())]
    points = operating_points(pd.concat(tables), settings)
    effects = {}
    for quantity in QUANTITIES[: len(RESULTS)]:
        values = column(points, RESULTS[quantity]).reshape(len(tables), -1)
        for reading, misread in zip(changes, values[1:], strict=True):
            nudge = _NUDGE_K if reading.endswith("temperature") else _NUDGE
            with np.errstate(invalid="ignore", divide="ignore"):
                effects[effect_column(reading, quantity)] = (misread / values[0] - 1) / nudge
    if settings.gas_samples:
        effects |= _restated(true, points.iloc[: len(means)], settings)
    return effects


def _restated(
    true: dict[str, Floats], points: pd.DataFrame, settings: CompressorSettings
) -> dict[str, Floats]:
    """What working with a sample in place of `gas` has added to the logarithm of each result."""
    first = with_dry_gas(gas_of(points), settings.gas or {}, settings)
    shares = {GAS_PREFIX + name: share for name, share in first.items()}
    before = operating_points(pd.DataFrame(true | shares), settings)
    return {
        effect_column(RESTATED, quantity): np.log(column(points, name) / column(before, name))
        for quantity, name in (RESULTS | {"molar_mass": "molar_mass_kg_mol"}).items()
    }


def with_dry_gas(
    gas: dict[str, Floats], other: Mapping[str, float], settings: CompressorSettings
) -> dict[str, Floats]:
    """The `other` gas in its place, but with its water if that follows from the suction state."""
    kept = {"Water": gas["Water"]} if settings.is_wet else {}
    dry = {name: other.get(name, 0.0) for name in gas if name not in kept}
    scale = (1 - kept.get("Water", np.zeros_like(next(iter(gas.values()))))) / sum(dry.values())
    return {name: scale * share for name, share in dry.items()} | kept
