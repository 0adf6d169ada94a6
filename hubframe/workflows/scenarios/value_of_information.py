"""What planning for the mean would have cost, and what perfect foresight would save."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.case.resolved import ResolvedCase, Scenario, marked_fields
from hubframe.errors import HubframeError
from hubframe.program.solution import Solution, Status, Stop
from hubframe.solver import Settings
from hubframe.workflows.scenarios.search import Part, find_plan
from hubframe.workflows.single_solve import overtime, search


def value_of_information(
    case: ResolvedCase, parts: Sequence[Part], build: Callable[[Scenario], Part], cost: float, settings: Settings
) -> tuple[dict[str, float | None], list[str]]:
    """Entries for the summary, and notes. Each figure weighs the scenarios as `cost` does."""
    settings, notes = replace(settings, verbose=False), list[str]()
    probabilities = np.array([part.scenario.probability for part in parts])

    def figure(what: str, costs: Callable[[list[Solution]], list[float]]) -> float | None:
        solutions: list[Solution] = []
        try:
            found = case.risk.objective(np.array(costs(solutions)), probabilities)
        except HubframeError as error:
            notes.append(f"The cost of {what} is not known. {error}")
            return None
        if any(solution.status is not Status.OPTIMAL for solution in solutions):
            notes.append(f"The cost of {what} is the best found, and is not proven to the gap.")
        return found

    def of_mean_plan(solutions: list[Solution]) -> list[float]:
        mean = build(replace(parts[0].scenario, name="the mean", case=_mean_case(case, probabilities)))
        solution, point = search(mean.built, mean.program, settings, overtime(settings))
        steps = min((part.scenario.shared_steps for part in parts[1:]), default=0)
        has_days = len({part.built.case.time.start for part in parts}) > 1
        held = [replace(part, program=part.following(mean, point.x, steps, sizes_only=has_days)) for part in parts]
        plan = find_plan(held, case.risk, settings, overtime(settings))
        solutions += [solution, plan.solution]
        return [point.cost for point in plan.points]

    def with_foresight(solutions: list[Solution]) -> list[float]:
        for part in parts:
            solutions.append(search(part.built, part.program, settings, overtime(settings))[0])
            if solutions[-1].stopped_by is Stop.INTERRUPT:
                raise HubframeError("Its search was interrupted.")
        return [solution.best.cost for solution in solutions if solution.best]

    mean, foresight = figure("planning for the mean", of_mean_plan), figure("perfect foresight", with_foresight)
    # The plan itself is open to one who foresees, so any excess is the gap's.
    saving = None if foresight is None else max(cost - foresight, 0.0)
    return {"mean_plan_cost": mean, "perfect_foresight_cost": foresight, "perfect_foresight_saving": saving}, notes


def _mean_case(case: ResolvedCase, probabilities: Floats) -> ResolvedCase:
    """Numbers and profiles are averaged, and a profile of 0 and 1 is then rounded. The rest is the likeliest's."""
    cases = [scenario.case for scenario in case.scenarios]
    likeliest = cases[int(probabilities.argmax())]

    def mean(values: list[Any], otherwise: Any, is_binary: bool = False) -> Any:
        if not all(isinstance(value, float | np.ndarray) for value in values):
            return otherwise
        if all(np.array_equal(value, otherwise) for value in values):
            return otherwise
        found = sum(share * value for share, value in zip(probabilities.tolist(), values, strict=True))
        return np.floor(found + 0.5) if is_binary else found

    units = {}
    for name, unit in likeliest.units.items():
        binary = {field for field, kind in marked_fields(type(unit)).items() if getattr(kind, "binary", False)}
        means = {f: mean([getattr(own.units[name], f) for own in cases], value, f in binary) for f, value in unit}
        units[name] = unit.model_copy(update=means)
    return likeliest.with_units(units, cost_losses=mean([own.cost_losses for own in cases], likeliest.cost_losses))
