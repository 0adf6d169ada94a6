"""The final check of a point against the program as it was built. It shares no code with the solver."""

import numpy as np

from hubframe.algebra.terms import Floats, Mask
from hubframe.program.cones import A, Kind
from hubframe.program.program import Program
from hubframe.program.scaling import Scaling

_LINEAR = 1e-6
"""For rows and bounds, as a share of their size, plus what counts as 1 in a case of this size."""
_LOSSES = 4.0
"""Times what the solver aims for, which still leaves the AC check room."""
_RATING, _COST = 5e-4, 1e-6


def faults_of(program: Program, x: Floats, cost: float) -> list[str]:
    """What is wrong with a point and its claimed cost. Empty if it is feasible within the tolerances."""
    if x.shape != program.cost.shape or not np.isfinite(x).all():
        return ["values"]
    whole, scaling = x[program.integer], Scaling.of(program)
    holds = {
        "bounds": not _outside(x, program.lower, program.upper, 1 / scaling.columns + np.abs(x)).any(),
        "integrality": (whole == whole.round()).all(),
        "rows": not broken_rows(program, x, scaling).any(),
        "cones": _cones_hold(program, x, scaling),
        "cost": abs(program.cost_of(x) - cost) <= 1e-9 * (1 + np.abs(program.cost) @ np.abs(x) + abs(program.offset)),
    }
    return [name for name, good in holds.items() if not good]


def broken_rows(program: Program, x: Floats, scaling: Scaling) -> Mask:
    # A big-M term is no part of a row's size: it would excuse any flow through a unit that is off.
    size = 1 / scaling.rows + abs(program.matrix) @ np.abs(x * ~program.integer)
    return _outside(program.matrix @ x, program.row_lower, program.row_upper, size)


def _outside(values: Floats, lower: Floats, upper: Floats, size: Floats) -> Mask:
    return np.asarray(np.maximum(lower - values, values - upper) > _LINEAR * size)


def _cones_hold(program: Program, x: Floats, scaling: Scaling) -> bool:
    cones = program.cones
    values = cones.values(x)
    a = values[A]
    short = cones.least_a(values) - a
    is_circle, is_square = cones.kind == Kind.CIRCLE, cones.kind == Kind.SQUARE
    loss_errors = np.bincount(cones.step, np.abs(short) * cones.weight)
    squares = np.flatnonzero(is_square)
    uncounted = np.abs(cones.part(A, squares)[0] @ program.cost) @ np.maximum(short[squares], 0)
    return bool(
        (loss_errors <= _LOSSES * program.loss_tolerance_mva).all()
        and (cones.loading * (a + short) <= np.maximum(cones.loading * a, 1) + 2 * _RATING).all()
        and (short <= _RATING * np.abs(a) + _LINEAR / scaling.cones)[is_circle].all()
        and uncounted <= _COST * (max(abs(program.cost_of(x)), 1) + len(squares))
    )
