"""From a map's files to speed lines in SI units."""

import numpy as np

from adapters.maps.files import Curve, read_engauge, read_table
from adapters.maps.forms import polytropic_points
from adapters.maps.settings import MapSettings
from models.arrays import Floats
from models.characteristic.speed_line import FEWEST_POINTS, SpeedLine, curve_through, in_flow_order
from models.errors import InputError

_SAME_SPEED = 0.002
_LONGEST_REACH = 0.1  # of a line's flow range: how far a short efficiency curve is carried on
_LEAST_GAP = 0.04  # of a line's flow range, between points taken from different curves


def read_map(settings: MapSettings) -> tuple[SpeedLine, ...]:
    """The map's lines by rising speed, as polytropic head and efficiency against volume flow."""
    try:
        return tuple(_speed_line(settings, *pair) for pair in read_curves(settings))
    except _LineError as error:
        names = " and ".join(str(path) for path in settings.paths)
        raise InputError(f"{names}: {error}") from None


class _LineError(InputError):
    """A fault in a line's numbers, whose message lacks the files' names."""


def read_curves(settings: MapSettings) -> list[tuple[Curve, Curve]]:
    """For each speed, the curves that stand for head and efficiency, in the files' own order."""
    if settings.file is not None:
        heads, efficiencies = read_table(settings.file, settings)
    else:
        heads, efficiencies = (
            read_engauge(path, form, settings)
            for path, form in zip(settings.paths, settings.units.forms, strict=True)
        )
    for curves, others in (heads, efficiencies), (efficiencies, heads):
        for curve in curves:
            if not any(abs(other.speed / curve.speed - 1) <= _SAME_SPEED for other in others):
                raise InputError(
                    f"{curve.path}: the {curve.speed:g} rpm line has {curve.quantity} but no "
                    f"{others[0].quantity}, which {others[0].path.name} gives for "
                    f"{', '.join(f'{other.speed:g}' for other in others)} rpm; "
                    "add the missing curve or remove this one"
                )
    return [
        (head, min(efficiencies, key=lambda other: abs(other.speed - head.speed)))
        for head in sorted(heads, key=lambda curve: curve.speed)
    ]


def _speed_line(settings: MapSettings, head: Curve, efficiency: Curve) -> SpeedLine:
    try:
        points = polytropic_points(settings, head.speed, *_at_common_flows(head, efficiency))
        return SpeedLine.from_points(
            head.speed,
            *points,
            settings.gas,
            settings.suction_pressure,
            settings.suction_temperature,
        )
    except InputError as error:
        raise _LineError(f"at {head.speed:g} rpm, {error}") from None


def _at_common_flows(head: Curve, efficiency: Curve) -> tuple[Floats, ...]:
    """Flows, and both curves' values there. The head curve's ends are the line's ends."""
    for curve in head, efficiency:
        if (count := len(np.unique(curve.flows))) < FEWEST_POINTS:
            raise InputError(
                f"{curve.quantity} is given at {count} different flow(s); a line needs "
                f"{FEWEST_POINTS} or more, all under the same speed"
            )
    if np.array_equal(head.flows, efficiency.flows):
        return head.flows, head.values, efficiency.values
    flows, heads = in_flow_order(head.flows, head.values)
    known, values = in_flow_order(efficiency.flows, efficiency.values)
    span = flows[-1] - flows[0]
    low, high = known[0] - _LONGEST_REACH * span, known[-1] + _LONGEST_REACH * span
    low, high = (
        flows[0] if low <= flows[0] else known[0],
        flows[-1] if high >= flows[-1] else known[-1],
    )
    if high - low < span / 2:
        raise InputError(
            f"{efficiency.quantity} covers less than half of the flows of {head.quantity}; "
            "check the flow axis of both curves"
        )
    common = [low, high, *flows[(flows > low) & (flows < high)]]
    for flow in known[(known > low) & (known < high)]:
        if np.abs(np.array(common) - flow).min() > _LEAST_GAP * span:
            common.append(flow)
    at = np.sort(common)
    return at, curve_through(flows, heads, at), _carried_on(known, values, at)


def _carried_on(flows: Floats, values: Floats, at: Floats) -> Floats:
    """The curve at other flows, going on beyond each end with the slope of its last tenth."""
    ends, step = flows[[0, -1]], np.array([0.1, -0.1]) * (flows[-1] - flows[0])
    slopes = (curve_through(flows, values, ends + step) - values[[0, -1]]) / step
    inside = np.clip(at, *ends)
    slope = np.where(at < inside, slopes[0], slopes[1])
    return np.asarray(curve_through(flows, values, inside) + (at - inside) * slope)
