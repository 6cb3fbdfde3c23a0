"""An analysis that jumps to a heavier gas: the analyser's doing, or the gas's."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import EXPORT
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, step, write_plant
from twin.condition.jumps import GAS_JUMPED, gas_jumps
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
@pytest.mark.parametrize("size", [0.025, 0.3])
def test_a_jump_is_counted_once_in_its_half_day(size, minutes, seed):
    found = gas_jumps(analysis(seed, size, minutes=minutes), [])[GAS_JUMPED].to_dict()
    assert found == {day_number(day(4)): pytest.approx(size, abs=0.005)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "how",
    [
        pytest.param({"size": 0, "wander": 0.02}, id="a restless gas"),
        pytest.param({"size": 0.005}, id="slight"),
        pytest.param({"size": -0.05}, id="lighter"),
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


def night(folder, **changes):
    monitor = monitor_of(write_plant(folder, replace(HEALTHY, **changes)))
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


def test_exchanged_components_are_refused_and_a_real_change_as_large_is_not(tmp_path):
    def exchanged(frame):
        names, rows = ["methane", "ethane"], frame.index > day(15)
        frame.loc[rows, names] = frame.loc[rows, names[::-1]].to_numpy()
        return frame

    scenario = replace(HEALTHY, days=23, has_power=True)
    outcome = monitor_of(write_plant(tmp_path, scenario, edit=exchanged)).adapt(day(23))
    assert (outcome.status, outcome.rows.rejected) == ("skipped", {"gas_analysis": 168})
    assert "exchanged" in outcome.reason

    inert = dict.fromkeys(EXPORT.light_gas, 0.0) | {"methane": 30.0, "nitrogen": 70.0}
    machine = replace(EXPORT, heavy_gas=inert)
    changed = replace(scenario, machine=machine, heaviness=[(15, 0.05), (15.01, 1.2)])
    outcome = monitor_of(write_plant(tmp_path / "real", changed)).adapt(day(23))
    assert "gas_analysis" not in outcome.rows.rejected
