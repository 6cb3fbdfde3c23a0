"""Which messages a simulated plant sends, night after night, and that it sends no others."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest

from jobs.demo.machines import RECYCLE
from models.errors import InputError
from models.statistics.estimate import Estimate
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.alerts.review import review
from twin.alerts.state import AlertState, Failure, OpenAlert
from twin.alerts.wording import Wording
from twin.surge import SurgeEvent
from twin.version.findings import Change, Silence
from validation.condition import HOURLY, drifting, healthy_year, nights_to_raise, raised

pytestmark = pytest.mark.slow


def story(folder, scenario, nights, **options):
    results = run_nights(monitor_of(write_plant(folder, scenario, **options)), map(day, nights))
    return [change for _, changes in results for change in changes]


def told(changes):
    return [((c.until - day(0)).days, c.kind, c.state, c.severity) for c in changes]


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    return monitor_of(write_plant(tmp_path_factory.mktemp("plant"), Scenario()))


@pytest.fixture(scope="module")
def healthy(monitor):
    return monitor.adapt(day(21))


def night(healthy, number, *, events=(), surge=None, **changes):
    """The healthy night again, on another day and with other findings."""
    until, found = day(number), healthy.version.findings
    loss = changes.get("head_loss_pct", found.head_loss_pct)
    changes.setdefault("diagnosis", replace(found.diagnosis, likeliest_loss_pct=loss))
    found = replace(found, until=until, surge=replace(found.surge, **(surge or {})), **changes)
    version = replace(healthy.version, findings=found)
    return replace(healthy, until=until, last_seen=until, version=version, surge_events=events)


@pytest.fixture
def reviewed(monitor):
    def run(outcomes, state=None):
        state, changes = state or AlertState(), []
        for outcome in outcomes:
            state, new = review(state, outcome, Wording(monitor.settings, version=7))
            changes += new
        return state, changes

    return run


def test_an_alert_persists_escalates_and_clears_with_hysteresis(healthy, reviewed):
    losses = [0, 2.5, 0, 2.5, 2.5, 1.9, 2.5, 1.5, 5.5, 5.5, 4.8, 5.5, 5.5, 1, 2.5, 1, 1]
    nights = [
        night(healthy, n, head_loss_pct=Estimate.around(x, 0.3)) for n, x in enumerate(losses)
    ]
    state, changes = reviewed(nights)
    assert told(changes) == [
        (4, "degradation", "raised", "warning"),
        (9, "degradation", "raised", "critical"),
        (16, "degradation", "cleared", "warning"),
    ]
    for words in ("K-1", "2.5 % (2.2 to 2.8)", "95 %", "version 7"):
        assert words in changes[0].message
    assert len({change.id for change in changes}) == 3
    assert reviewed(nights)[1] == changes
    assert reviewed(nights, state)[1] == []


def test_an_alert_is_critical_only_while_its_figure_is(healthy, reviewed):
    def outcome(number, loss, margin, drift):
        surge = {"min_margin_pct": margin, "drift_pct": Estimate.around(drift, 0.5)}
        return night(healthy, number, head_loss_pct=Estimate.around(loss, 0.3), surge=surge)

    state, _ = reviewed([outcome(0, 6, -1, 10)])
    assert [alert.severity for alert in state.open.values()] == ["critical"] * 3
    state, changes = reviewed([outcome(1, 1.5, 6, 3)], state)
    assert ([alert.severity for alert in state.open.values()], changes) == (["warning"] * 3, [])
    assert "down by 1.5 %" in state.open["degradation"].message


@pytest.mark.parametrize(("value", "words"), [(40.0, "stands still"), (None, "has no good")])
def test_a_failed_tag_is_named_and_a_stop_is_called_a_stop(tmp_path, value, words):
    def fail(history):
        history.loc[day(15) :, "suction_temperature"] = value
        history.loc[day(24) :, ["speed", "flow"]] = 0.0
        return history

    changes = story(tmp_path, Scenario(days=29, interval=HOURLY), [15, 23, 29], edit=fail)
    opened, cleared = (change.message for change in changes if change.kind == "stale_data")
    assert f"'K-1.suction_temperature' {words}" in opened
    assert "has stopped" in cleared


def test_a_sudden_loss_is_critical_only_while_it_is_large(healthy, reviewed):
    def outcome(number, loss):
        step = Change(day(18), day(18), 0.99, Estimate.around(loss, 0.3), "wear", None, loss, "%")
        return night(healthy, number, head_loss_pct=Estimate(loss, -0.1, 6), changes=(step,))

    state, _ = reviewed([outcome(21, 4.5)])
    assert state.open["sudden_loss"].severity == "critical"
    state, changes = reviewed([outcome(22, 1.5)], state)
    assert (state.open["sudden_loss"].severity, changes) == ("warning", [])


def test_a_past_excursion_says_when_and_for_how_long(tmp_path):
    flow = [(17, 1.0), (17.01, 0.66), (17.5, 0.66), (17.51, 1.0)]
    scenario = Scenario(relative_flow=flow, flow_swing=0.005)
    (change,) = story(tmp_path, scenario, [21])
    form = r"K-1: it ran left of its surge line for (\d+) hours, at worst on 2026-01-18 .*"
    hours, worst, latest = re.match(
        form + r"margin (\S+) %; the latest is (\S+) %", change.message
    ).groups()
    assert float(hours) == pytest.approx(12, abs=1.5)
    assert float(worst) == pytest.approx(100 * (0.66 / 0.72 - 1), abs=2)
    assert float(latest) == pytest.approx(100 * (1 / 0.72 - 1), abs=3)


def test_an_unsure_loss_raises_nothing(healthy, reviewed):
    unsure = [night(healthy, n, head_loss_pct=Estimate(4, 0.2, 8)) for n in range(5)]
    assert reviewed(unsure)[1] == []


def test_a_suspect_instrument_hides_no_wear_that_is_certain_either_way(tmp_path):
    ramps = {"wear_pct": [(16, 0), (40, 4)], "discharge_thermometer_k": [(16, 0), (40, 2)]}
    changes = story(tmp_path, Scenario(days=45, interval=HOURLY, **ramps), [45])
    assert {change.kind for change in changes} == {"degradation", "instrument"}


def test_evidence_that_fits_wear_too_clears_no_degradation(healthy, reviewed):
    losses = [Estimate(3, 2.5, 3.5)] * 2 + [Estimate(0.1, -0.2, 3.4)] * 4
    state, _ = reviewed(night(healthy, n, head_loss_pct=x) for n, x in enumerate(losses))
    assert list(state.open) == ["degradation"]


@pytest.mark.parametrize("declared", ["", '{ time = 2026-02-10, kind = "wash" }'])
def test_a_recovery_that_nobody_declared_names_what_looks_the_same(tmp_path, declared):
    wear = [(16, 0), (36, 3.5), (39.99, 3.5), (40, 0)]
    washed = Scenario(days=50, interval=HOURLY, wear_pct=wear)
    changes = story(tmp_path, washed, range(38, 51), extra=f"maintenance = [{declared}]")
    assert [(c.kind, c.state) for c in changes] == [
        ("degradation", "raised"),
        ("degradation", "cleared"),
    ]
    assert ("pressure transmitter may have stepped" in changes[-1].message) == (not declared)


def test_a_meter_that_is_out_is_told_and_so_is_a_fault_after_it(healthy, reviewed):
    sound = healthy.version.findings.diagnosis
    unchecked, suspect = replace(sound, work_change_pct=None), replace(sound, verdict="instrument")
    _, changes = reviewed(
        night(healthy, n, diagnosis=suspect if n > 1 else unchecked) for n in range(7)
    )
    assert [entry[:3] for entry in told(changes)] == [(n, "instrument", "raised") for n in (0, 3)]
    assert "no usable reading" in changes[0].message


def test_each_further_instrument_that_goes_out_is_told(healthy, reviewed):
    sound = healthy.version.findings.diagnosis
    power, spare = (Silence("power_measurement", tag, day(n - 9)) for n, tag in enumerate("AB"))
    states = [([power], sound), ([power, spare], sound)]
    states += [([power, spare], replace(sound, work_change_pct=None)), ([spare], sound)]
    states += [([power, spare], sound)]
    _, changes = reviewed(
        night(healthy, 3 * place + n, silent=tuple(silent), diagnosis=diagnosis)
        for place, (silent, diagnosis) in enumerate(states)
        for n in range(3)
    )
    assert [entry[0] for entry in told(changes)] == [0, 4, 7, 13]
    assert ["almost no usable" in c.message for c in changes] == [False, False, True, False]


@pytest.mark.parametrize(
    ("level", "lasting"), [(None, {"work_change_pct": None}), (-1.5, {"verdict": "instrument"})]
)
def test_an_instrument_alert_of_format_1_is_not_told_again(healthy, reviewed, level, lasting):
    stored = OpenAlert("0", "instrument", "warning", day(0), "K-1: check it.", level=level)
    diagnosis = replace(healthy.version.findings.diagnosis, **lasting)
    nights = (night(healthy, n, diagnosis=diagnosis) for n in range(1, 5))
    state, changes = reviewed(nights, AlertState({"instrument": stored}))
    assert (changes, state.open["instrument"].id) == ([], "0")


def test_a_failed_job_is_told_once_and_clears(healthy, reviewed):
    failures = [Failure("K-1", day(n), "the historian is down") for n in (1, 2, 2)]
    _, changes = reviewed([*failures, night(healthy, 1)])
    assert [(c.kind, c.state) for c in changes] == [
        ("job_failed", "raised"),
        ("job_failed", "cleared"),
    ]
    assert "the historian is down" in changes[0].message


def test_each_surge_is_told_once_and_acknowledging_closes_it(healthy, reviewed):
    first, second = (SurgeEvent(day(n), "tag") for n in (0.5, 2.5))
    seen = [(first,), (first,), (first, second), (first, second)]
    state, changes = reviewed(night(healthy, n + 1, events=e) for n, e in enumerate(seen))
    assert [entry[:3] for entry in told(changes)] == [(n, "surge_event", "raised") for n in (1, 3)]
    _, changes = reviewed([night(healthy, 5, events=seen[-1])], state.acknowledge("surge_event"))
    assert told(changes) == [(5, "surge_event", "cleared", "critical")]
    with pytest.raises(InputError, match="open ones: surge_event"):
        state.acknowledge("degradation")


@pytest.mark.parametrize(
    ("surge", "expected"),
    [
        ({"min_margin_pct": 3.0}, [("surge_margin", "warning")]),
        ({"min_margin_pct": -1.0}, [("surge_margin", "critical")]),
        ({"min_margin_pct": -1.0, "line_known": False}, []),
        ({"drift_pct": Estimate(6, 4, 8)}, [("surge_drift", "warning")]),
        ({"drift_pct": Estimate(-12, None, -11)}, []),
    ],
)
def test_surge_alerts(healthy, reviewed, surge, expected):
    _, changes = reviewed(night(healthy, n, surge=surge) for n in range(3))
    assert [(change.kind, change.severity) for change in changes] == expected


def test_a_silent_historian_is_stale_and_a_stopped_machine_is_not(tmp_path):
    def interrupt(history):
        history.loc[day(16) : day(25), ["speed", "flow"]] = 0.0
        return history[(history.index < day(28)) | (history.index >= day(33))]

    changes = story(tmp_path, Scenario(days=37, interval=HOURLY), range(15, 38), edit=interrupt)
    assert told(changes) == [
        (30, "stale_data", "raised", "warning"),
        (34, "stale_data", "cleared", "warning"),
    ]


def test_a_blocking_throttle_is_told_and_is_no_wear(tmp_path):
    def block(history):
        drop = history["throttle_upstream_pressure"] - history["suction_pressure"]
        history.loc[day(22) :, "throttle_upstream_pressure"] += 0.5 * drop
        return history

    scenario = Scenario(RECYCLE, days=34, interval=HOURLY, closure_pct=45.0)
    changes = story(tmp_path, scenario, range(14, 35, 4), edit=block)
    assert [change.kind for change in changes] == ["throttle_resistance"]


def test_a_two_percent_step_is_raised_within_three_nights():
    assert nights_to_raise(0) in (1, 2, 3)


@pytest.mark.parametrize("cause", ["flow meter, +5 %", "discharge thermometer, +2 K"])
def test_a_drifting_instrument_is_never_taken_for_wear(cause):
    results = drifting(cause, seed=0)
    assert [change.kind for change in raised(results)] == ["instrument"]
    assert max(abs(outcome.version.findings.head_loss_pct.value) for outcome, _ in results) < 0.5
    assert not results[-1][0].promote


def test_head_that_creeps_above_the_baseline_is_a_pressure_transmitter():
    results = drifting("discharge pressure, +1.5 %", seed=0)
    assert [change.kind for change in raised(results)] == ["instrument"]
    assert results[-1][0].version.findings.diagnosis.explanations[0].cause.endswith("pressure")


def test_a_new_map_is_no_change_in_the_machine(tmp_path):
    path = write_plant(tmp_path, Scenario(days=24))
    before = monitor_of(path).adapt(day(22)).version.findings
    table = next(tmp_path.glob("map-*.csv"))
    lines = table.read_text().splitlines()
    rows = [[float(cell) for cell in line.split(",")] for line in lines[1:]]
    table.write_text(
        "\n".join([lines[0], *(f"{n},{q},{h * 1.03},{e * 1.03}" for n, q, h, e in rows)])
    )
    after = monitor_of(path).adapt(before.until + timedelta(days=1))
    assert after.version.findings.setup != before.setup
    assert after.version.findings.head_loss_pct.value == pytest.approx(0, abs=0.2)
    assert review(AlertState(), after, Wording(monitor_of(path).settings))[1] == ()


@pytest.mark.parametrize("seed", [0, 3])
def test_a_healthy_machine_sends_nothing(seed):
    assert healthy_year(seed, days=45) == []
