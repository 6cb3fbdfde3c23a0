"""A power that is calculated from the flow meter does not vouch for it; a measured one does."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import twin
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from validation import planted
from validation.aged_plants import plant
from validation.control_system import FORMULAS, with_calculated_power

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(("kind", "seed"), [("sudden flow meter", 7101), ("flow meter", 7100)])
def test_a_low_meter_is_not_called_wear_on_its_own_word(kind, seed, formula):
    found = with_calculated_power(plant(kind, seed, power=True), formula).findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert [each.tag for each in found.silent] == ["power"]


@pytest.mark.parametrize("missing", [0.0, 0.05])
def test_it_is_recognised_when_logged_a_row_later(missing):
    simulated = with_calculated_power(plant("flow meter", 7100, power=True), FORMULAS[0])
    late = simulated.history.assign(power=simulated.history["power"].shift())
    late = late.sample(frac=1 - missing, random_state=0).sort_index()
    found = replace(simulated, history=late).findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert [each.tag for each in found.silent] == ["power"]


@pytest.mark.parametrize("seed", range(4))
def test_a_measured_power_is_kept(seed):
    assert not plant("healthy", seed, power=True, days=40).findings().silent


def test_valhalls_power_is_kept_although_it_follows_the_flow_closely(reference_data):
    assert not planted.findings(planted.RECORDS["Valhall, power"]).silent


def test_the_check_and_an_alert_tell_of_it(tmp_path):
    def calculate(frame):
        rise = frame["discharge_temperature"] - frame["suction_temperature"]
        power = frame["flow"] * (frame["suction_pressure"] + 1) * rise
        return frame.assign(power=power * np.median(frame["power"] / power))

    scenario = replace(Scenario(days=30, interval=timedelta(hours=1)), has_power=True)
    path = write_plant(tmp_path, scenario, edit=calculate)
    assert "calculated from the flow" in " ".join(twin.check(path).warnings)
    nights = run_nights(monitor_of(path), map(day, (28, 29, 30)))
    (alert,) = [alert for _, alerts in nights for alert in alerts]
    assert alert.kind == "instrument" and "calculated from the flow" in alert.message
