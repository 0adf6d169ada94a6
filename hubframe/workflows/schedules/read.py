"""Reads a schedule from anywhere, and decides what its absent columns mean."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hubframe.algebra.terms import Floats, Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, BlockData
from hubframe.case.case import Case
from hubframe.case.resolved import ResolvedCase
from hubframe.case.series import list_columns, resolve_profile
from hubframe.errors import InputError, listing, suggest
from hubframe.io.spreadsheet import restore_name
from hubframe.model.built import BuiltModel
from hubframe.results import Result, read_result
from hubframe.workflows.horizon.state import Start, carried_start
from hubframe.workflows.ordinary_case import ordinary_case

ScheduleSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Result


@dataclass
class ExternalSchedule:
    """By "<asset>.<quantity>", with NaN where a cell is empty."""

    values: dict[str, Floats]
    assumed: dict[str, Floats] = field(default_factory=dict)
    """Electrical injections that were absent, at the values they take unless the asset's rules say otherwise."""
    slack_vm_pu: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_schedule(source: ScheduleSource, built: BuiltModel) -> ExternalSchedule:
    place, names, read = _open(source, built)
    voltages = {
        f"{name}.vm_pu": name
        for block in built.blocks
        if block.grid_forming or block.connection
        for name in block.names
    }
    valid = [*built.columns(), *voltages]
    by_spelling = {name.casefold(): name for name in valid} | {name: name for name in valid}
    # The exchange is unknown where a power flow had no solution.
    injections = built.injection_columns() - connection_columns(built)
    external, positions = ExternalSchedule({}), built.position_columns()
    for header in names:
        text = restore_name(str(header)).strip()
        column = by_spelling.get(text, by_spelling.get(text.casefold()))
        if column is None:
            raise InputError(f'{place}: the case has no quantity "{text}". {suggest(text, valid)}')
        if column in external.values or voltages.get(column) in external.slack_vm_pu:
            raise InputError(f'{place}: the column "{column}" is there twice. Keep one.')
        try:
            values, note = read(header, column not in injections and column not in positions)
        except InputError as error:
            raise InputError(f'column "{column}" of {place}: {error}') from None
        if column in positions:
            values = _whole(values, built, place, column)
        if column in voltages:
            if (values <= 0).any():
                raise InputError(f'{place}: "{column}" must be above 0, and empty where the unit is not the slack.')
            external.slack_vm_pu[voltages[column]] = values
        else:
            external.values[column] = values
        external.notes = external.notes or ([note] if note else [])
    _assume(external, built, place)
    return external


def _whole(values: Floats, built: BuiltModel, place: str, column: str) -> Floats:
    is_switch = column.endswith(".closed")
    wrong = (np.abs(values - values.round()) > 1e-4) | (is_switch & ~np.isin(values.round(), (0, 1)))
    for step in np.flatnonzero(wrong)[:1]:
        found = f"{values[step]:g} at {built.horizon.times[step]:%Y-%m-%d %H:%M}"
        raise InputError(f'{place}: "{column}" is {found}. Give {"0 or 1" if is_switch else "a whole number"}.')
    return values.round() + 0.0


def connection_columns(built: BuiltModel) -> set[str]:
    connections = (name for block in built.blocks if block.connection for name in block.names)
    return {f"{name}.{quantity}" for name in connections for quantity in ELECTRICAL.values()}


def start_of(case: Case, source: ScheduleSource, job: str) -> tuple[ResolvedCase, Start]:
    """A result of ours is checked with its sizes, and from the measured or earlier state that it went on from."""
    result = result_behind(source)
    own = ordinary_case(case, result, job)
    return (own, Start()) if result is None else carried_start(own, result.dataset)


def result_behind(source: ScheduleSource) -> Result | None:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        saved = (path if path.is_dir() else path.parent) / "result.nc"
        return read_result(saved) if saved.is_file() and (path.is_dir() or path.name == "schedule.csv") else None
    return source if isinstance(source, Result) else None


def _open(source: ScheduleSource, built: BuiltModel) -> tuple[str, list[Any], Callable[[Any, bool], Any]]:
    time = built.case.time
    if isinstance(source, Result):
        source = source.schedule
    if isinstance(source, pd.DataFrame):
        frame = source
        if "time" in frame.columns:
            offsets = frame["time"].astype(str).str.contains(r"(?:Z|[-+]\d\d:?\d\d)$").any()
            frame = frame.drop(columns="time").set_index(pd.to_datetime(frame["time"], utc=bool(offsets)))
        if frame.columns.has_duplicates:
            raise InputError(f'The schedule has the column "{frame.columns[frame.columns.duplicated()][0]}" twice.')
        return (
            "the schedule",
            list(frame),
            lambda name, empty: resolve_profile(frame[name], time, Path(), allow_empty=empty),
        )
    path = Path(source)
    path = path / "schedule.csv" if path.is_dir() else path
    return (
        str(path),
        list_columns(path),
        lambda name, empty: resolve_profile({"file": str(path), "column": name}, time, Path(), allow_empty=empty),
    )


def _assume(external: ExternalSchedule, built: BuiltModel, place: str) -> None:
    lower, upper = built.bounds()
    said: dict[str, list[str]] = {}
    none = Terms.of_constant(0.0)
    mentioned = {column.rpartition(".")[0] for column in external.values}
    for block in built.blocks:
        for row, name in enumerate(block.names):
            if block.connection is not None:
                said.setdefault("Taking up the rest, as the AC power flow finds it", []).append(name)
            elif block.positions and not block.injections.get(POWER, none).has_variable.any():
                continue
            elif block.electrical:
                for how in _assume_electrical(external, block, row, name in mentioned, lower, upper, place):
                    said.setdefault(how, []).append(name)
            elif block.injections and name not in mentioned:
                said.setdefault("Not in the schedule, so run at the least cost that balances", []).append(name)
    for column, start in built.position_columns().items():
        name = column.rpartition(".")[0]
        # A bank's reactive power tells its position.
        if column not in external.values and f"{name}.q_mvar" not in external.values:
            external.assumed[column] = np.full(built.steps, start)
            said.setdefault("No position given, so left where it starts", []).append(name)
    external.notes += [f"{how}: {listing(names, most=8)}." for how, names in said.items()]


def _assume_electrical(
    external: ExternalSchedule, block: BlockData, row: int, mentioned: bool, lower: Floats, upper: Floats, place: str
) -> list[str]:
    name, said = block.names[row], []
    for carrier, quantity in ELECTRICAL.items():
        column, injection = f"{name}.{quantity}", block.injections[carrier][row]
        if column in external.values:
            continue
        least, most = injection.span(lower, upper)
        is_fixed = np.allclose(least, most, rtol=0, atol=1e-12)
        external.assumed[column] = least if is_fixed else injection.const
        if carrier != POWER:
            if not is_fixed and mentioned:
                said.append("No q_mvar given, so none unless the asset's rules tie it to p_mw")
        elif is_fixed or (injection.const.any() and not mentioned):
            said.append("Taken from the case, with nothing shed or curtailed")
        elif mentioned:
            said.append("No p_mw given, so the least that the other columns allow")
        else:
            raise InputError(
                f'{place} has no column "{column}", and {block.type} "{name}" is controllable. '
                "Add the column; use zeros if the unit is idle."
            )
    return said
