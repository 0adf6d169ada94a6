"""Rules that tie a unit to what is built after it: its bus's voltage, and its feeder's exchange."""

from collections.abc import Callable

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import DARK, POWER, VOLTAGE, BlockData, Curve, Requirement
from hubframe.assets.branches import MOST_POSITIONS
from hubframe.errors import quoted
from hubframe.model.builder import Builder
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
    """A unit belongs to all that switches can join it to, and one at no bus to every feeder."""
    if (feeder := builder.case.feeder) is None:
        return np.ones(len(block.units), dtype=bool)
    area, buses = feeder.area[feeder.tree], (unit.bus for unit in block.units.values())
    own = area[builder.nodes_of(link)[row]]
    return np.array([bus is None or area[feeder.node_of_bus[str(bus)]] == own for bus in buses])
