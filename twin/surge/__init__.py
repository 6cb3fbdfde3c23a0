"""The surge line of one compressor: events, drift, the alarm line and Guzelbaev's distance."""

from twin.surge.state import StableRunning, SurgeEvent, SurgeState

__all__ = ["StableRunning", "SurgeEvent", "SurgeState"]
