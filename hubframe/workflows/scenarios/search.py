"""Searches for one plan for all scenarios, and explains why there is none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats, Ints
from hubframe.case.resolved import Risk, Scenario
from hubframe.errors import HubframeError, NoScheduleError
from hubframe.model.built import BuiltModel
from hubframe.model.couplings import voltage_curves
from hubframe.model.extensive_form import ExtensiveForm, decisions_before, matched, shared_ahead, with_plan
from hubframe.program.program import NO_STEP, Program
from hubframe.program.solution import Point, Solution, Status, Stop
from hubframe.solver import Relax, Settings
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import Fixing
from hubframe.workflows.single_solve import raise_if_stopped, search

_ANY_SCHEDULE = 0.5
_RARE = 0.1
"""Of an equal share. The gap says little of a scenario that counts for less, so it is solved again alone."""


@dataclass(frozen=True)
class Part:
    """One scenario's share of the problem."""

    scenario: Scenario
    built: BuiltModel
    program: Program

    def following(self, leader: "Part", x: Floats, steps: int, *, sizes_only: bool = False) -> Program:
        """Its program with the leader's plan, and with all its decisions in so many first steps."""
        both = (leader, self)
        pairs = shared_ahead(leader.built, self.built)
        pairs = pairs[:, (not sizes_only) | (self.program.step[pairs[1]] == NO_STEP)]
        if steps:
            pairs = np.c_[pairs, matched(*(decisions_before(part.built, part.program, steps) for part in both))]
        return with_plan(self.program, pairs[1], x[pairs[0]])


@dataclass(frozen=True)
class Plan:
    solution: Solution
    recourses: list[Program]
    """For each scenario, its program with the plan held."""
    points: list[Point]


@contextmanager
def naming(scenario: Scenario, opening: str = "") -> Iterator[None]:
    try:
        yield
    except HubframeError as error:
        raise type(error)(f'{opening}In scenario "{scenario.name}": {error}') from error.__cause__


def find_plan(parts: Sequence[Part], risk: Risk, settings: Settings, clock: Clock) -> Plan:
    """Raises NoScheduleError with the reason. `clock` limits what follows the search."""
    # With no weight, a scenario outside the tail could cost anything. As the expected cost is at most CVaR, a bound
    # with a little less weight on CVaR still holds.
    risk = replace(risk, weight=min(risk.weight, 1 - float(np.clip(0.1 * settings.gap, 1e-8, 1e-4))))
    form = ExtensiveForm([p.scenario for p in parts], [p.built for p in parts], [p.program for p in parts], risk)

    def starts(_: Relax, its_clock: Clock) -> Iterator[Fixing]:
        yield from _own_positions(parts, form, settings, its_clock)

    solution = solver.solve(form.program, settings, starts)
    if solution.stopped_by is Stop.INTERRUPT:
        clock.limit = min(clock.limit, clock.elapsed + 2)
    if solution.best is None:
        raise_if_stopped(solution, settings)
        raise _no_plan(parts, solution, clock)
    recourses, points = [], []
    for at, weight in enumerate(form.weights(solution.best)):
        point = form.joined.point(at, solution.best, weight)
        recourses.append(form.recourse(at, point.x))
        is_rare = weight < _RARE / len(parts)
        points.append(_improved(recourses[-1], point, settings, clock) if is_rare and clock.remaining else point)
    return Plan(solution, recourses, points)


def _improved(recourse: Program, point: Point, settings: Settings, clock: Clock) -> Point:
    quiet = Settings(settings.gap, clock.remaining / 4, settings.threads, needs_bound=False)
    found = solver.solve(recourse, quiet, lambda *_: [Fixing.at(point.x, point.fixed)])
    clock.interrupted |= found.stopped_by is Stop.INTERRUPT
    return found.best if found.best is not None and found.best.cost <= point.cost + 1e-9 else point


def _own_positions(parts: Sequence[Part], form: ExtensiveForm, settings: Settings, clock: Clock) -> Iterator[Fixing]:
    """Rounding finds no switch states, taps or segments of curves. Each scenario's own search proposes them."""
    if not any(len(_position_columns(part)) for part in parts):
        return
    limit, points = clock.remaining / (2 * len(parts)), list[Point]()
    for part in parts:
        program = part.program
        if steps := part.scenario.shared_steps:
            both = (decisions_before(own.built, own.program, steps) for own in (parts[0], part))
            pairs = matched(*both)
            pairs = pairs[:, np.isin(pairs[1], _position_columns(part))]
            program = with_plan(program, pairs[1], points[0].x[pairs[0]])
        try:
            quick = Settings(max(settings.gap, 0.01), max(limit, 1e-3), settings.threads, needs_bound=False)
            found, point = search(part.built, program, quick, Clock(0))
        except NoScheduleError:
            return
        if found.stopped_by is Stop.INTERRUPT:
            raise KeyboardInterrupt
        points.append(point)
    own = [Fixing.at(point.x, _position_columns(part)) for part, point in zip(parts, points, strict=True)]
    columns = [form.joined.columns(at, fixing.columns) for at, fixing in enumerate(own)]
    yield Fixing(np.concatenate(columns), np.concatenate([fixing.values for fixing in own]))


def _position_columns(part: Part) -> Ints:
    blocks = [block for block in part.built.blocks if block.positions or voltage_curves(block)]
    labels = [own.labels for block in blocks for own in block.variables.values() if not own.ahead]
    labels += [selection.passed for selection in part.built.selections]
    columns = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(own[own >= 0] for own in labels)]))
    return np.asarray(columns[part.program.integer[columns]])


def _no_plan(parts: Sequence[Part], solution: Solution, clock: Clock) -> NoScheduleError:
    """Raises the reason if one scenario has no schedule, alone or under the first one's plan."""

    def any_schedule(part: Part, program: Program) -> Floats:
        return search(part.built, program, Settings(_ANY_SCHEDULE, clock.remaining, needs_bound=False), clock)[1].x

    finding = "No plan serves all scenarios" if solution.status is Status.INFEASIBLE else "No plan for all was found"
    alone = []
    for part in parts:
        if not clock.remaining:
            return NoScheduleError(f"{finding}, and the cause was not found in time. Raise the time limit.")
        with naming(part.scenario):
            alone.append(any_schedule(part, part.program))
    first, finding = parts[0], f"{finding}, though each has a schedule of its own."
    for part in (part for part in parts[1:] if clock.remaining):
        with naming(part.scenario, f'{finding} Take a plan for "{first.scenario.name}". '):
            any_schedule(part, part.following(first, alone[0], part.scenario.shared_steps))
    return NoScheduleError(f"{finding} Let loads be shed, with a shed_cost.")
