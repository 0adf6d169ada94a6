"""Turns a forest of branches into the per-unit feeder."""

from cmath import rect
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import inf, isfinite, radians, remainder

import numpy as np

from hubframe.errors import InputError, listing
from hubframe.network.elements import Tables, spans
from hubframe.network.feeder import Feeder, Floats, Ints, Ratings
from hubframe.network.per_unit import PerUnit, TwoPort
from hubframe.network.topology import Forest, Node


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


def _rating_rows(port: TwoPort, whole: TwoPort, has_tap: bool) -> list[tuple[complex, complex, int]]:
    """The current at each end of one of the parallel branches, from the I and U of their whole."""
    if not isfinite(port.ratings[0]):
        return []
    share = whole.impedance / port.impedance
    circulating = (whole.ratio / port.ratio - 1) / port.impedance
    start = (share / port.ratio, circulating / port.ratio + port.shunts[0] * whole.ratio)
    end = (share + port.shunts[1] * whole.impedance, circulating - port.shunts[1])
    rows = [(i / port.ratings[at], u / port.ratings[at], at) for at, (i, u) in enumerate((start, end))]
    return rows if start[1] or end[1] or has_tap else [max(rows, key=lambda row: abs(row[0]))]


def _refusal_unless_parallel(names: Sequence[str], ports: Sequence[TwoPort]) -> str | None:
    if any(abs(remainder(port.shift_degree - ports[0].shift_degree, 360)) > 1e-9 for port in ports):
        return f"{listing(names)} are in parallel with different phase shifts: that is a loop. Open one."
    if len(ports) > 1 and sum(1 / port.ratio / port.impedance for port in ports) == 0:
        raise InputError(f"{listing(names)} are in parallel and their admittances cancel. Correct or open one.")
    return None


def _features(forest: Forest, per_unit: PerUnit) -> dict[str, str]:
    found = [("shunt", f"bus {bus}") for bus in forest.node_of_bus if per_unit.shunts[bus]]
    for branch in (branch for _, _, members in forest.edges for branch, _ in members):
        port = per_unit.port(branch)
        if any(port.shunts):
            found.append(("magnetising branch" if branch.table == "trafo" else "line charging", branch.name))
        if port.ratio != 1:
            found.append(("off-nominal ratio", branch.name))
    return dict(reversed(found))


def build_feeder(tables: Tables, forest: Forest, per_unit: PerUnit, taps: Collection[frozenset[str]]) -> Feeder:
    nodes: list[Node] = [*forest.roots, *(child for _, child, _ in forest.edges)]
    number = {node: at for at, node in enumerate(nodes)}
    node_of_bus = {bus: number[node] for bus, node in forest.node_of_bus.items()}
    tree, shunt, edges = np.arange(len(nodes)), np.zeros(len(nodes), complex), [*forest.edges, *forest.switched]
    end_shunts, refusal = np.zeros((2, len(edges)), complex), forest.refusal
    names, merged, rated, switched = [], [], [], {}
    tapped: dict[frozenset[str], tuple[int, int]] = {}
    for at, (parent, child, members) in enumerate(edges):
        # A bus switch leaves nothing to what is in parallel with it.
        members = [member for member in members if member[0].name not in per_unit.ports][:1] or members
        labels, ports = [branch.name for branch, _ in members], [per_unit.port(*member) for member in members]
        refusal = _refusal_unless_parallel(labels, ports) or refusal
        whole = _merge(ports)
        own_taps = {pair: (at, int(not forward)) for b, forward in members if (pair := frozenset(b.buses)) in taps}
        tapped |= own_taps
        if at < len(forest.edges):
            tree[number[child]] = tree[number[parent]]
        else:
            switched[frozenset(members[0][0].buses)] = at
        if own_taps or at >= len(forest.edges):
            end_shunts[:, at] = whole.shunts
        else:
            shunt[[number[parent], number[child]]] += whole.shunts
        names.append(labels[0])
        merged.append(whole)
        for name, port in zip(labels, ports, strict=True):
            rated += [(name, at, *row) for row in _rating_rows(port, whole, bool(own_taps))]
    np.add.at(shunt, list(node_of_bus.values()), [per_unit.shunts[bus] for bus in node_of_bus])

    ext_grid = tables["ext_grid"][tables["ext_grid"].in_service]
    given = zip(ext_grid.bus.map(tables["bus"]["id"]), ext_grid.vm_pu, ext_grid.va_degree, strict=True)
    grids = {node_of_bus[bus]: rect(vm, radians(va)) for bus, vm, va in given if bus in node_of_bus}
    area = np.unique(forest.areas, return_inverse=True)[1]
    v_min, v_max = _voltage_limits(tables, node_of_bus, len(nodes))
    dropped = f"Buses with no supply and nothing connected are left out: {spans(forest.dead)}."
    return Feeder(
        node_of_bus=node_of_bus,
        node_names=tuple(node if isinstance(node, str) else node[0] for node in nodes),
        tree=tree,
        root=np.arange(len(forest.roots)),
        area=area,
        external_grids=grids,
        set_point_pu=_set_points(grids, tree, area),
        v_min_pu=v_min,
        v_max_pu=v_max,
        shunt=shunt,
        end_shunts=end_shunts,
        branch_names=tuple(names),
        parent=np.array([number[parent] for parent, _, _ in edges], np.int64),
        child=np.array([number[child] for _, child, _ in edges], np.int64),
        impedance=np.array([port.impedance for port in merged], complex),
        ratio=np.array([port.ratio for port in merged], float),
        ratings=Ratings(
            element=tuple(row[0] for row in rated),
            branch=np.array([row[1] for row in rated], np.int64),
            per_current=np.array([row[2] for row in rated], complex),
            per_voltage=np.array([row[3] for row in rated], complex),
            end=np.array([row[4] for row in rated], np.int64),
        ),
        features=_features(forest, per_unit),
        switched=switched,
        tapped=tapped,
        notes=(dropped,) if forest.dead else (),
        refusal=refusal,
    )


def _voltage_limits(tables: Tables, node_of_bus: dict[str, int], nodes: int) -> tuple[Floats, Floats]:
    at_node, buses = list(node_of_bus.values()), tables["bus"].set_index("id").loc[list(node_of_bus)]
    v_min, v_max = np.zeros(nodes), np.full(nodes, inf)
    np.maximum.at(v_min, at_node, buses.min_vm_pu.to_numpy())
    np.minimum.at(v_max, at_node, buses.max_vm_pu.to_numpy())
    if crossed := [bus for bus, node in node_of_bus.items() if v_min[node] > v_max[node]]:
        raise InputError(f"Switches join buses {spans(crossed)}, whose voltage limits do not overlap. Set new ones.")
    return v_min, v_max


def _set_points(grids: dict[int, complex], tree: Ints, area: Ints) -> Floats:
    """Roots have the lowest numbers, so an external grid at a tree's root has the last word."""
    set_point, nodes = np.ones(len(area)), sorted(grids, reverse=True)
    for node in nodes:
        set_point[area == area[tree[node]]] = abs(grids[node])
    for node in nodes:
        set_point[tree[node]] = abs(grids[node])
    return set_point
