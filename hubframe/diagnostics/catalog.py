"""Names the rows, bounds and cones of a program in the user's words."""

import inspect
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from hubframe.algebra.linopy_io import TIME, UNIT
from hubframe.algebra.terms import Ints, Terms
from hubframe.assets.asset import Asset
from hubframe.assets.block_data import BlockData
from hubframe.assets.source import Site
from hubframe.model.asset_cones import APPARENT_POWER
from hubframe.model.built import BuiltModel
from hubframe.model.constraint_groups import Balance, NetworkLimit
from hubframe.model.dry_run import Change, DryRun, DryRuns
from hubframe.model.power_flow.islands import DARK_RULE
from hubframe.program.program import Program

Holder = Literal["row", "lower", "upper", "cone"]
_MOST_FIELDS = 3


@dataclass(frozen=True)
class Group:
    """Constraints of one kind. `index` is (elements, steps) and holds -1 where there is none."""

    name: str
    elements: Sequence[str]
    holder: Holder
    index: Ints
    timed: bool = True
    """False for a rule over the whole horizon, which has one column in `index`."""
    block: BlockData | None = None
    site: Site | None = None
    key: str = ""
    """Within its block: the name of its variable or constraint, or the number of its circle."""
    runs: DryRuns | None = None
    balance: Balance | None = None
    limit: NetworkLimit | None = None

    def take(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.index >= 0, values[self.index], 0) if len(values) else np.zeros(self.index.shape)

    def fields(self, element: int, step: int) -> dict[str, str]:
        """The unit's fields that set this bound or rule, with their values."""
        shown: dict[str, str] = {}
        for candidates in self.candidates(element, step):
            moves = {name: self._moves(name, element, step) for name in candidates}
            if any(moves.values()):
                shown = {name: value for name, value in candidates.items() if moves[name] is not False}
                break
            # A minimum time moves its rule only in whole steps.
            shown = shown or candidates
        return dict(list(shown.items())[:_MOST_FIELDS])

    def candidates(self, element: int, step: int) -> Iterator[dict[str, str]]:
        """The fields that the plugin's source mentions here, the nearest first, with their values."""
        unit = self.block.units.get(self.elements[element]) if self.block else None
        for attributes in self._attributes if isinstance(unit, Asset) else ():
            assert isinstance(unit, Asset)
            values = {name: _spelt(unit, name, step) for name in _fields_behind(unit, attributes)}
            yield {name: value for name, value in values.items() if value is not None}

    def change(self, field: str, sign: int) -> Change | None:
        change = self.runs.change(self.block, field, sign) if self.runs and self.block else None
        return change if change and self.room(change.before) is not None else None

    def room(self, run: DryRun) -> Terms | None:
        """What grows as this limit is loosened; for an equation, its left side less its right."""
        if self.holder == "cone":
            return run.block.circles[int(self.key)].s_max
        if self.holder != "row":
            bounds = run.bounds.get(self.key)
            return None if bounds is None else Terms.of_constant(-bounds[0] if self.holder == "lower" else bounds[1])
        excess = run.excess.get(self.key)
        return excess and excess * (-1 if run.signs[self.key] == "<=" else 1)

    def _moves(self, field: str, element: int, step: int) -> bool | None:
        """None where that cannot be tried."""
        moves = None
        for sign in (1, -1):
            if not moves and (change := self.change(field, sign)):
                before, after = self.room(change.before), self.room(change.after)
                assert before is not None and after is not None
                moved = (after[element, step : step + 1] - before[element, step : step + 1]).flat()
                moves = bool(moved.const.any() or moved.matrix(int(moved.labels.max(initial=0)) + 1).nnz)
        return moves

    @cached_property
    def _attributes(self) -> list[list[str]]:
        """Those named in the method itself, and then those passed into it."""
        keyword = self.holder if self.holder in ("lower", "upper") else None
        return [self.site.attributes(keyword, passed_in=passed) for passed in (False, True)] if self.site else []


def with_values(fields: dict[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in fields.items())


def _spelt(unit: Asset, name: str, step: int) -> str | None:
    value = getattr(unit, name)
    if isinstance(value, np.ndarray):
        return None if value[step] == type(unit).model_fields[name].default else f"{value[step]:g}"
    if isinstance(value, bool):
        return "true" if value else None
    return None if value is None else f"{value:g}" if isinstance(value, int | float) else f"{value}"[:60]


def _fields_behind(unit: Asset, attributes: list[str]) -> Iterator[str]:
    fields = type(unit).model_fields
    for name in attributes:
        member = None if name in fields else getattr(type(unit), name, None)
        inner = re.findall(r"self\.(\w+)", _source(member)) if inspect.isfunction(member) else [name]
        yield from (field for field in inner if field in fields)


def _source(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except OSError:
        return ""


def catalog(built: BuiltModel, program: Program, runs: DryRuns | None = None) -> list[Group]:
    """Everything but the equations of the network itself."""

    runs = runs or DryRuns(built)

    def rows(labels: Ints) -> Ints:
        return np.where(labels >= 0, program.rows_of(labels), -1)

    groups = [Group(b.carrier, b.places, "row", rows(b.rows), balance=b) for b in built.balances]
    for limit in built.limits:
        holder: Holder = "row" if limit.is_row else limit.side
        index = rows(limit.labels) if limit.is_row else limit.labels
        groups.append(Group(f"{limit.side} {limit.quantity} limit", limit.elements, holder, index, limit=limit))

    known = {rule.constraint: (block, rule) for block in built.blocks for rule in block.requirements}
    for key, constraint in built.horizon.model.constraints.items():
        block, rule = known.get(key, (None, None))
        if (rule is None and key.startswith(("network.", "balance."))) or key.endswith(".forms grid"):
            continue
        name = rule.name if rule else DARK_RULE if f".{DARK_RULE} " in key else key
        elements, labels = _by_unit(constraint.labels, "the model" if block is None else block.names[0])
        groups.append(
            Group(
                name,
                elements,
                "row",
                rows(labels),
                TIME in constraint.dims,
                block,
                rule.site if rule else None,
                key,
                runs,
            )
        )

    for block in built.blocks:
        segments = np.concatenate([[], *(own.ravel() for c in block.curves for own in (c.passed, c.reached))])
        for name, variable in block.variables.items():
            is_limit = name not in block.voltage_variables and variable.labels.flat[0] not in segments
            for side in ("lower", "upper") if is_limit else ():
                group = Group(
                    f"{side} limit of {name}",
                    block.names,
                    side,
                    variable.distinct_labels,
                    True,
                    block,
                    variable.site,
                    name,
                    runs,
                )
                groups.append(group)
        for number, index in enumerate(built.circle_positions(block)):
            site = block.circles[number].site
            groups.append(Group(APPARENT_POWER, block.names, "cone", index, True, block, site, str(number), runs))
    return [group for group in groups if (group.index >= 0).any()]


def _by_unit(labels: xr.DataArray, otherwise: str) -> tuple[list[str], Ints]:
    """A constraint of any shape as (elements, steps)."""
    others = [dim for dim in labels.dims if dim not in (UNIT, TIME)]
    order = [dim for dim in (UNIT, *others, TIME) if dim in labels.dims]
    table = labels.variable.transpose(*order).values.reshape(-1, labels.sizes.get(TIME, 1))
    names = [str(name) for name in labels.indexes[UNIT]] if UNIT in labels.indexes else [otherwise]
    return [name for name in names for _ in range(len(table) // len(names))], table
