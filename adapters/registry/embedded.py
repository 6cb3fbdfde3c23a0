"""MLflow's SQLite file in the store: making it, following it to a new folder, and quick reads.

The reads go straight to the file, because importing MLflow takes seconds.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from adapters.disk import replacing
from adapters.registry.records import ModelState, is_pinned
from models.errors import ServiceError

_MODEL = "workspace = 'default' AND name = ?"


def database_uri(path: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=path.as_posix()).render_as_string()


def create(database: Path, artifacts: Path) -> None:
    """Make the database aside and move it in: MLflow cannot resume a migration that was cut off."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory() as folder, replacing(database) as partial:
        fresh = Path(folder) / database.name
        SqlAlchemyStore(database_uri(fresh), artifacts.as_uri()).engine.dispose()  # type: ignore[no-untyped-call]
        shutil.copyfile(fresh, partial)


def relocate(database: Path, artifacts: Path) -> None:
    """Point MLflow's absolute artifact paths at the folder that the store is in now."""
    root = artifacts.as_uri()
    with _open(database) as connection:
        found = connection.execute("SELECT experiment_id, artifact_location FROM experiments")
        for experiment, location in found.fetchall():
            parent, _, folder = (location or "").rpartition("/")
            ours = parent.startswith("file:") and parent.endswith(f"/{artifacts.name}")
            if not ours or parent == root or (experiment and not (artifacts / folder).is_dir()):
                continue
            with connection:
                for table, column in (
                    ("experiments", "artifact_location"),
                    ("runs", "artifact_uri"),
                    ("logged_models", "artifact_location"),
                    ("model_versions", "source"),
                    ("model_versions", "storage_location"),
                ):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": location, "new": f"{root}/{folder}"},
                    )


def model_state(database: Path, name: str) -> ModelState | None:
    with _open(database) as connection:

        def select(columns: str, table: str) -> sqlite3.Cursor:
            return connection.execute(f"SELECT {columns} FROM {table} WHERE {_MODEL}", (name,))

        connection.execute("BEGIN")
        if (created := select("creation_time", "registered_models").fetchone()) is None:
            return None
        return ModelState(
            identity=str(created[0]),
            latest=select("max(version)", "model_versions").fetchone()[0] or 0,
            aliases=dict(select("alias, version", "registered_model_aliases")),
            pinned=is_pinned(dict(select("key, value", "registered_model_tags"))),
        )


def has_version(database: Path, name: str, number: int) -> bool:
    query = f"SELECT current_stage FROM model_versions WHERE {_MODEL} AND version = ?"
    with _open(database) as connection:
        row = connection.execute(query, (name, number)).fetchone()
    return row is not None and row[0] != "Deleted_Internal"


@contextmanager
def _open(database: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(database, 60)) as connection:
            yield connection
    except sqlite3.DatabaseError as error:
        raise ServiceError(f"cannot use MLflow's database {database}: {error}") from error
