"""A champion that a suspect instrument keeps in use is not passed off as today's machine."""

from dataclasses import replace

import pytest

from tests.helpers.plants import Scenario, day, step
from tests.helpers.stores import plant
from twin.curves.plant import load_machine, load_sections
from twin.runs import adapt, evaluate, pin
from twin.store import champion_lag as module
from twin.store.champion_lag import champion_lag
from twin.store.reading import Store
from twin.views.status import fleet_status

FAULTY = Scenario(days=40, has_power=True, meter_error_pct=step(8, 15))
TRAIN = '\n[trains.T]\nsections = [{ compressor = "K-1" }]\n'


@pytest.fixture
def warned(caplog, monkeypatch):
    monkeypatch.setattr(module.logger, "handlers", [caplog.handler])

    def by(function, *arguments):
        caplog.clear()
        function(*arguments)
        return "The champion dates from 2026-01-13" in caplog.text

    return by


def adapted(folder, scenario):
    config = plant(folder, scenario, top=TRAIN)
    assert adapt(config, until=day(12)).steps[0].promoted
    assert not adapt(config).steps[0].promoted
    return config


def test_wear_that_the_champion_lacks_is_told_wherever_it_is_used(tmp_path, warned):
    config = adapted(tmp_path, replace(FAULTY, wear_pct=[(20, 0), (40, 4)]))
    (status,) = fleet_status(config)
    (notice,) = status.notices
    assert status.findings.head_loss_pct.value == pytest.approx(4, abs=0.3)
    assert f"0.0 %, and the latest version's is {status.findings.head_loss_pct.text('%')}" in notice
    assert "suspect instrument" in notice
    assert warned(load_machine, config, "K-1", "champion")
    assert warned(load_sections, config, "T")
    assert warned(evaluate, config, "K-1", tmp_path / "rows.csv")
    assert not warned(load_machine, config, "K-1", 1)
    assert not warned(load_sections, config, "T", True)

    pin(config, "K-1", "latest")
    assert not fleet_status(config)[0].lag


def test_an_old_champion_is_told_of_only_where_it_differs(tmp_path, warned):
    config = adapted(tmp_path, FAULTY)
    assert fleet_status(config)[0].notices == []
    assert not warned(load_machine, config, "K-1", "champion")

    with Store(config) as store:
        old, new = (entry.findings for entry in store.findings("K-1"))
    surged = replace(new, surge=replace(new.surge, alarm_line_pct=old.surge.alarm_line_pct + 8))
    assert "moved 8.0 points toward higher flow" in champion_lag(old, surged, "UTC")
    assert not champion_lag(surged, old, "UTC")
    remapped = champion_lag(old, replace(surged, setup="other"), "UTC")
    assert "another configuration" in remapped and "points" not in remapped
