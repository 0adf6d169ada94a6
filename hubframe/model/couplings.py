"""Rules that tie a unit to what is built after it: its bus's voltage, and its feeder's exchange."""

import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import POWER, VOLTAGE, BlockData, Curve, Requirement
from hubframe.errors import quoted
from hubframe.model.builder import Builder
from hubframe.model.to_program import NETWORK

VOLTAGE_LINK = f"{NETWORK}voltage of "


def link_voltages(builder: Builder, squared: Terms) -> None:
    """`squared` is V² as (nodes, steps)."""
    for block in builder.blocks:
        if (rise := block.variables.get(VOLTAGE)) is not None:
            difference = Terms.of_labels(rise.labels) + 1 - squared[builder.nodes_of(block)]
            builder.rows(VOLTAGE_LINK + block.label, difference, "=", block.coords, rise.labels >= 0)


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
    links = [block for block in builder.blocks if block.connection is not None]
    for block in builder.blocks:
        for number, rule in enumerate(block.grid_restrictions):
            for link in links:
                exchange = link.injections[POWER] * rule.sign
                most = np.maximum(exchange.span(*builder.bounds())[1], 0)
                if np.isinf(most).any():
                    message = f'"{rule.name}" of {quoted(block.names)} needs a limit on the exchange. Give it a rating.'
                    raise builder.case.origin.error(["assets", link.names[0]], message)
                for row, name in enumerate(link.names):
                    key = f"{block.label}.{rule.name} #{number} at {name}"
                    where = _shares_feeder(builder, block, link, row)[:, None] & (most[row] > 0)
                    builder.rows(key, (rule.when - 1) * most[row] + exchange[row], "<=", block.coords, where)
                    block.requirements += [Requirement(rule.name, key, rule.site)] * bool(where.any())


def _shares_feeder(builder: Builder, block: BlockData, link: BlockData, row: int) -> np.ndarray:
    """A unit at no bus belongs to every feeder."""
    if (feeder := builder.case.feeder) is None:
        return np.ones(len(block.units), dtype=bool)
    tree, buses = feeder.tree[builder.nodes_of(link)[row]], (unit.bus for unit in block.units.values())
    return np.array([bus is None or feeder.tree[feeder.node_of_bus[str(bus)]] == tree for bus in buses])
