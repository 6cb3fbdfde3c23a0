"""Sentences on what a reader should know about a fit before trusting it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from models.characteristic.learnt import LearntCharacteristic
from models.conversion.vendor_lines import VendorLines
from twin.adaptation.outcome import Adaptation
from twin.condition.assessment import Condition
from twin.condition.baseline import BaselineRecord
from twin.condition.copies import copied_since
from twin.condition.gauge import jumped_since
from twin.condition.wording import (
    NAMES,
    UNLESS_WASHED,
    effect_of,
    possible_faults,
    silence_text,
    uncounted_text,
)
from twin.points.counts import lapse_text
from twin.points.operating import column
from twin.points.selection import Selection, flow_in_range
from twin.points.spacing import moment, seconds_of, spacing_of
from twin.version.baseline import Reference
from twin.version.findings import Change, Findings

_NEAR_DEW_POINT_K, _LEAST_LOSS_PCT, _UNLIKE_GAS_PCT = 5.0, 0.5, 3.0
_LAPSE_S, _LAPSE_ROWS = 12 * 3600, 2.5  # a lapse is longer than both


def notes_on(
    found: Findings,
    selection: Selection,
    reference: Reference,
    baseline: BaselineRecord | None,
    condition: Condition,
    half_days: pd.DataFrame,
) -> tuple[str, ...]:
    return (
        *_copied(copied_since(half_days)),
        *_uncounted(condition.fitted.leapt_since_, condition.fitted.far_since_),
        *_noisy(condition.fitted.noisy_since_),
        *_jumped(found, jumped_since(half_days)),
        *_uncovered(100 * condition.fitted.uncovered_),
        *_rescaled(found, condition),
        *_not_borne_out(condition),
        *_calibration(found),
        *baseline_changes(found, baseline),
        *_undeclared(condition.undeclared_washes()),
        *_stuck_analyser(condition.fitted.analyser_.stuck_since()),
        *silences(found),
        *_with_duty(condition.with_duty()),
        *_reach(found, selection, reference),
        *_rows(found, selection),
    )


def lapse(night: Adaptation) -> Iterator[str]:
    """That the window ends without usable rows, long before that is an alert."""
    seen = night.last_seen
    patience = max(_LAPSE_S, _LAPSE_ROWS * spacing_of(seconds_of(night.points)))
    if seen and (night.until - seen).total_seconds() > patience:
        yield (
            f"No row has been usable since {seen:%Y-%m-%d %H:%M} UTC, so the loss is as it stood "
            f"then. {lapse_text(night.lost_to, night.fault)}."
        )


def baseline_changes(found: Findings, baseline: BaselineRecord | None) -> Iterator[str]:
    """What stepped or drifted within the baseline period."""
    if baseline is None:
        return
    told, rivals = False, {(each.cause, each.tag): each.rival for each in found.causes}
    for change, back in _with_returns(found.changes):
        lasted = (min(change.end, baseline.end) - change.start, change.end - change.start)
        if change.start < baseline.end and lasted[0] >= lasted[1] / 3:
            told, how = True, "steps on" if change.is_sudden else "drifts from"
            how += f" {change.start:%Y-%m-%d}"
            how += f" and comes back on {back.start:%Y-%m-%d}" if back else ""
            effect = effect_of(change.cause, change.tag, change.size, change.unit)
            if rival := rivals.get((change.cause, change.tag)):
                effect += f" (or else: {NAMES[rival]})"
            yield (
                f"The baseline is not uniform: it {how}, most likely as {effect}. "
                "That is allowed for, but a baseline without it gives a surer loss."
            )
    if baseline.step and not (told and baseline.start < baseline.step):
        yield (
            "The baseline is not uniform: head or work input steps on "
            f"{baseline.step:%Y-%m-%d}, so the characteristic is learnt from the rows "
            f"{'before' if baseline.start < baseline.step else 'after'} that."
        )


def _with_returns(changes: Sequence[Change]) -> Iterator[tuple[Change, Change | None]]:
    """Each with the step that undoes it, if its cause's next change is one. Told by itself, that
    step would read as an error the other way."""
    left = list(changes)
    while left:
        change = left.pop(0)
        back = next((c for c in left if (c.cause, c.tag) == (change.cause, change.tag)), None)
        if back and back.is_sudden and abs(back.size + change.size) < abs(change.size) / 2:
            yield change, left.pop(left.index(back))
        else:
            yield change, None


def silences(found: Findings) -> Iterator[str]:
    for each in found.silent:
        yield "The " + silence_text(each, f"{each.since:%Y-%m-%d}")


def _copied(since: datetime | None) -> Iterator[str]:
    if since:
        yield (
            f"The readings since {since:%Y-%m-%d} are copies of earlier ones, so the loss leaves "
            "out whatever has worn since. Check whether the export fills gaps or replays old rows."
        )


def _uncounted(leapt_since: float | None, far_since: float | None) -> Iterator[str]:
    if day := far_since or leapt_since:
        text = uncounted_text(moment(np.floor(2 * day) / 2), is_far=bool(far_since))
        yield f"The {text}." + ("" if far_since else " Until then only the intervals allow for it.")


def _noisy(since: float | None) -> Iterator[str]:
    if since is not None:
        yield (
            f"Since about {moment(since):%Y-%m-%d} head or work input has scattered at least twice "
            "as much as usual, so those readings count for less. Look for a noisy transmitter."
        )


def _jumped(found: Findings, since: datetime | None) -> Iterator[str]:
    if since and any(fault.cause == "suction_pressure" for fault in possible_faults(found.causes)):
        yield (
            f"Around {since:%Y-%m-%d} both pressures seem to have jumped by one atmosphere. That "
            "is allowed for; check whether their tags changed between gauge and absolute."
        )


def _uncovered(loss_pct: float) -> Iterator[str]:
    if abs(loss_pct) >= _LEAST_LOSS_PCT:
        yield (
            "The recalibrated pressures are taken to have been off in the baseline. If they were "
            f"true then and drifted later, the loss is {abs(loss_pct):.1f} points "
            f"{'larger' if loss_pct > 0 else 'smaller'}, so the interval reaches that far. Their "
            "calibration records would decide."
        )


def _rescaled(found: Findings, condition: Condition) -> Iterator[str]:
    """Recalibrated readings that pick the speed line."""
    posterior, now = condition.posterior, condition.misreading_at(np.inf)
    is_angle = found.duty.guide_vanes_deg is not None
    errors = {
        "speed_measurement": ("speed", 100 * (now.speed - 1), "%"),
        "vane_position": (
            "guide vanes' setting",
            *((np.degrees(now.vanes), "deg") if is_angle else (100 * now.vanes, "points")),
        ),
    }
    for cause in posterior.reported:
        size = abs(posterior.in_unit(cause, condition.fitted.levels_[:, -1]))
        if cause.name in errors and cause.is_reset and size >= cause.prior.material:
            name, error, unit = errors[cause.name]
            yield (
                f"The recalibrated {name} now reads {abs(error):.1f} {unit} "
                f"{'higher' if error > 0 else 'lower'} than in the baseline. The loss allows for "
                "that, but curves, advice and predictions take it on the baseline's scale."
            )


def _not_borne_out(condition: Condition) -> Iterator[str]:
    if (day := condition.fitted.last_sample) is None:
        return
    error = 100 * (float(condition.misreading_at(day + 0.25).molar_mass) - 1)
    if abs(error) >= _UNLIKE_GAS_PCT:
        yield (
            f"The gas sample of {moment(day):%Y-%m-%d} is {abs(error):.1f} % "
            f"{'heavier' if error > 0 else 'lighter'} than the readings suggest. The loss allows "
            "for that, but either it or the gas that is stated for the start is likely wrong, and "
            "with it head, flow and power as such."
        )


def _with_duty(errors: Mapping[str, float]) -> Iterator[str]:
    if errors.keys() & {"suction_pressure", "discharge_pressure"}:
        yield (
            "The head has followed the level of pressure, as if a transmitter's zero were off. "
            "That is allowed for; check both zeros, and whether the tags are gauge or absolute."
        )
    if error := errors.get("gas_analysis"):
        yield (
            f"The gas seems to follow the suction temperature, and to have become {abs(error):.1f} "
            f"% {'lighter' if error > 0 else 'heavier'}. That is allowed for."
        )


def _undeclared(times: Sequence[datetime]) -> Iterator[str]:
    if days := ", ".join(f"{time:%Y-%m-%d}" for time in times):
        yield (
            f"Head and efficiency came back at once on {days}, as after a wash. That is allowed "
            f"for; declare under `maintenance` what was done. {UNLESS_WASHED}"
        )


def _stuck_analyser(since: float | None) -> Iterator[str]:
    if since is not None:
        yield (
            f"The gas analysis has not changed since {moment(since):%Y-%m-%d}; check the analyser. "
            "The gas is taken to wander as it did before, which widens the loss's interval."
        )


def _calibration(found: Findings) -> Iterator[str]:
    calibration = found.calibration
    factor, offset = calibration.flow_meter_factor, calibration.head_offset_pct.value
    if abs(factor.value - 1) >= 0.02:
        yield (
            f"From the start the flow meter {'read' if factor.low else 'seems to have read'} "
            f"{factor.value:.2f} times the flow that the work input implies. The twin corrects for "
            "that and does not count it as wear; the meter's data sheet is worth a check."
        )
    if abs(offset) >= 0.5:
        yield (
            f"At baseline the machine made {abs(offset):.1f} % {'more' if offset > 0 else 'less'} "
            "head than its reference. That is not counted as wear."
        )
    if not calibration.complete:
        yield "The baseline period is still running, so the loss is near zero by definition."


def _reach(found: Findings, selection: Selection, reference: Reference) -> Iterator[str]:
    rows = selection.rows
    if isinstance(reference, LearntCharacteristic):
        speed, flow = found.duty.speed_rpm, (reference.lowest_flow, reference.highest_flow)
        yield (
            "With no vendor map, the characteristic is learnt from the baseline. It is known from "
            f"{flow[0] * speed:.3g} to {flow[1] * speed:.3g} m3/s at {speed:.0f} rpm, and for N/a "
            f"from {reference.lowest_reduced_speed:.1f} to {reference.highest_reduced_speed:.1f} "
            "rpm·s/m. Its left end is the lowest stable flow seen, not the surge line."
        )
        if not reference.optimum_seen:
            yield "The baseline shows no best efficiency, so the loss is for its median flow."
        if not reference.slope_known:
            yield (
                "The baseline covers too little flow to give the work line's slope. A typical "
                "one stands in, so the flow-meter factor is rough; blade data would improve it."
            )
    if isinstance(rows.lines, VendorLines):
        reach = rows.lines.reach[rows.used]
        if (share := np.mean(np.abs(reach) > 0.01)) >= 0.25:
            yield (
                f"For {100 * share:.0f} % of the rows the vendor's lines were converted to an N/a "
                f"up to {100 * np.abs(reach).max():.0f} % beyond them (extrapolated)."
            )
    elif (share := np.mean(rows.lines.extrapolated[rows.used])) >= 0.25:
        yield (
            f"For {100 * share:.0f} % of the rows N/a is beyond the baseline's, and the fan laws "
            "carry the characteristic there (extrapolated)."
        )
    on_line = flow_in_range(rows.lines, rows.flow(found.applied_meter_factor))
    if np.mean(on_line[rows.used]) < 0.5:
        yield "The machine ran beyond the ends of the speed lines; the interval allows for it."


def _rows(found: Findings, selection: Selection) -> Iterator[str]:
    rows = selection.rows
    if (share := np.mean(~rows.has_meter[rows.used])) >= 0.05:
        yield (
            f"{100 * share:.0f} % of the rows have no usable flow reading; their flow comes from "
            "the work input."
        )
    if found.step is not None:
        yield (
            f"Head or work input changed abruptly at {found.step.time:%Y-%m-%d %H:%M} UTC, when "
            f"the loss stood at {found.step.loss_before_pct:.1f} %. Earlier rows are not drawn."
        )
    margin = column(selection.used, "dew_point_margin_k")
    if np.mean(margin < _NEAR_DEW_POINT_K) >= 0.5:
        yield (
            f"The suction gas is near its dew point ({np.nanmedian(margin):+.0f} K). That is usual "
            "after a scrubber, but liquid carried over would lower the discharge temperature."
        )
