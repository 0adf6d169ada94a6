"""From a choice of integers to a schedule: rounding and the convex-concave procedure, taking turns."""

import math

import numpy as np

from hubframe.program.solution import Point, Stage, Status
from hubframe.solver.convex_concave import Penalty
from hubframe.solver.engines.relaxed import Relaxed
from hubframe.solver.relaxation import NOTHING_FIXED, Fixing
from hubframe.solver.state import Search

_MOST_ROUNDS = 40


def refine(
    search: Search,
    stage: Stage,
    fixing: Fixing = NOTHING_FIXED,
    penalty: Penalty | None = None,
    *,
    first: Relaxed | None = None,
    threshold: float = 0.5,
    hasty: bool = False,
    cutoff: float = math.inf,
) -> Point | None:
    """Fix these integers, and the others as they turn out not to be roundable. Offers each schedule that it finds.

    `first` is the solution under this fixing and penalty, if it is known. Decisions round up from `threshold`.
    It goes on while the cost falls. If `hasty`, it leaves all but large gains to later stages.
    It gives up once the relaxation costs more than `cutoff`.
    """
    program, relaxation = search.program, search.relaxation
    penalty = penalty or Penalty.none(program)
    found: Point | None = None
    last_cost, patience = math.inf, 10 if hasty else 0.2
    for round_number in range(_MOST_ROUNDS):
        relaxed, first = first or relaxation.solve(fixing, penalty.objective()[0]), None
        if relaxed.x is None or relaxed.duals is None:
            break
        if not penalty.is_active and relaxed.bound + program.offset > cutoff:
            break
        errors, rounded = search.accuracy.measure(relaxed.x), search.rounding.round(relaxed.x, threshold)
        cost, unroundable = program.cost_of(rounded.x), rounded.fractional
        if relaxed.status is Status.OPTIMAL and not len(unroundable) and not errors.inexact.any():
            point = Point(rounded.x, cost, search.unroundable, penalty.price, relaxed.duals)
            by_penalty = stage is Stage.ROUNDING and penalty.is_active
            if search.offer(Stage.CONVEX_CONCAVE if by_penalty else stage, point):
                found = point if found is None or cost < found.cost else found
            if not penalty.is_active or search.is_done or abs(last_cost - cost) <= patience * search.allowance:
                break
            last_cost = cost
        elif penalty.is_hopeless:
            break
        search.unroundable = np.union1d(search.unroundable, unroundable)
        if len(unroundable) and relaxation.is_interior_point:
            # Each round is a whole solve here, so do not wait for other integers to turn fractional in their turn.
            alike = np.isin(program.step, program.step[unroundable]) & program.integer & (round_number > 0)
            unroundable = np.r_[unroundable, search.rounding.decisions, np.flatnonzero(alike)]
        fixing = fixing.plus(rounded.x, unroundable)
        if penalty.is_active or errors.inexact.any():
            penalty = penalty.updated(relaxed.x, errors, relaxed.duals)
    return found
