"""Carrying points, each measured at its own speed and gas, to one drawn speed line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.lines import Inlet, Lines
from twin.figures.chart import thinned
from twin.figures.units import DisplayUnits
from twin.points import column, inlet_of
from twin.version import TwinVersion


@dataclass(frozen=True, eq=False)
class Reduction:
    """A version's speed line at its median duty, and up to `most` of the points it used.

    A point keeps its place between the two ends of its own speed line, and its percentage
    above or below that line. So its scatter, and its side of the surge line, are as measured.
    """

    version: TwinVersion
    points: pd.DataFrame | None
    units: DisplayUnits
    most: int

    @cached_property
    def inlet(self) -> Inlet:
        duty = self.version.findings.duty
        return Inlet.at(
            duty.gas, duty.suction_pressure_pa, duty.suction_temperature_k, duty.speed_rpm
        )

    @cached_property
    def line(self) -> Lines:
        return self.version.present.lines(self.inlet)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows that are drawn."""
        if self.points is None:
            return pd.DataFrame()
        known = np.isfinite(column(self.points, "true_flow_m3_s"))
        used = np.flatnonzero((self.points["status"] == "ok").to_numpy() & known)
        return self.points.iloc[used[thinned(len(used), self.most)]]

    @cached_property
    def flow(self) -> Floats:
        """Each row's true flow on the drawn line, in m³/s."""
        own, line = self._own_lines, self.line
        place = (self._own_flow - own.surge_flow) / (own.choke_flow - own.surge_flow)
        return line.surge_flow + place * (line.choke_flow - line.surge_flow)

    @cached_property
    def head(self) -> Floats:
        ratio = column(self.rows, "head_j_kg") / self._own_lines.head(self._own_flow)
        return ratio * self.line.head(self.flow)

    @cached_property
    def work(self) -> Floats:
        ratio = column(self.rows, "work_j_kg") / self._own_lines.work(self._own_flow)
        return ratio * self.line.work(self.flow)

    def shown(self, flow: Floats) -> Floats:
        """Flows on the drawn line, in the user's unit."""
        return flow * self._flow_scale

    @cached_property
    def _flow_scale(self) -> Floats:
        return self.units.flows(np.ones(1), self.inlet)

    @cached_property
    def _own_flow(self) -> Floats:
        return column(self.rows, "true_flow_m3_s")

    @cached_property
    def _own_lines(self) -> Lines:
        return self.version.present.lines(inlet_of(self.rows))


def span(line: Lines) -> Floats:
    """Flows from one end of a single speed line to the other."""
    return np.linspace(line.surge_flow[0], line.choke_flow[0], 25)
