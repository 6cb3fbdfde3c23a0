"""When to wash, on planted history."""

import json

import numpy as np
import pytest

import twin
from tests.helpers.plants import Scenario, day, write_plant
from tests.helpers.stores import plant
from twin.advice.basis import MissingError
from twin.advice.wash import advise_wash
from twin.config.plant import Energy
from validation.advice import ENERGY, HOURLY, PRICE, basis_of, wash_trial

pytestmark = pytest.mark.slow

WASH = "wash = { cost = 20000 }"


def advice(folder, days, extra=WASH, **planted):
    scenario = Scenario(days=days, interval=HOURLY, **planted)
    basis = basis_of(write_plant(folder, scenario, top=ENERGY, extra=extra), until=day(days))
    return advise_wash(basis, Energy(price_per_mwh=PRICE), "UTC")


@pytest.mark.parametrize("kind", ["steady", "levelling off"])
def test_the_interval_is_that_of_a_search_on_the_truth(tmp_path, kind):
    wash, best = wash_trial(kind, 0, tmp_path)
    assert wash.interval_days.value == pytest.approx(best, rel=0.1)
    assert wash.due.low < day(14 + best) < wash.due.high


def test_what_a_wash_leaves_is_learnt_and_kept_apart(tmp_path):
    wear = [(14, 0), (74, 3), (74.01, 1.2), (114, 3.2)]
    extra = WASH + '\nmaintenance = [{ time = 2026-03-16, kind = "wash" }]'
    wash = advice(tmp_path, 114, extra, wear_pct=wear)
    assert wash.recovery.value == pytest.approx(0.6, abs=0.08)
    assert wash.lasting_loss_pct.value == pytest.approx(1.2 + 0.4 * 2, abs=0.3)
    growth = wash.daily_cost.value / 40
    assert wash.interval_days.value == pytest.approx(np.sqrt(2 * 20000 / growth), rel=0.05)
    assert (wash.due.value - day(74)).days == pytest.approx(wash.interval_days.value, abs=3)


@pytest.mark.parametrize(
    ("planted", "why"),
    [
        ({}, "No significant trend"),
        ({"wear_pct": [(25, 0), (25.01, 3)]}, "No fouling stands out"),
        ({"meter_error_pct": [(14, 0), (50, -6)]}, "instrument could explain"),
    ],
)
def test_no_date_without_fouling_that_is_certain(tmp_path, planted, why):
    with pytest.raises(MissingError, match=why):
        advice(tmp_path, 50, **planted)


def test_what_is_missing_is_said_with_the_same_keys(tmp_path):
    config = plant(tmp_path, top="[mlflow]\nfigures = false\n")
    assert "run twin adapt" in twin.advise(config, "K-1").reasons["wash"]
    twin.adapt(config)
    found = json.loads(json.dumps(twin.advise(config, "K-1").to_dict(), default=str))
    assert [found["wash"]["interval_days"], found["wash"]["due"]] == [None, None]
    assert [found["headroom"], found["recycle"]] == [None, None]
    for part, key in {"wash": "cost", "headroom": "limits", "recycle": "net_flow"}.items():
        assert key in found["reasons"][part]
    config = plant(tmp_path, top=ENERGY, extra=WASH + '\nlimits = { power = "4 MW" }')
    assert twin.adapt(config).steps[0].status == "unchanged"
    assert not twin.fleet_status(config)[0].configuration_changed


@pytest.mark.parametrize(
    ("top", "extra", "named"),
    [
        ("", WASH, "wash has a cost.*energy.price_per_mwh"),
        (ENERGY, "wash = { cost = 1, recovery = 80 }", "wash.recovery"),
        (ENERGY, "wash = { cost = 1, downtime_cost_per_hour = 5 }", "needs downtime"),
        ("", 'limits = { power = "9000 rpm" }', "limits.power"),
        ("", 'limits = { discharge_temperature = "120 bar" }', "limits.discharge_temperature"),
    ],
)
def test_a_cost_with_no_price_and_a_wrong_unit_are_refused(tmp_path, top, extra, named):
    with pytest.raises(twin.InputError, match=named):
        twin.load_config(write_plant(tmp_path, Scenario(days=1), top=top, extra=extra))
