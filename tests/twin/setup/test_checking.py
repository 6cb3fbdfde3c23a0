"""What `twin check` says of the history."""

import tomllib
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from twin.setup.checking import check

pytestmark = pytest.mark.slow

HOURLY = timedelta(hours=1)


def plant(folder, days=12, edit=None, **table):
    table = {"baseline_days": 4} | table
    return write_plant(folder, Scenario(days=days, interval=HOURLY), edit=edit, **table)


def rewrite(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def from_day(number, column, value):
    return lambda h: h.assign(**{column: h[column].mask(h.index >= day(number), value)})


def test_the_nights_said_to_be_skipped_are_those_that_are(tmp_path):
    def edit(history):
        history.loc[day(5) : day(9), "speed"] = 0.0
        return history

    path = plant(tmp_path, edit=edit, extra='window = "2d"')
    outlook, monitor = check(path).outlooks["K-1"], monitor_of(path)
    skipped = [n for n in range(2, 12) if monitor.adapt(day(n)).version is None]
    assert skipped == [7, 8, 9]
    assert (outlook.nights, outlook.skipped) == (10, {"stopped": 3})


def test_so_are_those_with_a_fault_that_only_the_baseline_exposes(tmp_path):
    def plug(history):
        read = history.loc[day(16) :, "discharge_pressure"]
        jitter = 3e-4 * np.random.default_rng(0).normal(size=len(read))
        history.loc[read.index, "discharge_pressure"] = read.iloc[0] * (1 + jitter)
        return history

    path = plant(tmp_path, days=22, edit=plug, baseline_days=14, extra='window = "2d"')
    report, monitor = check(path), monitor_of(path)
    skipped = [n for n in range(15, 22) if monitor.adapt(day(n)).version is None]
    assert skipped == [18, 19, 20, 21]
    assert report.outlooks["K-1"].skipped == {"frozen": 4}
    assert any("on 4 nights" in each and "plugged" in each for each in report.warnings)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        (
            "discharge_pressure",
            np.nan,
            "'K-1.discharge_pressure' has no good value",
        ),
        ("discharge_temperature", 66.0, "'K-1.discharge_temperature' stands still"),
        ("speed", 0.0, "'K-1.speed' reads 0 rpm while the gas is compressed"),
        ("methane", 0.0, "gas_tags lacks a component"),
    ],
)
def test_a_skipped_run_names_the_tag_and_the_cause(tmp_path, column, value, words):
    warnings = check(plant(tmp_path, edit=from_day(4, column, value))).warnings
    assert any("a run now would be skipped" in text and words in text for text in warnings)


def test_a_tag_that_stops_is_named_with_its_successor(tmp_path):
    def edit(history):
        return from_day(10, "flow", np.nan)(history.assign(flow2=history["flow"][day(10) :]))

    path = plant(tmp_path, edit=edit)
    [warning] = check(path).warnings
    assert "'K-1.flow' (flow) stopped: it has no good value from 2026-01-11 00:00" in warning
    assert 'tag = ["K-1.flow", "K-1.flow2"]' in warning
    rewrite(path, 'tag = "K-1.flow"', 'tag = ["K-1.flow", "K-1.flow2"]')
    assert check(path).warnings == []
    rewrite(path, '["K-1.flow",', '["K-1.flwo",')
    assert "K-1.flwo" in check(path).faults[0]


def test_each_of_several_transmitters_is_checked(tmp_path):
    path = plant(
        tmp_path, edit=lambda h: h.assign(**{"spare [kPag]": 100 * h["discharge_pressure"]})
    )
    one = '{ tag = "K-1.discharge_pressure", unit = "barg" }'
    rewrite(path, one, f'[{one}, {{ tag = "K-1.spare [kPag]", unit = "barg" }}]')
    report = check(path)
    assert len([r for r in report.readings if r.role == "discharge_pressure"]) == 2
    assert "in barg, but the historian says kPag" in " ".join(report.warnings)
    assert "is a unit wrong" in " ".join(report.warnings)
    rewrite(path, "K-1.spare", "K-1.absent")
    assert "K-1.absent" in check(path).faults[0]


def test_a_baseline_without_rows_gets_another_proposed(tmp_path):
    def edit(history):
        history.loc[: day(5), "speed"] = 0.0
        return history

    report = check(plant(tmp_path, edit=edit))
    assert "write baseline = { start = 2026-01-06" in " ".join(report.warnings)
    assert report.outlooks["K-1"].skipped == {"baseline_unusable": 5}


@pytest.mark.parametrize(("with_map", "kelvin"), [(True, 2), (True, 9), (False, 9)])
def test_a_step_is_reported_though_the_baseline_ends_without_rows(tmp_path, with_map, kelvin):
    scenario = Scenario(days=10, interval=HOURLY, discharge_thermometer_k=[(5, 0), (5.01, kelvin)])
    path = write_plant(tmp_path, scenario, baseline_days=20, with_map=with_map)
    history = pd.read_parquet(tmp_path / "history.parquet")
    later = history.iloc[-48:].shift(freq="20D")
    pd.concat([history, later]).to_parquet(tmp_path / "history.parquet")
    assert any("not uniform" in text and "2026-01-0" in text for text in check(path).warnings)


def test_the_reading_can_be_pasted(tmp_path):
    path = plant(tmp_path, history="history.csv")
    first = check(path)
    assert tomllib.loads(first.historian_settings)["delimiter"] == ","
    rewrite(path, "[historian]\n", f"[historian]\n{first.historian_settings}")
    second = check(path)
    assert (second.historian_settings, second.readings) == ("", first.readings)


def test_neighbours_are_suggested_only_on_a_shared_header(tmp_path):
    scenarios = {f"K-{n}": Scenario(days=7, interval=HOURLY, seed=n) for n in (1, 2, 3)}
    path = write_plant(tmp_path, scenarios, baseline_days=3)
    history = pd.read_parquet(tmp_path / "history.parquet")
    noise = np.random.default_rng(0).normal(0, 0.005, len(history))
    history["K-2.suction_pressure"] = history["K-1.suction_pressure"] + 0.02 + noise
    history.to_parquet(tmp_path / "history.parquet")
    remarks = [text for text in check(path).remarks if "neighbours" in text]
    assert [text[:3] for text in remarks] == ["K-1", "K-2"]
    assert 'neighbours = ["K-2"]' in remarks[0]


def test_a_map_takes_the_compressors_gas_and_stand_ins_are_told(tmp_path):
    path = plant(tmp_path, days=7)
    head, rest = path.read_text().split('[compressors."K-1".gas_tags]')
    maps = rest[rest.index("[[") : rest.index("gas = {")]
    gas = "gas = { methane = 89.9, ethane = 10, acetylene = 0.1 }\nstages"
    path.write_text(head.replace("stages", gas) + maps + 'molar_mass = "18 kg/kmol"\n')
    report = check(path)
    assert report.faults == []
    assert "CoolProp has no" in " ".join(report.remarks)
