"""Each row's loss from `twin evaluate`, through faults and ageing, against the planted truth."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.helpers.plants import (
    Scenario,
    day,
    meter_out_from,
    monitor_of,
    simulate,
    step,
    write_plant,
)
from twin import TwinVersion

pytestmark = pytest.mark.slow

WORN = Scenario(
    days=70, interval=timedelta(hours=1), has_power=True, wear_pct=[(21, 0), (70, 2.45)]
)
COURSES = {
    "mended": lambda size: [*step(size, 30), (50, size), (50.01, 0)],
    "lasting": lambda size: step(size, 40),
}
FAULTS = {"meter_error_pct": -4, "discharge_pressure_pct": 1.5, "analyser_pct": 4}


def evaluated(folder, scenario, edit=None):
    monitor = monitor_of(write_plant(folder, scenario, edit=edit))
    version = TwinVersion.from_json(monitor.adapt(day(70)).version.to_json())
    rows = pd.concat(monitor.evaluate(day(0), day(70), version))
    return version, rows[rows["status"] == "ok"]


def worst_of_five_days(errors):
    return errors.resample("5D").median().abs().max()


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_rows_loss_is_the_machines_before_during_and_after_a_fault(tmp_path, fault, course):
    _, rows = evaluated(tmp_path, replace(WORN, **{fault: COURSES[course](FAULTS[fault])}))
    planted = np.maximum((rows.index - day(21)) / timedelta(days=20), 0)
    loss = 100 * (1 - rows["head_j_kg"] / rows["baseline_head_j_kg"])
    assert worst_of_five_days(loss - planted) < 0.5

    true = simulate(replace(WORN, noise=0))["flow"][rows.index] / 3600
    assert worst_of_five_days(rows["true_flow_m3_s"] / true - 1) < 0.01
    lately = rows[day(67) :]
    assert (lately["expected_head_j_kg"] - lately["head_j_kg"]).median() == pytest.approx(
        0, abs=0.003 * lately["head_j_kg"].median()
    )


def test_a_faulty_thermometer_shows_as_no_loss_of_efficiency(tmp_path):
    _, rows = evaluated(tmp_path, replace(WORN, wear_pct=0, discharge_thermometer_k=step(2.5, 40)))
    assert worst_of_five_days(rows["efficiency"] - rows["baseline_efficiency"]) < 0.005


def test_the_misread_head_is_what_the_fault_adds(tmp_path):
    _, sound = evaluated(tmp_path / "sound", WORN)
    _, rows = evaluated(tmp_path / "faulty", replace(WORN, discharge_pressure_pct=step(1.5, 40)))
    added = (rows["head_j_kg"] - sound["head_j_kg"]).dropna()
    assert worst_of_five_days(rows["misread_head_j_kg"] - added) < 0.1 * added.max()


def test_early_rows_are_judged_by_the_machine_as_it_then_was(tmp_path):
    def meter_out(frame):
        frame.loc[day(23) : day(28), "flow"] = np.nan
        return frame

    narrowing = replace(WORN, wear_pct=0, narrowing_pct=[(30, 0), (70, 8)])
    _, rows = evaluated(tmp_path, narrowing, meter_out)
    early = rows[: day(30)]
    assert set(early["flow_source"][: day(22)]) == {"meter"}
    assert set(early["flow_source"][day(24) : day(27)]) == {"work"}
    true = simulate(replace(narrowing, noise=0))["flow"][early.index] / 3600
    assert worst_of_five_days(early["true_flow_m3_s"] / true - 1) < 0.015
    assert worst_of_five_days(1 - early["head_j_kg"] / early["baseline_head_j_kg"]) < 0.005


def test_what_the_window_leaves_unexplained_does_not_move_earlier_rows(tmp_path):
    monitor = monitor_of(write_plant(tmp_path, WORN, edit=meter_out_from(30)))
    version = monitor.adapt(day(70)).version
    flows = [
        pd.concat(monitor.evaluate(day(31), day(70), replace(version, residual=left)))[
            "true_flow_m3_s"
        ]
        for left in ((0.0, 0.0), (0.015, 0.015))
    ]
    moved = (flows[1] / flows[0] - 1).abs()
    is_earlier = moved.index < version.findings.start
    assert moved[is_earlier].max() < 1e-6 and moved[~is_earlier].median() > 0.01


def test_with_sound_instruments_every_row_is_what_the_version_predicts(tmp_path):
    version, rows = evaluated(tmp_path, WORN)
    assert (rows["misread_head_j_kg"] == 0).all()
    factors = rows["suction_flow_m3_s"] / rows["true_flow_m3_s"]
    assert factors.to_numpy() == pytest.approx(version.findings.applied_meter_factor)
