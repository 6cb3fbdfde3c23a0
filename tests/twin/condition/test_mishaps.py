"""Faults with a trace of their own: a meter's zero or range, an inert gas, the vanes' signal."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import twin
from models.condition import estimator, searches
from tests.helpers.plants import Scenario, day, monitor_of, simulate, write_plant
from twin.views.metrics import metrics_of
from validation.aged_plants import plant

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=60, interval=timedelta(hours=1))
WORN = replace(PLAIN, wear_pct=[(20, 0), (60, 3)])


def version_of(folder, scenario, edit=None, **table):
    return monitor_of(write_plant(folder, scenario, edit=edit, **table)).adapt(day(60)).version


def likeliest(findings):
    return findings.diagnosis.explanations[0]


@pytest.mark.parametrize("pct", [-12, -6, 6, 12])
def test_a_drifting_zero_of_the_meter_is_no_wear(tmp_path, pct):
    def drifting(frame):
        added = ((1 + pct / 100) ** 2 - 1) * frame["flow"].median() ** 2
        share = np.clip((frame.index - day(25)) / timedelta(days=25), 0, 1)
        return frame.assign(flow=np.sqrt(frame["flow"] ** 2 + added * share))

    scenario = replace(PLAIN, flow_swing=0.1)
    history = simulate(scenario)
    lately = (drifting(history)["flow"] / history["flow"])[day(53) :].median()
    found = version_of(tmp_path, scenario, drifting).findings
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert likeliest(found).cause == "flow_measurement"
    assert likeliest(found).size == pytest.approx(100 * (lately - 1), rel=0.25)


@pytest.mark.parametrize("factor", [0.55, 0.7, 1.41, 1.8])
def test_a_meter_with_a_new_range_is_followed(tmp_path, factor):
    def reranged(frame):
        return frame.assign(flow=frame["flow"] * np.where(frame.index < day(40), 1, factor))

    scenario = replace(WORN, has_power=True)
    sound = version_of(tmp_path / "sound", scenario).findings
    found = version_of(tmp_path / "reranged", scenario, reranged).findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.4)
    assert found.applied_meter_factor == pytest.approx(factor, rel=0.02)
    assert found.surge.min_margin_pct == pytest.approx(sound.surge.min_margin_pct, abs=2.5)


@pytest.mark.parametrize("has_power", [False, True])
def test_an_analyser_that_overstates_carbon_dioxide_is_no_wear(tmp_path, has_power):
    def overstated(frame):
        gas = list(PLAIN.machine.gas(0.5))
        excess = np.where(frame.index < day(45), 0, 0.03)
        frame[gas] = frame[gas].mul(1 - excess, axis=0)
        frame["co2"] += 100 * excess
        return frame

    found = version_of(tmp_path, replace(PLAIN, has_power=has_power), overstated).findings
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert likeliest(found).cause == "gas_analysis"


@pytest.mark.parametrize("degrees", [-5, 5])
def test_a_slipped_vane_signal_is_named_and_allowed_for(tmp_path, degrees):
    def slipped(frame):
        return frame.assign(guide_vanes=frame["guide_vanes"] + degrees * (frame.index > day(40)))

    scenario, maps = replace(WORN, vanes_deg=20.0, has_power=True), (0, 15, 30, 45)
    sound = version_of(tmp_path / "sound", scenario, map_vanes_deg=maps).findings
    found = version_of(tmp_path / "slipped", scenario, slipped, map_vanes_deg=maps).findings
    fault = next(cause for cause in found.causes if cause.cause == "vane_position")
    assert (fault.size.value, fault.unit) == (pytest.approx(degrees, abs=0.7), "deg")
    assert metrics_of(found)["cause_vane_position_deg"] == fault.size.value
    assert "guide vane signal" in found.diagnosis.text
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.5)
    assert found.duty.gas_power_w == pytest.approx(sound.duty.gas_power_w, rel=0.01)
    assert found.surge.min_margin_pct == pytest.approx(sound.surge.min_margin_pct, abs=1.5)


def test_passing_glitches_do_not_carry_into_predictions(tmp_path):
    def glitching(frame):
        is_low = (frame.index >= day(50)) & (frame.index.hour % 4 == 0)
        frame.loc[is_low, "discharge_pressure"] *= 0.985
        return frame

    sound = version_of(tmp_path / "sound", PLAIN)
    glitched = version_of(tmp_path / "glitched", PLAIN, glitching)
    rows = monitor_of(tmp_path / "sound" / "twin.toml").adapt(day(60)).points.tail(20)
    heads = [version.predict(rows)["head_j_kg"].to_numpy() for version in (glitched, sound)]
    assert heads[0] == pytest.approx(heads[1], rel=0.002)


@pytest.mark.parametrize(
    ("kind", "seed", "power"),
    [("healthy", 2, False), ("roughness", 3, True), ("roughness", 6, False)],
)
def test_the_sun_on_a_thermometer_is_neither_a_fault_nor_a_loss(kind, seed, power):
    simulated = plant(kind, seed, power=power)
    history = simulated.history
    history["suction_temperature"] += 3 * np.sin(np.pi * history.index.hour / 12).to_numpy().clip(0)
    found = twin.fit(history, **simulated.settings).findings
    assert found.head_loss_pct.value == pytest.approx(simulated.loss_pct, abs=0.5)
    assert not found.diagnosis.suspect


@pytest.mark.parametrize(
    ("seed", "role", "factor", "days"),
    [
        (0, "discharge_temperature", 1.007, 2),
        (4, "discharge_pressure", 0.985, 2),
        (6, "flow", 0.9, 3),
    ],
)
def test_odd_readings_in_the_first_days_leave_no_suspect(seed, role, factor, days):
    simulated = plant("healthy", seed, days=100)
    history = simulated.history
    history.loc[history.index < day(days), role] *= factor
    found = twin.fit(history, **simulated.settings).findings
    assert found.diagnosis.verdict == "healthy"
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert any(note.startswith("The baseline is not uniform: it steps") for note in found.notes)


def test_a_fault_that_a_further_search_takes_for_noise_is_still_told(tmp_path, monkeypatch):
    def with_a_blind_search(each):
        blind = replace(each[0], sizes=0 * each[0].sizes, levels=0 * each[0].levels)
        return searches.pool([each[0], blind])

    monkeypatch.setattr(estimator, "pool", with_a_blind_search)
    faulty = replace(PLAIN, has_power=True, meter_error_pct=[(35, 0), (35.01, 7)])
    diagnosis = version_of(tmp_path, faulty).findings.diagnosis
    assert diagnosis.verdict == "instrument"
    assert diagnosis.fault_probability == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.parametrize("kind", ["blockage", "clearance", "leak"])
def test_the_night_after_damage_does_not_clear_the_machine(kind):
    simulated = plant(kind, 701, power=True, severity=2, sudden=24)
    found = simulated.findings()
    assert found.head_loss_pct.low <= simulated.loss_pct <= found.head_loss_pct.high
    assert found.diagnosis.verdict != "healthy"
