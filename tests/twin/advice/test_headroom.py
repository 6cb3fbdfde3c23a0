"""The most flow, against the simulator's own solution."""

from dataclasses import replace

import pytest

import twin
from jobs.demo.machines import EXPORT, RECYCLE
from jobs.demo.simulation import throttle_coefficients
from models.thermo.components import molar_mass
from tests.helpers.plants import Scenario, day, write_plant
from tests.helpers.stores import plant
from twin.advice.basis import MissingError
from twin.advice.headroom import advise_headroom
from twin.config.advice import OperatingLimits
from validation.advice import HOURLY, at_duty, basis_of, delivery, headroom_trial, true_capacity

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    return headroom_trial("power", 0, tmp_path_factory.mktemp("worn"))


def with_limits(basis, **keys):
    limits = OperatingLimits(**keys)
    basis = replace(basis, settings=basis.settings.model_copy(update={"limits": limits}))
    return advise_headroom([basis], limits, "limits")


def test_power_binds_now_and_at_baseline(worn):
    found, now, then, _ = worn
    assert (found.limit, found.baseline_limit) == ("power", "power")
    assert found.max_flow_kg_s.value == pytest.approx(now, rel=0.01)
    assert found.baseline_max_flow_kg_s.value == pytest.approx(then, rel=0.01)
    assert found.lost_flow_kg_s.low < then - now < found.lost_flow_kg_s.high


def test_speed_and_temperature_bind_in_turn(worn):
    basis = worn[3]
    found = with_limits(basis, speed="9500 rpm")
    assert (found.limit, found.speed_rpm) == ("speed", 9500)
    truth = true_capacity([(EXPORT, 0.03)], [basis], speed=9500)
    assert found.max_flow_kg_s.value == pytest.approx(truth, rel=0.01)
    hottest = at_duty((EXPORT, 0.03), basis.findings.duty)[2] + 0.8
    found = with_limits(basis, speed="9700 rpm", discharge_temperature=f"{hottest} K")
    truth = true_capacity([(EXPORT, 0.03)], [basis], speed=9700, hottest=hottest)
    assert found.limit == "discharge_temperature"
    assert found.max_flow_kg_s.low < truth < found.max_flow_kg_s.high


def test_the_date_is_when_the_planted_wear_has_used_up_the_speed(worn):
    basis = worn[3]
    found = with_limits(basis, speed="9300 rpm")
    ahead = (found.meets_duty_until.value - day(44)).total_seconds() / 86400
    duty = basis.findings.duty
    state = duty.gas, duty.suction_pressure_pa, duty.suction_temperature_k
    pressure = delivery([(EXPORT, 0.03 + ahead / 1000)], *state, duty.suction_flow_m3_s, 9300)[0]
    assert ahead > 20
    assert pressure == pytest.approx(at_duty((EXPORT, 0.03), duty)[0], rel=0.003)


def test_limits_that_it_already_breaks_give_no_figure(worn):
    with pytest.raises(MissingError, match="cannot give today's discharge pressure"):
        with_limits(worn[3], speed="7000 rpm")


def test_a_fixed_speed_machine_has_what_opening_its_throttle_gives(tmp_path):
    closures = [(15, 15), (15.01, 45)]
    scenario = Scenario(RECYCLE, interval=HOURLY, closure_pct=closures, relative_flow=0.9)
    basis = basis_of(write_plant(tmp_path, scenario), until=day(21))
    found, duty = with_limits(basis, power="50 MW"), basis.findings.duty
    flow, temperature = found.max_suction_flow_m3_s, duty.suction_temperature_k
    a, b = throttle_coefficients(15, 8.314462618 / molar_mass(duty.gas), temperature)
    flange = basis.median("upstream_pressure_pa") * (1 - a * flow - b * flow**2)
    pressure = delivery([(RECYCLE, 0)], duty.gas, flange, temperature, flow, RECYCLE.speed)[0]
    assert (found.limit, found.headroom_pct.value > 10) == ("speed", True)
    assert pressure == pytest.approx(at_duty((RECYCLE, 0), duty)[0], rel=0.004)


def test_a_train_is_built_from_its_champions_and_measured_coolers(tmp_path):
    second = replace(EXPORT, speed=9001.0, pressure=54e5, temperature=313.15, flow=1.05)
    scenarios = {
        "LP": Scenario(days=24, interval=HOURLY, wear_pct=[(7, 0), (24, 2)]),
        "HP": Scenario(second, days=24, interval=HOURLY),
    }
    train = """[mlflow]
figures = false
[trains.T]
sections = [{ compressor = "LP" }, { compressor = "HP" }]
limits = { speed = "9700 rpm", power = "7.6 MW", mechanical_efficiency = 1 }
"""
    config = plant(tmp_path, scenarios, top=train)
    twin.adapt(config, until=day(24))
    found = twin.advise(config, train="T").headroom
    bases = [basis_of(tmp_path / "twin.toml", name, day(24)) for name in scenarios]
    truth = true_capacity([(EXPORT, 0.02), (second, 0)], bases, 7.6e6, 9700)
    assert (found.limit, found.max_flow_kg_s.value) == ("power", pytest.approx(truth, rel=0.01))
    assert "Train T" in twin.write_report(config, tmp_path / "a.html").read_text("utf-8")
