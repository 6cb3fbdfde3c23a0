"""Readings that could be witnesses. They are only ever offered, since values cannot prove it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from adapters.historians.survey import Column
from twin.condition.half_days import half_day_of
from twin.condition.witnesses import shares_header
from twin.points.screening import OK
from twin.setup.names import quantity_of
from twin.setup.periods import NO_FLOW
from twin.setup.roles import Machine, correlation

_MOST_NEIGHBOURS = 4
_SAME_READING, _SAME_DEGREES, _TOGETHER = 0.02, 2.0, 0.8


def spares(machine: Machine, role: str) -> list[Column]:
    """Other transmitters that read what this role's does, and move with it. A copy is none."""
    main, found = machine.roles[role], []
    for other in machine.rivals.get(role, []):
        values = other.at(main.times)
        apart = np.abs(values - main.values)
        if correlation(values, main.values) > _TOGETHER and (
            0 < np.nanmedian(apart) < _tolerance(main, role)
        ):
            found.append(other)
    return found


def names_in_turn(machine: Machine, role: str) -> list[Column]:
    """This role's column with one that ends where it begins, or the reverse; oldest first."""
    main = machine.roles[role]
    for other in machine.rivals.get(role, []):
        if main.high is None or other.high is None or other.unit != main.unit:
            continue
        times = {c: c.times[np.isfinite(c.values)] for c in (main, other)}
        old, new = sorted(times, key=lambda column: times[column][0])
        is_level = abs(main.high - other.high) < 5 * _tolerance(main, role)
        if is_level and times[old][-1] <= times[new][0]:
            return [old, new]
    return []


def drivers(machine: Machine, rows: pd.DataFrame | None) -> list[tuple[str, Column, bool]]:
    """Role and column of each power or torque, and whether its name says so.

    Failing those, a column of no known quantity that follows flow times temperature rise.
    """
    quantities = {column: quantity_of(column) for column in machine.columns}
    named = [(q, c, True) for c, q in quantities.items() if q and q in ("power", "torque")]
    if named or rows is None:
        return named
    rows = rows[rows["status"] == OK]
    rise = rows["discharge_temperature"] - rows["suction_temperature"]
    heat = (rows["flow_per_speed"] * rows.get("speed", 1.0) * rise).to_numpy()
    times = rows.index.to_numpy("datetime64[ns]").view(np.int64)
    follows = {c: correlation(c.at(times), heat) for c, q in quantities.items() if q is None}
    best = max(follows, key=follows.__getitem__, default=None)
    return [("power", best, False)] if best and follows[best] > _TOGETHER else []


def neighbours(name: str, plant: Mapping[str, pd.DataFrame]) -> list[str]:
    """The machines whose `suction_pressure` or `discharge_pressure` moves with this one's while
    both run: from one half-day to the next, their difference moves far less than the reading."""
    running = {key: rows[rows["status"].isin([OK, NO_FLOW])] for key, rows in plant.items()}
    ours, found = running.pop(name), []
    for other, theirs in running.items():
        theirs = theirs.reindex(ours.index, method="nearest", tolerance=pd.Timedelta(minutes=10))
        for role in ("suction_pressure", "discharge_pressure"):
            pair = pd.DataFrame({"ours": ours[role], "apart": ours[role] - theirs[role]}).dropna()
            half_days = pair.groupby(half_day_of(pair, [])).median()
            level = half_days["ours"].abs().max()
            read, apart = (half_days / level).to_numpy().T
            if level > 0 and shares_header(read, apart, role):
                found.append(other)
                break
    return found[:_MOST_NEIGHBOURS]


def _tolerance(column: Column, role: str) -> float:
    return _SAME_DEGREES if role.endswith("temperature") else _SAME_READING * abs(column.high or 0)
