"""One compressor's tables in a drafted `twin.toml`."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from statistics import median

import pandas as pd

from adapters.historians.survey import Column, Survey
from adapters.historians.tabular.series import toml
from adapters.units import Kind
from twin.setup import offers
from twin.setup.names import quantity_of, side_of, stated_unit
from twin.setup.periods import FEWEST_ROWS, Proposal, propose_baseline, timeline, window_days
from twin.setup.roles import STATES, Machine
from twin.setup.toml_text import printable, toml_key, toml_string

_LISTED_RIVALS = 5
# Each role's kind of unit, and the unit to write when the file gives none that is usable.
_PRESSURE: tuple[Kind, str] = ("pressure", "? gauge or absolute: barg, bara, kPag, psig")
_UNITS: dict[str, tuple[Kind, str] | None] = {
    "suction_pressure": _PRESSURE,
    "suction_temperature": ("temperature", "degC"),
    "discharge_pressure": _PRESSURE,
    "discharge_temperature": ("temperature", "degC"),
    "speed": ("speed", "rpm"),
    "flow": ("flow", "? m3/h at the flange, kg/h, kg/s, Nm3/h"),
    "orifice_dp": ("differential", "? mbar, kPa, mmH2O"),
    "throttle_upstream_pressure": _PRESSURE,
    "throttle_closure": ("fraction", "%"),
    "throttle_opening": ("fraction", "%"),
    "surge_event": None,
    "power": ("power", "? kW, MW, hp"),
    "torque": ("torque", "? Nm, kNm"),
    "guide_vanes": ("position", "? deg, %"),
    "molar_mass": ("molar_mass", "kg/kmol"),
    "specific_gravity": None,
    "relative_humidity": ("fraction", "%"),
}
_OFFERED = ("guide_vanes", "molar_mass", "specific_gravity", "relative_humidity")


def compressor_tables(
    name: str, machine: Machine, plant: Mapping[str, pd.DataFrame], found: Survey
) -> list[str]:
    """`plant` has the roughly screened rows of each machine whose tags are known."""
    table, rows = f"compressors.{toml_key(name)}", plant.get(name)
    lines = ["", f"[{table}]  # CONFIRM: the machine's ID, here and in the tables below"]
    lines += [*_periods(machine, rows, found), *_constants(machine)]
    if rows is not None and (others := offers.neighbours(name, plant)):
        lines.append("# Witnesses, if they are on this machine's header, as it seems:")
        lines.append(f"# neighbours = {toml(others)}")
    lines += ["", f"[{table}.tags]", *_tags(machine), *_further_tags(machine)]
    return [*lines, *_witnesses(machine, rows), *_other_tables(table, machine)]


def _periods(machine: Machine, rows: pd.DataFrame | None, found: Survey) -> list[str]:
    columns = [c for role, c in machine.roles.items() if role in STATES] or found.columns
    spacing = timedelta(seconds=median(column.spacing.total_seconds() for column in columns))
    days = window_days(spacing, found.last - found.first)
    lines = [
        "# stages = 2  # the number of impellers",
        f'window = "{days}d"  # the history behind each version; a sample every {_span(spacing)}',
    ]
    if rows is not None:
        lines.append("# Its rows over time, roughly; `twin check` screens them in full:")
        lines += [f"#   {line}" for line in timeline(rows)]
    lines.append("# Wear counts from the baseline: move it if the machine was not clean then.")
    if proposal := None if rows is None else propose_baseline(rows, spacing):
        why = "it ran with sound tags"
        if machine.roles.keys() & {"flow", "orifice_dp"}:
            why += f", over the flows of {100 * proposal.coverage:.0f} % of its usable rows"
        return [*lines, f"{proposal}  # CONFIRM: {why}"]
    if max(len(column.times) for column in columns) < FEWEST_ROWS:
        start, end = found.first.date(), found.last.date() + timedelta(days=1)
        return [*lines, f"{Proposal(start, end, 1)}  # CONFIRM: too few rows to choose from"]
    why = "its tags are not all known" if rows is None else "too few rows are usable"
    return [*lines, f'baseline = {{ start = "?", end = "?" }}  # dates like 2026-01-15; {why}']


def _constants(machine: Machine) -> list[str]:
    lines = []
    if not machine.gas:
        lines.append('gas = "?"  # in mol %, like { methane = 90, ethane = 10 }')
    if "speed" not in machine.roles:
        lines.append(
            'speed = "? rpm"  # no column looks like it; if it varies, give its tag instead'
        )
    return lines


def _tags(machine: Machine) -> list[str]:
    roles, lines = machine.roles, []
    needed = STATES if "orifice_dp" in roles else (*STATES, "flow")
    for role in (role for role in _UNITS if role in roles or role in needed):
        column, rivals = roles.get(role), machine.rivals.get(role, [])
        remark = evidence(column) if column else "no column clearly looks like it"
        if column and (measure := _UNITS[role]) and not stated_unit(column, measure[0]):
            remark += "" if _unit(role, column).startswith("?") else "; the unit is a guess"
        lines.append(f"{role} = {_entry(role, [column] if column else [])}  # CONFIRM: {remark}")
        if rivals:
            listed = ", ".join(
                f"{toml_string(c.name)} ({evidence(c)})" for c in rivals[:_LISTED_RIVALS]
            )
            lines.append(f"#   or {listed}" + ", ..." * (len(rivals) > _LISTED_RIVALS))
        if column and (in_turn := offers.names_in_turn(machine, role)):
            lines.append("# One ends where the other begins. If it was renamed, write instead:")
            lines.append(f"# {role} = {_entry(role, in_turn)}")
    return lines


def _witnesses(machine: Machine, rows: pd.DataFrame | None) -> list[str]:
    lines = []
    for role, column in machine.roles.items():
        if others := offers.spares(machine, role):
            entries = ", ".join(_entry(role, [each]) for each in (column, *others))
            lines.append(f"# If these transmitters are at one place, replace {role} with:")
            lines.append(f"# {role} = [{entries}]")
    for role, column, is_named in offers.drivers(machine, rows)[:_LISTED_RIVALS]:
        why = "" if is_named else ", and follows the gas's power"
        lines.append(f"# If this is the {role} that drives this machine alone, and is measured:")
        lines.append(f"# {role} = {_entry(role, [column])}  # {evidence(column)}{why}")
    if lines:
        lines.insert(0, "# Witnesses help to tell a faulty instrument from wear.")
    return lines


def _further_tags(machine: Machine) -> list[str]:
    lines = [
        f"# {role} = {_entry(role, [column])}  # {evidence(column)}"
        for column in machine.columns
        if (role := quantity_of(column)) and role in _OFFERED
    ]
    if lines:
        lines.insert(
            0, "# Add these if they are this machine's, or their changes may read as wear:"
        )
    valves = [toml_string(c.name) for c in machine.columns if quantity_of(c) == "position"]
    if valves and not machine.roles.keys() & {"throttle_closure", "throttle_opening"}:
        lines.append(f"# If one of {', '.join(valves[:_LISTED_RIVALS])} is a suction throttle,")
        lines.append("# add it as throttle_closure or throttle_opening.")
    return lines


def _other_tables(table: str, machine: Machine) -> list[str]:
    lines = []
    if "orifice_dp" in machine.roles:
        lines += ["", f"[{table}.orifice]  # CONFIRM: from the plate's data sheet"]
        lines += ['location = "?"  # "suction" or "discharge"', 'pipe_diameter = "? mm"']
        lines += ['bore = "? mm"', 'taps = "?"  # "corner", "flange" or "D"']
    if machine.gas:
        lines += ["", f"[{table}.gas_tags]  # CONFIRM: mole fractions or mol %, of all the gas"]
        lines += [f"{toml_key(part)} = {toml_string(c.name)}" for part, c in machine.gas.items()]
    return [
        *lines,
        "",
        "# The vendor's map, if there is one. Without it, the baseline is the reference.",
        f"# [[{table}.maps]]",
        '# file = "map.csv"  # columns speed, flow, head, efficiency (polytropic)',
        '# units = { speed = "rpm", flow = "m3/h", head = "kJ/kg", efficiency = "fraction" }',
        '# suction_pressure = "17 bara"',
        '# suction_temperature = "38 degC"',
        "# gas = { methane = 90, ethane = 10 }",
    ]


def _entry(role: str, in_turn: Sequence[Column]) -> str:
    """One transmitter, by all the names that it has had."""
    names, column = [toml_string(c.name) for c in in_turn] or ['"?"'], next(iter(in_turn), None)
    entry = f"tag = {names[0]}" if len(names) == 1 else f"tag = [{', '.join(names)}]"
    if _UNITS[role]:
        entry += f", unit = {toml_string(_unit(role, column))}"
    if role == "flow" and column and side_of(column) == "discharge":
        entry += ', location = "discharge"'
    return f"{{ {entry} }}"


def _unit(role: str, column: Column | None) -> str:
    kind, usual = _UNITS[role] or _PRESSURE
    if column is None:
        return usual
    if stated := stated_unit(column, kind):
        return stated
    if kind == "pressure" and (bare := stated_unit(column, "differential")):
        return f"? gauge or absolute: {bare}g, {bare}a"
    if kind == "temperature" and (column.high or 0) > (220 if "discharge" in role else 60):
        return "? degC, K, degF"
    return "? rpm, Hz" if kind == "speed" and 0 < (column.high or 0) < 1000 else usual


def evidence(column: Column) -> str:
    value = (
        "no good values"
        if column.high is None
        else f"reaches about {float(f'{column.high:.4g}'):g}"
    )
    gaps = (
        f", known on {100 * column.presence:.0f} % of the days" if 0 < column.presence < 0.8 else ""
    )
    return printable(" ".join(filter(None, [value, column.unit]))) + gaps


def _span(spacing: timedelta) -> str:
    seconds = spacing.total_seconds()
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:.3g} {unit}"
