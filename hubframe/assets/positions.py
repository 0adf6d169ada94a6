"""The variables with which a unit changes the network: switch states, tap positions, and factors of V²."""

from typing import Any

import numpy as np
import xarray as xr

from hubframe.algebra.expression import Expression
from hubframe.algebra.linopy_io import labelled
from hubframe.assets.block_data import Position
from hubframe.assets.branches import BranchState
from hubframe.assets.writer import Writer

_FIELD_TYPES = {"switch": "SwitchedBranch", "tap": "TappedBranch"}


def add_switch(writer: Writer) -> tuple[Expression, xr.DataArray]:
    states = _states(writer, "switch")
    closed = writer.variable(
        "closed", 0, labelled(writer.in_service, writer.block.coords), True, "binary", hidden=False
    )
    start = np.array([state.closed for state in states], dtype=float)
    writer.block.positions.append(Position("closed", "switch", start, tuple(state.buses for state in states)))
    return closed, writer.by_unit(start)


def add_tap(writer: Writer, side: str | None, **numbers: Any) -> tuple[Expression, xr.DataArray]:
    states = _states(writer, "tap")
    given = {key: [None] * len(states) if v is None else writer.per_unit(v).tolist() for key, v in numbers.items()}
    found = [state.tap_changer(side=side, **{k: v[at] for k, v in given.items()}) for at, state in enumerate(states)]
    taps, start = tuple(tap for tap, _ in found), np.array([start for _, start in found])
    lowest, highest = (writer.by_unit(ends) for ends in np.array([(tap.lowest, tap.highest) for tap in taps]).T)
    position = writer.variable("position", lowest, highest, True, "integer", hidden=False)
    writer.block.positions.append(Position("position", "tap", start, tuple(state.buses for state in states), taps))
    return position, writer.by_unit(start)


def add_product(writer: Writer, factor: Any) -> Expression:
    """The rows that make it the product come with the network, which knows the voltage's range."""
    name = writer.name_of(factor)
    if writer.block.variables[name].domain == "continuous":
        raise ValueError("only a variable from m.binary or m.integer can multiply the voltage")
    least, most = writer.block.variables[name].bounds
    if not np.isfinite([least, most]).all():
        raise ValueError(f'"{name}" needs a lower and an upper bound to multiply the voltage')
    # V² is from 0 to 4.
    product = writer.helper("_product", 4 * np.minimum(least, 0), 4 * np.maximum(most, 0))
    start = np.zeros(len(writer.block.units))
    writer.block.positions.append(Position(name, "product", start, product=writer.name_of(product)))
    return product


def _states(writer: Writer, what: str) -> list[BranchState]:
    branches = writer.horizon.branches
    if any((name, what) not in branches for name in writer.block.units):
        raise ValueError(f"declare a field `between: hubframe.{_FIELD_TYPES[what]}`, so that the network knows of it")
    return [branches[name, what] for name in writer.block.units]
