"""Linearises the power flow, solves with the assets' own model, and repeats until schedule and power flow agree."""

import math
from dataclasses import replace

import numpy as np

from hubframe import solver
from hubframe.ac_check.opendss import OpenDssFlow
from hubframe.algebra.terms import Floats
from hubframe.diagnostics import infeasibility
from hubframe.errors import InputError, NoScheduleError
from hubframe.model.built import BuiltModel
from hubframe.network import UnbalancedGrid
from hubframe.program.program import Program
from hubframe.program.solution import Point, Solution, Stage, Status, Stop
from hubframe.solver import Settings
from hubframe.solver.clock import Clock
from hubframe.solver.log import Log
from hubframe.solver.relaxation import Fixing
from hubframe.workflows.dispatch import EXACT_EXCHANGE_MVA, read_dispatch
from hubframe.workflows.linearisation.sensitivities import Limits, Linearisation, linearise, taken_by_network
from hubframe.workflows.linearisation.subproblem import Round, Subproblem

_MOST_ROUNDS, _ROUNDS_AT_FULL_STEP, _MOST_ROUNDS_OF_CUTS, _MOST_HALVINGS = 40, 6, 6, 12
_HOLDS = 0.3
"""The share of the AC check's tolerances that a schedule may use."""


def search_by_linearisation(built: BuiltModel, program: Program, settings: Settings, clock: Clock) -> Solution:
    """It proves no bound. Raises NoScheduleError where the limits stay broken; `clock` limits that diagnosis."""
    if settings.solver != "auto":
        built.case.refuse_unbalanced(f'The solver "{settings.solver}"', "Leave --solver out.")
    search = _Search(built, program, settings)
    try:
        with search.clock.running():
            status = search.run()
    finally:
        search.log.close()
    stop = Stop.INTERRUPT if search.clock.interrupted else None if search.clock.remaining else Stop.TIME_LIMIT
    if search.best is None and stop is None and status is Status.UNKNOWN:
        raise NoScheduleError(f"No schedule found, though none is ruled out: {search.cause(clock)}")
    status = status if search.best is None else Status.FEASIBLE
    return Solution(status, search.best, -math.inf, stop, tuple(search.log.entries), np.zeros(0, dtype=np.int64))


def _narrowed(radius: Floats, move: Floats, last_move: Floats, share: float) -> Floats:
    """The trust region halves for a power that swings, and grows for one that goes on.

    No power may go further than this `share` of its step's largest move, so that the rounds come to an end.
    """
    largest = np.abs(move).max(axis=0) + 1e-300
    radius = np.where(move * last_move < 0, np.maximum(0.5 * np.abs(move), 0.05 * largest), 1.5 * radius)
    return np.asarray(np.minimum(radius, share * largest))


class _Search:
    def __init__(self, built: BuiltModel, program: Program, settings: Settings) -> None:
        grid, feeder = built.case.grid, built.case.feeder
        assert isinstance(grid, UnbalancedGrid) and feeder is not None
        self._built, self._program, self._settings = built, program, settings
        self.clock = Clock(settings.time_limit)
        self.best: Point | None = None
        self.log, self._limits, self._size = Log(self.clock, settings), Limits(grid), program.size_mva
        dispatch = read_dispatch(built, np.zeros(program.columns))
        self._flow, self._sub = (
            OpenDssFlow(grid, feeder, dispatch),
            Subproblem(built, program, self._limits, self._size),
        )
        self._source_pu = np.nan_to_num(dispatch.connections[0].vm_pu, nan=grid.source_pu)
        # It starts with the demands as they are, and with nothing from what can be curtailed.
        fixed, units = self._sub.powers.value(np.clip(0, program.lower, program.upper)), len(dispatch.units)
        self._powers = np.where(self._sub.moves & np.tile(fixed[:units] > 0, (2, 1)), 0, fixed)
        self._lines = [self._linearised(step, self._powers[:, step], None) for step in range(built.steps)]

    def _linearised(self, step: int, powers: Floats, last: Linearisation | None) -> Linearisation:
        """Where there is no power flow, it goes back towards the last point, or towards no power at all."""
        inputs, goal, start = np.flatnonzero(self._sub.moves[:, step]), powers, powers.copy()
        start[inputs] = 0 if last is None else last.point
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            p, q = np.split(goal - (1 - share) * (goal - start), 2)
            own = self._flow, self._limits, p + 1j * q, float(self._source_pu[step]), inputs, self._size, last
            if (line := linearise(*own)) is not None:
                return line
        if last is not None:
            return last
        when = f"{self._built.horizon.times[step]:%Y-%m-%d %H:%M}"
        raise InputError(f"At {when} the feeder has no power flow with its fixed demand alone. Check its units.")

    def run(self) -> Status:
        """UNKNOWN, unless the assets' own rules show that there is no schedule."""
        radius, prices = np.full(self._powers.shape, np.inf), np.zeros(self._built.steps)
        last_move, last, excess = np.zeros(radius.shape), None, math.inf
        for number in range(_MOST_ROUNDS):
            found, posed = self._solve(prices, radius, last)
            if (point := found.best) is None:
                if last is None or not self.clock.remaining:
                    return found.status if last is None else Status.UNKNOWN
                radius = 4 * radius
                continue
            powers = self._sub.powers.value(point.x)
            move, self._powers, prices = powers - self._powers, powers, -point.duals.rows[posed.loss_rows]
            # A row that is broken has the penalty as its price, which is no price of losses.
            prices = prices.clip(0, 10 * np.abs(self._program.cost).max(initial=0))
            self._lines = [self._linearised(step, powers[:, step], line) for step, line in enumerate(self._lines)]
            cost, before, excess = self._cost(point), excess, self._excess(point.x)
            enough = max(0.05 * self._settings.gap, 1e-7) * max(abs(cost), self._least_cost)
            gain = math.inf if last is None else abs(cost - self._cost(last))
            if excess <= _HOLDS and (self.best is None or cost < self.best.cost):
                self.best = replace(point, x=point.x[: self._program.columns], cost=cost)
                self.log.add(Stage.LINEARISATION, cost, -math.inf)
            is_broken, is_late = (point.x[posed.slacks] > 1e-6 * self._size).any(), number >= _ROUNDS_AT_FULL_STEP
            is_stuck = is_late and is_broken and excess > 0.99 * before
            if (gain <= enough and excess <= _HOLDS) or is_stuck or not self.clock.remaining:
                break
            if is_broken:
                radius = 2 * radius
            elif number:
                is_closing = gain <= 4 * enough or self.clock.elapsed > self.clock.limit / 2
                radius = _narrowed(radius, move, last_move, 0.2 if is_closing else 0.6 if is_late else np.inf)
            # The last point may lie a hair outside a unit's rating, and must be able to come back.
            least = 3e-4 * np.tile(np.hypot(*np.split(powers, 2)), (2, 1)) + 1e-6 * self._size
            radius, last_move, last = np.maximum(radius, least), move * bool(number), point
        return Status.UNKNOWN

    @property
    def _least_cost(self) -> float:
        """A cost near 0 is still judged against the money that flows."""
        return 0.01 * self._size * float(np.abs(self._program.cost).max(initial=0))

    def _cost(self, point: Point) -> float:
        return self._program.cost_of(point.x[: self._program.columns])

    def _solve(self, prices: Floats, radius: Floats, last: Point | None) -> tuple[Solution, Round]:
        self._sub.refresh_cuts(self._lines)
        for _ in range(_MOST_ROUNDS_OF_CUTS):
            posed = self._sub.at(self._lines, prices, self._powers, radius)
            starts = [] if last is None or not len(last.fixed) else [Fixing.at(last.x, last.fixed)]
            seconds = max(self.clock.remaining / 3, 1e-3)
            quiet = Settings(self._settings.gap / 2, seconds, self._settings.threads, needs_bound=False)
            found = solver.solve(posed.program, quiet, lambda *_, own=starts: own)
            if found.best is None or not self.clock.remaining or not self._sub.add_broken(self._lines, found.best.x):
                break
            last = found.best
        return found, posed

    def _excess(self, x: Floats) -> float:
        """The worst broken limit or disagreement with the power flow, as a multiple of the AC check's tolerance."""
        flow, lines = self._built.power_flow, self._lines
        assert flow.squared_voltages is not None
        if any((line.point != self._powers[line.inputs, step]).any() for step, line in enumerate(lines)):
            return math.inf
        lost_mw, lost_mvar, beyond_mw = taken_by_network(flow).value(x) - np.transpose([line.taken for line in lines])
        voltages = flow.squared_voltages.value(x) - np.transpose([line.squared_pu for line in lines])
        return max(
            *(float(self._limits.severity(line.quantities).max()) for line in lines),
            float(np.hypot(lost_mw + beyond_mw, lost_mvar).max()) / (EXACT_EXCHANGE_MVA * np.clip(self._size, 1e-3, 1)),
            float(np.abs(voltages[flow.squared_voltages.has_variable]).max(initial=0)) / 1e-4,
        )

    def cause(self, clock: Clock) -> str:
        severity = np.array([self._limits.severity(line.quantities) for line in self._lines])
        step, limit = np.unravel_index(severity.argmax(), severity.shape)
        if severity[step, limit] > _HOLDS:
            excess = 100 * severity[step, limit] * self._limits.tolerance[limit]
            return (
                f"the nearest one leaves {self._limits.names[limit]} by {excess:.3g} % at "
                f"{self._built.horizon.times[step]:%Y-%m-%d %H:%M}. Loosen that limit, or let loads be shed."
            )
        terms, values = taken_by_network(self._built.power_flow), np.transpose([line.taken for line in self._lines])
        program = self._program.with_fixed(terms.labels[..., 0].ravel(), (values / terms.coeffs[..., 0]).ravel())
        return infeasibility.explain_infeasible(self._built, program, clock)
