"""Makes the result of a search: its schedule, its status, and the reason for that."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.diagnostics import infeasibility
from hubframe.diagnostics.explanation import Explanation
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.program.solution import LogEntry, Solution, Status, Stop
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked
from hubframe.workflows.summary import finish, grid_forming, listed


def result_of(
    built: BuiltModel,
    program: Program,
    solution: Solution,
    x: Floats,
    checked: Checked,
    explained: Explanation,
    settings: Settings,
    timings: Mapping[str, float],
    start_facts: Mapping[str, Any],
) -> Result:
    dataset = assemble(built, program, x, checked, explained.prices)
    dataset["deliberate_losses_mw"] = "time", explained.deliberate_losses_mw
    notes = [*built.notes, *checked.flow.notes, *explained.notes]
    if any(entry["unit"] is None for entry in grid_forming(dataset, built.case)):
        notes += infeasibility.could_form_grid(built)
    return finish(
        dataset,
        built.case,
        status=solution.status.name.lower(),
        reason=_reason(built, program, solution, settings),
        model=built.name,
        bound=solution.bound,
        violations=listed(checked.flow.violations),
        notes=[*notes, *start_facts.get("notes", ())],
        carried_state=start_facts.get("carried_state"),
        binding_limits=explained.binding_limits,
        timings=timings,
        **search_record(solution),
    )


def search_record(solution: Solution) -> dict[str, Any]:
    """The summary's entries on how the search went."""
    stop = None if solution.status is Status.OPTIMAL else solution.stopped_by
    return {"stopped_by": stop and stop.name.lower(), "log": [_logged(entry) for entry in solution.log]}


def _logged(entry: LogEntry) -> dict[str, Any]:
    figures = {"cost": entry.cost, "bound": entry.bound, "gap": entry.gap}
    known = {name: value if math.isfinite(value) else None for name, value in figures.items()}
    return {"seconds": round(entry.seconds, 3), "stage": str(entry.stage), **known}


def _reason(built: BuiltModel, program: Program, solution: Solution, settings: Settings) -> str | None:
    if solution.status is Status.OPTIMAL:
        return None
    if solution.stopped_by is Stop.INTERRUPT:
        return "The search ended before the gap was proven: it was interrupted."
    if solution.stopped_by is Stop.TIME_LIMIT:
        return f"The search ended before the gap was proven: the time limit of {settings.time_limit:g} s was reached."
    if solution.best and (inexact := len(np.unique(program.cones.step[solution.best.penalty > 0]))):
        return (
            f"The gap stays open: in {inexact} step{'s' * (inexact > 1)} the bound may count on line losses "
            "that cannot occur. The search ended when the cost stopped falling."
        )
    if len(solution.loose_rows) and (cause := infeasibility.oversized_ratings(built, program, solution)):
        return f"The gap stays open. {cause}"
    return "The search stalled before the gap was proven."
