"""Writes the two pages of the manual that are made from the program: python -m docs.generate"""

import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import typer.main

from jobs.cli import app
from models.statistics.estimate import Estimate
from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from twin.alerts.observation import Observation
from twin.alerts.state import Failure, Signal
from twin.alerts.wording import Wording, downgrade, job_message, withdrawal
from twin.config.tags import Tags
from twin.recycle import RecycleState
from twin.surge.state import LowSpell, SurgeEvent, SurgeState
from twin.throttle import ThrottleState
from twin.version.findings import Change, Silence, WeighedCause

HERE = Path(__file__).parent
_TAGS = {
    "suction_pressure": ("PI-1", "barg"),
    "suction_temperature": ("TI-1", "degC"),
    "discharge_pressure": ("PI-2", "barg"),
    "discharge_temperature": ("TI-2", "degC"),
    "flow": ("FI-1", "m3/h"),
    "throttle_upstream_pressure": ("PI-0", "barg"),
    "throttle_closure": ("ZI-1", "%"),
    "recycle_valve": ("ZI-3", "%"),
    "net_flow": ("FI-2", "kg/h"),
}


def commands():
    lines = [
        "# Commands\n",
        "`make docs` writes this page from the program's own help, which `twin COMMAND --help` "
        "prints.\n[Operations](operations.md#running) has the defaults of times, and the exit "
        "statuses.",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        context = command.context_class(command, info_name=f"twin {name}", terminal_width=100)
        lines.append(f"\n## `twin {name}`\n\n```text\n{command.get_help(context)}\n```")
    return "\n".join(lines) + "\n"


def messages():
    with tempfile.TemporaryDirectory() as folder:
        monitor = monitor_of(write_plant(Path(folder), Scenario(interval=timedelta(hours=2))))
        fitted = monitor.adapt(day(21)).version.findings
    tags = {role: {"tag": tag, "unit": unit} for role, (tag, unit) in _TAGS.items()}
    tags = Tags.model_validate(tags | {"surge_event": {"tag": "XA-1"}})
    wording = Wording(monitor.settings.model_copy(update={"tags": tags}), version=42)
    sound = replace(
        fitted,
        compressor="K-101",
        start=day(113),
        until=day(120),
        head_loss_pct=Estimate(0.1, -0.2, 0.4),
        efficiency_loss_pts=Estimate(2.5, 2.1, 3.0),
        extra_power_w=Estimate(98e3, 80e3, 120e3),
        applied_meter_factor=1.0,
        duty=replace(fitted.duty, gas_power_w=3.2e6),
        surge=SurgeState(Estimate(0.5, 0.1, 0.9), 0.0, 14.0),
        causes=(),
    )
    lines = [
        "# Every message\n",
        "`make docs` writes this page from the program's own wording. The figures are made up.",
        "[Alerts](alerts.md) says when each is raised and cleared.",
    ]
    kind = None
    for title, signal, changes in _examples(sound):
        seen = {key: changes.pop(key) for key in _OF_THE_NIGHT if key in changes}
        night = Observation("K-101", day(120), sound.rows, **seen)
        text = wording.message(signal, replace(night, findings=replace(sound, **changes)))
        lines += [f"\n## `{signal.kind}`"] * (signal.kind != kind) + [f"\n{title}:\n\n> {text}"]
        kind = signal.kind
    failure = Failure("K-101", day(120), "https://pi.example.com did not answer within 60 s")
    lines.append("\n## `job_failed`")
    for title, each in (("Raised", failure), ("Cleared", None)):
        lines.append(f"\n{title}:\n\n> {job_message('K-101', each, 'UTC')}")
    lines.append("\n## After a correction")
    lines += [f"\n> K-101: {text}" for text in (withdrawal("surge_drift"), downgrade("..."))]
    return "\n".join(lines) + "\n"


_OF_THE_NIGHT = ("reason", "lost_to", "fault", "stopped")


def _examples(sound):
    def cause(name, tag, chance, size, loss, rival=None):
        unit = "K" if name.endswith("thermometer") else "%"
        return WeighedCause(
            name, tag, chance, Estimate.around(size, 0.3), unit, day(95), loss, rival
        )

    def raised(kind, about=None):
        return Signal(kind, "warning", about=about)

    def cleared(kind, about=None):
        return Signal(kind, None, about=about)

    def suspect(*causes, **more):
        return {
            "causes": causes,
            "diagnosis": replace(sound.diagnosis, verdict="instrument"),
            **more,
        }

    def throttle(change):
        return {"throttle": ThrottleState((), resistance_change_pct=change)}

    def margin(lowest, hours, factor=1.0):
        spell = LowSpell(day(115.4), 12.0, {0: hours, 5: hours})
        surge = replace(sound.surge, min_margin_pct=lowest, low_spell=spell)
        return {"surge": surge, "applied_meter_factor": factor}

    wear, lost = cause("wear", None, 0.99, 3.1, 3.1), {"head_loss_pct": Estimate(3.1, 2.6, 3.6)}
    gauge = cause("discharge_pressure", "PI-2", 0.15, -0.9, 0.0)
    thermometer = cause("discharge_thermometer", "TI-2", 0.95, 2.2, 0.1)
    meter = cause("flow_measurement", "FI-1", 0.75, -4.0, 0.1, "lost_capacity")
    narrowed = cause("lost_capacity", None, 0.25, 4.0, 2.3)
    step = Change(day(118), day(118), 0.99, Estimate(2.0, 1.6, 2.4), "wear", None, 2.0, "%")
    gain = replace(step, head_loss_pct=Estimate(-3.0, -3.4, -2.6), size=-3.0)
    drifted = replace(sound.surge, drift_pct=Estimate(6, 4, 8), wear_pct=Estimate(1.5, 1, 2))
    drifted = replace(drifted, event_pct=Estimate(4.4, 3, 6))
    passing = RecycleState(None, None, None, Estimate(6.0, 5.0, 7.0))
    unsure = {"head_loss_pct": Estimate(3.1, -0.1, 3.8), "causes": (wear, gauge)}
    either = suspect(meter, narrowed, head_loss_pct=Estimate(0.1, -0.2, 2.6))
    leak = lost | {"causes": (cause("internal_leak", None, 0.9, 3.5, 3.1),)}
    unmetered = {"diagnosis": replace(sound.diagnosis, work_change_pct=None)}
    no_power = {"silent": (Silence("power_measurement", "JI-1", day(111)),)}
    frozen = (
        "the suction_temperature tag 'TI-1' stands still; its transmitter may have failed. If only "
        "large changes are stored, raise `frozen_after`"
    )
    few = "4 of 336 rows in the window are usable, and 10 are needed (left out: 332 unsteady)"
    return [
        ("Wear", raised("degradation"), lost | {"causes": (wear,)}),
        ("Wear that a transmitter could imitate", raised("degradation"), unsure),
        ("A leak", raised("degradation"), leak),
        ("Beside a suspect instrument", raised("degradation"), suspect(wear, thermometer, **lost)),
        ("Cleared", cleared("degradation"), {}),
        ("Cleared with no wash declared", cleared("degradation"), {"changes": (gain,)}),
        ("Raised", raised("sudden_loss", step), dict(lost)),
        ("Cleared", cleared("sudden_loss"), {}),
        ("Closed", cleared("sudden_loss", day(110)), dict(lost)),
        ("A sound machine", raised("instrument"), suspect(thermometer)),
        ("Either", raised("instrument"), either),
        ("Both", raised("instrument"), suspect(wear, thermometer, **lost)),
        ("No flow reading", raised("instrument"), unmetered),
        ("No power reading", raised("instrument"), no_power),
        ("Cleared", cleared("instrument"), {}),
        ("Near the line", raised("surge_margin"), margin(3.0, 0.75)),
        ("Left of it, by a corrected flow", raised("surge_margin"), margin(-13.8, 21, 1.23)),
        ("Cleared", cleared("surge_margin"), {}),
        ("Raised", raised("surge_drift"), {"surge": drifted}),
        ("Cleared", cleared("surge_drift"), {}),
        ("Raised", raised("surge_event", (SurgeEvent(day(119.6), "tag"),)), {}),
        ("Cleared", cleared("surge_event", day(112.6)), {}),
        ("Raised", raised("throttle_resistance"), throttle(Estimate(27, 22, 32))),
        ("Cleared", cleared("throttle_resistance"), throttle(Estimate(3, -1, 7))),
        ("Raised", raised("recycle_passing"), {"recycle": passing}),
        ("Cleared", cleared("recycle_passing"), {}),
        ("No rows", raised("stale_data", day(117.5)), {}),
        ("A failed tag", raised("stale_data", day(117.5)), {"lost_to": "frozen", "fault": frozen}),
        ("Too few rows", raised("stale_data"), {"reason": few}),
        ("Cleared", cleared("stale_data"), {}),
        ("Cleared by a stop", cleared("stale_data"), {"stopped": True}),
    ]


PAGES = {"commands.md": commands, "messages.md": messages}

if __name__ == "__main__":
    for name, make in PAGES.items():
        (HERE / name).write_text(make(), encoding="utf-8", newline="\n")
