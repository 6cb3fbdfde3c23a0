"""The window's median operating point."""

import numpy as np
import pandas as pd

from models.condition.residuals import Misreading
from models.thermo.components import heavier
from twin.adaptation.window_rows import corrected
from twin.config.compressor import CompressorSettings
from twin.points.operating import column, median_gas, median_vanes
from twin.points.screening import OK
from twin.points.spacing import seconds_of, spacing_of
from twin.version.findings import Duty

_MEDIANS = ("suction_pressure_pa", "suction_temperature_k", "speed_rpm", "true_flow_m3_s")


def duty_of(
    points: pd.DataFrame, misread: Misreading, settings: CompressorSettings, *, is_suspect: bool
) -> Duty:
    """`misread` goes by row. The inlet stays as read unless an instrument `is_suspect`, since the
    version's residual then holds what the instruments add."""
    is_used = (points["status"] == OK).to_numpy()
    used, true = points[is_used], corrected(points, misread)[is_used]
    power = true["true_flow_m3_s"] * true["suction_density_kg_m3"] * true["work_j_kg"]
    pressure, temperature, speed, flow = (column(true if is_suspect else used, x) for x in _MEDIANS)
    gas = median_gas(used)
    if is_suspect:
        shares = heavier(gas, -float(np.log(np.median(misread.molar_mass[is_used]))))
        gas = {name: float(share / sum(shares.values())) for name, share in shares.items()}
    return Duty(
        gas,
        float(np.nanmedian(pressure)),
        float(np.nanmedian(temperature)),
        float(np.nanmedian(speed)),
        float(np.nanmedian(flow)),
        float(power.median()),
        _running_hours(points),
        **median_vanes(used, settings),
    )


def _running_hours(points: pd.DataFrame) -> float:
    seconds = seconds_of(points)
    spacing = spacing_of(seconds)
    running = (points["status"] != "stopped").to_numpy()[1:]
    return float(np.minimum(np.diff(seconds), 3 * spacing)[running].sum() + spacing) / 3600
