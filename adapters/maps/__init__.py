"""Vendor maps, as a table or as Engauge Digitizer exports, read into speed lines."""

from adapters.maps.reading import read_map
from adapters.maps.settings import MapSettings

__all__ = ["MapSettings", "read_map"]
