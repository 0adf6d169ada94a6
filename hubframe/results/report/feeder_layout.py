"""Places the buses of a radial network on a grid, like a single-line diagram, with no crossings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

_SOURCE = -1
Place = tuple[int, int]


def lay_out(
    buses: int, edges: Iterable[tuple[int, int, float]], supplies: Sequence[int]
) -> tuple[dict[int, Place], dict[int, int]]:
    """The (column, row) of each bus, and the parent of each bus that has one.

    Where edges close a loop, or join two supplies, the one of least weight is left out of the tree.
    """
    graph = nx.MultiGraph()
    graph.add_nodes_from([_SOURCE, *range(buses)])
    graph.add_weighted_edges_from(edges)
    graph.add_weighted_edges_from((_SOURCE, bus, float("inf")) for bus in supplies)
    for part in list(nx.connected_components(graph)):
        if _SOURCE not in part:
            graph.add_edge(_SOURCE, min(part), weight=0.0)
    tree = list(nx.bfs_edges(nx.maximum_spanning_tree(graph), _SOURCE))

    children: dict[int, list[int]] = defaultdict(list)
    reach: dict[int, int] = defaultdict(int)
    for parent, child in reversed(tree):
        children[parent].append(child)
        reach[parent] = max(reach[parent], reach[child] + 1)

    # The longest run from a bus stays on its row. Side runs go below all that is drawn in their columns,
    # the furthest first, so the drop to each passes only empty cells.
    place: dict[int, Place] = {}
    floor: dict[int, int] = defaultdict(lambda: -1)
    waiting = [(root, 0) for root in children[_SOURCE]]
    while waiting:
        bus, start = waiting.pop()
        columns = range(max(start - 1, 0), start + reach[bus] + 1)
        row = 1 + max(floor[column] for column in columns)
        floor.update(dict.fromkeys(columns, row))
        for column in range(start, columns.stop):
            place[bus] = (column, row)
            if children[bus]:
                bus, *sides = sorted(children[bus], key=lambda child: -reach[child])
                waiting += [(side, column + 1) for side in sides]
    return place, {child: parent for parent, child in tree if parent != _SOURCE}


def label_sides(widths: Mapping[Place, float], column_width: float, rows_apart: int) -> dict[Place, str]:
    """Where each label stands above its bus, as plotly names it. One that would cover another is left out."""
    sides: dict[Place, str] = {}
    taken: list[tuple[int, float, float]] = []
    for (column, row), width in sorted(widths.items()):
        near = [(left, right) for other, left, right in taken if abs(other - row) < rows_apart]
        crowded = any(other == row and 0 < (x - column) * column_width < width for x, other in widths)
        shifts = {"top left": 1.1} if crowded and column * column_width > width else {}
        for side, shift in (shifts | {"top center": 0.5, "top right": -0.1}).items():
            start = column * column_width - shift * width
            if all(right < start or start + width < left for left, right in near):
                sides[column, row] = side
                taken.append((row, start, start + width))
                break
    return sides
