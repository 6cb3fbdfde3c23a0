"""Stores as released formats wrote them must open whole, and go on. The samples never change.

Each is a simulated plant with 3 % of wear planted on day 10, after two nights. MLflow's own files
are left out: the twin logs them again from the store.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import twin
from adapters.historians import open_historian
from adapters.historians.cache import CachedSource
from tests.plants import day
from tests.stores import champion, logged_alerts, numbers
from twin.store import Store


@pytest.fixture(
    params=sorted(Path(__file__).with_name("stored").glob("*.zip")), ids=lambda p: p.stem
)
def config(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return twin.load_config(tmp_path / "twin.toml")


@pytest.mark.parametrize("name", ["mapped", "learnt"])
def test_versions_and_alerts_open_and_the_next_night_follows(config, name):
    with Store(config) as store:
        assert [stored.number for stored in store.findings(name)] == [1, 2]
        version, points = store.version(name, 2), store.points(name, 2)
        assert list(store.alert_state(name).open) == ["degradation"]
    assert version.findings.head_loss_pct.value == pytest.approx(3, abs=0.3)
    rows = points[points["status"] == "ok"]
    predicted = version.predict(
        rows.assign(suction_flow_m3_s=rows["true_flow_m3_s"]).drop(
            columns="closure_pct", errors="ignore"
        )
    )
    assert (predicted["head_j_kg"] / rows["head_j_kg"]).median() == pytest.approx(1, abs=0.005)

    again, following = twin.backfill(config, name, day(20), day(21.5)).steps
    assert (again.status, following.status, following.alerts) == ("unchanged", "adapted", ())
    assert numbers(config, name) == [1, 2, 3]
    assert champion(config, name) == (3 if following.promoted else 2)
    assert len(logged_alerts(config)) == 2


def test_cached_history_opens(config, tmp_path, monkeypatch):
    def read(cache):
        with open_historian(config.historian, "UTC", cache) as historian:
            return historian.read({"learnt.speed": "analog"}, day(14), day(16)).values

    expected = read(None)
    monkeypatch.setattr(CachedSource, "_path", lambda *_: tmp_path / "cached-speed.parquet")
    monkeypatch.setattr(CachedSource, "_update", lambda *_: pytest.fail("it was pulled again"))
    pd.testing.assert_frame_equal(read(tmp_path), expected)
    assert len(expected) == 12
