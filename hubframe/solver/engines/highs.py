"""HiGHS, for LPs and MILPs. Rows, bounds and costs change between solves, and each starts from the last basis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.solution import Status
from hubframe.solver.clock import Clock, Stopped

_Model = highspy.HighsModelStatus
_PRESOLVED_INFEASIBLE = highspy.HighsPresolveStatus.kInfeasible
_FEASIBLE, _DEVEX, _EQUILIBRATE = 2, 1, 2
# Below this a solve is over before Ctrl-C is missed, and polling for it would cost more than it is worth.
_COLUMNS_WORTH_POLLING = 100_000


_PROOFS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
}


@dataclass(frozen=True)
class MipOutcome:
    status: Status
    x: Floats | None
    bound: float
    timed_out: bool


class Highs:
    def __init__(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        matrix: sparse.csr_array,
        row_lower: Floats,
        row_upper: Floats,
        clock: Clock,
    ) -> None:
        self._clock, self.columns = clock, len(cost)
        self._highs = highspy.Highs()
        # Steepest-edge weights and scaling are recomputed whenever rows are added, and cost more than they save.
        self.set_options(
            output_flag=False, threads=1, simplex_dual_edge_weight_strategy=_DEVEX, simplex_scale_strategy=0
        )
        self._highs.addVars(self.columns, lower, upper)
        self.set_cost(cost)
        self.add_rows(matrix, row_lower, row_upper)
        if not self.columns:
            # HiGHS calls a model without columns solved, whatever its rows ask for.
            self._highs.addVar(0, 0)
        if self.columns > _COLUMNS_WORTH_POLLING:
            self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(clock.interrupted))

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            # HiGHS ignores a name or value that it does not know.
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS has no option {name} = {value!r}")

    @property
    def rows(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self._accept(
            self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        )

    def set_cost(self, cost: Floats) -> None:
        self._accept(self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._accept(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_basis(self, basic_columns: Mask, basic_rows: Mask) -> None:
        basis, states = highspy.HighsBasis(), (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic)
        basis.col_status = [states[basic] for basic in basic_columns.tolist()]
        basis.row_status = [states[basic] for basic in basic_rows.tolist()]
        self._highs.setBasis(basis)

    @staticmethod
    def _accept(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise OverflowError("HiGHS refused a coefficient or bound; some value in the case is far too large")

    def _run(self, seconds: float) -> Any:
        # The limit counts all runs of this object.
        self.set_options(time_limit=self._highs.getRunTime() + seconds)
        if self._highs.run() == highspy.HighsStatus.kError and self._highs.getModelStatus() == _Model.kNotset:
            # Other code in this process has started HiGHS's shared workers with another thread count.
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()
        # Left running, our one thread would make others' solves with more threads fail.
        highspy.Highs.resetGlobalScheduler(True)
        if (status := self._highs.getModelStatus()) == _Model.kMemoryLimit:
            raise MemoryError
        return status

    def solve_lp(self) -> Status:
        for presolve in ("choose", "choose", "off"):
            self._clock.check()
            self.set_options(presolve=presolve)
            status = self._run(self._clock.remaining)
            if status == _Model.kInfeasible and self._highs.getModelPresolveStatus() == _PRESOLVED_INFEASIBLE:
                # Presolve can take a feasible LP for infeasible, so its word alone is no proof.
                self.set_options(presolve="off")
                status = self._run(self._clock.remaining)
            if status in _PROOFS:
                return _PROOFS[status]
            if status in (_Model.kTimeLimit, _Model.kInterrupt):
                raise Stopped
            # A worn basis or poor scaling is the usual cause, so start afresh.
            self._highs.clearSolver()
            self.set_options(simplex_scale_strategy=_EQUILIBRATE)
        return Status.UNKNOWN

    def solve_mip(
        self,
        integer: Mask,
        *,
        offset: float,
        gap: float,
        absolute_gap: float | None = None,
        seconds: float,
        start: Floats | None,
        should_stop: Callable[[int, float, float], bool],
    ) -> MipOutcome:
        """`should_stop` is asked with the nodes so far, the best cost and the bound."""
        columns = np.flatnonzero(integer)
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
        self._highs.changeObjectiveOffset(offset)
        self.set_options(mip_rel_gap=gap, mip_abs_gap=absolute_gap or gap, mip_pscost_minreliable=1)
        if start is not None:
            # With a good start, these spend most of the time finding nothing better.
            self.set_options(
                mip_heuristic_run_rens=False,
                mip_heuristic_run_root_reduced_cost=False,
                mip_heuristic_run_feasibility_jump=False,
            )
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        def poll(event: Any) -> None:
            state = event.data_out
            stop = should_stop(state.mip_node_count, state.mip_primal_bound, state.mip_dual_bound)
            event.interrupt(stop or self._clock.interrupted)

        self._highs.cbMipInterrupt.subscribe(poll)
        status, info = self._run(seconds), self._highs.getInfo()
        proof = Status.INFEASIBLE if status == _Model.kUnboundedOrInfeasible else _PROOFS.get(status)
        # Without an incumbent the solution reads as all zeros.
        x = self.x() if info.primal_solution_status == _FEASIBLE else None
        trusted = status in (_Model.kOptimal, _Model.kInterrupt, _Model.kTimeLimit) and len(columns)
        return MipOutcome(
            proof or Status.UNKNOWN, x, info.mip_dual_bound if trusted else -np.inf, status == _Model.kTimeLimit
        )

    def x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value[: self.columns], dtype=float)

    def duals(self) -> tuple[Floats, Floats]:
        """Of the rows and of the columns' bounds."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual, dtype=float), np.array(solution.col_dual[: self.columns], dtype=float)
