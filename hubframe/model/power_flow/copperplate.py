"""Power balances without lines: no losses, no voltages and no ratings."""

import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.model.builder import Builder
from hubframe.model.power_flow.circuit import Circuit, PowerFlow


def single_bus(builder: Builder) -> None:
    for carrier in ELECTRICAL:
        if blocks := builder.electrical_blocks:
            supplies = (block.injections[carrier].summed(0) for block in blocks)
            builder.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, builder.steps)))))


def copperplate(builder: Builder, circuit: Circuit) -> PowerFlow:
    """One bus for each feeder."""
    feeder = circuit.feeder
    roots = [feeder.node_names[root] for root in feeder.root]
    for carrier, injection in ((POWER, circuit.p), (REACTIVE, circuit.q)):
        builder.balance(carrier, roots, injection.gathered(feeder.tree, len(roots)), circuit.base_mva)
    return PowerFlow()
