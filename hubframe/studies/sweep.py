"""One case, run over a grid or a table of changed values."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.case.case import Case, resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import HubframeError, InputError
from hubframe.execution.checkpoints import Folder
from hubframe.execution.cluster import Cluster, Task, failure, run_tasks
from hubframe.execution.fingerprint import case_fingerprint, fingerprint
from hubframe.io.files_read import tracking_reads
from hubframe.model.power_flow.choice import model_name
from hubframe.results import FORMAT
from hubframe.results.scenarios import expected
from hubframe.solver import Settings
from hubframe.studies.study import Study
from hubframe.studies.variants import Row, read_variants
from hubframe.workflows.horizon.rolling import Windows
from hubframe.workflows.solve import solve_resolved

_FIGURES = ("cost", "bound", "gap", "realised_cost", "v_min_pu", "v_max_pu", "losses_mwh")
_UNKNOWN_NAME = re.compile(r'^Cannot set |has no field "')
_LONGEST_LABEL = 60


def sweep(
    case: Case,
    values: Any,
    *,
    model: str | None = None,
    gap: float = Settings.gap,
    time_limit: float = Settings.time_limit,
    threads: int = Settings.threads,
    window: str | timedelta | None = None,
    lookahead: str | timedelta | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: Folder | None = None,
    progress: bool = True,
    solver: str = Settings.solver,
) -> Study:
    """Solve a case once for each set of changed values. A run that fails is a row with its reason.

    `values` is a grid, {"assets.cell.capacity_mwh": [1, 2, 3], ...}, of which every combination is run; or a
    table with a row for each run: a DataFrame, a list of mappings, or the path of a CSV, Excel or Parquet file.
    It runs on `workers` local processes, by default one for each core, or on the Dask cluster at `scheduler`.
    Finished runs are saved in the folder `checkpoints`, and the same call resumes from them.
    """
    settings, cluster = Settings(gap, time_limit, threads, solver=solver), Cluster(workers, scheduler, threads)
    zone, name, rows = resolved(case).time.zone, model_name(model), read_variants(values)

    def plan(row: Row) -> Task | InputError:
        try:
            changed = resolved(case.with_values(row))
            how = name, settings, Windows.parse(changed.time, window, lookahead)
        except InputError as error:
            return error
        return Task(fingerprint(case_fingerprint(changed), how), lambda: partial(_run, changed, *how))

    outcomes: list[str | xr.Dataset] = []

    def tasks() -> Iterator[Task | None]:
        for task in map(plan, rows):
            if files.changed is not None:
                raise InputError(f"{files.changed} has changed since the sweep began. Run it again.")
            outcomes.append(task.key if isinstance(task, Task) else failure(task))
            yield task if isinstance(task, Task) else None

    with tracking_reads() as files:
        _refuse_hopeless(rows, plan)
        done = run_tasks(tasks(), len(rows), "run", cluster, checkpoints, progress)
    return Study(_collect(rows, [done[key] if isinstance(key, str) else key for key in outcomes], zone))


def _refuse_hopeless(rows: Sequence[Row], plan: Callable[[Row], Task | InputError]) -> None:
    """A fault in every row, or a path that no row can set, is a mistake in the sweep and not a finding."""

    @cache
    def fault(at: int) -> InputError | None:
        return task if isinstance(task := plan(rows[at]), InputError) else None

    if (first := fault(0)) and all(map(fault, range(len(rows)))):
        raise first
    for path in _paths(rows):
        own = [at for at, row in enumerate(rows) if path in row]
        if (first := fault(own[0])) and all(_UNKNOWN_NAME.search(str(fault(at))) for at in own):
            raise first


def _paths(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(path for row in rows for path in row))


def _run(case: ResolvedCase, model: str, settings: Settings, windows: Windows | None) -> xr.Dataset:
    try:
        result = solve_resolved(case, model, settings, windows)
    except HubframeError as error:
        return failure(error)
    summary = result.summary
    attrs = {name: (summary | summary["ac"])[name] for name in ("status", *_FIGURES, "cost_by_asset", "cost_by_kind")}
    attrs["more"] = {name: summary[name] for name in ("expected_cost", "cvar") if name in summary}
    attrs["more"] |= {f"sizing.{name}".replace("/", "_"): copies for name, copies in result.sizes.items()}
    schedule = expected(result.dataset)["schedule"].reset_coords(drop=True)
    return schedule.to_dataset().assign_attrs(attrs, reason=summary["reason"] or "", passed=result.passed)


def _collect(rows: Sequence[Row], outcomes: Sequence[xr.Dataset], zone: str) -> xr.Dataset:
    facts = [outcome.attrs for outcome in outcomes]
    # netCDF allows no slash in a name.
    varied = {path.replace("/", "_"): ("run", _labels(rows, path)) for path in _paths(rows)}
    facts = [fact | fact.get("more", {}) for fact in facts]
    more = dict.fromkeys(name for fact in facts for name in fact.get("more", {}) if name not in varied)
    figures = [*_FIGURES, *more]
    columns: dict[str, Any] = {
        "status": np.array([fact["status"] for fact in facts], dtype=object),
        "passed": np.array([fact.get("passed", False) for fact in facts]),
        **{name: np.array([fact.get(name) for fact in facts], dtype=float) for name in figures},
        "reason": np.array([fact["reason"] for fact in facts], dtype=object),
    }
    lists = {"columns": [*varied, *columns], "varied": list(varied), "figures": figures, "notes": []}
    dataset = xr.Dataset(
        {name: ("run", column) for name, column in columns.items()},
        coords={"run": np.arange(len(rows)), **varied},
        attrs={"format": FORMAT, "zone": zone} | {name: json.dumps(items) for name, items in lists.items()},
    )
    solved = np.array(["schedule" in outcome for outcome in outcomes])
    for dim in ("asset", "kind"):
        costs = pd.DataFrame([fact.get(f"cost_by_{dim}", {}) for fact in facts], dtype=float)
        dataset.coords[dim] = costs.columns.to_numpy(object)
        dataset[f"cost_by_{dim}"] = (("run", dim), np.where(solved[:, None], costs.fillna(0), np.nan))
    return dataset.assign(schedule=_schedules(outcomes))


def _schedules(outcomes: Sequence[xr.Dataset]) -> xr.DataArray:
    """Over every time and column that any run has."""
    own = {run: outcome["schedule"] for run, outcome in enumerate(outcomes) if "schedule" in outcome}
    times = np.unique(np.concatenate([np.zeros(0, "datetime64[ns]"), *(one["time"].values for one in own.values())]))
    columns = pd.Index(list(dict.fromkeys(name for one in own.values() for name in one["column"].values)), dtype=object)
    values = np.full((len(outcomes), len(times), len(columns)), np.nan)
    for run, one in own.items():
        places = np.ix_(np.searchsorted(times, one["time"].values), columns.get_indexer(one["column"].values))
        values[run][places] = one.values
    return xr.DataArray(values, dims=("run", "time", "column"), coords={"time": times, "column": columns.to_numpy()})


def _labels(rows: Sequence[Row], path: str) -> np.ndarray:
    """Numbers where all the values are, and else text. Empty where a row keeps the case's own value."""
    given = [row[path] for row in rows if path in row]
    if all(isinstance(value, bool) for value in given) and len(given) == len(rows):
        return np.array(given)
    if all(isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63 for value in given):
        return np.array([row.get(path, math.nan) for row in rows])
    return np.array([_label(row[path]) if path in row else "" for row in rows], dtype=object)


def _label(value: Any) -> str:
    if isinstance(value, pd.Series) and value.name is not None:
        return str(value.name)
    text = "null" if value is None else " ".join(str(value).split())
    if len(text) <= _LONGEST_LABEL or isinstance(value, str):
        return text
    return f"{text[:_LONGEST_LABEL]}... #{fingerprint(value)[:6]}"
