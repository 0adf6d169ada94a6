"""The multipliers behind prices and binding limits. Where several fit a schedule, it takes those of one more MW."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import ELECTRICAL, REACTIVE
from hubframe.model.built import BuiltModel
from hubframe.model.constraint_groups import Balance
from hubframe.program.cones import A, Kind
from hubframe.program.program import Program
from hubframe.program.scaling import magnification
from hubframe.program.solution import Duals, Point
from hubframe.solver.clock import Clock
from hubframe.solver.duals import solve_near
from hubframe.solver.lagrangian import network_rows, without_network
from hubframe.solver.relaxation import suits_interior_point
from hubframe.solver.separable import components

# A little more demand everywhere makes each dual the cost of one more MW, where it could be any of a range.
_EXTRA_DEMAND, _LEAST_EXTRA_DEMAND = 2e-5, 1e-6
# Widening the bounds by less than that moves the dual of a redundant bound to the rule that implies it.
_WIDENING = 3e-7
_SHORTAGE_PRICE = 1e4
"""Times the dearest cost in the case. A price that comes near it means that no more can be supplied."""


@dataclass(frozen=True)
class Multipliers:
    x: Floats
    duals: Duals
    shortage_price: float


def find_multipliers(built: BuiltModel, program: Program, point: Point, clock: Clock) -> Multipliers | None:
    """With the on/off decisions fixed. None if that cannot be solved, or not in time."""
    priced = [balance for balance in built.balances if balance.carrier != REACTIVE]
    if not priced:
        return None
    shortage_price = _SHORTAGE_PRICE * max(np.abs(program.cost).max(initial=0), 1) * max(b.mw_per_unit for b in priced)
    if suits_interior_point(program) and _has_unique_nodal_prices(built, program, point.x):
        duals = _with_pools_solved_again(built, program, point, shortage_price, clock)
        return None if duals is None else Multipliers(point.x, duals, shortage_price)
    found = solve_near(_with_extra_demand(built, program, priced, shortage_price)[0], point, clock)
    if found is None:
        return None
    duals = replace(found.duals, columns=found.duals.columns[: program.columns])
    return Multipliers(found.x[: program.columns], duals, shortage_price)


def _with_extra_demand(
    built: BuiltModel, program: Program, balances: list[Balance], shortage_price: float
) -> tuple[Program, Ints]:
    """And the rows that have it."""
    owned = np.concatenate([np.zeros(0, int), *(v.labels.ravel() for p in built.blocks for v in p.variables.values())])
    owned = owned[(owned >= 0) & ~program.integer[owned] & (program.upper[owned] > program.lower[owned])]
    lower, upper, extra = program.lower.copy(), program.upper.copy(), np.zeros(len(program.row_lower))
    unit = 1 / magnification(program)
    lower[owned] -= _WIDENING * unit * (lower[owned] < 0)
    upper[owned] += _WIDENING * unit
    steps = np.zeros(len(extra), dtype=np.int64)
    for balance in balances:
        rows = program.rows_of(balance.rows)
        extra[rows], steps[rows] = (
            max(_EXTRA_DEMAND / len(balance.places), _LEAST_EXTRA_DEMAND) * (unit if balance.mw_per_unit == 1 else 1),
            np.arange(built.steps),
        )
    rows = np.flatnonzero(extra)
    row_lower, row_upper = program.row_lower + extra, program.row_upper + extra
    program = replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    # In these units a shortage costs no more than other things do, which keeps the program well scaled.
    return program.with_columns(np.full(len(rows), shortage_price * 1e-4), steps[rows], rows, 1e-4)[0], rows


def _has_unique_nodal_prices(built: BuiltModel, program: Program, x: Floats) -> bool:
    """Whether each feeder has, in each step, a supply that is free to move, such as the grid's. It sets the price."""
    feeder, cones, margin = built.case.feeder, program.cones, 1e-5 * program.size_mva
    if feeder is None or not len(cones.lines):
        return False
    activity, values, (cone, column) = program.matrix @ x, cones.values(x), cones.incidence()
    binds = np.minimum(activity - program.row_lower, program.row_upper - activity) < margin
    pattern = program.matrix != 0
    is_free = (np.minimum(x - program.lower, program.upper - x) > margin) & (binds.astype(int) @ pattern == 1)
    is_free[column[((values[A] - cones.least_a(values) < margin) | (cones.kind == Kind.LINE))[cone]]] = False
    for balance in built.balances:
        if balance.carrier in ELECTRICAL:
            is_set = np.zeros((len(feeder.root), built.steps), dtype=bool)
            np.logical_or.at(is_set, feeder.tree, (pattern @ is_free)[program.rows_of(balance.rows)])
            if not is_set.all():
                return False
    return True


def _with_pools_solved_again(
    built: BuiltModel, program: Program, point: Point, shortage_price: float, clock: Clock
) -> Duals | None:
    """The schedule's own multipliers, but for the assets on a pool. At the nodal prices, those are a small program."""
    pools = [balance for balance in built.balances if balance.carrier not in ELECTRICAL]
    if not pools:
        return point.duals
    rows, cones = np.flatnonzero(~network_rows(program)[0]), np.flatnonzero(program.cones.kind != Kind.LINE)
    changed, pool_rows = _with_extra_demand(built, program, pools, shortage_price)
    assets = without_network(changed, point.duals.rows)
    label = components(assets)
    on_pool = np.isin(label, label[assets.columns + np.searchsorted(rows, pool_rows)])
    columns, own_rows, own_cones = map(np.flatnonzero, np.split(on_pool, [assets.columns, assets.columns + len(rows)]))
    own = columns[columns < program.columns]
    fixed = np.flatnonzero(np.isin(own, point.fixed))
    start = replace(point, x=point.x[own], fixed=fixed, penalty=np.zeros(len(own_cones)))
    if (found := solve_near(assets.subset(columns, own_rows, own_cones), start, clock)) is None:
        return None
    duals = Duals(point.duals.rows.copy(), point.duals.columns.copy(), point.duals.cones.copy())
    duals.rows[rows[own_rows]], duals.columns[own] = found.duals.rows, found.duals.columns[: len(own)]
    duals.cones[:, cones[own_cones]] = found.duals.cones
    return duals
