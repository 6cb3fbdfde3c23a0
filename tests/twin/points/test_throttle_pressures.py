"""A throttle's transmitters that change places or freeze, against one that is only off."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import RECYCLE
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.points.swapping import swapped, usual_drops

NAMES = ["suction_pressure_pa", "upstream_pressure_pa"]
ROWS = np.arange(400)
ALL = np.ones(len(ROWS), dtype=bool)
MODULATING = [(0, 15), (5, 45), (10, 5), (14, 40), (25, 10), (38, 45), (44, 10)]


def valve(seed, lowest, highest, offset=0.0):
    """It loses 0.5 % of the pressure at 20 % closure, and twice as much every 12 points.
    Now and then the flow has no reading."""
    random = np.random.default_rng(seed)
    closure = random.uniform(lowest, highest, len(ROWS))
    flow, molar_mass = random.uniform(2.7, 3.3, len(ROWS)), random.uniform(0.005, 0.008)
    drop = 0.005 * 2 ** ((closure - 20) / 12) * (flow / 3) ** 2 * molar_mass / 0.006
    before = 13e5 * (1 + 0.02 * random.normal(size=len(ROWS)))
    behind = before * (1 - drop + offset + 4e-4 * random.normal(size=len(ROWS)))
    return pd.DataFrame({NAMES[0]: behind, NAMES[1]: before}).assign(
        closure_pct=closure,
        suction_flow_m3_s=np.where(ROWS % 50 == 49, np.nan, flow),
        molar_mass_kg_mol=molar_mass,
        suction_temperature_k=305.0,
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("closures", [(20, 50), (44, 46), (60, 70)])
def test_the_swapped_rows_are_found_and_no_others(seed, closures):
    usual, points = usual_drops(valve(seed + 10, 15, 50)), valve(seed, *closures)
    assert not swapped(points, ALL, usual).any()
    is_swapped = (ROWS >= 100) & (ROWS < 250)
    points.loc[is_swapped, NAMES] = points.loc[is_swapped, NAMES[::-1]].to_numpy()
    assert (swapped(points, ALL, usual) == is_swapped).all()


@pytest.mark.parametrize(
    ("closures", "error"),
    [((0, 5), 0.02), ((0, 10), 0.05), ((18, 22), 0.012), ((20, 22), 0.02), ((44, 46), 0.15)],
)
def test_a_rise_that_is_slight_or_unlike_the_drop_is_left_to_the_estimate(closures, error):
    usual = usual_drops(valve(1, 0, 50))
    assert not swapped(valve(2, *closures, offset=error), ALL, usual).any()


def test_a_rise_that_the_baseline_had_too_is_no_swap():
    usual = usual_drops(valve(1, 10, 30, offset=0.08))
    assert not swapped(valve(2, 10, 60, offset=0.08), ALL, usual).any()


@pytest.mark.parametrize("lacking", ["closure_pct", NAMES[1]])
def test_it_takes_all_three_readings(lacking):
    points = valve(1, 15, 50)
    assert usual_drops(points.drop(columns=lacking)) == ()
    assert usual_drops(points.assign(**{lacking: np.nan})) == ()


def night(folder, closure, first, last):
    def edit(frame):
        names = ["suction_pressure", "throttle_upstream_pressure"]
        rows = (frame.index > day(first)) & (frame.index < day(last))
        frame.loc[rows, names] = frame.loc[rows, names[::-1]].to_numpy()
        return frame

    healthy = Scenario(days=44, interval=timedelta(hours=1), machine=RECYCLE, closure_pct=closure)
    ((outcome, alerts),) = run_nights(
        monitor_of(write_plant(folder, healthy, edit=edit)), [day(44)]
    )
    return outcome, alerts


@pytest.mark.slow
@pytest.mark.parametrize(
    "closure",
    [[(5, 0), (5.01, 45)], MODULATING],
    ids=["held", "modulating"],
)
@pytest.mark.parametrize(("first", "last"), [(41, 44), (36, 41)], ids=["lasting", "set right"])
def test_a_swap_makes_no_loss_and_no_change_of_the_valve(tmp_path, closure, first, last):
    outcome, alerts = night(tmp_path, closure, first, last)
    found = outcome.version.findings
    assert found.rows.rejected["swapped"] == pytest.approx(24 * (last - max(first, 37)), abs=2)
    assert found.diagnosis.verdict == "healthy"
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.2)
    assert found.throttle.resistance_change_pct.value == pytest.approx(0, abs=2)
    told = [(alert.kind, "probably been swapped" in alert.message) for alert in alerts]
    assert told == [("stale_data", True)] * (last == 44)


def frozen_upstream(frame):
    pressure = frame["throttle_upstream_pressure"]
    return frame.assign(throttle_upstream_pressure=pressure.where(frame.index < day(26)).ffill())


@pytest.mark.slow
def test_a_frozen_pressure_before_the_throttle_costs_only_the_throttle(tmp_path):
    scenario = Scenario(RECYCLE, 44, timedelta(hours=1), closure_pct=MODULATING)
    outcome = monitor_of(write_plant(tmp_path, scenario, edit=frozen_upstream)).adapt(day(44))
    found = outcome.version.findings
    assert (found.rows.used, found.diagnosis.verdict) == (168, "healthy")
    assert found.throttle.entries() == []
    assert "frozen" in found.throttle.notes[0]
    assert found.throttle.resistance_change_pct.value == pytest.approx(0, abs=2)


def test_it_costs_the_rows_where_it_is_the_only_suction_transmitter(tmp_path):
    entries = (
        f"{{ closure_pct = {closure}, a = 3e-4, b = {b}, gas_constant_j_kg_k = 1600, "
        "temperature_k = 311.15 }"
        for closure, b in ((15, 3e-3), (45, 5.5e-3))
    )
    scenario = Scenario(RECYCLE, 34, timedelta(hours=1), closure_pct=30)
    extra = f"throttle.coefficients = [{', '.join(entries)}]"
    path = write_plant(tmp_path, scenario, edit=frozen_upstream, extra=extra)
    path.write_text(path.read_text().replace("suction_pressure = {", "# {"))
    outcome = monitor_of(path).adapt(day(34))
    assert outcome.status == "skipped"
    assert "'K-1.throttle_upstream_pressure' stands still" in outcome.reason
