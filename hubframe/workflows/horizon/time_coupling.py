"""What ties a case's steps together, and whether all of it would cross from one window to the next."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from hubframe.algebra.linopy_io import TIME
from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import Past
from hubframe.errors import InputError, quoted
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.program.program import NO_STEP, Program
from hubframe.workflows.horizon.state import state_labels

_BY_HAND = "links steps without m.previous, m.recent or m.peak"


def row_steps(program: Program) -> tuple[Ints, Ints]:
    """The earliest and the latest step in each row."""
    starts, steps = program.matrix.indptr, program.step[program.matrix.indices]
    filled = np.diff(starts) > 0
    first, last = np.full((2, len(filled)), NO_STEP)
    first[filled] = np.minimum.reduceat(steps, starts[:-1][filled])
    last[filled] = np.maximum.reduceat(steps, starts[:-1][filled])
    return first, last


def refuse_unsplittable(whole: BuiltModel, program: Program, job: str, remedy: str) -> None:
    """Raise InputError, naming each rule that a part of the horizon would silently get wrong."""
    faults = [
        f'{block.type} {quoted(block.names)} has the rule "{rule}" over the whole horizon'
        for block in whole.blocks
        for rule in dict.fromkeys(block.whole_horizon)
    ]
    if faults := faults or list(dict.fromkeys(raw_couplings(whole, program))):
        raise InputError(f"{job} cannot take this case: {'; '.join(faults[:8])}. {remedy}")


def raw_couplings(whole: BuiltModel, program: Program) -> Iterator[str]:
    """What ties steps together without the methods of `Block` that carry state."""
    model, states = whole.horizon.model, state_labels(whole.blocks)
    columns = {name: variable.labels.values for name, variable in model.variables.items()}
    if timeless := [name for name, labels in columns.items() if (program.step[labels[labels >= 0]] == NO_STEP).any()]:
        yield from (f'the variable "{name}" does not run over the steps' for name in timeless)
        return
    is_state = np.zeros(program.columns + 1, dtype=bool)
    for labels in states.values():
        is_state[labels] = True

    own_cost, steps = np.zeros(program.columns), np.arange(whole.steps)[:, None]
    for block in whole.blocks:
        for name, terms in (*block.costs.items(), *block.injections.items(), *block.reports.items()):
            elsewhere = (terms.labels >= 0) & (terms.coeffs != 0) & (program.step[terms.labels] != steps)
            if (elsewhere & (~is_state[terms.labels] | (program.step[terms.labels] > steps))).any():
                yield f'"{name}" of {block.type} {_BY_HAND}'
        for cost in block.costs.values():
            own_cost += cost.matrix(program.columns).sum(axis=0)
    if not np.allclose(own_cost, program.cost, rtol=1e-9, atol=1e-9):
        yield "a plugin adds to linopy's objective without m.cost, so that cost belongs to no step"

    @cache
    def limits_after(step: int, value: float) -> dict[str, Floats]:
        """The right-hand sides in a window of one step, with the states before it at various shares of a value."""
        ago = np.arange(step + 1, 0, -1.0)
        # Equal values could cancel in a rule, as they do in a difference of two sums.
        shares = {key: 0.8 + 0.2 * np.sin(ago + at / 3) for at, key in enumerate(states)}
        history = {key: Past(ago * whole.horizon.hours, value * share) for key, share in shares.items()}
        at_end = step == whole.steps - 1
        probe = build_model(whole.case.window(step, 1), whole.name, history=history, reaches_end=at_end, is_window=True)
        return {name: rule.rhs.values for name, rule in probe.horizon.model.constraints.items()}

    def ignores_history(name: str, step: int) -> bool:
        """As a rule does that shifts a state by hand."""
        one, other = (limits_after(step, value).get(name, np.zeros(0)) for value in (0.0, 1.0))
        return np.array_equal(one, other, equal_nan=True)

    first, last = row_steps(program)
    for name, constraint in model.constraints.items():
        labels = constraint.labels
        present = labels.values >= 0
        rows = program.rows_of(labels.values[present])
        if TIME not in labels.dims:
            if len(rows):
                yield f'the rule "{name}" does not run over the steps'
            continue
        own = np.searchsorted(whole.blocks[0].coords.indexes[TIME], labels.indexes[TIME])
        own = own[np.nonzero(present)[labels.dims.index(TIME)]]
        linking = (last[rows] != NO_STEP) & ((first[rows] != own) | (last[rows] != own))
        if not linking.any():
            continue
        entries, own = program.matrix[rows[linking]].tocoo(), own[linking]
        lag = own[entries.row] - program.step[entries.col]
        if ((lag < 0) | ((lag > 0) & ~is_state[entries.col])).any() or ignores_history(name, int(own.min())):
            yield f'the rule "{name}" {_BY_HAND}'
