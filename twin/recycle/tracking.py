"""A window's recycle, from its own rows and from what earlier periods taught of the valve."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.recycle import ValveCurve
from models.statistics.estimate import Estimate, mean_half_width
from twin.config.compressor import CompressorSettings
from twin.recycle.record import Balance, RecycleRecord, record_recycle
from twin.recycle.rows import Rows
from twin.recycle.state import RecycleState

RECYCLED = "recycle_kg_s"

# All assumed. The first three are half-widths of 95 % intervals, as shares of the flow.
_METERS_APART, _METERS_MATCHED, _WORK_FLOW = 0.04, 0.01, 0.05
_MOST_APART = 0.08  # two meters that differ by more at a shut valve are not merely miscalibrated
_MATCHING_PERIODS = 2
_LEAST_SHUT_HOURS, _LEAST_SHUT_ROWS = 3.0, 5
_LEAST_ANSWERED, _NEARLY_ALL = 0.2, 0.9

Factored = tuple[Balance, float]
_Periods = list[list[Factored]]


@dataclass(frozen=True)
class _Match:
    """The net meter reads `ratio` times the truth, within `doubt`. That was found, if at all, while
    the machine's meter had `meter_factor`."""

    ratio: float
    doubt: float
    meter_factor: float
    is_found: bool = False


def track_recycle(
    points: pd.DataFrame,
    settings: CompressorSettings,
    records: Sequence[tuple[RecycleRecord, float]],
    meter_factor: float,
    recalibrated: Sequence[int] = (),
) -> tuple[RecycleState, Floats] | None:
    """The state, and each row's recycled flow. Each record comes with its period's meter factor.
    The net meter was `recalibrated` after so many of them."""
    tags = settings.tags
    if not (tags.net_flow or tags.recycle_valve):
        return None
    rows, own = Rows.of(points, settings), record_recycle(points, settings)
    known = [*records, *([(own, meter_factor)] if own else [])]
    periods = [[(balance, factor) for balance in record.balances] for record, factor in known]
    for count in () if tags.meter_is_outside else recalibrated:
        periods[:count] = _as_read_later(periods[:count], periods[count:])
    balances = [*chain(*periods)]
    match = _match(balances, meter_factor, settings)
    passing = None if tags.meter_is_outside else _passing(rows, match)
    by_net = rows.machine - rows.net / match.ratio
    doubt = np.hypot(match.doubt, _WORK_FLOW * np.isnan(rows.metered)) * (rows.machine - by_net)
    by_valve = _by_valve(rows, _curve(balances, match), match)
    has_net = np.isfinite(by_net)
    flows = np.where(has_net, [by_net, by_net - doubt, by_net + doubt], by_valve)
    answered = np.isfinite(flows[0])
    fraction = power = source = None
    if answered.sum() >= max(_LEAST_ANSWERED * len(answered), 1):
        flows, machine = flows[:, answered], rows.machine[answered]
        flows = np.minimum(flows, machine)
        fraction = Estimate(*np.maximum(flows.sum(axis=1) / machine.sum(), 0).tolist())
        power = Estimate(*np.maximum(flows @ rows.work[answered] / len(machine), 0).tolist())
        share = has_net[answered].mean()
        source = "net_flow" if share >= _NEARLY_ALL else "recycle_valve" if not share else "both"
    is_placed = np.isfinite(rows.opening)
    open_share = float(np.mean(~rows.is_shut[is_placed])) if is_placed.any() else None
    notes = _notes(rows, settings, match, float(answered.mean()) if fraction else 0.0, source)
    state = RecycleState(
        fraction,
        power,
        source,  # type: ignore[arg-type]
        passing,
        open_share,
        tags.meter_is_outside,
        tuple(notes),
    )
    recycled = np.full(len(points), np.nan)
    recycled[rows.chosen] = np.where(has_net, by_net, np.minimum(by_valve[0], rows.machine))
    return state, recycled


def _as_read_later(before: _Periods, after: _Periods) -> _Periods:
    """The periods `before` a recalibration of the net meter, on its new scale. A step that brings
    the meters back to their first match has ended an error, and changes no scale. Until the valve
    has been shut again, they are not matched."""
    old, new, step = _shut(chain(*before)), _shut(chain(*after)), 1.0
    if old and new:
        first, last, now = (_matched(shut)[0] for shut in (old, old[-1:], new))
        step = now / float(np.median([first, last, now]))
    return [
        [(replace(b, net=b.net * step), factor) for b, factor in period if new or b.opening_pct > 0]
        for period in before
    ]


def _shut(balances: Iterable[Factored]) -> list[Factored]:
    return [(each, factor) for each, factor in balances if each.opening_pct == 0]


def _matched(shut: Sequence[Factored]) -> tuple[float, float]:
    """In the first of these spells: the net flow over the machine's, and the meter's factor."""
    first = shut[:_MATCHING_PERIODS]
    table = [(each.net / each.machine(factor), factor) for each, factor in first]
    ratio, factor = np.average(table, axis=0, weights=[each.hours for each, _ in first]).tolist()
    return ratio, factor


def _match(
    balances: Sequence[Factored], meter_factor: float, settings: CompressorSettings
) -> _Match:
    """The first spells with the valve shut show how the two meters compare."""
    if settings.tags.meter_is_outside:
        return _Match(meter_factor, _METERS_MATCHED, meter_factor, is_found=True)
    if shut := _shut(balances):
        ratio, factor = _matched(shut)
        if max(ratio, ratio / factor) > 1 - _MOST_APART:
            return _Match(ratio, _METERS_MATCHED, factor, is_found=True)
    return _Match(1.0, float(np.hypot(_METERS_APART, meter_factor - 1)), 1.0)


def _passing(rows: Rows, match: _Match) -> Estimate | None:
    """From the later half of the shut rows. It counts only as far as it shows both with the
    machine's meter corrected as it is now, and as it was when the two were matched."""
    shut = np.flatnonzero(rows.is_shut & np.isfinite(rows.net + rows.metered))
    least = max(_LEAST_SHUT_ROWS, int(_LEAST_SHUT_HOURS / max(rows.hours, 1e-9)))
    if len(shut) < least:
        return None
    shut = shut[-max(len(shut) // 2, least) :]
    machine = np.array([rows.machine[shut], rows.metered[shut] / match.meter_factor])
    gaps = 1 - rows.net[shut] / match.ratio / machine
    least_gap, most_gap = np.sort(np.median(gaps, axis=1))
    noise = mean_half_width(np.clip(gaps[0], *np.quantile(gaps[0], [0.05, 0.95])))
    doubt = np.hypot(noise, _METERS_MATCHED if match.is_found else _METERS_APART)
    return Estimate(*(100 * np.array([least_gap, least_gap - doubt, most_gap + doubt])).tolist())


def _curve(balances: Sequence[Factored], match: _Match) -> ValveCurve | None:
    table = [
        (each.opening_pct, each.machine(factor) - each.net / match.ratio, each.hours)
        for each, factor in balances
        if each.opening_pct > 0
    ]
    return ValveCurve.fit(*np.array(table).T) if table else None


def _by_valve(rows: Rows, curve: ValveCurve | None, match: _Match) -> Floats:
    """The value, and both ends of its range, by row. A shut valve is taken to be tight."""
    flows = np.full((3, len(rows.machine)), np.nan)
    if curve is not None:
        flows = np.array(curve.capacity(rows.opening)) * rows.gas_term
        doubt = match.doubt * np.maximum(rows.machine - flows[0], 0)
        flows[1] = flows[0] - np.hypot(flows[0] - flows[1], doubt)
        flows[2] = flows[0] + np.hypot(flows[2] - flows[0], doubt)
    elif np.mean(rows.is_shut) < _NEARLY_ALL:  # the shut rows alone would say that there is none
        return flows
    return np.where(rows.is_shut, 0.0, flows)


def _notes(
    rows: Rows, settings: CompressorSettings, match: _Match, answered: float, source: str | None
) -> Iterator[str]:
    tags = settings.tags
    if source is None and tags.net_flow is None:
        yield (
            "The recycle valve's characteristic is not known. It is learnt from a flow meter "
            "outside the loop; add tags.net_flow, even if that has values for a past period only."
        )
    elif source is None:
        yield (
            "The net flow has too few readings that suit the machine's own flow; check the tag "
            "and its unit"
            + ("." if tags.recycle_valve else ", or add tags.recycle_valve to bridge its gaps.")
        )
    elif answered < _NEARLY_ALL:
        yield f"The recycle is known for {100 * answered:.0f} % of the running time only."
    if source in ("recycle_valve", "both"):
        yield "Where there is no net flow, the valve's opening gives the recycle, and none if shut."
    if source and tags.net_flow and not match.is_found:
        yield (
            "The two flow meters have not been matched with the valve shut, so they are "
            f"taken to agree within {100 * match.doubt:.0f} %."
        )
    if source and np.isnan(rows.metered).mean() > 1 - _NEARLY_ALL:
        yield "With no reading of it, the machine's own flow is worked out from its work input."
