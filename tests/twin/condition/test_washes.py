"""Fouling that washes undo again and again, whether or not they are declared, and on time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import twin
from jobs.demo.simulation import true_loss_pct
from models.condition.courses import Course, values_at
from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from validation.aged_plants import plant

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=100, interval=timedelta(hours=1))
WASHES = 39.3, 61.7, 84.2


def sawtooth(per_day):
    corners, start = [(16, 0)], 16
    for wash in WASHES:
        corners += [(wash, per_day * (wash - start)), (wash + 0.01, 0)]
        start = wash
    return [*corners, (100, per_day * (100 - start))]


def found_in(folder, scenario, declared=()):
    washes = ", ".join(f'{{ time = {day(t).isoformat()}, kind = "wash" }}' for t in declared)
    path = write_plant(folder, scenario, extra=f"maintenance = [{washes}]")
    return monitor_of(path).adapt(day(100)).version.findings


@pytest.mark.parametrize("late_by", [None, 0, -1.5, 1.5])
def test_the_loss_is_that_since_the_last_wash(tmp_path, late_by):
    declared = [] if late_by is None else [wash + late_by for wash in WASHES]
    found = found_in(tmp_path, replace(PLAIN, wear_pct=sawtooth(0.12)), declared)
    assert found.head_loss_pct.value == pytest.approx(0.12 * (100 - WASHES[-1]), abs=0.3)
    assert found.diagnosis.verdict == "wear"
    assert abs(found.causes[0].since - day(WASHES[-1])) < timedelta(days=2)
    gains = [c for c in found.changes if c.is_sudden and c.head_loss_pct.value < -2]
    assert abs(gains[-1].start - day(WASHES[-1])) < timedelta(days=2)
    assert any("as after a wash" in note for note in found.notes) == (late_by is None)


@pytest.mark.parametrize(
    "planted",
    [
        {},
        {"wear_pct": [(16, 0), (100, 4)], "discharge_thermometer_k": [(70, 0), (70.01, -2)]},
        {"discharge_pressure_pct": [(50, 0), (50.01, -1.5), (70, -1.5), (70.01, 0)]},
    ],
    ids=["healthy", "a thermometer steps on a worn machine", "a fault passes"],
)
def test_no_wash_is_made_up(tmp_path, planted):
    found = found_in(tmp_path, replace(PLAIN, **planted))
    assert not any("as after a wash" in note for note in found.notes)
    truth = 4 if "wear_pct" in planted else 0
    assert found.head_loss_pct.value == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("role", ["discharge_pressure", "suction_pressure"])
def test_a_pressure_step_that_looks_like_a_wash_does_not_clear_the_machine(role, seed):
    """The step is just that which gives the head back."""
    worn = plant("roughness", seed)
    history = worn.history
    ratio = (history["discharge_pressure"] / history["suction_pressure"]).median()
    step = ratio ** (worn.loss_pct / 100 * (1 if role == "discharge_pressure" else -1))
    history.loc[history.index > day(116), role] *= step
    found = twin.fit(history, **worn.settings).findings
    assert found.head_loss_pct.high > worn.loss_pct - 0.5
    assert found.diagnosis.verdict != "healthy"
    assert "test gauge" in found.diagnosis.text


@pytest.mark.parametrize("seed", [1501, 1515])
def test_a_lone_wash_is_told_of_whichever_search_leads(seed):
    """In these two, the search that takes no wash for granted does."""
    washed = plant("roughness", seed, washes="undeclared", days=62)
    found = washed.findings()
    assert any("as after a wash" in note for note in found.notes)
    assert found.head_loss_pct.value == pytest.approx(washed.loss_pct, abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_every_cycle_starts_from_nothing_at_the_same_rate(seed):
    bounds = np.sort(np.random.default_rng(seed).uniform(0, 100, 5))
    course = Course(bounds[0], bounds[-1], 1, washes=tuple(bounds[1:-1]))
    times = np.linspace(bounds[0], bounds[-1], 500)[:-1]
    age = times - bounds[np.searchsorted(bounds, times, "right") - 1]
    assert values_at([course], times)[0] == pytest.approx(age / np.diff(bounds).max())


@pytest.mark.parametrize("declared", [(), WASHES])
def test_each_wash_has_its_own_size_though_the_cycles_differ(tmp_path, declared):
    first, second, third = WASHES
    wear = [(16, 0), (first, 2.5), (first + 0.01, 0), (second, 3.3), (second + 0.01, 0.4)]
    wear += [(third, 2.4), (third + 0.01, 0), (100, 1.8)]
    found = found_in(tmp_path, replace(PLAIN, wear_pct=wear), declared)
    gains = [change.head_loss_pct.value for change in found.changes if change.is_sudden]
    assert gains[-2:] == pytest.approx([-2.9, -2.4], abs=0.3)


@pytest.mark.parametrize("seed", range(2))
def test_passages_that_a_wash_leaves_narrowed_still_count(tmp_path, seed):
    wear = [(16, 0), (70, 3), (70.01, 0), (100, 1.7)]
    narrowing = [(16, 0), (70, 3), (70.01, 1), (100, 2.7)]
    scenario = replace(PLAIN, seed=seed, has_power=True, wear_pct=wear, narrowing_pct=narrowing)
    found = found_in(tmp_path, scenario, [70])
    capacity = next(cause for cause in found.causes if cause.cause == "lost_capacity")
    assert capacity.probability > 0.9
    assert capacity.size.value == pytest.approx(2.7, abs=0.5)
    truth = true_loss_pct(scenario, np.array([100.0]))[0]
    assert found.head_loss_pct.value == pytest.approx(truth, abs=0.3)
