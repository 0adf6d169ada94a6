"""Works out every variable from a given schedule, and the rules that it breaks.

The injections are taken as they are and the assets' equations are followed, so a level goes where it really would.
It is the limits that give way.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.diagnostics.catalog import catalog, with_values
from hubframe.diagnostics.elastic import ASSET_EQUATION, Slack, make_elastic
from hubframe.errors import NoScheduleError
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.workflows.schedules.deviation import band_mw, with_deviation_cost, with_small_cost
from hubframe.workflows.schedules.separable_solver import SeparableSolver

_CIRCLE_ALLOWANCE = 1.0009
"""Just within the AC check's tolerance on ratings."""
# Prices per unit of leaving a value.
_ASSUMED, _ROUNDED, _STALE, _IMPOSSIBLE = 1.0, 10.0, 20.0, 1e5
_NEEDED_ROUNDING, _ALREADY_BROKEN, _ALREADY_STALE = 1e4, 0.1, 0.02
_SWITCHING = 30.0
_NOISE = 1e-7


@dataclass(frozen=True)
class _Finding:
    element: str
    rule: str
    step: int | None
    excess: float


def find_violations(
    built: BuiltModel,
    program: Program,
    held: Mapping[str, Floats],
    assumed: Mapping[str, Floats],
    solver: SeparableSolver,
) -> tuple[Floats, list[dict[str, Any]]]:
    """The values, and the broken rules: worst first, then the columns that do not follow from the injections."""
    band = band_mw(built)
    injections = built.injection_columns() | built.position_columns().keys()
    supplied = {column: values for column, values in held.items() if column in injections}
    derived = {column: values for column, values in held.items() if column not in injections}
    widened = replace(program, cones=program.cones.with_radii_times(_CIRCLE_ALLOWANCE))
    base, _ = with_deviation_cost(with_small_cost(widened), built, assumed, (_ASSUMED, np.inf))
    # Values that hold exactly leave the solver next to nothing to do.
    for tiers in ([], [(_ROUNDED, band)]):
        if (x := _solve(solver, with_deviation_cost(base, built, held, *tiers)[0])) is not None:
            return built.tidy(x[: program.columns], program), []

    elastic, slacks = make_elastic(base, catalog(built, program), levels=_levels(built, base))
    largest = max((float(np.nanmax(np.abs(values), initial=0)) for values in supplied.values()), default=0)
    reach = 10 ** np.ceil(np.log10(1 + 10 * largest))
    elastic = _with_gates_shut(elastic, built, base, slacks, reach)
    elastic, impossible = with_deviation_cost(elastic, built, supplied, (_ROUNDED, band), (_IMPOSSIBLE, np.inf))
    elastic, stale = with_deviation_cost(elastic, built, derived, (0.1 * _ROUNDED, band), (_STALE, np.inf))
    limits = _columns(slack.columns for slack in slacks if slack.weight < ASSET_EQUATION)
    last_resort = _columns([*(s.columns for s in slacks if s.weight >= ASSET_EQUATION), *_beyond_rounding(impossible)])
    first = _least_broken(solver, elastic, limits, last_resort)
    rounding = _columns(tiers[0] for tiers in impossible.values())
    elastic.upper[last_resort] = first[last_resort] * (1 + _NOISE)
    x = _at_full_size(solver, elastic, first, limits, rounding, _columns(stale.values()))

    found = [*_broken_rules(slacks, x, band), *_impossible_values(built, impossible, x, band)]
    found.sort(key=lambda finding: -finding.excess)
    found += _stale_columns(stale, first, x)
    times = [stamp.isoformat() for stamp in built.horizon.times]
    return built.tidy(x[: program.columns], program), [
        {"time": None if f.step is None else times[f.step], "element": f.element, "rule": f.rule, "excess": f.excess}
        for f in found or [_Finding("schedule", "the sum of many small misses", None, band)]
    ]


def _solve(solver: SeparableSolver, program: Program) -> Floats | None:
    """With a zero at the end, for the label -1."""
    x = solver.solve(program)
    return None if x is None else np.append(x, 0.0)


def _columns(arrays: Iterable[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(labels[labels >= 0] for labels in arrays)])


def _beyond_rounding(distances: Mapping[str, Ints]) -> list[Ints]:
    return [tiers[-1] for tiers in distances.values()]


def _levels(built: BuiltModel, program: Program) -> Mask:
    """The variables that an equation carries on from their own last value."""
    equations = sparse.csc_array(program.matrix[program.row_lower == program.row_upper] != 0)
    is_level = np.zeros(program.columns, dtype=bool)
    for block in built.blocks:
        for name in block.states:
            columns = _columns([block.variables[name].labels])
            is_level[columns] = built.steps == 1 or (equations[:, columns].sum(axis=1) > 1).any()
    return is_level & ~program.integer


def _with_gates_shut(elastic: Program, built: BuiltModel, base: Program, slacks: list[Slack], reach: float) -> Program:
    """A row such as p <= p_max * on may break only while on. So a unit that gives anything counts as running.

    Rules on the switching alone break cheaply, so that one that gives nothing counts as off.
    """
    for slack in slacks:
        if slack.group.holder != "row" or slack.group.balance is not None:
            continue
        injects, block = np.zeros(base.columns), slack.group.block
        blocks = [block] if block and block.injections else built.blocks
        injects[_columns(injection.labels for own in blocks for injection in own.injections.values())] = 1
        present = slack.columns >= 0
        rows, own = slack.group.index[present], slack.columns[present]
        # Read each row as matrix @ x <= limit.
        matrix = -slack.sign * base.matrix[rows]
        limit = -slack.sign * (base.row_lower if slack.sign > 0 else base.row_upper)[rows]
        pattern, factor = matrix != 0, matrix @ base.binary
        switch = pattern @ (base.binary * np.arange(base.columns))
        in_one_step = pattern @ base.step == pattern.sum(axis=1) * elastic.step[own]
        switches, holds_injection = pattern @ base.binary.astype(int), pattern @ injects > 0
        if slack.weight < ASSET_EQUATION:
            elastic.cost[own[(switches > 0) & ~holds_injection]] = _SWITCHING
        is_gate = (switches == 1) & holds_injection & in_one_step
        is_gate &= np.abs(limit - np.maximum(factor, 0)) < 1e-9
        is_open = Terms.of_labels(switch[is_gate]) * np.where(factor < 0, 1, -1)[is_gate] + (factor > 0)[is_gate] * 1.0
        most = reach * (abs(matrix) @ injects)[is_gate]
        elastic, _ = elastic.with_rows(Terms.of_labels(own[is_gate]) - is_open * most, -np.inf, 0)
    return elastic


def _least_broken(solver: SeparableSolver, program: Program, limits: Ints, last_resort: Ints) -> Floats:
    """The last resort is used only as far as no amount of broken limits could do without it."""
    upper = program.upper.copy()
    upper[last_resort] = 0
    x = _solve(solver, replace(program, upper=upper))
    if x is None:
        cost = np.zeros(program.columns)
        cost[last_resort], cost[limits] = program.cost[last_resort] / _IMPOSSIBLE, 1e-6
        if (least := _solve(solver, replace(program, cost=cost))) is not None:
            upper[last_resort] = least[last_resort] * (1 + _NOISE)
            x = _solve(solver, replace(program, upper=upper))
    if x is None:
        raise NoScheduleError("The schedule breaks a rule of an asset, and which one could not be found in time.")
    return x


def _at_full_size(
    solver: SeparableSolver, program: Program, x: Floats, slacks: Ints, rounding: Ints, stale: Ints
) -> Floats:
    """The allowance for rounding has shaved a little off each fault. Now it serves only to avoid new ones."""
    cost, upper, used = program.cost.copy(), program.upper.copy(), x[slacks] > _NOISE
    cost[slacks[used]], upper[slacks[~used]] = _ALREADY_BROKEN, _NOISE
    cost[rounding], cost[stale] = _NEEDED_ROUNDING, _ALREADY_STALE
    again = _solve(solver, replace(program, cost=cost, upper=upper))
    return x if again is None else again


def _broken_rules(slacks: list[Slack], x: Floats, band: float) -> Iterator[_Finding]:
    """One field often stands behind a bound, a rule and a circle at once; that is one finding."""
    seen: set[tuple[Any, ...]] = set()
    for slack in sorted(slacks, key=lambda slack: ("lower", "upper", "row", "cone").index(slack.group.holder)):
        group, amounts = slack.group, slack.amounts(x)
        for element, step in np.argwhere(amounts > band + _NOISE).tolist():
            name, fields = group.elements[element] or group.name, group.fields(element, step)
            key = (name, step, *(list(fields) or [group.name]))
            if key not in seen:
                seen.add(key)
                rule = "the balance" if group.balance else group.name + (f" ({with_values(fields)})" if fields else "")
                yield _Finding(name, rule, step if group.timed else None, float(amounts[element, step]))


def _impossible_values(built: BuiltModel, distances: Mapping[str, Ints], x: Floats, band: float) -> Iterator[_Finding]:
    columns = built.columns()
    for column, tiers in distances.items():
        name, _, quantity = column.rpartition(".")
        amounts, nearest = x[tiers].sum(axis=(0, 1)), columns[column].value(x)
        for step in np.flatnonzero(amounts > band + _NOISE).tolist():
            rule = f"{quantity} (the nearest that it can be is {round(nearest[step], 6) + 0.0:g})"
            yield _Finding(name, rule, step, float(amounts[step]))


def _stale_columns(distances: Mapping[str, Ints], first: Floats, x: Floats) -> Iterator[_Finding]:
    """Each once, at the first step that is off."""
    for column, tiers in distances.items():
        name, _, quantity = column.rpartition(".")
        off = np.minimum(first[tiers[-1]].sum(axis=0), x[tiers[-1]].sum(axis=0))
        if len(steps := np.flatnonzero(off > _NOISE)):
            rule = f"{quantity} (stale in {len(steps)} step{'s' * (len(steps) > 1)}: delete the column to recompute it)"
            yield _Finding(name, rule, int(steps[0]), float(x[tiers].sum(axis=(0, 1))[steps].max()))
