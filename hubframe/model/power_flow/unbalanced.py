"""An unbalanced feeder in the model: one balance, with variables for what the network takes and for voltages.

The search sets those variables by linearising OpenDSS's power flow.
"""

import numpy as np

from hubframe.assets.asset import describe
from hubframe.assets.block_data import ELECTRICAL, VOLTAGE
from hubframe.model.asset_model import AssetModel
from hubframe.model.builder import Builder
from hubframe.model.power_flow.circuit import Circuit, PowerFlow

_SQUARED_PU = 0.25, 2.25


def unbalanced(builder: Builder, circuit: Circuit) -> PowerFlow:
    feeder, losses = circuit.feeder, []
    root = [feeder.node_names[feeder.root[0]]]
    beyond_nominal = builder.variable("demand beyond nominal", builder.coords("tree", root))
    supplied = circuit.p.gathered(feeder.tree, 1) - beyond_nominal, circuit.q.gathered(feeder.tree, 1)
    for carrier, injection in zip(ELECTRICAL, supplied, strict=True):
        losses.append(builder.variable(f"{carrier} losses", builder.coords("tree", root)))
        builder.balance(carrier, root, injection - losses[-1], circuit.base_mva)
    is_followed = np.zeros(len(feeder.node_names), dtype=bool)
    for block in (block for block in builder.blocks if VOLTAGE in block.variables):
        is_followed[builder.nodes_of(block)] = True
    nodes = np.flatnonzero(is_followed)
    squared = builder.variable("v", builder.coords("node", [feeder.node_names[at] for at in nodes]), *_SQUARED_PU)
    p, q, beyond = (own[0] * circuit.base_mva for own in (*losses, beyond_nominal))
    return PowerFlow(None, p, squared.gathered(nodes, len(is_followed)), q, beyond)


def refuse_islands(model: AssetModel) -> None:
    links = [(name, row, b.connection) for b in model.blocks if b.connection for row, name in enumerate(b.names)]
    for at, (name, row, link) in enumerate(links):
        subject = describe(name, model.case.units[name])
        if at:
            raise model.case.origin.error(
                ["assets", name], f"{subject}: an unbalanced feeder has one source. Keep one."
            )
        if not link.connected[row].all():
            when = f"{model.horizon.times[int(link.connected[row].argmin())]:%Y-%m-%d %H:%M}"
            message = f"{subject} is not connected at {when}, and an unbalanced feeder cannot be an island."
            raise model.case.origin.error(["assets", name], f"{message} Keep it connected and in service.")
