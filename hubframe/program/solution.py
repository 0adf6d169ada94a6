"""What the solver returns for a `Program`."""

import math
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from hubframe.algebra.terms import Floats, Ints


class Status(Enum):
    OPTIMAL = auto()
    FEASIBLE = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNKNOWN = auto()
    """Nothing was found, and nothing is proven."""


class Stop(Enum):
    TIME_LIMIT = auto()
    INTERRUPT = auto()


class Stage(StrEnum):
    RELAXATION = "relaxation"
    START = "heuristic start"
    ROUNDING = "rounding"
    CONVEX_CONCAVE = "convex-concave procedure"
    LAGRANGIAN = "Lagrangian relaxation"
    DANTZIG_WOLFE = "Dantzig-Wolfe"
    BRANCH_AND_BOUND = "branch and bound"
    BOUND_TIGHTENING = "bound tightening"
    MULTISTART = "multistart"
    LINEARISATION = "successive linearisation"
    SCIP = "SCIP"


@dataclass(frozen=True)
class LogEntry:
    """The state of the search just after a stage found a better schedule or bound."""

    seconds: float
    stage: Stage
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return gap_between(self.cost, self.bound)


@dataclass(frozen=True)
class Duals:
    """Lagrange multipliers: the cost vector is the sum of the rows, bounds and parts of cones, each times its own."""

    rows: Floats
    columns: Floats
    cones: Floats
    """Of x1, x2, a and b, as (4, cones)."""


@dataclass(frozen=True)
class Point:
    """A point that the search found, and what it takes to solve for it again."""

    x: Floats
    cost: float
    fixed: Ints
    """The integer columns that could not be left to rounding."""
    penalty: Floats
    """By cone, the price per unit of `a` that held a line on its surface. Zero where the relaxation was exact."""
    duals: Duals
    """Of the last convex program on the way to it, which had `fixed` held and the penalty in its cost."""


@dataclass(frozen=True)
class Solution:
    status: Status
    best: Point | None
    """It has passed the final check. None unless the status is OPTIMAL or FEASIBLE."""
    bound: float
    """No feasible point costs less."""
    stopped_by: Stop | None
    log: tuple[LogEntry, ...]
    loose_rows: Ints
    """Big-M rows for which no smaller coefficient was found. They may be why a gap stays open."""


def gap_between(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0) if math.isfinite(cost) else math.inf
