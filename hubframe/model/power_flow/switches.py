"""Switches: the network stays radial in every step, and an open branch carries nothing.

Each section has one parent or is a root, and a fictitious flow from the roots reaches them all. Together these make
the closed branches a forest, with one root in each tree.
"""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Terms
from hubframe.assets.block_data import ELECTRICAL
from hubframe.errors import quoted
from hubframe.model.asset_model import AssetModel
from hubframe.model.builder import Builder
from hubframe.model.power_flow.islands import Sources, injection_spans
from hubframe.network import Feeder

# For losses, and for currents that grow through a transformer.
_MARGIN = 1.5
# A diagnosis may overload a branch so far.
_OVERLOAD = 3.0


@dataclass(frozen=True)
class Switches:
    """Arrays are (switched branches, steps)."""

    closed: Terms
    forward: Terms
    backward: Terms
    """Which way a closed one leads away from its root."""
    most_mva: Floats
    """That can pass at 1 pu."""
    returned: tuple[Floats, Floats]
    """The most active and reactive power that can flow towards the root."""

    def limit_flows(self, builder: Builder, feeder: Feeder, p: Terms, q: Terms, base_mva: float) -> None:
        coords = builder.coords("switch", feeder.branch_names[feeder.fixed :])
        for name, flow, returned in zip("pq", (p, q), self.returned, strict=True):
            most, back = self.most_mva / base_mva, np.minimum(returned, self.most_mva) / base_mva
            builder.rows(f"network.switched {name} <=", flow - self.forward * most - self.backward * back, "<=", coords)
            builder.rows(f"network.switched {name} >=", flow + self.forward * back + self.backward * most, ">=", coords)


def closed_labels(builder: AssetModel, feeder: Feeder) -> Ints:
    labels = np.full((len(feeder.switched), builder.steps), NO_VARIABLE)
    for block in builder.blocks:
        for position in block.positions:
            for buses, own in zip(position.buses, block.labels_of(position), strict=False):
                # A branch among buses that nothing can supply is left out of the feeder.
                if position.kind == "switch" and frozenset(buses) in feeder.switched:
                    labels[feeder.switched[frozenset(buses)] - feeder.fixed] = own
    return labels


def add_switches(builder: Builder, feeder: Feeder, sources: Sources, live: Terms) -> Switches:
    closed, trees = Terms.of_labels(closed_labels(builder, feeder)), len(feeder.root)
    start, end = (feeder.tree[nodes[feeder.fixed :]] for nodes in (feeder.parent, feeder.child))
    by_switch = builder.coords("switch", feeder.branch_names[feeder.fixed :])
    by_tree = builder.coords("tree", [feeder.node_names[root] for root in feeder.root])

    forward, backward = (
        builder.variable(name, by_switch, 0, (start != end)[:, None]) for name in ("forward", "backward")
    )
    builder.rows("network.direction", forward + backward - closed, "=", by_switch)
    may_be_root = ~sources.connected & ((live.const == 0) | sources.may_run)
    root = builder.variable("root", by_tree, 0, 1, where=may_be_root) + sources.connected
    parents = forward.gathered(end, trees) + backward.gathered(start, trees)
    builder.rows("network.one parent", parents + root - 1, "=", by_tree)
    builder.rows("network.a live root forms the grid", root + live - 1 - sources.running, "<=", by_tree, may_be_root)
    for sign in (">=", "<="):
        difference = live[start] - live[end] + (closed - 1) * (-1 if sign == ">=" else 1)
        uncertain = (live.const[start] == 0) | (live.const[end] == 0)
        builder.rows(f"network.live together {sign}", difference, sign, by_switch, uncertain)

    flow = builder.variable("fictitious flow", by_switch, -1, 1)
    builder.rows("network.fictitious flow <=", flow - forward, "<=", by_switch)
    builder.rows("network.fictitious flow >=", flow + backward, ">=", by_switch)
    arriving = flow.gathered(end, trees) - flow.gathered(start, trees)
    builder.rows("network.reached from a root", arriving + root - 1 / trees, ">=", by_tree, ~sources.connected)
    return Switches(closed, forward, backward, *_flow_limits(builder, feeder))


def _flow_limits(builder: Builder, feeder: Feeder) -> tuple[Floats, tuple[Floats, Floats]]:
    """Behind a closed switch is never a grid connection, so at most all other units are."""
    blocks = [block for block in builder.electrical_blocks if block.connection is None]
    area = feeder.area[feeder.tree]
    nodes = np.concatenate([np.zeros(0, int), *map(builder.nodes_of, blocks)])
    p, q = (injection_spans(builder, blocks, carrier, True) for carrier in ELECTRICAL)
    shunt = feeder.shunt.copy()
    np.add.at(shunt, [feeder.parent, feeder.child], feeder.end_shunts)
    drawn = shunt * np.minimum(feeder.v_max_pu, 1.2) ** 2
    switched = slice(feeder.fixed, None)

    def behind(of_units: Floats, of_nodes: Floats) -> Floats:
        total = np.zeros((area.max() + 1, builder.steps))
        np.add.at(total, area[nodes], of_units)
        np.add.at(total, area, of_nodes[:, None])
        return total[area[feeder.parent[switched]]]

    apparent = np.hypot(np.abs(p).max(axis=0), np.abs(q).max(axis=0))
    lowest = feeder.v_min_pu[feeder.v_min_pu > 0].min(initial=1)
    most = np.minimum(
        _MARGIN * behind(apparent, np.abs(drawn)) / lowest + 1e-6, _most_of_branch(feeder)[switched, None]
    )
    if (unlimited := np.isinf(most).any(axis=1)).any():
        names = np.array([name for block in blocks for name in block.names], dtype=object)[
            np.isinf(apparent).any(axis=1)
        ]
        message = f"nothing limits the flow through {feeder.branch_names[feeder.fixed + unlimited.argmax()]}"
        raise builder.case.origin.error(["assets", names[0]], f"{message}. Give {quoted(names)} a rating.")
    has_series_capacitor = (feeder.impedance.imag < 0).any()
    active = behind(p[1], np.maximum(-drawn.real, 0))
    reactive = np.where(has_series_capacitor, np.inf, behind(q[1], np.maximum(drawn.imag, 0)))
    # With room to spare, these never bind where a unit's own limit does.
    return most, (_MARGIN * active, _MARGIN * reactive)


def _most_of_branch(feeder: Feeder) -> Floats:
    """By its rating, or else by the current that the voltages at its ends can drive."""
    with np.errstate(divide="ignore"):
        most = 2 * np.minimum(feeder.v_max_pu, 2).max() / np.abs(feeder.impedance)
    np.minimum.at(most, feeder.ratings.branch, _OVERLOAD / np.abs(feeder.ratings.per_current))
    return np.asarray(most)
