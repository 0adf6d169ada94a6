"""Power balances without lines: no losses, no voltages and no ratings."""

import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import ELECTRICAL
from hubframe.model.builder import Builder
from hubframe.model.power_flow.circuit import Circuit, PowerFlow


def single_bus(builder: Builder) -> None:
    for carrier in ELECTRICAL:
        if blocks := builder.electrical_blocks:
            supplies = (block.injections[carrier].summed(0) for block in blocks)
            builder.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, builder.steps)))))


def copperplate(builder: Builder, circuit: Circuit) -> PowerFlow:
    """One bus for each feeder, or for each section between switches."""
    feeder, switches = circuit.feeder, circuit.switches
    roots = [feeder.node_names[root] for root in feeder.root]
    nets = [injection.gathered(feeder.tree, len(roots)) for injection in (circuit.p, circuit.q)]
    if switches is not None:
        coords = builder.coords("switch", feeder.branch_names[feeder.fixed :])
        p, q = builder.variable("p", coords), builder.variable("q", coords)
        switches.limit_flows(builder, feeder, p, q, circuit.base_mva)
        start, end = (feeder.tree[nodes[feeder.fixed :]] for nodes in (feeder.parent, feeder.child))
        for at, flow in enumerate((p, q)):
            nets[at] += flow.gathered(end, len(roots)) - flow.gathered(start, len(roots))
    for carrier, net in zip(ELECTRICAL, nets, strict=True):
        builder.balance(carrier, roots, net, circuit.base_mva)
    return PowerFlow()
