"""What a schedule costs with the exchange that the AC power flow found, in place of its own."""

from dataclasses import replace

import numpy as np
import xarray as xr

from hubframe import solver
from hubframe.algebra.terms import Floats, Mask, Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, BlockData
from hubframe.model.built import BuiltModel
from hubframe.program.cones import Kind
from hubframe.program.program import Program
from hubframe.program.solution import Stop
from hubframe.workflows.dispatch import Checked

_SAME_MW = 1e-9
# Times the dearest cost, so that only a rule keeps the exchange from its true value.
_DEVIATION_PRICE = 1e3


def follows_exchange(block: BlockData) -> bool:
    """A grid connection, or a rule across assets such as a carbon price."""
    return block.connection is not None or (block.spans_assets and not block.injections)


def exchange_columns(built: BuiltModel, program: Program) -> Mask:
    """The variables that change when only the exchange does."""
    follows = np.zeros(program.columns + 1, dtype=bool)
    for block in filter(follows_exchange, built.blocks):
        for variable in block.variables.values():
            follows[variable.labels] = not variable.ahead
    return follows[:-1]


def extra_cost(built: BuiltModel, program: Program, x: Floats, checked: Checked) -> Floats:
    """By step; NaN where it is unknown.

    The connections' own rules price the exchange, so whatever a subclass or another asset adds is counted. What lies
    beyond their limits is priced by their `bill`.
    """
    moved = _with_true_exchange(built, program, x, checked)
    if moved is None:
        return np.full(built.steps, np.nan)
    change = np.bincount(program.step % built.steps, program.cost * (moved - x), built.steps)
    return np.asarray(sum(bill_difference(built, moved, checked).values(), change))


def _with_true_exchange(built: BuiltModel, program: Program, x: Floats, checked: Checked) -> Floats | None:
    links = checked.dispatch.connections
    errors = np.nan_to_num(checked.flow.power - checked.dispatch.power)[:, [link.unit for link in links]].T
    if not (np.abs(errors) > _SAME_MW).any():
        return x
    is_free = exchange_columns(built, program)
    is_row = abs(program.matrix) @ is_free > 0
    for balance in built.balances:
        is_row[program.rows_of(balance.rows[balance.rows >= 0])] = False
    cone, column = program.cones.incidence()
    squares = np.unique(cone[is_free[column] & (program.cones.kind[cone] == Kind.SQUARE)])
    held = np.flatnonzero(~is_free)
    own = replace(program, cost=program.cost * is_free, integer=program.integer & is_free).with_fixed(held, x[held])
    own = own.subset(np.arange(program.columns), np.flatnonzero(is_row), squares)
    price = _DEVIATION_PRICE * (np.abs(own.cost).max(initial=0) or 1)
    for carrier, error in zip(ELECTRICAL, (errors.real, errors.imag), strict=True):
        exchange = Terms.joined([block.injections[carrier] for block in built.blocks if block.connection])
        own, rows = own.with_rows(exchange, exchange.value(x) + error, exchange.value(x) + error)
        for sign in (1, -1):
            own = own.with_columns(np.full(len(rows), price), np.arange(len(rows)) % built.steps, rows, sign)[0]
    is_used = np.bincount(np.r_[own.matrix.indices, own.cones.incidence()[1]], minlength=own.columns) > 0
    used = np.flatnonzero(is_used)
    small = own.subset(used, np.arange(len(own.row_lower)), np.arange(len(squares)))
    found = solver.solve(small, solver.Settings(gap=1e-7, needs_bound=False))
    if found.stopped_by is Stop.INTERRUPT or found.best is None:
        return None
    moved = x.copy()
    moved[used[used < len(x)]] = found.best.x[used < len(x)]
    return moved


def bill_difference(built: BuiltModel, x: Floats, checked: Checked) -> dict[str, Floats]:
    """For each grid connection and step, what the exchange that AC found costs beyond that in the solution."""
    differences: dict[str, Floats] = {}
    position = {name: at for at, name in enumerate(checked.dispatch.units)}
    for block in built.blocks:
        if block.connection is not None:
            scheduled = block.injections[POWER].value(x)
            found = checked.flow.power.real[:, [position[name] for name in block.names]].T
            unknown = np.isnan(found)
            bills = [
                block.connection.bill(xr.DataArray(p, coords=block.coords, dims=tuple(block.coords.sizes)))
                for p in (np.where(unknown, scheduled, found), scheduled)
            ]
            difference = (bills[0] - bills[1]).transpose(*block.coords.sizes).values
            differences.update(zip(block.names, np.where(unknown, np.nan, difference), strict=True))
    return differences
