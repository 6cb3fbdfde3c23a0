"""What goes to the registry, and what comes back."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

CHAMPION = "champion"
PIN_TAG = "pinned"


@dataclass(frozen=True)
class Entry:
    """One version and its run. `model` and `files` map artifact paths to their content."""

    name: str
    fingerprint: str
    run_name: str
    time: datetime
    description: str
    parameters: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    files: dict[str, Path | bytes]
    model: dict[str, Path | bytes]


@dataclass(frozen=True)
class ModelState:
    """A registered model. `identity` differs once it has been deleted and made again."""

    identity: str
    latest: int
    aliases: dict[str, int]
    pinned: bool


@dataclass(frozen=True)
class Registered:
    """A model version."""

    number: int
    run_id: str
    tags: dict[str, str]


def is_pinned(tags: dict[str, str]) -> bool:
    return tags.get(PIN_TAG, "false").strip().lower() not in ("false", "no", "0")
