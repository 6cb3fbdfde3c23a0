"""The public plant records."""

import pytest

from tests.helpers.plants import monitor_of
from validation import planted
from validation.planted import moment, with_meter_step
from validation.plants import gas_plant, offshore

pytestmark = pytest.mark.slow


def test_offshore_meter_factor_and_next_weeks_head(reference_data):
    version, errors = offshore(reference_data)
    assert version.findings.flow_meter_factor.value == pytest.approx(1.23, abs=0.015)
    assert version.findings.notes[0].startswith("The readings since 2026-03-07 00:00 UTC differ")
    assert "times the flow that the work input implies" in version.findings.notes[1]
    assert errors["twin"].median() < 0.8
    assert errors["map"].median() > 20


@pytest.mark.parametrize("name", "ABC")
def test_gas_plant_adapts_with_no_map_and_beats_last_months_median(reference_data, name):
    outcomes, errors = gas_plant(name, reference_data)
    by_month = {f"{outcome.until:%Y-%m}": outcome for outcome in outcomes}
    assert by_month["2020-08"].status == "adapted"
    assert by_month["2020-02"].status == "skipped"
    assert "frozen" in by_month["2020-02"].reason
    for outcome in outcomes:
        assert outcome.rows.used + sum(outcome.rows.rejected.values()) == outcome.rows.read
        assert bool(outcome.reason) == (outcome.status == "skipped")
    assert errors["twin"].median() < errors["naive"].median()


@pytest.mark.parametrize("end", ["2019-07-07", "2019-08-20", "2019-11-01"])
def test_a_meter_step_in_a_real_record_is_no_wear_wherever_the_baseline_ends(reference_data, end):
    found = with_meter_step(("2019-06-01", end))
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)
    meter = next(cause for cause in found.causes if cause.cause == "flow_measurement")
    assert meter.size.value == pytest.approx(-13, abs=2)
    told = any("steps on 2019-07-07" in note and "flow meter" in note for note in found.notes)
    assert told == (end > "2019-07-08")


def test_a_drop_that_suits_both_analyser_and_machine_is_called_certain_for_neither(reference_data):
    """After a restart, head is a fifth lower and work input a tenth."""
    monitor = monitor_of(reference_data / "gas-plant" / "twin.toml", "B")
    first, later = (monitor.adapt(moment(t)).version.findings for t in ("2020-10-09", "2020-10-16"))
    assert first.head_loss_pct.low <= later.head_loss_pct.high
    assert later.head_loss_pct.low <= 0.5 and first.head_loss_pct.low <= 0.5


def test_a_high_meter_is_not_taken_for_a_leak_that_heals(reference_data):
    found = planted.findings(planted.RECORDS["Valhall, power"], ["meter +6 %"])
    causes = {cause.cause: cause for cause in found.causes}
    assert causes["internal_leak"].probability < 0.5 < causes["flow_measurement"].probability


def test_a_misreading_that_passes_after_a_restart_is_told_and_is_no_loss(reference_data):
    """For four days the efficiency reads far higher than before and after."""
    monitor = monitor_of(reference_data / "gas-plant" / "twin.toml", "A")
    found = monitor.adapt(moment("2020-04-01T03:00")).version.findings
    came, went = found.changes[-2:]
    assert (f"{came.start:%F}", f"{went.start:%F}") == ("2020-03-16", "2020-03-20")
    assert came.cause.endswith("thermometer") and went.cause == came.cause
    assert came.size + went.size == pytest.approx(0, abs=0.5)
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(("wear", "loss"), [([], 0), (["wear"], planted.WEAR_PCT)])
def test_a_low_meter_is_no_wear_where_the_driver_shows_it(reference_data, wear, loss):
    """This machine's work line is nearly flat, so only the power tells how far off the meter is."""
    found = planted.findings(planted.RECORDS["Valhall, power"], [*wear, "meter -6 %"])
    assert found.head_loss_pct.value == pytest.approx(loss, abs=0.5)
    first = found.diagnosis.explanations[0]
    assert first.cause == "flow_measurement" and first.probability > 0.8
