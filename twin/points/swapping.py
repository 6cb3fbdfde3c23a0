"""A throttle's two pressure transmitters that have changed places since the baseline.

The pressure then seems to rise across the valve by as much as it used to fall, and the whole drop
would read as lost head. One transmitter's error gives any rise at all, and is left to the estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.throttle.law import reduced_flow
from twin.points.operating import column

_NEEDED = (
    *("closure_pct", "upstream_pressure_pa", "suction_pressure_pa"),
    *("suction_flow_m3_s", "molar_mass_kg_mol", "suction_temperature_k"),
)
# Shares of the pressure. A lesser rise is as likely to be a transmitter's error.
_CLEAR_RISE, _MOST_DROP = 0.01, 0.5
_LATITUDE = 1.5  # the factor by which fouling and the meter's error may have changed the drop
_APART_PCT = 5


@dataclass(frozen=True)
class Drop:
    """The least and the most share of the pressure lost near a closure, over Q²/(R·T)."""

    closure_pct: float
    least: float
    most: float


def usual_drops(sound: pd.DataFrame) -> tuple[Drop, ...]:
    """From open to closed. There are none if the pressure seemed to rise even then."""
    closure, drop, loading = _readings(sound)
    is_known = np.isfinite(closure + drop + loading)
    if not is_known.any() or np.quantile(drop[is_known], 0.05) < -_CLEAR_RISE:
        return ()
    near, each = _APART_PCT * np.round(closure / _APART_PCT)[is_known], (drop / loading)[is_known]
    return tuple(
        Drop(at, *np.quantile(each[near == at], [0.05, 0.95]).tolist())
        for at in np.unique(near).tolist()
    )


def swapped(points: pd.DataFrame, rows: Flags, usual: Sequence[Drop]) -> Flags:
    """Of these rows, those whose rise is about the `usual` drop, as most in their spell are."""
    if not usual:
        return np.zeros(len(points), dtype=bool)
    closure, drop, loading = _readings(points)
    loading = np.asarray(pd.Series(loading).ffill(), float)  # across a gap in the flow
    known, least, most = np.array([[x.closure_pct, x.least, x.most] for x in usual]).T
    least = np.interp(closure, known, least, left=0).clip(0) * loading / _LATITUDE
    most = np.interp(closure, known, most) * loading * _LATITUDE
    most[closure > known[-1] + _APART_PCT] = _MOST_DROP
    is_like = rows & (-drop > least) & (-drop < most)
    spell = np.cumsum(rows & (drop > _CLEAR_RISE / 2))
    votes = np.bincount(spell, np.where(is_like, 1, -1) * (rows & (-drop > _CLEAR_RISE)))
    return np.asarray(is_like & (votes[spell] > 0))


def _readings(points: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """The closure, ln(pressure before over pressure behind) and Q²/(R·T); NaN if not known."""
    table = points.reindex(columns=_NEEDED)
    closure, before, behind, flow, *gas = (column(table, name) for name in _NEEDED)
    with np.errstate(invalid="ignore", divide="ignore"):
        drop = np.where((before > 0) & (behind > 0), np.log(before / behind), np.nan)
        return closure, drop, np.where(flow > 0, reduced_flow(flow, *gas) ** 2, np.nan)
