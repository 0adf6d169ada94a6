"""What all figures share: their look, safe labels, and the time axis.

Figures are built as plain plotly specifications. The report embeds them as they are, which spares it the
seconds that plotly's figure objects take to check each property.
"""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Spec = dict[str, Any]
Floats = NDArray[np.float64]

INK, MUTED, GRID, BLUE, AMBER, RED = "#1d2733", "#66727f", "#e6eaee", "#2f6db3", "#e39a1c", "#cc3340"
_PALETTE = (
    "#3b75b8", "#ee8a2f", "#3f9e6b", "#d1535b", "#8a6bbe", "#e3bd3a", "#45b1bd", "#9a6a50", "#dd83b8", "#8b9a3a",
    "#9cc0e6", "#f6c08e", "#9fd4ac", "#eea8a8", "#c5b3e0", "#20466f", "#99500f", "#1f5c3c", "#83262d", "#543b80",
    "#1d6f78", "#c9ab93", "#a03d78", "#c4cf7e",
)  # fmt: skip
BULK_COLOUR = "#aab3bd"
MOST_POINTS = 800
LEGEND_WIDTH = 215

_AXIS = {"gridcolor": GRID, "zerolinecolor": "#b9c1ca", "automargin": True, "title": {"standoff": 8}}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": list(_PALETTE),
        "margin": {"l": 70, "r": 20, "t": 24, "b": 40},
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "font": {"color": INK}},
        "legend": {"tracegroupgap": 0, "traceorder": "normal"},
        "xaxis": _AXIS,
        "yaxis": _AXIS | {"exponentformat": "e"},
    }
}


@dataclass(frozen=True)
class Chart:
    """A figure, and the sentences that a reader needs to read it rightly."""

    data: list[Spec]
    layout: Spec
    caption: str = ""

    def spec(self) -> Spec:
        return {"data": self.data, "layout": {"template": _TEMPLATE} | self.layout}


@dataclass(frozen=True)
class Prefix:
    """Of the units of power and energy."""

    letter: str
    per_mega: float


MEGA, KILO = Prefix("M", 1.0), Prefix("k", 1e3)


def figure_label(text: object) -> str:
    """A name as plotly must be given it, since plotly reads tags, "%{...}" and "$...$" in labels."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def colour(position: int) -> str:
    return _PALETTE[position % len(_PALETTE)]


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def numbers(values: Any, digits: int = 6) -> Any:
    """Lists for JSON, with None for what is missing and `digits` significant digits in each value."""
    array = np.asarray(values, float)
    known = np.isfinite(array)
    array = np.where(known, array, 0.0)
    size = np.floor(np.log10(np.where(array == 0, 1, np.abs(array))))
    scale = 10.0 ** np.clip(digits - 1 - size, 0, 15)
    rounded = (np.round(array * scale) / scale + 0.0).astype(object)
    rounded[~known] = None
    return rounded.tolist()


def lowest(values: Floats, axis: int) -> Floats:
    """The least known value; NaN, and no warning, where none is known."""
    return np.asarray(np.fmin.reduce(values, axis=axis, initial=np.nan))


def highest(values: Floats, axis: int) -> Floats:
    return np.asarray(np.fmax.reduce(values, axis=axis, initial=np.nan))


def panels(titles: Sequence[str], heights: Sequence[int]) -> Spec:
    """A layout of panels over one x axis, top to bottom, on the axes y, y2, ..."""
    gap = 26
    total = sum(heights) + gap * (len(heights) - 1)
    layout: Spec = {"height": total + 90, "hovermode": "x unified", "margin": {"r": LEGEND_WIDTH}, "showlegend": True}
    layout["hoversubplots"] = "axis"
    top = total
    for row, (title, height) in enumerate(zip(titles, heights, strict=True)):
        domain = [(top - height) / total, top / total]
        layout[f"yaxis{row + 1 if row else ''}"] = {"title": {"text": title}, "domain": domain, "anchor": "x"}
        top -= height + gap
    return layout


def axis_name(row: int) -> str:
    return f"y{row + 1}" if row else "y"


class Timeline:
    """The time axis of a figure. Where there are too many steps to draw, several share one interval."""

    def __init__(self, times: pd.DatetimeIndex, step_hours: float, most: int = MOST_POINTS) -> None:
        self.steps, self.step_hours = len(times), step_hours
        self.size = _steps_per_interval(self.steps, step_hours, most)
        self.starts = np.arange(0, self.steps, self.size)
        # Plotly knows no zones. One offset throughout keeps a repeated hour from folding over itself.
        self._first = times[0].tz_localize(None)
        steady = len(set(times.tz_localize(None) - times.tz_convert(None))) == 1
        offset = times[0].strftime("%z")
        self.title = figure_label(times.tz) if steady else f"UTC{offset[:3]}:{offset[3:]}, ignoring the clock change"
        self.edges = self.at(np.append(self.starts, self.steps))

    def at(self, steps: Any) -> list[str]:
        stamps = self._first + pd.to_timedelta(np.asarray(steps) * self.step_hours, unit="h").round("s")
        return list(stamps.strftime("%Y-%m-%d %H:%M:%S" if stamps.second.any() else "%Y-%m-%d %H:%M"))

    def axis(self, panel_count: int = 1) -> Spec:
        return {
            "type": "date",
            "range": [self.edges[0], self.edges[-1]],
            "title": {"text": f"Time ({self.title})", "font": {"size": 11, "color": MUTED}},
            "anchor": axis_name(panel_count - 1),
            "hoverformat": "%Y-%m-%d %H:%M",
        }

    def mean(self, values: Floats) -> Floats:
        """The mean of the known values in each interval."""
        known = np.add.reduceat(np.isfinite(values).astype(float), self.starts)
        total = np.add.reduceat(np.where(np.isfinite(values), values, 0.0), self.starts)
        return np.asarray(total / np.where(known > 0, known, np.nan))

    def low(self, values: Floats) -> Floats:
        return np.fmin.reduceat(values, self.starts)

    def high(self, values: Floats) -> Floats:
        return np.fmax.reduceat(values, self.starts)

    def note(self, what: str) -> str:
        if self.size == 1:
            return ""
        return f"The {self.steps:,} steps are drawn in intervals of {self.size * self.step_hours:g} h, each as {what}."

    def stairs(self, name: str, values: Floats, line: Spec, row: int = 0, **more: Any) -> Spec:
        """A line that holds each value to the end of its interval, and breaks where one is missing."""
        x: list[str] = []
        y: list[float | None] = []
        for position, value in enumerate([*numbers(values), None]):
            if value is None and y and y[-1] is not None:
                x.append(self.edges[position])
                y.append(y[-1])
            if position < len(values):
                x.append(self.edges[position])
                y.append(value)
        return {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": x,
            "y": y,
            "yaxis": axis_name(row),
            "line": {"shape": "hv", "width": 1.6} | line,
            "hovertemplate": "%{y:.5~g}",
        } | more


def _steps_per_interval(steps: int, step_hours: float, most: int) -> int:
    """Up to two hours, or else whole days: in between, the daily cycle turns the figure into stripes."""
    least = math.ceil(steps / most)
    if least == 1:
        return 1
    for hours in (0.25, 0.5, 1, 2, 24, 48, 72, 168):
        size = hours / step_hours
        if size >= least and math.isclose(size, round(size)):
            return round(size)
    return least
