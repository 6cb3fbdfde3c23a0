"""Flows, margins, power and the throttle behind a faulty instrument, against the planted truth."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import RECYCLE
from tests.helpers.plants import (
    Scenario,
    day,
    meter_out_from,
    monitor_of,
    run_nights,
    simulate,
    step,
    write_plant,
)
from twin import TwinVersion

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=60, interval=timedelta(hours=1), has_power=True)
THERMOMETERS = [
    ("discharge_thermometer_k", 2.5),
    ("discharge_thermometer_k", -2.5),
    ("suction_thermometer_k", 2.5),
]


def flow_error(rows):
    true = simulate(replace(PLAIN, noise=0))["flow"] / 3600
    return float(np.nanmedian(rows["true_flow_m3_s"] / true[rows.index] - 1))


@pytest.mark.parametrize(("thermometer", "kelvin"), THERMOMETERS)
def test_a_flow_from_work_input_allows_for_a_faulty_thermometer(tmp_path, thermometer, kelvin):
    scenario = replace(PLAIN, **{thermometer: step(kelvin, 25)})
    monitor = monitor_of(write_plant(tmp_path, scenario, edit=meter_out_from(50)))
    outcome = monitor.adapt(day(60))
    assert flow_error(outcome.points[day(50) :]) == pytest.approx(0, abs=0.01)

    stored = TwinVersion.from_json(outcome.version.to_json())
    rows = pd.concat(monitor.evaluate(day(50), day(60), stored))
    assert set(rows["flow_source"][rows["status"] == "ok"]) == {"work"}
    assert flow_error(rows) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("since", [25, 59.2])
def test_a_low_thermometer_does_not_hide_running_near_surge(tmp_path, since):
    """It makes the work input imply a higher flow, which must not overrule a sound meter; not even
    in the hours before the estimate knows of it."""
    sound = replace(PLAIN, flow_swing=0.02, relative_flow=[(59.3, 1.0), (59.4, 0.76)])
    faulty = replace(sound, discharge_thermometer_k=step(-2.5, since))
    margins = []
    for name, scenario in {"sound": sound, "faulty": faulty}.items():
        monitor = monitor_of(write_plant(tmp_path / name, scenario))
        ((outcome, alerts),) = run_nights(monitor, [day(60)])
        margins.append(outcome.version.findings.surge.min_margin_pct)
        assert "surge_margin" in {alert.kind for alert in alerts}
    assert margins[1] == pytest.approx(margins[0], abs=1)


@pytest.mark.parametrize(("fault", "size"), [*THERMOMETERS, ("analyser_pct", 4)])
def test_the_gas_power_is_the_true_one(tmp_path, fault, size):
    scenario = replace(PLAIN, **{fault: step(size, 25)})
    outcome = monitor_of(write_plant(tmp_path, scenario)).adapt(day(60))
    used = outcome.points.index[outcome.points["status"] == "ok"]
    true = 960 * simulate(replace(PLAIN, noise=0))["power"][used].median()
    assert outcome.version.findings.duty.gas_power_w == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize("size", [-1.5, 1.5])
def test_a_faulty_suction_pressure_is_no_change_of_the_throttle(tmp_path, size):
    closure = [(5, 0), (5.01, 45)]
    scenario = replace(
        PLAIN, machine=RECYCLE, closure_pct=closure, suction_pressure_pct=step(size, 25)
    )
    ((outcome, alerts),) = run_nights(monitor_of(write_plant(tmp_path, scenario)), [day(60)])
    throttle = outcome.version.findings.throttle
    assert throttle.resistance_change_pct.low < 0 < throttle.resistance_change_pct.high
    assert "The suction pressure may read" in throttle.notes[0]
    assert [alert.kind for alert in alerts] == ["instrument"]


def test_running_near_surge_counts_though_the_head_falls_off_its_curve(tmp_path):
    near = replace(PLAIN, flow_swing=0.02, relative_flow=[(59.5, 1.0), (59.6, 0.76)])
    stalled = replace(near, wear_pct=step(6, 59.55))
    ((outcome, alerts),) = run_nights(monitor_of(write_plant(tmp_path, stalled)), [day(60)])
    assert set(outcome.points["status"][-8:]) == {"outlier"}
    assert "surge_margin" in {alert.kind for alert in alerts}


def test_rows_after_a_repair_are_taken_as_they_are_read(tmp_path):
    scenario = replace(PLAIN, discharge_thermometer_k=[*step(2.5, 25), (48, 2.5), (48.01, 0)])
    monitor = monitor_of(write_plant(tmp_path, scenario, edit=meter_out_from(50)))
    version = monitor.adapt(day(45)).version
    assert version.findings.diagnosis.suspect
    rows = pd.concat(monitor.evaluate(day(50), day(60), version))
    assert flow_error(rows) == pytest.approx(0, abs=0.01)
