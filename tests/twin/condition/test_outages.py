"""The loss while the flow meter gives no reading, or the analyser holds its last one."""

from dataclasses import replace
from datetime import timedelta

import pytest

import twin
from models.characteristic.ageing import Deformed
from tests.helpers.plants import Scenario, day, meter_out_from, monitor_of, step, write_plant
from twin.adaptation.window_rows import observed
from twin.points.selection import Selection
from validation.aged_plants import plant

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=60, interval=timedelta(hours=1))
GAS = list(PLAIN.machine.gas(0.5))


def found_in(folder, scenario, edit):
    return monitor_of(write_plant(folder, scenario, edit=edit)).adapt(day(60)).version.findings


def analysed_every(hours):
    return lambda frame: frame.assign(**frame[GAS][::hours].reindex(frame.index).ffill())


@pytest.mark.parametrize("thermometer", ["suction_thermometer_k", "discharge_thermometer_k"])
@pytest.mark.parametrize("kelvin", [-2.5, 2.5])
def test_a_known_fault_does_not_turn_into_wear_when_the_meter_goes(tmp_path, thermometer, kelvin):
    scenario = replace(PLAIN, has_power=True, **{thermometer: step(kelvin, 25)})
    found = found_in(tmp_path, scenario, meter_out_from(50))
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert found.diagnosis.explanations[0].cause == thermometer.removesuffix("_k")


def test_with_no_meter_the_interval_spans_a_thermometer(tmp_path):
    scenario = replace(PLAIN, discharge_thermometer_k=step(2, 50))
    assert found_in(tmp_path, scenario, meter_out_from(40)).head_loss_pct.low <= 0.1


def test_narrowed_passages_are_not_ruled_out_when_the_blamed_meter_goes(tmp_path):
    scenario = replace(PLAIN, narrowing_pct=[(20, 0), (45, 6)])
    metered = found_in(tmp_path / "metered", scenario, None).head_loss_pct
    unmetered = found_in(tmp_path / "unmetered", scenario, meter_out_from(50)).head_loss_pct
    assert metered.high > 3 and unmetered.high > 3


@pytest.mark.parametrize("kind", ["healthy", "roughness"])
def test_a_stuck_analyser_on_hydrogen_is_told_and_is_no_wear(kind):
    """This gas swings by 5 % of its molar mass, and so does the head as read."""
    simulated = plant(kind, 402, power=True)
    history, gas = simulated.history, list(simulated.settings["gas_tags"])
    history.loc[day(95) :, gas] = history.loc[day(95), gas].to_numpy()
    found = twin.fit(history, **simulated.settings).findings
    assert found.head_loss_pct.value == pytest.approx(simulated.loss_pct, abs=1)
    assert found.head_loss_pct.low <= simulated.loss_pct <= found.head_loss_pct.high
    assert f"has not changed since {day(95):%Y-%m-%d}" in " ".join(found.notes)


@pytest.mark.parametrize("hours", [1, 24, 168, 223])
def test_an_analyser_that_keeps_its_own_pace_is_not_called_stuck(tmp_path, hours):
    found = found_in(tmp_path, PLAIN, analysed_every(hours))
    assert "has not changed" not in " ".join(found.notes)
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)


def test_rows_off_the_fitted_work_line_keep_a_flow(tmp_path):
    """Otherwise a window with no meter could be left without a single row to fit."""
    outcome = monitor_of(write_plant(tmp_path, PLAIN, edit=meter_out_from(40))).adapt(day(60))
    selection = Selection.of(outcome.points, outcome.version.reference)
    rows = observed(selection, Deformed(outcome.version.reference, 0.0, {"lost_work": 0.6}))
    assert rows.count == selection.rows.count > 100
    assert (rows.flow(1.0)[rows.used] > 0).all()
