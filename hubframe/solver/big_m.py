"""Coefficient tightening for big-M rows, such as p <= p_max * on with a placeholder for p_max.

With a huge rating, a binary that an engine takes for 0 still lets power through. So the rating is replaced by a bound
on p that follows from the other rows, or else from the cost of a known schedule. The optimum stays the same.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.cones import X1, X2, A, B
from hubframe.program.program import Program
from hubframe.program.propagation import propagate
from hubframe.program.scaling import largest_by_row, magnification
from hubframe.program.solution import Status
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import Relaxation

# Times the case's size. HiGHS takes 1e-6 for 0, so up to here what leaks is within the default gap.
_HUGE = 300.0
_ROUNDS = 30


def loose_rows(program: Program) -> Ints:
    """The rows in which a binary has a huge coefficient."""
    continuous = largest_by_row(program.matrix, ~program.integer)
    switching = largest_by_row(program.matrix, _is_binary(program) & (program.lower < program.upper))
    return np.flatnonzero((continuous > 0) & (switching > _HUGE * _size(program) * continuous))


def with_tight_big_m(program: Program, clock: Clock) -> Program:
    """By the bounds that the rows imply."""
    radii = program.cones.part(A, np.arange(len(program.cones)))[0]
    has_loose_circle = (largest_by_row(radii, program.integer) > _HUGE * _size(program)).any()
    return _tightened(program, program.upper, clock) if len(loose_rows(program)) or has_loose_circle else program


def with_cost_cutoff(program: Program, cost: float, clock: Clock) -> Program | None:
    """By the most that the loose rows' variables reach together at this cost or less. None where that gives nothing."""
    columns = np.unique(program.matrix[loose_rows(program)].indices)
    huge = _HUGE * _size(program)
    columns = columns[(program.upper[columns] > huge) & (program.lower[columns] > -huge)]
    if not len(columns):
        return None
    most = np.array([cost + 1e-6 * max(abs(cost), 1) - program.offset])
    capped = program.with_matrix(sparse.csr_array(program.cost[None]), np.array([-np.inf]), most)
    found = Relaxation(capped, clock).solve(cost=np.where(np.isin(np.arange(program.columns), columns), -1.0, 0))
    if found.status is not Status.OPTIMAL:
        return None
    upper = program.upper.copy()
    upper[columns] = np.minimum(upper, program.lower - found.bound - program.lower[columns].sum())[columns]
    return _tightened(program, upper, clock)


def _size(program: Program) -> float:
    """In the scaled program."""
    return program.size_mva * magnification(program) or 1.0


def _is_binary(program: Program) -> Mask:
    return program.integer & (program.lower >= 0) & (program.upper <= 1)


def _tightened(program: Program, upper: Floats, clock: Clock) -> Program:
    start = _with_line_limits(replace(program, upper=upper))
    if (bounds := propagate(start, _ROUNDS, clock.check, _partners(program))) is None:
        return program
    # With room to spare, the new limits never bind, and so take no share of the prices.
    size, continuous = _size(program), ~program.integer
    lower, upper = (
        np.where(continuous & (sign * own > wider), sign * wider, own)
        for sign, own, implied in zip((-1, 1), (program.lower, program.upper), bounds, strict=True)
        for wider in [2 * np.abs(implied) + size]
    )
    ranges = np.abs(program.cones.ranges(lower, upper)).max(axis=0)
    cones = program.cones.with_radii_at_most(np.hypot(ranges[X1], ranges[X2]) + size, _is_binary(program))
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
    is_gate = _is_binary(program)[switch] & (program.lower[flow] == 0) & (of_flow > 0)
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
    is_binary = (_is_binary(program) & (program.lower < program.upper))[column]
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
