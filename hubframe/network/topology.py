"""The topology check: to be scheduled, the branches without a switch must form trees, each with one supply at most."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx

from hubframe.errors import InputError, listing
from hubframe.network.branches import Branch
from hubframe.network.elements import spans

# A node is named by its first bus. The open end of a branch is a node too, named by a tuple so that no bus can clash.
Node = str | tuple[str]
_LOOPS_SHOWN = 5


Edge = tuple[Node, Node, list[tuple[Branch, bool]]]
"""Parent, child and the parallel branches between them, each with whether it starts at the parent."""


@dataclass(frozen=True)
class Forest:
    node_of_bus: dict[str, Node]
    """The buses that can be supplied, in the network's order."""
    roots: list[Node]
    areas: list[int]
    """For each root, a label that it shares with those that switches can join it to."""
    edges: list[Edge]
    switched: list[Edge]
    dead: list[str]
    refusal: str | None
    """Why it is no forest. The edges then only span it."""


def fuse(buses: Sequence[str], branches: Iterable[Branch]) -> dict[str, Node]:
    """The node of each bus."""
    switches = nx.Graph()
    switches.add_nodes_from(buses)
    switches.add_edges_from(branch.buses for branch in branches if branch.fuses)
    place = {bus: at for at, bus in enumerate(buses)}
    node: dict[str, Node] = {}
    for fused in nx.connected_components(switches):
        node.update(dict.fromkeys(fused, min(fused, key=place.__getitem__)))
    return node


def grow_forest(
    buses: Sequence[str],
    branches: Sequence[Branch],
    switched: Sequence[Sequence[Branch]],
    supplies: Sequence[str],
    file_supplies: Sequence[str],
    needed: Collection[str],
) -> Forest:
    """Root a tree at each supply, or at the file's where there is none, and in each section behind a switch.

    `switched` has, for each switch, those of the branches that it opens.
    """
    has_switch = {branch for group in switched for branch in group}
    fixed = [branch for branch in branches if branch not in has_switch]
    node, graph = fuse(buses, fixed), nx.Graph()
    graph.add_nodes_from(node[bus] for bus in buses)
    for branch in fixed:
        if not branch.fuses:
            ends = zip(branch.buses, branch.connected, strict=True)
            start, end = (node[bus] if connected else (f"open end of {branch.name}",) for bus, connected in ends)
            graph.add_edge(start, end)
            graph[start][end].setdefault("branches", []).append((branch, start))
    ties: list[Edge] = [
        (node[first], node[second], [(branch, branch.buses[0] == first) for branch in group])
        for group in switched
        for first, second in [group[0].buses]
    ]
    section = _components(graph)
    area = _components(nx.compose(graph, nx.Graph([tie[:2] for tie in ties]))) if ties else section

    roots: dict[int, str] = {}
    clashes = []
    for bus in dict.fromkeys(supplies or file_supplies or buses[:1]):
        if (first := roots.setdefault(section[node[bus]], bus)) != bus and supplies:
            clashes.append((first, bus))
    reached = {area[node[bus]] for bus in roots.values()}
    supplied = {bus: node[bus] for bus in buses if area[node[bus]] in reached}
    for bus in supplied:
        roots.setdefault(section[node[bus]], bus)
    graph.remove_nodes_from([member for member, at in section.items() if at not in roots])
    root_nodes, dead = [node[bus] for bus in roots.values()], [bus for bus in buses if bus not in supplied]

    refusal = _describe_parallel(graph, ties)
    if graph.number_of_edges() > len(graph) - len(roots):
        refusal = _describe_loops(graph, root_nodes)
    elif clashes:
        refusal = _describe_clash(graph, *clashes[0], nx.shortest_path(graph, *(node[bus] for bus in clashes[0])))
    if stranded := {area[node[bus]] for bus in dead if bus in needed}:
        raise InputError(_describe_cut([bus for bus in dead if area[node[bus]] in stranded], file_supplies))
    edges = [
        (parent, child, [(branch, start == parent) for branch, start in graph[parent][child]["branches"]])
        for root in root_nodes
        for parent, child in nx.bfs_edges(graph, root)
    ]
    ties = [tie for tie in ties if area[tie[0]] in reached]
    return Forest(supplied, root_nodes, [area[root] for root in root_nodes], edges, ties, dead, refusal)


def _components(graph: Any) -> dict[Node, int]:
    return {member: at for at, members in enumerate(nx.connected_components(graph)) for member in members}


def _describe_parallel(graph: Any, ties: Sequence[Edge]) -> str | None:
    """Branches in parallel are one edge of the tree, so they need one switch."""
    seen: dict[frozenset[Node], Branch] = {}
    for start, end, members in ties:
        own = members[0][0]
        other = _between(graph, start, end)[0] if graph.has_edge(start, end) else seen.get(frozenset((start, end)))
        if other is not None:
            return (
                f"{own.name} and {other.name} are in parallel through closed bus switches, and cannot be switched "
                "apart. Leave the switch out, or open one of them with change_lines."
            )
        seen[frozenset((start, end))] = own
    return None


def _between(graph: Any, start: Node, end: Node) -> list[Branch]:
    return [branch for branch, _ in graph[start][end]["branches"]]


def _opening(branches: Sequence[Branch]) -> str:
    pairs = {frozenset(branch.buses): branch.buses for branch in branches}.values()
    changes = ", ".join(f"{{from: {start}, to: {end}, in_service: false}}" for start, end in list(pairs)[:40])
    return f"{listing(branch.name for branch in branches)}, with change_lines: [{changes}]"


def _describe_loops(graph: Any, roots: Sequence[Node]) -> str:
    """Suggests the branches that a tree of shortest paths from the supply does without; transformers stay in."""
    lines_last = {
        (start, end): 1.0 if _between(graph, start, end)[0].table == "line" else 1e-3 for start, end in graph.edges
    }
    nx.set_edge_attributes(graph, lines_last, "weight")
    tree = nx.Graph()
    tree.add_nodes_from(graph)
    for root in roots:
        parents, _ = nx.dijkstra_predecessor_and_distance(graph, root)
        tree.add_edges_from((found[0], child) for child, found in parents.items() if found)
    spare = [edge for edge in graph.edges if not tree.has_edge(*edge)]
    loops = "; ".join(listing(nx.shortest_path(tree, *edge), 80) for edge in spare[:_LOOPS_SHOWN])
    count = "a loop" if len(spare) == 1 else f"{len(spare)} loops"
    more = "; and more" if len(spare) > _LOOPS_SHOWN else ""
    branches = [branch for edge in spare for branch in _between(graph, *edge)]
    return (
        f"The network has {count}, through buses {loops}{more}. Only radial networks can be scheduled. "
        f"Open a line of each loop, such as {_opening(branches)}. Or leave that choice to network.switchable."
    )


def _describe_clash(graph: Any, first: str, second: str, path: Sequence[Node]) -> str:
    fault = f"Buses {first} and {second} both have a supply, and are joined"
    if len(path) == 1:
        return f"{fault} by closed switches. Open one, or keep one supply."
    hops = [_between(graph, *edge) for edge in pairwise(path)]
    hops = [hop for hop in hops if hop[0].table == "line"] or hops
    return (
        f"{fault} through buses {listing(path, 80)}: that is a loop through the upstream grid. "
        f"Keep one supply, or open a line between them, such as {_opening(hops[len(hops) // 2])}."
    )


def _describe_cut(buses: Sequence[str], file_supplies: Sequence[str]) -> str:
    subject = f"Bus {buses[0]} is" if len(buses) == 1 else f"Buses {spans(buses)} are"
    if unserved := [bus for bus in file_supplies if bus in buses]:
        remedy = f"The network's external grid at bus {listing(unserved)} needs a PCC: add a pcc asset there."
    else:
        remedy = "Close a line to them with change_lines, or add a pcc asset at one of them."
    return f"{subject} cut off from supply. {remedy}"
