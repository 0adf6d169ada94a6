"""The sections `scenarios` and `risk`: what may happen, how likely it is, and when it becomes known."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator

from hubframe.assets.asset import pools_of
from hubframe.assets.fields import Instant
from hubframe.case.places import Keys, Origin
from hubframe.case.resolved import ResolvedCase, Risk, Scenario, marked_fields
from hubframe.case.series import list_columns
from hubframe.case.size import MOST_IN_A_CASE, MOST_SCENARIOS
from hubframe.case.time_axis import local_moment
from hubframe.errors import InputError, listing, suggest
from hubframe.network import Grid

_ROUNDING = 2e-3
"""By which the probabilities may miss 1, as three times 0.333 does."""
_CHANGEABLE = ("assets.", "network.", "time.start")


class Entry(BaseModel):
    """One scenario, or one for each member of a forecast."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    probability: float | None = Field(None, gt=0, le=1)
    """Members share it equally. Scenarios without one share what the others leave."""
    values: dict[str, Any] = {}
    """What differs from the case, by the paths of --set."""
    known_at: Any = None
    """Until this moment, every decision is that of the first scenario."""
    members: dict[str, Any] = {}
    """By path, a table with a column for each member, as in {file: wind.csv}."""

    @field_validator("values", "members", mode="before")
    @classmethod
    def _empty(cls, given: Any) -> Any:
        return {} if given is None else given


class RiskSection(BaseModel):
    """Minimises (1 - weight) x the expected cost + weight x CVaR."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    level: float = Field(Risk.level, ge=0, lt=1)
    """CVaR is the mean cost of the worst 1 - level of the outcomes."""
    weight: float = Field(ge=0, le=1)
    """0 counts the expected cost alone, and 1 CVaR alone."""


def with_scenarios(
    base: ResolvedCase, sections: Mapping[str, Any], folder: Path, resolve: Callable[[Mapping[str, Any]], ResolvedCase]
) -> ResolvedCase:
    """`resolve` gives the case with some values changed."""
    origin, given, risk = base.origin, sections.get("scenarios"), sections.get("risk")
    if given is None:
        if risk is not None:
            raise origin.error(["risk"], "risk weighs scenarios, and the case has none. Add some, or leave it out.")
        return base
    if not isinstance(given, Mapping) or not given:
        example = "dear: {probability: 0.5, values: {assets.grid.price: 100}}"
        raise origin.error(["scenarios"], f"scenarios must map each name to its fields, as in `{example}`.")
    _check_count(base, len(given))
    listed = [own for key, fields in given.items() for own in _expanded(key, fields, folder, origin)]
    _check_count(base, len(listed))
    scenarios: dict[str, Scenario] = {}
    for (name, keys, entry), probability in zip(listed, _probabilities([e for *_, e in listed], origin), strict=True):
        if not name or name != name.strip() or not name.isprintable() or name in scenarios:
            raise origin.error(keys, f"{name!r} cannot name a scenario; use a line of text that no other has.")
        with origin.at(keys, f'scenario "{name}"'):
            for path in (path for path in entry.values if not path.startswith(_CHANGEABLE)):
                raise InputError(f"cannot set {path}. Give paths that begin with {listing(_CHANGEABLE)}")
            case = replace(resolve(entry.values), origin=origin)
            _check_structure(case, base)
            case = replace(case, notes=(*case.notes, *_left_behind(case, base)))
            first = next(iter(scenarios.values()), None)
            scenarios[name] = Scenario(name, probability, case, _shared_steps(entry, case, first), entry.values)
    weighed = Risk() if risk is None else Risk(**dict(origin.parse(RiskSection, risk, ["risk"], "risk")))
    return replace(base, scenarios=tuple(scenarios.values()), risk=weighed)


def _check_count(base: ResolvedCase, count: int) -> None:
    if count > MOST_SCENARIOS:
        message = f"the case has {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}. Keep the typical ones."
        raise base.origin.error(["scenarios"], message)
    base.refuse_size(len(base.time), count, MOST_IN_A_CASE, "Give fewer scenarios, or a shorter horizon.")


def _expanded(key: Any, fields: Any, folder: Path, origin: Origin) -> Iterator[tuple[str, Keys, Entry]]:
    keys, subject = ["scenarios", key], f'scenario "{key}"'
    entry = origin.parse(Entry, {} if fields is None else fields, keys, subject)
    if not entry.members:
        yield str(key), keys, entry
        return
    with origin.at([*keys, "members"], f"{subject}, members"):
        tables = {path: _members(table, folder) for path, table in entry.members.items()}
        (first, names), *_ = tables.items()
        for path, own in tables.items():
            if odd := own.keys() ^ names.keys():
                raise InputError(f"only one of {first} and {path} has {listing(sorted(odd), 4)}. Give both the same.")
            if path in entry.values:
                raise InputError(f"{path} is among its values too. Keep one.")
    share = entry.probability and entry.probability / len(names)
    for name in names:
        values = entry.values | {path: own[name] for path, own in tables.items()}
        yield f"{key}_{name}", keys, entry.model_copy(update={"probability": share, "values": values})


def _members(table: Any, folder: Path) -> dict[str, Any]:
    """By heading, the profile of each member."""
    if isinstance(table, pd.DataFrame):
        headings, found = list(table), {str(name): own for name, own in table.items()}
    elif isinstance(table, Mapping) and isinstance(table.get("file"), str | Path) and "column" not in table:
        rest = {key: value for key, value in table.items() if key != "columns"}
        if (headings := table.get("columns")) is None:  # type: ignore[assignment]
            time, sheet = rest.get("time") or (), rest.get("sheet")
            others = [*(rest.get("where") or ()), *([time] if isinstance(time, str) else time)]
            headings = list_columns(folder / rest["file"], None if sheet is None else str(sheet))
            headings = [name for name in headings if name.casefold() not in {str(o).casefold() for o in others}]
        if not isinstance(headings, list | tuple):
            raise InputError("columns must be a list of headings, as in [m1, m2].")
        found = {str(name): rest | {"column": name} for name in headings}
    else:
        raise InputError("give a table with a column for each member, as in {file: wind.csv, columns: [m1, m2]}.")
    if not found or len(found) < len(headings):
        raise InputError("the table needs a column for each member, each with a heading of its own.")
    return found


def _probabilities(entries: list[Entry], origin: Origin) -> list[float]:
    stated = sum(entry.probability or 0 for entry in entries)
    unstated = sum(entry.probability is None for entry in entries)
    if stated > 1 - 1e-9 if unstated else abs(stated - 1) > _ROUNDING:
        fault = f", which leaves nothing for the {unstated} without one" if unstated else ", not 1"
        remedy = "Correct them. Scenarios without a probability share what the others leave."
        raise origin.error(["scenarios"], f"the probabilities add up to {stated:g}{fault}. {remedy}")
    shares = [entry.probability or (1 - stated) / unstated for entry in entries]
    return [share / math.fsum(shares) for share in shares]


def _check_structure(case: ResolvedCase, base: ResolvedCase) -> None:
    """One plan needs the same units and network in all."""

    def units(own: ResolvedCase) -> dict[str, Any]:
        return {name: (type(unit), unit.bus, pools_of(unit)) for name, unit in own.units.items()}

    def network(own: ResolvedCase) -> Any:
        grid = own.grid
        return (
            (grid.buses, grid.branches, grid.switched, grid.tapped) if isinstance(grid, Grid) else grid and grid.buses
        )

    ours, theirs = units(case), units(base)
    if odd := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
        raise InputError(
            f"it adds, removes, moves or replaces {listing(odd, 4)}. "
            "Put every unit in the case, and set in_service: 0 where it is absent."
        )
    if case.grid is not base.grid and network(case) != network(base):
        raise InputError("it changes the network's buses or lines. Put a switch there, and set its in_service.")


def _left_behind(case: ResolvedCase, base: ResolvedCase) -> Iterator[str]:
    """A moment, such as an arrival, does not move with a scenario to another day."""
    shift = (case.time.start - base.time.start) / pd.Timedelta(hours=1)
    stayed = [
        f"{name}.{field}"
        for name, unit in case.units.items()
        for field, kind in marked_fields(type(unit)).items()
        if shift and isinstance(kind, Instant) and (own := getattr(unit, field)) is not None
        if own + shift == getattr(base.units[name], field)
    ]
    if stayed:
        yield f"Its day is another, and these stay on the case's: {listing(stayed, 6)}. Set them in its values."


def _shared_steps(entry: Entry, case: ResolvedCase, first: Scenario | None) -> int:
    if entry.known_at is None:
        return 0
    if first is None:
        raise InputError("known_at says how long a scenario looks like the first one. List the usual one before it.")
    hours = (local_moment(case.time, entry.known_at) - case.time.start) / pd.Timedelta(hours=1)
    steps = min(max(math.ceil(hours / case.time.hours - 1e-9), 0), len(case.time))
    for what in _differences(case, first.case, steps) if steps else ():
        raise InputError(
            f'{what} differs from scenario "{first.name}" before known_at, so it would be known sooner. '
            "Let it differ only in the steps that start from then on, or move known_at."
        )
    return steps


def _differences(case: ResolvedCase, other: ResolvedCase, steps: int) -> Iterator[str]:
    def differ(one: Any, two: Any) -> bool:
        if not isinstance(one, np.ndarray) and not isinstance(two, np.ndarray):
            return bool(one != two)
        early = [own[:steps] if isinstance(own, np.ndarray) else own for own in (one, two)]
        return one is None or two is None or not np.allclose(early[0], early[1], rtol=1e-12, atol=0)

    if case.time.start != other.time.start:
        yield "time.start"
    if case.grid is not other.grid and case.grid and other.grid and case.grid.to_json() != other.grid.to_json():
        yield "the network"
    if differ(case.cost_losses, other.cost_losses):
        yield "network.cost_losses"
    for name, unit in case.units.items():
        for field, value in unit:
            theirs = getattr(other.units[name], field)
            is_moment = isinstance(marked_fields(type(unit)).get(field), Instant) and None not in (value, theirs)
            if differ(value, theirs) and not (is_moment and min(value, theirs) >= steps * case.time.hours - 1e-9):
                yield f"assets.{name}.{field}"


def find_scenario(case: ResolvedCase, name: str) -> Scenario:
    known = {scenario.name: scenario for scenario in case.scenarios}
    if str(name) not in known:
        raise InputError(f'The case has no scenario "{name}". {suggest(name, known) or "It has none at all."}')
    return known[str(name)]
