"""Figures of what the assets do. They go by the kind and carrier of each column, so any plugin appears."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.results import wording
from hubframe.results.dataset import asset_types, has_network, local_times, names, read_summary
from hubframe.results.report import charts
from hubframe.results.report.charts import (
    KILO,
    MEGA,
    Chart,
    Floats,
    Prefix,
    Spec,
    Timeline,
    figure_label,
    numbers,
    sentences,
)

MOST_GROUPS = 24
MOST_OF_A_TYPE = 6
MOST_TARIFFS = 4
MOST_ROWS = 40
NOISE_MW = 1e-7


@dataclass(frozen=True)
class Group:
    """One asset, or several drawn as one."""

    name: str
    colour: str
    bulk: bool


def asset_groups(dataset: xr.Dataset) -> dict[str, Group]:
    """The group of each asset. The most numerous types are merged until the legend can be read."""
    types = asset_types(dataset)
    merged: dict[str, int] = {}
    left = len(types)
    for kind, units in Counter(types.values()).most_common():
        if units > MOST_OF_A_TYPE or (units > 1 and left > MOST_GROUPS):
            merged[kind] = units
            left -= units - 1
    groups: dict[tuple[str, bool], Group] = {}
    found = {}
    for asset, kind in types.items():
        key = (f"{kind} × {merged[kind]}", True) if kind in merged else (asset, False)
        if key not in groups:
            most_numerous = kind == next(iter(merged), None)
            groups[key] = Group(key[0], charts.BULK_COLOUR if most_numerous else charts.colour(len(groups)), key[1])
        found[asset] = groups[key]
    return found


def carriers(dataset: xr.Dataset) -> dict[str, str]:
    """Each balance, with the carrier that it holds. A named pool has a balance of its own."""
    held = dict(zip(_pools(dataset), names(dataset, "column_carrier"), strict=True))
    rank = {
        pool: (name != "power", name == "reactive", name != "heat", name, pool != name) for pool, name in held.items()
    }
    return {pool: held[pool] for pool in sorted(sorted(held), key=rank.__getitem__) if pool}


def _pools(dataset: xr.Dataset) -> list[str]:
    return names(dataset, "column_pool" if "column_pool" in dataset.variables else "column_carrier")


def timeline(dataset: xr.Dataset, most: int = charts.MOST_POINTS) -> Timeline:
    return Timeline(local_times(dataset), float(dataset.attrs["step_hours"]), most)


def island_shading(dataset: xr.Dataset, time: Timeline) -> tuple[list[Spec], str]:
    runs = wording.islands(read_summary(dataset), local_times(dataset), time.step_hours)
    spans: list[list[int]] = []
    for first, last, _ in runs:
        if last < 0 or first >= time.steps:
            continue
        if spans and first <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], last + 1)
        else:
            spans.append([max(first, 0), last + 1])
    if not spans or len(spans) > 100:
        return [], ""
    if spans[0][0] == 0 and spans[0][1] >= time.steps:
        return [], "Every step has an island."
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shapes = [style | {"x0": x0, "x1": x1, "fillcolor": "rgba(227,154,28,0.16)"} for x0, x1 in map(time.at, spans)]
    return shapes, "Islanded steps are shaded."


def injections(dataset: xr.Dataset, carrier: str) -> dict[Group, Floats]:
    """Each group's net supply of a carrier, leaving out those that stay at zero."""
    groups, values = asset_groups(dataset), dataset["schedule"].values
    assets = names(dataset, "column_asset")
    totals: dict[Group, Floats] = {}
    for column in np.flatnonzero(np.array(_pools(dataset)) == carrier):
        group = groups[assets[column]]
        totals[group] = totals.get(group, 0.0) + values[:, column]
    return {group: total for group, total in totals.items() if (np.abs(total) > NOISE_MW).any()}


def fitting_prefix(dataset: xr.Dataset) -> Prefix:
    """Kilo where nothing that is drawn reaches a megawatt."""
    drawn = (net for pool in carriers(dataset) for net in injections(dataset, pool).values())
    return KILO if 0 < max((np.nanmax(np.abs(net)) for net in drawn), default=0) < 1 else MEGA


def dispatch(dataset: xr.Dataset, carrier: str, prefix: Prefix = MEGA) -> Chart:
    time = timeline(dataset)
    prices, price_note = _price_traces(dataset, carrier, time)
    row = 1 if prices else 0
    traces = []
    # The largest go next to the axis, where they do not ride on the others' swings.
    for group, net in sorted(injections(dataset, carrier).items(), key=lambda item: -np.nansum(np.abs(item[1]))):
        net, noise = np.nan_to_num(net) * prefix.per_mega, NOISE_MW * prefix.per_mega
        sides = {"supply": time.mean(np.maximum(net, 0)), "use": time.mean(np.minimum(net, 0))}
        listed = False
        for side, values in sides.items():
            if listed and np.abs(values).max() <= noise:
                continue
            if side == "supply" and net.max() <= noise:
                continue
            trace = time.stairs(figure_label(group.name), values, {"width": 0, "color": group.colour}, row)
            trace |= {"stackgroup": side, "fillcolor": group.colour, "legendgroup": f"{group.bulk}{group.name}"}
            if listed:
                trace |= {"showlegend": False, "hoverinfo": "skip", "hovertemplate": None}
            else:
                mean = time.mean(net)
                trace |= {"customdata": numbers([*mean, mean[-1]]), "hovertemplate": "%{customdata:.4~g}"}
            traces.append(trace)
            listed = True
    unit = prefix.letter + ("var" if carrier == "reactive" else "W")
    layout = charts.panels(["Price per MWh", unit], [110, 290]) if prices else charts.panels([unit], [260])
    shapes, shading = island_shading(dataset, time)
    layout |= {"xaxis": time.axis(row + 1), "shapes": shapes}
    networked = has_network(dataset) and carrier in ("power", "reactive")
    caption = sentences(
        "Supply is above the axis and use below" + ("; the network takes the difference." if networked else "."),
        price_note,
        shading,
        time.note("its mean; supply and use are averaged apart"),
    )
    return Chart(prices + traces, layout, caption)


def _price_traces(dataset: xr.Dataset, carrier: str, time: Timeline) -> tuple[list[Spec], str]:
    if carrier == "reactive":
        return [], ""
    marginal: dict[str, Floats] = {}
    if carrier == "power" and has_network(dataset):
        by_bus = dataset["price"].values
        marginal = {
            "marginal, dearest bus": charts.highest(by_bus, 1),
            "marginal, cheapest bus": charts.lowest(by_bus, 1),
        }
    elif carrier in (pooled := names(dataset, "carrier")):
        marginal = {"marginal price": dataset["carrier_price"].values[:, pooled.index(carrier)]}
    known = np.isfinite(next(iter(marginal.values()), np.array([np.nan])))
    lines = [
        time.stairs(name, time.mean(values), {"color": shade})
        for (name, values), shade in zip(marginal.items(), (charts.RED, charts.AMBER), strict=False)
        if known.any()
    ]
    tariffs = _tariffs(dataset, carrier)
    for (name, values), dash in zip(tariffs.items(), ("dot", "dash", "dashdot", "longdash"), strict=False):
        lines.append(time.stairs(figure_label(name), time.mean(values), {"color": charts.INK, "dash": dash}))
    note = (
        "" if known.all() else f"There is no meaningful marginal price in {wording.count(int((~known).sum()), 'step')}."
    )
    return lines, sentences(
        note if known.any() else "There is no meaningful marginal price.",
        f"The first {MOST_TARIFFS} of {len(tariffs)} tariffs are drawn." if len(tariffs) > MOST_TARIFFS else "",
    )


def _tariffs(dataset: xr.Dataset, carrier: str) -> dict[str, Floats]:
    """The price profiles of the assets that trade this carrier, without an asset's repeats."""
    columns = zip(names(dataset, "column_asset"), _pools(dataset), strict=True)
    traders = {asset for asset, traded in columns if traded == carrier}
    found: dict[tuple[str, bytes], tuple[str, Floats]] = {}
    for name, values in zip(names(dataset, "profile_name"), dataset["profile"].values.T, strict=True):
        asset, _, field = name.rpartition(".")
        if "price" in field and asset in traders and np.isfinite(values).any():
            found.setdefault((asset, values.tobytes()), (name, values))
    return dict(found.values())


def _columns_of_kind(dataset: xr.Dataset, kind: str) -> list[int]:
    return [column for column, found in enumerate(names(dataset, "column_kind")) if found == kind]


def levels(dataset: xr.Dataset, prefix: Prefix = MEGA) -> Chart | None:
    columns = _columns_of_kind(dataset, "level")
    if not columns:
        return None
    time, groups, assets = timeline(dataset), asset_groups(dataset), names(dataset, "column_asset")
    quantities = names(dataset, "column_quantity")
    totals: dict[tuple[Group, str], Floats] = {}
    for column in columns:
        key = (groups[assets[column]], quantities[column])
        totals[key] = totals.get(key, 0.0) + dataset["schedule"].values[:, column]
    traces, is_energy = [], all(quantity.endswith("_mwh") for _, quantity in totals)
    for (group, quantity), level in totals.items():
        name = f"{group.name}.{quantity}"
        if is_energy and prefix != MEGA:
            name, level = name.removesuffix("_mwh"), level * prefix.per_mega
        line = {
            "type": "scatter",
            "mode": "lines+markers" if time.steps <= 48 else "lines",
            "name": figure_label(name),
            "legendgroup": name,
            "x": time.edges[1:],
            "line": {"color": group.colour, "width": 2 if time.size == 1 else 1},
            "marker": {"size": 4},
            "cliponaxis": False,
            "hovertemplate": "%{y:.4~g}",
        }
        traces.append(line | {"y": numbers(time.high(level))})
        if time.size > 1:
            band = {"fill": "tonexty", "fillcolor": faint(group.colour), "showlegend": False}
            traces.append(line | band | {"y": numbers(time.low(level))})
    layout = charts.panels([f"{prefix.letter}Wh" if is_energy else "Level"], [200])
    layout["yaxis"]["rangemode"] = "tozero"
    shapes, shading = island_shading(dataset, time)
    caption = sentences("Levels at the end of each step.", shading, time.note("its lowest and highest level"))
    return Chart(traces, layout | {"xaxis": time.axis(), "shapes": shapes}, caption)


def faint(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.25)"


def commitments(dataset: xr.Dataset) -> Chart | None:
    columns = _columns_of_kind(dataset, "binary")
    if not columns:
        return None
    time, labels = timeline(dataset), names(dataset, "column")
    values = dataset["schedule"].values
    switches = np.nansum(np.abs(np.diff(values, axis=0)), axis=0)
    shown = sorted(sorted(columns, key=lambda column: -switches[column])[:MOST_ROWS])
    trace = {
        "type": "heatmap",
        "x": time.edges,
        "y": [figure_label(labels[column]) for column in shown],
        "z": numbers(time.mean(values[:, shown]).T.round(3)),
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, "#edf0f3"], [1, charts.BLUE]],
        "showscale": False,
        "xgap": 1 if len(time.starts) <= 100 else 0,
        "ygap": 3,
        "hoverongaps": False,
        "hovertemplate": "%{y} = %{z}<br>%{x}<extra></extra>",
    }
    layout = {
        "height": 100 + 24 * len(shown),
        "margin": {"r": charts.LEGEND_WIDTH},
        "xaxis": time.axis() | {"showgrid": False},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False, "dtick": 1},
    }
    caption = sentences(
        "Blue is 1 (on), grey is 0 (off).",
        f"The {MOST_ROWS} of {len(columns)} that switch most are drawn." if len(columns) > MOST_ROWS else "",
        time.note("the share of its steps that are on"),
    )
    return Chart([trace], layout, caption)


def cost_table(dataset: xr.Dataset) -> pd.DataFrame:
    """Money over the horizon, a row for each group of assets and a column for each kind of cost."""
    groups = asset_groups(dataset)
    items = pd.DataFrame(
        {
            "asset": [groups[name].name if name in groups else name for name in names(dataset, "cost_asset")],
            "kind": names(dataset, "cost_kind"),
            "money": np.nansum(dataset["cost"].values, axis=0),
        }
    )
    items = items[items["money"].abs() > 1e-6]
    table = items.groupby(["asset", "kind"], sort=False)["money"].sum().unstack()
    return table.loc[table.sum(axis=1).sort_values(ascending=False).index]


def costs(dataset: xr.Dataset) -> Chart | None:
    table = cost_table(dataset)
    if table.empty:
        return None
    return stacked_bars(table, "Cost over the horizon", "Income is negative." if (table < 0).any(axis=None) else "")


def stacked_bars(table: pd.DataFrame, unit: str, caption: str = "") -> Chart:
    """A horizontal bar for each row, in parts by column."""
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": figure_label(name),
            "y": [figure_label(row) for row in table.index],
            "x": numbers(column, 9),
            "marker": {"color": charts.colour(position)},
            "hovertemplate": "%{y}: %{x:,.6~r}",
        }
        for position, (name, column) in enumerate(table.items())
    ]
    layout = {
        "height": 100 + max(30 * len(table), 20 * min(len(table.columns), 12)),
        "barmode": "relative",
        "showlegend": True,
        "margin": {"r": charts.LEGEND_WIDTH},
        "xaxis": {"title": {"text": unit}, "exponentformat": "none", "separatethousands": True},
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1, "ticksuffix": " "},
    }
    return Chart(traces, layout, caption)
