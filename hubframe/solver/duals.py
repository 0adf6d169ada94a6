"""Solves a changed program once more at a schedule's integers and flows, for its multipliers."""

from dataclasses import replace

import numpy as np

from hubframe.program.program import Program
from hubframe.program.scaling import Scaling
from hubframe.program.solution import Point
from hubframe.solver.accuracy import Accuracy
from hubframe.solver.clock import Clock, Stopped
from hubframe.solver.convex_concave import Penalty
from hubframe.solver.relaxation import Fixing, Relaxation, cuts_near
from hubframe.solver.rounding import Rounding

_MOST_ROUNDS = 10


def solve_near(program: Program, point: Point, clock: Clock) -> Point | None:
    """The program may have more columns than the point. None if it has no solution, or the time is up.

    Decisions are fixed. A switch, such as a store's mode, is fixed only where it would not be roundable.
    """
    scaling = Scaling.of(program)
    program, x = scaling.applied(program), np.r_[point.x, np.zeros(program.columns - len(point.x))] * scaling.columns
    program = replace(program, cuts=cuts_near(program, program.cuts, x))
    relaxation, rounding, accuracy = Relaxation(program, clock), Rounding(program), Accuracy(program)
    fixing = Fixing.at(x, point.fixed if relaxation.is_interior_point else rounding.decisions)
    penalty, found = Penalty.at(program, replace(point, x=x)), None
    try:
        for _ in range(_MOST_ROUNDS):
            # A cut's slope is less accurate than its value, so prices need closer ones than the schedule did.
            relaxed = relaxation.solve(fixing, penalty.objective()[0], looseness=0.1)
            if relaxed.x is None or relaxed.duals is None:
                return None
            found = Point(relaxed.x, program.cost_of(relaxed.x), fixing.columns, penalty.price, relaxed.duals)
            fractional, errors = rounding.round(relaxed.x).fractional, accuracy.measure(relaxed.x, looseness=10)
            if not len(fractional) and not errors.inexact.any():
                break
            fixing = fixing.plus(x, fractional)
            penalty = penalty.updated(x, errors, relaxed.duals, lowers=False)
    except Stopped:
        return None
    return found and scaling.undone(found)
