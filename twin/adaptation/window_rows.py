"""A window's rows beside the characteristic: which of them count, and their true flow."""

from dataclasses import replace

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.characteristic.ageing import Deformed
from models.characteristic.deformation import flow_from_work
from models.characteristic.lines import Lines
from models.condition.residuals import Misreading
from models.condition.wear import Observations, fit_loss
from twin.points.operating import column, inlet_of
from twin.points.readings import VANES
from twin.points.selection import Selection
from twin.version.baseline import Reference


def on_work_line(
    points: pd.DataFrame, reference: Reference
) -> tuple[pd.DataFrame, Deformed, float]:
    """From these rows alone: the points with their flows, the machine with Bykov's wear, and the
    meter factor that puts them on the work line."""
    selection = Selection.of(points, reference)
    factor = selection.implied_meter_factor() or 1.0
    loss = fit_loss(selection.rows, factor).value if selection.rows.count >= 3 else 0.0
    machine = Deformed(reference, loss)
    return with_flows(points, selection, machine, factor), machine, factor


def observed(selection: Selection, machine: Deformed) -> Observations:
    """The selection's rows beside the lines of that state of the machine. One that is off its work
    line keeps the flow that the reference's gave it."""
    rows = selection.rows
    lines: Lines = machine.deform(rows.lines, inlet_of(selection.points))
    found = Observations.of(lines, rows.metered_flow, rows.head, rows.work)
    return replace(
        found,
        work_flow=np.where(found.work_flow > 0, found.work_flow, rows.work_flow),
        used=rows.used,
    )


def truly_set(points: pd.DataFrame, speed_excess: Floats, vanes_excess: Floats) -> pd.DataFrame:
    """With the speed and the guide vanes as they were, which pick each row's line."""
    settings = {"speed_rpm": points["speed_rpm"] / (1 + speed_excess)}
    if VANES in points:
        settings[VANES] = points[VANES] - vanes_excess
    return points.assign(**settings)


def corrected(points: pd.DataFrame, misread: Misreading) -> pd.DataFrame:
    """The points less what is `misread` in each, but for the settings. The metered flows, the
    discharge temperature and the gas's components stay as they are read."""
    factors = {
        "head_j_kg": misread.head,
        "work_j_kg": misread.work,
        "suction_pressure_pa": misread.pressure,
        "suction_density_kg_m3": misread.density,
        "discharge_pressure_pa": misread.discharge_pressure,
        "discharge_density_kg_m3": misread.discharge_pressure,
        "molar_mass_kg_mol": misread.molar_mass,
    }
    return points.assign(
        **{name: points[name] / factor for name, factor in factors.items()},
        suction_temperature_k=points["suction_temperature_k"] - misread.temperature,
    )


def with_flows(
    points: pd.DataFrame,
    selection: Selection,
    machine: Deformed,
    meter_factors: Floats | float,
    work_factors: Floats | float = 1.0,
) -> pd.DataFrame:
    """The points with their true flow, and for the selection's, what the machine is to give.
    The factors are flow and work input as read, over the truth."""
    places = points.index.get_indexer(selection.points.index)
    lines = machine.deform(selection.rows.lines, inlet_of(selection.points))
    fitted = np.full((3, len(points)), np.nan)
    fitted[0, places] = flow_from_work(lines, (column(points, "work_j_kg") / work_factors)[places])
    flow = column(points, "suction_flow_m3_s") / meter_factors
    flow[places] = np.where(selection.rows.has_meter, flow[places], fitted[0, places])
    fitted[1:, places] = lines.head(flow[places]), lines.work(flow[places])
    names = "work_flow_m3_s", "expected_head_j_kg", "expected_work_j_kg"
    return points.assign(true_flow_m3_s=flow, **dict(zip(names, fitted, strict=True)))
