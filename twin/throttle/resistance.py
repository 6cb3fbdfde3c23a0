"""The throttle's resistance against what was first learnt."""

import math
from collections.abc import Sequence

import numpy as np

from models.statistics.estimate import Estimate
from models.throttle.knots import GROWTH_PER_POINT
from twin.throttle.record import Knot
from twin.throttle.state import SOUND_METER, Sighting, first_held

_WIDEST_GAP_PCT = 8.0
# As shares of the pressure before the throttle:
MEASURABLE_DROP = 0.005
_OFFSET_DRIFT = 0.0005


def resistance_change(
    knots: Sequence[Knot], first: Sequence[Sighting], offset: Estimate
) -> Estimate | None:
    """The change of ζ/F² in %, over the closures seen before; None if there are none.

    A faulty thermometer or a map's error falsifies true flow, and a faulty meter the metered flow,
    while fouling shows in both. So the interval takes in the change by either. The value is the
    smaller change while the two flows have hardly parted, and otherwise that by true flow.
    """
    found, pressure = [], knots[0].pressure_pa
    for now in knots:
        then = first_held(first, now.closure_pct) or _on_curve(first, now.closure_pct, offset.value)
        if then is None:
            continue
        drop, first_drop = now.difference_pa - offset.value, then.drop(offset.value)
        if first_drop < MEASURABLE_DROP * pressure:
            continue
        ratio = max(drop, 0.0) / now.loading_pa_m4 / (first_drop / then.loading_pa_m4)
        per_pascal = then.loading_pa_m4 / now.loading_pa_m4 / first_drop
        half_width = math.hypot(
            per_pascal * math.hypot(now.scatter_pa, _OFFSET_DRIFT * pressure),
            ratio * then.scatter_pa / first_drop,
            offset.half_width * (per_pascal - ratio / first_drop),
            ratio * GROWTH_PER_POINT * (now.closure_pct - then.closure_pct),
        )
        metered = ratio * (then.flow_meter_factor / now.flow_meter_factor) ** 2
        found.append((ratio, metered, half_width))
    if not found:
        return None
    table = np.array(found)
    ratio, metered, half_width = np.average(table, axis=0, weights=table[:, 2] ** -2).tolist()
    have_parted = abs(metered - ratio) > 2 * SOUND_METER * ratio
    value = ratio if have_parted else float(np.median([ratio, metered, 1]))
    ends = value, min(ratio, metered) - half_width, max(ratio, metered) + half_width
    return Estimate(*(100 * (end - 1) for end in ends))


def either_way(one: Estimate | None, other: Estimate | None) -> Estimate | None:
    """The change that both show, with an interval that takes in both."""
    if one is None or other is None:
        return None
    ends = [end for each in (one, other) for end in (each.low, each.high) if end is not None]
    return Estimate(float(np.median([one.value, other.value, 0])), min(ends), max(ends))


def growth(change: Estimate | None) -> float:
    """The factor by which the resistance has changed; 1 unless the interval excludes that."""
    is_real = change and change.value > -90 and (change.low or 0) * (change.high or 0) > 0
    return 1 + change.value / 100 if change and is_real else 1.0


def _on_curve(first: Sequence[Sighting], closure: float, offset: float) -> Sighting | None:
    """The first sighting at a closure that the valve moved through, interpolated geometrically."""
    moved = [seen for seen in first if not seen.is_held]
    below = next((seen for seen in reversed(moved) if seen.closure_pct <= closure), None)
    above = next((seen for seen in moved if seen.closure_pct >= closure), None)
    if below is above:
        return below
    if not (below and above) or min(below.drop(offset), above.drop(offset)) <= 0:
        return None
    if (gap := above.closure_pct - below.closure_pct) > _WIDEST_GAP_PCT:
        return None
    share = (closure - below.closure_pct) / gap
    return Sighting(
        closure,
        below.drop(offset) ** (1 - share) * above.drop(offset) ** share,
        max(below.scatter_pa, above.scatter_pa),
        below.loading_pa_m4 ** (1 - share) * above.loading_pa_m4**share,
        0.0,
        below.flow_meter_factor ** (1 - share) * above.flow_meter_factor**share,
    )
