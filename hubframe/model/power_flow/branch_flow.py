"""The network models. Each adds the power balances, and returns how to read its voltages from a solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Floats, Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.errors import listing
from hubframe.model.builder import NetworkLimit, Sketch
from hubframe.model.cone_family import ConeFamily
from hubframe.model.power_flow.circuit import Circuit, electrical_parts
from hubframe.program.cones import Kind

# Angles across a line are milliradians, so the tangents of the cosine are spaced geometrically.
_TANGENT_ANGLES = np.geomspace(1e-4, 0.05, 10)
# In per unit, on a base near the feeder's flows.
_SMALLEST_FLOW, _LARGEST_FLOW, _ENDLESS_FLOW = 1e-3, 2.0, 100.0


@dataclass(frozen=True)
class PowerFlow:
    """What the rest of the model reads from a network model's variables."""

    voltages: Callable[[Floats], Floats] | None = None
    """From a solution, in pu as (nodes, steps)."""
    losses_mw: Terms | None = None
    """By step."""


@dataclass(frozen=True)
class NetworkModel:
    add: Callable[[Sketch, Circuit], PowerFlow]
    hexagons: bool = False
    """Holds apparent power by the paper's hexagon, not by the circle."""


def single_bus(sketch: Sketch) -> None:
    for carrier in ELECTRICAL:
        if parts := electrical_parts(sketch):
            supplies = (part.injections[carrier].summed(0) for part in parts)
            sketch.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, sketch.steps)))))


def copperplate(sketch: Sketch, circuit: Circuit) -> PowerFlow:
    """One bus for each feeder."""
    feeder = circuit.feeder
    roots = [feeder.node_names[root] for root in feeder.root]
    for carrier, injection in ((POWER, circuit.p), (REACTIVE, circuit.q)):
        sketch.balance(carrier, roots, injection.gathered(feeder.tree, len(roots)), circuit.base_mva)
    return PowerFlow()


def exact(sketch: Sketch, circuit: Circuit) -> PowerFlow:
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
    current = sketch.variable("l", sketch.coords("branch", feeder.branch_names), 0, cap)
    p, q, u, v = _branch_flow(sketch, circuit, current)

    at, cross = ratings.branch, 2 * per_current * per_voltage.conj()
    share = current[at] * squared + u[at] * np.abs(per_voltage) ** 2 + p[at] * cross.real + q[at] * cross.imag
    rows = sketch.rows("network.rating", share - 1, "<=", sketch.coords("rating", ratings.element), ~plain)
    columns = np.where(plain, current[at].labels[..., 0], NO_VARIABLE)
    one = np.ones(1)
    sketch.limits.append(NetworkLimit("loading", ratings.element, "upper", rows, True, one, one, 2))
    sketch.limits.append(NetworkLimit("loading", ratings.element, "upper", columns, False, one, cap[at], 2))

    weight = np.abs(circuit.impedance) * circuit.base_mva
    sizes = partial(_flow_sizes, circuit, loading)
    sketch.cones.append(ConeFamily(Kind.LINE, p, q, current, u, weight, loading, sizes, (_idle_slopes(circuit),)))
    return _of_branch_flow(circuit, v, (current * circuit.impedance.real).summed(0))


def lindistflow(sketch: Sketch, circuit: Circuit) -> PowerFlow:
    """The branch-flow equations without losses; ratings hold at nominal voltage."""
    ratings = circuit.feeder.ratings
    p, q, _, v = _branch_flow(sketch, circuit, Terms.of_constant(np.zeros((len(circuit.impedance), sketch.steps))))
    per_current, per_voltage, at = (
        (ratings.per_current * circuit.base_mva)[:, None],
        ratings.per_voltage[:, None],
        ratings.branch,
    )
    real = p[at] * per_current.real + q[at] * per_current.imag + per_voltage.real
    imaginary = p[at] * per_current.imag - q[at] * per_current.real + per_voltage.imag
    loading = sketch.variable("loading", sketch.coords("rating", ratings.element), 0, 1)
    sketch.cones.append(ConeFamily(Kind.CIRCLE, real, imaginary, loading, loading))
    one = np.ones(1)
    sketch.limits.append(NetworkLimit("loading", ratings.element, "upper", loading.labels[..., 0], False, one, one, 1))
    return _of_branch_flow(circuit, v, 0.0)


def _of_branch_flow(circuit: Circuit, v: Terms, series_losses: Terms | float) -> PowerFlow:
    lossy = np.flatnonzero(circuit.shunt.real)
    losses = (v * circuit.shunt.real)[lossy].summed(0) + series_losses
    return PowerFlow(lambda x: np.sqrt(np.maximum(v.value(x), 0)), losses * circuit.base_mva)


def _branch_flow(sketch: Sketch, circuit: Circuit, current: Terms) -> tuple[Terms, Terms, Terms, Terms]:
    feeder, z, y = circuit.feeder, circuit.impedance, circuit.shunt
    branches = sketch.coords("branch", feeder.branch_names)
    p, q = sketch.variable("p", branches), sketch.variable("q", branches)
    v = circuit.voltage(sketch, "v", power=2)
    u = v[feeder.parent] * feeder.ratio[:, None] ** -2.0
    drop = (p * z.real + q * z.imag) * 2 - current * np.abs(z) ** 2
    drops = sketch.rows("network.voltage drop", u - drop - v[feeder.child], "=", branches)
    net_p = circuit.net(circuit.p - v * y.real, p, p - current * z.real)
    net_q = circuit.net(circuit.q + v * y.imag, q, q - current * z.imag)
    balances = [
        sketch.balance(c, feeder.node_names, net, circuit.base_mva) for c, net in ((POWER, net_p), (REACTIVE, net_q))
    ]
    # A power flow is the obvious first basis, and spares the simplex method a pivot for each of its variables.
    sketch.basic = np.concatenate([terms.labels.ravel() for terms in (p, q, current, v[feeder.child])])
    sketch.tight = np.concatenate([drops, *(rows[feeder.child] for rows in balances)]).ravel()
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


def paper(sketch: Sketch, circuit: Circuit) -> PowerFlow:
    """Equations (42) and (43) in both directions, with `bend` = |y| (1 - ψ) above the tangents of the cosine."""
    feeder, ratings = circuit.feeder, circuit.feeder.ratings
    lacking = [f"{feature} ({element})" for feature, element in feeder.features.items()]
    lacking += [
        f"a branch without impedance ({feeder.branch_names[at]})" for at in np.flatnonzero(feeder.impedance == 0)
    ]
    if lacking:
        message = f"the paper model cannot represent {listing(lacking, most=5)}. Use the exact model."
        raise sketch.case.origin.error(["network"], message)
    size = 1 / np.abs(circuit.impedance)
    g, b = circuit.impedance.real * size, -circuit.impedance.imag * size
    branches = sketch.coords("branch", feeder.branch_names)

    # Scaled by |y|, the angle and the voltage difference are of the size of the flows.
    angle, difference = sketch.variable("angle", branches), sketch.variable("difference", branches)
    v = circuit.voltage(sketch, "vm", power=1)
    sketch.rows("network.voltage drop", v[feeder.parent] - v[feeder.child] - difference * (1 / size), "=", branches)

    # (11): the loss 2 g (1 - ψ) is r I², so a cap on it is a cap on the current.
    scale = 1 / (2 * size[ratings.branch] * (np.abs(ratings.per_current)[:, None] * circuit.base_mva) ** 2)
    cap = np.full(size.shape, np.inf)
    np.minimum.at(cap, ratings.branch, scale)
    bend = sketch.variable("bend", branches, 0, np.minimum(cap, size))
    columns = np.where(scale == cap[ratings.branch], bend[ratings.branch].labels[..., 0], NO_VARIABLE)
    sketch.limits.append(NetworkLimit("loading", ratings.element, "upper", columns, False, np.ones(1), scale, 2))

    touch = np.concatenate([-_TANGENT_ANGLES, _TANGENT_ANGLES])[:, None, None]
    tangent = angle * np.sin(touch) + size * (1 - np.cos(touch) - touch * np.sin(touch))
    by_angle = sketch.coords("branch", feeder.branch_names, ("tangent", touch.ravel()))
    sketch.rows("network.cosine", (bend - tangent) * (1 / np.abs(touch)), ">=", by_angle)

    p_sent, p_arriving = (difference + bend) * g - angle * b, (difference - bend) * g - angle * b
    q_sent, q_arriving = (difference + bend) * -b - angle * g, (difference - bend) * -b - angle * g
    sketch.balance(POWER, feeder.node_names, circuit.net(circuit.p, p_sent, p_arriving), circuit.base_mva)
    sketch.balance(REACTIVE, feeder.node_names, circuit.net(circuit.q, q_sent, q_arriving), circuit.base_mva)
    return PowerFlow(v.value, (bend * (2 * g)).summed(0) * circuit.base_mva)


MODELS = {
    "exact": NetworkModel(exact),
    "paper": NetworkModel(paper, hexagons=True),
    "lindistflow": NetworkModel(lindistflow),
    "copperplate": NetworkModel(copperplate),
}
