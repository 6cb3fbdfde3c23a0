"""The window's median operating point."""

import numpy as np
import pandas as pd

from models.condition.residuals import Misreading
from models.thermo.components import heavier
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
    used, misread = points[is_used], Misreading(*(each[is_used] for each in misread))
    power = used["true_flow_m3_s"] * used["suction_density_kg_m3"] * used["work_j_kg"]
    power /= misread.density * misread.work
    pressure, temperature, speed, flow = (column(used, name) for name in _MEDIANS)
    gas = median_gas(used)
    if is_suspect:
        pressure, speed = pressure / misread.pressure, speed / misread.speed
        temperature = temperature - misread.temperature
        shares = heavier(gas, -float(np.log(np.median(misread.molar_mass))))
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
