"""The linearised AC power flow of Shekari, Gholami and Aminifar (2019), with their equation numbers.

It assumes voltages near 1 pu and small angles, so its schedules need not hold in AC.
"""

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.errors import listing
from hubframe.model.builder import Builder
from hubframe.model.constraint_groups import NetworkLimit
from hubframe.model.power_flow.circuit import Circuit, PowerFlow

# Angles across a line are milliradians, so the tangents of the cosine are spaced geometrically.
_TANGENT_ANGLES = np.geomspace(1e-4, 0.05, 10)


def paper(builder: Builder, circuit: Circuit) -> PowerFlow:
    """Equations (42) and (43) in both directions, with `bend` = |y| (1 - ψ) above the tangents of the cosine."""
    feeder, ratings = circuit.feeder, circuit.feeder.ratings
    lacking = [f"{feature} ({element})" for feature, element in feeder.features.items()]
    lacking += [
        f"a branch without impedance ({feeder.branch_names[at]})" for at in np.flatnonzero(feeder.impedance == 0)
    ]
    lacking += [f"a switch ({name})" for name in feeder.branch_names[feeder.fixed :][:1]]
    lacking += [f"a tap changer ({feeder.branch_names[at]})" for at, _ in list(feeder.tapped.values())[:1]]
    if lacking:
        message = f"the paper model cannot represent {listing(lacking, most=5)}. Use the exact model."
        raise builder.case.origin.error(["network"], message)
    size = 1 / np.abs(circuit.impedance)
    g, b = circuit.impedance.real * size, -circuit.impedance.imag * size
    branches = builder.coords("branch", feeder.branch_names)

    # Scaled by |y|, the angle and the voltage difference are of the size of the flows.
    angle, difference = builder.variable("angle", branches), builder.variable("difference", branches)
    v = circuit.voltage(builder, "vm", power=1)
    builder.rows("network.voltage drop", v[feeder.parent] - v[feeder.child] - difference * (1 / size), "=", branches)

    # (11): the loss 2 g (1 - ψ) is r I², so a cap on it is a cap on the current.
    scale = 1 / (2 * size[ratings.branch] * (np.abs(ratings.per_current)[:, None] * circuit.base_mva) ** 2)
    cap = np.full(size.shape, np.inf)
    np.minimum.at(cap, ratings.branch, scale)
    bend = builder.variable("bend", branches, 0, np.minimum(cap, size))
    columns = np.where(scale == cap[ratings.branch], bend[ratings.branch].labels[..., 0], NO_VARIABLE)
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", columns, False, np.ones(1), scale, 2))

    touch = np.concatenate([-_TANGENT_ANGLES, _TANGENT_ANGLES])[:, None, None]
    tangent = angle * np.sin(touch) + size * (1 - np.cos(touch) - touch * np.sin(touch))
    by_angle = builder.coords("branch", feeder.branch_names, ("tangent", touch.ravel()))
    builder.rows("network.cosine", (bend - tangent) * (1 / np.abs(touch)), ">=", by_angle)

    p_sent, p_arriving = (difference + bend) * g - angle * b, (difference - bend) * g - angle * b
    q_sent, q_arriving = (difference + bend) * -b - angle * g, (difference - bend) * -b - angle * g
    builder.balance(POWER, feeder.node_names, circuit.net(circuit.p, p_sent, p_arriving), circuit.base_mva)
    builder.balance(REACTIVE, feeder.node_names, circuit.net(circuit.q, q_sent, q_arriving), circuit.base_mva)
    # Near 1 pu, V² is 2 V - 1.
    return PowerFlow(v.value, (bend * (2 * g)).summed(0) * circuit.base_mva, v * 2 - circuit.live)
