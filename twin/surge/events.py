"""Surge events: from a tag, from the configuration's list, or detected in fast data."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from models.arrays import Flags
from models.statistics.signals import runs
from models.surge.detection import SLOWEST_STEP_S, detect_surge
from twin.points.readings import METER
from twin.points.spacing import seconds_of, spacing_of
from twin.surge.state import Source, SurgeEvent

if TYPE_CHECKING:
    import pandas as pd

    from twin.config.compressor import CompressorSettings

_ONE_BURST = timedelta(minutes=10)


def find_events(points: "pd.DataFrame", settings: "CompressorSettings") -> tuple[SurgeEvent, ...]:
    """The surge events within the points' time, oldest first. A burst of cycles is one event."""
    if points.empty:
        return ()
    running = ~points["status"].isin(["stopped"]).to_numpy()
    spans: dict[Source, list[tuple[int, int]]] = {
        "tag": _flagged(points, running),
        "detected": _detected(points, running),
    }
    times = points.index
    events = [
        SurgeEvent(times[first].to_pydatetime(), source, times[last].to_pydatetime())
        for source, found in spans.items()
        for first, last in found
    ]
    events += [SurgeEvent(t, "list") for t in settings.surge.events if times[0] <= t <= times[-1]]
    return merge_events((), events, settings, event_reach(points))


def event_reach(points: "pd.DataFrame") -> timedelta:
    """How close two reports must be to tell of the same event."""
    return max(_ONE_BURST, timedelta(seconds=spacing_of(seconds_of(points))))


def merge_events(
    known: Iterable[SurgeEvent],
    found: Iterable[SurgeEvent],
    settings: "CompressorSettings",
    reach: timedelta,
) -> tuple[SurgeEvent, ...]:
    """Each event once, less the ignored ones. One that is `known` keeps its time and position."""
    reports = [*((event, True) for event in known), *((event, False) for event in found)]
    merged: list[tuple[SurgeEvent, bool]] = []
    for event, is_known in sorted(reports, key=lambda report: report[0].time):
        if merged and event.time - merged[-1][0].last <= reach:
            before, was_known = merged.pop()
            kept = event if is_known and not was_known else before
            event, is_known = replace(kept, end=max(before.last, event.last)), is_known or was_known
        merged.append((event, is_known))
    return tuple(
        event
        for event, _ in merged
        if not any(
            event.time - reach <= t <= event.last + reach for t in settings.surge.ignored_events
        )
    )


def _flagged(points: "pd.DataFrame", running: Flags) -> list[tuple[int, int]]:
    """Runs of a raised flag that start in the window. At a standstill the flag means nothing."""
    if "surge_flag" not in points:
        return []
    flag = points["surge_flag"].to_numpy(dtype=float)
    rows = np.flatnonzero(np.isfinite(flag))
    starts, ends = runs(flag[rows] != 0)
    firsts, lasts = rows[starts], rows[ends - 1]
    return [
        (first, last)
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        if first > 0 and running[first - 1 : first + 1].any()
    ]


def _detected(points: "pd.DataFrame", running: Flags) -> list[tuple[int, int]]:
    seconds = seconds_of(points)
    if not (np.diff(seconds) <= SLOWEST_STEP_S).any():
        return []
    flow, suction, discharge, speed = (
        points[name].to_numpy(dtype=float)
        for name in ("mass_flow_kg_s", "suction_pressure_pa", "discharge_pressure_pa", "speed_rpm")
    )
    if METER in points:  # an orifice gives no flow while the gas runs backwards
        flow = np.where(points[METER].to_numpy(dtype=float) <= 0, 0.0, flow)
    # Pressures that vanish together with the flow are a gap written as zeros.
    rise = np.where(discharge > suction, discharge - suction, np.nan)
    return detect_surge(seconds, flow, rise, speed, running)
