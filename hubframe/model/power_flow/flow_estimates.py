"""What is known of the flows before anything is solved. It scales the cones, and gives them their first cuts."""

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.model.power_flow.circuit import Circuit

# In per unit, on a base near the feeder's flows.
_SMALLEST_FLOW, _LARGEST_FLOW, _ENDLESS_FLOW = 1e-3, 2.0, 100.0


def flow_sizes(circuit: Circuit, loading: Floats, share: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each branch and step, the size of its flow and a limit on l, from all that the units behind it can inject.

    `share` is by branch end: the least of its node's V² that it sees.
    """
    feeder, z = circuit.feeder, np.abs(circuit.impedance)
    # The open end of a line has no limits of its own, and stays near the voltage of its other end.
    lowest, highest = np.where(feeder.v_min_pu > 0, feeder.v_min_pu, 0.5), np.minimum(feeder.v_max_pu, 2)
    reach = np.hypot(*(np.abs(terms.span(lower, upper)).max(axis=0) for terms in (circuit.p, circuit.q)))
    reach += np.abs(circuit.shunt) * highest[:, None] ** 2
    ends = np.array([feeder.parent, feeder.child])
    np.add.at(reach, ends, 4 * np.abs(feeder.end_shunts)[..., None] / circuit.base_mva)
    rated, most = 1 / np.maximum(loading, 1e-100), np.zeros((len(z), reach.shape[1]))
    if circuit.switches is not None:
        through = circuit.switches.most_mva / circuit.base_mva
        most[feeder.fixed :] = through**2
        np.add.at(reach, ends[:, feeder.fixed :], through)
    for branch in reversed(range(feeder.fixed)):
        arriving = np.minimum(reach[feeder.child[branch]], 1e50)
        most[branch] = (arriving / lowest[feeder.child[branch]]) ** 2 / share[len(z) + branch]
        reach[feeder.parent[branch]] += arriving + z[branch] * most[branch]
    scale = np.clip(np.sqrt(np.minimum(most, 9 * rated)), _SMALLEST_FLOW, _LARGEST_FLOW)
    return scale, np.where(most < np.minimum(rated, _ENDLESS_FLOW**2), 1.5 * most + _SMALLEST_FLOW**2, np.inf)


def idle_slopes(circuit: Circuit) -> tuple[Floats, Floats]:
    """P/u and Q/u with only the fixed injections, by a few sweeps. On a line that feeds no decision, it is exact."""
    feeder, z = circuit.feeder, circuit.impedance
    fixed = -(circuit.p.const + 1j * circuit.q.const)
    v = np.broadcast_to(feeder.set_point_pu[feeder.tree, None] ** 2, fixed.shape).copy()
    sent = np.zeros((len(z), fixed.shape[1]), dtype=complex)
    for _ in range(2):
        drawn = fixed + v * circuit.shunt.conj()
        for branch in reversed(range(feeder.fixed)):
            arriving, child = drawn[feeder.child[branch]], feeder.child[branch]
            sent[branch] = arriving + np.clip(np.abs(arriving) ** 2 / v[child], 0, 1e4) * z[branch]
            drawn[feeder.parent[branch]] += sent[branch]
        for branch in range(feeder.fixed):
            u = v[feeder.parent[branch]] / feeder.ratio[branch] ** 2
            v[feeder.child[branch]] = np.clip(u - 2 * (sent[branch] * z[branch].conj()).real, 0.8, 1.3)
    slopes = sent / (v[feeder.parent] / feeder.ratio[:, None] ** 2)
    return slopes.real, slopes.imag
