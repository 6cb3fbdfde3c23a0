"""Headroom, recycle and throttle are those of the same machine with sound instruments."""

from dataclasses import replace
from datetime import timedelta

import pytest

from jobs.demo.machines import RECYCLE
from models.thermo.components import molar_mass
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, simulate, step, write_plant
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
    is_taken_out = any("without that error" in note for note in found.notes)
    assert is_taken_out == (fault == "suction_pressure_pct")
