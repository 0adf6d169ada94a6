"""Clarabel, an interior-point method, on a program's cone relaxation."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Kind
from hubframe.program.program import Program
from hubframe.program.solution import Duals, Status
from hubframe.solver.clock import Clock, Stopped
from hubframe.solver.engines.relaxed import Relaxed, least
from hubframe.solver.presolve import Presolved

_TOLERANCE = 1e-8
_ACCEPTABLE = 1e-6
"""For residuals and the gap where it stops short of the tolerance, as it often does at the limit of precision."""
_NEAR, _NARROWEST = 2e-7, 1e-4
_OPTIONS = {
    "verbose": False,
    "direct_solve_method": "qdldl",
    "max_iter": 200,
    "max_threads": 1,
    "presolve_enable": False,
    "chordal_decomposition_enable": False,
    "tol_feas": _TOLERANCE,
    "tol_gap_abs": _TOLERANCE,
    "tol_gap_rel": _TOLERANCE,
}
_PROOFS = {"PrimalInfeasible": Status.INFEASIBLE, "DualInfeasible": Status.UNBOUNDED}


class Clarabel:
    """One program in Clarabel's form, `limit - matrix @ x` in a product of cones. Only the cost may change."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock = program, clock
        self._presolved = presolved = Presolved(program)
        small, free, cones = presolved.program, presolved.columns, program.cones
        self._equal = np.flatnonzero(small.row_lower == small.row_upper)
        self._above, self._below = (
            np.flatnonzero(np.isfinite(limit) & (small.row_lower < small.row_upper))
            for limit in (small.row_upper, small.row_lower)
        )
        capped, floored = (np.flatnonzero(free & np.isfinite(bound)) for bound in (small.upper, small.lower))
        identity = sparse.eye_array(program.columns, format="csr")
        blocks = [
            (small.matrix[self._equal], small.row_upper[self._equal]),
            (small.matrix[self._above], small.row_upper[self._above]),
            (-small.matrix[self._below], -small.row_lower[self._below]),
            (identity[capped], small.upper[capped]),
            (-identity[floored], -small.lower[floored]),
        ]
        self._linear = sum(len(limit) for _, limit in blocks)
        self._sets = [clarabel.ZeroConeT(len(self._equal)), clarabel.NonnegativeConeT(self._linear - len(self._equal))]
        self._forms = []
        for is_circle in (False, True):
            which = np.flatnonzero(presolved.cones & ((cones.kind == Kind.CIRCLE) == is_circle))
            form = _standard_form(cones.scale[which], is_circle)
            matrix, const = cones.combined(np.repeat(which, form.shape[1]), list(form.reshape(-1, 4).T))
            blocks.append((-matrix, const))
            self._sets += [clarabel.SecondOrderConeT(form.shape[1])] * len(which)
            self._forms.append((which, form))
        matrix = sparse.vstack([matrix for matrix, _ in blocks], format="csr")
        limit = np.concatenate([limit for _, limit in blocks]) - matrix @ presolved.start()
        # It starts with every slack near 1, so a far limit or a narrow range costs iterations unless it is scaled.
        self._row_scale = np.ones(len(limit))
        inequalities = slice(len(self._equal), self._linear)
        self._row_scale[inequalities] = 1 / np.maximum(np.abs(limit[inequalities]), 1)
        ranges = np.clip(presolved.upper - presolved.lower, _NARROWEST, 1)[np.r_[capped, floored]]
        self._row_scale[self._linear - len(ranges) : self._linear] /= ranges
        matrix, self._limit = sparse.diags_array(self._row_scale) @ matrix, self._row_scale * limit
        self._matrix = sparse.csc_matrix(matrix[:, np.flatnonzero(free)])
        self._matrix.eliminate_zeros()

    def solve(self, cost: Floats, *, careful: bool = False) -> Relaxed:
        """`careful` refines each linear solve, which takes twice as long."""
        presolved = self._presolved
        if presolved.is_infeasible:
            return Relaxed(Status.INFEASIBLE)
        if not presolved.columns.any():
            return Relaxed(Status.UNKNOWN)
        own = cost[presolved.columns]
        # Costs run from a line's losses to shedding. This puts both ends equally far from 1.
        unit = float(np.sqrt(np.abs(own).max())) or 1.0
        answer, info = self._run(own / unit, careful)
        if (proof := _PROOFS.get(str(answer.status))) is not None:
            return Relaxed(proof)
        x = presolved.start()
        x[presolved.columns] = answer.x
        multipliers = unit * self._row_scale * np.array(answer.z)
        if not (np.isfinite(x).all() and np.isfinite(multipliers).all()):
            return Relaxed(Status.UNKNOWN)
        duals, bound = self._duals(multipliers, cost, x)
        error = max(info.res_primal, info.res_dual, min(info.gap_abs, info.gap_rel))
        status = Status.OPTIMAL if error <= _ACCEPTABLE else Status.UNKNOWN
        return Relaxed(status, self._cleaned(x), bound if info.res_dual <= 10 * _ACCEPTABLE else -np.inf, duals)

    def _run(self, cost: Floats, careful: bool) -> tuple[Any, Any]:
        self._clock.check()
        settings = clarabel.DefaultSettings()
        for name, value in (_OPTIONS | {"iterative_refinement_enable": careful}).items():
            setattr(settings, name, value)
        no_squares = sparse.csc_matrix((len(cost), len(cost)))
        solver = clarabel.DefaultSolver(no_squares, cost, self._matrix, self._limit, self._sets, settings)
        with self._clock.polled() as should_stop:
            solver.set_termination_callback(lambda _: should_stop())
            answer = solver.solve()
        if str(answer.status) == "CallbackTerminated":
            raise Stopped
        return answer, solver.get_info()

    def _duals(self, multipliers: Floats, cost: Floats, x: Floats) -> tuple[Duals, float]:
        """The multipliers of the original program, and the value of its Lagrangian dual at them, which is a bound."""
        presolved, cones = self._presolved, self._program.cones
        small = presolved.program
        rows, of_cones = np.zeros(len(small.row_lower)), np.zeros((4, len(cones)))
        first = 0
        for which, sign in ((self._equal, -1), (self._above, -1), (self._below, 1)):
            rows[which] += sign * multipliers[first : first + len(which)]
            first += len(which)
        first = self._linear
        for which, form in self._forms:
            count = form.shape[0] * form.shape[1]
            of_cones[:, which] = np.einsum(
                "cr,crp->pc", multipliers[first : first + count].reshape(form.shape[:2]), form
            )
            first += count
        share, constant = cones.weighted_sum(of_cones)
        reduced = cost - share - rows @ small.matrix
        # What is left on a column with no bound is the dual residual. It is charged for a range well around the point.
        reach = 1 + np.abs(x)
        lower = np.where(np.isinf(presolved.lower), x - reach, presolved.lower)
        upper = np.where(np.isinf(presolved.upper), x + reach, presolved.upper)
        bound = least(rows, small.row_lower, small.row_upper) + least(reduced, lower, upper) - constant
        return Duals(*presolved.original_duals(rows, cost - share), of_cones), bound

    def _cleaned(self, x: Floats) -> Floats:
        """An interior point is never quite on a bound. This moves what is very near one, or near zero, onto it."""
        program, presolved = self._program, self._presolved
        lower, upper = presolved.lower, np.maximum(presolved.upper, presolved.lower)
        x = np.clip(x, lower, upper)
        ends = np.array([lower, upper, np.clip(0, lower, upper)])
        nearest = np.take_along_axis(ends, np.abs(ends - x).argmin(axis=0)[None], axis=0)[0]
        distance = np.abs(nearest - x)
        distance[_line_columns(program)] = np.inf
        moves = np.where(distance < _NEAR * min(program.size_mva or 1.0, 1.0), nearest - x, 0)
        # Many small moves in one row, or a large coefficient, could add up to more than the row may be off.
        moves[abs(program.matrix).T @ (np.abs(program.matrix @ moves) > 2 * _NEAR) > 0] = 0
        return presolved.with_switches(np.where(moves != 0, nearest, x))


def _line_columns(program: Program) -> Ints:
    cone, column = program.cones.incidence()
    return np.asarray(column[program.cones.kind[cone] == Kind.LINE])


def _standard_form(scale: Floats, is_circle: bool) -> Floats:
    """Each row of a cone t >= |u| as factors of x1, x2, a and b: (cones, rows, 4).

    x1² + x2² <= a b is the cone ((a + b) / 2, x1, x2, (a - b) / 2). With x divided by the scale and `a` by its
    square, a and b are of one size, so that their sum and difference lose no digits.
    """
    if is_circle:
        return np.broadcast_to([[0, 0, 0.5, 0.5], [1, 0, 0, 0], [0, 1, 0, 0]], (len(scale), 3, 4))
    form = np.array([[0, 0, 0.5, 0.5], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, -0.5]])
    return np.asarray(form * scale[:, None, None] ** np.array([-1.0, -1.0, -2.0, 0.0]))
