"""A pressure that sticks while its transmitter jitters, against one that a controller holds."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.points.sticking import stuck, usual_movements
from validation.sticking import WAYS, misread_by

PRESSURES = ["suction_pressure_pa", "discharge_pressure_pa"]
FROZEN_AFTER_S, HOURS = 6 * 3600, 60 * 24


def machine(seed, *, held=None, swing=0.03, noise_k=0.08, hours=1.0, misread=lambda frame: frame):
    """An ideal gas on a parabolic speed line. From halfway on a pressure may be `held`, the flow
    have another `swing`, and the thermometer more noise. Gives the points and their true values."""
    random = np.random.default_rng(seed)
    is_late = np.arange(HOURS) >= HOURS // 2

    def wander(size):
        return size * np.convolve(random.normal(size=HOURS + 47), np.ones(48) / 48**0.5, "valid")

    speed, flow = 1 + wander(0.02), 1 + np.where(is_late, swing, 0.03) * random.normal(size=HOURS)
    work = 80e3 * speed**2 * (1.5 - 0.5 * flow)
    rise = work / 2000 / 300
    lift = (1 + rise) ** (4.5 * (0.8 - 0.8 * (flow - 1) ** 2))
    suction = 25e5 * (1 + wander(0.02))
    if held:
        suction = np.where(is_late, 25e5 if held == PRESSURES[0] else 40e5 / lift, suction)
    true = pd.DataFrame(
        np.array([suction, suction * lift]).T * (1 + 3e-4 * random.normal(size=(HOURS, 2))),
        pd.date_range(day(0), periods=HOURS, freq=timedelta(hours=hours)),
        PRESSURES,
    )
    read = misread(true.copy())
    rise = rise + np.where(is_late, noise_k, 0.08) / 300 * random.normal(size=HOURS)
    efficiency = np.log(read[PRESSURES[1]] / read[PRESSURES[0]]) / np.log1p(rise) / 4.5
    return read.assign(
        speed_rpm=9000 * speed,
        suction_flow_m3_s=speed * flow * (1 + 0.005 * random.normal(size=HOURS)),
        work_j_kg=6e5 * rise,
        head_j_kg=6e5 * rise * efficiency,
    ), true


def flags_of(points, baseline_rows=HOURS // 3):
    usual = usual_movements(points.iloc[:baseline_rows], FROZEN_AFTER_S)
    return {name: stuck(points, name, np.ones(HOURS, dtype=bool), usual) for name in PRESSURES}


def sticking(way, name, seed):
    def misread(frame):
        time, random = np.arange(HOURS) / 24, np.random.default_rng(seed)
        read = frame[name].to_numpy()
        return frame.assign(
            **{name: misread_by(way, read, time, time >= 0, 3e-4 * read[0], random)}
        )

    return misread


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("hours", [1, 12])
@pytest.mark.parametrize("name", PRESSURES)
@pytest.mark.parametrize("way", WAYS[:2])
def test_rows_that_are_far_off_are_put_down_to_the_pressure_that_sticks(way, name, hours, seed):
    points, true = machine(seed, hours=hours, misread=sticking(way, name, seed))
    error, flags = np.abs(points[name] / true[name] - 1).to_numpy(), flags_of(points)
    assert flags.pop(name)[error > 0.02].mean() > 0.9
    assert not np.any(list(flags.values()))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("held", [None, *PRESSURES])
@pytest.mark.parametrize("also", [{}, {"swing": 0.12}, {"noise_k": 1.0}])
def test_a_pressure_that_a_controller_begins_to_hold_is_sound(held, also, seed):
    flags = flags_of(machine(seed, held=held, **also)[0])
    assert np.sum(list(flags.values())) == 0


def test_a_plug_is_found_with_no_flow_reading_and_to_within_half_a_day():
    def plug(frame):
        frame.iloc[900:1000, 1] = frame.iloc[900, 1] * (1 + 3e-4 * np.sin(np.arange(100) ** 2))
        return frame

    points = machine(0, misread=plug)[0].assign(suction_flow_m3_s=np.nan)
    flags = flags_of(points)[PRESSURES[1]]
    assert flags[900:1000].all()
    assert not np.delete(flags, slice(900 - 12, 1000 + 12)).any()


def test_a_baseline_too_short_to_show_what_is_usual_accuses_nothing():
    points, _ = machine(0, misread=sticking("plugged", PRESSURES[0], 0))
    assert flags_of(points)[PRESSURES[0]].any()
    assert not flags_of(points, baseline_rows=20)[PRESSURES[0]].any()


@pytest.mark.slow
def test_two_days_that_are_calm_and_rough_by_chance_are_kept(tmp_path):
    scenario = Scenario(days=44, interval=timedelta(minutes=10), wear_pct=[(16, 0), (44, 2.5)])
    rows = monitor_of(write_plant(tmp_path, scenario)).adapt(day(27)).rows
    assert rows.used == rows.read


@pytest.mark.slow
@pytest.mark.parametrize("role", ["suction_pressure", "discharge_pressure"])
def test_a_plugged_line_is_named_and_makes_up_no_wear(tmp_path, role):
    def plug(history):
        rows = (history.index >= day(24)) & (history.index < day(36))
        jitter = 3e-4 * np.random.default_rng(0).normal(size=rows.sum())
        history.loc[rows, role] = history.loc[rows, role].iloc[0] * (1 + jitter)
        return history

    scenario = Scenario(days=44, interval=timedelta(hours=1))
    monitor = monitor_of(write_plant(tmp_path, scenario, edit=plug))
    nights = list(run_nights(monitor, [day(number) for number in (23, 25, 28, 33, 35, 38, 44)]))
    changes = [change for _, each in nights for change in each]
    assert [(c.kind, c.state) for c in changes] == [
        ("stale_data", "raised"),
        ("stale_data", "cleared"),
    ]
    assert f"'K-1.{role}' stands still" in changes[0].message
    assert "plugged" in changes[0].message
    losses = [night.version.findings.head_loss_pct.value for night, _ in nights if night.version]
    assert len(losses) >= 4
    assert losses == pytest.approx([0] * len(losses), abs=0.3)
