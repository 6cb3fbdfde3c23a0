"""All that follows from a faulty speed or vane signal, against the same machine with sound ones."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from tests.helpers.plants import Scenario, day, monitor_of, write_plant

pytestmark = pytest.mark.slow

WORN = Scenario(days=50, interval=timedelta(hours=1), wear_pct=[(14, 0), (50, 2)], has_power=True)
FAULTS = {
    "speed low": ("speed", lambda x: 0.95 * x),
    "speed high": ("speed", lambda x: 1.2 * x),
    "vanes": ("guide_vanes", lambda x: x + 10),
}


def monitor(folder, name, change):
    """The fault lasts from day 26 to day 44."""

    def edit(frame):
        is_sound = (frame.index < day(26)) | (frame.index >= day(44))
        return frame.assign(**{name: frame[name].where(is_sound, change)})

    if name == "speed":
        return monitor_of(write_plant(folder, WORN, edit=edit))
    scenario = replace(WORN, vanes_deg=15)
    return monitor_of(write_plant(folder, scenario, edit=edit, map_vanes_deg=(0, 15, 30, 45)))


@pytest.fixture(scope="module", params=FAULTS)
def pair(request, tmp_path_factory):
    """The faulty machine and the sound one, each with its versions of days 44 and 50."""
    name, change = FAULTS[request.param]
    both = [monitor(tmp_path_factory.mktemp("plant"), name, x) for x in (change, lambda x: x)]
    return [(each, {n: each.adapt(day(n)).version for n in (44, 50)}) for each in both]


def test_margin_power_and_meter_are_those_of_the_sound_machine(pair):
    found, true = (versions[44].findings for _, versions in pair)
    assert found.surge.min_margin_pct == pytest.approx(true.surge.min_margin_pct, abs=1.5)
    assert found.duty.gas_power_w == pytest.approx(true.duty.gas_power_w, rel=0.01)
    assert found.duty.speed_rpm == pytest.approx(true.duty.speed_rpm, rel=0.005)
    assert found.flow_meter_factor.value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("night", [44, 50])
@pytest.mark.parametrize("days", [(18, 25), (37, 43), (45, 50)])
def test_rows_before_during_and_after_the_fault_are_evaluated_alike(pair, days, night):
    found, true = (
        pd.concat(each.evaluate(*map(day, days), versions[night])) for each, versions in pair
    )
    assert (found["status"] == "ok").mean() > 0.95
    assert (found["expected_head_j_kg"] / true["expected_head_j_kg"] - 1).abs().median() < 0.01
    assert (found["surge_margin_pct"] - true["surge_margin_pct"]).abs().median() < 1.5
