"""Vendor maps, as a table or as Engauge Digitizer exports, read into speed lines."""

from adapters.maps.reading import read_map
from adapters.maps.settings import MapSettings
from adapters.maps.slips import digitising_slips

__all__ = ["MapSettings", "digitising_slips", "read_map"]
