"""One result row for each row of history, streamed to a file."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from adapters.historians import FileSettings, open_historian
from adapters.results import check_target, write_results
from models.errors import InputError
from twin.adaptation.monitor import Monitor
from twin.config.loading import ConfigLike, configuration
from twin.config.plant import Config
from twin.points.counts import RowCounts
from twin.points.readings import tag_kinds
from twin.runs.arguments import When, check_order, moment
from twin.runs.calendar import span_of
from twin.setup.plausibility import other_units
from twin.store.champion_lag import warn_of_lag
from twin.store.reading import Store
from twin.version import TwinVersion

logger = logging.getLogger(__name__)

_UNITS = {
    "mass_flow_kg_s": "kg s-1",
    "suction_flow_m3_s": "m3 s-1",
    "head_j_kg": "J kg-1",
    "efficiency": "1",
    "gas_power_w": "W",
    "expected_head_j_kg": "J kg-1",
    "expected_efficiency": "1",
    "surge_margin_pct": "percent",
    "true_flow_m3_s": "m3 s-1",
    "dew_point_margin_k": "K",
    "baseline_head_j_kg": "J kg-1",
    "baseline_efficiency": "1",
    "misread_head_j_kg": "J kg-1",
}


@dataclass(frozen=True)
class Evaluation:
    """What was written, and the `version` that gave the expected values, if one did."""

    compressor: str
    path: Path
    start: datetime
    end: datetime
    rows: RowCounts
    champion: bool
    version: int | None

    def to_dict(self) -> dict[str, Any]:
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return asdict(self) | times | {"path": str(self.path)}


def evaluate(
    config: ConfigLike,
    compressor: str,
    out: Path | str,
    start: When | None = None,
    end: When | None = None,
    *,
    version: int | str | None = None,
) -> Evaluation:
    """Write the rows from `start` up to `end` as ``.csv``, ``.parquet`` or ``.nc``.

    The range defaults to the whole of a history file, or to a server's last window, and
    `version`, a number or an alias, to the champion. Nothing is written to the store, and `out`
    appears whole or not at all.
    """
    config, path = configuration(config), Path(out)
    settings = config.compressor(compressor)
    first, last = moment(config, start), moment(config, end)
    check_target(path)
    _check_not_an_input(config, path)
    with Store(config) as store:
        chosen = champion = store.champion(compressor)
        if version is not None:
            chosen = store.version(compressor, version)
        else:
            _warn_of_later_fault(store, compressor, champion)
            if champion:
                warn_of_lag(store, champion.findings)
        row = chosen and store.ledger.by_fingerprint(compressor, chosen.findings.fingerprint)
    counts: Counter[str] = Counter()
    with open_historian(config.historian, config.timezone) as historian:
        monitor = Monitor(compressor, settings, historian)
        opening, closing = span_of(config, historian)
        last = last or closing
        first = first or opening or last - settings.window
        check_order(first, last)
        stated = historian.units(tag_kinds(settings))
        for sentence in other_units(settings, stated, config.atmospheric_pressure):
            logger.warning("Warning: %s: %s", compressor, sentence)
        write_results(path, _counted(monitor.evaluate(first, last, chosen), counts), _UNITS)
    used = counts.pop("ok", 0)
    rows = RowCounts(used + counts.total(), used, dict(counts.most_common()))
    is_champion = bool(
        champion and chosen and champion.findings.fingerprint == chosen.findings.fingerprint
    )
    return Evaluation(compressor, path, first, last, rows, is_champion, row.number if row else None)


def _warn_of_later_fault(store: Store, compressor: str, champion: TwinVersion | None) -> None:
    for latest in store.findings(compressor, most=1):
        is_later = champion is None or latest.findings.until > champion.findings.until
        if is_later and latest.findings.diagnosis.suspect:
            logger.warning(
                "Warning: %s: the latest version suspects an instrument, whose error these rows "
                "may show as a loss or a gain; --version latest allows for it",
                compressor,
            )


def _counted(chunks: Iterator[pd.DataFrame], counts: Counter[str]) -> Iterator[pd.DataFrame]:
    for chunk in chunks:
        found = chunk["status"].value_counts()
        counts.update({str(status): int(rows) for status, rows in found.items() if rows})
        yield chunk


def _check_not_an_input(config: Config, path: Path) -> None:
    inputs = [chart.file for settings in config.compressors.values() for chart in settings.maps]
    if isinstance(config.historian, FileSettings) and config.historian.covers(path):
        inputs.append(path)
    for source in inputs:
        if source is not None and path.resolve().is_relative_to(source.resolve()):
            raise InputError(f"cannot write {path}: {source} is the twin's input; choose another")
