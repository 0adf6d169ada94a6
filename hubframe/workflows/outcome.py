"""Makes the result of a search: its schedule, its status, and the reason for that."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.diagnostics import infeasibility
from hubframe.diagnostics.explanation import Explanation
from hubframe.errors import quoted
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.program.solution import LogEntry, Solution, Status, Stop
from hubframe.results import Result
from hubframe.results.wording import count
from hubframe.solver import Settings
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked
from hubframe.workflows.summary import finish, grid_forming, listed

_NO_COPIES, _MARGIN, _HOURS_IN_A_MONTH = 1e-7, 1 + 2e-6, 28 * 24


def result_of(
    built: BuiltModel,
    program: Program,
    solution: Solution,
    x: Floats,
    checked: Checked,
    explained: Explanation,
    reason: str | None,
    timings: Mapping[str, float],
    start_facts: Mapping[str, Any],
) -> Result:
    dataset = assemble(built, program, x, checked, explained.prices)
    dataset["deliberate_losses_mw"] = "time", explained.deliberate_losses_mw
    notes = [*built.notes, *checked.flow.notes, *explained.notes, *_peak_notes(built)]
    if any(entry["unit"] is None for entry in grid_forming(dataset, built.case)):
        notes += infeasibility.could_form_grid(built)
    return finish(
        dataset,
        built.case,
        status=solution.status.name.lower(),
        reason=reason,
        model=built.name,
        bound=solution.bound,
        violations=listed(checked.flow.violations),
        notes=[*notes, *start_facts.get("notes", ())],
        carried_state=start_facts.get("carried_state"),
        binding_limits=explained.binding_limits,
        timings=timings,
        **search_record(solution),
        **({"sizing": _sizes(built, x)} if built.case.sizing else {}),
    )


def search_record(solution: Solution) -> dict[str, Any]:
    """The summary's entries on how the search went."""
    stop = None if solution.status is Status.OPTIMAL else solution.stopped_by
    return {"stopped_by": stop and stop.name.lower(), "log": [_logged(entry) for entry in solution.log]}


def _logged(entry: LogEntry) -> dict[str, Any]:
    figures = {"cost": entry.cost, "bound": entry.bound, "gap": entry.gap}
    known = {name: value if math.isfinite(value) else None for name, value in figures.items()}
    return {"seconds": round(entry.seconds, 3), "stage": str(entry.stage), **known}


def reason_for(solution: Solution, settings: Settings, model: tuple[BuiltModel, Program] | None = None) -> str | None:
    """Why the status is not optimal. The `model` that was solved lets it say more."""
    if solution.status is Status.OPTIMAL:
        return None
    if model and model[0].is_linearised:
        cut = "" if solution.stopped_by is None else " The search was cut short."
        return f"An unbalanced feeder is scheduled by successive linearisation, which proves no bound.{cut}"
    if solution.stopped_by is Stop.INTERRUPT:
        return "The search ended before the gap was proven: it was interrupted."
    if solution.stopped_by is Stop.TIME_LIMIT:
        return f"The search ended before the gap was proven: the time limit of {settings.time_limit:g} s was reached."
    if solution.best and solution.best.penalty.any():
        inexact = count(len(np.unique(model[1].cones.step[solution.best.penalty > 0])), "step") if model else "places"
        return (
            f"The gap stays open: in {inexact} the bound may count on line losses "
            "that cannot occur. The search ended when the cost stopped falling."
        )
    if model and len(solution.loose_rows) and (cause := infeasibility.oversized_ratings(*model, solution)):
        return f"The gap stays open. {cause}"
    return "The search stalled before the gap was proven."


def _peak_notes(built: BuiltModel) -> list[str]:
    hours, names = built.steps * built.horizon.hours, [n for b in built.blocks if b.peaks for n in b.names]
    if not names or hours >= _HOURS_IN_A_MONTH or all(own.copies is not None for own in built.case.sizing.values()):
        return []
    return [
        f"A charge on the peak of {quoted(names)} counts in full, and capital for {hours:g} hours only. "
        "Scale that charge to the horizon too, or the sizes come out too large."
    ]


def _sizes(built: BuiltModel, x: Floats) -> dict[str, float]:
    """A unit with no rating gives the same at any size, so it would run on no copies at all."""
    sizes = {}
    for block in built.blocks:
        if block.copies is not None:
            name, copies = block.names[0], block.copies.value(x)
            own = built.case.sizing[name]
            # Lines are met within a tolerance. Exactly so many copies could be a hair too few for the next run.
            if own.copies is None and built.circuit is not None and abs(copies - round(copies, 4)) > 1e-8:
                copies = min(copies * _MARGIN, own.range[1])
            sizes[name] = round(copies, 0 if own.whole else 9) * (copies > _NO_COPIES) + 0.0
            flows = (np.abs(flow.value(x)).max() for flow in block.injections.values())
            if not sizes[name] and max(flows, default=0) > 1e-3 * (built.size_mva or 1):
                raise built.case.cannot_size(name, "nothing limits one copy, so it runs with none. Give it a rating")
    return sizes
