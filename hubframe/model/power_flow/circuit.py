"""What every network model starts from: the injections by node, the slacks, and which islands are live."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Terms
from hubframe.assets.asset import describe
from hubframe.assets.block_data import ELECTRICAL
from hubframe.model.builder import Builder
from hubframe.model.constraint_groups import NetworkLimit
from hubframe.model.power_flow.islands import Sources, live_trees, silence_dark_islands
from hubframe.model.power_flow.switches import Switches, add_switches, closed_labels
from hubframe.network import Feeder


@dataclass(frozen=True)
class Circuit:
    """Arrays are (nodes, steps), in per unit on `base_mva`."""

    feeder: Feeder
    base_mva: float
    p: Terms
    q: Terms
    set_point: Floats
    """NaN where no grid connection holds the node's voltage."""
    live: Terms
    """1 while the node's tree has a slack, 0 while it is dark."""
    switches: Switches | None

    @property
    def impedance(self) -> np.ndarray:
        return (self.feeder.impedance * self.base_mva)[:, None]

    @property
    def shunt(self) -> np.ndarray:
        return (self.feeder.shunt / self.base_mva)[:, None]

    def net(self, injection: Terms, sent: Terms, received: Terms) -> Terms:
        """Each node's injection, plus what its branches bring, less what they take."""
        nodes = len(self.feeder.node_names)
        return injection + received.gathered(self.feeder.child, nodes) - sent.gathered(self.feeder.parent, nodes)

    def span_at(self, builder: Builder, squared: Terms, nodes: Ints) -> Floats:
        """The range of V² at some of the nodes, as (2, nodes, steps)."""
        least, most = squared[nodes].span(*builder.bounds())
        return np.array([np.maximum(least, 0), np.where(np.isinf(most), self.feeder.v_max_pu[nodes, None] ** 2, most)])

    def voltage(self, builder: Builder, name: str, power: int) -> Terms:
        """A variable for V ** power, within its limits (10) while live and zero while dark."""
        feeder, held = self.feeder, ~np.isnan(self.set_point)
        undecided = self.live.has_variable
        certain = ~undecided & (self.live.const > 0)
        coords = builder.coords("node", feeder.node_names)
        # The open end of a line has no limits of its own.
        lowest, highest = feeder.v_min_pu[:, None], np.minimum(feeder.v_max_pu, 2)[:, None]
        lower = np.where(held, self.set_point, lowest * certain) ** power
        upper = np.where(held, self.set_point, highest * (certain | undecided)) ** power
        v = builder.variable(name, coords, lower, np.where(undecided, np.inf, upper))
        buses = [f"bus {node}" for node in feeder.node_names]
        for side, sign, limit in (("lower", ">=", lowest), ("upper", "<=", highest)):
            rows = builder.rows(f"network.{side} voltage", v - self.live * limit**power, sign, coords, undecided)
            columns = np.where(certain & ~held, v.labels[..., 0], NO_VARIABLE)
            for labels, is_row in ((columns, False), (rows, True)):
                builder.limits.append(NetworkLimit("voltage", buses, side, labels, is_row, limit, np.ones(1), power))  # type: ignore[arg-type]
        return v


@dataclass(frozen=True)
class PowerFlow:
    """What the rest of the model reads from a network model's variables."""

    voltages: Callable[[Floats], Floats] | None = None
    """From a solution, in pu as (nodes, steps)."""
    losses_mw: Terms | None = None
    """By step."""
    squared_voltages: Terms | None = None
    """As (nodes, steps). Without them, a live bus is at 1 pu."""
    losses_mvar: Terms | None = None
    """By step, where the losses are variables that the search has yet to tie to the injections."""
    beyond_nominal_mw: Terms | None = None
    """Likewise, what shunts draw, and loads with a voltage model of their own beyond their nominal power."""


def read_circuit(builder: Builder, feeder: Feeder) -> Circuit:
    nodes, base = len(feeder.node_names), _base_mva(builder, feeder)
    p, q = (
        sum(
            (block.injections[carrier].gathered(builder.nodes_of(block), nodes) for block in builder.electrical_blocks),
            Terms.of_constant(np.zeros((nodes, builder.steps))),
        )
        for carrier in ELECTRICAL
    )
    set_point = _set_points(builder, feeder)
    connected = np.zeros((len(feeder.root), builder.steps), dtype=bool)
    np.logical_or.at(connected, feeder.tree, ~np.isnan(set_point))
    sources, may_close = Sources.of(builder, feeder, connected), builder.bounds()[1][closed_labels(builder, feeder)] > 0
    live = live_trees(builder, feeder, sources, may_close)
    silence_dark_islands(builder, feeder, live)
    switches = add_switches(builder, feeder, sources, live) if feeder.switched else None
    return Circuit(feeder, base, p * (1 / base), q * (1 / base), set_point, live[feeder.tree], switches)


def _base_mva(builder: Builder, feeder: Feeder) -> float:
    """A power of ten near the flows, so that they, their squares and the impedances are all well scaled."""
    drop_per_mva = np.abs(feeder.impedance).max(initial=0)
    carried = min(0.05 / drop_per_mva if drop_per_mva else 1.0, 10.0)
    lower, upper = builder.bounds()
    own = (block.injections[c] for block in builder.electrical_blocks if block.connection is None for c in ELECTRICAL)
    reach = max((np.abs(injection.span(lower, upper)).max() for injection in own), default=0.0)
    # A token load says nothing of what the other units may send.
    size = builder.size_mva
    typical = max(size, 0.1 * min(reach, carried), 1e-6) if size else carried
    return float(10 ** np.floor(np.log10(typical)))


def _set_points(builder: Builder, feeder: Feeder) -> Floats:
    set_point = np.full((len(feeder.node_names), builder.steps), np.nan)
    for block in builder.blocks:
        if (connection := block.connection) is None:
            continue
        for row, (name, node) in enumerate(zip(block.names, builder.nodes_of(block), strict=True)):
            own = feeder.set_point_at(node) if connection.vm_pu is None else connection.vm_pu[row]
            wanted = np.where(connection.connected[row], own, np.nan)
            subject, keys = describe(name, builder.case.units[name]), ["assets", name]
            if (~np.isnan(wanted + set_point[node])).any():
                message = "is connected at the same time as another at its bus, and a feeder has one slack. Merge them."
                raise builder.case.origin.error(keys, f"{subject} {message}")
            low, high = feeder.v_min_pu[node], feeder.v_max_pu[node]
            if (outside := (wanted < low - 1e-9) | (wanted > high + 1e-9)).any():
                raise builder.case.origin.error(
                    keys,
                    f"{subject} holds bus {feeder.node_names[node]} at {wanted[outside][0]:g} pu, outside its voltage "
                    f"limits of {low:g} to {high:g} pu. Change its vm_pu, or the network's v_min_pu or v_max_pu.",
                )
            set_point[node] = np.fmax(set_point[node], wanted)
    return set_point
