"""A solved relaxation, from which the stages that choose integers start."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.program import Program
from hubframe.program.solution import Duals, Point, Stage
from hubframe.solver.convex_concave import Penalty
from hubframe.solver.engines.relaxed import Relaxed
from hubframe.solver.refinement import refine
from hubframe.solver.relaxation import Fixing, Relaxation
from hubframe.solver.state import Search


@dataclass(frozen=True)
class Root:
    search: Search
    program: Program
    """With the cost that was minimised, and with cuts at the solution."""
    x: Floats
    duals: Duals
    bound: float
    fractional: Ints
    penalty: Penalty
    """What a schedule is refined with."""
    is_true_cost: bool
    """Only without a penalty in the cost is a bound on it also a bound on the case."""

    @classmethod
    def of(cls, search: Search, relaxation: Relaxation, relaxed: Relaxed, penalty: Penalty | None = None) -> "Root":
        """`penalty` is the one that was in the cost."""
        assert relaxed.x is not None and relaxed.duals is not None
        program, best = search.program, search.best
        cost, offset = (penalty or Penalty.none(program)).objective()
        fractional = search.rounding.round(relaxed.x).fractional
        search.unroundable = np.union1d(search.unroundable, fractional)
        return cls(
            search,
            replace(relaxation.with_cuts(relaxed.x, *([best.x] if best else [])), cost=cost, offset=offset),
            relaxed.x,
            relaxed.duals,
            relaxed.bound + offset,
            fractional,
            penalty or (Penalty.at(program, best) if best else Penalty.none(program)),
            is_true_cost=penalty is None,
        )

    def closes_gap(self, stage: Stage, bound: float) -> bool:
        """Take in a bound on this root's cost, and say whether it leaves nothing to look for.

        With a penalty, all that is left to gain is a better cost, which is worth a closer look than the gap asks for.
        """
        if not self.is_true_cost:
            return self.search.is_near(bound - 0.7 * self.search.allowance)
        self.search.raise_bound(stage, bound)
        return self.search.is_done

    def attempt(self, stage: Stage, fixing: Fixing) -> Point | None:
        """Make a schedule of this choice of integers."""
        return refine(self.search, stage, fixing, self.penalty)
