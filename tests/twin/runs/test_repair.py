import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from adapters.disk import database_failure
from models.errors import InputError, ServiceError
from tests.helpers.plants import Scenario, day
from tests.helpers.stores import champion, client_of, numbers, plant
from twin.runs import adapt, prune, repair
from twin.store.locking import writing
from twin.store.reading import Store

pytestmark = pytest.mark.slow

SCENARIO = Scenario(days=14, interval=timedelta(hours=1), wear_pct=[(7, 0), (14, 3)])


@pytest.fixture
def config(tmp_path):
    config = plant(tmp_path, SCENARIO, top="[mlflow]\nfigures = false\n")
    adapt(config, until=day(9))
    shutil.copy(config.store / "mlflow.db", tmp_path / "older.db")
    adapt(config, until=day(12))
    return config


def assert_mends(config, words):
    found = repair(config, dry_run=True)
    assert words in found[0].problem and not found[0].mended
    assert all(one.mended for one in repair(config))
    assert repair(config) == ()
    assert Store(config).champion("K-1").findings.until == day(12)
    assert not Store(config).pinned("K-1")


def test_an_older_mlflow_stops_pruning_and_gets_no_number_twice(config, tmp_path):
    shutil.copy(tmp_path / "older.db", config.store / "mlflow.db")
    with pytest.raises(ServiceError, match=r"version 2 of K-1 is missing.*twin repair"):
        prune(config, keep="1h")
    (step,) = adapt(config, until=day(14)).steps
    assert (step.version, step.promoted, champion(config)) == (3, True, 3)
    assert [stored.number for stored in Store(config).findings("K-1")] == numbers(config)
    assert repair(config) == ()


def test_a_version_deleted_in_mlflow_is_logged_again(config):
    client_of(config).delete_model_version("K-1", "2")
    assert_mends(config, "missing from MLflow")
    assert (numbers(config), champion(config)) == ([1, 3], 3)


@pytest.mark.parametrize("file", ["state.db", "mlflow.db", "version.json"])
def test_a_truncated_file_names_the_remedy_and_is_mended(config, file):
    for path in [config.store / file, *config.store.glob(f"versions/*/*/{file}")]:
        if path.exists():
            path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises((InputError, ServiceError), match="twin repair"), Store(config) as store:
        store.registry.model("K-1")
        store.version("K-1", 2)
    assert_mends(config, "damaged")
    assert numbers(config) == [1, 2]


def test_the_database_of_an_earlier_mlflow_is_migrated(config):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    database = config.store / "mlflow.db"
    command.downgrade(_get_alembic_config(f"sqlite:///{database}"), "-1")
    assert_mends(config, "earlier MLflow")
    assert adapt(config, until=day(14)).steps[0].version == 3
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'yet to come'")
    with pytest.raises(ServiceError, match="newer MLflow"):
        repair(config)


def test_a_full_disk_is_not_called_damage(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as connection:
        connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(sqlite3.OperationalError) as raised:
            connection.execute("CREATE TABLE versions (number)")
    message = str(database_failure(tmp_path / "state.db", raised.value))
    assert "free some space" in message and "repair" not in message


def test_the_wait_for_another_run_has_a_limit(tmp_path):
    config = plant(tmp_path, SCENARIO, top='[schedule]\nwait_limit = "1s"\n')
    with writing(config.store, timedelta(0)), pytest.raises(ServiceError, match="job_failed"):
        adapt(config)


@pytest.mark.parametrize("name", ["..x..", "K?1"])
def test_an_id_that_mlflow_cannot_use_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot name a model"):
        plant(tmp_path, {name: SCENARIO})
