"""Lab samples of a gas that has no analyser."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import twin
from adapters.historians import open_historian
from jobs.demo.machines import EXPORT, RECYCLE
from models.errors import InputError
from models.thermo.components import molar_mass
from tests.helpers.plants import Scenario, day, monitor_of, simulate, write_plant
from tests.helpers.stores import plant
from twin.adaptation.monitor import Monitor
from twin.config.loading import load_config
from twin.store.reading import Store

STEADY = Scenario(days=40, machine=replace(EXPORT, light_gas=EXPORT.gas(0.4)), heaviness=-1.0)
TURNS_HEAVY = replace(STEADY, heaviness=[(12, -1), (13, 0), (26, 1), (27, 2)])
"""Its molar mass rises by 6 %. The gas wanders only on the way."""
WORN = [(8, 0), (16, 3)]


def true_gas(scenario, number):
    return simulate(scenario).loc[day(number), list(scenario.machine.light_gas)].to_dict()


def inline(gas):
    return "{ " + ", ".join(f"{name} = {share:.4f}" for name, share in gas.items()) + " }"


def keys(scenario, samples=(), stated=None):
    """`samples` are days, each perhaps with what the lab found if that is not the truth."""
    found = samples if isinstance(samples, dict) else dict.fromkeys(samples)
    entries = (
        f"{{ time = {day(number):%Y-%m-%d}, gas = {inline(gas or true_gas(scenario, number))} }}"
        for number, gas in found.items()
    )
    return (
        f"gas = {inline(stated or true_gas(scenario, 3))}\ngas_samples = [{', '.join(entries)}]\n"
    )


def unanalysed(path):
    path.write_text(re.sub(r"\[compressors\.\S+\.gas_tags]\n(.+\n)+", "", path.read_text()))
    return path


def monitor(folder, scenario, samples=(), stated=None, extra="", **options):
    extra += keys(scenario, samples, stated)
    options = {"baseline_days": 7, "extra": extra} | options
    return monitor_of(unanalysed(write_plant(folder, scenario, **options)))


def last_night(folder, scenario, *arguments, **options):
    return monitor(folder, scenario, *arguments, **options).adapt(day(scenario.days))


def doubts_sample(found):
    return [note for note in found.notes if "gas sample" in note]


def test_each_sample_stands_until_the_next_in_whatever_order_they_are_listed(tmp_path):
    heavy, with_helium = EXPORT.gas(1.0), EXPORT.gas(0.0) | {"helium": 3}
    own = monitor(tmp_path, STEADY, {10: with_helium, 8: heavy})
    masses = own.adapt(day(12)).points["molar_mass_kg_mol"]
    for first, end, gas in (5, 8, true_gas(STEADY, 3)), (8, 10, heavy), (10, 12, with_helium):
        within = masses[day(first) : day(end - 0.01)]
        np.testing.assert_allclose(within, molar_mass(gas), rtol=1e-5)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ("{ time = 2026-01-05, gas = { methane = 50, ethane = 4 } }", "gas_samples.*54"),
        ("{ time = 2026-01-05, gas = { metane = 100 } }", "gas_samples.*metane"),
        ("{ time = 2026-01-05, gas = { methane = 100 } }," * 2, "two samples are of 2026-01-05"),
        ("{ gas = { methane = 100 } }", "gas_samples.*time"),
    ],
)
def test_a_faulty_entry_is_refused_by_name(tmp_path, samples, cause):
    extra = f"gas = {{ methane = 100 }}\ngas_samples = [{samples}]"
    with pytest.raises(InputError, match=f"(?s){cause}"):
        load_config(unanalysed(write_plant(tmp_path, Scenario(days=1), extra=extra)))


def test_samples_beside_an_analyser_are_refused(tmp_path):
    extra = "gas_samples = [{ time = 2026-01-05, gas = { methane = 100 } }]"
    with pytest.raises(InputError, match="gas_samples is for a gas with no analyser"):
        load_config(write_plant(tmp_path, Scenario(days=1), extra=extra))


@pytest.mark.parametrize("samples", [[30], [2, 30]])
def test_a_sample_ends_the_doubt_about_a_gas_that_changed(tmp_path, samples):
    scenario = replace(TURNS_HEAVY, wear_pct=WORN)
    night = last_night(tmp_path, scenario, samples)
    found = night.version.findings
    assert (found.diagnosis.verdict, night.promote, doubts_sample(found)) == ("wear", True, [])
    assert found.head_loss_pct.low < 3 < found.head_loss_pct.high


def test_regular_samples_size_wear_behind_a_gas_that_changes(tmp_path):
    scenario = replace(TURNS_HEAVY, wear_pct=WORN)
    without, loss = (
        last_night(tmp_path, scenario, samples).version.findings.head_loss_pct
        for samples in ([], range(2, 40, 7))
    )
    assert loss.value == pytest.approx(3, abs=0.5)
    assert loss.half_width < without.half_width / 2


@pytest.mark.parametrize("wear", [0, WORN])
def test_a_sample_that_corrects_the_design_gas_is_no_change_in_the_machine(tmp_path, wear):
    scenario = replace(STEADY, wear_pct=wear)
    found = last_night(tmp_path, scenario, [30], EXPORT.gas(1.0)).version.findings
    assert found.diagnosis.verdict == ("wear" if wear else "healthy")
    assert found.head_loss_pct.value == pytest.approx(3 * bool(wear), abs=0.4)
    assert "lighter than the readings suggest" in doubts_sample(found)[0]


@pytest.mark.parametrize("samples", [[30], range(2, 40, 7)])
def test_with_no_baseline_samples_undo_what_a_wrong_gas_adds_to_the_loss(tmp_path, samples):
    night = last_night(tmp_path, STEADY, samples, EXPORT.gas(1.0), baseline_days=None)
    found = night.version.findings
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert doubts_sample(found) == []


@pytest.mark.parametrize("earlier", [{}, {2: None}, {2: None, 12: None, 22: None}])
def test_a_sample_with_air_in_it_is_doubted_and_makes_no_wear(tmp_path, earlier):
    spoilt = {name: 0.7 * share for name, share in true_gas(STEADY, 30).items()}
    spoilt |= {"nitrogen": spoilt["nitrogen"] + 24, "oxygen": 6}
    found = last_night(tmp_path, STEADY, earlier | {30: spoilt}).version.findings
    assert found.diagnosis.verdict == "healthy"
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    error = 100 * (molar_mass(spoilt) / molar_mass(true_gas(STEADY, 30)) - 1)
    said = re.search(r"2026-01-31 is (\S+) % heavier", doubts_sample(found)[0])
    assert float(said[1]) == pytest.approx(error, abs=1)


def test_a_sample_before_the_baseline_is_as_good_as_the_stated_gas(tmp_path):
    scenario = replace(STEADY, wear_pct=WORN)
    stated = last_night(tmp_path / "stated", scenario).version.findings
    sampled = {-20: true_gas(scenario, 3)}
    found = last_night(tmp_path, scenario, sampled, EXPORT.gas(1.0)).version.findings
    assert found.head_loss_pct.value == pytest.approx(stated.head_loss_pct.value, abs=0.1)
    assert doubts_sample(found) == []


def test_a_later_sample_leaves_an_earlier_night_as_it_was(tmp_path):
    before, after = (
        monitor(tmp_path / str(len(samples)), TURNS_HEAVY, samples).adapt(day(28)).version.findings
        for samples in ([], [30])
    )
    assert after.fingerprint == before.fingerprint
    assert after.head_loss_pct.value == pytest.approx(before.head_loss_pct.value, abs=1e-6)


def test_a_change_after_the_sample_is_a_fault_again(tmp_path):
    found = last_night(tmp_path, TURNS_HEAVY, [2, 10]).version.findings
    (gas,) = (cause for cause in found.causes if cause.cause == "gas_analysis")
    masses = [molar_mass(true_gas(TURNS_HEAVY, number)) for number in (10, 39)]
    assert found.diagnosis.suspect
    assert gas.size.value == pytest.approx(100 * (masses[0] / masses[1] - 1), abs=1)


@pytest.mark.parametrize("heaviness", [0.32, 0.48])
def test_a_wrong_gas_makes_neither_a_fouled_throttle_nor_a_passing_valve(tmp_path, heaviness):
    machine = replace(RECYCLE, light_gas=RECYCLE.gas(0.4))
    scenario = replace(STEADY, machine=machine, closure_pct=45, recycle_opening_pct=0, days=50)
    found = last_night(tmp_path, scenario, [46], RECYCLE.gas(heaviness)).version.findings
    assert found.throttle.resistance_change_pct.value == pytest.approx(0, abs=2)
    assert found.recycle.passing_pct.value < 0.7 and found.recycle.passing_pct.high > 0


@pytest.mark.parametrize(
    "options", [{}, {"with_map": False}, {"extra": 'water = "saturated"\n'}], ids=str
)
@pytest.mark.parametrize("number", [-1, 2, 30])
def test_a_kept_record_gives_what_a_fresh_one_does(tmp_path, options, number):
    scenario = replace(STEADY, wear_pct=WORN)
    earlier = monitor(tmp_path, scenario, **options)
    earlier.adapt(day(39))
    fresh = monitor(tmp_path, scenario, {number: true_gas(scenario, 3) | {"H2S": 1}}, **options)
    config = load_config(tmp_path / "twin.toml")
    with closing(open_historian(config.historian, config.timezone)) as historian:
        kept = Monitor("K-1", fresh.settings, historian, record=earlier.keeper.record)
        loss, again = (each.adapt(day(40)).version.findings.head_loss_pct for each in (fresh, kept))
    assert (again.value, again.high) == pytest.approx((loss.value, loss.high), abs=1e-3)
    assert loss.value == pytest.approx(3, abs=0.5)


@pytest.mark.slow
def test_entering_it_withdraws_the_alert_and_frees_the_champion(tmp_path):
    def backfilled(samples):
        extra, top = keys(TURNS_HEAVY, samples), "[mlflow]\nfigures = false\n"
        plant(tmp_path, TURNS_HEAVY, top=top)
        write_plant(tmp_path, TURNS_HEAVY, top=top, baseline_days=7, extra=extra)
        config = load_config(unanalysed(tmp_path / "twin.toml"))
        steps = twin.backfill(config, start=day(27), end=day(40), every="3d").steps
        return config, steps, twin.fleet_status(config)[0]

    _, _, before = backfilled([])
    (alert,) = before.alerts
    assert "enter it under gas_samples" in alert.message

    config, steps, after = backfilled([31])
    assert [each.status for each in steps[:3]] == ["unchanged", "unchanged", "adapted"]
    assert (after.alerts, after.notices) == ((), [])
    with Store(config) as store:
        assert store.champion("K-1").findings.until > day(31)
    assert after.findings.scores["holdout_champion_head_error_pct"] < 1
