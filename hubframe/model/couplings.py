"""Rules that tie a unit to what is built after it: its bus's voltage, and its feeder's exchange."""

from collections.abc import Callable

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import DARK, POWER, VOLTAGE, BlockData, Curve, Requirement
from hubframe.assets.branches import MOST_POSITIONS
from hubframe.errors import quoted
from hubframe.model.builder import Builder
from hubframe.model.power_flow.switches import closed_labels
from hubframe.model.products import select
from hubframe.model.to_program import NETWORK

VOLTAGE_LINK = f"{NETWORK}voltage of "


def link_voltages(builder: Builder, squared: Terms, live: Terms) -> None:
    """`squared` is V², and both are (nodes, steps)."""
    for block in builder.blocks:
        for name, value in ((VOLTAGE, squared - 1), (DARK, -live + 1)) if block.voltage_variables else ():
            if (own := block.variables.get(name)) is not None:
                difference = Terms.of_labels(own.labels) - value[builder.nodes_of(block)]
                builder.rows(f"{VOLTAGE_LINK}{block.label}{name}", difference, "=", block.coords, own.labels >= 0)


def multiply_voltages(builder: Builder, span_at: Callable[[Ints], Floats] | None) -> None:
    """`span_at` gives the range of V² at some nodes, where the network model has one."""
    for block in builder.blocks:
        for position in (position for position in block.positions if position.kind == "product"):
            rise, whole = block.variables[VOLTAGE], block.variables[position.variable]
            span = np.array(rise.bounds) + 1 if span_at is None else span_at(builder.nodes_of(block))
            ends = np.where(whole.labels >= 0, whole.bounds, 0)
            values = [np.arange(low.min(), high.max() + 1) for low, high in zip(*ends, strict=True)]
            if max(map(len, values)) > MOST_POSITIONS + 1:
                message = f'"{position.variable}" of {quoted(block.names)} multiplies the voltage, so it can take'
                raise builder.case.origin.error(
                    ["assets", block.names[0]], f"{message} {MOST_POSITIONS} steps at most."
                )
            name, squared = f"{block.label}{position.product}", Terms.of_labels(rise.labels) + 1
            span = np.where(rise.labels >= 0, span, 1)
            product, _ = select(builder, name, block.names, whole.labels, ends[0].min(axis=1), values, squared, span)
            own = Terms.of_labels(block.variables[position.product].labels)
            builder.rows(f"{NETWORK}{name}", own - product, "=", block.coords)


def voltage_curves(block: BlockData) -> list[Curve]:
    """Those whose x is the unit's V², and rises from point to point."""
    if (rise := block.variables.get(VOLTAGE)) is None:
        return []
    return [
        curve
        for curve in block.curves
        if curve.x.width == 1
        and np.array_equal(curve.x.labels[..., 0], rise.labels)
        and (curve.x.const == 1).all()
        and (curve.x.coeffs[rise.labels >= 0] == 1).all()
        and (np.diff(curve.x_points) > 0).all()
    ]


def restrict_exchange(builder: Builder) -> None:
    restricted = [block for block in builder.blocks if block.grid_restrictions]
    for link in (block for block in builder.blocks if restricted and block.connection is not None):
        for row, name in enumerate(link.names):
            joined = _joined_to(builder, link, row)
            for block in restricted:
                shared = _shares_feeder(builder, block, joined)
                for number, rule in enumerate(block.grid_restrictions):
                    exchange = link.injections[POWER][row] * rule.sign
                    most = np.maximum(exchange.span(*builder.bounds())[1], 0)
                    if np.isinf(most).any():
                        message = f'"{rule.name}" of {quoted(block.names)} needs a limit on the exchange.'
                        raise builder.case.origin.error(["assets", name], f"{message} Give it a rating.")
                    key = f"{block.label}.{rule.name} #{number} at {name}"
                    where = (shared.has_variable | (shared.const > 0)) & (most > 0)
                    builder.rows(key, (rule.when + shared - 2) * most + exchange, "<=", block.coords, where)
                    block.requirements += [Requirement(rule.name, key, rule.site)] * bool(where.any())


def _joined_to(builder: Builder, link: BlockData, row: int) -> Terms | None:
    """By tree: at least 1 while closed switches join it to a grid connection, and otherwise free to be 0."""
    if (feeder := builder.case.feeder) is None:
        return None
    own = feeder.tree[builder.nodes_of(link)[row]]
    is_own = (np.arange(len(feeder.root)) == own)[:, None] & np.ones(builder.steps, dtype=bool)
    if not (may_join := (feeder.area == feeder.area[own])[:, None] & ~is_own).any():
        return Terms.of_constant(is_own)
    name, by_tree = f"joined to {link.names[row]}", builder.coords("tree", [feeder.node_names[r] for r in feeder.root])
    joined: Terms = builder.variable(name, by_tree, 0, 1, where=may_join) + is_own
    closed = Terms.of_labels(closed_labels(builder, feeder))
    by_switch = builder.coords("switch", feeder.branch_names[feeder.fixed :])
    ends = [feeder.tree[nodes[feeder.fixed :]] for nodes in (feeder.parent, feeder.child)]
    for side, (near, far) in enumerate((ends, ends[::-1])):
        builder.rows(f"{NETWORK}{name} {side}", joined[far] - joined[near] - closed + 1, ">=", by_switch, may_join[far])
    return joined


def _shares_feeder(builder: Builder, block: BlockData, joined: Terms | None) -> Terms:
    """A unit at no bus belongs to every feeder."""
    if (feeder := builder.case.feeder) is None or joined is None:
        return Terms.of_constant(np.ones((len(block.units), builder.steps)))
    has_bus = np.array([unit.bus is not None for unit in block.units.values()])[:, None]
    nodes = [feeder.node_of_bus.get(str(unit.bus), 0) for unit in block.units.values()]
    return joined[feeder.tree[nodes]] * has_bus + ~has_bus
