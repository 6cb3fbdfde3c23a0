"""What else bears on the instruments, by half-day: spare transmitters, standstills, a throttle
and neighbours.

A difference of two readings is the logarithm of their ratio, or in K.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from adapters.disk import folder_name
from adapters.units import STANDARD_ATMOSPHERE
from models.arrays import Flags, Floats
from models.statistics.robust import spread
from models.statistics.signals import frozen
from models.throttle.law import reduced_flow
from twin.condition.half_days import half_day_of
from twin.points.operating import column
from twin.points.readings import COLUMNS
from twin.points.screening import OK
from twin.points.spacing import days_of, seconds_of
from twin.points.transmitters import transmitters_of, vote

HEADER_READINGS = ("suction_pressure", "suction_temperature", "discharge_pressure")
THROTTLE_DROP, THROTTLE_LOADING = "throttle_drop", "throttle_loading_"
VENTED_PA = 2.5 * STANDARD_ATMOSPHERE
_KNOTS_APART_PCT = 5
_SETTLED_S, _COOLED_S = 3600.0, 18 * 3600.0
_HELD_APART, _STILL_WARM_K = 0.05, 8.0
_FURTHEST = 0.25
_SAME_HEADER = 0.35  # two readings' difference moves less than this share of what either does
_NEAR_ON_HEADER, _COPY_MOVES, _COPY_RANGE = 5.0, 2e-4, 0.01  # in % or K


def difference(first: Floats, second: Floats, role: str) -> Floats:
    if role.endswith("temperature"):
        return first - second
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.clip(np.log(first / second), -_FURTHEST, _FURTHEST))


def spare_transmitters(rows: pd.DataFrame, roles: Sequence[str]) -> pd.DataFrame:
    """Each transmitter's share in its reading, and its difference from the first."""
    columns = {}
    for role in roles:
        values = transmitters_of(rows, COLUMNS[role])
        for number, share in enumerate(vote(values)):
            columns[f"share_{role}_{number}"] = share
            if number:
                columns[f"spare_{role}_{number}"] = difference(values[number], values[0], role)
    return pd.DataFrame(columns, rows.index).groupby("start").mean()


def raw_readings(rows: pd.DataFrame, roles: Sequence[str]) -> pd.DataFrame:
    """Each transmitter's own mean, in SI."""
    columns = {}
    for role in roles:
        each = transmitters_of(rows, COLUMNS[role])
        for number, values in enumerate(each if len(each) else [column(rows, COLUMNS[role])]):
            columns[raw_column(role, number)] = values
    return pd.DataFrame(columns, rows.index).groupby("start").mean()


def raw_column(role: str, number: int) -> str:
    return f"raw_{role}_{number}"


def standstills(points: pd.DataFrame, cuts: Sequence[float], frozen_after_s: float) -> pd.DataFrame:
    """Discharge less suction, once the pressures have settled and the thermometers cooled.

    Pressures that stay well apart have a valve between them, and say nothing. Nor does a reading
    that is frozen, except that a vented machine's pressure may well keep one value.
    """
    seconds, stopped = seconds_of(points), (points["status"] == "stopped").to_numpy()
    resting = seconds - np.maximum.accumulate(np.where(stopped, seconds[:1], seconds))
    pressures = "suction_pressure_pa", "discharge_pressure_pa"
    is_vented = np.maximum(*(column(points, name) for name in pressures)) < VENTED_PA

    def live(name: str, may_keep: Flags | bool = False) -> Floats:
        values = column(points, name)
        keeps = may_keep & (np.diff(values, prepend=np.nan) == 0)
        return np.where(frozen(seconds, values, frozen_after_s) & ~keeps, np.nan, values)

    suction, discharge = (live(name, is_vented) for name in pressures)
    rise = live("discharge_temperature_k") - live("suction_temperature_k")
    is_settled = stopped & (resting >= _SETTLED_S) & (suction > 0) & np.isfinite(discharge)
    is_settled &= is_vented | (np.abs(discharge - suction) < _HELD_APART * suction)
    is_cool = stopped & (resting >= _COOLED_S) & (np.abs(rise) < _STILL_WARM_K)
    table = pd.DataFrame(
        {
            "rest_day": days_of(points),
            "rest_pressure_pa": np.where(is_settled, suction, np.nan),
            "rest_lift_pa": np.where(is_settled, discharge - suction, np.nan),
            "rest_rise_k": np.where(is_cool, rise, np.nan),
        },
        half_day_of(points, cuts),
    )
    return table[is_settled | is_cool].groupby("start").median()


def across_throttle(rows: pd.DataFrame) -> pd.DataFrame:
    """The share of the pressure that the throttle loses. Beside it is Q²/(R·T), divided between
    the knots on either side of each row's closure: the drop is a sum of these times constants."""
    gas = column(rows, "molar_mass_kg_mol"), column(rows, "suction_temperature_k")
    loading = reduced_flow(column(rows, "suction_flow_m3_s"), *gas) ** 2
    place = np.clip(column(rows, "closure_pct"), 0, 100) / _KNOTS_APART_PCT
    columns = {
        f"{THROTTLE_LOADING}{knot * _KNOTS_APART_PCT}": loading
        * np.maximum(1 - np.abs(place - knot), 0)
        for knot in range(100 // _KNOTS_APART_PCT + 1)
    }
    drop = 1 - column(rows, "suction_pressure_pa") / column(rows, "upstream_pressure_pa")
    table = pd.DataFrame(
        columns | {THROTTLE_DROP: np.clip(drop, -_FURTHEST, 2 * _FURTHEST)}, rows.index
    )
    return table.dropna().groupby("start").mean()


def unit_of_difference(role: str) -> float:
    """1 K or 1 %."""
    return 1.0 if role.endswith("temperature") else 0.01


def is_copy(apart: Floats, role: str) -> bool:
    """Whether two readings keep closer than two transmitters can, and so come from one. Two that
    are rounded may be as close on most days, but not on all."""
    known = apart[np.isfinite(apart)] / unit_of_difference(role)
    if len(known) < 2 or np.median(np.abs(np.diff(known))) > _COPY_MOVES:
        return False
    return bool(np.ptp(np.quantile(known, [0.02, 0.98])) < _COPY_RANGE)


def shares_header(ours: Floats, apart: Floats, role: str) -> bool:
    """Whether a reading lies near a neighbour's, from which it is `apart`, and moves with it
    half-day by half-day. One that is held at a set point does not show that, and is no witness."""
    both = np.isfinite(apart + ours)
    if both.sum() < 8 or is_copy(apart, role):
        return False
    if np.median(np.abs(apart[both])) > _NEAR_ON_HEADER * unit_of_difference(role):
        return False
    return spread(np.diff(apart[both])) < _SAME_HEADER * spread(np.diff(ours[both]))


def neighbour_column(neighbour: str, what: str) -> str:
    return f"beside_{folder_name(neighbour)}_{what}"


def beside(
    points: pd.DataFrame, neighbour: str, theirs: pd.DataFrame, cuts: Sequence[float]
) -> pd.DataFrame:
    """While both run: our readings less the neighbour's, and its own flow, work and N/a."""
    ours, theirs = (frame[frame["status"] == OK] for frame in (points, theirs))
    theirs = theirs.reindex(ours.index, method="nearest", tolerance=pd.Timedelta(minutes=10))
    speed = column(theirs, "speed_rpm")
    columns = {
        role: difference(column(ours, COLUMNS[role]), column(theirs, COLUMNS[role]), role)
        for role in HEADER_READINGS
    } | {
        "flow": np.log(column(theirs, "suction_flow_m3_s") / speed),
        "work": np.log(column(theirs, "work_j_kg") / speed**2),
        "speed": np.log(speed / column(theirs, "sound_speed_m_s")),
    }
    named = {neighbour_column(neighbour, what): values for what, values in columns.items()}
    return pd.DataFrame(named, half_day_of(ours, cuts)).groupby("start").median()
