"""One window's throttle fit, joined to the records of earlier periods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from models.characteristic.lines import Characteristic
from models.statistics.estimate import Estimate
from models.throttle.fit import OPEN_PCT
from models.throttle.loop import Loop
from twin.throttle.faults import find_reversal
from twin.throttle.held_out import held_out_errors
from twin.throttle.memory import Memory
from twin.throttle.positions import earlier_positions, present_positions
from twin.throttle.record import Knot, ThrottleRecord, summarise
from twin.throttle.resistance import either_way
from twin.throttle.rows import select_rows, tags_text, throttle_tags
from twin.throttle.state import ThrottleState
from twin.throttle.suction_error import SuctionError

if TYPE_CHECKING:
    import pandas as pd

    from twin.config.compressor import CompressorSettings

_LARGE_OFFSET = 0.02  # of the pressure
_TOO_FEW = (
    "Too few steady rows have a flow, a closure and both pressures to fit the throttle. A frozen "
    "reading does not count."
)


def track_throttle(
    points: "pd.DataFrame",
    settings: "CompressorSettings",
    present: Characteristic,
    records: Sequence[ThrottleRecord],
    suction: SuctionError | None = None,
) -> ThrottleState | None:
    """The throttle over a window of points; None for a compressor without throttle tags.

    `records` are those of earlier periods, oldest first; the last may overlap the window. Any from
    before the last overhaul, or from other tags, are passed over. A suspected error of the
    `suction` pressure is taken out if it is likely, and the change of resistance covers both ways.
    """
    as_read = _track(points, settings, present, records)
    if not (suction and as_read and as_read.positions):
        return as_read
    records = [suction.taken_from_record(record) for record in records]
    doubt = suction.size.half_width
    corrected = _track(suction.taken_from_points(points), settings, present, records, doubt)
    if not (corrected and corrected.positions):
        return as_read
    state = corrected if suction.is_likely else as_read
    change = either_way(as_read.resistance_change_pct, corrected.resistance_change_pct)
    note = _suction_note(suction.size.value, is_taken_out=suction.is_likely)
    return replace(state, resistance_change_pct=change, notes=(note, *state.notes))


def _track(
    points: "pd.DataFrame",
    settings: "CompressorSettings",
    present: Characteristic,
    records: Sequence[ThrottleRecord],
    doubt: float = 0.0,
) -> ThrottleState | None:
    """`doubt` is a share of the pressure by which the window's drop may be off."""
    tags = throttle_tags(settings)
    *_, valve_role = tags
    if not (tags[valve_role] or tags["throttle_upstream_pressure"]):
        return None
    if lacking := [f"tags.{role}" for role, tag in tags.items() if tag is None]:
        return ThrottleState(notes=(f"The throttle is not fitted without {' or '.join(lacking)}.",))
    overhaul = settings.last_maintenance(points.index[-1].to_pydatetime(), "overhaul")
    state = ThrottleState(tags=tags_text(settings), overhaul=overhaul)
    rows = select_rows(points, settings)
    records = [
        *(r for r in records if r.tags == state.tags and (overhaul is None or r.start >= overhaul)),
        *([summarise(rows, settings).in_doubt_by(doubt)] if rows else []),
    ]
    recalibrations = settings.recalibrations_of(*tags.values())
    memory = Memory(recalibrations)
    refusals = [memory.add(record) for record in records]
    swap = refusals[-1] if rows else None
    if memory.periods:
        knots = memory.periods[-1].record.knots
        reversal = find_reversal(knots, memory.first, knots[0].pressure_pa, valve_role)
        if reversal:
            fault = swap or reversal
            return replace(state, first=memory.first, fault=fault, notes=(fault,))
        state = _filled(state, memory, knots if rows and not swap else (), settings)
        if recalibrations:  # a step there may have ended an error, or have made one
            change = either_way(state.resistance_change_pct, _change_as_read(records))
            state = replace(state, resistance_change_pct=change)
    if swap or rows is None:
        return replace(state, fault=swap, notes=(swap or _TOO_FEW,))

    offset = memory.periods[-1].offset
    widest = min(((p.closure_pct, p.upstream_pressure_pa) for p in state.earlier), default=None)
    classical, refined = held_out_errors(rows, offset.value, widest, present) or (None, None)
    notes = tuple(_notes(state, offset))
    return replace(state, classical_error_pct=classical, refined_error_pct=refined, notes=notes)


def _change_as_read(records: Sequence[ThrottleRecord]) -> Estimate | None:
    memory = Memory()
    for record in records:
        memory.add(record)
    return memory.change()


def _filled(
    state: ThrottleState, memory: Memory, knots: Sequence[Knot], settings: "CompressorSettings"
) -> ThrottleState:
    """The state with the window's knots, if it has any, and all that is remembered."""
    latest, area = memory.periods[-1], settings.throttle.pipe_area
    positions = present_positions(knots, latest.offset, area) if knots else ()
    earlier = earlier_positions(memory.latest_knots(), positions, area)
    known = sorted((*positions, *earlier), key=lambda position: position.closure_pct)
    return replace(
        state,
        positions=positions,
        earlier=earlier,
        first=memory.first,
        offset_pa=latest.offset,
        offset_time=latest.offset_time,
        loop=Loop(
            tuple(position.closure_pct for position in known),
            tuple(position.upstream_pressure_pa for position in known),
            tuple(position.flow_m3_s / position.flow_scale for position in known),
            memory.flow_slope(),
            latest.record.circuit_resistance_per_m4,
        ),
        resistance_change_pct=memory.change(),
    )


def _suction_note(error: float, *, is_taken_out: bool) -> str:
    sequel = (
        "The throttle's a and b are given without that error."
        if is_taken_out
        else "The throttle's a and b are as read, and would then be wrong too."
    )
    way = "high" if error > 0 else "low"
    return f"The suction pressure may read {100 * abs(error):.1f} % {way}. {sequel}"


def _notes(state: ThrottleState, offset: Estimate) -> Iterator[str]:
    moved = [position for position in state.positions if not position.is_held]
    span = f"{moved[0].closure_pct:.0f} to {moved[-1].closure_pct:.0f}" if moved else ""
    if moved:
        yield f"The throttle modulates: a and b from {span} % closure lie on one fitted curve."
    if state.offset_time is None:
        seen_open = state.fixed_resistance_per_m4 is not None
        remedy = "a wider range of flow" if seen_open else "a spell with the throttle open"
        yield (
            "No offset between the throttle's transmitters was found, but the data leave room for "
            f"{offset.half_width / 1e3:.1f} kPa; {remedy} would measure it."
        )
    elif abs(offset.value) > _LARGE_OFFSET * state.positions[0].upstream_pressure_pa:
        yield (
            f"The throttle's transmitters differ by {offset.value / 1e3:.0f} kPa at no flow. That "
            "is kept out of a and b; check that neither is gauge given as absolute, or the reverse."
        )
    loose = [p for p in state.positions if not p.a_determined and p.closure_pct > OPEN_PCT]
    closures = [f"{position.closure_pct:.0f}" for position in loose if position.is_held]
    if on_curve := [f"{position.closure_pct:.0f}" for position in loose if not position.is_held]:
        closures.append(" to ".join(dict.fromkeys((on_curve[0], on_curve[-1]))))
    if closures:
        yield (
            f"The throttle's a is not determined at {', '.join(closures)} % closure: the range of "
            "flow is too narrow to tell it from zero, so b carries the whole drop."
        )
