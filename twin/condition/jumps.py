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
from twin.points.spacing import seconds_of

GAS_JUMPED = "molar_mass_jumped"
STANDS_OUT = 2.0  # from the largest of the moves around it
_CALM = (*range(-7, -1), 2, 3)  # the moves around a jump that do not overlap it
_LONGEST_S = 4 * 3600.0
_LEAST_GAS_JUMP = 0.015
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
    """By half-day, how far ln(molar mass) jumped up as it is read, be that the gas or the analyser.

    Only such an error looks like damage. A jump down says little: it may be a new error, or the
    end of one that had crept in.
    """
    is_read = ~points["status"].isin(["stopped", "missing", "gas_analysis"])
    hours = hourly(points[["molar_mass_kg_mol"]], is_read)
    move, calm = moves(np.log(column(hours, "molar_mass_kg_mol")))
    rise = pd.Series(move)
    usual = rise.abs().rolling(_USUAL_HOURS, min_periods=1).median().to_numpy()
    least = np.maximum(np.maximum(STANDS_OUT * calm, _OVER_USUAL * usual), _LEAST_GAS_JUMP)
    # Where the hour between is a mean of both sides, one move has the whole jump.
    is_jump = (rise >= rise.shift(1)) & (rise >= rise.shift(-1)) & (rise > least)
    return by_half_day(GAS_JUMPED, np.where(is_jump & is_unbroken(hours), move, 0), hours, cuts)
