"""History that ends in copies of its earlier rows."""

import numpy as np
import pandas as pd
import pytest

import twin
from tests.helpers.plants import day
from twin.condition.copies import copied_since
from twin.points.spacing import day_number
from validation.aged_plants import plant

COLUMNS = ["suction_pressure_pa", "suction_temperature_k", "discharge_pressure_pa"]


def half_days(values):
    return pd.DataFrame(values, day_number(day(0)) + np.arange(len(values)) / 2, COLUMNS)


@pytest.mark.parametrize("seed", range(20))
def test_copies_are_dated_whatever_their_period_and_if_the_last_is_cut_short(seed):
    random = np.random.default_rng(seed)
    values, first, period = random.random((100, 3)), random.integers(60, 95), random.integers(2, 30)
    for place in range(first, 100 - seed % 2):
        values[place] = values[place - period]
    assert copied_since(half_days(values)) == day(first / 2)


def test_copies_that_fresh_rows_have_followed_are_not_told():
    values = np.random.default_rng(0).random((100, 3))
    values[80:98] = values[62:80]
    assert copied_since(half_days(values[:98])) == day(40)
    assert copied_since(half_days(values)) is None


@pytest.mark.parametrize("levels", [2, 4, 6, 10, 16, 25])
def test_rounded_readings_that_meet_by_chance_are_no_copies(levels):
    for seed in range(20):
        values = np.random.default_rng(seed).integers(0, levels, (700, 3))
        assert copied_since(half_days(values)) is None


@pytest.mark.parametrize("count", [0, 1, 50])
def test_held_readings_are_no_copies(count):
    assert copied_since(half_days(np.ones((count, 3)))) is None


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 7])
def test_a_version_says_first_that_its_last_rows_are_copies(days):
    simulated = plant("roughness", 7400)
    history, first = simulated.history.copy(), 24 * 98
    source = history.to_numpy()[first - 24 * days : first]
    history.iloc[first:] = np.tile(source, (28 // days, 1))
    note = twin.fit(history, **simulated.settings).findings.notes[0]
    assert note.startswith(f"The readings since {day(98):%Y-%m-%d} are copies of earlier ones")
    assert not any("copies" in note for note in simulated.findings().notes)
