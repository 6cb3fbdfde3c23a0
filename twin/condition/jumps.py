"""Jumps of a reading from one hour to the next, while the machine runs.

Each hour is compared with the last but one, as the one between may be a mean of both sides. A jump
counts a few hours later, once it has held, and so may have been in the half-day before.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from twin.condition.half_days import half_day_of
from twin.points.operating import column
from twin.points.readings import VANES
from twin.points.spacing import seconds_of

GAS_JUMPED, SPEED_JUMPED, VANES_JUMPED = "molar_mass_jumped", "speed_jumped", "vanes_jumped"
STANDS_OUT = 2.0  # from the largest of the moves around it
_CALM = (*range(-7, -1), 2, 3)  # the moves around a jump that do not overlap it
_UNREAD = ("stopped", "missing", "gas_analysis")
_LONGEST_S = 4 * 3600.0
_LEAST_JUMP, _LEAST_VANE_JUMP = 0.015, 0.06  # the second in radians, or of the full travel
# How ln(head·√flow) and ln(work·√flow) typically follow ln(speed), and the vanes.
_BY_SPEED, _BY_VANES = 2.5, 0.4
_UNFOLLOWED = 1 / 3  # of that
_OVER_USUAL, _USUAL_HOURS = 7.5, 48  # times the median move: five standard deviations


def hourly(rows: pd.DataFrame, is_used: "pd.Series[bool]") -> pd.DataFrame:
    return rows.where(is_used).groupby(pd.DatetimeIndex(rows.index).floor("h")).median()


def moves(values: Floats) -> tuple[Floats, Floats]:
    """Each move over two steps, and the largest of those around it."""
    move = values[2:] - values[:-2]
    return move, np.max([pd.Series(move).abs().shift(-later) for later in _CALM], axis=0)


def is_unbroken(hours: pd.DataFrame) -> Flags:
    """By move, whether it has no stop or gap in it."""
    seconds = seconds_of(hours)
    return hours.iloc[1:-1, 0].notna().to_numpy() & (seconds[2:] - seconds[:-2] <= _LONGEST_S)


def by_half_day(
    name: str, jumps: Floats, hours: pd.DataFrame, cuts: Sequence[float]
) -> pd.DataFrame:
    """The sum of the `jumps`, which go by move. One that two moves show counts once."""
    jumps = np.where(np.diff(np.sign(jumps), prepend=0) != 0, jumps, 0)
    known = hours.iloc[np.flatnonzero(jumps) + 2 + max(_CALM)]
    found = pd.DataFrame({name: jumps[jumps != 0]}, half_day_of(known, cuts))
    return found.groupby("start").sum() if len(found) else pd.DataFrame()


def gas_jumps(points: pd.DataFrame, cuts: Sequence[float]) -> pd.DataFrame:
    """By half-day, how far ln(molar mass) jumped as it is read, be that the gas or the analyser."""
    hours = hourly(points[["molar_mass_kg_mol"]], ~points["status"].isin(_UNREAD))
    jumps = _clear_jumps(np.log(column(hours, "molar_mass_kg_mol")), hours, _LEAST_JUMP)
    return by_half_day(GAS_JUMPED, jumps, hours, cuts)


def setting_jumps(points: pd.DataFrame, cuts: Sequence[float]) -> pd.DataFrame:
    """By half-day, how far ln(speed) and the vanes' signal jumped while the machine did not follow.

    Both often jump in earnest, but then the flow, or else head and work input, must jump too.
    """
    names = ["speed_rpm", "suction_flow_m3_s", "head_j_kg", "work_j_kg"]
    is_read = ~points["status"].isin([*_UNREAD, "frozen"])
    hours = hourly(points.reindex(columns=[*names, VANES]), is_read)
    speed, flow, *rises = np.log(hours[names].where(hours[names] > 0).to_numpy(dtype=float).T)
    vanes, levels = column(hours, VANES), np.array(rises) + flow / 2

    def moved(values: Floats) -> Floats:
        return np.asarray(np.abs(values[:, 2:] - values[:, :-2]).max(axis=0))

    # Vanes that open can make up for a speed that falls.
    response = moved(levels) + _BY_VANES * np.nan_to_num(moved(vanes[None]))
    of_speed = _clear_jumps(speed, hours, _LEAST_JUMP)
    of_speed *= response < _UNFOLLOWED * _BY_SPEED * np.abs(of_speed)
    of_vanes = _clear_jumps(vanes, hours, _LEAST_VANE_JUMP)
    of_vanes *= moved(levels - _BY_SPEED * speed) < _UNFOLLOWED * _BY_VANES * np.abs(of_vanes)
    both = (SPEED_JUMPED, of_speed), (VANES_JUMPED, of_vanes)
    return pd.concat([by_half_day(name, jumps, hours, cuts) for name, jumps in both], axis=1)


def _clear_jumps(values: Floats, hours: pd.DataFrame, least: float) -> Floats:
    """Each move that stands out from those around it and from the usual ones, or else 0."""
    move, calm = moves(values)
    size = pd.Series(np.abs(move))
    usual = size.rolling(_USUAL_HOURS, min_periods=1).median().to_numpy()
    is_jump = size > np.maximum(np.maximum(STANDS_OUT * calm, _OVER_USUAL * usual), least)
    # Where the hour between is a mean of both sides, one move has the whole jump.
    is_jump &= (size >= size.shift(1)) & (size >= size.shift(-1))
    return np.where(is_jump & is_unbroken(hours), move, 0)
