"""The recycle's share, a valve that passes, and a meter outside the loop."""

import re
from dataclasses import replace

import numpy as np
import pytest

from jobs.demo.machines import EXPORT
from models.thermo.gas import gas_properties
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, simulate, step, write_plant
from twin.advice.recycle import advise_recycle
from twin.config.plant import Energy
from validation.advice import HOURLY, basis_of, valhall_recycle

pytestmark = pytest.mark.slow

OPENS = Scenario(days=35, interval=HOURLY, recycle_opening_pct=[(10, 0), (10.01, 40)])
SHUT = replace(OPENS, recycle_opening_pct=0.0)


def true_share(scenario, first, last):
    exact = replace(scenario, noise=0.0, meter_error_pct=0.0, net_meter_error_pct=0.0)
    rows = simulate(exact)[day(first) : day(last)]
    gas = {name: rows[name].to_numpy() for name in EXPORT.light_gas}
    state = 1e5 * rows["suction_pressure"] + 101325, rows["suction_temperature"] + 273.15
    density = gas_properties(gas, *(x.to_numpy() for x in state)).density
    return 1 - rows["net_flow"].sum() / (rows["flow"] * density).sum()


def without(path, role):
    path.write_text(re.sub(rf"(?m)^{role} = .*\n", "", path.read_text()))
    return path


def fail(history):
    history.loc[day(22) :, "net_flow"] = np.nan
    return history


def run(path, nights=(35,)):
    results = list(run_nights(monitor_of(path), map(day, nights)))
    return results[-1][0].version.findings, [change for _, new in results for change in new]


def test_two_meters_give_the_share_though_both_are_off(tmp_path):
    scenario = replace(OPENS, meter_error_pct=6.0, net_meter_error_pct=-3.0)
    found, alerts = run(write_plant(tmp_path, scenario))
    recycle, truth = found.recycle, true_share(scenario, 28, 35)
    assert (recycle.source, alerts) == ("net_flow", [])
    assert recycle.fraction.value == pytest.approx(truth, abs=0.005)
    assert recycle.power_w.value == pytest.approx(truth * found.duty.gas_power_w, rel=0.06)


def test_the_valve_stands_in_for_a_net_meter_that_has_failed(tmp_path):
    recycle = run(write_plant(tmp_path, OPENS, edit=fail))[0].recycle
    assert recycle.source == "recycle_valve"
    assert recycle.fraction.value == pytest.approx(true_share(OPENS, 28, 35), abs=0.01)


def test_an_opening_that_was_never_seen_widens_the_interval(tmp_path):
    scenario = replace(OPENS, recycle_opening_pct=[(24, 20), (25, 60)])
    fraction = run(write_plant(tmp_path, scenario, edit=fail))[0].recycle.fraction
    assert fraction.low < true_share(scenario, 28, 35) < fraction.high


def test_a_valve_alone_says_what_is_missing(tmp_path):
    recycle = run(without(write_plant(tmp_path, OPENS), "net_flow"))[0].recycle
    assert (recycle.fraction, recycle.open_share) == (None, 1)
    assert "tags.net_flow" in recycle.notes[0]


@pytest.mark.parametrize(
    ("planted", "share"),
    [
        ({"passing_pct": [(20, 0), (24, 6)]}, 6),
        ({"passing_pct": 12.0}, 12),
        ({"net_meter_error_pct": -5.0}, 0),
        ({"meter_error_pct": [(20, 0), (24, 6)]}, 0),
        ({"narrowing_pct": [(16, 0), (30, 5)]}, 0),
    ],
)
def test_a_passing_valve_is_told_and_a_meter_is_not_taken_for_one(tmp_path, planted, share):
    found, alerts = run(write_plant(tmp_path, replace(SHUT, **planted)))
    told = [alert.message for alert in alerts if alert.kind == "recycle_passing"]
    assert (found.recycle.passing, len(told)) == (bool(share), bool(share))
    if share:
        assert found.recycle.passing_pct.value == pytest.approx(share, abs=0.6)
        assert "K-1.recycle_valve" in told[0]


@pytest.mark.parametrize("with_map", [True, False])
def test_an_open_valve_is_no_fault_of_a_meter_outside_the_loop(tmp_path, with_map):
    scenario = replace(OPENS, recycle_opening_pct=[(18, 0), (18.01, 50)])
    path = without(write_plant(tmp_path, scenario, with_map=with_map), "flow")
    found, alerts = run(path, (20, 27, 35))
    assert alerts == []
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert found.recycle.fraction.value == pytest.approx(true_share(scenario, 28, 35), abs=0.015)


@pytest.mark.parametrize(("relative_flow", "excess"), [(0.79, 0.0), (0.9, 1 - 0.792 / 0.9)])
def test_the_excess_is_the_flow_above_the_margin(tmp_path, relative_flow, excess):
    scenario = replace(OPENS, relative_flow=relative_flow, flow_swing=0.002)
    basis = basis_of(write_plant(tmp_path, scenario), until=day(35))
    recycle = advise_recycle(basis, Energy(price_per_mwh=100))
    assert recycle.excess_fraction.value == pytest.approx(excess, abs=0.01)
    assert recycle.cost_per_year.value == pytest.approx(recycle.power_w.value * 0.8766, rel=0.01)


def test_valhalls_share_follows_from_its_valve_on_held_out_days(reference_data):
    days = valhall_recycle(reference_data)
    assert 1 / 3 < days["measured"].mean() < 0.4
    errors = (days["other days"] - days["measured"]).abs()
    assert errors.median() < (days["measured"] - days["measured"].mean()).abs().median() / 3


@pytest.mark.parametrize("scenario", [OPENS, SHUT], ids=["open", "shut"])
def test_a_wrong_analysis_is_not_taken_for_recycle(tmp_path, scenario):
    found, alerts = run(write_plant(tmp_path, replace(scenario, analyser_pct=step(5, 20))))
    assert found.recycle.fraction.value == pytest.approx(true_share(scenario, 28, 35), abs=0.01)
    assert [alert.kind for alert in alerts] == ["instrument"]
