"""The state of the assets at a step of a result, in the form that `build_model` takes."""

import json
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.asset import type_name
from hubframe.assets.block_data import BlockData, Past
from hubframe.case.resolved import ResolvedCase
from hubframe.case.time_axis import local_moment
from hubframe.errors import InputError
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.results import Result, read_result
from hubframe.results.dataset import asset_types, local_times, names
from hubframe.results.wording import moment

History = dict[str, Past]
Source = Result | str | os.PathLike[str]
NO_PAST = Past(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Start:
    """Where a run starts from, if not from the values in its case."""

    history: History = field(default_factory=dict)
    ends: dict[str, float] = field(default_factory=dict)
    """The values that cyclic variables must return to."""
    notes: tuple[str, ...] = ()

    @property
    def facts(self) -> dict[str, Any]:
        """What a result keeps of it. The values themselves are in its `memory_` variables."""
        carried = {"keys": list(self.history), "ends": self.ends} if self.notes else None
        return {"notes": self.notes, "carried_state": carried}


def state_labels(blocks: Iterable[BlockData]) -> dict[str, Ints]:
    """Each state variable's column at each step, by "<asset>.<quantity>"."""
    return {
        f"{name}.{quantity}": block.variables[quantity].labels[row]
        for block in blocks
        for row, name in enumerate(block.names)
        for quantity in sorted(block.states)
    }


def with_ends(built: BuiltModel, program: Program, ends: Mapping[str, float]) -> Program:
    """Fix the last value of some state variables, as nearly as their bounds allow."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for key, labels in state_labels(built.blocks).items():
        if key in ends and (column := labels[-1]) >= 0:
            lower[column] = upper[column] = np.clip(ends[key], lower[column], upper[column])
    return replace(program, lower=lower, upper=upper)


class Record:
    """The values that some state variables took in a result, and before it."""

    def __init__(self, dataset: xr.Dataset, keys: Collection[str], before: Mapping[str, Past] | None = None) -> None:
        self._hours = float(dataset.attrs["step_hours"])
        self._before = _memory(dataset) | dict(before or {})
        columns = dict(zip(names(dataset, "column"), dataset["schedule"].values.T, strict=True))
        profiles = dict(zip(names(dataset, "profile_name"), dataset["profile"].values.T, strict=True))
        steps = dataset.sizes["time"]
        self._values: dict[str, Floats] = {key: columns.get(key, np.zeros(steps)) for key in keys}
        for key in keys:
            service = f"{key.rpartition('.')[0]}.in_service"
            self._values[service] = profiles.get(service, np.ones(steps))

    def history_at(self, step: int, depth: int | None = None) -> History:
        """Before a step. `depth` keeps only so many of the result's own steps."""
        first = 0 if depth is None else max(step - depth, 0)
        ago = (step - np.arange(first, step, dtype=np.float64)) * self._hours
        history = {}
        for key, values in self._values.items():
            past = self._before.get(key, NO_PAST)
            if step or past.values.size:
                hours_ago = np.concatenate([past.hours_ago + step * self._hours, ago])
                history[key] = Past(hours_ago, np.concatenate([past.values, values[first:step]]))
        return history


def _memory(dataset: xr.Dataset) -> History:
    if "memory_value" not in dataset:
        return {}
    pairs = zip(names(dataset, "memory_asset"), names(dataset, "memory_quantity"), strict=True)
    keys = np.array([f"{asset}.{quantity}" for asset, quantity in pairs], dtype=object)
    ago = (dataset["time"].values[0] - dataset["memory_time"].values) / np.timedelta64(1, "h")
    return {key: Past(ago[keys == key], dataset["memory_value"].values[keys == key]) for key in dict.fromkeys(keys)}


def as_result(source: Source) -> Result:
    if not isinstance(source, Result | str | os.PathLike):
        raise InputError(f"Expected a Result or the folder of one, not {type(source).__name__}.")
    return source if isinstance(source, Result) else read_result(source)


def known_states(dataset: xr.Dataset, case: ResolvedCase, keys: Iterable[str]) -> list[str]:
    """Those that the result holds in full, for an asset of the same name and type."""
    types = asset_types(dataset)
    same = {name for name, unit in case.units.items() if types.get(name) == type_name(type(unit))}
    whole = set(dataset["column"].values[np.isfinite(dataset["schedule"].values).all(axis=0)])
    return [key for key in keys if key in whole and key.rpartition(".")[0] in same]


def case_from(case: ResolvedCase, at: str | datetime) -> ResolvedCase:
    """The rest of a case."""
    times, time = case.time.index, local_moment(case.time, at)
    if any(scenario.case.time.start != case.time.start for scenario in case.scenarios):
        raise InputError("The scenarios start on days of their own, so --at names no step of all. Leave it out.")
    if time not in times:
        raise InputError(
            f"No step of the case starts at {moment(time)}. They start every {case.time.hours:g} h, "
            f"from {moment(times[0])} to {moment(times[-1])}."
        )
    first = int(times.get_loc(time))
    return case.window(first, len(times) - first)


def carried_start(case: ResolvedCase, dataset: xr.Dataset) -> tuple[ResolvedCase, Start]:
    """Where a result itself started, and the part of the case that it covers."""
    first = local_times(dataset)[0]
    if "carried_state" not in dataset.attrs or first not in case.time.index:
        return case, Start()
    carried = json.loads(dataset.attrs["carried_state"])
    history = {key: past for key, past in _memory(dataset).items() if key in carried["keys"]}
    note = f"It starts from the state that the given result started from, at {moment(first)}."
    return case_from(case, first), Start(history, carried["ends"], (note,))
