"""Finds the steps in which the network is not radial. It shares nothing with the model's own rules for that."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from hubframe.ac_check.dispatch import Dispatch
from hubframe.network import Feeder
from hubframe.network.feeder import Ints

_UPSTREAM = "the upstream grid"


def loops(feeder: Feeder, dispatch: Dispatch) -> Iterator[tuple[Ints, list[str]]]:
    """For each topology that has a loop, its steps and the buses along one. Two supplies close a loop upstream."""
    switches = [p for p in dispatch.positions if p.tap is None and frozenset(p.buses) in feeder.switched]
    if not switches:
        return
    names, node = feeder.node_names, feeder.node_of_bus
    always = [(names[a], names[b]) for a, b in zip(feeder.parent[: feeder.fixed], feeder.child, strict=False)]
    edges = [(names[node[a]], names[node[b]]) for a, b in (switch.buses for switch in switches)]
    supplies = [(names[node[str(dispatch.buses[link.unit])]], _UPSTREAM) for link in dispatch.connections]
    states = [*(switch.values > 0 for switch in switches), *(link.connected for link in dispatch.connections)]
    topologies, which = np.unique(np.column_stack(states), axis=0, return_inverse=True)
    for number, closed in enumerate(topologies):
        graph = nx.MultiGraph([*always, *(edge for edge, on in zip(edges + supplies, closed, strict=True) if on)])
        if len(graph) and not nx.is_forest(graph):
            yield np.flatnonzero(which.ravel() == number), [edge[0] for edge in nx.find_cycle(graph)]
