import json
import os
import shutil
import socket
import subprocess
import sys

import pytest

from models.errors import InputError
from tests.helpers.plants import Scenario, day
from tests.helpers.programs import free_port
from tests.helpers.services import Webhook
from tests.helpers.stores import (
    DAMAGED,
    HEALTHY,
    adaptation_runs,
    champion,
    client_of,
    numbers,
    plant,
)
from twin.config.loading import load_config
from twin.runs import adapt, backfill, pin, prune, rollback, unpin
from twin.store.reading import Store
from twin.views.status import fleet_status

pytestmark = pytest.mark.slow

WEARING = Scenario(days=30, wear_pct=[(7, 0), (30, 4)])

ANALYST = """
import sys, mlflow, pandas as pd
mlflow.set_tracking_uri(f"sqlite:///{sys.argv[1]}/mlflow.db")
model = mlflow.pyfunc.load_model("models:/K-1@champion")
frame = pd.read_json(sys.stdin, convert_dates=False, precise_float=True)
assert frame["speed_rpm"].dtype == "int64"
print(model.predict(frame).to_json(orient="records"))
"""


@pytest.fixture
def config(tmp_path):
    config = plant(tmp_path, WEARING)
    steps = backfill(config, start=day(8), end=day(21), every="6d").steps
    assert [step.promoted for step in steps] == [True] * 3
    return config


def test_each_run_is_dated_by_its_data_and_the_history_run_has_them_all(config):
    client, runs = client_of(config), adaptation_runs(config)[::-1]
    assert [run.info.run_name for run in runs] == [
        "K-1 v1 2026-01-09",
        "K-1 v2 2026-01-15",
        "K-1 v3 2026-01-21",
    ]
    assert [run.info.start_time for run in runs] == [day(d).timestamp() * 1000 for d in (8, 14, 20)]
    assert runs[0].data.tags["promotion_reason"] == "it is the first sound version"
    files = {found.path for found in client.list_artifacts(runs[0].info.run_id)}
    assert files >= {"version.json", "points.parquet", "configuration.json", "map.svg", "model"}
    (history,) = client.search_runs([runs[0].info.experiment_id], "tags.kind = 'history'")
    losses = client.get_metric_history(history.info.run_id, "head_loss_pct")
    assert [(loss.timestamp, loss.value) for loss in sorted(losses, key=lambda m: m.step)] == [
        (run.info.start_time, run.data.metrics["head_loss_pct"]) for run in runs
    ]
    wear = client.get_metric_history(history.info.run_id, "cause_wear_pct")
    assert max(wear, key=lambda m: m.step).value == pytest.approx(4 * 13 / 23, abs=0.5)

    last = client.get_run(runs[-1].info.run_id)
    model = client.get_logged_model(last.outputs.model_outputs[0].model_id)
    assert (model.name, model.status) == ("twin-v3", "READY")
    assert {m.key: m.value for m in model.metrics}["head_loss_pct"] == losses[-1].value
    assert last.inputs.dataset_inputs[0].dataset.name == "2026-01-14 to 2026-01-21"
    assert "report.html" in {found.path for found in client.list_artifacts(last.info.run_id)}
    assert [run.data.tags["alerts"] for run in runs] == ["none", "none", "degradation (warning)"]
    assert "head is down by" in last.data.tags["alert_messages"]
    (status,) = fleet_status(config)
    registered, experiment = (
        client.get_registered_model("K-1"),
        client.get_experiment_by_name("K-1"),
    )
    assert registered.tags["state"] == experiment.tags["state"] == status.state == "warning"
    assert registered.description.startswith(f"K-1: warning since {status.since:%Y-%m-%d}.")


def test_an_analyst_predicts_from_a_moved_store_without_the_plants_files(tmp_path):
    config = plant(tmp_path / "plant", WEARING)
    adapt(config, until=day(20))
    moved = config.store.rename(tmp_path / "déplacé store")
    with Store(load_config(tmp_path / "plant/twin.toml", moved)) as store:
        points = store.points("K-1", "champion").query("status == 'ok'").tail(48)
    (tmp_path / "plant").rename(tmp_path / "gone")
    gas = [name for name in points if name.startswith("gas_") and name != "gas_power_w"]
    frame = points[["suction_pressure_pa", "suction_temperature_k", "suction_flow_m3_s", *gas]]
    frame = frame.assign(speed_rpm=points["speed_rpm"].round().astype(int))
    done = subprocess.run(
        [sys.executable, "-c", ANALYST, moved],
        input=frame.reset_index(drop=True).to_json(orient="records"),
        capture_output=True,
        text=True,
        cwd=tmp_path / "gone",
    )
    assert (done.returncode, "WARNING" in done.stderr) == (0, False), done.stderr
    pressures = [row["discharge_pressure_pa"] for row in json.loads(done.stdout)]
    assert pressures == pytest.approx(list(points["discharge_pressure_pa"]), rel=0.02)
    assert not list(moved.rglob("*.pkl"))


def test_awkward_names_work_and_nothing_global_is_touched(tmp_path, monkeypatch):
    import mlflow

    name = "K 1 'Süd' <b>"
    config = plant(tmp_path / "50% off #1 é", {name: HEALTHY})
    (tmp_path / "working").mkdir()
    monkeypatch.chdir(tmp_path / "working")
    before = dict(os.environ), mlflow.get_tracking_uri(), mlflow.get_registry_uri()
    result = adapt(config)
    assert (result.failed, champion(config, name)) == (False, 1)
    assert (dict(os.environ), mlflow.get_tracking_uri(), mlflow.get_registry_uri()) == before
    assert not list((tmp_path / "working").iterdir())
    assert "<b>" not in client_of(config).get_registered_model(name).description
    assert client_of(config).list_artifacts(adaptation_runs(config, name)[0].info.run_id, "model")


def test_an_alias_moved_in_mlflow_is_a_pin_until_its_tag_is_deleted(config):
    client = client_of(config)
    client.set_registered_model_alias("K-1", "champion", "1")
    assert Store(config).champion("K-1").findings.until == day(8)
    (step,) = adapt(config, until=day(24)).steps
    assert (step.version, step.promoted, champion(config)) == (4, False, 1)
    assert "pinned" in step.promotion_reason
    client.delete_registered_model_tag("K-1", "pinned")
    assert adapt(config, until=day(26)).steps[0].promoted
    assert champion(config) == 5


def test_rollback_pin_and_unpin(config):
    assert [rollback(config, "K-1").version for _ in range(2)] == [2, 1]
    with pytest.raises(InputError, match="no champion before"):
        rollback(config, "K-1")
    with pytest.raises(InputError, match="from 1 to 3"):
        pin(config, "K-1", 7)
    assert pin(config, "K-1", "v3").pinned
    assert not adapt(config, until=day(24)).steps[0].promoted
    assert (unpin(config, "K-1").pinned, champion(config)) == (False, 3)
    assert adapt(config, until=day(26)).steps[0].promoted


def test_pruning_spares_aliases_and_trends(config):
    client_of(config).set_registered_model_alias("K-1", "commissioned", "1")
    assert prune(config, keep="1d", dry_run=True)[0].removed == (2,)
    assert numbers(config) == [1, 2, 3]
    prune(config, keep="1d")
    assert numbers(config) == [1, 3]
    assert len(list(config.store.rglob("points.parquet"))) == 4  # two names for each of two files
    models = client_of(config).search_logged_models([adaptation_runs(config)[0].info.experiment_id])
    assert sorted(model.name for model in models) == ["twin-v1", "twin-v3"]
    assert len(list(config.store.rglob("MLmodel"))) == 4
    store = Store(config)
    assert len(store.findings("K-1")) == 3
    assert store.version("K-1", "commissioned").findings.until == day(8)
    with pytest.raises(InputError, match="pruned"):
        store.version("K-1", 2)
    assert adapt(config, until=day(14)).steps[0].status == "unchanged"
    assert numbers(config) == [1, 3]


def test_an_unreachable_server_is_named_without_its_password(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    address = f"127.0.0.1:{free_port()}"
    config = plant(tmp_path, top=f'[mlflow]\ntracking_uri = "http://me:${{SECRET}}@{address}"\n')
    result = adapt(config)
    assert result.failed and address in result.faults[0]
    assert "hunter2" not in json.dumps(result.to_dict())
    assert adapt(plant(tmp_path)).steps[0].version == 1


def test_a_server_that_never_replies_holds_up_no_alert(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent, Webhook() as hook:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        top = f'[mlflow]\ntracking_uri = "{address}"\ntimeout = "1s"\n'
        result = adapt(plant(tmp_path, DAMAGED, [hook.url], top))
    assert "does not answer" in result.faults[0]
    assert hook.titles == ["K-1: degradation raised (warning)"]


def test_another_database_gets_the_versions_and_keeps_the_pin(tmp_path, monkeypatch):
    config = plant(tmp_path)
    shutil.copy(config.store / "mlflow.db", tmp_path / "other.db")
    backfill(config, start=day(8), end=day(10))
    pin(config, "K-1", 1)
    monkeypatch.chdir(config.store)
    other = plant(tmp_path, top='[mlflow]\ntracking_uri = "sqlite:///other.db"\n')
    assert not adapt(other, until=day(9)).failed
    assert (numbers(other), champion(other), Store(other).pinned("K-1")) == ([1, 2], 1, True)
    assert not list(tmp_path.rglob("mlruns"))
