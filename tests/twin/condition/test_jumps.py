"""An analysis, a speed or a vane signal that jumps: the instrument's doing, or the plant's."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import EXPORT
from tests.helpers.plants import (
    Scenario,
    day,
    exchanging,
    monitor_of,
    run_nights,
    step,
    write_plant,
)
from twin.condition.jumps import GAS_JUMPED, SPEED_JUMPED, VANES_JUMPED, gas_jumps, setting_jumps
from twin.points.spacing import day_number
from validation.ageing import trial

HEALTHY = Scenario(days=44, interval=timedelta(hours=1))


def analysis(seed, size, *, minutes=60, at=4.05, until=8, wander=0.001):
    """The molar mass wanders by so much an hour, and is higher by `size` for a time."""
    index = pd.date_range(day(0), day(8), freq=timedelta(minutes=minutes))
    moves = wander * (minutes / 60) ** 0.5 * np.random.default_rng(seed).normal(size=len(index))
    level = np.cumsum(moves) + size * ((index >= day(at)) & (index <= day(until)))
    return pd.DataFrame({"molar_mass_kg_mol": 0.018 * np.exp(level), "status": "ok"}, index)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("minutes", [1, 20, 60, 120])
@pytest.mark.parametrize("size", [0.025, -0.05, 0.3])
def test_a_jump_is_counted_once_in_its_half_day(size, minutes, seed):
    found = gas_jumps(analysis(seed, size, minutes=minutes), [])[GAS_JUMPED].to_dict()
    assert found == {day_number(day(4)): pytest.approx(size, abs=0.005)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "how",
    [
        pytest.param({"size": 0, "wander": 0.02}, id="a restless gas"),
        pytest.param({"size": 0.005}, id="slight"),
        pytest.param({"size": 0.2, "until": 4.15}, id="a calibration run"),
        pytest.param({"size": 0.05, "minutes": 720}, id="rows too far apart"),
        pytest.param({"size": 0.05, "at": 7.95}, id="not yet held"),
    ],
)
def test_other_moves_are_no_jump(how, seed):
    assert gas_jumps(analysis(seed, **how), []).empty


@pytest.mark.parametrize("rows", [0, 1, 2, 3])
def test_a_few_rows_have_none(rows):
    assert gas_jumps(analysis(0, 0.1).iloc[:rows], []).empty


def test_a_change_during_a_stop_is_no_jump():
    points = analysis(0, 0.05)
    points.loc[day(3.9) : day(4.2), "status"] = "stopped"
    assert gas_jumps(points, []).empty


def settings(seed, *, speed=1.0, vanes=0.0, flow=1.0, slope=0.5):
    """A machine by the fan laws and Euler's equation, whose settings and flow step in earnest."""
    index = pd.date_range(day(0), day(8), freq="20min")
    random, is_after = np.random.default_rng(seed), index >= day(4.05)
    speed, flow = (np.where(is_after, x, 1.0) for x in (speed, flow))
    q = flow / speed * (1 + 0.02 * np.sin(np.arange(len(index)) / 20))
    work = 8e4 * speed**2 * (1 - slope * (q - 1) - 0.4 * q * np.tan(vanes * is_after))
    true = {
        "speed_rpm": 9000 * speed,
        "guide_vanes": 0.2 + vanes * is_after,
        "suction_flow_m3_s": 2 * q * speed,
        "work_j_kg": work,
        "head_j_kg": work * 0.8 * (1 - (q - 1) ** 2),
    }
    noise = 1 + 1e-3 * random.normal(size=(len(index), len(true)))
    return (pd.DataFrame(true, index) * noise).assign(status="ok")


def misread(frame, name, change, since=4.05):
    return frame.assign(**{name: frame[name].where(frame.index < day(since), change)})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "change", "column", "size"),
    [
        ("speed_rpm", lambda x: 1.03 * x, SPEED_JUMPED, np.log(1.03)),
        ("speed_rpm", lambda x: 0.8 * x, SPEED_JUMPED, np.log(0.8)),
        ("guide_vanes", lambda x: 0 * x, VANES_JUMPED, -0.2),
        ("guide_vanes", lambda x: x + 0.1, VANES_JUMPED, 0.1),
    ],
)
def test_a_setting_that_jumps_alone_is_found(name, change, column, size, seed):
    found = setting_jumps(misread(settings(seed), name, change), [])
    assert found.to_dict() == {column: {day_number(day(4)): pytest.approx(size, abs=0.003)}}


@pytest.mark.parametrize("slope", [0.3, 0.5, 0.9])
@pytest.mark.parametrize(
    "how",
    [
        {"speed": 1.03},
        {"speed": 1.03, "flow": 1.12},
        {"speed": 0.9, "flow": 0.9},
        {"vanes": 0.15},
        {"vanes": 0.15, "flow": 0.92},
        {"vanes": -0.15, "speed": 0.97},
    ],
)
def test_a_setting_that_the_machine_follows_is_no_fault(how, slope):
    assert setting_jumps(settings(0, slope=slope, **how), []).empty


@pytest.mark.parametrize(
    "other",
    [
        pytest.param({"work_j_kg": 8e4}, id="the thermometers are read seldom"),
        pytest.param({"suction_flow_m3_s": np.nan}, id="no flow"),
        pytest.param({"work_j_kg": 8e4, "head_j_kg": 6e4, "status": "frozen"}, id="frozen"),
    ],
)
def test_readings_that_could_not_follow_accuse_no_setting(other):
    assert setting_jumps(settings(0, speed=1.03).assign(**other), []).empty


@pytest.mark.parametrize("rows", [0, 1, 3])
def test_a_few_rows_without_vanes_have_no_jump_of_a_setting(rows):
    assert setting_jumps(settings(0).drop(columns="guide_vanes").iloc[:rows], []).empty


def night(folder, edit=None, map_vanes_deg=None, **changes):
    maps = {"map_vanes_deg": map_vanes_deg} if map_vanes_deg else {}
    monitor = monitor_of(write_plant(folder, replace(HEALTHY, **changes), edit=edit, **maps))
    ((outcome, alerts),) = run_nights(monitor, [day(44)])
    return outcome.version.findings, [alert.kind for alert in alerts]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5002, 5012, 5015, 5016])
def test_an_analyser_that_steps_is_no_damage_even_without_power(seed):
    found = trial("analyser", seed, sudden=240.0)
    assert (found["verdict"], found["within 0.5"]) == ("instrument", True)
    assert found["causes"].startswith("gas_analysis")


@pytest.mark.slow
@pytest.mark.parametrize("damage", [0, 3])
def test_a_gas_that_really_changes_neither_makes_nor_hides_damage(tmp_path, damage):
    heavier = [(30, 0.3), (30.01, 0.7)]
    found, alerts = night(tmp_path, heaviness=heavier, wear_pct=step(damage, 30))
    assert found.head_loss_pct.value == pytest.approx(damage, abs=0.3)
    assert alerts == ["degradation"] * bool(damage)


@pytest.mark.slow
@pytest.mark.parametrize("size", [-4, 4])
def test_an_analyser_that_drifted_and_was_set_right_leaves_a_healthy_machine(tmp_path, size):
    found, alerts = night(tmp_path, analyser_pct=[(16, 0), (36, size), (36.01, 0)])
    assert (found.diagnosis.verdict, alerts) == ("healthy", [])


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "wear"), [(0.9, 0), (1.05, 3), (1.2, 0)])
def test_a_speed_that_is_scaled_anew_is_named_and_leaves_the_loss(tmp_path, factor, wear):
    def edit(frame):
        return misread(frame, "speed", lambda x: factor * x, 26)

    found, alerts = night(tmp_path, edit, wear_pct=[(14, 0), (44, wear)])
    assert found.diagnosis.explanations[0].cause == "speed_measurement"
    assert found.head_loss_pct.value == pytest.approx(wear, abs=0.5)
    assert alerts == ["instrument", "degradation"][: 1 + bool(wear)]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_speed_at_which_no_flow_fits_is_refused_and_named(tmp_path, factor):
    def edit(frame):
        return misread(frame, "speed", lambda x: factor * x, 26)

    outcome = monitor_of(write_plant(tmp_path, HEALTHY, edit=edit)).adapt(day(44))
    assert outcome.status == "skipped"
    assert "the speed" in outcome.reason


@pytest.mark.slow
@pytest.mark.parametrize("change", [lambda x: 0 * x, lambda x: x - 7, lambda x: x + 10])
def test_a_vane_signal_that_jumps_is_named_and_makes_up_no_wear(tmp_path, change):
    def edit(frame):
        return misread(frame, "guide_vanes", change, 41)

    found, alerts = night(tmp_path, edit, (0, 15, 30, 45), vanes_deg=15)
    assert (found.diagnosis.explanations[0].cause, alerts) == ("vane_position", ["instrument"])
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)


def test_exchanged_components_are_refused_and_a_real_change_as_large_is_not(tmp_path):
    exchanged = exchanging("methane", "ethane", 15)
    scenario = replace(HEALTHY, days=23, has_power=True)
    outcome = monitor_of(write_plant(tmp_path, scenario, edit=exchanged)).adapt(day(23))
    assert (outcome.status, outcome.rows.rejected) == ("skipped", {"gas_analysis": 168})
    assert "exchanged" in outcome.reason

    inert = dict.fromkeys(EXPORT.light_gas, 0.0) | {"methane": 30.0, "nitrogen": 70.0}
    machine = replace(EXPORT, heavy_gas=inert)
    changed = replace(scenario, machine=machine, heaviness=[(15, 0.05), (15.01, 1.2)])
    outcome = monitor_of(write_plant(tmp_path / "real", changed)).adapt(day(23))
    assert "gas_analysis" not in outcome.rows.rejected
