"""Charts as figures for plotly.js: zoom, hover, and a legend that hides and shows."""

from html import escape
from typing import Any

import numpy as np

from models.arrays import Floats
from twin.figures.chart import BLACK, GREY, PALE, Band, Chart, Line, Rule, Series

_SYMBOLS = {"dot": ("circle", 5), "cross": ("x-thin", 6), "triangle": ("triangle-up", 11)}


def plotly_figure(chart: Chart) -> dict[str, Any]:
    """The `data` and `layout` of a chart, for JSON. Title and caption are left to the page."""
    listed = chart.legend()
    tags = [
        _note(s.tag, GREY, x=_x(chart, s.x[-1:])[0], y=_numbers(s.y[-1:])[0], xanchor="left")
        for s in chart.series
        if isinstance(s, Line) and s.tag
    ]
    axis = {"gridcolor": "#ececec", "linecolor": PALE, "mirror": True, "zeroline": False}
    upright = sorted((rule for rule in chart.rules if rule.axis == "x"), key=lambda r: r.value)
    return {
        "data": [_trace(chart, series, series in listed) for series in chart.series],
        "layout": {
            "height": chart.height + 120,
            "margin": {"l": 66, "r": 14, "t": 30, "b": 45 if chart.x_label else 42},
            "font": {"family": "Arial, Helvetica, sans-serif", "size": 12, "color": BLACK},
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
            "hovermode": "closest",
            "xaxis": axis
            | {
                "title": {"text": _plain(chart.x_label)},
                "type": "date" if chart.dated else "linear",
                "range": _x(chart, np.array(chart.extent("x"))),
                "exponentformat": "none",
            },
            "yaxis": axis
            | {
                "title": {"text": _plain(chart.y_label)},
                "range": chart.extent("y"),
                "exponentformat": "none",
            },
            "shapes": [_rule(chart, rule) for rule in chart.rules],
            "annotations": [
                *tags,
                *(_upright_label(chart, rule, row % 3) for row, rule in enumerate(upright)),
                *(
                    _note(r.label, x=0, xref="paper", y=r.value, xanchor="left", yanchor="bottom")
                    for r in chart.rules
                    if r.axis == "y" and r.label
                ),
            ],
        },
    }


def _trace(chart: Chart, series: Series, listed: bool) -> dict[str, Any]:
    name = _plain(series.label)
    trace = {
        "x": _x(chart, series.x),
        "y": _numbers(series.y),
        "name": name,
        "legendgroup": name,
        "showlegend": listed,
        "mode": "lines",
        "hovertemplate": "%{x}, %{y:.4~g}<br>%{fullData.name}<extra></extra>",
    }
    if isinstance(series, Band):
        fill = {"fill": "toself", "fillcolor": series.colour + "38", "line": {"width": 0}}
        return trace | fill | {"hoverinfo": "skip", "hovertemplate": ""}
    if isinstance(series, Line):
        return trace | {
            "line": {"color": series.colour, "width": series.width, "dash": series.dash}
        }
    symbol, size = _SYMBOLS[series.marker]
    outline = {"color": series.colour, "width": 1.2 * (series.marker == "cross")}
    marker = {"color": series.colour, "symbol": symbol, "size": size, "line": outline}
    if series.hints:
        hints = [_plain(hint) for hint in series.hints]
        trace |= {"text": hints, "hovertemplate": "%{text}<extra></extra>"}
    return trace | {"mode": "markers", "marker": marker, "opacity": 0.8}


def _rule(chart: Chart, rule: Rule) -> dict[str, Any]:
    pen = {"color": rule.colour, "width": 1, "dash": "4px,3px" if rule.label else "solid"}
    along, value = ("y", _x(chart, np.array([rule.value]))[0])
    if rule.axis == "y":
        along, value = "x", rule.value
    ends = {f"{rule.axis}0": value, f"{rule.axis}1": value, f"{along}0": 0, f"{along}1": 1}
    return {"type": "line", "line": pen, f"{along}ref": "paper"} | ends


def _upright_label(chart: Chart, rule: Rule, row: int) -> dict[str, Any]:
    low, high = chart.extent("x")
    return _note(
        rule.label,
        x=_x(chart, np.array([rule.value]))[0],
        xanchor="left" if rule.value < low + 0.8 * (high - low) else "right",
        y=1,
        yref="paper",
        yanchor="top",
        yshift=-14 * row,
    )


def _note(text: str, colour: str = BLACK, **place: object) -> dict[str, Any]:
    return {"text": _plain(text), "showarrow": False, "font": {"color": colour}} | place


def _x(chart: Chart, values: Floats) -> list[float | None]:
    return _numbers(values * 86_400_000, ".0f") if chart.dated else _numbers(values)


def _numbers(values: Floats, form: str = ".5g") -> list[float | None]:
    return [float(format(v, form)) if np.isfinite(v) else None for v in values.tolist()]


def _plain(text: str) -> str:
    """Plotly reads markup in its labels."""
    return escape(text, quote=False)
