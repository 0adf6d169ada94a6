"""Switches and tap changers: which branches they act on, and what a position means in pandapower's tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hubframe.assets.branches import BranchState, Tap
from hubframe.errors import InputError, listing
from hubframe.network.branches import ENDS, Branch, Pair, branches_between
from hubframe.network.edits import rows_between, set_service
from hubframe.network.elements import find_bus
from hubframe.network.feeder import Floats
from hubframe.network.grid import Grid
from hubframe.network.topology import fuse

_TAP_COLUMNS = ["tap_side", "tap_changer_type", "tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree"]


@dataclass(frozen=True)
class BranchPosition:
    """By step, whether a switch is closed, or where a tap stands."""

    buses: Pair
    values: Floats
    tap: Tap | None = None


def switch_state(grid: Grid, buses: Pair) -> BranchState:
    _rows(grid, buses, list(ENDS))
    return BranchState(buses, bool(branches_between(grid.branches, [buses])[0]), Tap(), 0.0)


def tap_state(grid: Grid, buses: Pair) -> BranchState:
    """Of a grid whose switched branches are closed."""
    _rows(grid, buses, ["trafo"])
    if not (together := _moved_together(grid, buses)):
        raise InputError("The transformer between buses {} and {} is switched off. Put it in service.".format(*buses))
    rows = grid.tables["trafo"].loc[[branch.index for branch in together if branch.table == "trafo"]]
    names, row = listing(branch.name for branch in together), rows.iloc[0]
    if len(rows) < len(together) or len(rows[_TAP_COLUMNS].drop_duplicates()) > 1:
        raise InputError(
            f"{names} are in parallel, so their taps must move together, but they differ. Make them equal."
        )
    if row.tap_changer_type == "Ideal":
        raise InputError(f"The tap of {names} shifts only the phase, which moves no power on a radial feeder.")
    acts = row.tap_changer_type in ("Ratio", "Symmetrical") and row.tap_side in ("hv", "lv")
    percent = float(np.nan_to_num((row.tap_pos - row.tap_neutral) * row.tap_step_percent)) * acts
    if row.tap_fixed:
        return BranchState(buses, True, Tap(row.tap_side), percent)
    neutral, degrees = np.nan_to_num([row.tap_neutral, row.tap_step_degree]).tolist()
    tap = Tap(row.tap_side, neutral, float(row.tap_step_percent), degrees, float(row.tap_min), float(row.tap_max))
    return BranchState(buses, True, tap, percent)


def with_switches(grid: Grid, states: Sequence[BranchState]) -> Grid:
    if not states:
        return grid
    tables = {name: table.copy() for name, table in grid.tables.items()}
    for state in states:
        if not state.closed:
            set_service(tables, _rows(grid, state.buses, list(ENDS)), True)
    return replace(grid, tables=tables, switched=(*grid.switched, *(state.buses for state in states)))


def with_taps(grid: Grid, pairs: Sequence[Pair]) -> Grid:
    if not pairs:
        return grid
    trafo = grid.tables["trafo"].copy()
    rows = [branch.index for pair in pairs for branch in _moved_together(grid, pair)]
    trafo.loc[rows, "tap_pos"] = trafo.tap_neutral[rows]
    return replace(grid, tables=grid.tables | {"trafo": trafo}, tapped=tuple(pairs))


def all_lines(grid: Grid) -> list[Pair]:
    """The pairs of buses in service that have a line, but for those whose lines are in parallel with others'."""
    ids, line, node = grid.tables["bus"]["id"], grid.tables["line"], fuse(grid.buses, grid.branches)
    pairs: dict[frozenset[str], Pair] = {}
    for pair in zip(line.from_bus.map(ids), line.to_bus.map(ids), strict=True):
        if all(bus in node for bus in pair):
            pairs.setdefault(frozenset(pair), pair)
    others = {frozenset(b.buses) for b in grid.branches if all(b.connected) and not b.fuses}
    parallel = Counter(frozenset(node[bus] for bus in pair) for pair in others | pairs.keys())
    return [pair for pair in pairs.values() if parallel[frozenset(node[bus] for bus in pair)] == 1]


def tap_notes(grid: Grid) -> Iterator[str]:
    for pair in grid.tapped:
        if len(together := _moved_together(grid, pair)) > 1:
            yield f"The taps of {listing(branch.name for branch in together)} move together, as they are in parallel."


def cells(grid: Grid, positions: Sequence[BranchPosition]) -> Iterator[tuple[str, int, str, Any]]:
    """The table, row, column and values by step that these positions stand for."""
    switches = [position for position in positions if position.tap is None]
    for position, group in zip(switches, branches_between(grid.branches, (s.buses for s in switches)), strict=True):
        for branch in group:
            yield (
                branch.table,
                branch.index,
                "closed" if branch.table == "switch" else "in_service",
                position.values > 0,
            )
    taps = {frozenset(position.buses): position for position in positions if position.tap is not None}
    for leader in taps.values():
        for branch in _moved_together(grid, leader.buses):
            own = taps.get(frozenset(branch.buses), leader)
            assert own.tap is not None
            values = own.tap.side, "Ratio", own.values, own.tap.neutral, own.tap.step_percent, own.tap.step_degree
            for column, value in zip(_TAP_COLUMNS, values, strict=True):
                yield "trafo", branch.index, column, np.broadcast_to(np.asarray(value), own.values.shape)


def _rows(grid: Grid, buses: Pair, among: Sequence[str]) -> dict[str, pd.Index]:
    start, end = (find_bus(grid.tables["bus"], bus) for bus in buses)
    return rows_between(grid.tables, start, end, among)


def _moved_together(grid: Grid, buses: Pair) -> list[Branch]:
    """The branches between two buses, and those in parallel with them."""
    if not branches_between(grid.branches, [buses])[0]:
        return []
    switched = {frozenset(pair) for pair in grid.switched}
    node = fuse(grid.buses, (b for b in grid.branches if b.fuses and frozenset(b.buses) not in switched))
    ends = {node[bus] for bus in buses}
    return [b for b in grid.branches if all(b.connected) and {node[bus] for bus in b.buses} == ends]
