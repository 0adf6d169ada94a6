"""What goes unserved if the grid, or a line, fails at each step of a schedule."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.case.case import Case
from hubframe.case.places import Origin
from hubframe.case.resolved import ResolvedCase
from hubframe.diagnostics.infeasibility import could_form_grid
from hubframe.errors import HubframeError, InputError, NoScheduleError, listing, quoted
from hubframe.execution.checkpoints import Folder
from hubframe.execution.cluster import Cluster, Task, Work, failure, run_tasks
from hubframe.execution.fingerprint import case_fingerprint, fingerprint
from hubframe.model.model import build_model
from hubframe.results import FORMAT, Result
from hubframe.results.dataset import local_times, names
from hubframe.results.wording import count, moment
from hubframe.solver import Settings
from hubframe.studies.load_shedding import TRIP_KIND, allow_load_shedding, weight
from hubframe.studies.study import Study
from hubframe.workflows.assemble import describe_case
from hubframe.workflows.horizon.state import History, Record, Source, as_result, known_states, state_labels
from hubframe.workflows.horizon.time_coupling import refuse_unsplittable, row_steps
from hubframe.workflows.horizon.window_check import WindowCheck
from hubframe.workflows.ordinary_case import ordinary_case
from hubframe.workflows.single_solve import solve_once

_JOB = "An outage study"


def outages(
    case: Case,
    result: Source,
    *,
    hours: float = 4,
    line: Sequence[int | str] | None = None,
    gap: float = Settings.gap,
    time_limit: float = Settings.time_limit,
    threads: int = Settings.threads,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: Folder | None = None,
    progress: bool = True,
    solver: str = Settings.solver,
) -> Study:
    """For a grid fault of `hours` at each step of a result, the least energy that goes unserved, exact in AC.

    With the two buses of a `line`, that fails in place of the grid, and the switches restore what they can.
    Each fault starts from the schedule's state at that step, and ends with the case's horizon at the latest.
    `result` may be a folder. The other arguments are as for `sweep`.
    """
    settings, cluster = Settings(gap, time_limit, threads, solver=solver), Cluster(workers, scheduler, threads)
    own = ordinary_case(case, result := as_result(result), _JOB)
    own.refuse_unbalanced(_JOB)
    dataset = result.dataset
    whole = _from_start_of(dataset, own)
    length, faults = _steps_in(hours, whole.time.hours), dataset.sizes["time"]
    island, grid_notes = _faulted(whole, line)
    keys, depth, window_check = _states(whole, island, dataset)
    record, job = Record(dataset, keys), fingerprint(case_fingerprint(island), settings)
    lengths = np.minimum(length, len(island.time) - np.arange(faults))
    spans = [(step, step + int(lengths[step])) for step in range(faults)]
    window_check.refuse_early(spans, _JOB)

    def prepare(step: int) -> Work:
        window_check.refuse(*spans[step], _JOB)
        return partial(_survive, island.window(step, int(lengths[step])), record.history_at(step, depth), settings)

    tasks = [
        Task(fingerprint(job, step, int(lengths[step]), record.history_at(step, depth)), partial(prepare, step))
        for step in range(faults)
    ]
    done = run_tasks(tasks, faults, "fault", cluster, checkpoints, progress)
    notes = [*grid_notes, *_differences(dataset, whole.window(0, faults))]
    if cut := int((lengths < length).sum()):
        notes.append(f"The case's horizon cuts the last {count(cut, 'fault')} short of {hours:g} h.")
    return Study(_collect(dataset, [done[task.key].attrs for task in tasks], lengths * whole.time.hours, notes))


def _from_start_of(dataset: xr.Dataset, case: ResolvedCase) -> ResolvedCase:
    times = local_times(dataset)
    steps = case.time.index.get_indexer(times)
    if (steps < 0).any() or not math.isclose(dataset.attrs["step_hours"], case.time.hours):
        raise InputError(
            f"The result has {count(len(times), 'step')} of {dataset.attrs['step_hours']:g} h from {moment(times[0])}, "
            f"which are not among the case's {len(case.time):,} of {case.time.hours:g} h from "
            f"{moment(case.time.start)}. Give the case that the result was made from."
        )
    return case.window(int(steps[0]), len(case.time) - int(steps[0]))


def _steps_in(hours: object, step_hours: float) -> int:
    steps = float(hours) / step_hours if isinstance(hours, Real) else math.nan
    if not 0.5 < steps < math.inf or abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"An outage of {hours} hours is not a whole number of steps. Give a multiple of {step_hours:g}."
        )
    return min(round(steps), 2**31)


def _faulted(case: ResolvedCase, line: Sequence[int | str] | None) -> tuple[ResolvedCase, list[str]]:
    """The line is out, or every grid connection. Rules that span assets, such as reserve, are gone. With notes."""
    if line is not None:
        if isinstance(line, str) or not isinstance(line, Sequence) or len(line) != 2:
            raise InputError(f"The line is {line!r}. Give the buses at its two ends, as in (23, 24).")
        case = case.with_fault((line[0], line[1]))
    elif not any(unit.role == "grid_connection" for unit in case.units.values()):
        raise InputError("The case has no grid connection to lose. Its own schedule already is that of an island.")
    built = build_model(case.window(0, 1), "copperplate", reaches_end=False, is_window=True)
    injecting = {name for block in built.blocks if block.injections for name in block.names}
    off = {"in_service": np.zeros(len(case.time))}
    units = {
        name: unit.model_copy(update=off) if unit.role == "grid_connection" and line is None else unit
        for name, unit in case.units.items()
        if name in injecting or not unit.spans_assets
    }
    notes = []
    if line is not None:
        notes = [f"The fault is on the branch between buses {line[0]} and {line[1]}, and the grid stays."]
    elif case.feeder is None:
        notes = ["The case has no network, so no unit has to form the grid, and no voltage or line limits the island."]
    elif not any(block.grid_forming for block in built.blocks):
        notes = ["No unit can form a grid, so the island is dark in every fault.", *could_form_grid(built)]
    bounds = built.bounds()
    demands = [
        block
        for block in built.blocks
        if block.injections
        and all(own.span(*bounds)[1].max() <= 0 for c, own in block.injections.items() if c != REACTIVE)
    ]
    if curved := [name for block in demands if block.squares for name in block.names]:
        notes.append(f"Any demand that {quoted(curved)} can give up at a quadratic cost is not counted as unserved.")
    if switched := [
        name for block in demands if any(v.binary for v in block.variables.values()) for name in block.names
    ]:
        notes.append(
            f"The demand of {quoted(switched)} may be served in part, even below a minimum load, "
            "so more may go unserved than is shown."
        )
    return case.with_units(units, origin=Origin(), cost_losses=None), notes


def _states(whole: ResolvedCase, island: ResolvedCase, dataset: xr.Dataset) -> tuple[list[str], int, WindowCheck]:
    """The state variables, how many steps back any rule looks, and the check of each fault's steps."""
    case = whole.with_units({name: whole.units[name] for name in island.units if name in whole.units})
    keys = list(state_labels(build_model(case, "copperplate", is_window=True).blocks))
    if missing := set(keys) - set(known_states(dataset, case, keys)):
        raise InputError(f"The result does not hold {listing(sorted(missing), 8)}. Give a result of this case.")
    history = Record(dataset, keys).history_at(0)
    linked = build_model(case, "copperplate", history=history, reaches_end=False, is_window=True)
    program = linked.program()
    refuse_unsplittable(linked, program, _JOB, "Study a case without that.")
    first, last = row_steps(program)
    return keys, int((last - first).max(initial=0)) + 2, WindowCheck(linked)


def _differences(dataset: xr.Dataset, case: ResolvedCase) -> list[str]:
    then, now = (json.loads(text).get("assets", {}) for text in (dataset.attrs.get("case", "{}"), describe_case(case)))
    # A result of an earlier release lacks the fields that came later.
    changed = dict.fromkeys(
        name
        for name in then | now
        if not then.get(name) or any(now.get(name, {}).get(key) != value for key, value in then[name].items())
    )
    used = dataset["profile"].to_pandas()
    for name, field, values in case.profiles():
        if (key := f"{name}.{field}") in used and not np.array_equal(used[key], values):
            changed[name] = None
    return [f"The result was made with other values for {quoted(changed)}; the case's are used."] if changed else []


def _survive(case: ResolvedCase, history: History, settings: Settings) -> xr.Dataset:
    def solve(may_trip: bool) -> Result:
        amend = partial(allow_load_shedding, may_trip=may_trip)
        return solve_once(build_model(case, history=history, reaches_end=False, is_window=True, amend=amend), settings)[
            0
        ]

    try:
        try:
            result = solve(may_trip=False)
        except NoScheduleError:
            result = solve(may_trip=True)
    except HubframeError as error:
        return failure(error)
    summary, costs = result.summary, result.dataset["cost"].sum("time")
    tripped = costs["cost_asset"].values[(costs["cost_kind"].values == TRIP_KIND) & (costs.values > 1e-9)]
    kinds = {kind: cost for kind, cost in summary["cost_by_kind"].items() if kind != TRIP_KIND}
    # Rounding to a milliwatt-hour drops the solver's noise.
    unserved, held = (
        defaultdict[str, float](float),
        dict(zip(*(names(result.dataset, f"column_{k}") for k in ("pool", "carrier")), strict=True)),
    )
    for pool, cost in kinds.items():
        unserved[held.get(pool, pool)] += max(round(cost / weight(pool), 9), 0) + 0.0
    facts = {"status": result.status, "passed": result.passed, "reason": summary["reason"] or ""}
    return xr.Dataset(attrs=facts | {"unserved": dict(unserved), "tripped": ", ".join(tripped)})


def _collect(result: xr.Dataset, facts: Sequence[dict[Any, Any]], hours: np.ndarray, notes: list[str]) -> xr.Dataset:
    carriers = dict.fromkeys([POWER, *(carrier for fact in facts for carrier in fact.get("unserved", ()))])
    figures = {"hours": hours} | {
        f"unserved_{carrier}_mwh": np.array(
            [fact["unserved"].get(carrier, 0.0) if "unserved" in fact else np.nan for fact in facts]
        )
        for carrier in carriers
    }

    def text(name: str) -> np.ndarray:
        return np.array([fact.get(name, "") for fact in facts], dtype=object)

    passed = np.array([fact.get("passed", False) for fact in facts])
    columns = figures | {
        "tripped": text("tripped"),
        "status": text("status"),
        "passed": passed,
        "reason": text("reason"),
    }
    lists = {"columns": list(columns), "figures": list(figures), "notes": notes}
    attrs = {"format": FORMAT, "zone": str(result.attrs["zone"]), "step_hours": float(result.attrs["step_hours"])}
    return xr.Dataset(
        {name: ("time", column) for name, column in columns.items()},
        coords={"time": result["time"].values},
        attrs=attrs | {name: json.dumps(items) for name, items in lists.items()},
    )
