"""The diagnosis in words."""

import pytest

from models.statistics.estimate import Estimate
from tests.helpers.plants import Scenario, day, write_plant
from twin.condition.wording import diagnosis_text
from twin.config.loading import load_config
from twin.version.findings import Calibration, WeighedCause


@pytest.mark.parametrize(("loss", "words"), [(0, "With that allowed for"), (5, "Without that")])
def test_at_even_odds_the_loss_is_said_to_hold_with_the_fault_only_if_it_does(
    tmp_path, loss, words
):
    settings = load_config(write_plant(tmp_path, Scenario(days=1))).compressors["K-1"]
    causes = [
        WeighedCause("lost_capacity", None, 0.5, Estimate(8, 7, 9), "%", day(10), 5, None),
        WeighedCause("flow_measurement", "FI-1", 0.49, Estimate(-8, -9, -7), "%", day(10), 0, None),
    ]
    baseline = Calibration(day(0), day(7), True, 300, Estimate(1, 1, 1), Estimate(0, 0, 0))
    text = diagnosis_text("instrument", Estimate(loss, 0, 7), causes, baseline, True, settings)
    assert words in text
    assert ("makes the loss 0.0 %" in text) == (loss > 0)
