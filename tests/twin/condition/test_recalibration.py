"""Instruments that are calibrated or replaced, and read otherwise from then on."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import twin
from jobs.demo.machines import RECYCLE
from jobs.demo.simulation import true_loss_pct
from models.errors import InputError
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, step, write_plant
from tests.helpers.stores import plant
from twin.config.loading import load_config
from twin.store.reading import Store
from validation import aged_plants
from validation.recalibration import with_recalibration

WORN = Scenario(days=40, wear_pct=[(8, 0), (16, 3)])
TOWARD_LOSS = replace(
    WORN, discharge_pressure_pct=step(-1.5, 24.6), discharge_thermometer_k=step(2, 24.6)
)


def declared(*dated):
    """Each is the number of a day, and the readings that were recalibrated on it."""
    entries = (
        f"{{ time = {day(number):%Y-%m-%d}, tags = {[f'K-1.{role}' for role in roles]} }}"
        for number, *roles in dated
    )
    return f"recalibrations = [{', '.join(entries)}]\n"


BOTH = declared((24, "discharge_pressure", "Discharge_Temperature"))


def last_night(folder, scenario, extra):
    path = write_plant(folder, scenario, baseline_days=7, extra=extra)
    return monitor_of(path).adapt(day(scenario.days))


@pytest.mark.parametrize(
    ("error", "size", "role"),
    [
        ("discharge_pressure_pct", -1.5, "discharge_pressure"),
        ("suction_pressure_pct", -1.5, "suction_pressure"),
        ("suction_thermometer_k", 2, "suction_temperature"),
        ("meter_error_pct", -10, "flow"),
        ("analyser_pct", 4, "ethane"),
    ],
)
def test_a_declared_step_is_neither_wear_nor_a_fault(tmp_path, error, size, role):
    night = last_night(tmp_path, replace(WORN, **{error: step(size, 24.6)}), declared((24, role)))
    found = night.version.findings
    assert (found.diagnosis.verdict, night.promote) == ("wear", True)
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)
    assert found.deformation_pct.value == pytest.approx(3, abs=0.5)


def test_each_of_several_recalibrations_counts(tmp_path):
    scenario = replace(WORN, discharge_pressure_pct=[(20, 0), (20.01, -1), (30, -1), (30.01, -2)])
    extra = declared((20, "discharge_pressure"), (30, "discharge_pressure"))
    found = last_night(tmp_path, scenario, extra).version.findings
    assert found.diagnosis.verdict == "wear"
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)


def test_a_later_fault_counts_from_the_recalibration(tmp_path):
    errors = [(20, 0), (20.01, 3), (32, 3), (32.01, 1)]
    scenario = replace(WORN, has_power=True, discharge_thermometer_k=errors)
    night = last_night(tmp_path, scenario, declared((20, "discharge_temperature")))
    (fault,) = (c for c in night.version.findings.causes if c.cause == "discharge_thermometer")
    assert night.version.findings.diagnosis.suspect
    assert fault.size.value == pytest.approx(-2, abs=0.3)
    assert abs(fault.since - day(32)) < pd.Timedelta(days=1)


def test_damage_on_that_day_is_not_put_down_to_another_instrument(tmp_path):
    scenario = Scenario(days=34, wear_pct=step(3, 24.6))
    found = last_night(tmp_path, scenario, declared((24, "suction_temperature"))).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)


def test_the_interval_reaches_to_wear_that_a_drift_hid_until_then(tmp_path):
    drift = [(8, 0), (24.6, 1.3), (24.61, 0)]
    scenario = Scenario(days=40, wear_pct=[(8, 0), (24.6, 3)], discharge_pressure_pct=drift)
    found = last_night(tmp_path, scenario, declared((24, "discharge_pressure"))).version.findings
    assert found.head_loss_pct.low < 3 < found.head_loss_pct.high
    assert found.diagnosis.verdict != "healthy"


def test_the_interval_reaches_to_the_loss_as_it_is_now_read(tmp_path):
    scenario = replace(WORN, discharge_pressure_pct=step(-1.5, 24.6))
    found = last_night(tmp_path, scenario, declared((24, "discharge_pressure"))).version.findings
    rows = pd.concat(monitor_of(tmp_path / "twin.toml").evaluate(day(0), day(40), None))
    of_map = rows["head_j_kg"] / rows["expected_head_j_kg"]
    as_read = 100 * (1 - of_map[day(30) :].median() / of_map[: day(7)].median())
    assert found.head_loss_pct.high == pytest.approx(as_read, abs=0.5)
    assert any("points larger" in note for note in found.notes)


def test_the_interval_reaches_to_no_wear_if_the_step_undoes_it(tmp_path):
    scenario = replace(WORN, discharge_pressure_pct=step(1.3, 24.6))
    found = last_night(tmp_path, scenario, declared((24, "discharge_pressure"))).version.findings
    assert found.head_loss_pct.low < 0.5 and found.head_loss_pct.high > 2.5


def test_a_meter_that_proves_true_leaves_the_loss_to_narrowed_passages(tmp_path):
    scenario = Scenario(days=60, narrowing_pct=[(10, 0), (60, 7)])
    before, after = (
        last_night(tmp_path / name, scenario, extra).version.findings
        for name, extra in {"before": "", "after": declared((52, "flow"))}.items()
    )
    with_power = replace(scenario, has_power=True)
    known = last_night(tmp_path, with_power, "").version.findings.head_loss_pct.value
    assert before.diagnosis.explanations[0].cause == "flow_measurement"
    assert after.diagnosis.explanations[0].cause == "lost_capacity"
    assert after.diagnosis.explanations[0].size == pytest.approx(7, abs=1)
    assert after.head_loss_pct.value == pytest.approx(known, abs=0.5)


def test_a_drift_that_is_set_right_clears_both_meter_and_machine(tmp_path):
    scenario = Scenario(days=60, meter_error_pct=[(10, 0), (52.4, -7), (52.41, 0)])
    found = last_night(tmp_path, scenario, declared((52, "flow"))).version.findings
    assert found.diagnosis.verdict == "healthy"
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.2)


def test_a_step_between_two_checks_that_prove_true_is_the_machines(tmp_path):
    scenario = Scenario(days=48, narrowing_pct=step(7, 28.3))
    found = last_night(tmp_path, scenario, declared((15, "flow"), (40, "flow"))).version.findings
    assert found.diagnosis.explanations[0].cause == "lost_capacity"
    (truth,) = true_loss_pct(scenario, np.array([48.0]))
    assert found.head_loss_pct.value == pytest.approx(truth, abs=0.7)


def test_a_step_that_the_second_check_sets_right_clears_the_machine(tmp_path):
    scenario = Scenario(days=48, meter_error_pct=[*step(-7, 28.3), (40.4, -7), (40.41, 0)])
    found = last_night(tmp_path, scenario, declared((15, "flow"), (40, "flow"))).version.findings
    assert found.diagnosis.verdict == "healthy"


def test_a_drift_that_outlasts_its_recalibration_is_still_told(tmp_path):
    scenario = Scenario(days=60, has_power=True, meter_error_pct=[(10, 0), (60, -8)])
    path = write_plant(tmp_path, scenario, baseline_days=7, extra=declared((40, "flow")))
    ((night, alerts),) = run_nights(monitor_of(path), [day(60)])
    (fault,) = (c for c in night.version.findings.causes if c.cause == "flow_measurement")
    assert fault.size.value == pytest.approx(-8, abs=0.7)
    assert [alert.kind for alert in alerts] == ["instrument"]
    assert "recalibration on 2026-02-10 did not end this" in alerts[0].message


def test_calibrations_do_not_add_up_to_hide_slow_wear(tmp_path):
    days, errors = range(20, 140, 20), [0.5, -0.6, 0.4, -0.4, 0.6, -0.5]
    left = [(d + half, e) for d, e in zip(days, errors, strict=True) for half in (0.41, 20.4)]
    scenario = Scenario(
        days=140,
        interval=timedelta(hours=2),
        wear_pct=[(8, 0), (140, 4)],
        discharge_pressure_pct=[(20.4, 0), *left],
    )
    extra = declared(*((number, "discharge_pressure") for number in days))
    found = last_night(tmp_path, scenario, extra).version.findings
    assert found.diagnosis.verdict == "wear"
    assert 1 < found.head_loss_pct.low < 4 < found.head_loss_pct.high


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7542, 7730, 7732])
def test_years_of_rough_calibrations_do_not_clear_a_worn_machine(seed):
    worn = with_recalibration(aged_plants.plant("roughness", seed, days=1500), "routine", seed)
    found = worn.findings()
    assert found.head_loss_pct.low < worn.loss_pct < found.head_loss_pct.high
    assert found.diagnosis.verdict != "healthy"


def test_rows_on_either_side_give_the_machines_own_loss(tmp_path):
    version = last_night(tmp_path, TOWARD_LOSS, BOTH).version
    rows = pd.concat(monitor_of(tmp_path / "twin.toml").evaluate(day(0), day(40), version))
    loss = 100 * (1 - rows["head_j_kg"] / rows["baseline_head_j_kg"])
    for first, last, planted in (0, 7, 0), (17, 24, 3), (26, 40, 3):
        assert loss[day(first) : day(last)].median() == pytest.approx(planted, abs=0.4)
    missed = (rows["head_j_kg"] / rows["expected_head_j_kg"] - 1)[day(33) :]
    assert missed.median() == pytest.approx(0, abs=0.003)


@pytest.mark.slow
def test_declaring_it_withdraws_the_alerts_and_frees_the_champion(tmp_path):
    scenario, options = replace(TOWARD_LOSS, wear_pct=0), {"top": "[mlflow]\nfigures = false\n"}
    config = plant(tmp_path, scenario, **options)
    twin.backfill(config, start=day(22), end=day(37), every="2d")
    (before,) = twin.fleet_status(config)
    assert {"instrument", "sudden_loss"} <= {alert.kind for alert in before.alerts}

    config = plant(tmp_path, scenario, extra=BOTH, **options)
    steps = twin.backfill(config, start=day(22), end=day(37), every="2d").steps
    (after,) = twin.fleet_status(config)
    assert [each.status for each in steps[:3]] == ["unchanged", "unchanged", "adapted"]
    assert (after.alerts, after.notices) == ((), [])
    with Store(config) as store:
        assert store.champion("K-1").findings.until > day(30)
    assert after.findings.scores["holdout_champion_head_error_pct"] < 1


@pytest.mark.parametrize(
    ("role", "misread", "size"),
    [("speed", lambda rpm: 1.02 * rpm, 2), ("guide_vanes", lambda deg: deg + 5, 5)],
)
def test_a_note_tells_of_a_new_scale_for_speed_or_vanes(tmp_path, role, misread, size):
    def edit(frame):
        return frame.assign(**{role: frame[role].mask(frame.index > day(24.5), misread)})

    scenario, extra = replace(WORN, vanes_deg=15), declared((24, role))
    options = {"baseline_days": 7, "map_vanes_deg": (0, 15, 30), "edit": edit, "extra": extra}
    found = monitor_of(write_plant(tmp_path, scenario, **options)).adapt(day(40)).version.findings
    (note,) = (note for note in found.notes if "baseline's scale" in note)
    assert float(re.search(r"reads (\S+) \S+ higher", note)[1]) == pytest.approx(size, rel=0.15)
    assert found.diagnosis.verdict == "wear"


def test_a_tag_that_the_compressor_lacks_is_refused(tmp_path):
    path = write_plant(tmp_path, Scenario(days=1), extra=declared((24, "discharge_temp")))
    with pytest.raises(
        InputError, match=r"recalibrations has 'K-1\.discharge_temp', which is none"
    ):
        load_config(path)


def found_with(folder, scenario, role, errors):
    """The findings, if that reading is off by `errors` in %, and recalibrated on day 30."""

    def edit(frame):
        days = (frame.index - day(0)) / timedelta(days=1)
        return frame.assign(
            **{role: frame[role] * (1 + np.interp(days, *zip(*errors, strict=True)) / 100)}
        )

    path = write_plant(folder, scenario, baseline_days=10, edit=edit, extra=declared((30, role)))
    return monitor_of(path).adapt(day(scenario.days)).version.findings


@pytest.mark.parametrize(
    ("role", "errors"),
    [
        ("throttle_upstream_pressure", step(1, 29.99)),
        ("suction_pressure", step(-1, 29.99)),
        ("throttle_upstream_pressure", [(10, 0), (20, 1), (29.99, 1), (30, 0)]),
    ],
)
def test_a_transmitter_at_the_throttle_does_not_move_its_resistance(tmp_path, role, errors):
    throttle = found_with(
        tmp_path, Scenario(RECYCLE, days=50, closure_pct=45), role, errors
    ).throttle
    assert throttle.resistance_change_pct.value == pytest.approx(0, abs=2)
    assert throttle.resistance_change_pct.low < 0 < throttle.resistance_change_pct.high


@pytest.mark.parametrize(
    ("errors", "passing"),
    [
        (step(-5, 29.99), 0),
        (step(5, 29.99), 0),
        ([(12, 0), (18, -5), (29.99, -5), (30, 0)], 0),
        (step(0, 29.99), 5),
        (step(-3, 29.99), 5),
    ],
)
def test_the_net_meter_neither_makes_nor_hides_a_passing_valve(tmp_path, errors, passing):
    scenario = Scenario(days=50, recycle_opening_pct=0, passing_pct=[(16, 0), (19, passing)])
    recycle = found_with(tmp_path, scenario, "net_flow", errors).recycle
    assert recycle.passing_pct.value == pytest.approx(passing, abs=0.7)
    assert recycle.fraction.value == pytest.approx(passing / 100, abs=0.007)
