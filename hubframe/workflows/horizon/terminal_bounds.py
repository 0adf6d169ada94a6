"""What a window must know of the whole horizon: the states from which the rest can still be scheduled."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.case.resolved import ResolvedCase
from hubframe.diagnostics import infeasibility
from hubframe.model.built import BuiltModel
from hubframe.model.couplings import VOLTAGE_LINK
from hubframe.model.model import build_model
from hubframe.program.program import Program
from hubframe.program.propagation import propagate
from hubframe.solver import Settings
from hubframe.workflows.horizon.state import Start, state_labels, with_ends
from hubframe.workflows.horizon.time_coupling import refuse_unsplittable, row_steps
from hubframe.workflows.horizon.window_check import WindowCheck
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
class TerminalBounds:
    ranges: dict[str, Range]
    notes: tuple[str, ...]
    could_form_grid: list[str]
    window_check: WindowCheck

    def bounded(self, window: BuiltModel, program: Program, first: int) -> Program:
        """A window's program, with the values that later steps will read held within their ranges."""
        stop = first + window.steps
        lower, upper = program.lower.copy(), program.upper.copy()
        for key, labels in state_labels(window.blocks).items():
            if (known := self.ranges.get(key)) is not None:
                steps = np.flatnonzero((labels >= 0) & (known.felt_until[first:stop] >= stop))
                columns = labels[steps]
                own = program.lower[columns], program.upper[columns]
                lower[columns], upper[columns] = (np.clip(e[first + steps], *own) for e in (known.lower, known.upper))
        return replace(program, lower=lower, upper=upper)


def find_terminal_bounds(case: ResolvedCase, start: Start, settings: Settings) -> TerminalBounds:
    """Refuses what windows cannot carry. No schedule of the whole horizon lies outside the ranges."""
    whole = build_model(case, "copperplate", history=start.history)
    program = with_ends(whole, whole.program(), start.ends)
    remedy = (
        "Solve it in one piece, or leave that out. A cyclic level can be given a starting value instead, "
        "and a decision for the horizon can be kept from an earlier result with --start-from."
    )
    refuse_unsplittable(whole, program, JOB, remedy)
    if case.feeder is not None:
        program = _allow_for_losses(whole, program)
    if (bounds := propagate(program, 6 * whole.steps + 100)) is None:
        # This raises with the diagnosis, unless the contradiction was one of rounding.
        search(whole, program, settings, overtime(settings))
        bounds = program.lower, program.upper
    felt_until = program.step.copy()
    np.maximum.at(felt_until, program.matrix.indices, np.repeat(row_steps(program)[1], np.diff(program.matrix.indptr)))
    ranges = {
        key: Range(bounds[0][labels], bounds[1][labels], np.where(labels >= 0, felt_until[labels], -1))
        for key, labels in state_labels(whole.blocks).items()
    }
    return TerminalBounds(ranges, tuple(whole.notes), infeasibility.could_form_grid(whole), WindowCheck(whole))


def _allow_for_losses(whole: BuiltModel, program: Program) -> Program:
    """Lines take power, and take or give reactive power, so an exact balance without them would be too strict."""
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    for balance in whole.balances:
        rows = program.rows_of(balance.rows[balance.rows >= 0])
        if balance.carrier in (POWER, REACTIVE):
            row_upper[rows] = np.inf
        if balance.carrier == REACTIVE:
            row_lower[rows] = -np.inf
    # Nor does a copper plate know the voltages.
    for name, constraint in whole.horizon.model.constraints.items():
        if name.startswith(VOLTAGE_LINK):
            rows = program.rows_of(constraint.labels.values[constraint.labels.values >= 0])
            row_lower[rows], row_upper[rows] = -np.inf, np.inf
    return replace(program, row_lower=row_lower, row_upper=row_upper)
