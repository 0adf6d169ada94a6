"""Figures of the assets' own quantities, such as a temperature or a volume. Units are never summed here."""

from collections import defaultdict

import numpy as np
import xarray as xr

from hubframe.errors import InputError, listing, suggest
from hubframe.results.dataset import asset_types, names
from hubframe.results.report import charts
from hubframe.results.report.asset_charts import faint, island_shading, timeline
from hubframe.results.report.charts import (
    Chart,
    Floats,
    Spec,
    Timeline,
    figure_label,
    highest,
    lowest,
    numbers,
    sentences,
)

MOST_LINES = 10
MOST_FIGURES = 12
_SHOWN_ELSEWHERE = ("_mw", "_mvar", "_mva", "vm_pu")


def own_quantities(dataset: xr.Dataset) -> list[str]:
    """What no other figure shows: the states first, then the variables that are not powers. None is always zero."""
    moves = (np.abs(dataset["schedule"].values) > 1e-7).any(axis=0)
    columns = list(zip(names(dataset, "column_quantity"), names(dataset, "column_kind"), moves, strict=True))
    states = [
        name for name, kind, used in columns if used and (kind == "state" or (kind == "position" and name != "closed"))
    ]
    others = [name for name, kind, used in columns if kind == "other" and used and not name.endswith(_SHOWN_ELSEWHERE)]
    return list(dict.fromkeys(states + others))


def section(dataset: xr.Dataset) -> list[Chart | str]:
    found = own_quantities(dataset)
    drawn: list[Chart | str] = [quantity(dataset, name) for name in found[:MOST_FIGURES]]
    if rest := found[MOST_FIGURES:]:
        drawn.append(f"Not drawn: {listing(rest)}. In Python, result.plot.levels(quantity) draws any of them.")
    return drawn


def quantity(dataset: xr.Dataset, name: str) -> Chart:
    """A quantity of every asset that has it, or the one column "<asset>.<quantity>"."""
    labels, quantities = names(dataset, "column"), names(dataset, "column_quantity")
    columns = [at for at, known in enumerate(zip(labels, quantities, strict=True)) if name in known]
    if not columns:
        raise InputError(f'No asset has the quantity "{name}". {suggest(str(name), [*dict.fromkeys(quantities)])}')
    assets, kinds = names(dataset, "column_asset"), names(dataset, "column_kind")
    types = asset_types(dataset)
    crowded = len(columns) > MOST_LINES
    groups: dict[str, list[int]] = defaultdict(list)
    for column in columns:
        groups[types[assets[column]] if crowded else assets[column]].append(column)
    time, at_end = timeline(dataset), all(kinds[column] in ("state", "level") for column in columns)
    traces = []
    for position, (group, members) in enumerate(groups.items()):
        label = f"{group} × {len(members)}" if len(members) > 1 else assets[members[0]]
        traces += _traces(time, label, dataset["schedule"].values[:, members], charts.colour(position), at_end)
    title = figure_label(quantities[columns[0]])
    shapes, shading = island_shading(dataset, time)
    caption = sentences(
        f"{quantities[columns[0]]} {'at the end of' if at_end else 'in'} each step.",
        "Units of one type are drawn as their mean, in a band from the lowest to the highest." if crowded else "",
        shading,
        time.note("its mean, in a band from its lowest to its highest value"),
    )
    return Chart(traces, charts.panels([title], [170]) | {"xaxis": time.axis(), "shapes": shapes}, caption)


def _traces(time: Timeline, label: str, values: Floats, colour: str, at_end: bool) -> list[Spec]:
    """The mean of some units, over a band of their extremes where a point stands for several values."""

    def line(name: str, points: Floats, width: float) -> Spec:
        trace = time.stairs(figure_label(name), points, {"color": colour, "width": width}, legendgroup=label)
        if at_end:
            trace |= {"x": time.edges[1:], "y": numbers(points), "line": {"color": colour, "width": width}}
            if width and time.steps <= 48:
                trace |= {"mode": "lines+markers", "marker": {"size": 4}, "cliponaxis": False}
        return trace

    known = np.isfinite(values).sum(axis=1)
    mean = line(label, time.mean(np.nansum(values, axis=1) / np.where(known > 0, known, np.nan)), 2)
    if values.shape[1] == 1 and time.size == 1:
        return [mean]
    top = line(f"{label}, highest", time.high(highest(values, 1)), 0) | {"showlegend": False}
    bottom = line(f"{label}, lowest", time.low(lowest(values, 1)), 0) | {"showlegend": False}
    return [top, bottom | {"fill": "tonexty", "fillcolor": faint(colour)}, mean]
