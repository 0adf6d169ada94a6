"""From a case to a schedule that has been checked in AC."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.diagnostics import infeasibility as diagnosis
from hubframe.diagnostics.catalog import catalog
from hubframe.diagnostics.prices import binding_limits, find_duals, marginal_prices
from hubframe.errors import InputError, NoScheduleError
from hubframe.model.curves import APPARENT_POWER
from hubframe.model.model import Formulation
from hubframe.program.program import Program
from hubframe.results import Result
from hubframe.solver.clock import Clock, Stopped, gap_between
from hubframe.solver.convex_concave import Schedule
from hubframe.solver.engines.highs import Verdict
from hubframe.solver.search import Outcome, Search
from hubframe.validation.limits import RATING_TOLERANCE
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import check_solution
from hubframe.workflows.summary import finish, grid_forming, listed

_SECONDS_TO_EXPLAIN, _SECONDS_TO_PRICE = 20.0, 2.0


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-3
    time_limit: float = 120.0
    threads: int = 1
    progress: bool = False
    is_window: bool = False
    """Its bound and its binding limits will not be used."""

    def __post_init__(self) -> None:
        if not 0 <= self.gap < math.inf:
            raise InputError(f"The gap is {self.gap}. Give a share of 0 or more, such as 0.001 for 0.1 %.")
        if not self.time_limit > 0:
            raise InputError(f"The time limit is {self.time_limit}. Give a number of seconds above 0.")
        if not isinstance(self.threads, int) or self.threads < 1:
            raise InputError(f"The number of threads is {self.threads}. Give a whole number, 1 or more.")


def solve_formulation(
    formulation: Formulation, settings: Settings, program: Program | None = None, *, write_back: bool = False
) -> Result:
    """`program` is the formulation's own, by default, or that with tighter bounds."""
    began, sketch = time.perf_counter(), formulation.sketch
    program = program or formulation.program()
    built = time.perf_counter()
    clock = Clock(settings.time_limit, progress=settings.progress)
    outcome, schedule = search(formulation, program, settings, clock)
    ended = "it was interrupted" if clock.interrupted else f"the time limit of {settings.time_limit:g} s was reached"
    x = formulation.tidy(schedule.x)
    clock.allow(_SECONDS_TO_PRICE)
    try:
        duals = find_duals(outcome.relaxation, schedule, sketch) if schedule.settled else None
    except Stopped:
        duals = None
    prices = marginal_prices(duals, sketch, program)
    limits = (
        [] if duals is None or settings.is_window else binding_limits(duals, catalog(sketch, program), sketch, program)
    )
    solved = time.perf_counter()
    checked = check_solution(formulation, x, progress=settings.progress)
    dataset = assemble(formulation, x, checked, prices)
    cost = float(program.cost @ x + program.offset)
    if abs(added := cost - float(dataset["cost"].sum())) > 1e-9 * max(abs(cost), 1):
        dataset = _with_added_cost(dataset, added)
    if write_back:
        _write_back(formulation, x)

    notes = [*sketch.notes, *checked.flow.notes, *_price_notes(prices, duals is not None)]
    if any(entry["unit"] is None for entry in grid_forming(dataset, sketch.case)):
        notes += diagnosis.could_form_grid(sketch)
    proven = schedule.settled and gap_between(cost, outcome.bound) <= max(settings.gap, 1e-9)
    return finish(
        dataset,
        sketch.case,
        status="optimal" if proven else "feasible",
        reason=None if proven else _reason(outcome, schedule, ended),
        model=formulation.name,
        bound=outcome.bound,
        violations=listed(checked.flow.violations),
        notes=notes,
        binding_limits=limits,
        broken_rules=[] if schedule.settled else _overloaded_circles(formulation, x),
        timings={
            "build": formulation.seconds + built - began,
            "solve": solved - built,
            "validate": time.perf_counter() - solved,
        },
    )


def search(formulation: Formulation, program: Program, settings: Settings, clock: Clock) -> tuple[Outcome, Schedule]:
    """The best schedule, or NoScheduleError with the reason."""
    try:
        with clock.running():
            outcome = Search(program, clock, settings.gap, settings.threads, proving=not settings.is_window).run()
    except OverflowError as error:
        raise InputError(f"{error}. Check the units of its fields.") from None
    schedule = outcome.schedule
    if schedule is not None and (schedule.settled or outcome.stopped or not schedule.errors.burning.any()):
        return outcome, schedule
    if clock.interrupted:
        raise NoScheduleError("No schedule: the search was interrupted before it found one.")
    if outcome.stopped:
        raise NoScheduleError(f"No schedule was found within {settings.time_limit:g} s. Raise the time limit.")
    clock.allow(_SECONDS_TO_EXPLAIN)
    if outcome.verdict is Verdict.UNBOUNDED:
        raise NoScheduleError(f"No schedule: {diagnosis.explain_unbounded(formulation.sketch, program, clock)}")
    opening = "No schedule" if outcome.verdict is Verdict.INFEASIBLE else "No schedule found, though none is ruled out"
    raise NoScheduleError(f"{opening}: {diagnosis.explain_infeasible(formulation.sketch, program, clock)}")


def _reason(outcome: Outcome, schedule: Schedule, ended: str) -> str:
    if not schedule.settled:
        return "The refinement did not settle" + (f", as {ended}." if outcome.stopped else ".")
    if outcome.stopped:
        return f"The search ended before the gap was proven: {ended}."
    if burning := int((schedule.penalty.price > 0).sum()):
        return (
            f"The gap stays open: in {burning} step{'s' * (burning > 1)} the bound may count on line losses "
            "that cannot occur. The search ended when the cost stopped falling."
        )
    return "The search stalled before the gap was proven."


def _overloaded_circles(formulation: Formulation, x: Floats) -> list[dict[str, Any]]:
    """The AC check knows the network's limits but not a unit's rating, which an unsettled schedule may break."""
    broken = []
    for part, number in formulation.sketch.circle_owners.values():
        circle = part.circles[number]
        rating = circle.s_max.value(x)
        excess = np.hypot(circle.p.value(x), circle.q.value(x)) - rating
        for row, step in np.argwhere(excess > RATING_TOLERANCE * rating + 1e-6):
            when = formulation.sketch.stage.times[step].isoformat()
            broken.append(
                {"time": when, "element": part.names[row], "rule": APPARENT_POWER, "excess": excess[row, step]}
            )
    return sorted(broken, key=lambda rule: -rule["excess"])


def _price_notes(prices: dict[str, Floats], solved: bool) -> list[str]:
    if prices and not solved:
        return ["There are no marginal prices: the schedule could not be solved again with its decisions fixed."]
    return [
        f"There is no marginal price of {carrier} in {steps} step{'s' * (steps > 1)}: "
        "with the on/off decisions fixed, no more of it could be supplied."
        for carrier, price in prices.items()
        if (steps := int(np.isnan(price).any(axis=0).sum()))
    ]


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
