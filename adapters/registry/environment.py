"""MLflow is set up through the environment; these settings hold only while the twin calls it."""

import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta


def switch_off_telemetry() -> None:
    """Call before MLflow is imported. A user who has chosen, or has imported it, is left alone."""
    if "mlflow" not in sys.modules:
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")


@contextmanager
def quiet_mlflow(timeout: timedelta = timedelta(seconds=20)) -> Iterator[None]:
    """No telemetry, nothing printed, and no retries: the next run is the retry.

    A request that is repeated after a time-out could also register a version twice.
    """
    switch_off_telemetry()
    seconds = str(math.ceil(timeout.total_seconds()))
    wanted = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": seconds,
        "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": seconds,
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    }
    added = {key: value for key, value in wanted.items() if key not in os.environ}
    import mlflow

    logger = logging.getLogger(mlflow.__name__)
    level = logger.level
    os.environ.update(added)
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
        for key in added:
            os.environ.pop(key, None)
