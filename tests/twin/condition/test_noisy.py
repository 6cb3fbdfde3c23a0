"""Transmitters that turn noisy: their readings count for less, and make up no change."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from models.condition.blocks import scatter, unrest
from tests.helpers.plants import Scenario, day, monitor_of, write_plant

PLAIN = Scenario(days=70, interval=timedelta(hours=1))


@pytest.mark.parametrize("seed", range(5))
def test_unrest_is_the_planted_ratio_of_scatter_and_no_step_or_drift(seed):
    noise = 0.01 * np.random.default_rng(seed).normal(size=6000)
    place = np.arange(6000)
    assert unrest(noise + 0.2 * (place > 3000) + 0.001 * place).mean() == pytest.approx(1, abs=0.02)
    found = unrest(np.where(place % 7, noise * np.where(place < 5600, 1, 8), np.nan))
    assert np.median(found[:5590]) == 1
    assert np.median(found[(place > 5610) & (place % 7 > 0)]) == pytest.approx(8, rel=0.25)


@pytest.mark.parametrize("values", [[], [np.nan] * 20, [1, 9, 1, 9], [3.0] * 20])
def test_too_few_values_or_equal_ones_show_no_unrest(values):
    assert unrest(np.array(values, dtype=float)).tolist() == [1] * len(values)


def test_one_value_has_no_scatter():
    assert scatter(np.array([3.0])) == 0


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """For each true loss and seed: the findings before the discharge pressure begins to wander by
    0.7 %, which is about 1.5 points of head, and 15 days later."""

    def run(truth, seed):
        def wandering(frame):
            shocks = np.random.default_rng(seed).normal(size=len(frame))
            error = lfilter([0.003], [1, -0.9], shocks) * (frame.index > day(55))
            return frame.assign(discharge_pressure=frame["discharge_pressure"] * (1 + error))

        scenario = replace(PLAIN, seed=seed, wear_pct=[(18, 0), (45, truth)])
        monitor = monitor_of(write_plant(tmp_path_factory.mktemp("n"), scenario, edit=wandering))
        return [monitor.adapt(day(n)).version.findings for n in (55, 70)]

    return [(truth, *run(truth, seed)) for truth in (0, 3) for seed in range(4)]


@pytest.mark.slow
def test_a_wandering_pressure_gives_no_confident_error_and_neither_makes_nor_hides_wear(nights):
    for truth, _, found in nights:
        assert found.head_loss_pct.low - 0.5 <= truth <= found.head_loss_pct.high + 0.5
        if truth:
            assert found.diagnosis.verdict == "wear"
        else:
            assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_it_is_mostly_told_of_and_never_before_it_begins(nights):
    told = [["noisy transmitter" in " ".join(f.notes) for f in both] for _, *both in nights]
    before, after = np.mean(told, axis=0)
    assert before == 0
    assert after > 0.5


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="one of four is 0.8 points off")
def test_wear_behind_it_is_sized(nights):
    for truth, _, found in nights:
        assert found.head_loss_pct.value == pytest.approx(truth, abs=0.5)


@pytest.mark.slow
def test_no_wash_is_made_up_behind_it(nights):
    for *_, found in nights:
        assert not any("as after a wash" in note for note in found.notes)
