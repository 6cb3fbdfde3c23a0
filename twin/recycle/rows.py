"""The rows of a running machine, with all that bears on its recycle."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.arrays import Flags, Floats
from models.recycle import gas_term
from models.statistics.signals import frozen, is_lively
from twin.config.compressor import CompressorSettings
from twin.points.operating import NET_FLOW, column
from twin.points.readings import NET_METER, RECYCLE_VALVE
from twin.points.spacing import seconds_of, spacing_of

_RUNNING = ("ok", "unsteady", "outlier", "before_change", "out_of_range")
_TRAVEL_PCT = -10, 110
_NOTHING, _FULL_RECYCLE_PCT = 0.02, 30  # a net flow of nothing, and the least opening to give that
_IMPOSSIBLE = 1.5


@dataclass(frozen=True, eq=False)
class Rows:
    """Flows are in kg/s: the `machine`'s true one, the `metered` one, and `net` as it is read.
    What is not known is NaN, as is `net` before a recalibration. Each row lasts for `hours`."""

    chosen: Flags
    hours: float
    machine: Floats
    metered: Floats
    net: Floats
    opening: Floats
    is_shut: Flags
    gas_term: Floats
    work: Floats

    @classmethod
    def of(cls, points: pd.DataFrame, settings: CompressorSettings) -> "Rows":
        flow = column(points, "true_flow_m3_s") * column(points, "suction_density_kg_m3")
        term = gas_term(
            column(points, "discharge_pressure_pa"),
            column(points, "discharge_density_kg_m3"),
            column(points, "suction_pressure_pa"),
        )
        chosen = points["status"].isin(_RUNNING).to_numpy() & (flow > 0) & (term > 0)
        rows, machine = points[chosen], flow[chosen]
        net, opening = (
            column(rows, name) if name in rows else np.full(len(rows), np.nan)
            for name in (NET_FLOW, RECYCLE_VALVE)
        )
        opening = np.where((opening > _TRAVEL_PCT[0]) & (opening < _TRAVEL_PCT[1]), opening, np.nan)
        is_nothing = np.abs(net) < _NOTHING * machine
        is_sound = np.where(is_nothing, opening >= _FULL_RECYCLE_PCT, net > 0)
        is_sound &= net < _IMPOSSIBLE * machine
        if settings.tags.net_flow and is_lively(signal := column(rows, NET_METER)):
            after = settings.screening.frozen_after.total_seconds()
            is_sound &= is_nothing | ~frozen(seconds_of(rows), signal, after)
        for time in settings.recalibration_times:
            is_sound &= (rows.index >= time) | (time > points.index[-1])
        valve = settings.tags.recycle_valve
        return cls(
            chosen,
            spacing_of(seconds_of(points)) / 3600,
            machine,
            column(rows, "mass_flow_kg_s"),
            np.where(is_sound, net, np.nan),
            opening,
            opening < (valve.shut_below_pct if valve else -np.inf),
            term[chosen],
            column(rows, "work_j_kg"),
        )
