"""Repairs an external schedule: the nearest one that holds in AC."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import injection_column
from hubframe.case.case import Case
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import check_solution
from hubframe.workflows.horizon.state import with_ends
from hubframe.workflows.outcome import search_record
from hubframe.workflows.schedules.deviation import band_mw, with_deviation_cost, with_small_cost
from hubframe.workflows.schedules.read import ScheduleSource, connection_columns, read_schedule, start_of
from hubframe.workflows.schedules.validate import validate
from hubframe.workflows.single_solve import overtime, search
from hubframe.workflows.summary import finish, listed
from hubframe.workflows.voltage_response import following_columns

# Prices per MW of a repair's moves.
_MOVE, _SHED_DEMAND = 10.0, 1000.0
_POSITION_SHARE = 0.01
"""Of the case's size: what a switch, tap or bank counts as for each step that it is away from where it was given."""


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
    own, start_state = start_of(case, schedule, "A repair")
    own.refuse_too_large(remedy="Repair a part of the horizon at a time.")
    own.refuse_unschedulable()
    before = validate(case, schedule, progress=progress)
    built = build_model(own, history=start_state.history)
    program, left_free = with_ends(built, built.program(), start_state.ends), connection_columns(built)
    # What only the voltage sets cannot be moved.
    left_free |= {key for block in built.blocks for key, alone in following_columns(block, program.columns) if alone}
    start, targets, weights = before.schedule, {}, {}
    for block in built.blocks:
        for carrier, injection in block.injections.items():
            for name, terms in zip(block.names, (injection[row] for row in range(len(block.names))), strict=True):
                if (column := f"{name}.{injection_column(carrier)}") not in left_free:
                    targets[column] = start[column].to_numpy()
                    weights[column] = _SHED_DEMAND if (terms.const < 0).any() and carrier != "reactive" else _MOVE
    if settled := _settled_columns(built):
        for column in sorted(settled & read_schedule(schedule, built).values.keys()):
            targets[column], weights[column] = start[column].to_numpy(), _SHED_DEMAND
    positions = {column: start[column].to_numpy() for column in built.position_columns()}
    targets |= positions
    weights |= dict.fromkeys(positions, _MOVE * _POSITION_SHARE * program.size_mva)
    nearest = with_small_cost(program)
    for weight in sorted(set(weights.values())):
        alike = {column: values for column, values in targets.items() if weights[column] == weight}
        nearest, _ = with_deviation_cost(nearest, built, alike, (weight, np.inf))
    clock = overtime(settings)
    solution, found = search(built, nearest, settings, clock, positions)
    x, searched = built.tidy(found.x[: program.columns], program), clock.elapsed
    checked = check_solution(built, x, progress=progress)
    dataset = assemble(built, program, x, checked, {})
    return finish(
        dataset,
        built.case,
        status="feasible",
        reason="A repair looks for the nearest schedule that holds, not the cheapest.",
        model=built.name,
        violations=listed(checked.flow.violations),
        notes=[*before.summary["notes"], *checked.flow.notes],
        moves=_moves(dataset, built, targets),
        **search_record(solution),
        cost_before=before.summary["cost"],
        carried_state=start_state.facts["carried_state"],
        timings={"build": built.seconds, "solve": searched, "validate": clock.elapsed - searched},
    )


def _settled_columns(built: BuiltModel) -> set[str]:
    """What a connection has traded ahead stands, and so does what was decided for the whole horizon."""
    return built.ahead_columns() & {
        f"{name}.{quantity}"
        for block in built.blocks
        for quantity, own in block.variables.items()
        for name in block.names
        if block.connection or own.once
    }


def _moves(dataset: xr.Dataset, built: BuiltModel, targets: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """Those beyond rounding, the most energy first."""
    horizon, moves = built.horizon, []
    for column, target in targets.items():
        change = dataset["schedule"].sel(column=column).values - target
        if abs(change[step := int(np.abs(change).argmax())]) > 2 * band_mw(built):
            moved = float(np.abs(change).sum() * horizon.hours)
            moves.append(
                {
                    "column": column,
                    "moved": moved,
                    "largest": float(change[step]),
                    "time": horizon.times[step].isoformat(),
                }
            )
    return sorted(moves, key=lambda move: -move["moved"])
