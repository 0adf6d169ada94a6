"""The branch-flow (DistFlow) equations of a radial feeder, and LinDistFlow, which leaves out their losses.

Their one nonlinear equation becomes a second-order cone, which the solver first relaxes and then makes exact.
docs/exact.md derives them.
"""

from functools import partial

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Floats, Terms
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.model.builder import Builder
from hubframe.model.cone_family import ConeFamily
from hubframe.model.constraint_groups import NetworkLimit
from hubframe.model.power_flow.circuit import Circuit, PowerFlow
from hubframe.program.cones import Kind

# In per unit, on a base near the feeder's flows.
_SMALLEST_FLOW, _LARGEST_FLOW, _ENDLESS_FLOW = 1e-3, 2.0, 100.0


def exact(builder: Builder, circuit: Circuit) -> PowerFlow:
    """The branch-flow equations, which on a tree are the AC equations. With u = v_parent / ratio²:

    P - r l and Q - x l arrive
    v_child = u - 2 (r P + x Q) + (r² + x²) l
    l u = P² + Q²
    """
    feeder, ratings = circuit.feeder, circuit.feeder.ratings
    per_current, per_voltage = (ratings.per_current * circuit.base_mva)[:, None], ratings.per_voltage[:, None]
    squared = np.abs(per_current) ** 2
    loading = np.zeros((len(feeder.parent), 1))
    np.maximum.at(loading, ratings.branch, squared)

    # Without charging or magnetising current, a rating is just a bound on l.
    plain = (per_voltage == 0) & (squared == loading[ratings.branch]) & (squared > 0)
    cap = np.full(loading.shape, np.inf)
    cap[ratings.branch[plain[:, 0]], 0] = 1 / squared[plain]
    current = builder.variable("l", builder.coords("branch", feeder.branch_names), 0, cap)
    p, q, u, v = _branch_flow(builder, circuit, current)

    at, cross = ratings.branch, 2 * per_current * per_voltage.conj()
    share = current[at] * squared + u[at] * np.abs(per_voltage) ** 2 + p[at] * cross.real + q[at] * cross.imag
    rows = builder.rows("network.rating", share - 1, "<=", builder.coords("rating", ratings.element), ~plain)
    columns = np.where(plain, current[at].labels[..., 0], NO_VARIABLE)
    one = np.ones(1)
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", rows, True, one, one, 2))
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", columns, False, one, cap[at], 2))

    weight = np.abs(circuit.impedance) * circuit.base_mva
    sizes = partial(_flow_sizes, circuit, loading)
    builder.cones.append(ConeFamily(Kind.LINE, p, q, current, u, weight, loading, sizes, (_idle_slopes(circuit),)))
    return _of_branch_flow(circuit, v, (current * circuit.impedance.real).summed(0))


def lindistflow(builder: Builder, circuit: Circuit) -> PowerFlow:
    """The branch-flow equations without losses; ratings hold at nominal voltage."""
    ratings = circuit.feeder.ratings
    p, q, _, v = _branch_flow(builder, circuit, Terms.of_constant(np.zeros((len(circuit.impedance), builder.steps))))
    per_current, per_voltage, at = (
        (ratings.per_current * circuit.base_mva)[:, None],
        ratings.per_voltage[:, None],
        ratings.branch,
    )
    real = p[at] * per_current.real + q[at] * per_current.imag + per_voltage.real
    imaginary = p[at] * per_current.imag - q[at] * per_current.real + per_voltage.imag
    loading = builder.variable("loading", builder.coords("rating", ratings.element), 0, 1)
    builder.cones.append(ConeFamily(Kind.CIRCLE, real, imaginary, loading, loading))
    one = np.ones(1)
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", loading.labels[..., 0], False, one, one, 1))
    return _of_branch_flow(circuit, v, 0.0)


def _of_branch_flow(circuit: Circuit, v: Terms, series_losses: Terms | float) -> PowerFlow:
    lossy = np.flatnonzero(circuit.shunt.real)
    losses = (v * circuit.shunt.real)[lossy].summed(0) + series_losses
    return PowerFlow(lambda x: np.sqrt(np.maximum(v.value(x), 0)), losses * circuit.base_mva, v)


def _branch_flow(builder: Builder, circuit: Circuit, current: Terms) -> tuple[Terms, Terms, Terms, Terms]:
    feeder, z, y = circuit.feeder, circuit.impedance, circuit.shunt
    branches = builder.coords("branch", feeder.branch_names)
    p, q = builder.variable("p", branches), builder.variable("q", branches)
    v = circuit.voltage(builder, "v", power=2)
    u = v[feeder.parent] * feeder.ratio[:, None] ** -2.0
    drop = (p * z.real + q * z.imag) * 2 - current * np.abs(z) ** 2
    drops = builder.rows("network.voltage drop", u - drop - v[feeder.child], "=", branches)
    net_p = circuit.net(circuit.p - v * y.real, p, p - current * z.real)
    net_q = circuit.net(circuit.q + v * y.imag, q, q - current * z.imag)
    balances = [
        builder.balance(c, feeder.node_names, net, circuit.base_mva) for c, net in ((POWER, net_p), (REACTIVE, net_q))
    ]
    # A power flow is the obvious first basis, and spares the simplex method a pivot for each of its variables.
    builder.basic.extend(terms.labels.ravel() for terms in (p, q, current, v[feeder.child]))
    builder.tight.extend([drops.ravel(), *(rows[feeder.child].ravel() for rows in balances)])
    return p, q, u, v


def _flow_sizes(circuit: Circuit, loading: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each branch and step, the size of its flow and a limit on l, from all that the units behind it can inject."""
    feeder, z = circuit.feeder, np.abs(circuit.impedance)
    # The open end of a line has no limits of its own, and stays near the voltage of its other end.
    lowest, highest = np.where(feeder.v_min_pu > 0, feeder.v_min_pu, 0.5), np.minimum(feeder.v_max_pu, 2)
    reach = np.hypot(*(np.abs(terms.span(lower, upper)).max(axis=0) for terms in (circuit.p, circuit.q)))
    reach += np.abs(circuit.shunt) * highest[:, None] ** 2
    rated, most = 1 / np.maximum(loading, 1e-100), np.zeros((len(z), reach.shape[1]))
    for branch in np.argsort(feeder.child)[::-1]:
        arriving = np.minimum(reach[feeder.child[branch]], 1e50)
        most[branch] = (arriving / lowest[feeder.child[branch]]) ** 2
        reach[feeder.parent[branch]] += arriving + z[branch] * most[branch]
    scale = np.clip(np.sqrt(np.minimum(most, 9 * rated)), _SMALLEST_FLOW, _LARGEST_FLOW)
    return scale, np.where(most < np.minimum(rated, _ENDLESS_FLOW**2), 1.5 * most + _SMALLEST_FLOW**2, np.inf)


def _idle_slopes(circuit: Circuit) -> tuple[Floats, Floats]:
    """P/u and Q/u with only the fixed injections, by a few sweeps. On a line that feeds no decision, it is exact."""
    feeder, z = circuit.feeder, circuit.impedance
    fixed = -(circuit.p.const + 1j * circuit.q.const)
    v = np.broadcast_to(feeder.set_point_pu[feeder.tree, None] ** 2, fixed.shape).copy()
    order = np.argsort(feeder.child)
    sent = np.zeros((len(order), fixed.shape[1]), dtype=complex)
    for _ in range(2):
        drawn = fixed + v * circuit.shunt.conj()
        for branch in order[::-1]:
            arriving, child = drawn[feeder.child[branch]], feeder.child[branch]
            sent[branch] = arriving + np.clip(np.abs(arriving) ** 2 / v[child], 0, 1e4) * z[branch]
            drawn[feeder.parent[branch]] += sent[branch]
        for branch in order:
            u = v[feeder.parent[branch]] / feeder.ratio[branch] ** 2
            v[feeder.child[branch]] = np.clip(u - 2 * (sent[branch] * z[branch].conj()).real, 0.8, 1.3)
    slopes = sent / (v[feeder.parent] / feeder.ratio[:, None] ** 2)
    return slopes.real, slopes.imag
