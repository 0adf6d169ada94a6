"""Turns a forest of branches into the per-unit feeder, with the numbers of pandapower's own conversion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isclose, isfinite, nan, remainder, sqrt

import numpy as np
import pandas as pd

from hubframe.errors import InputError, listing
from hubframe.network.branches import ENDS, Branch
from hubframe.network.elements import Tables, spans
from hubframe.network.feeder import Feeder, Ratings
from hubframe.network.nets import quiet, to_net
from hubframe.network.topology import Forest, Node


@dataclass(frozen=True)
class TwoPort:
    """An ideal transformer at the start, then a series impedance. Shunts and ratings are seen from each end."""

    impedance: complex
    ratio: float
    shift_degree: float
    shunts: tuple[complex, complex]
    ratings: tuple[float, float]

    def reversed(self) -> "TwoPort":
        impedance = self.impedance * self.ratio**2
        return TwoPort(impedance, 1 / self.ratio, -self.shift_degree, self.shunts[::-1], self.ratings[::-1])


@dataclass(frozen=True)
class PerUnit:
    ports: dict[str, TwoPort]
    """By branch name."""
    shunts: dict[str, complex]
    """By bus."""


def convert(tables: Tables, f_hz: float, branches: Sequence[Branch], origin: str) -> PerUnit:
    """Every branch and shunt in per unit on 1 MVA."""
    branches = [branch for branch in branches if not branch.fuses]
    bus = tables["bus"]
    chosen = {name: tables[name].loc[[branch.index for branch in branches if branch.table == name]] for name in ENDS}
    # With a slack at every bus and no switch open, pandapower keeps each bus and branch in its place.
    slacks = pd.DataFrame({"bus": bus.index, "vm_pu": 1.0, "va_degree": 0.0, "in_service": True})
    net = to_net(chosen | {"bus": bus.assign(in_service=True), "shunt": tables["shunt"], "ext_grid": slacks}, f_hz)
    with quiet():
        from pandapower.converter.pypower import to_ppc
        from pandapower.pypower import idx_brch, idx_bus

        try:
            case = to_ppc(net, init="flat", mode="pf", calculate_voltage_angles=True, check_connectivity=False)
        except (UserWarning, ArithmeticError, ValueError) as error:
            raise InputError(f"{origin}: pandapower cannot convert the network: {error}. Correct it.") from error
    rows, nodes = case["branch"].real, case["bus"]
    impedance = rows[:, idx_brch.BR_R] + 1j * rows[:, idx_brch.BR_X]
    start = (case.get("branch_g", 0) + 1j * rows[:, idx_brch.BR_B]) / 2
    end = start + (case.get("branch_g_asym", 0) + 1j * case.get("branch_b_asym", 0)) / 2
    ports = {}
    for at, (branch, ratings) in enumerate(zip(branches, _ratings(chosen, bus.vn_kv), strict=True)):
        ratio, shift = float(rows[at, idx_brch.TAP]), float(rows[at, idx_brch.SHIFT])
        if not (1e-3 < ratio < 1e3 and 1e-14 < abs(impedance[at]) < 1e14 and np.isfinite([shift, end[at]]).all()):
            raise InputError(f"{origin}: {branch.name} has no usable impedance or ratio. Check its values and taps.")
        ratio = 1.0 if isclose(ratio, 1, rel_tol=1e-14) else ratio
        ports[branch.name] = TwoPort(impedance[at], ratio, shift, (start[at] / ratio**2, end[at]), ratings)
    shunts = nodes[:, idx_bus.GS] + 1j * nodes[:, idx_bus.BS]
    return PerUnit(ports, dict(zip(bus["id"], shunts, strict=True)))


def _ratings(chosen: Tables, kv: pd.Series) -> list[tuple[float, float]]:
    """The rated current at both ends of each branch, as pandapower's loading_percent counts it."""
    line, trafo = chosen["line"], chosen["trafo"]
    line_ka = sqrt(3) * line.max_i_ka * line.df * line.parallel
    trafo_mva = (trafo.sn_mva * trafo.df * trafo.parallel).where(trafo.rated)
    sides = (trafo_mva * trafo[f"{side}_bus"].map(kv) / trafo[f"vn_{side}_kv"] for side in ("hv", "lv"))
    return [
        *zip(line_ka * line.from_bus.map(kv), line_ka * line.to_bus.map(kv), strict=True),
        *zip(*sides, strict=True),
        *[(nan, nan)] * (len(chosen["impedance"]) + len(chosen["switch"])),
    ]


def _merge(ports: Sequence[TwoPort]) -> TwoPort:
    """One branch for several in parallel. Unequal ratios drive a circulating current, which shunts stand for."""
    first = ports[0]
    if len(ports) == 1:
        return first
    ratio = first.ratio
    admittance = sum(ratio / port.ratio / port.impedance for port in ports)
    start = sum(port.shunts[0] + (1 / port.ratio - 1 / ratio) / port.ratio / port.impedance for port in ports)
    end = sum(port.shunts[1] + (1 - ratio / port.ratio) / port.impedance for port in ports)
    return replace(first, impedance=1 / admittance, shunts=(start, end))


def _rating_rows(port: TwoPort, whole: TwoPort) -> list[tuple[complex, complex]]:
    """The current at each end of one of the parallel branches, from the I and U of their whole."""
    if not isfinite(port.ratings[0]):
        return []
    share = whole.impedance / port.impedance
    circulating = (whole.ratio / port.ratio - 1) / port.impedance
    start = (share / port.ratio, circulating / port.ratio + port.shunts[0] * whole.ratio)
    end = (share + port.shunts[1] * whole.impedance, circulating - port.shunts[1])
    rows = [(i / rating, u / rating) for (i, u), rating in zip((start, end), port.ratings, strict=True)]
    return rows if start[1] or end[1] else [max(rows, key=lambda row: abs(row[0]))]


def _refuse_unless_parallel(names: Sequence[str], ports: Sequence[TwoPort]) -> None:
    if any(abs(remainder(port.shift_degree - ports[0].shift_degree, 360)) > 1e-9 for port in ports):
        raise InputError(f"{listing(names)} are in parallel with different phase shifts: that is a loop. Open one.")
    if sum(1 / port.ratio / port.impedance for port in ports) == 0:
        raise InputError(f"{listing(names)} are in parallel and their admittances cancel. Correct or open one.")


def _features(forest: Forest, per_unit: PerUnit) -> dict[str, str]:
    found = [("shunt", f"bus {bus}") for bus in forest.node_of_bus if per_unit.shunts[bus]]
    for branch in (branch for _, _, members in forest.edges for branch, _ in members):
        port = per_unit.ports[branch.name]
        if any(port.shunts):
            found.append(("magnetising branch" if branch.table == "trafo" else "line charging", branch.name))
        if port.ratio != 1:
            found.append(("off-nominal ratio", branch.name))
    return dict(reversed(found))


def build_feeder(tables: Tables, forest: Forest, per_unit: PerUnit) -> Feeder:
    nodes: list[Node] = [*forest.roots, *(child for _, child, _ in forest.edges)]
    number = {node: at for at, node in enumerate(nodes)}
    node_of_bus = {bus: number[node] for bus, node in forest.node_of_bus.items()}
    tree, shunt = np.arange(len(nodes)), np.zeros(len(nodes), complex)
    names, merged, rated = [], [], []
    for at, (parent, child, members) in enumerate(forest.edges):
        labels = [branch.name for branch, _ in members]
        ports = [per_unit.ports[b.name] if forward else per_unit.ports[b.name].reversed() for b, forward in members]
        _refuse_unless_parallel(labels, ports)
        whole = _merge(ports)
        tree[number[child]] = tree[number[parent]]
        shunt[[number[parent], number[child]]] += whole.shunts
        names.append(labels[0])
        merged.append(whole)
        rated += [
            (name, at, *row) for name, port in zip(labels, ports, strict=True) for row in _rating_rows(port, whole)
        ]

    at_node = list(node_of_bus.values())
    buses = tables["bus"].set_index("id").loc[list(node_of_bus)]
    v_min, v_max = np.zeros(len(nodes)), np.full(len(nodes), inf)
    np.maximum.at(v_min, at_node, buses.min_vm_pu.to_numpy())
    np.minimum.at(v_max, at_node, buses.max_vm_pu.to_numpy())
    np.add.at(shunt, at_node, [per_unit.shunts[bus] for bus in node_of_bus])
    if crossed := [bus for bus, node in node_of_bus.items() if v_min[node] > v_max[node]]:
        raise InputError(f"Switches join buses {spans(crossed)}, whose voltage limits do not overlap. Set new ones.")

    set_point, ext_grid = np.ones(len(forest.roots)), tables["ext_grid"]
    ext_grid = ext_grid[ext_grid.in_service]
    given = zip(ext_grid.bus.map(tables["bus"]["id"]), ext_grid.vm_pu, strict=True)
    # Roots have the lowest numbers, so an external grid at the root has the last word.
    for node, vm_pu in sorted(((node_of_bus[bus], vm) for bus, vm in given if bus in node_of_bus), reverse=True):
        set_point[tree[node]] = vm_pu

    dropped = f"Buses with no supply and nothing connected are left out: {spans(forest.dead)}."
    return Feeder(
        node_of_bus=node_of_bus,
        node_names=tuple(node if isinstance(node, str) else node[0] for node in nodes),
        tree=tree,
        root=np.arange(len(forest.roots)),
        set_point_pu=set_point,
        v_min_pu=v_min,
        v_max_pu=v_max,
        shunt=shunt,
        branch_names=tuple(names),
        parent=np.array([number[parent] for parent, _, _ in forest.edges], np.int64),
        child=np.arange(len(forest.roots), len(nodes)),
        impedance=np.array([port.impedance for port in merged], complex),
        ratio=np.array([port.ratio for port in merged], float),
        ratings=Ratings(
            element=tuple(row[0] for row in rated),
            branch=np.array([row[1] for row in rated], np.int64),
            per_current=np.array([row[2] for row in rated], complex),
            per_voltage=np.array([row[3] for row in rated], complex),
        ),
        features=_features(forest, per_unit),
        notes=(dropped,) if forest.dead else (),
    )
