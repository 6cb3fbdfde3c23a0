"""An instrument that has drifted and is then set right, as the `instrument` alert asks."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from validation.aged_plants import plant
from validation.neighbours import beside

pytestmark = pytest.mark.slow

HEALTHY = Scenario(days=60, interval=timedelta(hours=1))
WORN = replace(HEALTHY, wear_pct=[(14, 0), (60, 3)])


def set_right(scenario, fault, size, on):
    return replace(scenario, **{fault: [(22, 0), (on, size), (on + 0.01, 0)]})


@pytest.mark.parametrize(
    ("fault", "size"),
    [("meter_error_pct", -6), ("meter_error_pct", 6), ("suction_thermometer_k", 2.5)],
)
def test_the_repair_leaves_the_wear_as_it_is_and_no_suspect(tmp_path, fault, size):
    path = write_plant(tmp_path, set_right(WORN, fault, size, 48))
    ((outcome, alerts),) = run_nights(monitor_of(path), [day(60)])
    assert outcome.version.findings.head_loss_pct.value == pytest.approx(3, abs=0.5)
    assert [(alert.kind, alert.severity) for alert in alerts] == [("degradation", "warning")]


@pytest.mark.parametrize(
    ("fault", "size"), [("meter_error_pct", 6), ("discharge_pressure_pct", 1.5)]
)
def test_the_alert_clears_and_the_repair_is_no_sudden_loss(tmp_path, fault, size):
    monitor = monitor_of(write_plant(tmp_path, set_right(HEALTHY, fault, size, 50)))
    nights = list(run_nights(monitor, [day(number) for number in range(49, 56)]))
    changes = [(change.kind, change.state) for _, each in nights for change in each]
    assert changes == [("instrument", "raised"), ("instrument", "cleared")]
    assert nights[-1][0].version.findings.diagnosis.verdict == "healthy"


def test_a_repair_that_would_have_moved_the_baseline_does_not_close_the_interval():
    """Faint wear. A thermometer that drifted from the start and was set right fits as well."""
    simulated = beside(plant("clearance", 7208), "alike", 7208)
    loss = simulated.findings().head_loss_pct
    assert loss.low <= simulated.loss_pct <= loss.high
