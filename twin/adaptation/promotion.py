"""Whether a new version should replace the champion: a trial on the latest rows."""

from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.ageing import Deformed
from models.condition.residuals import Misreading
from models.condition.wear import fit_loss
from models.statistics.estimate import mean_half_width
from models.statistics.robust import spread
from twin.adaptation.window_rows import observed
from twin.condition.wording import possible_faults
from twin.points.selection import Selection
from twin.version import TwinVersion
from twin.version.findings import IN_MACHINE, Findings

_HELD_OUT = 0.2
_LEAST_ROWS = 3
_INDISTINCT = 2e-4


@dataclass(frozen=True, eq=False)
class Trial:
    """Absolute relative errors of head on the window's last rows, by who predicted them, and
    the `scatter` of one row over the whole window."""

    errors: dict[str, Floats]
    scatter: float

    @classmethod
    def run(
        cls,
        selection: Selection,
        present: Deformed,
        misread: Misreading,
        champion: TwinVersion | None,
    ) -> "Trial":
        """`candidate` is the `present` machine with its level of head taken from as many rows just
        before. `naive` repeats the median head of all earlier ones, and `reference` is the map with
        the meter as it reads. Machines are tried on the rows less what is `misread` in each, or a
        transmitter that hides wear would keep a healthy champion in place."""
        rows = selection.rows
        held = _held_out(selection, champion.findings.until if champion else None)
        earlier = rows.used & ~held
        latest = earlier & (np.cumsum(earlier[::-1])[::-1] <= max(held.sum(), 4 * _LEAST_ROWS))
        ours = observed(_corrected(selection, misread), present)
        level = fit_loss(ours.only(latest), 1.0).value if ours.only(latest).count > 2 else 0
        missed = {
            "present": ours.head_residual(1.0) * ours.optimum_head,
            "candidate": ours.head_residual(1.0, level) * ours.optimum_head,
            "naive": rows.head - np.median(rows.head[earlier]),
            "reference": rows.head_residual(1.0) * rows.optimum_head,
        }
        if champion is not None:
            is_same = champion.reference == present.reference
            beside = selection if is_same else Selection.of(selection.points, champion.reference)
            factor = np.full(len(held), champion.findings.applied_meter_factor)
            theirs = observed(_corrected(beside, misread._replace(flow=factor)), champion.present)
            missed["champion"] = theirs.head_residual(1.0) * theirs.optimum_head
        errors = {
            name: np.nan_to_num(np.abs(miss / rows.head)[held], nan=1.0)
            for name, miss in missed.items()
        }
        return cls(errors, spread(np.nan_to_num(missed["present"] / rows.head)[rows.used]))

    def scores(self) -> dict[str, float]:
        return {
            "holdout_head_error_pct"
            if name == "candidate"
            else f"holdout_{name}_head_error_pct": 100 * float(np.median(errors))
            for name, errors in self.errors.items()
            if name != "present"
        }

    def decide(
        self, findings: Findings, champion: TwinVersion | None, doubled: Container[str]
    ) -> tuple[bool, str]:
        """Whether to promote, and why. `doubled` are the tags that have a spare beside them."""
        if _rests_on_a_fault(findings, doubled):
            return False, "it was fitted through a suspect instrument"
        if champion is None:
            return True, "it is the first sound version"
        if findings.until < champion.findings.until:
            return False, "the champion was fitted on later data"
        ours, theirs = self.errors["present"], self.errors["champion"]
        figures = (
            f"a median head error of {100 * np.median(ours):.2f} % against the champion's "
            f"{100 * np.median(theirs):.2f} % on the last {len(ours)} rows"
        )
        if champion.findings.setup != findings.setup:
            return True, f"the champion was fitted under another configuration or map ({figures})"
        worse = np.clip(ours - theirs, -0.05, 0.05)
        if worse.mean() <= 0:
            return True, f"it predicts the latest rows no worse: {figures}"
        slight = min(mean_half_width(worse), 0.1 * theirs.mean())
        if worse.mean() <= max(_INDISTINCT, slight, self.scatter / np.sqrt(len(worse))):
            return True, f"it predicts the latest rows as well, within the noise: {figures}"
        return False, f"it predicts the latest rows worse: {figures}"


def _corrected(selection: Selection, misread: Misreading) -> Selection:
    rows = selection.rows
    flow, head, work = (
        rows.metered_flow / misread.flow,
        rows.head / misread.head,
        rows.work / misread.work,
    )
    return replace(selection, rows=replace(rows, metered_flow=flow, head=head, work=work))


def _rests_on_a_fault(findings: Findings, doubled: Container[str]) -> bool:
    """Whether a reading that the fit cannot do without has gone wrong since the baseline."""
    settled = findings.calibration.end
    return findings.diagnosis.suspect and any(
        fault.cause != "power_measurement"
        and (fault.tag or "") not in doubled
        and not (settled and fault.since and fault.since < settled and _ended_by(findings, settled))
        for fault in possible_faults(findings.causes)
    )


def _ended_by(findings: Findings, time: datetime) -> bool:
    return all(c.end < time for c in findings.changes if c.cause not in IN_MACHINE)


def _held_out(selection: Selection, champion_until: datetime | None) -> Flags:
    """The last fifth of the rows, less any that the champion has seen, if enough remain.

    Outliers count: a change too recent for the fit is just what the trial must not overlook.
    """
    used = np.flatnonzero(selection.rows.used | (selection.reasons == "outlier"))
    size = max(round(_HELD_OUT * len(used)), min(_LEAST_ROWS, len(used) - _LEAST_ROWS))
    size = min(size, len(used) - 1 - np.flatnonzero(selection.rows.used[used])[_LEAST_ROWS - 1])
    last = used[len(used) - size :]
    if champion_until is not None:
        unseen = last[selection.points.index[last] >= champion_until]
        last = unseen if len(unseen) >= _LEAST_ROWS else last
    held = np.zeros(len(selection.points), dtype=bool)
    held[last] = True
    return held
