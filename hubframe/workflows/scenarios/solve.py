"""One solve under scenarios: a model of each, one plan for all, and an AC check of each."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubframe.case.resolved import ResolvedCase, Scenario
from hubframe.diagnostics.explanation import explain
from hubframe.model.model import build_model
from hubframe.program.solution import Status, Stop, gap_between
from hubframe.results import Result
from hubframe.results.scenarios import stacked
from hubframe.solver import Settings
from hubframe.workflows.dispatch import check_solution
from hubframe.workflows.horizon.state import Start, with_ends
from hubframe.workflows.outcome import reason_for, result_of, search_record
from hubframe.workflows.scenarios.search import Part, find_plan, naming
from hubframe.workflows.scenarios.summary import joint_summary
from hubframe.workflows.scenarios.value_of_information import value_of_information
from hubframe.workflows.single_solve import overtime
from hubframe.workflows.starts.voltage_curves import within_voltage_limits

_ONE_OF_SEVERAL = "This is one scenario under a plan for several. The bound is that of the whole."


def solve_scenarios(
    case: ResolvedCase, model: str, settings: Settings, start_of: Callable[[ResolvedCase], Start], with_values: bool
) -> Result:
    """`with_values` adds the value of information."""
    began, starts = time.perf_counter(), {}

    def build(scenario: Scenario) -> Part:
        with naming(scenario):
            start = starts[scenario.name] = start_of(scenario.case)
            built = build_model(scenario.case, model, history=start.history)
            return Part(scenario, built, within_voltage_limits(built, with_ends(built, built.program(), start.ends)))

    parts = [build(scenario) for scenario in case.scenarios]
    build_seconds, clock = time.perf_counter() - began, overtime(settings)
    plan = find_plan(parts, case.risk, settings, clock)
    held = list(zip(parts, plan.recourses, plan.points, strict=True))
    explanations = [explain(part.built, recourse, point, clock, with_limits=False) for part, recourse, point in held]
    solve_seconds, results = clock.elapsed, {}
    unproven = replace(plan.solution, status=Status.FEASIBLE, bound=-math.inf, stopped_by=None, log=())
    for (part, _, point), explained in zip(held, explanations, strict=True):
        built, name, x = part.built, part.scenario.name, part.built.tidy(point.x, part.program)
        with naming(part.scenario):
            checked = check_solution(built, x)
            facts = starts[name].facts
            results[name] = result_of(built, part.program, unproven, x, checked, explained, _ONE_OF_SEVERAL, {}, facts)

    summary = joint_summary(case, {name: result.summary for name, result in results.items()})
    bound = min(plan.solution.bound, summary["cost"])
    gap = gap_between(summary["cost"], bound)
    is_proven = gap <= max(settings.gap, 1e-9) * (1 + 1e-3)
    solution = replace(
        plan.solution, status=Status.OPTIMAL if is_proven else Status.FEASIBLE, loose_rows=np.zeros(0, int)
    )
    summary |= {"status": solution.status.name.lower(), "reason": reason_for(solution, settings)}
    summary |= search_record(solution) | ({"bound": bound, "gap": gap} if math.isfinite(bound) else {})
    summary["timings"] = {"build": build_seconds, "solve": solve_seconds, "validate": clock.elapsed - solve_seconds}
    summary["timings"] = {name: round(seconds, 3) for name, seconds in summary["timings"].items()}
    if with_values and solution.stopped_by is not Stop.INTERRUPT:
        figures, notes = value_of_information(case, parts, build, summary["cost"], settings)
        summary |= figures | {"notes": [*summary["notes"], *notes]}
    ahead = {column for part in parts for column in part.built.ahead_columns()}
    return Result(stacked({name: result.dataset for name, result in results.items()}, summary, ahead))
