"""What stands behind a version: its work line, residuals and surge evidence."""

import numpy as np
import pandas as pd

from models.arrays import Flags
from models.statistics.estimate import Estimate
from twin.config.limits import AlertLimits
from twin.figures.chart import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    Line,
    Points,
    Rule,
    Series,
    clock_days,
    thinned,
)
from twin.figures.reduction import Reduction, span
from twin.figures.units import pretty
from twin.points.counts import RowCounts
from twin.points.operating import column
from twin.surge import SurgeState
from twin.version import TwinVersion

REASONS = {
    "missing": "missing or bad value",
    "stopped": "machine stopped",
    "gas_analysis": "implausible gas analysis",
    "frozen": "frozen transmitter",
    "swapped": "swapped transmitters",
    "out_of_range": "outside the model's range",
    "before_change": "before a wash or step",
}


def row_counts(rows: RowCounts) -> dict[str, int]:
    """The rows used, then those dropped by reason in plain words, most first."""
    dropped = sorted(rows.rejected.items(), key=lambda entry: -entry[1])
    return {"used": rows.used} | {
        REASONS.get(reason, reason.replace("_", " ")): count for reason, count in dropped if count
    }


def work_chart(view: Reduction) -> Chart:
    """Work input over flow, with the points at their metered flow."""
    unit, flow = view.units.head, span(view.line)
    series: list[Series] = []
    if not view.rows.empty:
        ratio = column(view.rows, "suction_flow_m3_s") / column(view.rows, "true_flow_m3_s")
        # A flow that was taken from the work input lies on the line by construction.
        work = np.where(np.isfinite(ratio), unit.from_si(view.work), np.nan)
        series = [
            Points("At the metered flow", view.shown(view.flow * ratio), work, PURPLE, "cross"),
            Points("At the corrected flow", view.shown(view.flow), work, ORANGE),
        ]
    label = "Vendor's work line" if view.version.has_map else "Baseline's work line (learnt)"
    return Chart(
        f"{view.version.findings.compressor}: work input",
        view.units.flow_label,
        f"Rise in enthalpy, {pretty(unit)}",
        [*series, Line(label, view.shown(flow), unit.from_si(view.line.work(flow)), BLUE)],
        caption="Roughness leaves this line alone. The gap between the two sets of points is the "
        "meter's error. A thermometer, a leak or narrowed passages move both off the line.",
    )


def residual_charts(version: TwinVersion, points: pd.DataFrame, most: int) -> list[Chart]:
    """Measured over fitted head and work through the window."""
    status = points["status"].to_numpy()
    days = clock_days(points.index)
    used = _sample(status == "ok", most)
    dropped = _sample((status == "outlier") | (status == "before_change"), most // 4)
    step = version.findings.step
    rules = [Rule("y", 0), *([Rule("x", clock_days([step.time])[0], "step")] if step else [])]

    def chart(name: str, title: str, caption: str) -> Chart:
        miss = 100 * (column(points, f"{name}_j_kg") / column(points, f"expected_{name}_j_kg") - 1)
        edge = max(10, 1.5 * np.nanmax(np.abs(miss[used]), initial=0))
        far = np.clip(miss[dropped], -edge, edge)
        series = [
            Points("Left out", days[dropped], far, GREY, "cross"),
            Points("Used", days[used], miss[used], BLUE),
        ]
        label = f"{name.capitalize()}, % above fit"
        return Chart(title, "Time, UTC", label, series, rules, caption, dated=True, height=170)

    return [
        chart("head", f"{version.findings.compressor}: residuals", ""),
        chart("work", "", "Rows left out that lie far off are drawn at the edge."),
    ]


def margin_chart(view: Reduction, limits: AlertLimits, timezone: str) -> Chart:
    """The margin through the window, with its lows kept."""
    version, rows, margin = view.version, view.nearest_rows, view.nearest_margins
    surge = version.findings.surge
    days, steady = clock_days(rows.index, timezone), (rows["status"] == "ok").to_numpy()
    series: list[Series] = [
        Points("Rows not used in the fit", days[~steady], margin[~steady], GREY, "cross"),
        Points("Steady rows", days[steady], margin[steady], BLUE),
    ]
    events = [event.time for event in surge.events if event.time >= version.findings.start]
    series.append(
        Points("Surge event", clock_days(events, timezone), np.zeros(len(events)), RED, "triangle")
    )
    name = "Margin to surge alarm line" if surge.line_known else "Flow above the baseline's lowest"
    caption = "Each mark is the lowest flow of a short spell, sustained or not."
    if not surge.line_known:
        caption += " The surge line is not known, so a small value is no sign of danger."
    return Chart(
        f"{version.findings.compressor}: {name.lower()}",
        f"Time, {timezone}",
        "Margin, %",
        series,
        margin_rules(surge, limits),
        caption,
        dated=True,
        height=200,
    )


def margin_rules(surge: SurgeState, limits: AlertLimits) -> list[Rule]:
    warning = Rule("y", limits.surge_margin_warning_pct, "warning", ORANGE)
    return [Rule("y", 0), *([warning] if surge.line_known else [])]


def surge_sources(surge: SurgeState) -> dict[str, Estimate]:
    """Each source's shift of the surge line, in %, for those that have evidence."""
    tested = None if surge.test_pct is None else Estimate(*[surge.test_pct] * 3)
    sources = {
        "From wear": surge.wear_pct,
        "From stable running left of the line": surge.stable.shift_pct if surge.stable else None,
        "From the last surge event": surge.event_pct,
        "From the surge test": tested,
        "Drift, all sources together": surge.known_drift_pct,
        "Alarm line": Estimate(*[surge.alarm_line_pct] * 3),
    }
    return {name: shift for name, shift in sources.items() if shift is not None}


def _sample(chosen: Flags, most: int) -> np.typing.NDArray[np.intp]:
    places = np.flatnonzero(chosen)
    return places[thinned(len(places), most)]
