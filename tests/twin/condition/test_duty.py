"""Errors that were there from the start, and only show once the duty changes."""

import numpy as np
import pytest

from validation.aged_plants import plant

pytestmark = pytest.mark.slow

NOTES = {
    "gauge as absolute": "whether the tags are gauge or absolute",
    "seasonal gas": "follow the suction temperature",
}


@pytest.mark.parametrize(("kind", "seed"), [("healthy", 3), ("roughness", 7)])
@pytest.mark.parametrize("duty", NOTES)
def test_an_error_that_follows_the_duty_is_allowed_for_and_told(kind, seed, duty):
    simulated = plant(kind, seed, duty=duty)
    found = simulated.findings()
    assert found.head_loss_pct.value == pytest.approx(simulated.loss_pct, abs=0.5)
    assert not found.diagnosis.suspect
    assert [name for name, words in NOTES.items() if words in " ".join(found.notes)] == [duty]


def test_a_flow_worked_out_for_a_fixed_density_is_the_meter_and_no_loss():
    found = plant("healthy", 2, duty="fixed density").findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    assert found.diagnosis.explanations[0].cause == "flow_measurement"


def test_a_falling_pressure_by_itself_is_nothing_to_tell():
    found = plant("healthy", 3, duty="falling pressure").findings()
    assert found.diagnosis.verdict == "healthy"
    assert not any(words in " ".join(found.notes) for words in NOTES.values())


def test_a_zero_that_was_always_off_is_no_loss_on_the_day_that_the_pressure_falls():
    simulated = plant("healthy", 3)
    history = simulated.history
    for name in ("suction_pressure", "discharge_pressure", "power"):
        history[name] *= np.where(np.arange(len(history)) > 24 * 121, 0.6, 1)
    history["suction_pressure"] += 0.25
    found = simulated.findings()
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert max(abs(day.head_loss_pct) for day in found.days) < 0.7

    exact = {f"{side}_pressure": {"with_duty": 0} for side in ("suction", "discharge")}
    assert simulated.findings(priors={"causes": exact}).diagnosis.verdict != "healthy"
