"""Blocks to HTML, with Plotly inlined so that the page needs no network."""

import base64
import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from dzobs_ros.numerics import Array
from dzobs_ros.pages.blocks import Chart, Series, Table
from dzobs_ros.pages.thinning import keep_extremes

# Plotly is 5 MB. The data may take this much more, which keeps a page under 10 MB.
_DATA_BYTES = 3_500_000
_BYTES_PER_POINT = 16  # in base64: a double and a float
_MOST_POINTS = {"dots": 3000, "crosses": 3000}  # markers are slow to draw
_MOST_LINE_POINTS = 30_000
_LOG_AXIS = {"type": "log", "minorloglabels": "complete"}
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933")


def render_page(
    title: str, findings: Sequence[str], blocks: Sequence[Chart | Table], alarms: int = 0
) -> str:
    """The first `alarms` of the findings stand out."""
    charts = [block for block in blocks if isinstance(block, Chart)]
    sizes = [
        np.size(series.x) * (2 if series.style == "band" else 1)
        for chart in charts
        for series in chart.series
    ]
    most = _MOST_LINE_POINTS
    while most > 16 and sum(min(size, most) for size in sizes) * _BYTES_PER_POINT > _DATA_BYTES:
        most = int(most * 0.9)
    environment = Environment(loader=PackageLoader("dzobs_ros.pages"), autoescape=True)
    return environment.get_template("page.html").render(
        title=title,
        alarms=findings[:alarms],
        findings=findings[alarms:],
        blocks=blocks,
        figures=[_figure(chart, most) for chart in charts],
        plotly=get_plotlyjs(),
    )


def _figure(chart: Chart, most: int) -> dict[str, Any]:
    def axis(label: str, is_log: bool, limits: tuple[float, float] | None) -> dict[str, Any]:
        view = (
            {"range": (np.log10(limits) if is_log else np.array(limits)).tolist()} if limits else {}
        )
        return {"title": {"text": _plain(label)}, **(_LOG_AXIS if is_log else {}), **view}

    y_axis = axis(chart.y_label, chart.log_y, chart.y_range)
    return {
        "linked": chart.linked,
        "data": [
            trace
            for index, series in enumerate(chart.series)
            for trace in _traces(series, series.color or _COLORS[index % len(_COLORS)], chart, most)
        ],
        "layout": {
            "xaxis": axis(chart.x_label, chart.log_x, chart.x_range),
            "yaxis": {**y_axis, "scaleanchor": "x"} if chart.is_map else y_axis,
            "margin": {"l": 64, "r": 16, "t": 28, "b": 44},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "showlegend": True,
        },
    }


def _traces(series: Series, color: str, chart: Chart, most: int) -> Iterator[dict[str, Any]]:
    x, y = (np.asarray(values, dtype=float).ravel() for values in (series.x, series.y))
    centre = np.asarray(series.centre, dtype=float)
    low, y = centre - y, centre + y
    if series.style != "labels":
        limit = min(
            most // (2 if series.style == "band" else 1), _MOST_POINTS.get(series.style, most)
        )
        kept = keep_extremes([x, y] if chart.is_map else [y], limit)
        x, y, low = x[kept], y[kept], low[kept]
    # Floats are fine enough unless the values ride on a large offset, as map coordinates can.
    is_fine = not y.size or np.ptp(np.nan_to_num(y)) > 1e-3 * np.abs(np.nan_to_num(y)).max()
    precision = "f4" if is_fine else "f8"
    trace = {"name": _plain(series.name), "x": _packed(x, "f8"), "y": _packed(y, precision)}
    if series.style == "band":
        edge = {**trace, "mode": "lines", "line": {"width": 0}, "legendgroup": "band" + color}
        yield {**edge, "y": _packed(low, precision), "showlegend": False, "hoverinfo": "skip"}
        yield {**edge, "fill": "tonexty", "fillcolor": f"{color}40"}
    elif series.style == "labels":
        yield {
            **trace,
            "mode": "markers+text",
            "text": [_plain(label) for label in series.labels],
            "textposition": "top center",
            "marker": {"color": color, "size": 10, "symbol": "triangle-up"},
        }
    elif series.style in _MOST_POINTS:
        shape = {"symbol": "x", "size": 9} if series.style == "crosses" else {"size": 4}
        yield {**trace, "mode": "markers", "marker": {"color": color, **shape}}
    else:
        dash = "dash" if series.style == "dashed" else "solid"
        yield {**trace, "mode": "lines", "line": {"color": color, "width": 1.3, "dash": dash}}


def _packed(values: Array, precision: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        data = values.astype(f"<{precision}").tobytes()
    return {"dtype": precision, "bdata": base64.b64encode(data).decode()}


def _plain(text: str) -> str:
    """Plotly reads its labels as HTML."""
    return html.escape(text, quote=False)
