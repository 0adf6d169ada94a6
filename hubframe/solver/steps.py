"""Splits a program into its steps, from the matrix alone, and solves one step by branch and bound."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.cones import Tangents
from hubframe.program.program import NO_STEP, Program
from hubframe.solver.clock import Clock
from hubframe.solver.engines.highs import Verdict
from hubframe.solver.outer_approximation import Relaxation
from hubframe.solver.rounding import Rounding

_MOST_NODES = 150
_MOST_NEIGHBOURS = 12
_MOST_CUT_ROUNDS = 8
_LOOSENESS = 10.0

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Split:
    """The step of each column and row; NO_STEP for those that tie steps together, such as a store's level."""

    column_step: Ints
    row_step: Ints


def split(program: Program) -> Split | None:
    """None where a cone spans steps."""
    matrix, continuous = program.matrix, ~program.integer
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    in_cones = program.cones.matrix.tocoo()
    if (program.step[in_cones.col] != program.cones.step[in_cones.row // 4]).any():
        return None
    local = _common_step(pattern, program.step) != NO_STEP
    # A variable that its step holds by bounds alone, such as a start, is better left to the rows that link steps.
    inner = continuous & (pattern.T @ (local & (pattern @ continuous > 1)) > 0)
    inner[in_cones.col] = True
    inner |= program.integer & (pattern.T @ (local & (pattern @ inner > 0)) > 0)
    column_step = np.where(inner, program.step, NO_STEP)
    return Split(column_step, _common_step(pattern, column_step))


def _common_step(pattern: sparse.csr_array, step: Ints) -> Ints:
    count = np.maximum(np.diff(pattern.indptr), 1)
    mean = (pattern @ step.astype(float)) / count
    same = np.isclose((pattern @ step.astype(float) ** 2) / count, mean**2, rtol=1e-13, atol=1e-6)
    return np.where(same & (np.diff(pattern.indptr) > 0), mean.round(), NO_STEP).astype(np.int64)


@dataclass(frozen=True)
class Priced:
    bound: float
    """No point of the step that has whole integers costs less."""
    points: list[Floats]


class StepProblem:
    def __init__(
        self, program: Program, parts: Split, step: int, tangents: Tangents, decisions: Mask, clock: Clock
    ) -> None:
        self.step = step
        self.columns = columns = np.flatnonzero(parts.column_step == step)
        rows, self.cones = np.flatnonzero(parts.row_step == step), np.flatnonzero(program.cones.step == step)
        own = program.subset(columns, rows, self.cones, tangents[program.cones.step[tangents.cone] == step])
        self._program = replace(own, step=0 * own.step, cones=replace(own.cones, step=0 * own.cones.step))
        self.lp = Relaxation(self._program, clock)
        self._rounding = Rounding(self._program, decisions[columns])
        self.tried: set[bytes] = set()

    def solve(self, cost: Floats, tolerance: float) -> Priced:
        """Depth first, since the last basis is then the nearest."""
        lp, integers = self.lp, self.lp.integers
        lp.set_cost(cost)
        open_nodes = [(-math.inf, self._program.lower[integers], self._program.upper[integers])]
        best, bound, points = math.inf, math.inf, []
        for _ in range(_MOST_NODES):
            if not open_nodes:
                break
            value, lower, upper = open_nodes.pop()
            if value < best - tolerance:
                lp.restrict(integers, lower, upper)
                value, x = self._node(cost, value, best - tolerance)
                if x is not None:
                    rounded = self._rounding.round(x)
                    if len(rounded.stubborn):
                        at = int(np.searchsorted(integers, self._rounding.hardest(x, rounded)))
                        down, up = upper.copy(), lower.copy()
                        down[at], up[at] = np.floor(x[integers[at]]), np.ceil(x[integers[at]])
                        children = [(value, lower, down), (value, up, upper)]
                        open_nodes += children if rounded.x[integers[at]] > x[integers[at]] else children[::-1]
                        continue
                    points.append(rounded.x)
                    best = value
            bound = min(bound, value)
        if points:
            points += self._neighbours(cost, points)
        return Priced(min([bound, *(node[0] for node in open_nodes)]), points)

    def _neighbours(self, cost: Floats, points: list[Floats]) -> list[Floats]:
        """The best point with one decision turned, where that is new. The master needs them to weigh starts."""
        lp, decisions, found = self.lp, self._rounding.decisions, []
        self.tried.update(point[decisions].tobytes() for point in points)
        lp.release()
        free = np.flatnonzero(self._program.upper[decisions] - self._program.lower[decisions] == 1)
        for at in free[:_MOST_NEIGHBOURS]:
            turned = points[-1][decisions]
            turned[at] = self._program.lower[decisions[at]] + self._program.upper[decisions[at]] - turned[at]
            if turned.tobytes() not in self.tried:
                self.tried.add(turned.tobytes())
                lp.fix(decisions, turned)
                if (x := self._node(cost, -math.inf, math.inf)[1]) is not None:
                    found.append(x)
        return found

    def _node(self, cost: Floats, inherited: float, cutoff: float) -> tuple[float, Floats | None]:
        """The node's bound, and its point if that is worth going on with."""
        lp, value, x = self.lp, inherited, None
        for _ in range(_MOST_CUT_ROUNDS):
            if (x := lp.solve()) is None:
                return (math.inf if lp.verdict is Verdict.INFEASIBLE else value), None
            if (value := float(cost @ x)) >= cutoff:
                return value, None
            errors = lp.accuracy.measure(x, _LOOSENESS)
            if not len(errors.wanted):
                break
            lp.add(lp.accuracy.tangents(errors))
        return value, x


class Steps:
    """A problem for each step, and the rows and columns that are left over."""

    def __init__(self, lp: Relaxation, parts: Split, decisions: Ints, threads: int) -> None:
        program, self._threads = lp.program, threads
        self.rows = np.flatnonzero(parts.row_step == NO_STEP)
        self.links = sparse.csc_array(program.matrix[self.rows])
        self.outer = np.flatnonzero(parts.column_step == NO_STEP)
        is_decision = np.isin(np.arange(program.columns), decisions) | (np.diff(self.links.indptr) > 0)
        steps = np.unique(parts.column_step[parts.column_step != NO_STEP]).tolist()
        self.problems = [StepProblem(program, parts, step, lp.tangents, is_decision, lp.clock) for step in steps]

    def map(self, work: Callable[[StepProblem], Answer], problems: Iterable[StepProblem]) -> list[Answer]:
        """Steps share nothing, so threads change the time and not the answer."""
        if self._threads == 1:
            return [work(problem) for problem in problems]
        with ThreadPoolExecutor(self._threads) as pool:
            return list(pool.map(work, problems))
