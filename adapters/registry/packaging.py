"""The files of an MLflow model that is loaded from a script, with nothing pickled."""

import json
import tempfile
import warnings
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

from adapters.registry.environment import quiet_mlflow

DOCUMENT = "artifacts/version.json"
_DISTRIBUTION = "compressor-twin"


@cache
def model_files(
    script: Path,
    inputs: Sequence[str],
    optional_inputs: Sequence[str],
    outputs: Sequence[str],
    flags: Sequence[str],
) -> dict[str, bytes]:
    """All that versions have in common: everything but `DOCUMENT`, which the script loads.

    Inputs are declared as of any type, since MLflow refuses a whole number for a double.
    """
    with quiet_mlflow(), tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from mlflow.models import ModelSignature
        from mlflow.pyfunc import save_model
        from mlflow.types.schema import AnyType, ColSpec, Schema

        anything = AnyType()  # type: ignore[no-untyped-call]
        given = [ColSpec(anything, name, name in inputs) for name in (*inputs, *optional_inputs)]
        numbers = [ColSpec("double", name) for name in outputs]
        signature = ModelSignature(
            Schema([*given]), Schema([*numbers, *(ColSpec("boolean", name) for name in flags)])
        )
        document, folder = Path(scratch) / Path(DOCUMENT).name, Path(scratch) / "model"
        document.touch()
        save_model(
            folder,
            python_model=str(script),
            artifacts={"version": str(document)},
            signature=signature,
            pip_requirements=requirements(),
        )
        files = {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file()
        }
        files["MLmodel"] = _without_local_paths(folder, script)
    del files[DOCUMENT]
    return files


def requirements() -> list[str]:
    """MLflow, and this package from where it was installed.

    The bare name is never given: on a public index it may belong to someone else.
    """
    pins = [f"mlflow=={metadata.version('mlflow')}"]
    try:
        origin = metadata.distribution(_DISTRIBUTION).read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        origin = None
    if origin is None:
        return pins
    source = json.loads(origin)
    url = source["url"]
    if vcs := source.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return [*pins, f"{_DISTRIBUTION} @ {url}"]


def _without_local_paths(folder: Path, script: Path) -> bytes:
    """MLflow notes where its files came from, and a Windows path would not load elsewhere."""
    from mlflow.models import Model

    model = Model.load(folder)
    flavor = model.flavors["python_function"]
    flavor["model_code_path"] = script.name
    flavor["artifacts"] = {"version": {"path": DOCUMENT, "uri": DOCUMENT}}
    model.model_uuid = model.model_size_bytes = None
    return str(model.to_yaml()).encode()
