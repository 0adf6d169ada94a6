"""Coefficient tightening for big-M rows, such as p <= p_max * on with a placeholder for p_max.

With a huge rating, a binary that an engine takes for 0 still lets power through. So the rating is replaced by a bound
on p that follows from the other rows, or else from the cost of a known schedule. The optimum stays the same.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import X1, X2, A, B, Kind
from hubframe.program.program import Program
from hubframe.program.propagation import propagate
from hubframe.program.scaling import largest_by_row, magnification
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import Relaxation

# Times the case's size. HiGHS takes 1e-6 for 0, so up to here what leaks is within the default gap.
_HUGE = 300.0
_UNTRUSTED = 1e5
_ROUNDS = 30


def loose_rows(program: Program, limit: float = _HUGE) -> Ints:
    """The rows in which a binary has a huge coefficient."""
    continuous = largest_by_row(program.matrix, ~program.integer)
    switching = largest_by_row(program.matrix, program.binary & (program.lower < program.upper))
    return np.flatnonzero((continuous > 0) & (switching > limit * _size(program) * continuous))


def _loose_circles(program: Program, limit: float = _HUGE) -> Ints:
    radii = program.cones.part(A, np.arange(len(program.cones)))[0]
    return np.flatnonzero(largest_by_row(radii, program.integer) > limit * _size(program))


def can_be_trusted(program: Program) -> bool:
    """Whether an engine's optimum is a bound. A cost divided by a huge coefficient passes for no cost at all."""
    return not len(loose_rows(program, _UNTRUSTED)) and not len(_loose_circles(program, _UNTRUSTED))


def without_big_m(program: Program) -> Program:
    """A relaxation with no loose row or circle."""
    rows = np.setdiff1d(np.arange(len(program.row_lower)), loose_rows(program))
    cones = np.setdiff1d(np.arange(len(program.cones)), _loose_circles(program))
    return replace(program.subset(np.arange(program.columns), rows, cones), offset=program.offset)


def with_tight_big_m(program: Program, clock: Clock) -> Program:
    """By the bounds that the rows imply."""
    bounds = np.abs([program.lower, program.upper])[:, ~program.per_unit]
    has_huge_bound = (np.isfinite(bounds) & (bounds > _HUGE * _size(program))).any()
    is_loose = has_huge_bound or len(loose_rows(program)) or len(_loose_circles(program))
    return _tightened(program, program.upper, clock) if is_loose else program


def with_cost_cutoff(program: Program, cost: float, clock: Clock) -> Program | None:
    """By the most that the switched variables reach together at this cost or less. None where that gives nothing."""
    cones, huge, circles = program.cones, _HUGE * _size(program), _loose_circles(program)
    columns = np.r_[program.matrix[loose_rows(program)].indices, cones.part(X1, circles)[0].indices]
    columns = np.unique(columns[(program.upper[columns] > huge) & (program.lower[columns] > -huge)])
    # Reactive power has no sign, but the currents that it causes have.
    currents = cones.part(A, cones.lines if len(circles) else cones.lines[:0])[0].indices
    most = np.array([cost + 1e-6 * max(abs(cost), 1) - program.offset])
    capped = without_big_m(program).with_matrix(sparse.csr_array(program.cost[None]), np.array([-np.inf]), most)
    upper = program.upper.copy()
    for group in filter(len, (columns, currents)):
        found = Relaxation(capped, clock).solve(cost=np.where(np.isin(np.arange(program.columns), group), -1.0, 0))
        room = -found.bound - program.lower[group].sum()
        upper[group] = np.minimum(upper[group], program.lower[group] + room + 1e-6 if np.isfinite(room) else np.inf)
    return None if (upper == program.upper).all() else _tightened(program, upper, clock)


def _size(program: Program) -> float:
    """In the scaled program."""
    return program.size_mva * magnification(program) or 1.0


def _tightened(program: Program, upper: Floats, clock: Clock) -> Program:
    start = _with_line_limits(replace(program, upper=upper))
    if (bounds := propagate(start, _ROUNDS, clock.check, _partners(program))) is None:
        return program
    bounds = _without_circulation(program, *bounds)
    # With room to spare, the new limits never bind, and so take no share of the prices.
    size, continuous = _size(program), ~program.integer
    lower, upper = (
        np.where(continuous & (sign * own > wider), sign * wider, own)
        for sign, own, implied in zip((-1, 1), (program.lower, program.upper), bounds, strict=True)
        for wider in [2 * np.abs(implied) + size]
    )
    ranges = np.abs(program.cones.ranges(lower, upper)).max(axis=0)
    cones = program.cones.with_radii_at_most(np.hypot(ranges[X1], ranges[X2]) + size, program.binary)
    return _with_clipped_coefficients(replace(program, lower=lower, upper=upper, cones=cones))


def _with_line_limits(program: Program) -> Program:
    """P and Q are at most the square root of l v."""
    cones, lines = program.cones, program.cones.lines
    highest = cones.ranges(program.lower, program.upper)[1][:, lines]
    with np.errstate(invalid="ignore"):
        most = np.sqrt(np.nan_to_num(np.minimum(highest[A], cones.most[lines]) * highest[B], nan=np.inf, posinf=np.inf))
    lower, upper = program.lower.copy(), program.upper.copy()
    for part, limit in ((X1, most), (X2, most), (A, cones.most[lines])):
        columns = cones.part(part, lines)[0].indices
        lower[columns], upper[columns] = np.maximum(lower[columns], -limit), np.minimum(upper[columns], limit)
    return replace(program, lower=lower, upper=upper)


def _without_circulation(program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds that some optimum keeps: units with free reactive power at one bus need not work against each other.

    Such a variable has no cost and one equation, and is alone in its part of any circle, so it can always shrink.
    """
    matrix, cones = program.matrix, program.cones
    is_free = (program.cost == 0) & ~program.integer & (program.lower <= 0) & (program.upper >= 0)
    is_free &= np.bincount(matrix.indices, minlength=program.columns) == 1
    for part in (X1, X2, A, B):
        own, const = cones.part(part, np.arange(len(cones)))
        shrinks = (np.diff(own.indptr) == 1) & (const == 0) & (cones.kind == Kind.CIRCLE) & (part in (X1, X2))
        is_free[own[np.flatnonzero(~shrinks)].indices] = False
    rows = np.flatnonzero(program.row_lower == program.row_upper)
    entries = matrix[rows].tocoo()
    reach = np.where(is_free, 0, np.maximum(np.abs(lower), np.abs(upper)))
    needed = np.abs(program.row_lower[rows]) + abs(matrix[rows]) @ reach
    most = np.full(program.columns, np.inf)
    most[entries.col] = np.where(is_free[entries.col], needed[entries.row] / np.abs(entries.data), np.inf)
    return np.fmax(lower, -most), np.fmin(upper, most)


def _one_sided(program: Program) -> tuple[Ints, Floats, sparse.csr_array, Floats]:
    """The inequalities as matrix @ x <= limit, with their positions and the signs that turned them so."""
    rows = np.flatnonzero(np.isinf(program.row_lower) != np.isinf(program.row_upper))
    sign = np.where(np.isinf(program.row_lower[rows]), 1.0, -1.0)
    limit = np.where(sign > 0, program.row_upper[rows], -program.row_lower[rows])
    return rows, sign, sparse.diags_array(sign) @ program.matrix[rows], limit


def _partners(program: Program) -> Ints:
    """Pairs of variables that one binary lets run in turn, such as charging and discharging."""
    _, _, matrix, limit = _one_sided(program)
    pairs = np.flatnonzero(np.diff(matrix.indptr) == 2)
    places = matrix.indptr[pairs] + np.arange(2)[:, None]
    places = np.where(program.integer[matrix.indices[places[0]]], places[::-1], places)
    (flow, switch), (of_flow, of_switch) = matrix.indices[places], matrix.data[places]
    is_gate = program.binary[switch] & (program.lower[flow] == 0) & (of_flow > 0)
    is_gate &= limit[pairs] == np.maximum(of_switch, 0)
    gated = np.full((2, program.columns), -1)
    gated[(of_switch[is_gate] > 0).astype(int), switch[is_gate]] = flow[is_gate]
    one, other = gated[:, (gated >= 0).all(axis=0) & (gated[0] != gated[1])]
    partner = np.full(program.columns, -1)
    partner[one], partner[other] = other, one
    return partner


def _with_clipped_coefficients(program: Program) -> Program:
    """No binary needs to loosen its row by more than the row can be exceeded."""
    rows, sign, matrix, limit = _one_sided(program)
    row, a, column = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr)), matrix.data, matrix.indices
    is_binary = (program.binary & (program.lower < program.upper))[column]
    with np.errstate(invalid="ignore"):
        most = np.where(is_binary | (a == 0), 0, a * np.where(a > 0, program.upper[column], program.lower[column]))
    tightest = limit - np.bincount(row, np.maximum(a, 0) * is_binary, len(rows))
    excess = np.maximum(np.bincount(row, most, len(rows)) - tightest, _size(program))
    clipped = np.where(is_binary, a.clip(-excess[row], excess[row]), a)
    limit = tightest + np.bincount(row, np.maximum(clipped, 0) * is_binary, len(rows))
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_upper[rows[sign > 0]], row_lower[rows[sign < 0]] = limit[sign > 0], -limit[sign < 0]
    others = np.setdiff1d(np.arange(len(row_lower)), rows)
    changed = sparse.csr_array((clipped * sign[row], column, matrix.indptr), shape=matrix.shape)
    whole = sparse.vstack([changed, program.matrix[others]], format="csr")[np.argsort(np.r_[rows, others])]
    return replace(program, matrix=whole, row_lower=row_lower, row_upper=row_upper)
