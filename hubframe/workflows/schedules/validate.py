"""Validates and repairs a schedule from anywhere, by holding its values in the assets' own model."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hubframe.ac_check import check_ac
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import ELECTRICAL, injection_column
from hubframe.case.case import Case, resolved
from hubframe.model.model import Formulation, formulate
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked, bill_difference, check_solution, read_dispatch
from hubframe.workflows.schedules.by_parts import ByParts
from hubframe.workflows.schedules.deviation import band_mw, hold, with_small_cost
from hubframe.workflows.schedules.read import Given, ScheduleSource, read_given
from hubframe.workflows.schedules.violations import complete
from hubframe.workflows.single_solve import logged, overtime, search, stop_name
from hubframe.workflows.summary import finish, listed

# Prices per MW of a repair's moves.
_MOVE, _SHED_DEMAND = 10.0, 1000.0
_SECONDS = 1800.0


def validate(case: Case, schedule: ScheduleSource, *, progress: bool = True) -> Result:
    """Check a schedule in AC, and against the assets' own rules and the other carriers' balances.

    `schedule` is a file, a result folder, a DataFrame or a Result. It needs only the controllable injections.
    """
    began = time.perf_counter()
    formulation = formulate(resolved(case), balance_power=False)
    sketch, program = formulation.sketch, formulation.program()
    given = read_given(schedule, formulation)
    slack_columns = _slack_columns(formulation)
    held = {column: values for column, values in given.values.items() if column not in slack_columns}

    solver = ByParts(_SECONDS, gap=1e-6)
    x, _ = complete(formulation, program, held, given.assumed, solver)
    dispatch = read_dispatch(formulation, x, given.slack_vm_pu)
    power = dispatch.power.copy()
    for at, name in enumerate(dispatch.units):
        p, q = (given.values.get(f"{name}.{quantity}") for quantity in ELECTRICAL.values())
        power[:, at] = (power[:, at].real if p is None else p) + 1j * (power[:, at].imag if q is None else q)
    has_exchange = bool(slack_columns) and slack_columns <= given.values.keys()
    dispatch = replace(dispatch, power=power, scheduled_exchange=has_exchange)
    modelled = time.perf_counter()
    checked = Checked(dispatch, check_ac(sketch.case.grid, sketch.case.feeder, dispatch, progress=progress))
    flowed = time.perf_counter()

    # Rules such as a carbon cap need the exchange. Where that breaks a limit, the AC check has said so already.
    for link in dispatch.connections:
        found = checked.flow.power[:, link.unit].real.clip(-min(link.export_max_mw, link.s_max_mva), link.s_max_mva)
        held[f"{dispatch.units[link.unit]}.p_mw"] = found * link.connected
    x, broken = complete(formulation, program, held, given.assumed, solver)
    dataset = _as_given(assemble(formulation, x, checked, {}), formulation, x, checked, given)
    seconds = {"solve": modelled - began + time.perf_counter() - flowed, "validate": flowed - modelled}
    return finish(
        dataset,
        sketch.case,
        status="checked",
        model=None,
        violations=listed(checked.flow.violations),
        broken_rules=broken,
        notes=[*given.notes, *checked.flow.notes],
        timings=seconds,
    )


def repair(
    case: Case,
    schedule: ScheduleSource,
    *,
    gap: float = Settings.gap,
    time_limit: float = Settings.time_limit,
    threads: int = Settings.threads,
    progress: bool = True,
    verbose: bool = False,
    solver: str = Settings.solver,
) -> Result:
    """The nearest schedule that holds in AC: the least sum of changes to the injections, with shedding last."""
    settings = Settings(gap, time_limit, threads, progress, verbose, solver)
    before = validate(case, schedule, progress=progress)
    formulation = formulate(resolved(case))
    sketch, program, slack_columns = formulation.sketch, formulation.program(), _slack_columns(formulation)
    start, targets, weights = before.schedule, {}, {}
    for part in sketch.parts:
        for carrier, injection in part.injections.items():
            for name, terms in zip(part.names, (injection[row] for row in range(len(part.names))), strict=True):
                if (column := f"{name}.{injection_column(carrier)}") not in slack_columns:
                    targets[column] = start[column].to_numpy()
                    weights[column] = _SHED_DEMAND if (terms.const < 0).any() and carrier != "reactive" else _MOVE
    nearest = with_small_cost(program)
    for weight in sorted(set(weights.values())):
        alike = {column: values for column, values in targets.items() if weights[column] == weight}
        nearest, _ = hold(nearest, formulation, alike, (weight, np.inf))
    clock = overtime(settings)
    solution, found = search(formulation, nearest, settings, clock)
    x, searched = formulation.tidy(found.x[: program.columns]), clock.elapsed
    checked = check_solution(formulation, x, progress=progress)
    dataset = assemble(formulation, x, checked, {})
    return finish(
        dataset,
        sketch.case,
        status="feasible",
        reason="A repair looks for the nearest schedule that holds, not the cheapest.",
        model=formulation.name,
        violations=listed(checked.flow.violations),
        notes=[*before.summary["notes"], *checked.flow.notes],
        moves=_moves(dataset, formulation, targets),
        stopped_by=stop_name(solution),
        log=[logged(entry) for entry in solution.log],
        cost_before=before.cost,
        timings={"build": formulation.seconds, "solve": searched, "validate": clock.elapsed - searched},
    )


def _slack_columns(formulation: Formulation) -> set[str]:
    connections = (name for part in formulation.sketch.parts if part.connection for name in part.names)
    return {f"{name}.{quantity}" for name in connections for quantity in ELECTRICAL.values()}


def _as_given(dataset: xr.Dataset, formulation: Formulation, x: Floats, checked: Checked, given: Given) -> xr.Dataset:
    """The injections as the schedule has them, and the exchange and its cost as AC found them."""
    schedule, cost = dataset["schedule"].to_pandas().copy(), dataset["cost"].values.copy()
    for column in dataset["column"].values[dataset["column_kind"].values == "injection"]:
        schedule[column] = given.values.get(column, schedule[column])
    for link in checked.dispatch.connections:
        name, found = checked.dispatch.units[link.unit], checked.flow.power[:, link.unit]
        schedule[f"{name}.p_mw"], schedule[f"{name}.q_mvar"] = found.real, found.imag
    for name, difference in bill_difference(formulation, x, checked).items():
        for item in np.flatnonzero(dataset["cost_asset"].values == name)[:1]:
            cost[:, item] += np.nan_to_num(difference)
    return dataset.assign(
        schedule=dataset["schedule"].copy(data=schedule.to_numpy()), cost=dataset["cost"].copy(data=cost)
    )


def _moves(dataset: xr.Dataset, formulation: Formulation, targets: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """Those beyond rounding, the most energy first."""
    stage, moves = formulation.sketch.stage, []
    for column, target in targets.items():
        change = dataset["schedule"].sel(column=column).values - target
        if abs(change[step := int(np.abs(change).argmax())]) > 2 * band_mw(formulation):
            moved = float(np.abs(change).sum() * stage.hours)
            moves.append(
                {
                    "column": column,
                    "moved": moved,
                    "largest": float(change[step]),
                    "time": stage.times[step].isoformat(),
                }
            )
    return sorted(moves, key=lambda move: -move["moved"])
