"""What every network model starts from: the injections by node, the slacks, and which islands are live."""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Mask, Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE, Part
from hubframe.case.resolved import describe
from hubframe.model.builder import NetworkLimit, Sketch
from hubframe.network import Feeder

DARK_RULE = "dark island"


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

    def voltage(self, sketch: Sketch, name: str, power: int) -> Terms:
        """A variable for V ** power, within its limits (10) while live and zero while dark."""
        feeder, held = self.feeder, ~np.isnan(self.set_point)
        undecided = self.live.has_variable
        certain = ~undecided & (self.live.const > 0)
        coords = sketch.coords("node", feeder.node_names)
        # The open end of a line has no limits of its own.
        lowest, highest = feeder.v_min_pu[:, None], np.minimum(feeder.v_max_pu, 2)[:, None]
        lower = np.where(held, self.set_point, lowest * certain) ** power
        upper = np.where(held, self.set_point, highest * (certain | undecided)) ** power
        v = sketch.variable(name, coords, lower, np.where(undecided, np.inf, upper))
        buses = [f"bus {node}" for node in feeder.node_names]
        for side, sign, limit in (("lower", ">=", lowest), ("upper", "<=", highest)):
            rows = sketch.rows(f"network.{side} voltage", v - self.live * limit**power, sign, coords, undecided)
            columns = np.where(certain & ~held, v.labels[..., 0], NO_VARIABLE)
            for labels, is_row in ((columns, False), (rows, True)):
                sketch.limits.append(NetworkLimit("voltage", buses, side, labels, is_row, limit, np.ones(1), power))  # type: ignore[arg-type]
        return v


def electrical_parts(sketch: Sketch) -> list[Part]:
    return [part for part in sketch.parts if part.electrical]


def size_mva(sketch: Sketch) -> float:
    """The case's fixed demand and supply at their peak. Ratings play no part, so a slack one changes nothing."""
    fixed = (np.hypot(p.injections[POWER].const, p.injections[REACTIVE].const) for p in electrical_parts(sketch))
    return float(sum((values.sum(axis=0) for values in fixed), np.zeros(sketch.steps)).max())


def nodes_of(sketch: Sketch, feeder: Feeder, part: Part) -> Ints:
    for name, unit in part.units.items():
        if unit.bus is None:
            raise sketch.case.needs_bus(name)
    return np.array([feeder.node_of_bus[str(unit.bus)] for unit in part.units.values()])


def read_circuit(sketch: Sketch, feeder: Feeder) -> Circuit:
    nodes, base = len(feeder.node_names), _base_mva(sketch, feeder)
    p, q = (
        sum(
            (
                part.injections[carrier].gathered(nodes_of(sketch, feeder, part), nodes)
                for part in electrical_parts(sketch)
            ),
            Terms.of_constant(np.zeros((nodes, sketch.steps))),
        )
        for carrier in ELECTRICAL
    )
    set_point = _set_points(sketch, feeder)
    connected = np.zeros((len(feeder.root), sketch.steps), dtype=bool)
    np.logical_or.at(connected, feeder.tree, ~np.isnan(set_point))
    live = _live(sketch, feeder, connected)
    _silence_dark_islands(sketch, feeder, live)
    return Circuit(feeder, base, p * (1 / base), q * (1 / base), set_point, live[feeder.tree])


def _base_mva(sketch: Sketch, feeder: Feeder) -> float:
    """A power of ten near the flows, so that they, their squares and the impedances are all well scaled."""
    drop_per_mva = np.abs(feeder.impedance).max(initial=0)
    carried = min(0.05 / drop_per_mva if drop_per_mva else 1.0, 10.0)
    lower, upper, _ = read_columns(sketch.stage.model)
    own = (part.injections[c] for part in electrical_parts(sketch) if part.connection is None for c in ELECTRICAL)
    reach = max((np.abs(injection.span(lower, upper)).max() for injection in own), default=0.0)
    # A token load says nothing of what the other units may send.
    size = size_mva(sketch)
    typical = max(size, 0.1 * min(reach, carried), 1e-6) if size else carried
    return float(10 ** np.floor(np.log10(typical)))


def _set_points(sketch: Sketch, feeder: Feeder) -> Floats:
    set_point = np.full((len(feeder.node_names), sketch.steps), np.nan)
    for part in sketch.parts:
        if (connection := part.connection) is None:
            continue
        for row, (name, node) in enumerate(zip(part.names, nodes_of(sketch, feeder, part), strict=True)):
            own = feeder.set_point_pu[feeder.tree[node]] if connection.vm_pu is None else connection.vm_pu[row]
            wanted = np.where(connection.connected[row], own, np.nan)
            subject, keys = describe(name, part.units[name]), ["assets", name]
            if (~np.isnan(wanted + set_point[node])).any():
                message = "is connected at the same time as another at its bus, and a feeder has one slack. Merge them."
                raise sketch.case.origin.error(keys, f"{subject} {message}")
            low, high = feeder.v_min_pu[node], feeder.v_max_pu[node]
            if (outside := (wanted < low - 1e-9) | (wanted > high + 1e-9)).any():
                raise sketch.case.origin.error(
                    keys,
                    f"{subject} holds bus {feeder.node_names[node]} at {wanted[outside][0]:g} pu, outside its voltage "
                    f"limits of {low:g} to {high:g} pu. Change its vm_pu, or the network's v_min_pu or v_max_pu.",
                )
            set_point[node] = np.fmax(set_point[node], wanted)
    return set_point


def _live(sketch: Sketch, feeder: Feeder, connected: Mask) -> Terms:
    """By tree: connected, or else a grid-forming unit runs."""
    trees = len(feeder.root)
    formers = [(part, feeder.tree[nodes_of(sketch, feeder, part)]) for part in sketch.parts if part.former]
    running = sum(
        (part.former.running.gathered(tree, trees) for part, tree in formers if part.former),
        Terms.of_constant(np.zeros(connected.shape)),
    )
    lower, upper, _ = read_columns(sketch.stage.model)
    least, most = running.span(lower, upper)
    certain = connected | (least > 0)
    undecided = ~certain & (most > 0)
    live = Terms.of_constant(certain)
    if undecided.any():
        coords = sketch.coords("tree", [feeder.node_names[root] for root in feeder.root])
        live = live + sketch.variable("live", coords, 0, 1, where=undecided, binary=True)
        sketch.rows(f"network.{DARK_RULE} or a forming unit", live - running, "<=", coords, undecided)
        for part, tree in formers:
            if part.former:
                sketch.rows(
                    f"{part.label}.forms grid", part.former.running - live[tree], "<=", part.coords, undecided[tree]
                )
    return live


def _silence_dark_islands(sketch: Sketch, feeder: Feeder, live: Terms) -> None:
    maybe_dark = live.const == 0
    if not maybe_dark.any():
        return
    lower, upper, _ = read_columns(sketch.stage.model)
    injections = [
        (part, carrier, part.injections[carrier]) for part in electrical_parts(sketch) for carrier in ELECTRICAL
    ]
    spans = [np.array(injection.span(lower, upper)) for _, _, injection in injections]
    # A unit with no bound of its own can trade no more than all the others together.
    everything = 2 * sum(np.where(np.isinf(span), 0, np.abs(span)).max(axis=0).sum(axis=0) for span in spans) + 1
    for (part, carrier, injection), span in zip(injections, spans, strict=True):
        tree = feeder.tree[nodes_of(sketch, feeder, part)]
        for sign, bound in zip((">=", "<="), np.clip(span, -everything, everything), strict=True):
            reach = np.minimum(bound, 0) if sign == ">=" else np.maximum(bound, 0)
            name = f"{part.label}.{DARK_RULE} {carrier} {sign}"
            sketch.rows(name, injection - live[tree] * reach, sign, part.coords, maybe_dark[tree] & (reach != 0))
