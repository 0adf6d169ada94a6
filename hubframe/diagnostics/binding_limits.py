"""The limits that bind, and what loosening each would save, with the on/off decisions fixed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hubframe.algebra.terms import Floats, Mask
from hubframe.assets.fields import Varies
from hubframe.case.resolved import marked_fields
from hubframe.diagnostics.catalog import Group, catalog
from hubframe.diagnostics.field_worth import FieldWorth
from hubframe.diagnostics.multipliers import Multipliers
from hubframe.model.built import BuiltModel
from hubframe.model.dry_run import DryRuns
from hubframe.model.power_flow.islands import DARK_RULE
from hubframe.program.cones import A, B
from hubframe.program.program import Program

_UNITS = {"_mw_per_h": "MW/h", "_mw": "MW", "_mwh": "MWh", "_mvar": "Mvar", "_mva": "MVA"}
_Worth = tuple[str, str, float, bool]


@dataclass
class _Limit:
    binds: Mask
    worth: float = 0.0


def binding_limits(found: Multipliers, built: BuiltModel, program: Program) -> list[dict[str, Any]]:
    """Dearest first. A limit is named by its field where one loosens it, and else by its rule."""
    least, runs = 1e-7 * max(np.abs(program.cost).max(initial=0), 1), DryRuns(built)
    namer = _Namer(built, program, found, FieldWorth(built, program, found, runs))
    limits: dict[tuple[str, str, str], _Limit] = {}
    for group in catalog(built, program, runs):
        if group.balance is not None or group.name == DARK_RULE:
            continue
        duals = shadow_prices(group, found, program)
        duals = np.where((duals > least) & (duals < 0.02 * found.shortage_price), duals, 0)
        for element in np.flatnonzero(duals.any(axis=1)).tolist():
            if (named := namer.worth(group, element, duals[element])) is not None:
                name, per, worth, is_total = named
                limit = limits.setdefault((group.elements[element], name, per), _Limit(np.zeros(built.steps, bool)))
                limit.binds[: duals.shape[1]] |= duals[element] > 0
                limit.worth = worth if is_total else limit.worth + worth
    return [
        {
            "element": element,
            "limit": name,
            "steps": int(limit.binds.sum()),
            "first": built.horizon.times[int(limit.binds.argmax())].isoformat(),
            "worth": limit.worth,
            "per": per,
        }
        for (element, name, per), limit in sorted(limits.items(), key=lambda item: -item[1].worth)
        if limit.worth > 10 * least
    ]


def shadow_prices(group: Group, found: Multipliers, program: Program) -> Floats:
    """The saving for one unit more room, where it is the limit that binds and not a unit's being off."""
    worth = _duals_of(group, found, program)
    link = group.block.connection if group.block else None
    return worth * link.connected if link is not None and link.connected.shape == worth.shape else worth


def _duals_of(group: Group, found: Multipliers, program: Program) -> Floats:
    if group.holder == "cone":
        return np.asarray(
            group.take((found.duals.cones[A] + found.duals.cones[B]) * (program.cones.values(found.x)[A] > 1e-6))
        )
    if group.holder != "row":
        pushed = group.take(found.duals.columns * ~program.integer)
        return np.asarray(np.maximum(pushed if group.holder == "lower" else -pushed, 0))
    present = group.index >= 0
    rows = group.index[present]
    matrix = abs(program.matrix[rows])
    continuous = ~program.integer
    switched_off = (matrix @ (np.abs(found.x) * continuous) < 1e-6) & (matrix @ program.integer > 0)
    defines = (program.row_lower[rows] == program.row_upper[rows]) & (np.diff(matrix.indptr) > 1)
    worth = np.zeros(group.index.shape)
    worth[present] = np.abs(found.duals.rows[rows]) * ~(switched_off | defines)
    return worth


def _unit_of(names: Iterable[str]) -> str:
    units = {unit for name in names for suffix, unit in _UNITS.items() if f"_{name}".endswith(suffix)}
    return units.pop() if len(units) == 1 else "unit"


class _Namer:
    def __init__(self, built: BuiltModel, program: Program, found: Multipliers, fields: FieldWorth) -> None:
        self._built, self._program, self._x, self._fields = built, program, found.x, fields
        self._savings: dict[tuple[str, str, int], Floats] = {}

    def worth(self, group: Group, element: int, duals: Floats) -> _Worth | None:
        """The limit's name, the unit of loosening it, the saving, and whether that covers all its other groups too."""
        if (limit := group.limit) is not None:
            value, scale = (np.broadcast_to(array, group.index.shape)[element] for array in (limit.limit, limit.scale))
            per = "0.01 pu" if limit.quantity == "voltage" else "% of the rating"
            return group.name, per, float(duals @ (0.01 * scale * limit.power * value ** (limit.power - 1))), False
        if (block := group.block) is None:
            return group.name, "unit", float(duals.sum()), False
        program, step = self._program, int(np.argmax(duals > 0))
        index = group.index[element, step]
        candidates = [name for own in group.candidates(element, step) for name in own]
        if group.holder == "row":
            # A rule's limit mostly stands on its right, and has a unit.
            candidates.reverse()
            candidates.sort(key=lambda name: _unit_of([name]) == "unit")
        is_equation = group.holder == "row" and program.row_lower[index] == program.row_upper[index]
        # An equation's fields, such as a starting level, loosen nothing.
        tried = [] if is_equation else [self._of_field(group, name, element, duals > 0) for name in candidates]
        if loosening := next((outcome for outcome in tried if outcome), None):
            return loosening
        if group.holder == "cone":
            return None if False in tried else (group.name, "MVA", float(duals.sum()), False)
        columns = [index] if group.holder != "row" else program.matrix[[index]].indices
        per = _unit_of(name for name, own in block.variables.items() if np.isin(columns, own.labels[:, step]).any())
        # On/off logic, such as a minimum time, has no marginal worth, whatever its dual.
        is_logic = per == "unit" and program.integer[columns].any()
        return None if is_logic or not candidates or False in tried else (group.name, per, float(duals.sum()), False)

    def _of_field(self, group: Group, field: str, element: int, binds: Mask) -> _Worth | Literal[False] | None:
        """False if the field does not loosen the limit, and None if that cannot be tried."""
        assert group.block is not None
        kind = marked_fields(type(self._built.case.units[group.elements[element]])).get(field)
        if kind is not None and (not isinstance(kind, Varies) or kind.binary):
            return False
        outcome: Literal[False] | None = None
        for sign in (1, -1):
            if (change := group.change(field, sign)) is not None:
                before, after = group.room(change.before), group.room(change.after)
                assert before is not None and after is not None
                gained = (after[element].value(self._x) - before[element].value(self._x)) / change.size[element]
                if (gained[binds] > 1e-5).any():
                    if (key := (group.block.label, field, sign)) not in self._savings:
                        self._savings[key] = self._fields.saving(group.block, change)
                    return field, _unit_of([field]), float(self._savings[key][element]), True
                outcome = False
        return outcome
