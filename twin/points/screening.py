"""Which rows may enter a fit: one mask per reason, and the first that applies names the row."""

from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.statistics.signals import frozen, is_lively, usual_hold_s
from twin.config.compressor import CompressorSettings
from twin.config.limits import ScreeningSettings
from twin.config.tags import is_angle
from twin.points.operating import PointCache, column, gas_of, median_gas, operating_points
from twin.points.readings import HUMIDITY, METER, MOLAR_MASS, VANES
from twin.points.spacing import seconds_of
from twin.points.steadiness import unsteady
from twin.points.sticking import Movement, stuck, usual_movements
from twin.points.strays import usual_figures, without_strays
from twin.points.swapping import Drop, swapped, usual_drops

OK = "ok"
FROZEN_SIGNALS = "frozen_signals"
"""A column with a bit for each of the `SIGNALS`, which is set where that one stands still."""

SIGNALS = (
    "suction_pressure_pa",
    "suction_temperature_k",
    "discharge_pressure_pa",
    "discharge_temperature_k",
    "speed_rpm",
)
_UPSTREAM = "upstream_pressure_pa"
_WATCHED = (*SIGNALS, METER, "power_w", _UPSTREAM)
_IF_TAGGED = (MOLAR_MASS, HUMIDITY, VANES)
_METERED = ["mass_flow_kg_s", "suction_flow_m3_s", "gas_power_w"]
_LOWEST_RATIO = 1.01
_TURNING_RPM = 200.0
_LOWEST_EFFICIENCY, _ODD_EFFICIENCY = 0.3, 0.15  # the second as a share of the usual one
_POWER_APART = 50.0
_VANE_ANGLES, _VANE_TRAVEL = (np.radians(-95), np.radians(125)), (-0.5, 1.25)


@dataclass(frozen=True)
class Habits:
    """What a machine's readings are usually like: the signals that move, the gas, the `figures`
    by which a stray transmitter is known, for how many seconds each signal `holds` still, the
    `movements` by which a stuck pressure is known, and the `drops` across its throttle."""

    lively: tuple[str, ...] = ()
    gas: dict[str, float] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    holds: dict[str, float] = field(default_factory=dict)
    movements: tuple[Movement, ...] = ()
    drops: tuple[Drop, ...] = ()


def context_span(settings: ScreeningSettings, spacing: timedelta) -> timedelta:
    """How much history beside a range screening needs to judge the rows at its edge."""
    return max(4 * settings.frozen_after, 2 * settings.steady_period, 12 * spacing)


def habits_of(points: pd.DataFrame, limits: ScreeningSettings) -> Habits:
    """The habits that screened points show."""
    sound = points[points["status"] == OK]
    if sound.empty:
        return Habits()
    signals = {name: column(sound, name) for name in _WATCHED if name in sound}
    return Habits(
        tuple(name for name, values in signals.items() if is_lively(values)),
        median_gas(sound),
        usual_figures(sound),
        {name: usual_hold_s(seconds_of(sound), values) for name, values in signals.items()},
        usual_movements(sound, limits.frozen_after.total_seconds()),
        usual_drops(sound),
    )


class Screener:
    """Makes one compressor's readings into screened operating points."""

    def __init__(self, settings: CompressorSettings) -> None:
        self._settings, self._cache = settings, PointCache(settings)

    def points(self, readings: pd.DataFrame, habits: Habits | None = None) -> pd.DataFrame:
        work_out = partial(operating_points, settings=self._settings)
        readings = without_strays(readings, work_out, habits.figures if habits else {})
        return screen(self._cache.points(readings), self._settings, habits)


def screen(
    points: pd.DataFrame, settings: CompressorSettings, habits: Habits | None = None
) -> pd.DataFrame:
    """The points with a `status`. `habits` from the baseline expose a fault that fills them all."""
    limits, habits = settings.screening, habits or Habits()
    seconds = seconds_of(points)
    required = [*SIGNALS, "analysis_total", *(x for x in _IF_TAGGED if x in points)]
    efficiency, flow = column(points, "efficiency"), column(points, "suction_flow_m3_s")

    stopped = _stopped(points, settings)
    missing = points[required].isna().any(axis=1).to_numpy()
    running = ~stopped & ~missing
    unphysical = ~((efficiency > _LOWEST_EFFICIENCY) & (efficiency < 1))
    unphysical |= column(points, "speed_rpm") < 0
    condensing = column(points, "dew_point_margin_k") < -limits.condensing_below
    *needed, meter_stuck, power_stuck, upstream_stuck = _frozen(
        points, seconds, running, limits, habits
    )
    if settings.tags.suction_pressure is None:  # it is then worked out from the other
        needed[SIGNALS.index("suction_pressure_pa")] |= upstream_stuck
    elif upstream_stuck.any():
        points = points.assign(**{_UPSTREAM: points[_UPSTREAM].mask(upstream_stuck)})
    meter_dead = _meter_dead(points, flow, running)
    masks = {
        "stopped": stopped,
        "missing": missing,
        "gas_analysis": _implausible_gas(points, running, unphysical | condensing, limits, habits),
        "frozen": np.logical_or.reduce(needed),
        "swapped": swapped(points, running, habits.drops),
        "condensing": condensing,
        "unphysical": unphysical,
        "out_of_range": _impossible_vanes(points, settings),
    }
    sound = ~np.logical_or.reduce(list(masks.values()))
    trusted_flow = np.where(meter_stuck | meter_dead, np.nan, flow)
    masks["unsteady"] = unsteady(
        points.assign(suction_flow_m3_s=trusted_flow), seconds, sound, stopped, limits
    )

    names = np.array([*masks, OK], dtype=object)
    first = np.argmax([*masks.values(), np.ones_like(stopped)], axis=0)
    screened = points.assign(**{FROZEN_SIGNALS: np.packbits(needed, axis=0, bitorder="little")[0]})
    # A row can do without its flow and its power, so a fault in one costs only that reading.
    screened.loc[(meter_stuck | meter_dead) & (names[first] == OK), _METERED] = np.nan
    if "power_w" in points:
        is_sound = running & ~power_stuck & ~_power_dead(points, trusted_flow)
        screened["power_w"] = points["power_w"].where(is_sound)
    screened.insert(0, "status", pd.Series(names[first], points.index, dtype=object))
    return screened


def _stopped(points: pd.DataFrame, settings: CompressorSettings) -> Flags:
    suction = column(points, "suction_pressure_pa")
    if settings.tags.suction_pressure is None:
        suction = np.where(np.isnan(suction), column(points, _UPSTREAM), suction)
    discharge, speed = column(points, "discharge_pressure_pa"), column(points, "speed_rpm")
    rise = column(points, "discharge_temperature_k") - column(points, "suction_temperature_k")
    no_lift = (discharge > 0) & (discharge < _LOWEST_RATIO * suction)
    # A speed tag can freeze at its last value, and a fixed speed says nothing. But a turning
    # rotor that heats the gas and lifts no pressure has a faulty transmitter.
    seems_driven = (settings.tags.speed is not None) & (speed > _TURNING_RPM) & (rise > 10)
    return (np.abs(speed) < _TURNING_RPM) | (no_lift & ~seems_driven)


def _impossible_vanes(points: pd.DataFrame, settings: CompressorSettings) -> Flags:
    if (tag := settings.tags.guide_vanes) is None:
        return np.zeros(len(points), dtype=bool)
    lowest, highest = _VANE_ANGLES if is_angle(tag.unit) else _VANE_TRAVEL
    return (column(points, VANES) < lowest) | (column(points, VANES) > highest)


def _meter_dead(points: pd.DataFrame, flow: Floats, running: Flags) -> Flags:
    """A reading of nothing, or of many times the usual, while the machine compresses."""
    if METER not in points:
        return np.zeros(len(points), dtype=bool)
    with np.errstate(invalid="ignore", divide="ignore"):
        per_speed = flow / column(points, "speed_rpm")
    positive = per_speed[running & (per_speed > 0)]
    usual = np.quantile(positive, 0.75) if len(positive) else np.inf
    plausible = (per_speed > 0.1 * usual) & (per_speed < 10 * usual)
    dead: Flags = np.isfinite(column(points, METER)) & ~plausible
    return dead


def _power_dead(points: pd.DataFrame, flow: Floats) -> Flags:
    """A reading of nothing, or one that no drive's losses can reconcile with the gas power."""
    power = column(points, "power_w")
    of_gas = flow * column(points, "suction_density_kg_m3") * np.abs(column(points, "work_j_kg"))
    return ~(power > 0) | (power > _POWER_APART * of_gas) | (_POWER_APART * power < of_gas)


def _frozen(
    points: pd.DataFrame, seconds: Floats, running: Flags, limits: ScreeningSettings, habits: Habits
) -> Flags:
    """By watched signal and row."""
    names = [name for name in _WATCHED if name in points]
    signals = {name: np.where(running, column(points, name), np.nan) for name in names}
    lively = set(habits.lively) | {name for name in signals if is_lively(signals[name])}
    if lively - {METER, "power_w"}:  # suction and speed can be held, but these must follow them
        lively |= {"discharge_temperature_k", "power_w"}
    after = limits.frozen_after.total_seconds()
    flags = np.zeros((len(_WATCHED), len(points)), dtype=bool)
    for name in lively & set(signals):
        flags[_WATCHED.index(name)] = frozen(seconds, signals[name], after, habits.holds.get(name))
    moving = running & ~flags[: len(SIGNALS)].any(axis=0)
    flags[: len(SIGNALS)] |= [stuck(points, name, moving, habits.movements) for name in SIGNALS]
    return flags


def _implausible_gas(
    points: pd.DataFrame, running: Flags, failing: Flags, limits: ScreeningSettings, habits: Habits
) -> Flags:
    """An analysis that does not add up, or is a calibration gas, or is far from the usual one
    in a row that makes no sense. A real change of gas passes, as its rows do make sense. For one
    that is mostly another gas, they must also keep near the usual efficiency."""
    gas, total = gas_of(points), column(points, "analysis_total")
    shares = np.array(list(gas.values()))
    off = np.minimum(np.abs(total - 1), np.abs(total / 100 - 1))
    wrong: Flags = ~(off <= limits.gas_sum_tolerance_pct / 100) | np.isnan(shares).any(axis=0)
    if not (habits.gas or (running & ~wrong).any()):
        return wrong
    if habits.gas:
        usual = np.array([habits.gas.get(name, 0.0) for name in gas])
    else:
        usual = np.median(shares[:, running & ~wrong], axis=1)
    distance = np.abs(shares - usual[:, None]).sum(axis=0) / 2
    pure = shares.max(axis=0) > 0.995
    efficiency = column(points, "efficiency") / np.exp(habits.figures.get("efficiency", np.nan))
    is_odd = pure | (np.abs(efficiency - 1) > _ODD_EFFICIENCY)
    implausible: Flags = wrong | (failing & (distance > 0.15)) | (is_odd & (distance > 0.5))
    return implausible
