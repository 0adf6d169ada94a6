"""What a window must know of the whole horizon: the states from which the rest can still be scheduled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.case.resolved import ResolvedCase
from hubframe.diagnostics import infeasibility
from hubframe.model.model import Formulation, formulate
from hubframe.program.program import Program
from hubframe.solver import Settings
from hubframe.solver.clock import Clock
from hubframe.solver.propagation import propagate
from hubframe.workflows.horizon.state import Start, state_labels
from hubframe.workflows.horizon.time_coupling import refuse_unsplittable, row_steps
from hubframe.workflows.horizon.window_check import Slices
from hubframe.workflows.single_solve import overtime, search

JOB = "A rolling run"


@dataclass(frozen=True)
class Range:
    """Of one state variable, by step."""

    lower: Floats
    upper: Floats
    felt_until: Ints
    """The last step with a rule that reads the value."""


@dataclass(frozen=True)
class Outlook:
    ranges: dict[str, Range]
    notes: tuple[str, ...]
    could_form_grid: list[str]
    slices: Slices

    def bounded(self, window: Formulation, first: int) -> Program:
        """A window's program, with the values that later steps will read held within their ranges."""
        program, stop = window.program(), first + window.sketch.steps
        lower, upper = program.lower.copy(), program.upper.copy()
        for key, labels in state_labels(window.sketch.parts).items():
            if (known := self.ranges.get(key)) is not None:
                steps = np.flatnonzero((labels >= 0) & (known.felt_until[first:stop] >= stop))
                columns = labels[steps]
                own = program.lower[columns], program.upper[columns]
                lower[columns], upper[columns] = (np.clip(e[first + steps], *own) for e in (known.lower, known.upper))
        return replace(program, lower=lower, upper=upper)


def with_ends(formulation: Formulation, program: Program, ends: Mapping[str, float]) -> Program:
    """Fix the last value of some state variables, as nearly as their bounds allow."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for key, labels in state_labels(formulation.sketch.parts).items():
        if key in ends and (column := labels[-1]) >= 0:
            lower[column] = upper[column] = np.clip(ends[key], lower[column], upper[column])
    return replace(program, lower=lower, upper=upper)


def look_ahead(case: ResolvedCase, start: Start, settings: Settings) -> Outlook:
    """Refuses what windows cannot carry. No schedule of the whole horizon lies outside the ranges."""
    whole = formulate(case, "copperplate", history=start.history)
    program, sketch = with_ends(whole, whole.program(), start.ends), whole.sketch
    remedy = "Solve it in one piece, or leave that out; a cyclic level can be given a starting value instead."
    refuse_unsplittable(whole, program, JOB, remedy)
    if case.feeder is not None:
        program = _allow_for_losses(whole, program)
    if (bounds := propagate(program, 6 * sketch.steps + 100, Clock())) is None:
        # This raises with the diagnosis, unless the contradiction was one of rounding.
        search(whole, program, settings, overtime(settings))
        bounds = program.lower, program.upper
    felt_until = program.step.copy()
    np.maximum.at(felt_until, program.matrix.indices, np.repeat(row_steps(program)[1], np.diff(program.matrix.indptr)))
    ranges = {
        key: Range(bounds[0][labels], bounds[1][labels], np.where(labels >= 0, felt_until[labels], -1))
        for key, labels in state_labels(sketch.parts).items()
    }
    return Outlook(ranges, tuple(sketch.notes), infeasibility.could_form_grid(sketch), Slices(sketch))


def _allow_for_losses(whole: Formulation, program: Program) -> Program:
    """Lines take some power, and take or give reactive power, so a plate that balances exactly would be too strict."""
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    for balance in whole.sketch.balances:
        rows = program.rows_of(balance.rows[balance.rows >= 0])
        if balance.carrier in (POWER, REACTIVE):
            row_upper[rows] = np.inf
        if balance.carrier == REACTIVE:
            row_lower[rows] = -np.inf
    return replace(program, row_lower=row_lower, row_upper=row_upper)
