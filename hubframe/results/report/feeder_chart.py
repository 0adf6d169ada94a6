"""The feeder drawn from its graph, with its assets, voltages and loading at a chosen step."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, cycle

import numpy as np
import xarray as xr

from hubframe.errors import listing
from hubframe.results import wording
from hubframe.results.dataset import asset_types, bus_labels, local_times, names
from hubframe.results.positions import open_steps
from hubframe.results.report import charts
from hubframe.results.report.charts import MEGA, Chart, Floats, Prefix, Spec, figure_label, highest, numbers, sentences
from hubframe.results.report.feeder_layout import label_sides, lay_out
from hubframe.results.report.network_charts import voltage_colours

MOST_STEPS = 200
MOST_BUS_STEPS = 16_000
MOST_NAMED_BUSES = 70
MOST_NAMED_ASSETS = 30
HEAVY_PERCENT, OVERLOAD_PERCENT = 80.0, 100.1
_WIDTHS = (1.0, 2.0, 3.5, 5.0, 7.0)
_NO_FLOW_MW = 1e-6
_LETTER_PX, _PLOT_PX = 6.5, 780
_SOURCE_MARKS = (("diamond-open", charts.AMBER), ("triangle-up-open", "#8a6bbe"), ("hexagon-open", "#45b1bd"))
_WIRE, _OPEN = "#7b8794", "#b4bcc6"

Route = Sequence[tuple[float, float]]


def tightest_step(dataset: xr.Dataset) -> int:
    """The step that comes nearest to a limit, or goes furthest past one."""
    low, high, ac = dataset["v_min_pu"].values, dataset["v_max_pu"].values, dataset["vm_ac_pu"].values
    with np.errstate(invalid="ignore", divide="ignore"):
        used = np.abs(ac - (low + high) / 2) / ((high - low) / 2)
    used = np.c_[np.where(np.isfinite(used), used, np.nan), dataset["loading_percent"].values / 100]
    return int(np.nan_to_num(highest(used, 1), nan=-1).argmax())


def buses_along_feeder(dataset: xr.Dataset) -> list[int]:
    place = _Drawing(dataset, tightest_step(dataset), MEGA).place
    return sorted(place, key=lambda bus: place[bus][::-1])


def feeder(dataset: xr.Dataset, step: int | None = None, prefix: Prefix = MEGA) -> Chart:
    """One step; or, given none, the tightest step with a slider to the others."""
    times = local_times(dataset)
    first = tightest_step(dataset) if step is None else step
    drawing = _Drawing(dataset, first, prefix)
    varying = drawing.styles()
    layout = drawing.layout()
    caption = "Buses are coloured by AC voltage, grey without one. A wider line carries more power."
    caption += " Point at a bus for all its assets."
    if not np.isfinite(dataset["loading_percent"].values).any():
        caption += " No branch has a rating."
    if step is None and len(times) > 1:
        most = int(np.clip(MOST_BUS_STEPS // len(drawing.buses), 4, MOST_STEPS))
        offered = sorted({first, *np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int).tolist()})
        steps = [
            {
                "label": wording.moment(times[k]),
                "method": "restyle",
                "args": [drawing.state(k), list(range(len(varying)))],
            }
            for k in offered
        ]
        layout["sliders"] = [SLIDER | {"active": offered.index(first), "steps": steps}]
        layout["height"] += 60
        thinned = f" and offers {len(offered)} of the {len(times):,} steps" if len(offered) < len(times) else ""
        caption = sentences(caption, f"The slider starts at the step that is tightest against a limit{thinned}.")
    else:
        layout["title"] = {"text": wording.moment(times[first]), "font": {"size": 13}, "x": 0.02}
    state = drawing.state(first)
    for position, trace in enumerate(varying):
        trace |= {key: state[key][position] for key in ("x", "y", "customdata")}
    varying[-1]["marker"]["color"] = state["marker.color"][-1]
    return Chart([*varying, *drawing.fixed()], layout, caption)


SLIDER = {
    "currentvalue": {"prefix": "Step: ", "font": {"size": 13, "color": charts.INK}},
    "font": {"color": "rgba(0,0,0,0)", "size": 1},
    "ticklen": 0,
    "minorticklen": 0,
    "bgcolor": "#dfe5eb",
    "pad": {"t": 10},
}


class _Drawing:
    def __init__(self, dataset: xr.Dataset, first: int, prefix: Prefix) -> None:
        """It is laid out along the branches that are closed in the first step shown."""
        self.dataset, self.prefix = dataset, prefix
        self.buses = names(dataset, "bus")
        self.labels = list(bus_labels(dataset).values())
        self.index = {bus: position for position, bus in enumerate(self.buses)}
        self.p, self.q = dataset["p_from_mw"].values, dataset["q_from_mvar"].values
        self.ends, self.links = self._ends("from_bus", "to_bus"), self._ends("link_from", "link_to")
        # A branch that is open at one end passes no power, so it is the one left out of any loop.
        passed = np.nan_to_num(highest(np.minimum(np.abs(self.p), np.abs(self.p - dataset["loss_mw"].values)), 0))
        self.switches = {
            frozenset(self.index.get(bus) for bus in pair): own for pair, own in open_steps(dataset).items()
        }
        edges = [(a, b, float(passed[branch])) for branch, (a, b) in self.ends.items()]
        edges += [(a, b, 1e30) for a, b in self.links.values()]
        edges = [(a, b, -1.0 if self._is_open((a, b), first) else weight) for a, b, weight in edges]
        supplies = [str(bus) for bus in json.loads(dataset.attrs.get("supply_buses", "[]"))]
        self.supplies = [self.index[bus] for bus in supplies if bus in self.index]
        self.place, self.parent = lay_out(len(self.buses), edges, self.supplies)
        self.paths = {
            branch: self._path(*ends)
            for branch, ends in self.ends.items()
            if self._in_tree(*ends) or passed[branch] > _NO_FLOW_MW or frozenset(ends) in self.switches
        }
        self.largest = float(np.nan_to_num(highest(np.hypot(self.p, self.q).ravel(), 0))) or 1.0
        self.x, self.y = zip(*(self.place[bus] for bus in range(len(self.buses))), strict=True)
        self.small = len(self.buses) <= MOST_NAMED_BUSES
        self.assets: dict[int, list[str]] = defaultdict(list)
        for asset, bus in zip(names(dataset, "asset"), names(dataset, "asset_bus"), strict=True):
            if bus in self.index:
                self.assets[self.index[bus]].append(asset)
        bus_of = {asset: bus for bus, assets in self.assets.items() for asset in assets}
        columns = zip(names(dataset, "column_asset"), names(dataset, "column_carrier"), strict=True)
        self.bus_of_column = {
            column: bus_of[asset]
            for column, (asset, carrier) in enumerate(columns)
            if carrier == "power" and asset in bus_of
        }

    def _ends(self, start: str, end: str) -> dict[int, tuple[int, int]]:
        pairs = enumerate(zip(names(self.dataset, start), names(self.dataset, end), strict=True))
        return {k: (self.index[a], self.index[b]) for k, (a, b) in pairs if a in self.index and b in self.index}

    def _in_tree(self, a: int, b: int) -> bool:
        return self.parent.get(b) == a or self.parent.get(a) == b

    def _is_open(self, ends: tuple[int, int], step: int) -> bool:
        return frozenset(ends) in self.switches and bool(self.switches[frozenset(ends)][step])

    def _path(self, a: int, b: int) -> Route:
        """A branch outside the tree bends once, so that it hides none that it runs along."""
        (x0, y0), (x1, y1) = sorted((self.place[a], self.place[b]))
        if not self._in_tree(a, b):
            return [(x0, y0), ((x0 + x1) / 2 + 0.3 * (x0 == x1), (y0 + y1) / 2 - 0.35 * (y0 == y1)), (x1, y1)]
        return [(x0, y0), (x1, y1)] if y0 == y1 else [(x0, y0), (x0, y1), (x1, y1)]

    def styles(self) -> list[Spec]:
        """The traces that change with the step, in the order of `state`."""
        branches = names(self.dataset, "branch")
        scale = 1.0 if self.small else 0.7
        return [
            *(_wire("", _WIRE, width * scale) | {"showlegend": False} for width in _WIDTHS),
            _wire(f"loaded over {HEAVY_PERCENT:g} %", charts.AMBER, 7 * scale),
            _wire("overloaded", charts.RED, 7 * scale),
            _wire("closed switch", charts.INK, 1.5, "dot"),
            _wire("open", _OPEN, 1.5, "dash"),
            _POINTS
            | {
                "marker": {"size": 8, "opacity": 0},
                "text": [figure_label(branches[branch]) for branch in self.paths],
                "hovertemplate": "%{text}<br>%{customdata}<extra></extra>",
            },
            _POINTS
            | {
                "marker": {"size": 13 if self.small else 7, "coloraxis": "coloraxis", "line": _RIM},
                "text": [self._bus_text(bus) for bus in range(len(self.buses))],
                "hovertemplate": "%{text}<br>%{customdata}<extra></extra>",
            },
        ]

    def _bus_text(self, bus: int) -> str:
        assets = self.assets.get(bus, [])
        return figure_label(f"bus {self.labels[bus]}" + (f": {listing(assets, 6)}" if assets else ""))

    def state(self, step: int) -> Spec:
        """What `styles` show at one step, as the arguments of plotly's restyle."""
        flow, loading = np.hypot(self.p[step], self.q[step]), self.dataset["loading_percent"].values[step]
        width = np.minimum(np.sqrt(np.nan_to_num(flow) / self.largest) * len(_WIDTHS), len(_WIDTHS) - 1).astype(int)
        classes = [width == k for k in range(len(_WIDTHS))]
        classes += [(loading > HEAVY_PERCENT) & (loading <= OVERLOAD_PERCENT), loading > OVERLOAD_PERCENT]
        closed = {branch: path for branch, path in self.paths.items() if not self._is_open(self.ends[branch], step)}
        wires = [_joined(path for branch, path in closed.items() if chosen[branch]) for chosen in classes]
        links = [ends for ends in self.links.values() if self._in_tree(*ends) or frozenset(ends) in self.switches]
        wires.append(_joined(self._path(*ends) for ends in links if not self._is_open(ends, step)))
        wires.append(_joined(self._path(*ends) for ends in (*self.ends.values(), *links) if self._is_open(ends, step)))
        voltage = self.dataset["vm_ac_pu"].values[step]
        supply: Floats = np.zeros(len(self.buses))
        np.add.at(
            supply, list(self.bus_of_column.values()), self.dataset["schedule"].values[step, list(self.bus_of_column)]
        )
        on_branches = [
            _flow_text(self.p[step, k], self.q[step, k], loading[k], self.prefix) if k in closed else "open"
            for k in self.paths
        ]
        on_buses = [
            f"{'no voltage' if np.isnan(v) else f'{v:.4f} pu'}, net supply {p:z.4g} {self.prefix.letter}W"
            for v, p in zip(voltage, supply * self.prefix.per_mega, strict=True)
        ]
        middles = [
            (path[-1][0] - 0.5, path[-1][1]) if self._in_tree(*self.ends[k]) else path[1]
            for k, path in self.paths.items()
        ]
        blank: list[None] = [None] * len(wires)
        return {
            "x": [*(wire["x"] for wire in wires), [x for x, _ in middles], list(self.x)],
            "y": [*(wire["y"] for wire in wires), [y for _, y in middles], list(self.y)],
            "customdata": [*blank, on_branches, on_buses],
            "marker.color": [*blank, None, [charts.BULK_COLOUR if v is None else v for v in numbers(voltage, 5)]],
        }

    def _named_assets(self) -> dict[int, list[str]]:
        """By bus, the assets whose names fit on the drawing: the rarest types first."""
        types = asset_types(self.dataset)
        units = Counter(types[asset] for assets in self.assets.values() for asset in assets)
        rarest = sorted(units, key=units.__getitem__)
        totals = accumulate(units[kind] for kind in rarest)
        fit = {kind for kind, total in zip(rarest, totals, strict=True) if total <= MOST_NAMED_ASSETS}
        named = {bus: [asset for asset in assets if types[asset] in fit] for bus, assets in self.assets.items()}
        return {bus: assets for bus, assets in named.items() if assets}

    def _unnamed_sources(self, named: dict[int, list[str]]) -> dict[str, list[int]]:
        """By type, the buses of the units that supply power and are too many to name."""
        types = asset_types(self.dataset)
        assets, peaks = names(self.dataset, "column_asset"), highest(self.dataset["schedule"].values, 0)
        supplying = {types[assets[column]] for column in self.bus_of_column if peaks[column] > _NO_FLOW_MW}
        found = defaultdict(list)
        for bus, own in self.assets.items():
            for kind in supplying.intersection(types[asset] for asset in own if asset not in named.get(bus, ())):
                found[kind].append(bus)
        return dict(sorted(found.items()))

    def fixed(self) -> list[Spec]:
        named = self._named_assets()
        texts = {bus: own if len(own) <= 3 else [*own[:2], f"+{len(own) - 2}"] for bus, own in named.items()}
        widths = {self.place[bus]: max(map(len, lines)) * _LETTER_PX for bus, lines in texts.items()}
        sides = label_sides(widths, _PLOT_PX / (max(self.x) + 1.2), rows_apart=1 if self.small else 3)
        size = 21 if self.small else 14
        spare = [[self.place[a], self.place[b]] for k, (a, b) in self.ends.items() if k not in self.paths]
        traces = [
            _wire("open at one end", "#c3cad2", 1, "dash") | _joined(spare),
            self._marks(self.supplies, "supply", {"symbol": "square-open", "size": size + 3, "color": charts.INK}),
            self._marks(named, "assets", {"symbol": "circle-open", "size": size, "color": charts.colour(2)})
            | {
                "mode": "markers+text",
                "text": [
                    "<br>".join(map(figure_label, lines)) if self.place[bus] in sides else ""
                    for bus, lines in texts.items()
                ],
                "textposition": [sides.get(self.place[bus], "top center") for bus in named],
                "textfont": {"size": 11, "color": "#1f6b44"},
            },
            *(
                self._marks(buses, figure_label(kind), {"symbol": symbol, "size": size + 2, "color": shade})
                for (kind, buses), (symbol, shade) in zip(self._unnamed_sources(named).items(), cycle(_SOURCE_MARKS))
            ),
        ]
        if self.small:
            forks = {parent for child, parent in self.parent.items() if self.y[child] != self.y[parent]}
            traces.append(
                self._marks(range(len(self.buses)), "", {"size": 19, "opacity": 0})
                | {
                    "mode": "markers+text",
                    "text": [figure_label(bus if len(bus) <= 9 else f"{bus[:4]}…{bus[-4:]}") for bus in self.buses],
                    "textposition": [f"bottom {'right' if bus in forks else 'center'}" for bus in range(len(self.x))],
                    "textfont": {"size": 10, "color": charts.MUTED},
                    "showlegend": False,
                }
            )
        return [trace for trace in traces if trace["x"]]

    def _marks(self, buses: Iterable[int], name: str, marker: Spec) -> Spec:
        places = [self.place[bus] for bus in buses]
        return _POINTS | {
            "name": name,
            "x": [x for x, _ in places],
            "y": [y for _, y in places],
            "marker": marker | {"line": {"width": 1.5}},
            "hoverinfo": "skip",
            "showlegend": True,
        }

    def layout(self) -> Spec:
        rows = max(self.y) + 1
        return {
            "height": int(np.clip(80 + rows * (72 if self.small else 13), 420, 1400)),
            "margin": {"l": 30, "r": charts.LEGEND_WIDTH, "t": 30, "b": 20},
            "hovermode": "closest",
            "showlegend": True,
            "legend": {"y": 0, "yanchor": "bottom"},
            "coloraxis": voltage_colours(self.dataset),
            "xaxis": {"visible": False, "range": [-0.6, max(self.x) + 0.6]},
            "yaxis": {"visible": False, "range": [rows - 0.4, -0.9 if self.small else -2.5]},
        }


_POINTS: Spec = {"type": "scatter", "mode": "markers", "showlegend": False, "cliponaxis": False}
_RIM = {"width": 1, "color": "#4b5663"}


def _wire(name: str, colour: str, width: float, dash: str = "solid") -> Spec:
    line = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "name": name, "line": line, "hoverinfo": "skip"}


def _joined(paths: Iterable[Route]) -> Spec:
    points = [point for path in paths for point in (*path, (None, None))]
    return {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _flow_text(p: float, q: float, loading: float, prefix: Prefix) -> str:
    if np.isnan(p):
        return "no AC flow"
    flow = f"{p * prefix.per_mega:z.4g} {prefix.letter}W, {q * prefix.per_mega:z.4g} {prefix.letter}var"
    return flow + ("" if np.isnan(loading) else f", {loading:.1f} %")
