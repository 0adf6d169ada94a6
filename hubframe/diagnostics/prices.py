"""Marginal prices and the worth of binding limits, with the on/off decisions fixed."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats
from hubframe.assets.part import REACTIVE
from hubframe.diagnostics.catalog import Group
from hubframe.model.circuit import DARK_RULE
from hubframe.model.sketch import Sketch
from hubframe.program.program import Program
from hubframe.solver.convex_concave import Schedule
from hubframe.solver.outer_approximation import Relaxation
from hubframe.solver.rounding import Rounding

# A little more demand everywhere makes each dual the cost of one more MW, where the LP alone could give any of a range.
_EXTRA_DEMAND = 2e-5
_LEAST_EXTRA_DEMAND = 1e-6
# Widening the bounds by less than that moves the dual of a redundant bound to the rule that implies it.
_WIDENING = 3e-7
_SHORTAGE_PRICE = 1e4
"""Times the dearest cost in the case. A price that comes near it means that no more can be supplied."""
_MOST_ROUNDS = 10
_UNITS = {"mw": "MW", "mwh": "MWh", "mvar": "Mvar", "mva": "MVA"}


@dataclass(frozen=True)
class Duals:
    x: Floats
    rows: Floats
    columns: Floats
    cones: Floats
    radii: Floats
    shortage_price: float


def find_duals(lp: Relaxation, schedule: Schedule, sketch: Sketch) -> Duals | None:
    """Uses the relaxation up."""
    program, rounding = lp.program, Rounding(lp.program)
    lp.set_cost(schedule.penalty.moved_to(lp, schedule.errors).applied(lp)[0])
    lp.release()
    lp.fix(rounding.decisions, schedule.x[rounding.decisions])
    owned = np.concatenate([np.zeros(0, int), *(v.labels.ravel() for p in sketch.parts for v in p.variables.values())])
    owned = owned[(owned >= 0) & ~program.integer[owned] & (program.upper[owned] > program.lower[owned])]
    lp.highs.set_bounds(
        owned, program.lower[owned] - _WIDENING * (program.lower[owned] < 0), program.upper[owned] + _WIDENING
    )

    priced = [balance for balance in sketch.balances if balance.carrier != REACTIVE]
    if not priced:
        return None
    rows = program.rows_of(np.concatenate([balance.rows.ravel() for balance in priced]))
    extra = np.concatenate(
        [np.full(b.rows.size, max(_EXTRA_DEMAND / len(b.places), _LEAST_EXTRA_DEMAND)) for b in priced]
    )
    shortage_price = _SHORTAGE_PRICE * max(np.abs(program.cost).max(initial=0), 1) * max(b.mw_per_unit for b in priced)
    lp.highs.set_row_bounds(rows, program.row_lower[rows] + extra, program.row_upper[rows] + extra)
    entries = sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(lp.highs.rows, len(rows)))
    lp.highs.add_columns(np.full(len(rows), shortage_price), np.full(len(rows), np.inf), entries)

    # A tangent's slope is less accurate than its value, so prices need closer ones than the schedule did.
    lp.add(lp.accuracy.tangents(lp.accuracy.measure(schedule.x, looseness=0.05)))
    for _ in range(_MOST_ROUNDS):
        if (solution := lp.solve()) is None:
            return None
        x = solution[: program.columns]
        stubborn, errors = rounding.round(x).stubborn, lp.accuracy.measure(x, looseness=2)
        by_row, by_column, by_cone = lp.duals()
        if not len(stubborn) and not len(errors.wanted):
            break
        lp.fix(stubborn, schedule.x[stubborn])
        lp.add(lp.accuracy.tangents(errors))
    return Duals(x, by_row, by_column, by_cone, errors.values[2], shortage_price)


def marginal_prices(duals: Duals | None, sketch: Sketch, program: Program) -> dict[str, Floats]:
    """By carrier, (places, steps), per MWh. NaN where no more could be supplied."""
    prices = {}
    for balance in sketch.balances:
        if balance.carrier != REACTIVE:
            found = np.full(balance.rows.shape, np.nan)
            if duals is not None:
                dual = duals.rows[program.rows_of(balance.rows)]
                found = np.where(np.abs(dual) < 0.02 * duals.shortage_price, dual + 0.0, np.nan)
            prices[balance.carrier] = found / (sketch.stage.hours * balance.mw_per_unit)
    return prices


def binding_limits(duals: Duals, groups: list[Group], sketch: Sketch, program: Program) -> list[dict[str, Any]]:
    """What loosening each limit by one unit would save over the horizon, dearest first."""
    least = 1e-7 * max(np.abs(program.cost).max(initial=0), 1)
    worths: dict[tuple[str, str, str], Floats] = defaultdict(lambda: np.zeros(sketch.steps))
    for group in groups:
        if group.balance is not None or group.name == DARK_RULE:
            continue
        worth = shadow_prices(group, duals, program)
        worth = np.where(worth < 0.02 * duals.shortage_price, worth, 0)
        for element in np.flatnonzero((worth > least).any(axis=1)).tolist():
            step = int(np.argmax(worth[element] > least))
            name, per, factor = _in_user_units(group, element, step, sketch, program)
            if name:
                saving = worth[element] * factor * (worth[element] > least)
                worths[group.elements[element], name, per][: len(saving)] += saving
    found = [
        {
            "element": element,
            "limit": name,
            "steps": int((worth > 0).sum()),
            "first": sketch.stage.times[int(np.argmax(worth > 0))].isoformat(),
            "worth": float(worth.sum()),
            "per": per,
        }
        for (element, name, per), worth in worths.items()
    ]
    return sorted(found, key=lambda limit: -limit["worth"])


def shadow_prices(group: Group, duals: Duals, program: Program) -> Floats:
    """The saving for one unit more room, where it is the limit that binds and not a unit's being off."""
    worth = _duals_of(group, duals, program)
    link = group.part.connection if group.part else None
    return worth * link.connected if link is not None and link.connected.shape == worth.shape else worth


def _duals_of(group: Group, duals: Duals, program: Program) -> Floats:
    if group.holder == "cone":
        return np.asarray(2 * group.take(duals.cones) * (group.take(duals.radii) > 1e-6))
    if group.holder != "row":
        pushed = group.take(duals.columns * ~program.integer)
        return np.asarray(np.maximum(pushed if group.holder == "lower" else -pushed, 0))
    present = group.index >= 0
    rows = group.index[present]
    matrix = abs(program.matrix[rows])
    continuous = ~program.integer
    switched_off = (matrix @ (np.abs(duals.x) * continuous) < 1e-6) & (matrix @ program.integer > 0)
    defines = (program.row_lower[rows] == program.row_upper[rows]) & (np.diff(matrix.indptr) > 1)
    worth = np.zeros(group.index.shape)
    worth[present] = np.abs(duals.rows[rows]) * ~(switched_off | defines)
    return worth


def _in_user_units(group: Group, element: int, step: int, sketch: Sketch, program: Program) -> tuple[str, str, Any]:
    """The limit's name (none without a field), the unit of loosening it, and how far that moves its row or bound."""
    if (limit := group.limit) is not None:
        value, scale = (np.broadcast_to(array, group.index.shape)[element] for array in (limit.limit, limit.scale))
        per = "0.01 pu" if limit.quantity == "voltage" else "% of the rating"
        return group.name, per, 0.01 * scale * limit.power * value ** (limit.power - 1)
    fields = list(group.fields(element, step))
    name = next(iter(fields), "") if group.part is not None else group.name
    if group.holder == "cone":
        return name or group.name, "MW" if name.endswith("_mw") else "MVA", 1.0
    index = group.index[element, step]
    columns = [index] if group.holder != "row" else program.matrix[[index]].indices
    if group.holder == "row" and program.row_lower[index] == program.row_upper[index]:
        name = name and group.name  # its fields, such as a starting level, also stand behind other rules
    quantities = [
        quantity
        for part in ([group.part] if group.part and not group.part.spans_assets else [])
        for quantity, variable in part.variables.items()
        if np.isin(columns, variable.labels[:, step]).any()
    ]
    units = {_UNITS.get(quantity.rpartition("_")[2]) for quantity in quantities or fields} - {None}
    if not units and program.integer[columns].any():
        return "", "", 1.0  # on/off logic, such as a minimum time, has no marginal worth, whatever its dual
    return name, str(units.pop()) if len(units) == 1 else "unit", 1.0
