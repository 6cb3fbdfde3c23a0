"""Digests that tell whether two adaptations had the same inputs."""

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from adapters.units import Unit
from models.characteristic.speed_line import SpeedLine
from twin.config.compressor import CompressorSettings
from twin.config.reference import left_to_baseline

_NOT_FITTED = {"alerts", "maps", "wash", "limits"}  # maps count by their numbers
BESIDE_SETUP = {
    "window",
    "maintenance",
    "recalibrations",
    "gas_samples",
    "flow_meter_recalibrated",
    "surge",
    "neighbours",
}
"""The settings that bear on a version, and yet cannot make two losses incomparable."""

_READINGS = {"tags", "gas", "gas_tags", "speed", "orifice", "throttle", "screening", "window"}
_READINGS |= {"light_gas", "heavy_gas", "water"}


def setup_digest(settings: CompressorSettings, lines: Sequence[SpeedLine]) -> str:
    """Of all that gives a loss its meaning. Maps count by their numbers, not their paths."""
    return _digest(_settings(settings, _NOT_FITTED | BESIDE_SETUP), *_maps(settings, lines))


def baseline_key(settings: CompressorSettings, lines: tuple[SpeedLine, ...]) -> str:
    """Of what a baseline's record follows from, besides its readings."""
    key = settings_digest(settings, {"baseline", "impellers"}) + str(bool(settings.maps))
    period = settings.baseline
    if samples := [text for time, text in sample_texts(settings) if period and time < period.end]:
        key += digest_of(*samples)
    if any(left_to_baseline(settings, lines)):
        key += _digest(str(settings.stages).encode(), *_maps(settings, lines))
    return key


def sample_texts(*tables: CompressorSettings) -> list[tuple[datetime, str]]:
    """Each gas sample's time, and what stands for it in the digest of all later rows."""
    return [(sample.time, repr(sample)) for table in tables for sample in table.gas_samples]


def _maps(settings: CompressorSettings, lines: Sequence[SpeedLine]) -> list[bytes]:
    maps = [
        np.array([line.speed, *line.flows, *line.heads, *line.efficiencies], dtype="<f4").tobytes()
        + _plain([line.gas, line.suction_pressure, line.suction_temperature])
        + (b"" if line.guide_vanes is None else np.float32(line.guide_vanes).tobytes())
        for line in lines
    ]
    return maps + [table.conversion.encode() for table in settings.maps if table.conversion][:1]


def inputs_digest(setup: str, settings: CompressorSettings, until: datetime, *readings: str) -> str:
    """Of a whole adaptation: the setup, the other settings, the time and the readings."""
    declared = {
        key: tuple(work for work in getattr(settings, key) if work.time < until)
        for key in ("maintenance", "recalibrations", "gas_samples")
    }
    known_then = settings.model_copy(update=declared)
    return _digest(
        setup.encode(),
        _settings(known_then, _NOT_FITTED),
        until.isoformat().encode(),
        *(digest.encode() for digest in readings),
    )


def record_key(settings: CompressorSettings) -> str:
    """Of the settings that turn tags into half-days."""
    return settings_digest(settings, _READINGS)


def settings_digest(settings: CompressorSettings, keys: set[str]) -> str:
    return _digest(_settings(settings, set(CompressorSettings.model_fields) - keys))


def digest_of(*parts: str) -> str:
    return _digest(*(part.encode() for part in parts))


def readings_digest(readings: pd.DataFrame) -> str:
    values = readings[sorted(readings.columns)].to_numpy(dtype="<f8")
    return _digest(
        readings.index.to_numpy("datetime64[ns]").astype("<i8").tobytes(),
        np.where(np.isnan(values), np.inf, values + 0.0).tobytes(),
    )


def _settings(settings: CompressorSettings, left_out: set[str]) -> bytes:
    """Defaults are left out, so that a release with a new setting keeps the old digests."""
    return _plain(settings.model_dump(exclude=left_out, exclude_defaults=True, warnings=False))


def _plain(value: object) -> bytes:
    def simplified(item: object) -> object:
        return vars(item) if isinstance(item, Unit) else str(item)

    return json.dumps(value, sort_keys=True, default=simplified).encode()


def _digest(*parts: bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.hexdigest()[:32]
