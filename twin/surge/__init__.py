"""The surge line of one compressor: events, drift, the alarm line and Guzelbaev's distance."""

from twin.surge.distance import surge_columns
from twin.surge.events import find_events
from twin.surge.state import StableRunning, SurgeEvent, SurgeState
from twin.surge.tracking import track_surge

__all__ = [
    "StableRunning",
    "SurgeEvent",
    "SurgeState",
    "find_events",
    "surge_columns",
    "track_surge",
]
