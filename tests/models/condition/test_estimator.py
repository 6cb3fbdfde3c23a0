"""The estimator by itself: its traces, its interface and its priors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from models.condition.courses import Course, possible_courses, values_at
from models.condition.estimator import ConditionEstimator
from models.condition.posterior import head_loss_pct
from models.condition.priors import CAUSES, Priors
from tests.helpers.evidence import evidence_and_reference
from tests.helpers.plants import Scenario, day
from twin.points.spacing import day_number

START = day_number(day(0))
WEARING = Scenario(days=50, wear_pct=[(20, 0), (50, 3)])


@pytest.fixture(scope="module")
def wearing(tmp_path_factory):
    evidence, reference = evidence_and_reference(tmp_path_factory.mktemp("plant"), WEARING)
    return ConditionEstimator(reference, baseline_end=START + 14), evidence


def test_it_is_a_scikit_learn_estimator_whose_fit_repeats_exactly(wearing):
    estimator, evidence = wearing
    with pytest.raises(NotFittedError):
        clone(estimator).predict([START])
    before = evidence.copy(deep=True)
    fitted, days = clone(estimator).fit(evidence), START + np.array([5, 20, 35, 50])
    assert fitted.predict(days) == pytest.approx([0, 0, 1.5, 3], abs=0.2)
    assert evidence.identical(before)
    assert (clone(fitted).fit(evidence).predict(days) == fitted.predict(days)).all()


def test_the_calendar_does_not_matter(wearing):
    estimator, evidence = wearing
    later = clone(estimator).set_params(baseline_end=START + 1014)
    later.fit(evidence.assign(day=evidence["day"] + 1000))
    loss = clone(estimator).fit(evidence).posterior_.change(head_loss_pct)
    assert later.posterior_.change(head_loss_pct).value == pytest.approx(loss.value, abs=0.05)


def test_instruments_that_cannot_move_narrow_the_interval(wearing):
    estimator, evidence = wearing
    perfect = {
        name: cause if cause.joins else replace(cause, drifts_per_year=0, steps_per_year=0, creep=0)
        for name, cause in CAUSES.items()
    }
    usual, sure = (
        clone(estimator).set_params(priors=priors).fit(evidence).posterior_.change(head_loss_pct)
        for priors in (None, Priors(perfect))
    )
    assert sure.half_width < usual.half_width
    assert sure.low <= 3 <= sure.high


@pytest.mark.parametrize("seed", range(5))
def test_a_course_rises_from_nothing_to_one_and_is_undone(seed):
    random = np.random.default_rng(seed)
    start, end, undone = np.sort(random.uniform(0, 100, 3))
    courses = [Course(start, end, 1, bend, undone) for bend in (-2, 0, 3)]
    times = np.linspace(-1, 101, 2000)
    values = values_at(courses, times)
    assert not values[:, (times <= start) | (times >= undone)].any()
    assert values[:, (times >= end) & (times < undone)] == pytest.approx(1)
    assert (np.diff(values[:, times < undone]) >= 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_drift_that_is_set_right_keeps_its_shape_until_then(seed):
    random, times = np.random.default_rng(seed), np.linspace(0, 100, 1001)
    start, end = random.uniform(0, 40), random.uniform(50, 100)
    drift, moment = Course(start, end, 1.0, random.choice([-2, 0, 3])), random.uniform(45, 95)
    whole, cut = values_at([drift, drift.set_right([start - 5, moment, 99])], times)
    reached = values_at([drift], np.array([moment]))[0]
    assert cut == pytest.approx(whole / reached * (times < moment))


def test_only_a_step_up_to_the_first_recalibration_may_move_a_reading_for_good():
    steps = [Course(time, time, 1.0).set_right([10, 20, 30]) for time in (5, 10, 15, 20, 30)]
    assert [step.undone for step in steps] == [np.inf, np.inf, 20, 30, np.inf]


def test_no_more_changes_are_expected_of_twenty_years_than_of_three():
    def expected(years):
        times = np.arange(0, 365 * years, 5.0)
        meters = np.array([name == "flow_measurement" for name in CAUSES])
        causes, edges = list(CAUSES.values()), times[1:] - 1
        courses = possible_courses(
            times, edges, edges[:0], edges[:0], causes, [], meters, [()] * len(causes), False, 0
        )
        return courses.expected.sum(axis=1)

    assert (expected(20) <= expected(3) + 1e-9).all()


def test_only_an_instrument_is_expected_to_be_set_right():
    times, causes = np.arange(0, 100, 0.5), list(CAUSES.values())
    edges, meters = times[4::4] - 0.25, np.zeros(len(causes), dtype=bool)
    courses = possible_courses(
        times, edges, edges[:0], edges[[40]], causes, [], meters, [()] * len(causes), 0, 0
    )
    is_set_right = [course.undone == edges[40] for course in courses.each]
    expected = courses.expected[:, is_set_right].sum(axis=1)
    assert list(expected > 0) == [cause.undone_by is None for cause in causes]


def test_pooled_searches_are_one_distribution_and_tell_one_history(wearing):
    estimator, evidence = wearing
    posterior = clone(estimator).fit(evidence).posterior_
    assert posterior.weights.sum() == pytest.approx(1)
    assert 0 < posterior.chance(posterior.leading) < 1
    assert not posterior.typical_weights[~posterior.leading].any()
    moved = posterior.sizes.any(axis=2)
    assert not (moved[posterior.leading].any(axis=0) & moved[~posterior.leading].any(axis=0)).any()


def test_the_manual_gives_the_priors_that_are_used():
    manual = (Path(__file__).parents[3] / "docs/methods/wear.md").read_text(encoding="utf-8")
    for name, c in CAUSES.items():
        figures = c.size, c.material, c.drifts_per_year, c.steps_per_year, c.creep
        assert f"| `{name}` | {c.unit} | " + " | ".join(f"{x:g}" for x in figures) in manual
