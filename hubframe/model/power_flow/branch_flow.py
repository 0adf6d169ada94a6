"""The branch-flow (DistFlow) equations of a radial feeder, and LinDistFlow, which leaves out their losses.

Their one nonlinear equation becomes a second-order cone, which the solver first relaxes and then makes exact.
docs/exact.md derives them.
"""

from functools import partial

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Terms
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.model.builder import Builder
from hubframe.model.cone_family import ConeFamily
from hubframe.model.constraint_groups import NetworkLimit
from hubframe.model.power_flow.branch_ends import BranchEnds, branch_ends
from hubframe.model.power_flow.circuit import Circuit, PowerFlow
from hubframe.model.power_flow.flow_estimates import flow_sizes, idle_slopes
from hubframe.program.cones import Kind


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
    plain &= ~np.isin(ratings.branch, [branch for branch, _ in feeder.tapped.values()])[:, None]
    cap = np.full(loading.shape, np.inf)
    cap[ratings.branch[plain[:, 0]], 0] = 1 / squared[plain]
    current = builder.variable("l", builder.coords("branch", feeder.branch_names), 0, cap)
    p, q, u, v, ends = _branch_flow(builder, circuit, current)
    if (switches := circuit.switches) is not None:
        through = current[feeder.fixed :] - switches.closed * (switches.most_mva / circuit.base_mva) ** 2
        builder.rows("network.switched l", through, "<=", builder.coords("switch", feeder.branch_names[feeder.fixed :]))

    at, cross = ratings.branch, 2 * per_current * per_voltage.conj()
    share = current[at] * squared + u[at] * np.abs(per_voltage) ** 2 + p[at] * cross.real + q[at] * cross.imag
    allowed = ends.squared_rating[at + len(feeder.parent) * ratings.end]
    rows = builder.rows("network.rating", share - allowed, "<=", builder.coords("rating", ratings.element), ~plain)
    columns = np.where(plain, current[at].labels[..., 0], NO_VARIABLE)
    one = np.ones(1)
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", rows, True, one, one, 2))
    builder.limits.append(NetworkLimit("loading", ratings.element, "upper", columns, False, one, cap[at], 2))

    weight = np.abs(circuit.impedance) * circuit.base_mva
    sizes = partial(flow_sizes, circuit, loading, ends.least_share)
    builder.cones.append(ConeFamily(Kind.LINE, p, q, current, u, weight, loading, sizes, (idle_slopes(circuit),)))
    return _of_branch_flow(circuit, v, ends, (current * circuit.impedance.real).summed(0))


def lindistflow(builder: Builder, circuit: Circuit) -> PowerFlow:
    """The branch-flow equations without losses; ratings hold at nominal voltage."""
    ratings = circuit.feeder.ratings
    no_current = Terms.of_constant(np.zeros((len(circuit.impedance), builder.steps)))
    p, q, _, v, ends = _branch_flow(builder, circuit, no_current)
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
    return _of_branch_flow(circuit, v, ends, 0.0)


def _of_branch_flow(circuit: Circuit, v: Terms, ends: BranchEnds, series_losses: Terms | float) -> PowerFlow:
    lossy = np.flatnonzero(circuit.shunt.real)
    losses = (v * circuit.shunt.real)[lossy].summed(0) + _drawn_at_ends(circuit, ends)[0].summed(0) + series_losses
    return PowerFlow(lambda x: np.sqrt(np.maximum(v.value(x), 0)), losses * circuit.base_mva, v)


def _branch_flow(builder: Builder, circuit: Circuit, current: Terms) -> tuple[Terms, Terms, Terms, Terms, BranchEnds]:
    feeder, z, y, switches = circuit.feeder, circuit.impedance, circuit.shunt, circuit.switches
    branches, count, fixed = builder.coords("branch", feeder.branch_names), len(z), slice(feeder.fixed)
    p, q = builder.variable("p", branches), builder.variable("q", branches)
    v = circuit.voltage(builder, "v", power=2)
    ends = branch_ends(builder, feeder, v, partial(circuit.span_at, builder, v), switches.closed if switches else None)
    u = ends.squared_voltage[:count] * feeder.ratio[:, None] ** -2.0
    drop = (p * z.real + q * z.imag) * 2 - current * np.abs(z) ** 2
    drops = builder.rows("network.voltage drop", u - drop - ends.squared_voltage[count:], "=", branches)
    drawn_p, drawn_q = _drawn_at_ends(circuit, ends)
    net_p = circuit.net(circuit.p - v * y.real - drawn_p, p, p - current * z.real)
    net_q = circuit.net(circuit.q + v * y.imag - drawn_q, q, q - current * z.imag)
    balances = [
        builder.balance(c, feeder.node_names, net, circuit.base_mva) for c, net in ((POWER, net_p), (REACTIVE, net_q))
    ]
    if switches is not None:
        switches.limit_flows(builder, feeder, p[feeder.fixed :], q[feeder.fixed :], circuit.base_mva)
    # A power flow is the obvious first basis, and spares the simplex method a pivot for each of its variables.
    builder.basic.extend(terms.labels.ravel() for terms in (p[fixed], q[fixed], current, v[feeder.child[fixed]]))
    builder.tight.extend([drops[fixed].ravel(), *(rows[feeder.child[fixed]].ravel() for rows in balances)])
    return p, q, u, v, ends


def _drawn_at_ends(circuit: Circuit, ends: BranchEnds) -> tuple[Terms, Terms]:
    """By node, the active and reactive power of the shunts behind switches and taps."""
    feeder, y = circuit.feeder, circuit.feeder.end_shunts.reshape(-1, 1) / circuit.base_mva
    at = np.flatnonzero(y)
    nodes, seen, count = np.r_[feeder.parent, feeder.child][at], ends.squared_voltage[at], len(feeder.node_names)
    return (seen * y[at].real).gathered(nodes, count), (seen * -y[at].imag).gathered(nodes, count)
