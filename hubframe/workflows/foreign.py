"""Validates and repairs a schedule from anywhere, by holding its values in the assets' own model."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from hubframe.assets.part import ELECTRICAL, injection_column
from hubframe.assets.terms import Floats, Ints, Terms
from hubframe.case.case import Case, resolved
from hubframe.errors import NoScheduleError
from hubframe.model.catalog import catalog
from hubframe.model.circuit import size_mva
from hubframe.model.cones import Kind
from hubframe.model.model import Formulation, formulate
from hubframe.model.program import Program
from hubframe.results import Result
from hubframe.solver.clock import Clock
from hubframe.solver.elastic import make_elastic
from hubframe.solver.search import Search
from hubframe.validation import check_ac
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked, bill_difference, check_solution, read_dispatch
from hubframe.workflows.given import Given, ScheduleSource, read_given
from hubframe.workflows.solve import Settings, search
from hubframe.workflows.summary import finish, listed

# A value may be this far off, as one rounded to kW in a spreadsheet is; less on a feeder under 1 MW.
_BAND_MW = 5e-4
_CIRCLE_ALLOWANCE = 1.0009
# Prices per MW of leaving a value, with the case's own costs scaled to at most 0.01.
_LEAVE_ASSUMED, _LEAVE_GIVEN, _LEAVE_DERIVED = 1.0, 10.0, 20.0
_CONTRADICT = 1e5
"""Dearer than breaking a limit and cheaper than breaking an asset's equation, so it is the value that is named."""
_SHED_DEMAND = 100.0
_SECONDS = 600.0
_STALE = "does not follow from the injections (delete the column to have it recomputed); it"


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

    x, _ = _complete(formulation, program, held, given.assumed)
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
    x, broken = _complete(formulation, program, held, given.assumed)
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
) -> Result:
    """The nearest schedule that holds in AC: the least sum of changes to the injections, with shedding last."""
    settings = Settings(gap, time_limit, threads, progress)
    before = validate(case, schedule, progress=progress)
    formulation = formulate(resolved(case))
    sketch, program, slack_columns = formulation.sketch, formulation.program(), _slack_columns(formulation)
    start, targets, weights = before.schedule, {}, {}
    for part in sketch.parts:
        for carrier, injection in part.injections.items():
            for name, terms in zip(part.names, (injection[row] for row in range(len(part.names))), strict=True):
                if (column := f"{name}.{injection_column(carrier)}") not in slack_columns:
                    targets[column] = start[column].to_numpy()
                    weights[column] = _SHED_DEMAND if (terms.const < 0).any() and carrier != "reactive" else 1.0
    nearest = _with_small_cost(program)
    for weight in set(weights.values()):
        alike = {column: values for column, values in targets.items() if weights[column] == weight}
        nearest, _ = _hold(nearest, formulation, alike, weight * _LEAVE_GIVEN)
    clock = Clock(time_limit, progress=progress)
    _, found = search(formulation, nearest, settings, clock)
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
        cost_before=before.cost,
        timings={"build": formulation.seconds, "solve": searched, "validate": clock.elapsed - searched},
    )


def _slack_columns(formulation: Formulation) -> set[str]:
    connections = (name for part in formulation.sketch.parts if part.connection for name in part.names)
    return {f"{name}.{quantity}" for name in connections for quantity in ELECTRICAL.values()}


def _band(formulation: Formulation) -> float:
    return _BAND_MW * min(size_mva(formulation.sketch) or 1.0, 1.0)


def _with_small_cost(program: Program) -> Program:
    """So that the case's costs only choose between equally near schedules."""
    return replace(program, cost=program.cost * 0.01 / (np.abs(program.cost).max(initial=0) or 1), offset=0.0)


def _hold(
    program: Program, formulation: Formulation, targets: Mapping[str, Floats], weight: float, band: float = np.inf
) -> tuple[Program, dict[str, Ints]]:
    """Charge `weight` per unit of distance from the targets. Returns the columns of the distance, (2, steps)."""
    if not targets:
        return program, {}
    columns = formulation.columns()
    terms = Terms.joined([columns[column][None] for column in targets])
    wanted = np.array(list(targets.values()))
    # A fixed injection that is given as it is needs no row.
    present = ~np.isnan(wanted) & (terms.has_variable | (np.abs(terms.const - wanted) > 1e-9))
    program, rows = program.with_rows(terms[present], wanted[present], wanted[present])
    distance = np.full((2, *wanted.shape), -1)
    for side, sign in enumerate((1, -1)):
        program, distance[side][present] = program.with_columns(
            np.full(len(rows), weight), np.nonzero(present)[1], rows, sign
        )
        program.upper[distance[side][present]] = band
    return program, {column: distance[:, at] for at, column in enumerate(targets)}


def _complete(
    formulation: Formulation, program: Program, held: Mapping[str, Floats], assumed: Mapping[str, Floats]
) -> tuple[Floats, list[dict[str, Any]]]:
    """Values for all variables that agree with the schedule, and the rules that had to be broken for it."""
    sketch, band = formulation.sketch, _band(formulation)
    injections = {f"{n}.{injection_column(c)}" for p in sketch.parts for c in p.injections for n in p.names}
    derived = {column: values for column, values in held.items() if column not in injections}
    supplied = {column: values for column, values in held.items() if column in injections}
    radius = np.where(
        np.repeat(program.cones.kind == Kind.CIRCLE, 4) & (np.arange(len(program.cones.const)) % 4 > 1),
        _CIRCLE_ALLOWANCE,
        1,
    )
    cones = replace(
        program.cones, matrix=sparse.diags_array(radius) @ program.cones.matrix, const=radius * program.cones.const
    )
    base, _ = _hold(replace(_with_small_cost(program), cones=cones), formulation, assumed, _LEAVE_ASSUMED)

    strict, _ = _hold(base, formulation, supplied, _LEAVE_GIVEN, band)
    strict, _ = _hold(strict, formulation, derived, _LEAVE_GIVEN, band)
    if (found := Search(strict, Clock(_SECONDS), gap=1e-6).run().schedule) is not None:
        return formulation.tidy(found.x[: program.columns]), []

    elastic, slacks = make_elastic(base, catalog(sketch, program), asset_bounds=True)
    elastic, contradicted = _hold(elastic, formulation, supplied, _CONTRADICT)
    elastic, stale = _hold(elastic, formulation, derived, _LEAVE_DERIVED)
    if (found := Search(elastic, Clock(_SECONDS), gap=1e-6).run().schedule) is None:
        raise NoScheduleError("The schedule breaks a rule of an asset, and which one could not be found in time.")
    x = np.append(found.x, 0.0)
    broken = []
    for slack in slacks:
        group, amounts = slack.group, slack.amounts(x)
        for element, step in np.argwhere(amounts > band):
            fields = ", ".join(f"{name} = {value}" for name, value in group.fields(element, step).items())
            rule = "the balance" if group.balance else group.name + (f" ({fields})" if fields else "")
            broken.append(
                (group.elements[element] or group.name, rule, step if group.timed else None, amounts[element, step])
            )
    for column, distance in (contradicted | stale).items():
        name, _, quantity = column.rpartition(".")
        rule = f"{quantity} {_STALE}" if column in stale else f"{quantity}, which the case does not allow,"
        amounts = x[distance].sum(axis=0)
        broken += [(name, rule, step, amounts[step]) for step in np.flatnonzero(amounts > band)]
    broken.sort(key=lambda entry: (_STALE in entry[1], -entry[3]))
    if not broken:
        broken = [("schedule", "the sum of many small misses", None, band)]
    times = [stamp.isoformat() for stamp in sketch.stage.times]
    return formulation.tidy(found.x[: program.columns]), [
        {"time": None if step is None else times[step], "element": element, "rule": rule, "excess": float(excess)}
        for element, rule, step, excess in broken
    ]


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
    stage, moves = formulation.sketch.stage, []
    for column, target in targets.items():
        change = dataset["schedule"].sel(column=column).values - target
        if abs(change[step := int(np.abs(change).argmax())]) > _band(formulation) / 10:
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
