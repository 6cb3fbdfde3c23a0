"""Intervals and frozen signals in series with a planted truth."""

import numpy as np
import pytest
from scipy.signal import lfilter

from models.statistics.estimate import Estimate, mean_half_width
from models.statistics.signals import frozen, is_lively, usual_hold_s


def red_noise(random, length, memory):
    series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=length + 1000))
    return series[1000:]


@pytest.mark.parametrize(("length", "memory"), [(12, 0), (60, 0.5), (168, 0.8), (1008, 0.98)])
def test_the_interval_of_a_mean_holds_the_truth_95_times_in_100(length, memory):
    random = np.random.default_rng(1)
    series = (red_noise(random, length, memory) for _ in range(400))
    assert 0.91 <= np.mean([abs(x.mean()) < mean_half_width(x) for x in series]) <= 0.985


def test_estimates_read_as_words():
    assert Estimate(2.14, 1.8, 2.44).text("%") == "2.1 % (1.8 to 2.4)"
    assert Estimate(-0.01, None, 3).text() == "0.0 (at most 3.0)"
    assert Estimate.around(1, np.inf) == Estimate(1, None, None)


@pytest.mark.parametrize(("spacing", "rows"), [(1, 900), (60, 45), (3600, 8), (43200, 6)])
def test_a_freeze_is_found_at_any_sampling_rate(spacing, rows):
    values = np.random.default_rng(0).normal(300, 0.1, 3600)
    values[1000 : 1000 + rows] = values[1000]
    flags = frozen(spacing * np.arange(3600.0), values, 6 * 3600)
    np.testing.assert_array_equal(np.flatnonzero(flags), np.arange(1000, 1000 + rows))


def test_a_line_drawn_across_an_outage_is_frozen_but_coarse_steps_are_not():
    random, seconds = np.random.default_rng(0), 600 * np.arange(2000.0)
    values = random.normal(300, 0.1, 2000)
    values[500:800] = np.linspace(300, 310, 300).astype(np.float32)
    np.testing.assert_array_equal(np.flatnonzero(frozen(seconds, values, 21600)), range(500, 800))
    coarse = np.round(300 + red_noise(random, 2000, 0.9), 0)
    assert not frozen(seconds, coarse, 21600).any()


def test_the_usual_hold_is_that_of_a_signal_which_does_little_else():
    seconds, values = 3600 * np.arange(960.0), np.random.default_rng(0).normal(300, 1, 960)
    rounds, knots = np.repeat(values[::12], 12), np.interp(seconds, seconds[::30], values[::30])
    assert [usual_hold_s(seconds, x) / 3600 for x in (values, rounds, knots)] == [0, 11, 24]
    assert not frozen(seconds, rounds, 21600).any() and not frozen(seconds, knots, 21600).any()
    assert frozen(seconds, rounds, 21600, hold_s=0).all()

    rounds[480:600] = rounds[480]
    np.testing.assert_array_equal(np.flatnonzero(frozen(seconds, rounds, 21600)), range(480, 600))
    is_out = np.arange(960) % 48 < 12  # outages, however many, are no habit
    np.testing.assert_array_equal(frozen(seconds, np.where(is_out, 300, values), 21600), is_out)


def test_a_set_point_is_not_lively():
    assert not is_lively(np.repeat([9000.0, 9500, 9200, 9700, 9100], 50))
    assert is_lively(np.random.default_rng(0).normal(9000, 5, 20))
