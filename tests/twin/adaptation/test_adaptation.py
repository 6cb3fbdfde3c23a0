"""The fit of one window, against what was planted in simulated history."""

import json
import pickle
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import EXPORT, RECYCLE
from models.errors import InputError
from models.thermo.gas import gas_properties
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.adaptation.promotion import Trial
from twin.version import TwinVersion
from validation.condition import FAR_FROM_OPTIMUM, planted_wear

WORN = Scenario(wear_pct=[(13.99, 0), (14, 3)], as_built_pct=2, meter_error_pct=6)


def adapt(folder, scenario, until=21, **options):
    return monitor_of(write_plant(folder, scenario, **options)).adapt(day(until))


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    return monitor_of(write_plant(tmp_path_factory.mktemp("worn"), WORN))


@pytest.fixture(scope="module")
def version(monitor):
    return monitor.adapt(day(21)).version


@pytest.mark.parametrize("q", [0.8, 1.2])
@pytest.mark.parametrize("baseline_days", [14, None])
def test_wear_far_from_the_optimum_through_a_high_meter(tmp_path, q, baseline_days):
    scenario = replace(FAR_FROM_OPTIMUM, relative_flow=q)
    found = adapt(tmp_path, scenario, baseline_days=baseline_days).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.2)
    assert found.efficiency_loss_pts.value == pytest.approx(3 * 0.82, abs=0.2)
    assert found.flow_meter_factor.value == pytest.approx(1.06, abs=0.005)
    assert "1.06 times" in found.notes[0]


@pytest.mark.slow
def test_the_interval_holds_the_truth_over_60_seeds():
    held = [found.low <= 3 <= found.high for found in planted_wear(range(60))]
    assert np.mean(held) >= 0.90


def test_the_baseline_takes_the_meter_and_the_as_built_offset(version):
    found = version.findings
    assert found.calibration.head_offset_pct.value == pytest.approx(-2, abs=0.2)
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.2)
    assert found.efficiency_code_loss_pts.value == pytest.approx(3 * 0.82 * 0.98, abs=0.3)
    assert found.diagnosis.verdict == "wear"
    assert found.extra_power_w.value / found.duty.gas_power_w == pytest.approx(0.03, abs=0.005)
    # At q = 0.72 the head is 1.062 of the optimum's, less 0.72 of each loss.
    at_surge = 1.0617 - 0.72 * np.array([0.02, 1 - 0.98 * 0.97])
    drift = 100 * (np.sqrt(at_surge[0] / at_surge[1]) - 1)
    assert found.surge.drift_pct.value == pytest.approx(drift, abs=0.1)


def test_predictions_match_the_simulated_machine(version):
    gas, q = EXPORT.gas(0.9), np.array([0.8, 1.0, 1.2])
    sound_speed = gas_properties(gas, 33e5, 298.0).sound_speed
    flow, head, work = EXPORT.behaviour(q, np.array(9200.0), sound_speed, 1 - 0.98 * 0.97)
    frame = pd.DataFrame(
        {"suction_pressure_pa": 33e5, "suction_temperature_k": 298, "speed_rpm": 9200}
        | {"suction_flow_m3_s": [*flow, 0.1, np.nan]}
        | {f"gas_{name}": float(share) for name, share in gas.items()}
    )
    found = TwinVersion.from_json(version.to_json()).predict(frame)
    np.testing.assert_allclose(found["head_j_kg"][:3], head, rtol=0.003)
    np.testing.assert_allclose(found["efficiency"][:3], head / work, atol=0.003)
    assert found["head_j_kg"][3:].isna().all()
    assert found["extrapolated"].tolist() == [False] * 3 + [True] * 2
    assert version.predict(frame.drop(columns="gas_methane"))["head_j_kg"].isna().all()
    assert pickle.loads(pickle.dumps(version)) == version
    with pytest.raises(InputError, match="lacks speed_rpm"):
        version.predict(frame.drop(columns="speed_rpm"))


def test_a_version_survives_json_and_refuses_a_newer_format(version):
    assert TwinVersion.from_json(version.to_json()) == version
    newer = json.dumps(json.loads(version.to_json()) | {"format_version": 99})
    with pytest.raises(InputError, match="format 99"):
        TwinVersion.from_json(newer)
    with pytest.raises(InputError, match="damaged"):
        TwinVersion.from_json(version.to_json()[:500])


def test_nothing_after_until_is_used_and_earlier_windows_change_nothing(tmp_path, monitor):
    monitor.adapt(day(9))
    after_others = monitor.adapt(day(10))
    alone = adapt(tmp_path, WORN, 10, edit=lambda history: history[history.index < day(10)])
    assert alone.fingerprint == after_others.fingerprint
    assert alone.version.findings.head_loss_pct.value == pytest.approx(
        after_others.version.findings.head_loss_pct.value, abs=1e-4
    )
    assert not alone.version.findings.calibration.complete
    assert monitor.adapt(day(10), known={alone.fingerprint}).status == "unchanged"


@pytest.mark.parametrize("row", [100, 900])
def test_a_corrected_reading_in_window_or_baseline_is_a_new_input(tmp_path, version, row):
    def correct(history):
        history.iloc[row, 0] += 0.01
        return history

    found = adapt(tmp_path, WORN, edit=correct).version.findings
    assert found.fingerprint != version.findings.fingerprint
    assert found.setup == version.findings.setup


@pytest.mark.parametrize("fault", ["missing", "frozen", "zero", "erratic"])
def test_flow_comes_from_work_input_where_the_meter_is_out(tmp_path, fault):
    def spoil(history):
        late = history.index >= day(14)
        wild = np.random.default_rng(0).uniform(3000, 9000, late.sum())
        history.loc[late, "flow"] = {"missing": np.nan, "frozen": 6e3, "zero": 0, "erratic": wild}[
            fault
        ]
        return history

    found = adapt(tmp_path, WORN, edit=spoil).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)
    assert found.flow_meter_factor is None
    assert "from the work input" in " ".join(found.notes)


def test_with_no_map_the_baseline_is_learnt(tmp_path):
    version = adapt(tmp_path, WORN, with_map=False).version
    assert version.findings.head_loss_pct.value == pytest.approx(3, abs=0.3)
    assert version.findings.flow_meter_factor.value == pytest.approx(1, abs=0.005)
    assert "It is known from" in " ".join(version.findings.notes)


def test_a_baseline_at_one_flow_admits_that_it_knows_no_slope(tmp_path):
    found = adapt(tmp_path, replace(WORN, flow_swing=0.0), with_map=False).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.3)
    assert found.flow_meter_factor.low is None


def test_too_little_data_is_skipped_with_the_reason(tmp_path, monitor):
    assert "no rows in the window" in monitor.adapt(day(40)).reason
    outcome = adapt(tmp_path, WORN, edit=lambda h: h.assign(speed=h["speed"][h.index < day(14)]))
    assert (outcome.status, outcome.rows.rejected) == ("skipped", {"missing": 336})
    assert "speed_rpm is the reading most often missing" in outcome.reason


def test_a_flow_in_the_wrong_unit_gives_no_number(tmp_path):
    outcome = adapt(tmp_path, WORN, edit=lambda history: history.assign(flow=history["flow"] * 35))
    assert outcome.status == "skipped"
    assert "unit" in outcome.reason


@pytest.mark.parametrize("declared", [True, False])
def test_a_fit_does_not_run_across_a_wash(tmp_path, declared):
    washed = Scenario(days=30, wear_pct=[(14, 0), (20, 4), (26.99, 4), (27, 0.5)])
    wash = 'maintenance = [{ time = 2026-01-28, kind = "wash" }]' if declared else ""
    found = adapt(tmp_path, washed, 30, extra=wash).version.findings
    assert found.head_loss_pct.value == pytest.approx(0.5, abs=0.3)
    assert found.rows.rejected["before_change"] == pytest.approx(4 * 48, abs=3)
    assert found.rows.used + sum(found.rows.rejected.values()) == found.rows.read == 336


@pytest.mark.parametrize("damage", [4, 12])
def test_damage_does_not_hide_the_running_left_of_surge_before_it(tmp_path, damage):
    spell = [(24, 1), (24.1, 0.6), (24.4, 0.6), (24.5, 1)]
    sound = Scenario(days=30, relative_flow=spell, flow_swing=0.02)
    damaged = replace(sound, wear_pct=[(25.99, 0), (26, damage)])
    expected = adapt(tmp_path, sound, 30).version.findings.surge
    found = adapt(tmp_path / "damaged", damaged, 30).version.findings
    assert found.rows.rejected["before_change"] > 48
    assert found.surge.min_margin_pct <= expected.min_margin_pct < -5
    ours, theirs = found.surge.stable, expected.stable
    assert ours.shift_pct.value == pytest.approx(theirs.shift_pct.value, abs=1)
    assert ours.head_ratio == pytest.approx(theirs.head_ratio, abs=0.01)


def test_a_meter_that_read_low_until_it_was_mended_takes_little_off_the_margin(tmp_path):
    low = Scenario(days=30, meter_error_pct=[(19.99, 0), (20, -35), (25.99, -35), (26, 0)])
    expected = adapt(tmp_path, Scenario(days=30), 30).version.findings.surge
    found = adapt(tmp_path / "low", low, 30).version.findings.surge
    assert found.min_margin_pct == pytest.approx(expected.min_margin_pct, abs=5)
    assert found.stable is None


@pytest.mark.parametrize(
    "declared",
    [
        'maintenance = [{ time = 2026-01-28, kind = "wash" }]',
        'maintenance = [{ time = 2026-01-28, kind = "overhaul" }]',
        "",
    ],
    ids=["wash", "overhaul", "after a long stop"],
)
def test_the_old_loss_is_not_given_for_a_machine_that_has_just_changed(tmp_path, declared):
    def stopped(history):
        return history.drop([] if declared else history[day(20) : day(26.99)].index)

    cleaned = Scenario(days=29, wear_pct=[(14, 0), (18, 4), (26.99, 4), (27, 0.5)])
    monitor = monitor_of(write_plant(tmp_path, cleaned, extra=declared, edit=stopped))
    first = monitor.adapt(day(28))
    assert first.status == "skipped"
    assert "three half-days" in first.reason
    loss = monitor.adapt(day(29)).version.findings.head_loss_pct
    assert loss.value == pytest.approx(0.5, abs=0.3)
    assert loss.low <= 0.5 <= loss.high


@pytest.mark.parametrize(("old", "new"), [(0, 8), (5, 0.5)], ids=["damage", "an undeclared wash"])
def test_the_interval_allows_for_a_last_day_that_is_not_counted_yet(tmp_path, old, new):
    changed = Scenario(days=29, wear_pct=[(14, 0), (18, old), (26.99, old), (27, new)])
    monitor = monitor_of(write_plant(tmp_path, changed))
    before, first, second = (monitor.adapt(day(n)).version.findings for n in (27, 28, 29))
    assert first.notes[0].startswith("The readings since 2026-01-28 00:00 UTC differ")
    assert not any("differ from those before" in note for note in before.notes + second.notes)
    loss = first.head_loss_pct
    assert loss.value == pytest.approx(old, abs=0.5)
    assert loss.low <= new <= loss.high
    assert first.diagnosis.verdict == ("wear" if old else "unclear")
    assert second.head_loss_pct.value == pytest.approx(new, abs=0.5)


def test_a_last_day_that_looks_better_than_new_is_no_gain(tmp_path):
    reads_high = Scenario(days=28, discharge_pressure_pct=[(26.99, 0), (27, 2)])
    found = adapt(tmp_path, reads_high, 28).version.findings
    assert "differ from those before" in found.notes[0]
    assert -0.5 < found.head_loss_pct.low <= 0 <= found.head_loss_pct.high


@pytest.mark.parametrize(("error_pct", "days", "night"), [(-20, 28, 28), (-25, 36, 30)])
def test_no_interval_reaches_beyond_all_of_the_head(tmp_path, error_pct, days, night):
    reads_low = Scenario(days=days, discharge_pressure_pct=[(26.99, 0), (27, error_pct)])
    found = adapt(tmp_path, reads_low, night).version.findings
    assert found.diagnosis.verdict == "unclear"
    assert found.head_loss_pct.high <= 100
    assert found.efficiency_loss_pts.high <= 100
    assert found.extra_power_w.high <= found.duty.gas_power_w


def test_a_last_day_far_from_the_lines_is_told_of(tmp_path):
    def in_another_unit(history):
        return history.assign(speed=history["speed"] * np.where(history.index < day(27), 1, 0.6))

    found = adapt(tmp_path, Scenario(days=28), 28, edit=in_another_unit).version.findings
    assert found.notes[0].startswith("The readings since 2026-01-28 00:00 UTC lie far from")
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1.3, "impossible efficiency"), (np.nan, "lack a reading"), (None, "No rows have come")],
)
def test_a_last_day_with_no_usable_row_is_told_of(tmp_path, factor, words):
    def failed(history):
        if factor is None:
            return history[history.index < day(27)]
        read = history["discharge_pressure"] * np.where(history.index < day(27), 1, factor)
        return history.assign(discharge_pressure=read)

    monitor = monitor_of(write_plant(tmp_path, Scenario(days=28), edit=failed))
    before, after = (monitor.adapt(day(n)).version.findings.notes for n in (27.3, 28))
    assert not any("No row has been usable" in note for note in before)
    assert after[0].startswith("No row has been usable since 2026-01-2")
    assert words in after[0]


def test_a_purged_baseline_does_not_move_the_zero(tmp_path, version):
    purged = write_plant(tmp_path, WORN, edit=lambda history: history[history.index >= day(13)])
    found = monitor_of(purged).adapt(day(21), champion=version).version.findings
    assert found.calibration == version.findings.calibration


def test_promotion_follows_held_out_rows(tmp_path):
    upset = [(20.99, 0), (21, 3), (26.9, 3), (27, 0)]
    monitor = monitor_of(write_plant(tmp_path, Scenario(days=28, wear_pct=upset)))
    healthy = monitor.adapt(day(20))
    assert (healthy.promote, healthy.promotion_reason) == (True, "it is the first sound version")
    worn = monitor.adapt(day(26), champion=healthy.version)
    assert worn.promote
    assert "no worse" in worn.promotion_reason
    stale = monitor.adapt(day(28), champion=healthy.version)
    assert not stale.promote
    assert "rows worse" in stale.promotion_reason
    assert not monitor.adapt(day(18), champion=worn.version).promote


@pytest.mark.parametrize(("rows", "promoted"), [(4, True), (100, False)])
def test_a_champion_is_not_kept_for_its_luck_on_a_few_rows(version, rows, promoted):
    trial = Trial({"present": np.full(rows, 0.006), "champion": np.full(rows, 0.003)}, 0.01)
    assert trial.decide(version.findings, version, ())[0] is promoted


@pytest.mark.parametrize(
    ("fault", "cause", "size"),
    [
        ("meter_error_pct", "flow_measurement", 5),
        ("meter_error_pct", "flow_measurement", -20),
        ("discharge_thermometer_k", "discharge_thermometer", 2),
        ("discharge_thermometer_k", "discharge_thermometer", -2),
        ("analyser_pct", "gas_analysis", 4),
        ("discharge_pressure_pct", "discharge_pressure", 1.5),
    ],
)
def test_a_faulty_instrument_is_named_and_kept_out_of_the_loss(tmp_path, fault, cause, size):
    outcome = adapt(tmp_path, Scenario(**{fault: [(13.99, 0), (14, size)]}))
    found = outcome.version.findings
    assert found.diagnosis.suspect
    assert not outcome.promote
    assert abs(found.head_loss_pct.value) < 0.5
    named = next(entry for entry in found.diagnosis.explanations if entry.cause == cause)
    assert named.probability > 0.25
    assert named.size == pytest.approx(size, rel=0.15)


def test_a_recalibrated_meter_is_learnt_again(tmp_path):
    scenario = Scenario(days=30, meter_error_pct=[(19.99, 8), (20, 0)], wear_pct=[(14, 0), (15, 2)])
    path = write_plant(tmp_path, scenario, extra="flow_meter_recalibrated = 2026-01-21")
    nights = [day(19) + timedelta(days=3 * step) for step in range(4)]
    found = [outcome.version.findings for outcome, _ in run_nights(monitor_of(path), nights)]
    assert [entry.diagnosis.verdict for entry in found] == ["wear"] * 4
    assert found[-1].head_loss_pct.value == pytest.approx(2, abs=0.3)
    assert found[-1].calibration.flow_meter_factor.value == pytest.approx(1, abs=0.01)


def test_transmitters_swapped_around_a_throttle_give_the_cause_and_no_wear(tmp_path):
    names = ["suction_pressure", "throttle_upstream_pressure"]
    swap = dict(zip(names, reversed(names), strict=True))
    scenario = Scenario(RECYCLE, closure_pct=45.0)
    outcome = adapt(tmp_path, scenario, edit=lambda history: history.rename(columns=swap))
    assert (outcome.status, outcome.version) == ("skipped", None)
    assert "swapped" in outcome.reason


def test_the_work_line_is_reported(version):
    line = version.findings.work_line
    assert line.slope_j_kg / line.optimum_j_kg == pytest.approx(0.55, abs=0.01)


@pytest.mark.parametrize("with_map", [True, False])
def test_noiseless_history_at_one_point(tmp_path, with_map):
    def hold(history):
        return history.iloc[np.where(history.index < day(14), 0, 700)].set_axis(history.index)

    scenario = replace(WORN, noise=0.0, flow_swing=0.0)
    found = adapt(tmp_path, scenario, edit=hold, with_map=with_map).version.findings
    assert found.head_loss_pct.value == pytest.approx(3, abs=0.2)


def test_running_left_of_the_map_is_no_sure_wear(tmp_path):
    scenario = Scenario(relative_flow=0.634, flow_swing=0.003)
    found = adapt(tmp_path, scenario, baseline_days=None).version.findings
    assert found.head_loss_pct.low < 0 < found.head_loss_pct.high
    assert found.diagnosis.verdict == "unclear"


def test_a_throttle_after_the_only_transmitter_is_no_wear(tmp_path):
    entries = (
        f"{{ closure_pct = {closure}, a = 3e-4, b = {b}, gas_constant_j_kg_k = 1600, "
        "temperature_k = 311.15 }"
        for closure, b in ((15, 3e-3), (45, 5.5e-3), (65, 8e-3))
    )
    scenario = Scenario(RECYCLE, closure_pct=[(14, 20), (14.01, 60)])
    path = write_plant(tmp_path, scenario, extra=f"throttle.coefficients = [{', '.join(entries)}]")
    path.write_text(path.read_text().replace("suction_pressure = {", "# {"))
    found = monitor_of(path).adapt(day(21)).version.findings
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
