"""A neighbour vouches only for what it really measures a second time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import twin
from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from twin.condition.witnesses import difference, is_copy, shares_header
from validation.aged_plants import plant
from validation.neighbours import NAME, beside

PLAIN = Scenario(days=60, interval=timedelta(hours=1))


def chance_of(found, cause):
    return max(each.probability for each in found.causes if each.cause == cause)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("role", ["discharge_pressure", "suction_temperature"])
def test_only_another_transmitter_near_ours_shares_its_header(role, seed):
    random = np.random.default_rng(seed)
    ours = 300 * (1 + 0.02 * random.normal(size=60))
    second = ours * (1.002 + 3e-4 * random.normal(size=60))

    def shares(theirs):
        moves = ours if role.endswith("temperature") else np.log(ours)
        return shares_header(moves, difference(ours, theirs, role), role)

    assert shares(second)
    assert not shares(ours.astype(np.float32))
    assert not shares(random.permutation(second))
    for factor in (0.5, 0.78, 1.1, 1.28, 3):
        assert not shares(factor * second)


def test_two_rounded_readings_that_part_are_no_copy():
    ours = np.full(100, 300.0)
    theirs = (ours + np.clip(np.arange(100) - 80, 0, None) * 0.03).round(1)
    assert is_copy(ours - ours, "suction_temperature")
    assert not is_copy(ours - theirs, "suction_temperature")


@pytest.mark.slow
def test_a_neighbour_on_the_same_header_shows_a_transmitter_drift(tmp_path):
    scenarios = {"K-1": replace(PLAIN, suction_pressure_pct=[(20, 0), (60, 1.5)]), "K-2": PLAIN}
    path = write_plant(tmp_path, scenarios)
    path.write_text(path.read_text().replace("stages =", 'neighbours = ["K-2"]\nstages =', 1))
    found = monitor_of(path).adapt(day(60)).version.findings
    assert chance_of(found, "suction_pressure") > 0.9
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7102, 7104])
def test_a_discharge_at_another_pressure_does_not_vouch_for_ours(seed):
    found = beside(plant("discharge pressure", seed), "any", seed).findings()
    assert found.head_loss_pct.low < 0.5 and chance_of(found, "discharge_pressure") > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("tag", ["suction_pressure", "alias"])
def test_one_transmitter_for_both_machines_does_not_vouch_for_itself(tag):
    alone = plant("suction pressure", 7100)
    pair = beside(alone, "healthy", 7100)
    pair.history["alias"] = 100 * pair.history["suction_pressure"]
    unit = "kPaa" if tag == "alias" else "bara"
    pair.settings["neighbours"][NAME]["tags"]["suction_pressure"] = {"tag": tag, "unit": unit}
    found = pair.findings()
    assert chance_of(found, "suction_pressure") > 0.1
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("analyser", 7110), ("clearance", 7100)])
def test_a_sound_neighbour_tells_the_analyser_from_worn_blades(kind, seed):
    alone = plant(kind, seed)
    loss = beside(alone, "healthy", seed).findings().head_loss_pct
    assert loss.value == pytest.approx(alone.loss_pct, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7103, 7112, 7115])
def test_machines_that_age_alike_do_not_clear_each_other(seed):
    alone = plant("clearance", seed)
    loss = beside(alone, "alike", seed).findings().head_loss_pct
    assert loss.low <= alone.loss_pct <= loss.high


def test_a_mistake_in_a_neighbours_settings_is_named():
    pair = beside(plant("healthy", 0), "healthy", 0)
    theirs = pair.settings["neighbours"][NAME]
    absent = theirs["tags"] | {"speed": {"tag": "SI-9", "unit": "rpm"}}
    for neighbours, words in (
        ([NAME], "give each one's settings"),
        ({NAME: theirs | {"windw": "7d"}}, f"neighbours.{NAME}.windw"),
        ({NAME: theirs | {"tags": absent}}, "SI-9"),
    ):
        with pytest.raises(twin.InputError, match=words):
            twin.fit(pair.history, **pair.settings | {"neighbours": neighbours})
