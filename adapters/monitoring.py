"""The two files that other programs watch: a log of lines, and Prometheus's text format."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.disk import write_failure, write_whole


@dataclass(frozen=True)
class Gauge:
    name: str
    meaning: str
    samples: list[tuple[dict[str, str], float]]


def write_gauges(path: Path, gauges: Iterable[Gauge]) -> None:
    """Replace the file at once, so that a collector never reads half of it."""
    lines = []
    for gauge in gauges:
        lines += [f"# HELP {gauge.name} {gauge.meaning}", f"# TYPE {gauge.name} gauge"]
        for labels, value in gauge.samples:
            pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
            lines.append(f"{gauge.name}{{{pairs}}} {value}" if pairs else f"{gauge.name} {value}")
    write_whole(path, "".join(f"{line}\n" for line in lines).encode())


def append_once(path: Path, lines: Sequence[str]) -> None:
    """Append lines to a log. If an earlier attempt was cut off, write only what it left out."""
    text = "".join(f"{line}\n" for line in lines).encode()
    try:
        with path.open("a+b") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - len(text)))
            tail = file.read()
            starts = [0, *(at + 1 for at, byte in enumerate(tail) if byte == ord("\n"))]
            written = next((len(tail) - at for at in starts if text.startswith(tail[at:])), None)
            file.write(b"\n" + text if written is None else text[written:])
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise write_failure(path, error) from error


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
