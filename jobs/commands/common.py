"""The arguments that commands share, and their machine-readable output."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

ConfigArgument = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The plant's twin.toml.", show_default=False)
]
StoreOption = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="Use this store, not the configuration's."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
CompressorOption = Annotated[
    str | None, typer.Option("--compressor", metavar="ID", help="Only this compressor.")
]
RequiredCompressorOption = Annotated[
    str, typer.Option("--compressor", metavar="ID", help="Which compressor.", show_default=False)
]


def print_json(value: object) -> None:
    """Print strict JSON: times in ISO 8601 UTC, and null for what is not a finite number."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Path):
        return str(value)
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
