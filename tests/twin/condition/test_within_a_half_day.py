"""Steps that fall in the middle of a half-day, whose mean then fits neither side."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.helpers.plants import Scenario, day, monitor_of, run_nights, step, write_plant
from validation.aged_plants import plant

QUIET = Scenario(days=36, interval=timedelta(hours=1), noise=0.3)


def night(folder, scenario):
    ((outcome, alerts),) = run_nights(monitor_of(write_plant(folder, scenario)), [day(36)])
    return outcome.version.findings, [alert.kind for alert in alerts]


@pytest.mark.parametrize("seed, hour", [(0, 5), (1, 6), (2, 18)])
def test_a_sudden_loss_is_told_whole(tmp_path, seed, hour):
    when = 31 + hour / 24
    found, alerts = night(tmp_path, replace(QUIET, seed=seed, wear_pct=step(2, when)))
    (change,) = found.changes
    assert change.head_loss_pct.value == pytest.approx(2, abs=0.2)
    assert day(when - 1) < change.start <= change.end < day(when + 1)
    assert "sudden_loss" in alerts


def test_a_step_of_the_machine_and_one_of_an_instrument_stay_two(tmp_path):
    scenario = replace(QUIET, wear_pct=step(3, 31), discharge_thermometer_k=step(3, 32))
    found, _ = night(tmp_path, scenario)
    assert [change.cause for change in found.changes] == ["wear", "discharge_thermometer"]
    assert [change.size for change in found.changes] == pytest.approx([3, 3], abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3020, 3026))
def test_a_meters_step_makes_up_no_loss_and_no_noisy_transmitter(seed):
    simulated = plant("sudden flow meter", seed, power=True)
    found = simulated.findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert [change.cause for change in found.changes] == ["flow_measurement"]
    assert not any("noisy transmitter" in note for note in found.notes)
