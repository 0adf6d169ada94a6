"""Locational marginal prices, the prices of pools, and the worth of binding limits, with the on/off decisions fixed."""

from collections import defaultdict
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import REACTIVE
from hubframe.diagnostics.catalog import Group
from hubframe.diagnostics.multipliers import Multipliers
from hubframe.model.built import BuiltModel
from hubframe.model.power_flow.islands import DARK_RULE
from hubframe.program.cones import A, B
from hubframe.program.program import Program

_UNITS = {"mw": "MW", "mwh": "MWh", "mvar": "Mvar", "mva": "MVA"}


def marginal_prices(found: Multipliers | None, built: BuiltModel, program: Program) -> dict[str, Floats]:
    """By carrier, (places, steps), per MWh. NaN where no more could be supplied."""
    prices = {}
    for balance in built.balances:
        if balance.carrier != REACTIVE:
            price = np.full(balance.rows.shape, np.nan)
            if found is not None:
                dual = found.duals.rows[program.rows_of(balance.rows)]
                price = np.where(np.abs(dual) < 0.02 * found.shortage_price, dual + 0.0, np.nan)
            prices[balance.carrier] = price / (built.horizon.hours * balance.mw_per_unit)
    return prices


def binding_limits(
    found: Multipliers, groups: list[Group], built: BuiltModel, program: Program
) -> list[dict[str, Any]]:
    """What loosening each limit by one unit would save over the horizon, dearest first."""
    least = 1e-7 * max(np.abs(program.cost).max(initial=0), 1)
    worths: dict[tuple[str, str, str], Floats] = defaultdict(lambda: np.zeros(built.steps))
    for group in groups:
        if group.balance is not None or group.name == DARK_RULE:
            continue
        worth = shadow_prices(group, found, program)
        worth = np.where(worth < 0.02 * found.shortage_price, worth, 0)
        for element in np.flatnonzero((worth > least).any(axis=1)).tolist():
            step = int(np.argmax(worth[element] > least))
            name, per, factor = _in_user_units(group, element, step, built, program)
            if name:
                saving = worth[element] * factor * (worth[element] > least)
                worths[group.elements[element], name, per][: len(saving)] += saving
    limits = [
        {
            "element": element,
            "limit": name,
            "steps": int((worth > 0).sum()),
            "first": built.horizon.times[int(np.argmax(worth > 0))].isoformat(),
            "worth": float(worth.sum()),
            "per": per,
        }
        for (element, name, per), worth in worths.items()
    ]
    return sorted(limits, key=lambda limit: -limit["worth"])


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


def _in_user_units(group: Group, element: int, step: int, built: BuiltModel, program: Program) -> tuple[str, str, Any]:
    """The limit's name (none without a field), the unit of loosening it, and how far that moves its row or bound."""
    if (limit := group.limit) is not None:
        value, scale = (np.broadcast_to(array, group.index.shape)[element] for array in (limit.limit, limit.scale))
        per = "0.01 pu" if limit.quantity == "voltage" else "% of the rating"
        return group.name, per, 0.01 * scale * limit.power * value ** (limit.power - 1)
    fields = list(group.fields(element, step))
    name = next(iter(fields), "") if group.block is not None else group.name
    if group.holder == "cone":
        return name or group.name, "MW" if name.endswith("_mw") else "MVA", 1.0
    index = group.index[element, step]
    columns = [index] if group.holder != "row" else program.matrix[[index]].indices
    if group.holder == "row" and program.row_lower[index] == program.row_upper[index]:
        name = name and group.name  # its fields, such as a starting level, also stand behind other rules
    quantities = [
        quantity
        for block in ([group.block] if group.block and not group.block.spans_assets else [])
        for quantity, variable in block.variables.items()
        if np.isin(columns, variable.labels[:, step]).any()
    ]
    units = {_UNITS.get(quantity.rpartition("_")[2]) for quantity in quantities or fields} - {None}
    if not units and program.integer[columns].any():
        return "", "", 1.0  # on/off logic, such as a minimum time, has no marginal worth, whatever its dual
    return name, str(units.pop()) if len(units) == 1 else "unit", 1.0
