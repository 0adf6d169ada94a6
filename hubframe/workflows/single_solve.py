"""From a case to a schedule that has been checked in AC."""

import math
import time
from typing import Any

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats
from hubframe.diagnostics import infeasibility
from hubframe.diagnostics.explanation import explain
from hubframe.errors import InputError, NoScheduleError
from hubframe.model.model import Formulation
from hubframe.program.program import Program
from hubframe.program.solution import LogEntry, Point, Solution, Status, Stop
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.solver.clock import Clock
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import check_solution
from hubframe.workflows.summary import finish, grid_forming, listed


def solve_formulation(
    formulation: Formulation, settings: Settings, program: Program | None = None, *, write_back: bool = False
) -> Result:
    """`program` is the formulation's own, by default, or that with tighter bounds."""
    began, sketch = time.perf_counter(), formulation.sketch
    program = program or formulation.program()
    built, clock = time.perf_counter(), overtime(settings)
    solution, point = search(formulation, program, settings, clock)
    explained = explain(formulation, program, point, clock, with_limits=settings.needs_bound)
    solved, x = time.perf_counter(), formulation.tidy(point.x)
    checked = check_solution(formulation, x, progress=settings.progress)
    dataset = assemble(formulation, x, checked, explained.prices)
    dataset["deliberate_losses_mw"] = "time", explained.deliberate_losses_mw
    cost = program.cost_of(x)
    if abs(added := cost - float(dataset["cost"].sum())) > 1e-9 * max(abs(cost), 1):
        dataset = _with_added_cost(dataset, added)
    if write_back:
        _write_back(formulation, x)

    notes = [*sketch.notes, *checked.flow.notes, *explained.notes]
    if any(entry["unit"] is None for entry in grid_forming(dataset, sketch.case)):
        notes += infeasibility.could_form_grid(sketch)
    return finish(
        dataset,
        sketch.case,
        status=solution.status.name.lower(),
        reason=_reason(program, solution, point, settings),
        model=formulation.name,
        bound=solution.bound,
        violations=listed(checked.flow.violations),
        notes=notes,
        binding_limits=explained.binding_limits,
        stopped_by=stop_name(solution),
        log=[logged(entry) for entry in solution.log],
        timings={
            "build": formulation.seconds + built - began,
            "solve": solved - built,
            "validate": time.perf_counter() - solved,
        },
    )


def overtime(settings: Settings) -> Clock:
    """For a search and what explains its outcome. It stays within the promise of a fifth and 2 s over the limit."""
    return Clock(1.15 * settings.time_limit + 1)


def search(formulation: Formulation, program: Program, settings: Settings, clock: Clock) -> tuple[Solution, Point]:
    """The solution and its schedule, or NoScheduleError with the reason. `clock` limits the diagnosis."""
    try:
        solution = solver.solve(program, settings)
    except OverflowError as error:
        raise InputError(f"{error}. Check the units of its fields.") from None
    if solution.stopped_by is Stop.INTERRUPT:
        clock.limit = min(clock.limit, clock.elapsed + 2)
    if solution.best is not None:
        return solution, solution.best
    if solution.stopped_by is Stop.INTERRUPT:
        raise NoScheduleError("No schedule: the search was interrupted before it found one.")
    if solution.stopped_by is Stop.TIME_LIMIT:
        raise NoScheduleError(f"No schedule was found within {settings.time_limit:g} s. Raise the time limit.")
    if solution.status is Status.UNBOUNDED:
        raise NoScheduleError(f"No schedule: {infeasibility.explain_unbounded(formulation.sketch, program, clock)}")
    opening = "No schedule" if solution.status is Status.INFEASIBLE else "No schedule found, though none is ruled out"
    raise NoScheduleError(f"{opening}: {infeasibility.explain_infeasible(formulation.sketch, program, clock)}")


def stop_name(solution: Solution) -> str | None:
    return solution.stopped_by.name.lower() if solution.stopped_by and solution.status is not Status.OPTIMAL else None


def logged(entry: LogEntry) -> dict[str, Any]:
    figures = {"cost": entry.cost, "bound": entry.bound, "gap": entry.gap}
    known = {name: value if math.isfinite(value) else None for name, value in figures.items()}
    return {"seconds": round(entry.seconds, 3), "stage": str(entry.stage), **known}


def _reason(program: Program, solution: Solution, point: Point, settings: Settings) -> str | None:
    if solution.status is Status.OPTIMAL:
        return None
    if solution.stopped_by is Stop.INTERRUPT:
        return "The search ended before the gap was proven: it was interrupted."
    if solution.stopped_by is Stop.TIME_LIMIT:
        return f"The search ended before the gap was proven: the time limit of {settings.time_limit:g} s was reached."
    if inexact := len(np.unique(program.cones.step[point.penalty > 0])):
        return (
            f"The gap stays open: in {inexact} step{'s' * (inexact > 1)} the bound may count on line losses "
            "that cannot occur. The search ended when the cost stopped falling."
        )
    return "The search stalled before the gap was proven."


def _with_added_cost(dataset: Any, added: float) -> Any:
    """What was put into linopy's objective directly belongs to no asset or step, and is spread evenly."""
    share = added / dataset.sizes["time"]
    wider = dataset.pad(cost_item=(0, 1))
    wider["cost"][:, -1] = share
    names = {
        key: ("cost_item", np.append(dataset[key].values, "added to the model")) for key in ("cost_asset", "cost_kind")
    }
    return wider.assign_coords(names).assign(realised_cost=dataset["realised_cost"] + share).assign_attrs(dataset.attrs)


def _write_back(formulation: Formulation, x: Floats) -> None:
    """So that variables which the user added to the linopy model can be read from it."""
    model = formulation.sketch.stage.model
    for _, variable in model.variables.items():
        labels = variable.labels
        variable.solution = labels.copy(data=np.where(labels.values >= 0, x[labels.values], np.nan))
    model.status, model.termination_condition = "ok", "optimal"
