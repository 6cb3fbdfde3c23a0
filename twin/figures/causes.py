"""Each cause's course over time, and a suspect instrument beside its witnesses."""

from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np

from models.arrays import Floats
from twin.condition.wording import name_of
from twin.figures.chart import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Chart,
    Dash,
    Line,
    Points,
    Rule,
    Series,
    clock_days,
)
from twin.version import TwinVersion
from twin.version.course import Series as Values
from twin.version.course import Suspect

_STYLES: tuple[tuple[str, Dash], ...] = (
    (BLUE, "solid"),
    (ORANGE, "dash"),
    (GREEN, "dashdot"),
    (PURPLE, "dot"),
    (RED, "solid"),
    (SKY, "dash"),
)
_VISIBLE = 0.5  # in a cause's unit
_FEW = 15


def causes_chart(version: TwinVersion, timezone: str) -> Chart | None:
    """Bykov's wear, and every other cause that has moved."""
    if (course := version.course) is None or len(course.times) < 2:
        return None
    days, styles = clock_days(course.times, timezone), cycle(_STYLES)
    lines = []
    for cause in version.findings.causes:
        sizes = np.array(course.sizes[f"{cause.cause}:{cause.tag}" if cause.tag else cause.cause])
        if cause.cause == "wear" or np.abs(sizes).max() >= _VISIBLE:
            label = f"{name_of(cause.cause, cause.tag)}, {cause.unit}"
            lines.append(Line(label[0].upper() + label[1:], days, sizes, *next(styles)))
    return Chart(
        f"{version.findings.compressor}: each cause over time",
        "",
        "Size, in each one's unit",
        lines,
        [Rule("y", 0)],
        "The likeliest explanation, as the latest version sees it. A cause in the machine is a "
        "loss; an instrument above zero reads high. Causes that have not moved are left out.",
        dated=True,
        height=190,
        least_y_span=2.0,
    )


def suspect_charts(version: TwinVersion, timezone: str) -> Iterator[Chart]:
    units = {cause.cause: cause.unit for cause in version.findings.causes}
    for suspect in version.course.suspects if version.course else ():
        yield from _charts(suspect, units[suspect.cause], version.findings.compressor, timezone)


def _charts(suspect: Suspect, unit: str, compressor: str, timezone: str) -> Iterator[Chart]:
    days, name = clock_days(suspect.times, timezone), name_of(suspect.cause, suspect.tag)
    if suspect.read:
        own = Line("As read", days, np.array(suspect.read, dtype=float), BLACK)
        yield Chart(
            f"{compressor}: {name}, and what its witnesses make of it",
            "",
            suspect.tag_unit,
            [own, *_by_witness("By", days, suspect.implied)],
            dated=True,
            height=170,
        )
    yield Chart(
        f"{compressor}: how far {name} reads above each witness",
        "",
        unit,
        list(_by_witness("Against", days, suspect.excess)),
        [Rule("y", 0)],
        "Witnesses that agree point to this instrument. A second transmitter, a neighbour and a "
        "standstill speak for themselves; the others rest on the fit of the other causes.",
        dated=True,
        height=150,
    )


def _by_witness(word: str, days: Floats, series: Mapping[str, Values]) -> Iterator[Series]:
    for (witness, stored), (colour, dash) in zip(series.items(), cycle(_STYLES)):
        values, label = np.array(stored, dtype=float), f"{word} {witness}"
        if np.isfinite(values).sum() < min(_FEW, len(days) / 2):
            yield Points(label, days, values, colour, "cross")
        else:
            yield Line(label, days, values, colour, dash, 1.3)
