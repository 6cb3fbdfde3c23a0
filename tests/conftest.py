import os
from pathlib import Path

import pytest

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# An MLflow server otherwise calls the machine's Docker daemon, and fetches a model catalogue.
os.environ["DOCKER_HOST"] = f"unix://{os.devnull}"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public plant records, which is not part of the repository."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the public reference data is not in ../shared/data")
    return REFERENCE_DATA
