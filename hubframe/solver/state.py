"""What the stages of a search share: the best schedule, the best bound, and the tools that find them."""

import math

from hubframe.algebra.terms import Ints
from hubframe.program.check import faults_of
from hubframe.program.program import Program
from hubframe.program.scaling import Scaling
from hubframe.program.solution import Point, Stage, Status, gap_between
from hubframe.solver.accuracy import Accuracy
from hubframe.solver.big_m import can_be_trusted
from hubframe.solver.clock import Clock
from hubframe.solver.log import Log
from hubframe.solver.relaxation import Relaxation
from hubframe.solver.rounding import Rounding
from hubframe.solver.settings import Settings


class Search:
    def __init__(self, program: Program, settings: Settings, clock: Clock) -> None:
        self.settings, self.clock, self.log = settings, clock, Log(clock, settings)
        self._original, self.scaling = program, Scaling.of(program)
        self.work_on(self.scaling.applied(program))
        self.gap = max(settings.gap, 1e-9)
        self.best: Point | None = None
        self.bound = -math.inf
        self.proof = Status.UNKNOWN
        """INFEASIBLE or UNBOUNDED, once a stage has shown it."""
        self.was_cut_short = False
        """Whether a stage ended early to leave time for others."""

    def work_on(self, program: Program) -> None:
        """The stages see the original program scaled, and perhaps tightened. Its optimum is the same."""
        self.program, self.relaxation = program, Relaxation(program, self.clock)
        self.rounding, self.accuracy = Rounding(program), Accuracy(program)
        self.is_trusted = can_be_trusted(program)
        self.unroundable: Ints = self.rounding.decisions
        """The decisions, and the switches that have at some time not been free to round."""

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def allowance(self) -> float:
        """The gap that was asked for, as an amount of money."""
        size = self.cost if self.best is not None else self.bound
        return self.gap * max(abs(size) if math.isfinite(size) else 0, 1)

    @property
    def is_inexact(self) -> bool:
        """Whether the best schedule needed the convex-concave procedure."""
        return self.best is not None and bool(self.best.penalty.any())

    @property
    def is_done(self) -> bool:
        return self.proof is not Status.UNKNOWN or self.is_near(self.bound)

    def is_near(self, bound: float) -> bool:
        return gap_between(self.cost, bound) <= self.gap

    def offer(self, stage: Stage, point: Point) -> bool:
        """Keep the point if it is the best so far. False if it fails the final check, which all must pass."""
        if faults_of(self._original, point.x / self.scaling.columns, point.cost):
            return False
        if point.cost < self.cost:
            self.best = point
            self.log.add(stage, self.cost, self.bound)
        return True

    def raise_bound(self, stage: Stage, bound: float, *, has_big_m: bool = True) -> None:
        if self.bound < bound < math.inf and (self.is_trusted or not has_big_m):
            self.bound = bound
            self.log.add(stage, self.cost, self.bound)

    def prove(self, status: Status) -> None:
        if self.best is None and status in (Status.INFEASIBLE, Status.UNBOUNDED):
            self.proof = status
