"""Figures of voltages, loading and prices across the network."""

import numpy as np
import xarray as xr

from hubframe.results import wording
from hubframe.results.dataset import bus_labels
from hubframe.results.report import charts
from hubframe.results.report.asset_charts import island_shading, timeline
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

MOST_CELLS = 200_000
_LIMIT_LINE = {"color": charts.RED, "dash": "dash", "width": 1.2}


def _limits(dataset: xr.Dataset) -> tuple[Floats, Floats]:
    """Each bus's voltage limits, NaN where it has none."""
    low, high = (dataset[name].values.astype(float) for name in ("v_min_pu", "v_max_pu"))
    return np.where(low > 0, low, np.nan), np.where(np.isfinite(high), high, np.nan)


def voltage_colours(dataset: xr.Dataset) -> Spec:
    """A colour axis that is pale at 1 pu and deepest at the limits, or at the worst voltage beyond them."""
    low, high = _limits(dataset)
    reach = highest(np.abs(np.concatenate([dataset["vm_ac_pu"].values.ravel(), low, high, [1.01]]) - 1), 0)
    scale = ["#8c2d04", "#e8833a", "#fbd9b0", "#f1f4f0", "#bcd7ec", "#5b9bd0", "#1b4586"]
    return {
        "cmin": float(1 - reach),
        "cmax": float(1 + reach),
        "colorscale": [[position / 6, shade] for position, shade in enumerate(scale)],
        "colorbar": _colour_bar("AC voltage (pu)"),
    }


def _colour_bar(title: str) -> Spec:
    size = {"thickness": 12, "lenmode": "pixels", "len": 190, "y": 1, "yanchor": "top", "outlinewidth": 0}
    return size | {"title": {"text": title, "side": "right"}}


def _bus_axis(dataset: xr.Dataset) -> tuple[list[str], Spec]:
    """The categories of a bus axis, which hover texts show, and ticks that shorten long names to the key."""
    labels = bus_labels(dataset)
    buses = [figure_label(label) for label in labels.values()]
    short = {figure_label(label): figure_label(bus) for bus, label in labels.items() if label != bus}
    if not short or len(buses) > 2000 or (len(buses) <= 20 and max(map(len, labels.values())) <= 20):
        return buses, {}
    ticks = range(0, len(buses), -(-len(buses) // 25))
    # Within 1e-4 of the axis from a tick, plotly's hover shows the tick's text. So ticks stand a hair aside,
    # which past 2000 buses would be too near the next one.
    return buses, {
        "tickvals": [at + 2e-4 * len(buses) for at in ticks],
        "ticktext": [short.get(buses[at], buses[at]) for at in ticks],
    }


def _bus_map(dataset: xr.Dataset, time: Timeline, values: Floats, colours: Spec, unit: str) -> tuple[Spec, Spec]:
    buses, ticks = _bus_axis(dataset)
    trace = {
        "type": "heatmap",
        "x": time.edges,
        "y": buses,
        "z": numbers(values.T, 5),
        "coloraxis": "coloraxis",
        "hoverongaps": False,
        "hovertemplate": f"bus %{{y}}: %{{z}} {unit}<br>%{{x}}<extra></extra>",
    }
    layout: Spec = {
        "height": int(np.clip(100 + 9 * len(buses), 290, 640)),
        "margin": {"r": charts.LEGEND_WIDTH},
        "plot_bgcolor": "#9aa3ad",
        "coloraxis": colours,
        "xaxis": time.axis() | {"showgrid": False},
        "yaxis": {"type": "category", "title": {"text": "Bus"}, "range": [len(buses) - 0.5, -0.5], "showgrid": False},
    }
    layout["yaxis"] |= ticks
    return trace, layout


def _map_timeline(dataset: xr.Dataset) -> Timeline:
    return timeline(dataset, max(24, min(charts.MOST_POINTS, MOST_CELLS // max(dataset.sizes["bus"], 1))))


def voltages(dataset: xr.Dataset) -> Chart:
    time, ac = _map_timeline(dataset), dataset["vm_ac_pu"].values
    low, high = _limits(dataset)
    under, over = time.low(ac), time.high(ac)
    room_below, room_above = under - np.nan_to_num(low, nan=0.9), np.nan_to_num(high, nan=1.1) - over
    trace, layout = _bus_map(
        dataset, time, np.where(room_below <= room_above, under, over), voltage_colours(dataset), "pu"
    )
    caption = sentences(
        "Voltage from the AC power flow, by bus and time.",
        "Grey is no voltage: the bus is dark, or the power flow did not converge." if np.isnan(ac).any() else "",
        time.note("the voltage that is worst against the limits"),
    )
    return Chart([trace], layout, caption)


def prices(dataset: xr.Dataset) -> Chart | None:
    price = dataset["price"].values
    if not np.isfinite(price).any():
        return None
    time = _map_timeline(dataset)
    scale = [[0, "#fcf6dd"], [0.35, "#f3b75f"], [0.7, "#c8504f"], [1, "#4d1d5c"]]
    colours = {"colorscale": scale, "colorbar": _colour_bar("Price per MWh")}
    trace, layout = _bus_map(dataset, time, time.mean(price), colours, "per MWh")
    caption = sentences(
        "The cost of one more MWh at each bus, with the commitments fixed.",
        "Grey is no meaningful price." if np.isnan(price).any() else "",
        time.note("its mean"),
    )
    return Chart([trace], layout, caption)


def voltage_range(dataset: xr.Dataset) -> Chart:
    buses, ticks = _bus_axis(dataset)
    ac, scheduled = dataset["vm_ac_pu"].values, dataset["vm_pu"].values
    under, over = lowest(ac, 0), highest(ac, 0)
    point = {"type": "scatter", "x": buses, "hovertemplate": "%{y:.5f}"}
    traces: list[Spec] = [
        {
            "type": "bar",
            "name": "AC, lowest to highest",
            "x": buses,
            "base": numbers(under),
            "y": numbers(over - under),
            "customdata": numbers(np.c_[under, over]),
            "marker": {"color": "#9cc0e6", "line": {"color": "#9cc0e6", "width": 1}},
            "hovertemplate": "%{customdata[0]:.5f} to %{customdata[1]:.5f}",
        }
    ]
    if np.isfinite(scheduled).any():
        dots = {"mode": "markers", "marker": {"color": charts.INK, "size": 5 if len(buses) <= 100 else 2}}
        traces += _pair(point | dots, "scheduled", lowest(scheduled, 0), highest(scheduled, 0))
    traces += _pair(point | {"mode": "lines", "line": _LIMIT_LINE | {"shape": "hvh"}}, "limits", *_limits(dataset))
    layout = charts.panels(["Voltage (pu)"], [230])
    layout["xaxis"] = {"type": "category", "title": {"text": "Bus"}, "showgrid": False, "nticks": 40} | ticks
    return Chart(traces, layout, "The range of each bus's voltage over the horizon, against its limits.")


def _pair(style: Spec, name: str, low: Floats, high: Floats) -> list[Spec]:
    style = style | {"name": name, "legendgroup": name}
    return [style | {"y": numbers(high)}, style | {"y": numbers(low), "showlegend": False}]


def ac_check(dataset: xr.Dataset) -> Chart:
    time = timeline(dataset)
    traces = []
    for name, variable, line in (
        ("AC", "vm_ac_pu", {"color": "#7fb0e0", "width": 3.5 if len(time.starts) <= 200 else 2}),
        ("scheduled", "vm_pu", {"color": charts.INK, "dash": "dot", "width": 1.2}),
    ):
        values = dataset[variable].values
        if np.isfinite(values).any():
            traces.append(time.stairs(f"highest, {name}", time.high(highest(values, 1)), line))
            traces.append(time.stairs(f"lowest, {name}", time.low(lowest(values, 1)), line))
    # Limits that differ by bus have no one line here; the figure by bus shows them.
    for limit in _limits(dataset):
        if np.isfinite(limit).all() and len(set(limit)) == 1:
            line = time.stairs("limits", np.full(len(time.starts), limit[0]), _LIMIT_LINE, legendgroup="limits")
            traces.append(line | {"showlegend": all(trace["name"] != "limits" for trace in traces)})
    titles = ["Voltage (pu)"]
    for title, name, values, shade in (
        ("Loading (%)", "most loaded branch", highest(dataset["loading_percent"].values, 1), charts.AMBER),
        ("Error (pu)", "voltage error", dataset["voltage_error_pu"].values, charts.colour(4)),
        ("Error (MVA)", "exchange error", dataset["exchange_error_mva"].values, charts.colour(2)),
    ):
        if np.isfinite(values).any():
            traces.append(time.stairs(name, time.high(values), {"color": shade}, len(titles)))
            titles.append(title)
    layout = charts.panels(titles, [200] + [80] * (len(titles) - 1))
    for row in range(1, len(titles)):
        layout[f"yaxis{row + 1}"] |= {"rangemode": "tozero", "nticks": 4}
    shapes, shading = island_shading(dataset, time)
    unsolved = int(np.isnan(dataset["vm_ac_pu"].values).all(axis=1).sum())
    caption = sentences(
        "The highest and lowest voltage of any bus.",
        "" if np.isfinite(dataset["vm_pu"].values).any() else "The schedule gives no voltages to set against AC.",
        "An error is the largest distance between the schedule and AC." if titles[-1].startswith("Error") else "",
        f"No AC voltage in {wording.count(unsolved, 'step')}: dark, or not converged." if unsolved else "",
        shading,
        time.note("its extreme"),
    )
    return Chart(traces, layout | {"xaxis": time.axis(len(titles)), "shapes": shapes}, caption)
