"""A power meter or a second transmitter that fails costs only its own check, and is told of."""

import json
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import twin
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, step, write_plant
from validation.aged_plants import plant

pytestmark = pytest.mark.slow

PLAIN = Scenario(days=45, interval=timedelta(hours=1))
WORN = replace(PLAIN, wear_pct=[(20, 0), (45, 3)])
FAILURES = {
    "missing": lambda values: values * np.nan,
    "frozen": lambda values: values * 0 + values.iloc[0],
    "in another unit": lambda values: values / 1000,
}


def failing(column, failure, start=24, end=99):
    def edit(frame):
        rows = (frame.index > day(start)) & (frame.index < day(end))
        frame.loc[rows, column] = failure(frame.loc[rows, column])
        return frame

    return edit


def doubled(folder, scenario, role, *edits, **table):
    """With a second transmitter, `spare`, that has a small offset and noise of its own."""

    def edit(frame):
        noise = np.random.default_rng(0).normal(size=len(frame))
        frame["spare"] = frame[role] * (1.001 + 0.0003 * noise)
        for each in edits:
            frame = each(frame)
        return frame

    path = write_plant(folder, scenario, edit=edit, **table)
    first = re.search(rf'{{ tag = "K-1\.{role}".*?}}', text := path.read_text())[0]
    path.write_text(text.replace(first, f"[{first}, {first.replace(role, 'spare')}]"))
    return path


def found_in(path):
    return monitor_of(path).adapt(day(45)).version.findings


@pytest.mark.parametrize("failure", FAILURES.values(), ids=FAILURES)
def test_a_failed_power_meter_is_told_and_is_not_said_to_drift(tmp_path, failure):
    path = write_plant(tmp_path, replace(WORN, has_power=True), edit=failing("power", failure))
    found = found_in(path)
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)
    assert found.diagnosis.verdict == "wear"
    assert "power_measurement" not in {cause.cause for cause in found.causes}
    assert f"K-1.power has given no usable reading since {day(24):%F}" in " ".join(found.notes)


@pytest.mark.parametrize("factor", [0.5, 1.73])
def test_a_new_range_of_the_power_meter_is_sized_and_costs_no_rows(tmp_path, factor):
    edit = failing("power", lambda values: factor * values, start=41)
    found = found_in(write_plant(tmp_path, replace(PLAIN, has_power=True), edit=edit))
    fault = found.diagnosis.explanations[0]
    assert (fault.cause, fault.size) == (
        "power_measurement",
        pytest.approx(100 * factor - 100, abs=2),
    )
    assert found.step is None and found.rows.used > 0.9 * found.rows.read


def test_spikes_in_the_power_are_no_change(tmp_path):
    def spiking(values):
        return values * np.where(np.random.default_rng(0).random(len(values)) < 0.05, 3, 1)

    scenario = replace(PLAIN, has_power=True)
    found = found_in(write_plant(tmp_path, scenario, edit=failing("power", spiking)))
    assert (found.diagnosis.verdict, found.changes, found.silent) == ("healthy", (), ())


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("role", "factor", "offset"),
    [
        ("discharge_pressure", 0.85, 0),
        ("suction_pressure", 1.3, 0),
        ("discharge_temperature", 1, -25),
        ("suction_temperature", 1, -12),
        ("flow", 0.5, 0),
        ("speed", 1.15, 0),
    ],
)
def test_of_two_that_are_far_apart_the_sound_one_counts(tmp_path, role, factor, offset, is_first):
    tag = role if is_first else "spare"
    found = found_in(doubled(tmp_path, WORN, role, failing(tag, lambda x: factor * x + offset)))
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.4)
    assert found.rows.used > 0.9 * found.rows.read
    assert [each.tag for each in found.silent] == [f"K-1.{tag}"]


@pytest.mark.parametrize("baseline_days", [14, None])
def test_a_first_transmitter_that_was_always_far_off_is_left_out(tmp_path, baseline_days):
    edit = failing("discharge_pressure", lambda values: 0.6 * values, start=-1)
    path = doubled(tmp_path, WORN, "discharge_pressure", edit, baseline_days=baseline_days)
    assert found_in(path).head_loss_pct.value == pytest.approx(3, abs=0.5)
    warnings = " ".join(twin.check(path).warnings)
    assert "is a unit wrong" in warnings and "discharge_pressure has given no usable" in warnings


@pytest.mark.parametrize("tag", ["discharge_pressure", "spare"])
def test_an_offset_between_two_transmitters_is_no_step_when_one_drops_out(tmp_path, tag):
    edits = failing("spare", lambda x: x + 1.5, start=-1), failing(tag, FAILURES["missing"])
    found = found_in(doubled(tmp_path, PLAIN, "discharge_pressure", *edits))
    assert (found.diagnosis.verdict, found.changes) == ("healthy", ())
    assert found.head_loss_pct.high < 0.5


@pytest.mark.parametrize("count", [1, 2])
def test_a_copy_of_a_transmitter_does_not_vouch_for_it(count):
    faulty = plant("suction pressure", 7102)
    tags, history = faulty.settings["tags"], faulty.history
    alone = twin.fit(history, **faulty.settings).findings.head_loss_pct
    copies = {f"copy {k}": 100 * history["suction_pressure"] for k in range(count)}
    tags["suction_pressure"] = [
        tags["suction_pressure"],
        *({"tag": tag, "unit": "kPaa"} for tag in copies),
    ]
    loss = twin.fit(history.assign(**copies), **faulty.settings).findings.head_loss_pct
    assert loss.value == pytest.approx(0, abs=0.5)
    assert (loss.low, loss.high) == pytest.approx((alone.low, alone.high), abs=0.01)


def test_real_damage_that_both_transmitters_show_silences_neither(tmp_path):
    found = found_in(doubled(tmp_path, replace(PLAIN, wear_pct=step(12, 30)), "discharge_pressure"))
    assert found.silent == ()
    assert found.head_loss_pct.value == pytest.approx(12, abs=1)


def test_each_silence_is_raised_once_and_clears_when_mended(tmp_path):
    edits = (failing(tag, FAILURES["missing"], t, 42) for tag, t in (("power", 16), ("spare", 28)))
    path = doubled(tmp_path, replace(PLAIN, has_power=True), "discharge_pressure", *edits)
    nights = run_nights(monitor_of(path), map(day, (20, 25, 26, 30, 37, 38, 45)))
    alerts = [alert for _, changes in nights for alert in changes]
    assert [(a.kind, a.state, a.until) for a in alerts] == [
        ("instrument", "raised", day(25)),
        ("instrument", "raised", day(37)),
        ("instrument", "cleared", day(45)),
    ]
    assert ["K-1.spare" in a.message for a in alerts] == [False, True, False]
    assert "K-1.power" in alerts[0].message and "flow meter K-1" not in alerts[0].message


def test_a_lasting_silence_does_not_hide_a_fault_that_comes_again(tmp_path):
    twice = [(26, 0), (26.01, 10), (32, 10), (32.01, 0), (40, 0), (40.01, 10)]
    scenario = replace(PLAIN, has_power=True, analyser_pct=twice)
    path = write_plant(tmp_path, scenario, edit=failing("power", FAILURES["missing"], 15))
    nights = run_nights(monitor_of(path), map(day, (25, 31, 39, 45)))
    messages = [a.message for _, changes in nights for a in changes if a.kind == "instrument"]
    assert ["than stated" in message for message in messages] == [False, True, False, True]
    assert all("K-1.power has given no usable reading" in message for message in messages)


def test_a_silence_is_stored_with_its_version(tmp_path):
    edit = failing("power", FAILURES["missing"])
    path = write_plant(tmp_path, replace(PLAIN, has_power=True), edit=edit)
    version = monitor_of(path).adapt(day(45)).version
    assert json.loads(version.to_json())["findings"]["silent"][0]["tag"] == "K-1.power"
    assert twin.TwinVersion.from_json(version.to_json()).findings.silent == version.findings.silent


def test_a_silence_clears_on_a_machine_that_has_no_flow_reading(tmp_path):
    edits = failing("flow", FAILURES["missing"], -1), failing("spare", FAILURES["missing"], 16, 28)
    path = doubled(tmp_path, PLAIN, "discharge_pressure", *edits)
    nights = run_nights(monitor_of(path), map(day, (25, 32)))
    alerts = [(alert.kind, alert.state) for _, changes in nights for alert in changes]
    assert alerts == [("instrument", "raised"), ("instrument", "cleared")]


@pytest.mark.parametrize("fault", ["a spare drifts", "a step in the baseline"])
def test_the_champion_follows_wear_that_a_high_pressure_hides(tmp_path, fault):
    def drifting(frame):
        grown = np.clip((frame.index - day(20)) / timedelta(days=25), 0, 1)
        return frame.assign(spare=frame["spare"] * (1 + 0.03 * grown))

    if fault == "a spare drifts":
        path = doubled(tmp_path, WORN, "discharge_pressure", drifting)
    else:
        path = write_plant(tmp_path, replace(WORN, discharge_pressure_pct=step(2, 8)))
    (healthy, _), (worn, _) = run_nights(monitor_of(path), [day(19), day(45)])
    assert healthy.promote and worn.promote
    assert worn.version.findings.diagnosis.suspect
    assert worn.version.findings.head_loss_pct.value == pytest.approx(3, abs=0.3)
