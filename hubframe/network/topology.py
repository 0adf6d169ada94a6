"""The topology check: every supplied bus must be on one tree, with one supply."""

from collections.abc import Collection, Sequence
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


@dataclass(frozen=True)
class Forest:
    node_of_bus: dict[str, Node]
    """The supplied buses, in the network's order."""
    roots: list[Node]
    edges: list[tuple[Node, Node, list[tuple[Branch, bool]]]]
    """Parent, child and the parallel branches between them, each with whether it starts at the parent."""
    dead: list[str]


def grow_forest(
    buses: Sequence[str],
    branches: Sequence[Branch],
    supplies: Sequence[str],
    file_supplies: Sequence[str],
    needed: Collection[str],
) -> Forest:
    """Root a tree at each supply, or at the file's where there is none; refuse what is not such a forest."""
    switches = nx.Graph()
    switches.add_nodes_from(buses)
    switches.add_edges_from(branch.buses for branch in branches if branch.fuses)
    place = {bus: at for at, bus in enumerate(buses)}
    node: dict[str, Node] = {}
    for fused in nx.connected_components(switches):
        node.update(dict.fromkeys(fused, min(fused, key=place.__getitem__)))
    graph = nx.Graph()
    graph.add_nodes_from(node[bus] for bus in buses)
    for branch in branches:
        if not branch.fuses:
            ends = zip(branch.buses, branch.connected, strict=True)
            start, end = (node[bus] if connected else (f"open end of {branch.name}",) for bus, connected in ends)
            graph.add_edge(start, end)
            graph[start][end].setdefault("branches", []).append((branch, start))

    part = {member: at for at, members in enumerate(nx.connected_components(graph)) for member in members}
    roots: dict[int, str] = {}
    clashes = []
    for bus in dict.fromkeys(supplies or file_supplies or buses[:1]):
        if (first := roots.setdefault(part[node[bus]], bus)) != bus and supplies:
            clashes.append((first, bus))
    dead = [bus for bus in buses if part[node[bus]] not in roots]
    graph.remove_nodes_from([member for member, at in part.items() if at not in roots])
    if graph.number_of_edges() > len(graph) - len(roots):
        raise InputError(_describe_loops(graph, [node[bus] for bus in roots.values()]))
    for first, second in clashes:
        raise InputError(_describe_clash(graph, first, second, nx.shortest_path(graph, node[first], node[second])))
    if stranded := {part[node[bus]] for bus in dead if bus in needed}:
        raise InputError(_describe_cut([bus for bus in dead if part[node[bus]] in stranded], file_supplies))

    edges = [
        (parent, child, [(branch, start == parent) for branch, start in graph[parent][child]["branches"]])
        for bus in roots.values()
        for parent, child in nx.bfs_edges(graph, node[bus])
    ]
    supplied = {bus: node[bus] for bus in buses if part[node[bus]] in roots}
    return Forest(supplied, [node[bus] for bus in roots.values()], edges, dead)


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
        f"Open a line of each loop, such as {_opening(branches)}."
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
