"""Headroom, recycle, throttle and surge line, against the same machine with sound instruments."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from jobs.demo.machines import RECYCLE
from models.thermo.components import molar_mass
from tests.helpers.plants import (
    Scenario,
    day,
    exchanging,
    monitor_of,
    run_nights,
    simulate,
    step,
    write_plant,
)
from twin.advice.headroom import advise_headroom
from validation.advice import basis_of

pytestmark = pytest.mark.slow

WORN = Scenario(days=44, interval=timedelta(hours=1), wear_pct=[(14, 0), (44, 2)], has_power=True)
RECYCLING = replace(WORN, recycle_opening_pct=[(5, 0), (6, 20), (20, 30), (44, 20)])
THROTTLED = replace(WORN, machine=RECYCLE, closure_pct=[(5, 0), (5.01, 45)])
MODULATING = replace(
    THROTTLED, closure_pct=[(0, 15), (5, 45), (10, 5), (14, 40), (25, 10), (38, 45), (44, 10)]
)


def advised(folder, scenario):
    """The net meter reads standard volume, so its mass flow rests on the analysis."""

    def in_moles(frame):
        true = simulate(RECYCLING)[list(RECYCLING.machine.light_gas)]
        return frame.assign(net_flow=frame["net_flow"] / molar_mass(true.to_dict("series")) / 1000)

    limits = 'limits = { speed = "9700 rpm", power = "4 MW" }'
    path = write_plant(folder, scenario, edit=in_moles, extra=limits)
    path.write_text(path.read_text().replace('"kg/h"', '"kmol/h"'))
    basis = basis_of(path, until=day(44))
    return basis.findings, advise_headroom([basis], basis.settings.limits, "limits")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return advised(tmp_path_factory.mktemp("sound"), RECYCLING)


@pytest.mark.parametrize(
    ("fault", "size"),
    [("analyser_pct", 6), ("suction_pressure_pct", -3), ("suction_thermometer_k", 4)],
)
def test_duty_headroom_and_recycle(tmp_path, sound, fault, size):
    found, room = advised(tmp_path, replace(RECYCLING, **{fault: step(size, 24)}))
    true, true_room = sound
    assert found.duty.inlet().density == pytest.approx(true.duty.inlet().density, rel=0.005)
    assert found.duty.suction_temperature_k == pytest.approx(
        true.duty.suction_temperature_k, abs=0.5
    )
    assert room.duty_kg_s == pytest.approx(true_room.duty_kg_s, rel=0.01)
    assert room.headroom_pct.value == pytest.approx(true_room.headroom_pct.value, abs=1.5)
    assert found.recycle.power_w.value == pytest.approx(true.recycle.power_w.value, rel=0.05)
    assert any("instrument is suspect" in sentence for sentence in room.assumptions)


def throttle_of(folder, scenario):
    ((outcome, alerts),) = run_nights(monitor_of(write_plant(folder, scenario)), [day(44)])
    assert "throttle_resistance" not in {alert.kind for alert in alerts}
    return outcome.version.findings.throttle


@pytest.mark.parametrize(
    ("scenario", "fault", "size"),
    [
        (MODULATING, "meter_error_pct", 8),
        (MODULATING, "analyser_pct", 6),
        (MODULATING, "suction_thermometer_k", 4),
        (THROTTLED, "suction_pressure_pct", -1.5),
        (THROTTLED, "suction_pressure_pct", 1.5),
        (THROTTLED, "discharge_pressure_pct", 1.5),
    ],
)
def test_the_throttle(tmp_path, scenario, fault, size):
    true = throttle_of(tmp_path / "sound", scenario)
    found = throttle_of(tmp_path, replace(scenario, **{fault: step(size, 24)}))
    resistances = [[p.resistance_per_m4.value for p in each.positions] for each in (found, true)]
    assert resistances[0] == pytest.approx(resistances[1], rel=0.03)
    assert found.resistance_change_pct.low < 0 < found.resistance_change_pct.high
    circuits = [each.loop.circuit_resistance_per_m4 for each in (found, true)]
    assert circuits[0] == pytest.approx(circuits[1], rel=0.01)
    assert found.classical_error_pct == pytest.approx(true.classical_error_pct, abs=0.15)
    assert found.refined_error_pct == pytest.approx(true.refined_error_pct, abs=0.05)
    is_taken_out = any("without that error" in note for note in found.notes)
    assert is_taken_out == (fault == "suction_pressure_pct")


@pytest.mark.parametrize("scenario", [THROTTLED, MODULATING])
def test_the_throttle_tells_a_drifting_suction_pressure_from_wear(tmp_path, scenario):
    drifting = replace(scenario, has_power=False, suction_pressure_pct=[(18, 0), (44, 1.5)])
    found = monitor_of(write_plant(tmp_path, drifting)).adapt(day(44)).version.findings
    blamed = found.diagnosis.explanations[0]
    assert (blamed.cause, blamed.size) == ("suction_pressure", pytest.approx(1.5, abs=0.3))
    assert found.head_loss_pct.value == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("kind", ["fouls", "is misread upstream"])
def test_a_throttle_that_goes_bad_with_the_machine_hides_no_wear(tmp_path, kind):
    def edit(frame):
        grown = np.clip((frame.index - day(14)) / timedelta(days=30), 0, 1)
        upstream = frame["throttle_upstream_pressure"]
        drop = upstream - frame["suction_pressure"]
        added = 0.3 * drop if kind == "fouls" else 0.015 * upstream
        return frame.assign(throttle_upstream_pressure=upstream + added * grown)

    found = monitor_of(write_plant(tmp_path, MODULATING, edit=edit)).adapt(day(44)).version.findings
    assert found.diagnosis.verdict == "wear"
    assert found.head_loss_pct.value == pytest.approx(2, abs=0.3)


def test_a_drift_past_the_throttles_drop_is_no_swap_and_a_later_swap_is(tmp_path):
    swapped = exchanging("suction_pressure", "throttle_upstream_pressure", 24)
    slight = replace(THROTTLED, wear_pct=0, closure_pct=[(5, 0), (5.01, 3.5)])
    drifted = replace(slight, suction_pressure_pct=step(2, 24))
    found = monitor_of(write_plant(tmp_path / "drift", drifted)).adapt(day(44)).version.findings
    assert "above the one before it" in found.throttle.fault
    assert found.diagnosis.explanations[0].cause == "suction_pressure"
    outcome = monitor_of(write_plant(tmp_path, THROTTLED, edit=swapped)).adapt(day(44))
    assert outcome.status == "skipped"
    assert "swapped" in outcome.reason


@pytest.mark.parametrize(
    "fault",
    [
        {"discharge_thermometer_k": [*step(2.5, 19), (36, 2.5), (36.01, 0)]},
        {"suction_pressure_pct": [*step(1.5, 19), (36, 1.5), (36.01, 0)]},
        {"narrowing_pct": [(14, 0), (26, 6)]},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_closure_that_was_seen_only_then_is_right_or_not_given(tmp_path, fault):
    visit = [(5, 0), (5.01, 45), (28, 45), (28.01, 65), (34, 65), (34.01, 45)]
    scenario = replace(THROTTLED, wear_pct=0, closure_pct=visit)
    true, found = (
        [
            p.resistance_per_m4.value
            for p in throttle_of(tmp_path / name, each).earlier
            if p.closure_pct > 60
        ]
        for name, each in {"sound": scenario, "faulty": replace(scenario, **fault)}.items()
    )
    assert len(true) == 1
    assert found == ([] if "suction_pressure_pct" in fault else pytest.approx(true, rel=0.03))


@pytest.mark.parametrize("size", [-8, 8])
def test_a_meter_that_steps_after_a_surge_does_not_move_it(tmp_path, size):
    approach = [(29.6, 1), (30, 0.8), (30.02, 1)]
    surging = replace(
        WORN, wear_pct=0, interval=timedelta(minutes=20), flow_swing=0.02, relative_flow=approach
    )
    listed = "surge = { events = [2026-01-31T00:05:00Z] }"
    true, found = (
        monitor_of(write_plant(tmp_path / name, each, extra=listed)).adapt(day(44)).version.findings
        for name, each in {
            "sound": surging,
            "faulty": replace(surging, meter_error_pct=step(size, 31.5)),
        }.items()
    )
    assert found.surge.event_pct.value == pytest.approx(true.surge.event_pct.value, abs=1)
