"""Both pressures jumping by an atmosphere, as when a historian changes between gauge and absolute.

No standstill or second transmitter shows that, and in the head it looks like sudden damage.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from adapters.units import STANDARD_ATMOSPHERE
from models.errors import TooLittleDataError
from twin.condition.jumps import STANDS_OUT, by_half_day, hourly, is_unbroken, moves
from twin.points.operating import column
from twin.points.spacing import moment

JUMPS, ADDED = "atmospheres_jumped", "added_by_jumps_pa"
_BY_ALTITUDE = 0.2  # the share by which a plant's atmosphere may differ from the standard one


def atmosphere_jumps(points: pd.DataFrame, cuts: Sequence[float]) -> pd.DataFrame:
    """By half-day, how many atmospheres both pressures jumped up while the machine ran.

    The efficiency must jump too, as it does not when the pressures really change. By how much also
    tells whether the discharge pressure has, if that moves too much with the duty to show it.
    """
    names = ["suction_pressure_pa", "discharge_pressure_pa", "efficiency"]
    hours = hourly(points[names], points["status"] != "stopped")
    suction, discharge, efficiency = (column(hours, name) for name in names)
    move, calm = moves(suction / STANDARD_ATMOSPHERE)
    other_move, other_calm = moves(discharge / STANDARD_ATMOSPHERE)
    sign, size = np.sign(move), np.abs(move)
    is_jump = (size > STANDS_OUT * calm) & (np.abs(size - 1) < calm + _BY_ALTITUDE)
    is_jump &= is_unbroken(hours)
    with np.errstate(invalid="ignore", divide="ignore"):
        # The lift now; and before, by the efficiency, if both have jumped, and if one has.
        lift, jump = np.log(discharge / suction)[2:], sign * STANDARD_ATMOSPHERE
        before = lift * efficiency[:-2] / efficiency[2:]
        both = np.log((discharge[2:] - jump) / (suction[2:] - jump))
        alone = np.log(discharge[2:] / suction[:-2])
    is_jump &= np.abs(before - both) < np.abs(lift - both) / 2
    is_jump &= np.where(
        STANDS_OUT * other_calm < 1 / 2,
        np.abs(other_move - sign) < np.abs(other_move),
        np.abs(before - both) < np.abs(before - alone),
    )
    return by_half_day(JUMPS, np.where(is_jump, sign, 0), hours, cuts)


def between_jumps(half_days: pd.DataFrame) -> pd.DataFrame:
    """Without the half-days in which a jump may lie, and with what the jumps have `ADDED`."""
    if JUMPS not in half_days:
        return half_days
    jumps = half_days[JUMPS]
    is_clear = jumps.isna() & jumps.shift(-1).isna()
    if half_days["day"][is_clear].isna().all():
        raise TooLittleDataError(
            "both pressures jump by one atmosphere in the only day of running; check whether their "
            "tags changed between gauge and absolute"
        )
    return half_days.assign(**{ADDED: STANDARD_ATMOSPHERE * jumps.fillna(0).cumsum()})[is_clear]


def jumped_since(half_days: pd.DataFrame) -> datetime | None:
    """The half-day of the last jump, unless the jumps cancel."""
    jumps = half_days[JUMPS].dropna() if JUMPS in half_days else pd.Series(dtype=float)
    return moment(jumps.index[-1]) if jumps.sum() else None
