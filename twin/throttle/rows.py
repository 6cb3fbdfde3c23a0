"""The rows of a period that bear on the throttle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from models.arrays import Floats
from models.throttle.fit import Readings
from models.throttle.knots import place_knots
from models.throttle.law import reduced_flow
from models.throttle.spline import Rows, Spline
from twin.points.operating import column

if TYPE_CHECKING:
    import pandas as pd

    from twin.config.compressor import CompressorSettings
    from twin.config.tags import MeasuredTag

# A row that says nothing of the compressor's wear may still be a sound reading of the valve.
_STEADY = ("ok", "out_of_range", "outlier", "before_change")


@dataclass(frozen=True, eq=False)
class ThrottleRows:
    """The places in `points` of the rows used, what they read, and the spline over them."""

    points: "pd.DataFrame"
    used: Rows
    readings: Readings
    spline: Spline

    def column(self, name: str) -> Floats:
        return column(self.points, name)[self.used]


def throttle_tags(settings: "CompressorSettings") -> dict[str, "MeasuredTag | None"]:
    """The three tags that the fit needs, by role. The valve's comes last."""
    tags = settings.tags
    valve_role = "throttle_opening" if tags.throttle_opening else "throttle_closure"
    return {
        "suction_pressure": tags.suction_pressure,
        "throttle_upstream_pressure": tags.throttle_upstream_pressure,
        valve_role: tags.throttle_opening or tags.throttle_closure,
    }


def tags_text(settings: "CompressorSettings") -> str:
    """What readings must have in common to be compared."""
    tags = throttle_tags(settings).items()
    return ", ".join(f"{role}={tag.tag} [{tag.unit.name}]" for role, tag in tags if tag)


def select_rows(points: "pd.DataFrame", settings: "CompressorSettings") -> ThrottleRows | None:
    """The steady rows since the last overhaul or recalibration; None if they are too few."""
    if points.empty or not all(throttle_tags(settings).values()):
        return None
    closure, upstream, flow = (
        column(points, name) for name in ("closure_pct", "upstream_pressure_pa", "true_flow_m3_s")
    )
    gas = column(points, "molar_mass_kg_mol"), column(points, "suction_temperature_k")
    loading = upstream * reduced_flow(flow, *gas) ** 2 / 2
    difference = upstream - column(points, "suction_pressure_pa")
    usable = points["status"].isin(_STEADY).to_numpy() & (np.abs(closure - 50) <= 55)
    usable &= (flow > 0) & (loading > 0) & np.isfinite(loading + difference)
    end = points.index[-1].to_pydatetime()
    for change in settings.last_maintenance(end, "overhaul"), *settings.recalibration_times:
        if change and change <= end:
            usable &= points.index >= change
    columns = np.array([closure.clip(0, 100), upstream, difference, loading])[:, usable]
    if (placed := place_knots(*columns)) is None:
        return None
    rows, spline = placed
    return ThrottleRows(points, np.flatnonzero(usable)[rows], Readings(*columns[:, rows]), spline)
