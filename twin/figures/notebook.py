"""Charts as Matplotlib figures, which a notebook shows and a user can go on editing."""

import io
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.figures.chart import GREY, Band, Chart, Line

_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {"dot": ("o", 3), "cross": ("x", 4), "triangle": ("^", 8)}


class _ShownFigure(Figure):
    """A notebook shows this even where pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def matplotlib_figure(charts: Sequence[Chart]) -> Figure:
    """The charts, each below the last, on a figure that pyplot does not hold on to."""
    heights = [chart.height for chart in charts]
    figure = _ShownFigure((8, 0.8 * len(charts) + sum(heights) / 100 + 0.6), layout="constrained")
    grid = figure.subplots(len(charts), height_ratios=heights, squeeze=False)
    for axes, chart in zip(grid[:, 0], charts, strict=True):
        _draw(axes, chart)
    caption = textwrap.fill(" ".join(chart.caption for chart in charts).strip(), 125)
    figure.supxlabel(caption, x=0.02, ha="left", fontsize=8, color=GREY, parse_math=False)
    return figure


def _draw(axes: Axes, chart: Chart) -> None:
    listed = chart.legend()
    for series in chart.series:
        label, colour = series.label if series in listed else None, series.colour
        if isinstance(series, Band):
            axes.fill(series.x, series.y, color=colour, alpha=0.22, linewidth=0, label=label)
        elif isinstance(series, Line):
            dash = _DASHES[series.dash]
            axes.plot(series.x, series.y, dash, color=colour, linewidth=series.width, label=label)
            if series.tag:
                axes.text(series.x[-1], series.y[-1], f" {series.tag}", size=8, color=GREY)
        else:
            marker, size = _MARKERS[series.marker]
            axes.plot(series.x, series.y, marker, color=colour, ms=size, alpha=0.7, label=label)
    for rule in chart.rules:
        across = axes.axvline if rule.axis == "x" else axes.axhline
        across(rule.value, color=rule.colour, linewidth=0.8, linestyle="--", label=rule.label)
    axes.set(xlim=chart.extent("x"), ylim=chart.extent("y"))
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_title(chart.title, loc="left", fontsize=11, parse_math=False)
    axes.grid(color="#ececec")
    if chart.dated:
        axes.xaxis_date()
    if listed:
        axes.legend(fontsize=8)
