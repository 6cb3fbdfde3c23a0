"""Both pressures changing between gauge and absolute, against a real jump and real damage."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import EXPORT
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.condition.gauge import JUMPS, atmosphere_jumps, jumped_since
from twin.points.spacing import day_number

ATMOSPHERE, PRESSURES = 101325.0, ["suction_pressure", "discharge_pressure"]
WORN = Scenario(days=60, interval=timedelta(hours=1), wear_pct=[(20, 0), (60, 3)])


def points_of(seed, change, *, minutes=60, ratio=1.7, at=4.05, swing=0.02):
    """An ideal gas at about 20 bar. From day `at` on the pressures read as `change` makes them,
    and the temperatures stay."""
    index = pd.date_range(day(0), day(8), freq=timedelta(minutes=minutes))
    random = np.random.default_rng(seed)
    suction = 20e5 * (1 + swing / 10 * random.normal(size=len(index)))
    lift = np.log(ratio) * (1 + swing * random.normal(size=len(index)))
    true = suction, suction * np.exp(lift)
    suction, discharge = np.where(index >= day(at), change(*true), true)
    efficiency = np.log(discharge / suction) / lift * random.normal(0.8, 0.002, len(index))
    columns = {"suction_pressure_pa": suction, "discharge_pressure_pa": discharge}
    return pd.DataFrame(columns | {"efficiency": efficiency, "status": "ok"}, index)


def both(pa):
    return lambda suction, discharge: (suction + pa, discharge + pa)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("minutes", [1, 60, 120])
@pytest.mark.parametrize("pa", [ATMOSPHERE, -ATMOSPHERE, 0.85 * ATMOSPHERE])
def test_a_jump_of_both_is_counted_once_in_its_half_day(pa, minutes, seed):
    found = atmosphere_jumps(points_of(seed, both(pa), minutes=minutes), [])
    assert found[JUMPS].to_dict() == {day_number(day(4)): np.sign(pa)}
    assert jumped_since(found) == day(4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ratio", [1.3, 1.7, 3])
@pytest.mark.parametrize(
    "change",
    [
        pytest.param(both(0), id="nothing"),
        pytest.param(both(3 * ATMOSPHERE), id="no atmosphere"),
        pytest.param(lambda s, d: (1.05 * s, 1.05 * d), id="a new set point"),
        pytest.param(lambda s, d: (s, 0.98 * d), id="damage, with the suction held"),
        pytest.param(lambda s, d: (s + ATMOSPHERE, d), id="damage, with the discharge held"),
    ],
)
def test_what_can_really_happen_is_no_such_jump(change, ratio, seed):
    assert atmosphere_jumps(points_of(seed, change, ratio=ratio), []).empty


@pytest.mark.parametrize("seed", range(3))
def test_at_a_high_ratio_a_steady_discharge_pressure_speaks_for_itself(seed):
    def found(change):
        return atmosphere_jumps(points_of(seed, change, ratio=5, swing=1e-4), [])

    assert found(both(ATMOSPHERE))[JUMPS].tolist() == [1]
    assert found(lambda suction, discharge: (suction + ATMOSPHERE, discharge)).empty


def test_across_a_stop_or_a_gap_anything_may_have_happened():
    points = points_of(0, both(ATMOSPHERE))
    is_around = (points.index > day(3.9)) & (points.index < day(4.3))
    assert atmosphere_jumps(points[~is_around], []).empty
    assert atmosphere_jumps(points.assign(status=np.where(is_around, "stopped", "ok")), []).empty


def test_so_it_may_between_sparse_rows_and_in_an_upset():
    def upset(suction, discharge):
        return suction + 0.8 * ATMOSPHERE * (np.arange(len(suction)) % 4 < 2), discharge

    assert atmosphere_jumps(points_of(0, both(ATMOSPHERE), minutes=720, at=5.3), []).empty
    points = points_of(0, upset, at=2)
    is_after = points.index >= day(4.05)
    points[is_after] = points_of(0, both(ATMOSPHERE))[is_after]
    assert atmosphere_jumps(points, []).empty


def test_the_start_of_a_slide_is_no_jump():
    points = points_of(0, both(ATMOSPHERE))
    points.loc[day(4.15) :, "suction_pressure_pa"] += ATMOSPHERE
    assert atmosphere_jumps(points, []).empty


@pytest.mark.parametrize("hour", range(-6, 3))
def test_wherever_the_history_is_cut_it_is_counted_once(hour):
    points, cut = points_of(0, both(ATMOSPHERE), at=4 + hour / 24), day(4)
    first = atmosphere_jumps(points[points.index < cut], [])
    second = atmosphere_jumps(points[cut - timedelta(days=1) :], [])
    assert pd.concat([first, second[second.index >= day_number(cut)]])[JUMPS].tolist() == [1]


@pytest.mark.parametrize("rows", [0, 1, 2, 3])
def test_a_few_rows_show_nothing(rows):
    assert jumped_since(atmosphere_jumps(points_of(0, both(0)).iloc[:rows], [])) is None


def shifted(bar, start, end=99):
    def edit(history):
        history.loc[(history.index >= day(start)) & (history.index < day(end)), PRESSURES] += bar
        return history

    return edit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suction_bar", "bar", "at"), [(35, 1.013, 45.6), (10, -1.013, 40.3), (4, 1.013, 30.1)]
)
def test_wear_is_sized_behind_it(tmp_path, suction_bar, bar, at):
    scenario = replace(WORN, machine=replace(EXPORT, pressure=1e5 * suction_bar))
    path = write_plant(tmp_path, scenario, edit=shifted(bar, at))
    found = monitor_of(path).adapt(day(60)).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.5)
    fault = found.diagnosis.explanations[0]
    assert fault.cause == "suction_pressure"
    assert fault.size == pytest.approx(100 * bar / suction_bar, rel=0.1)
    assert any(f"Around {day(at):%Y-%m-%d} both pressures" in note for note in found.notes)


@pytest.mark.slow
def test_a_sound_machine_gets_an_instrument_alert_until_the_tags_are_set_right(tmp_path):
    scenario = Scenario(days=50, interval=timedelta(hours=1))
    monitor = monitor_of(write_plant(tmp_path, scenario, edit=shifted(1.013, 24.3, 32.6)))
    nights = list(run_nights(monitor, [day(n) for n in (24, 25, 26, 27, 30, 33, 35, 40, 45, 50)]))
    changes = [(change.kind, change.state) for _, each in nights for change in each]
    assert changes == [("instrument", "raised"), ("instrument", "cleared")]
    assert not any("atmosphere" in note for note in nights[-1][0].version.findings.notes)


def test_a_history_that_is_all_jump_is_refused(tmp_path):
    path = write_plant(tmp_path, Scenario(days=1), edit=shifted(1.013, 0.5), baseline_days=None)
    night = monitor_of(path).adapt(day(1))
    assert night.version is None
    assert "gauge and absolute" in night.reason
