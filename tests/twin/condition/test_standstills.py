"""What the readings of a machine at rest can say, and what they cannot."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from twin.condition.witnesses import standstills
from twin.points.spacing import days_of

PLAIN = Scenario(days=60, interval=timedelta(hours=1))
WEAR = [(20, 0), (45, 3)]
ATMOSPHERE_BAR = 1.01325


def found_with_stops(folder, edit, **planted):
    """The machine rests on days 4 to 6, and 50 to 55. `edit` gets the rows of the last stop."""
    random = np.random.default_rng(0)

    def stop(frame):
        days = np.arange(len(frame)) / 24
        last = (days >= 50) & (days < 56)
        rest = last | ((days >= 4) & (days < 7))
        frame.loc[rest, ["speed", "flow"]] = 0.0
        for reading, noise in (("pressure", 0.005), ("temperature", 0.1)):
            settled = frame[f"suction_{reading}"] + noise * random.normal(size=len(frame))
            frame.loc[rest, f"discharge_{reading}"] = settled[rest]
        edit(frame, last, rest)
        return frame

    path = write_plant(folder, replace(PLAIN, **planted), edit=stop)
    return monitor_of(path).adapt(day(60)).version.findings


@pytest.mark.slow
@pytest.mark.parametrize("is_ruled", [True, False])
def test_a_pressure_that_has_dropped_out_at_rest_casts_no_doubt_on_wear(tmp_path, is_ruled):
    def drop_out(frame, last, rest):
        level, count = frame["suction_pressure"][last].mean(), last.sum()
        frame.loc[last, "suction_pressure"] = level + 0.01 * np.sin(np.arange(count))
        low = 0.012 * frame["discharge_pressure"][~rest].mean()  # which would pass for the wear
        frame.loc[last, "discharge_pressure"] = level - low * (
            np.linspace(0.9, 1.1, count) if is_ruled else 1
        )

    loss = found_with_stops(tmp_path, drop_out, wear_pct=WEAR).head_loss_pct
    assert loss.value == pytest.approx(3, abs=0.3)
    assert loss.low > 2


@pytest.mark.parametrize("rise_k", [0, 6])
@pytest.mark.parametrize("side", ["suction", "discharge"])
def test_a_thermometer_that_is_held_or_ruled_across_an_outage_says_nothing(side, rise_k):
    random, hours = np.random.default_rng(0), pd.date_range(day(0), day(30), freq="12h")
    usual = {"pressure_pa": (2e6, 1e3), "temperature_k": (300, 0.5)}
    points = pd.DataFrame(
        {
            f"{end}_{reading}": random.normal(*spread, len(hours))
            for end in ("suction", "discharge")
            for reading, spread in usual.items()
        },
        hours,
    ).assign(status="stopped")
    is_out = (hours >= day(10)) & (hours < day(20))
    points.loc[is_out, f"{side}_temperature_k"] = 300 + np.linspace(0, rise_k, is_out.sum())
    rest = standstills(points, [], 6 * 3600).reindex(days_of(points))
    assert rest["rest_rise_k"].isna().tolist() == (is_out | (hours < day(1))).tolist()
    assert rest["rest_lift_pa"][is_out].notna().all()


@pytest.mark.slow
def test_vented_pressures_that_keep_one_value_show_a_zero_that_hides_wear(tmp_path):
    def vent(frame, last, rest):
        zero = 0.015 * (frame["discharge_pressure"][~rest].mean() + ATMOSPHERE_BAR)
        frame.loc[rest, "suction_pressure"] = 0.5
        frame.loc[rest, "discharge_pressure"] = 0.5 + zero * last[rest]

    drift = [(20, 0), (45, 1.5)]
    found = found_with_stops(tmp_path, vent, wear_pct=WEAR, discharge_pressure_pct=drift)
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.5)
    assert max(c.probability for c in found.causes if c.cause == "discharge_pressure") > 0.5
