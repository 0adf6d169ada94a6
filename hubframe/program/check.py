"""The final check of a point against the program as it was built. It shares no code with the solver."""

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.program.cones import A, Kind
from hubframe.program.program import Program

_LINEAR = 1e-6
"""For rows and bounds, as a share of their size, which is 1 at least."""
_LOSSES = 4.0
"""Times what the solver aims for, which still leaves the AC check room."""
_RATING, _COST = 5e-4, 1e-6


def faults_of(program: Program, x: Floats, cost: float) -> list[str]:
    """What is wrong with a point and its claimed cost. Empty if it is feasible within the tolerances."""
    if x.shape != program.cost.shape or not np.isfinite(x).all():
        return ["values"]
    whole = x[program.integer]
    holds = {
        "bounds": _within(x, program.lower, program.upper, 1 + np.abs(x)),
        "integrality": (whole == whole.round()).all(),
        "rows": _within(program.matrix @ x, program.row_lower, program.row_upper, _row_sizes(program, x)),
        "cones": _cones_hold(program, x),
        "cost": abs(program.cost_of(x) - cost) <= 1e-9 * (1 + np.abs(program.cost) @ np.abs(x) + abs(program.offset)),
    }
    return [name for name, good in holds.items() if not good]


def _within(values: Floats, lower: Floats, upper: Floats, size: Floats) -> bool:
    return bool((np.maximum(lower - values, values - upper) <= _LINEAR * size).all())


def _row_sizes(program: Program, x: Floats) -> Floats:
    return np.asarray(1 + abs(program.matrix) @ np.abs(x))


def _cones_hold(program: Program, x: Floats) -> bool:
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
        and (short <= _RATING * np.abs(a) + _LINEAR)[is_circle].all()
        and uncounted <= _COST * (max(abs(program.cost_of(x)), 1) + len(squares))
    )
