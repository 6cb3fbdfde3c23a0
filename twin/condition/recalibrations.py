"""The declared recalibrations, by the names that the estimate gives its instruments."""

from collections.abc import Iterator
from datetime import datetime

from twin.config.compressor import CompressorSettings

_AS_ONE = {
    "molar_mass": "gas_analysis",
    "specific_gravity": "gas_analysis",
    "guide_vanes": "vane_position",
}


def recalibrated(settings: CompressorSettings) -> Iterator[tuple[datetime, str]]:
    """When, and which: a transmitter by its tag, or by their cause those that count as one."""
    if settings.flow_meter_recalibrated:
        yield settings.flow_meter_recalibrated, "flow_measurement"
    for work in settings.recalibrations:
        if work.includes(*settings.gas_tags.values()):
            yield work.time, "gas_analysis"
        for role, entry in settings.tags.by_role().items():
            done = (each for each in entry.transmitters if work.includes(*each.names))
            yield from ((work.time, _AS_ONE.get(role, each.tag)) for each in done)
