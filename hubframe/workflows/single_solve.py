"""One solve: case, model, program, solution, AC check, result."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubframe import solver
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import Past
from hubframe.case.resolved import ResolvedCase
from hubframe.diagnostics import infeasibility
from hubframe.diagnostics.explanation import explain
from hubframe.errors import InputError, NoScheduleError
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.model.power_flow.choice import DEFAULT_MODEL
from hubframe.program.program import Program
from hubframe.program.solution import Point, Solution, Status, Stop
from hubframe.results import Result
from hubframe.solver import Relax, Settings
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import Fixing
from hubframe.workflows.dispatch import check_solution
from hubframe.workflows.linearisation.search import search_by_linearisation
from hubframe.workflows.outcome import reason_for, result_of
from hubframe.workflows.starts.positions import PositionStarts
from hubframe.workflows.starts.voltage_curves import find_segments, within_voltage_limits


def solve_once(
    case: ResolvedCase | BuiltModel,
    settings: Settings,
    model: str = DEFAULT_MODEL,
    history: Mapping[str, Past] | None = None,
    restrict: Callable[[BuiltModel, Program], Program] | None = None,
    start_facts: Mapping[str, Any] | None = None,
) -> tuple[Result, Floats]:
    """The result, and the value of each variable. `restrict` may tighten bounds, and break ties in the cost."""
    began = time.perf_counter()
    built = case if isinstance(case, BuiltModel) else build_model(case, model, history=history)
    program = built.program()
    searched = restrict(built, program) if restrict else program
    build_seconds, clock = time.perf_counter() - began + built.seconds * (built is case), overtime(settings)

    solution, point = search(built, searched, settings, clock)
    explained = explain(built, searched, point, clock, with_limits=settings.needs_bound)
    x, solve_seconds = built.tidy(point.x, program), clock.elapsed

    checked = check_solution(built, x, progress=settings.progress)
    timings = {"build": build_seconds, "solve": solve_seconds, "validate": clock.elapsed - solve_seconds}
    reason = reason_for(solution, settings, (built, program))
    return result_of(built, program, solution, x, checked, explained, reason, timings, start_facts or {}), x


def overtime(settings: Settings) -> Clock:
    """For a search and what explains its outcome. It stays within the promise of a fifth and 2 s over the limit."""
    return Clock(1.15 * settings.time_limit + 1)


def search(
    built: BuiltModel, program: Program, settings: Settings, clock: Clock, positions: Mapping[str, Floats] | None = None
) -> tuple[Solution, Point]:
    """The solution and its schedule, or NoScheduleError with the reason. `clock` limits the diagnosis.

    `positions` are columns of switches, taps and banks to try first.
    """
    try:
        if built.is_linearised:
            solution = search_by_linearisation(built, program, settings, clock)
        else:
            solution = _search_with_starts(built, program, settings, clock, positions or {})
    except OverflowError as error:
        raise InputError(f"{error}. Check the units of its fields.") from None
    if solution.stopped_by is Stop.INTERRUPT:
        clock.limit = min(clock.limit, clock.elapsed + 2)
    if solution.best is not None:
        return solution, solution.best
    raise_if_stopped(solution, settings)
    if solution.status is Status.UNBOUNDED:
        raise NoScheduleError(f"No schedule: {infeasibility.explain_unbounded(built, program, clock)}")
    if solution.status is Status.UNKNOWN and (cause := infeasibility.oversized_ratings(built, program, solution)):
        raise InputError(f"No schedule was found. {cause}")
    opening = "No schedule" if solution.status is Status.INFEASIBLE else "No schedule found, though none is ruled out"
    raise NoScheduleError(f"{opening}: {infeasibility.explain_infeasible(built, program, clock)}")


def _search_with_starts(
    built: BuiltModel, program: Program, settings: Settings, clock: Clock, positions: Mapping[str, Floats]
) -> Solution:
    tight, began = within_voltage_limits(built, program), clock.elapsed
    segments = find_segments(built, tight, settings)
    left = max(settings.time_limit - (clock.elapsed - began) * bool(len(segments.columns)), 1e-3)

    def starts(relax: Relax, its_clock: Clock) -> Iterator[Fixing]:
        if any(block.positions for block in built.blocks):
            yield from map(segments.joined, PositionStarts(built, tight, its_clock, positions)(relax))
        elif len(segments.columns):
            yield segments

    return solver.solve(tight, replace(settings, time_limit=left), starts)


def raise_if_stopped(solution: Solution, settings: Settings) -> None:
    """For a search that found no schedule."""
    if solution.stopped_by is Stop.INTERRUPT:
        raise NoScheduleError("No schedule: the search was interrupted before it found one.")
    if solution.stopped_by is Stop.TIME_LIMIT:
        raise NoScheduleError(f"No schedule was found within {settings.time_limit:g} s. Raise the time limit.")
