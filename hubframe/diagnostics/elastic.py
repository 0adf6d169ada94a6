"""Lets every rule be broken at a price, to find the least that has to give."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.piecewise import RULE as CURVE_RULE
from hubframe.diagnostics.catalog import Group
from hubframe.program.program import NO_STEP, Program

# What is cheapest to break gets the blame. A sagging voltage is named as such, not as too much load; a lack of
# heat as such, not as a fault in the equation of some store.
_NETWORK, _SHARED_RULE, _BALANCE, _ASSET_RULE, ASSET_EQUATION = 1.0, 30.0, 1e2, 1e4, 1e6


@dataclass(frozen=True)
class Slack:
    group: Group
    columns: Ints
    """Shaped as the group's index."""
    sign: int
    """1 where the left side falls short, and -1 where it is over."""
    weight: float

    def amounts(self, x: Floats) -> Floats:
        return np.where(self.columns >= 0, x[self.columns], 0.0)


def make_elastic(program: Program, groups: list[Group], *, levels: Mask | None = None) -> tuple[Program, list[Slack]]:
    """The same program with a column of slack for each rule. Its own costs stay as they are.

    With `levels`, the assets' bounds give way too, and the columns that it marks may even fall below 0.
    """
    slacks: list[Slack] = []
    for group in groups:
        if group.holder == "cone":
            program, slack = _soften_circles(program, group)
            slacks.append(slack)
        elif group.holder == "row":
            program = _soften_rows(program, group, group.index, slacks)
        elif levels is not None or group.limit is not None:
            program, rows = _bounds_as_rows(program, group, np.bool_() if levels is None else levels[group.index])
            program = _soften_rows(program, group, rows, slacks)
    return program, slacks


def _weight(program: Program, group: Group, rows: Ints) -> float:
    if group.limit is not None:
        return _NETWORK
    if group.balance is not None:
        return _BALANCE * group.balance.mw_per_unit
    if group.block is not None and group.block.spans_assets:
        return _SHARED_RULE
    if group.name == CURVE_RULE:
        return ASSET_EQUATION
    several = np.diff(program.matrix.indptr)[rows] > 1
    return ASSET_EQUATION if (several & (program.row_lower[rows] == program.row_upper[rows])).any() else _ASSET_RULE


def _steps(group: Group, present: np.ndarray) -> Ints:
    return np.nonzero(present)[1] if group.timed else np.full(present.sum(), NO_STEP)


def _soften_rows(program: Program, group: Group, index: Ints, slacks: list[Slack]) -> Program:
    weight = _weight(program, group, index[index >= 0])
    for sign, limits in ((1, program.row_lower), (-1, program.row_upper)):
        present = (index >= 0) & np.isfinite(limits[index]) if len(limits) else index >= 0
        if present.any():
            columns = np.full(index.shape, -1)
            program, columns[present] = program.with_columns(
                np.full(present.sum(), weight), _steps(group, present), index[present], sign
            )
            slacks.append(Slack(group, columns, sign, weight))
    return program


def _bounds_as_rows(program: Program, group: Group, is_level: Mask | np.bool_) -> tuple[Program, Ints]:
    is_lower = group.holder == "lower"
    bounds = (program.lower if is_lower else program.upper).copy()
    # A bound with no field behind it, such as a flow being 0 or more, is part of what the variable means.
    natural = np.where(is_level, -np.inf, 0) if is_lower else np.where(program.binary[group.index], 1, np.inf)
    present = (group.index >= 0) & np.isfinite(bounds[group.index]) & (bounds[group.index] != natural)
    columns, rows = group.index[present], np.full(group.index.shape, -1)
    limits = (bounds[columns], np.inf) if is_lower else (-np.inf, bounds[columns])
    program, rows[present] = program.with_rows(Terms.of_labels(columns), *limits)
    if is_lower:
        bounds[columns] = np.where(bounds[group.index] > 0, natural, -np.inf)[present]
        return replace(program, lower=bounds), rows
    bounds[columns] = np.where(program.binary[columns], 1, np.inf)
    return replace(program, upper=bounds), rows


def _soften_circles(program: Program, group: Group) -> tuple[Program, Slack]:
    cones = group.index.ravel()
    program, columns = program.with_columns(np.full(len(cones), _ASSET_RULE), _steps(group, group.index >= 0))
    program = replace(program, cones=program.cones.with_radii_plus(cones, columns))
    return program, Slack(group, columns.reshape(group.index.shape), -1, _ASSET_RULE)
