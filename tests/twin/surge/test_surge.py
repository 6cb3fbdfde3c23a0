import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

from models.characteristic.ageing import Deformed
from models.characteristic.learnt import LearntCharacteristic
from models.characteristic.speed_line import SpeedLine
from models.conversion.vendor import VendorCharacteristic
from models.statistics.estimate import Estimate
from tests.helpers import recycle_loop as loop
from twin.config.compressor import CompressorSettings
from twin.config.surge import SurgeSettings
from twin.points.operating import inlet_of
from twin.surge import (
    SurgeRecord,
    SurgeState,
    find_events,
    record_surge,
    surge_columns,
    track_surge,
)

STORED = TypeAdapter(SurgeState)
RECORD = TypeAdapter(SurgeRecord)
NO_WEAR = Estimate(0.0, -0.1, 0.1)


def configured(**changes):
    return CompressorSettings.model_validate(loop.table(**changes))


def recorded(points, **changes):
    """The records that a period leaves, as they come back from the store."""
    machine = Deformed(loop.Machine(), 0.0)
    record = record_surge(points, configured(**changes), machine, 1.0, points.index[0])
    return [RECORD.validate_json(RECORD.dump_json(record))] if record else []


def track(points, records=(), *, wear=NO_WEAR, capacity=0, suspect=False, machine=None, **changes):
    """The state after a night, as it comes back from the store."""
    machine, until = Deformed(machine or loop.Machine(), 0.0), points.index[-1] + pd.Timedelta("1s")
    shifts = wear, Estimate(capacity, capacity, capacity)
    state = track_surge(points, configured(**changes), machine, *shifts, records, until, suspect)
    return STORED.validate_json(STORED.dump_json(state))


def running(flow, seed=0, week=0, step="10min", **errors):
    start = loop.START + pd.Timedelta(weeks=week)
    return loop.points(loop.truth(flow, step=step, start=start), seed, **errors)


def ordinary(seed=0, rows=700):
    return loop.BEST_FLOW * (1 + 0.03 * loop.wander(np.random.default_rng(seed), rows, 0.98))


def with_spell(shift_pct, rows=slice(300, 400), seed=0, length=700):
    flow = ordinary(seed, length)
    flow[rows] = loop.SURGE_FLOW * (1 + shift_pct / 100)
    return flow


def flagged(points, row=500):
    points = points.copy()
    points.loc[points.index[row - 20 : row + 3], "status"] = "unsteady"
    points.loc[points.index[row : row + 2], "surge_flag"] = 1.0
    return points


@pytest.mark.parametrize("seed", range(5))
def test_surge_planted_to_the_right_is_found_and_moves_the_alarm_line(seed):
    points = flagged(running(loop.closing_in(seed, 8), seed))
    state = track(points)
    assert [(event.time, event.source) for event in state.events] == [(points.index[500], "tag")]
    assert state.drift_pct.value == pytest.approx(8, abs=2)
    assert 0 < state.drift_pct.low < 8 < state.drift_pct.high
    assert state.alarm_line_pct == pytest.approx(8, abs=2)
    on_the_line = loop.SURGE_FLOW * (1 + state.alarm_line_pct / 100)
    assert state.margin_pct(1.1 * on_the_line, loop.Machine()) == pytest.approx(10)


def test_an_event_is_counted_once_and_lasts_until_an_overhaul():
    points = flagged(running(loop.closing_in(0, 8)))
    listed = {"events": [(points.index[500] + pd.Timedelta("4min")).isoformat()]}
    first, records = track(points[:501], surge=listed), recorded(points[:501], surge=listed)
    for window in points[100:], points[501:], running(ordinary(), week=2):
        state = track(window, records, surge=listed)
        assert len(state.events) == 1
        assert state.alarm_line_pct == first.alarm_line_pct > 6
    later = running(ordinary(), week=4)
    washed = track(later, records, maintenance=[{"time": "2026-01-25", "kind": "wash"}])
    assert washed.alarm_line_pct == first.alarm_line_pct
    overhauled = track(later, records, maintenance=[{"time": "2026-01-25", "kind": "overhaul"}])
    assert (overhauled.events, overhauled.alarm_line_pct) == ((), 0)
    ignored = track(later, records, surge={"ignored_events": listed["events"]})
    assert (ignored.events, ignored.alarm_line_pct) == ((), 0)


def test_a_listed_event_is_located_in_its_window_and_reported_outside_it():
    points = running(loop.closing_in(0, 8))
    times = ["2025-06-01", points.index[500].isoformat(), "2030-01-01"]
    state = track(points, surge={"events": times})
    assert [event.shift_pct is None for event in state.events] == [True, False]
    assert state.drift_pct.value == pytest.approx(8, abs=2)
    records = recorded(points, surge={"events": times})
    assert track(running(ordinary(), week=2), records).events == ()


@pytest.mark.parametrize("has_tag", [False, True])
def test_surge_in_fast_data_is_placed_before_the_collapse(has_tag):
    points = running(loop.closing_in(0, 8, over=200), step="1s")
    points.loc[points.index[500:530], "true_flow_m3_s"] = 1.08 * loop.SURGE_FLOW
    for flow in "true_flow_m3_s", "mass_flow_kg_s":
        points = loop.with_surge_cycles(points, 500, flow=flow, discharge="discharge_pressure_pa")
    points.loc[points.index[504:535], "surge_flag"] = float(has_tag)
    state = track(points)
    (event,) = state.events
    assert abs(event.time - points.index[500]) <= pd.Timedelta("2s")
    assert state.drift_pct.value == pytest.approx(8, abs=2)


@pytest.mark.parametrize("step", ["10min", "12h"])
def test_an_upset_from_far_right_is_reported_and_moves_nothing(step):
    state = track(flagged(running(ordinary(), step=step)))
    assert [event.shift_pct for event in state.events] == [None]
    assert (state.drift_pct.value, state.alarm_line_pct) == (0, 0)
    assert "does not move the line" in state.notes[-1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_surge_that_trips_the_machine_is_still_placed():
    points = flagged(running(loop.closing_in(0, 8)))
    stopped = points.index[500:530]
    points.loc[stopped, ["status", "true_flow_m3_s", "suction_flow_m3_s"]] = "stopped", 0.0, 0.0
    assert track(points).drift_pct.value == pytest.approx(8, abs=2)


def test_a_flag_at_a_standstill_or_with_gaps_in_it_adds_no_events():
    points = running(ordinary())
    points.loc[points.index[100:200], "status"] = "stopped"
    points.loc[points.index[150:210], "surge_flag"] = 1.0
    points.loc[points.index[400:420], "surge_flag"] = [1.0] * 5 + [np.nan] * 10 + [1.0] * 5
    assert [event.time for event in find_events(points, configured())] == [points.index[400]]


@pytest.mark.parametrize("seed", range(5))
def test_stable_running_to_the_left_is_reported_and_moves_no_alarm_line(seed):
    points = running(with_spell(-12, seed=seed), seed)
    state = track(points)
    assert state.drift_pct.value == state.stable.shift_pct.value == pytest.approx(-12, abs=1)
    assert state.drift_pct.low is None
    assert state.alarm_line_pct == 0
    assert state.min_margin_pct == pytest.approx(-12, abs=2)
    assert track(running(ordinary(), week=2), recorded(points)).drift_pct == state.drift_pct


@pytest.mark.parametrize(("accepted", "spell", "line"), [(5, -12, -5), (20, -12, -12), (5, 20, 0)])
def test_the_alarm_line_moves_left_as_far_as_both_evidence_and_consent_go(accepted, spell, line):
    state = track(running(with_spell(spell)), surge={"accepted_left_shift_pct": accepted})
    assert state.alarm_line_pct == pytest.approx(line, abs=1)


def test_a_later_surge_overrules_stable_running():
    records = recorded(running(with_spell(-12)))
    state = track(flagged(running(loop.closing_in(0, 8), week=2)), records)
    assert state.drift_pct.value == pytest.approx(8, abs=2)
    assert state.stable.shift_pct.value == pytest.approx(-12, abs=1)


@pytest.mark.parametrize(
    "points",
    [
        pytest.param(running(np.full(700, 2.4), meter=np.linspace(1, 0.78, 700)), id="low meter"),
        pytest.param(running(np.full(700, loop.SURGE_FLOW), noise=3), id="noise on the line"),
        pytest.param(running(with_spell(-12, slice(300, 303))), id="half an hour"),
        pytest.param(running(with_spell(-12)).assign(work_flow_m3_s=np.nan), id="unconfirmed"),
    ],
)
def test_what_only_looks_like_stable_running_is_no_evidence(points):
    assert track(points).stable is None


def test_a_suspect_instrument_gives_no_evidence_of_stable_running():
    assert track(running(with_spell(-12)), suspect=True).stable is None


def test_a_spike_is_no_sustained_margin():
    flow = with_spell(12)
    flow[100] = loop.SURGE_FLOW
    assert track(running(flow, noise=0.2)).min_margin_pct == pytest.approx(12, abs=0.5)


def test_a_meter_that_fails_low_on_the_last_day_takes_little_off_the_margin():
    points = running(np.full(700, 1.2 * loop.SURGE_FLOW), meter=np.repeat([1, 0.7], [600, 100]))
    assert track(points).min_margin_pct > 14


def test_wear_moves_the_alarm_line_once_it_is_sure_and_never_to_the_left():
    points = running(ordinary())
    for wear, line in [((2, 1.5, 2.5), 2), ((0.3, -0.2, 0.8), 0), ((-2, -2.5, -1.5), 0)]:
        state = track(points, wear=Estimate(*wear))
        assert (state.drift_pct, state.alarm_line_pct) == (Estimate(*wear), line)


def test_lost_capacity_moves_the_line_left_and_the_alarm_line_not_at_all():
    state = track(running(ordinary()), capacity=-5)
    assert (state.drift_pct.value, state.alarm_line_pct, state.position_pct) == (-5, 0, 0)
    assert state.margin_pct(loop.SURGE_FLOW / 0.95, loop.Machine()) == pytest.approx(0)


def test_a_record_follows_a_corrected_meter_factor():
    (record,) = recorded(flagged(running(loop.closing_in(0, 8))))
    before, after = (r.events[0].shift_pct.value for r in (record, record.corrected(lambda _: 1.1)))
    assert 100 + after == pytest.approx((100 + before) / 1.1)
    assert recorded(running(with_spell(-12)))[0].corrected(lambda _: 0.9).stable == ()


def test_with_no_map_shifts_count_from_the_baselines_lowest_flow():
    rows = running(ordinary(rows=2000))
    columns = (rows[name].to_numpy() for name in ("true_flow_m3_s", "head_j_kg", "work_j_kg"))
    learnt = LearntCharacteristic.fit(inlet_of(rows), *columns)
    healthy = track(running(ordinary(seed=5, rows=60), step="12h"), machine=learnt)
    assert (healthy.line_known, healthy.stable, healthy.drift_pct.value) == (False, None, 0)
    flow = ordinary(seed=5, rows=60)
    flow[20:30] = 0.88 * learnt.lowest_flow * loop.SPEED
    left = track(running(flow, step="12h"), machine=learnt)
    assert (left.drift_pct.value, left.alarm_line_pct) == pytest.approx((-12, 0), abs=1)
    surging = flagged(running(loop.closing_in(0, 8)))
    surged = track(surging, machine=learnt)
    planted = 100 * (1.08 * loop.SURGE_FLOW / (learnt.lowest_flow * loop.SPEED) - 1)
    assert surged.drift_pct.value == pytest.approx(planted, abs=2)
    assert (surged.alarm_line_pct, surged.line_known) == (0, False)
    accepted = track(surging, machine=learnt, surge={"accepted_left_shift_pct": 30})
    assert (accepted.alarm_line_pct, accepted.line_known) == (surged.drift_pct.value, True)


@pytest.fixture(scope="module")
def vendor():
    line = loop.vendor_map()
    return VendorCharacteristic.fit(
        [
            SpeedLine.from_points(
                loop.SPEED, line["flow"], line["head"], line["efficiency"], loop.gas(r), 1.27e6, 310
            )
            for r in (1000, 1400, 1900)
        ],
        stages=2,
    )


@pytest.mark.parametrize("location", ["suction", "discharge"])
def test_the_distance_of_each_row_follows_its_flow_and_head(vendor, location):
    flow = np.array([1.0, 1.1, 1.4]) * loop.SURGE_FLOW
    points = loop.points(loop.truth(flow, gas_constant=np.array([1800, 1100, 1500])), noise=0)
    settings = configured(tags={"flow": {"tag": "Q", "unit": "m3/s", "location": location}})
    found = surge_columns(points, settings, vendor, None)
    planted = 1 - (loop.SURGE_FLOW / flow) ** 2 * loop.head(flow) / loop.head(loop.SURGE_FLOW)
    for name in "surge_distance", "surge_distance_beta_0":
        assert found[name].to_numpy() == pytest.approx(planted, abs=0.015)


def nitrogen_test(shift_pct):
    """The machine at 40 % speed on ideal nitrogen, just before it surges."""
    flow = loop.SURGE_FLOW * (1 + shift_pct / 100)
    heating = 1 + 0.16 * loop.work(flow) / (1040 * 300)
    ratio = heating ** (3.5 * loop.head(flow) / loop.work(flow))
    return {
        "gas": {"nitrogen": 1},
        "suction_pressure": "2 bara",
        "suction_temperature": "300 K",
        "discharge_pressure": f"{2 * ratio} bara",
        "discharge_temperature": f"{300 * heating} K",
        "flow": f"{0.4 * flow * 2e5 / (296.8 * 300)} kg/s",
    }


def test_a_surge_test_on_nitrogen_sets_sn_for_the_process_gas(vendor):
    surge = {"test": nitrogen_test(6)}
    state = track(running(ordinary()), machine=vendor, surge=surge)
    assert (state.test_pct, state.alarm_line_pct) == pytest.approx((6.3, 6.3), abs=0.7)
    there = running(np.full(2, 1.06 * loop.SURGE_FLOW), noise=0)
    for reference, known in (vendor, state), (None, None):
        found = surge_columns(there, configured(surge=surge), reference, known)
        assert found["surge_distance"].to_numpy() == pytest.approx(0, abs=0.015)


def test_a_surge_test_that_is_no_compression_is_refused():
    with pytest.raises(ValidationError, match="not a compression"):
        SurgeSettings(test=nitrogen_test(0) | {"discharge_pressure": "1 bara"})
