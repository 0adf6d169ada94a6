"""SCIP, which solves the program as it stands, nonconvex lines included, by spatial branch and bound."""

from typing import Any

import numpy as np
import pyscipopt
from scipy import sparse

from hubframe.algebra.terms import Floats
from hubframe.program.cones import X1, X2, A, B, Kind
from hubframe.program.program import Program
from hubframe.program.solution import Status
from hubframe.solver.clock import Clock
from hubframe.solver.engines.highs import MipOutcome

_PROOFS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}


def solve_globally(program: Program, gap: float, seconds: float, clock: Clock) -> MipOutcome:
    """`seconds` includes writing the model, which is slow in Python."""
    began = clock.elapsed
    model, x = _as_model(program, clock)
    seconds = min(max(seconds - (clock.elapsed - began), 0), 1e9)
    model.setParams({"limits/gap": gap, "limits/absgap": gap, "limits/time": seconds, "numerics/feastol": 1e-7})
    model.optimize()
    status, bound = model.getStatus(), model.getDualbound()
    # SCIP catches Ctrl-C itself.
    clock.interrupted |= status == "userinterrupt"
    best = model.getBestSol() if model.getNSols() and status != "unbounded" else None
    return MipOutcome(
        _PROOFS.get(status, Status.UNKNOWN),
        None if best is None else np.array([best[variable] for variable in x]),
        -np.inf if model.isInfinity(abs(bound)) else bound,
        timed_out=status == "timelimit",
    )


def _as_model(program: Program, clock: Clock) -> tuple[Any, list[Any]]:
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar(lb=_finite(lower), ub=_finite(upper), vtype="I" if integer else "C", obj=cost)
        for lower, upper, integer, cost in zip(program.lower, program.upper, program.integer, program.cost, strict=True)
    ]
    model.addObjoffset(program.offset)

    def sums(matrix: sparse.csr_array, const: Floats) -> list[Any]:
        clock.check()
        terms = [a * x[j] for a, j in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)]
        spans = zip(matrix.indptr[:-1], matrix.indptr[1:], const.tolist(), strict=True)
        return [pyscipopt.quicksum(terms[first:end]) + constant for first, end, constant in spans]

    def single(part: Any, least: float | None) -> Any:
        """A square of one variable lets SCIP see the cone, where that of a sum would be multiplied out."""
        if sum(factor != 0 for factor in part.terms.values()) <= 1:
            return part
        variable = model.addVar(lb=least)
        model.addCons(variable == part)
        return variable

    rows = sums(program.matrix, np.zeros(len(program.row_lower)))
    for row, lower, upper in zip(rows, program.row_lower, program.row_upper, strict=True):
        if np.isfinite(lower) or np.isfinite(upper):
            model.addCons(pyscipopt.ExprCons(row, _finite(lower), _finite(upper)))
    cones = program.cones
    parts = (sums(*cones.part(part, np.arange(len(cones)))) for part in (X1, X2, A, B))
    for kind, x1, x2, a, b in zip(cones.kind, *parts, strict=True):
        clock.check()
        x1, x2, a = single(x1, None), single(x2, None), single(a, 0)
        excess = x1 * x1 + x2 * x2 - a * (a if kind == Kind.CIRCLE else single(b, 0))
        model.addCons(excess == 0 if kind == Kind.LINE else excess <= 0)
    return model, x


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
