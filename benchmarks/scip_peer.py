"""The true nonconvex problem in SCIP: hubframe's linear rows, with each cone as a quadratic equation or inequality."""

from typing import Any

import numpy as np
import pyscipopt
from scipy import sparse

from hubframe.program.cones import Kind
from hubframe.program.program import Program


def build(program: Program) -> tuple[Any, list[Any]]:
    """The model, and a variable for each column."""
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar(lb=_finite(lower), ub=_finite(upper), vtype="I" if integer else "C", obj=cost)
        for lower, upper, integer, cost in zip(program.lower, program.upper, program.integer, program.cost, strict=True)
    ]
    model.addObjoffset(program.offset)
    for row, lower, upper in zip(_rows(program.matrix, x), program.row_lower, program.row_upper, strict=True):
        model.addCons(pyscipopt.ExprCons(row, _finite(lower), _finite(upper)))

    def single(part: Any, const: float, least: float | None) -> Any:
        """A square of one variable lets SCIP see the cone, where that of a sum would be multiplied out."""
        if len(part.terms) + bool(const) <= 1:
            return part + const
        variable = model.addVar(lb=least)
        model.addCons(variable == part + const)
        return variable

    parts, const = _rows(program.cones.matrix, x), program.cones.const
    for cone, kind in enumerate(program.cones.kind):
        x1, x2, a = (single(parts[4 * cone + at], const[4 * cone + at], 0 if at == 2 else None) for at in range(3))
        b = a if kind == Kind.CIRCLE else single(parts[4 * cone + 3], const[4 * cone + 3], 0)
        excess = x1 * x1 + x2 * x2 - a * b
        model.addCons(excess == 0 if kind == Kind.LINE else excess <= 0)
    return model, x


def solve(model: Any, x: list[Any], gap: float, time_limit: float) -> tuple[np.ndarray | None, float]:
    """The best solution, if any, and the proven bound."""
    model.setParams({"limits/gap": gap, "limits/time": time_limit})
    model.optimize()
    best = model.getBestSol() if model.getNSols() else None
    return None if best is None else np.array([best[variable] for variable in x]), model.getDualbound()


def _rows(matrix: sparse.csr_array, x: list[Any]) -> list[Any]:
    return [
        pyscipopt.quicksum(
            float(matrix.data[at]) * x[matrix.indices[at]] for at in range(first, end) if matrix.data[at]
        )
        for first, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    ]


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
