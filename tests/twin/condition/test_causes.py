"""Machine or instrument: what the estimate makes of causes planted in simulated history."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import twin
from benchmarks.plant import years_ahead
from jobs.demo.simulation import true_loss_pct
from models.condition.priors import CAUSES
from models.errors import InputError
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, step, write_plant
from validation.aged_plants import plant

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=60, interval=timedelta(hours=1))


def ramp(size, start=20):
    return [(start, 0), (60, size)]


def found_in(path, name=None, until=60):
    return monitor_of(path, name).adapt(day(until)).version.findings


def cause_of(findings, name):
    return max((c for c in findings.causes if c.cause == name), key=lambda c: c.probability)


def edit_toml(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return path


def test_narrowed_passages_and_a_low_meter_are_both_named_and_spanned(tmp_path):
    scenario = replace(PLAIN, narrowing_pct=ramp(5))
    path = write_plant(tmp_path, scenario)
    ((outcome, alerts),) = run_nights(monitor_of(path), [day(60)])
    found, truth = outcome.version.findings, true_loss_pct(scenario, np.array([60.0]))[0]
    assert found.head_loss_pct.low <= 0.1 and found.head_loss_pct.high >= truth - 0.1
    for words in ("narrowed passages", "flow meter", " low", "the driver's power"):
        assert words in found.diagnosis.text
    assert not any("closed" in alert.message for alert in alerts)


@pytest.mark.parametrize("witness", ["power", "torque"])
@pytest.mark.parametrize("cause", ["lost_capacity", "flow_measurement"])
def test_the_driver_tells_narrowed_passages_from_a_low_meter(tmp_path, cause, witness):
    planted = (
        {"narrowing_pct": ramp(5)} if cause == "lost_capacity" else {"meter_error_pct": ramp(-5)}
    )
    scenario = replace(PLAIN, has_power=True, **planted)

    def as_torque(frame):
        return frame.assign(power=frame["power"] / (frame["speed"] * np.pi / 30))

    path = write_plant(tmp_path, scenario, edit=as_torque if witness == "torque" else None)
    if witness == "torque":
        edit_toml(edit_toml(path, "power = {", "torque = {"), '"kW"', '"kNm"')
    found = found_in(path)
    truth = true_loss_pct(scenario, np.array([60.0]))[0]
    assert cause_of(found, cause).probability > 0.9
    assert found.head_loss_pct.value == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("kelvin", [-1.5, 1.5])
def test_a_thermometer_that_was_always_off_does_not_move_the_optimum(tmp_path, kelvin):
    """It passes for an error of the meter, and narrowed passages cost far more at a higher flow."""
    scenario = replace(PLAIN, has_power=True, narrowing_pct=ramp(5), discharge_thermometer_k=kelvin)
    version = monitor_of(write_plant(tmp_path, scenario)).adapt(day(60)).version
    factor = version.findings.calibration.flow_meter_factor.value
    assert abs(factor - 1) > 0.04
    assert version.shape_error.optimum * factor == pytest.approx(1, abs=0.025)
    truth = true_loss_pct(scenario, np.array([60.0]))[0]
    assert version.findings.head_loss_pct.value == pytest.approx(truth, abs=0.4)


@pytest.mark.parametrize("seed", range(3))
def test_wear_and_a_high_meter_that_pass_for_a_thermometer_do_not_clear_the_machine(tmp_path, seed):
    scenario = replace(PLAIN, seed=seed, flow_swing=0.01, wear_pct=ramp(3), meter_error_pct=ramp(5))
    ((outcome, alerts),) = run_nights(monitor_of(write_plant(tmp_path, scenario)), [day(60)])
    assert outcome.version.findings.head_loss_pct.high >= 2.9
    assert outcome.version.findings.diagnosis.verdict != "healthy"
    assert not any("looks sound" in alert.message for alert in alerts)


def test_an_analyser_that_drifts_past_the_learnt_speeds_is_no_wear():
    simulated = plant("analyser", 10, power=True)
    found = simulated.findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert cause_of(found, "gas_analysis").probability > 0.5


def test_narrowed_passages_move_the_predictions_and_the_surge_line(tmp_path):
    scenario = replace(PLAIN, has_power=True, narrowing_pct=step(5, 30))
    monitor = monitor_of(write_plant(tmp_path, scenario))
    version = monitor.adapt(day(60)).version
    assert version.findings.surge.capacity_pct == pytest.approx(-5, abs=0.5)
    rows = pd.concat(monitor.evaluate(day(53), day(60), version))
    assert (rows["expected_head_j_kg"] / rows["head_j_kg"]).median() == pytest.approx(1, abs=0.002)
    assert (rows["baseline_head_j_kg"] > rows["expected_head_j_kg"]).mean() > 0.99


def test_a_second_transmitter_tells_a_low_pressure_from_wear(tmp_path):
    def add_spare(frame):
        days = np.arange(len(frame)) / 24
        misread = frame["discharge_pressure"] * (1 - 0.015 * np.clip((days - 20) / 40, 0, 1))
        return frame.assign(discharge_pressure=misread, spare=frame["discharge_pressure"])

    path = write_plant(tmp_path, PLAIN, edit=add_spare)
    alone = found_in(path).head_loss_pct
    assert alone.low <= 0.1
    first = '{ tag = "K-1.discharge_pressure", unit = "barg" }'
    found = found_in(edit_toml(path, first, f'[{first}, {{ tag = "K-1.spare", unit = "barg" }}]'))
    fault = cause_of(found, "discharge_pressure")
    assert (fault.tag, fault.probability > 0.9) == ("K-1.discharge_pressure", True)
    assert fault.size.value == pytest.approx(-1.5, abs=0.2)
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("is_fault", [True, False])
def test_a_standstill_tells_a_low_pressure_from_wear(tmp_path, is_fault):
    planted = {"discharge_pressure_pct": ramp(-1.5)} if is_fault else {"wear_pct": ramp(3)}

    def stop(frame):
        days = np.arange(len(frame)) / 24
        rest = np.isin(np.floor(days), [4, 5, 30, 31, 56, 57])
        error = is_fault * -0.015 * np.clip((days - 20) / 40, 0, 1)
        settled = frame["suction_pressure"] + error * (frame["discharge_pressure"].mean() + 1)
        frame.loc[rest, "discharge_pressure"] = settled[rest]
        frame.loc[rest, "discharge_temperature"] = frame["suction_temperature"][rest]
        frame.loc[rest, ["speed", "flow"]] = 0.0
        return frame

    found = found_in(write_plant(tmp_path, replace(PLAIN, **planted), edit=stop))
    assert found.head_loss_pct.value == pytest.approx(0 if is_fault else 3, abs=0.3)
    assert found.diagnosis.verdict == ("instrument" if is_fault else "wear")


def test_a_suspect_meter_does_not_hide_wear_that_is_certain(tmp_path):
    scenario = replace(PLAIN, wear_pct=ramp(4), meter_error_pct=step(10, 40))
    results = list(run_nights(monitor_of(write_plant(tmp_path, scenario)), map(day, (58, 59, 60))))
    assert results[-1][0].version.findings.head_loss_pct.value == pytest.approx(4, abs=0.5)
    assert "most likely by wear or fouling" in results[-1][0].version.findings.diagnosis.text
    assert {"degradation", "instrument"} <= {a.kind for _, alerts in results for a in alerts}


@pytest.mark.parametrize("with_map", [True, False])
def test_a_meter_step_within_the_baseline_is_no_wear_and_is_told(tmp_path, with_map):
    scenario = replace(PLAIN, days=40, meter_error_pct=step(-13, 9))
    path = write_plant(tmp_path, scenario, with_map=with_map)
    assert found_in(path, until=40).head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert any("baseline is not uniform" in warning for warning in twin.check(path).warnings)


def test_a_fault_that_came_and_went_within_the_baseline_is_told_once(tmp_path):
    passing = [(5, 0), (5.01, 8), (8, 8), (8.01, 0)]
    notes = found_in(write_plant(tmp_path, replace(PLAIN, analyser_pct=passing))).notes
    (note,) = (note for note in notes if "not uniform" in note)
    assert f"steps on {day(5):%Y-%m-%d} and comes back on {day(8):%Y-%m-%d}" in note
    assert "lighter than stated" in note


@pytest.mark.parametrize("kelvin", [8, 15, 100])
def test_a_thermometer_step_within_a_learnt_baseline_is_no_crash_and_no_wear(tmp_path, kelvin):
    scenario = replace(PLAIN, days=30, discharge_thermometer_k=step(kelvin, 7))
    outcome = monitor_of(write_plant(tmp_path, scenario, with_map=False)).adapt(day(30))
    if outcome.version is None:
        assert "usable" in outcome.reason
    else:
        assert outcome.version.findings.head_loss_pct.value == pytest.approx(0, abs=0.3)
        assert "baseline is not uniform" in " ".join(outcome.version.findings.notes)


def test_rows_after_a_meter_step_take_their_flow_from_the_work(tmp_path):
    monitor = monitor_of(write_plant(tmp_path, replace(PLAIN, meter_error_pct=step(-13, 30))))
    rows = pd.concat(monitor.evaluate(day(22), day(40), monitor.adapt(day(21)).version))
    rows = rows[rows["status"] == "ok"]
    assert set(rows["flow_source"][: day(30)]) == {"meter"}
    assert (rows["flow_source"][day(31) :] == "work").mean() > 0.95
    assert (rows["expected_head_j_kg"] / rows["head_j_kg"] - 1).abs().quantile(0.95) < 0.01


def test_with_no_map_and_no_flow_reading_nothing_is_said_of_surge_or_meter(tmp_path):
    def kill(frame):
        return frame.assign(flow=frame["flow"][: day(35)])

    scenario = replace(PLAIN, meter_error_pct=step(8, 25))
    found = found_in(write_plant(tmp_path, scenario, with_map=False, edit=kill))
    assert (found.surge.known_drift_pct, found.surge.min_margin_pct) == (None, None)
    assert "surge_drift_pct" not in found.surge.metrics()
    assert "flow_measurement" not in [cause.cause for cause in found.causes]


def test_one_speed_line_and_a_new_speed_blame_no_instrument():
    simulated = next(
        each
        for each in (plant("healthy", seed) for seed in range(20))
        if "maps" in each.settings and each.settings["maps"][0]["file"]["speed"].nunique() == 3
    )
    (entry,) = simulated.settings["maps"]
    slowest = entry["file"][entry["file"]["speed"] == entry["file"]["speed"].min()]
    found = simulated.findings(maps=[entry | {"file": slowest}])
    assert not found.diagnosis.suspect
    assert found.head_loss_pct.low <= 0 <= found.head_loss_pct.high


def test_a_compressor_overrides_the_plants_priors_key_by_key(tmp_path):
    top = "[priors]\nmap_error_pct = 3\n[priors.causes.wear]\nsize = 4\ncreep = 0.1\n"
    path = write_plant(tmp_path, Scenario(days=2), top=top, extra="priors.causes.wear.size = 5")
    priors = twin.load_config(path).compressor("K-1").priors.priors()
    assert (priors.map_error_pct, priors.causes["wear"].size) == (3, 5)
    assert priors.causes["wear"].creep == 0.1
    with pytest.raises(InputError, match=r"'waer' is not a cause.*wear"):
        twin.load_config(edit_toml(path, "causes.wear]", "causes.waer]"))


def test_a_duty_is_refused_for_a_cause_that_follows_none(tmp_path):
    path = write_plant(tmp_path, Scenario(days=2), top="[priors.causes.wear]\nwith_duty = 1\n")
    with pytest.raises(InputError, match=r"wear follows no duty.*gas_analysis"):
        twin.load_config(path)


def test_a_site_that_trusts_its_meter_is_told_of_narrowed_passages(tmp_path):
    top = never("flow_measurement")
    found = found_in(write_plant(tmp_path, replace(PLAIN, narrowing_pct=ramp(5)), top=top))
    assert cause_of(found, "lost_capacity").probability > 0.9


def never(*causes):
    figures = "drifts_per_year = 0\nsteps_per_year = 0\ncreep = 0\n"
    return "".join(f"[priors.causes.{cause}]\n{figures}" for cause in causes)


def test_a_cause_that_a_site_rules_out_does_not_join_wear_either(tmp_path):
    fouling = replace(PLAIN, wear_pct=ramp(3), narrowing_pct=ramp(3), has_power=True)
    found = found_in(write_plant(tmp_path, fouling, top=never("lost_capacity", "head_level")))
    assert cause_of(found, "wear").probability > 0.9
    assert cause_of(found, "lost_capacity").probability == 0
    assert cause_of(found, "head_level").probability == 0


@pytest.mark.parametrize("kept", [("wear",), ("flow_measurement",), ()])
def test_a_site_may_rule_out_nearly_every_cause(tmp_path, kept):
    top = never(*(cause for cause in CAUSES if cause not in kept))
    found = found_in(write_plant(tmp_path, replace(PLAIN, wear_pct=ramp(3)), top=top))
    assert {cause.cause for cause in found.causes if cause.probability > 0} <= set(kept)
    assert found.head_loss_pct.value == pytest.approx(3 * ("wear" in kept), abs=0.2)


def test_a_fault_that_came_and_went_leaves_nothing(tmp_path):
    passing = [(30, 0), (30.01, 8), (33, 8), (33.01, 0)]
    found = found_in(write_plant(tmp_path, replace(PLAIN, analyser_pct=passing)))
    assert found.diagnosis.verdict == "healthy"
    assert [round(change.size) for change in found.changes] == [8, -8]


@pytest.mark.parametrize("meter_pct", [0, 6])
def test_ten_quiet_years_breed_no_causes_that_cancel(tmp_path, meter_pct):
    days = 3650
    scenario = Scenario(
        days=days,
        interval=timedelta(hours=6),
        wear_pct=[(150, 0), (250, 3)],
        meter_error_pct=step(meter_pct, 400),
    )
    with years_ahead():
        found = found_in(write_plant(tmp_path, scenario), until=days)
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.5)
    likely = {cause.cause for cause in found.causes if cause.probability >= 0.5}
    assert likely == ({"wear", "flow_measurement"} if meter_pct else {"wear"})


def test_a_large_leak_is_not_taken_for_narrowed_passages_as_well():
    simulated = plant("leak", 3, power=True, severity=3)
    found = simulated.findings()
    assert found.head_loss_pct.value == pytest.approx(simulated.loss_pct, abs=0.5)
    assert cause_of(found, "internal_leak").probability > 0.9
    assert cause_of(found, "lost_capacity").probability < 0.5
