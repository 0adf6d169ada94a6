"""The assets' own program with the linearised network: what each round solves.

The network's rows may be broken at a price, so that a poor linearisation still leads somewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import ELECTRICAL
from hubframe.model.built import BuiltModel
from hubframe.network.feeder import Complexes
from hubframe.program.program import Program
from hubframe.workflows.linearisation.sensitivities import Limits, Linearisation, taken_by_network

_PENALTY = 1e4
"""Per MW that a row is off, times the dearest cost."""
_MOST_NEW_CUTS, _ALIKE = 12, 0.9995
_MOST_DIRECTIONS = 30
_KINKS = 4.0 ** np.arange(-5, 1)
"""As shares of the case's size, where the lines that stand for the losses' square meet."""


@dataclass(frozen=True)
class Round:
    program: Program
    loss_rows: Ints
    """By step, the row of the active losses."""
    slacks: Ints
    """The columns by which the network's rows are broken."""


class Subproblem:
    def __init__(self, built: BuiltModel, program: Program, limits: Limits, size: float) -> None:
        self._built, self._limits, self._size, blocks = built, limits, size, built.electrical_blocks
        parts = [b.injections[c] * (b.connection is None) for c in ELECTRICAL for b in blocks]
        self.powers = Terms.joined(parts)
        """The units' active and then their reactive powers, with 0 for the grid connection."""
        least, most = self.powers.span(program.lower, program.upper)
        self.moves = most > least
        # With a column for each power that moves, the dense rows of the network stay short.
        count, steps = int(self.moves.sum()), np.nonzero(self.moves)[1]
        program, rows = program.with_rows(self.powers[self.moves], 0, 0)
        self._program, added = program.with_columns(np.zeros(count), steps, rows, -1.0)
        self._program.lower[added] = -np.inf
        self._columns = np.full(self.moves.shape, -1)
        self._columns[self.moves] = added
        self._price = _PENALTY * (float(np.abs(program.cost).max(initial=0)) or 1.0)
        self._cuts: list[dict[int, list[complex]]] = [{} for _ in range(built.steps)]
        """By step and limit, the directions in which it is held."""

    def refresh_cuts(self, lines: Sequence[Linearisation]) -> None:
        """At a new point: the limits that were in the way, in their new directions, and those that are broken now."""
        for cuts, line in zip(self._cuts, lines, strict=True):
            directions = self._limits.directions(line.quantities)
            cuts.update({limit: [directions[limit]] for limit in cuts})
        self._add_cuts(lines, [line.quantities for line in lines])

    def add_broken(self, lines: Sequence[Linearisation], x: Floats) -> bool:
        """Add the limits that this solution would break. False if none is new."""
        values = self.powers.value(x)
        return self._add_cuts(lines, [line.predicted(values[line.inputs, step]) for step, line in enumerate(lines)])

    def _add_cuts(self, lines: Sequence[Linearisation], predictions: Sequence[Complexes]) -> bool:
        """Neighbouring nodes say nearly the same, so of those only the worst is taken."""
        added = False
        for cuts, line, quantities in zip(self._cuts, lines, predictions, strict=True):
            severity, directions = self._limits.severity(quantities), self._limits.directions(quantities)
            broken = np.flatnonzero(severity > 0.1)
            broken = broken[np.argsort(-severity[broken], kind="stable")]
            rows = (directions[broken, None] * line.slopes[broken]).real
            lengths = np.linalg.norm(rows, axis=1)
            is_open, rows = lengths * self._size > 1e-7, rows / np.maximum(lengths, 1e-300)[:, None]
            for _ in range(_MOST_NEW_CUTS):
                if not is_open.any():
                    break
                limit = int(broken[at := is_open.argmax()])
                is_open &= rows @ rows[at] < _ALIKE
                if all(abs(known - directions[limit]) > 1e-2 for known in cuts.setdefault(limit, [])):
                    cuts[limit].append(directions[limit])
                    added = True
        return added

    def at(self, lines: Sequence[Linearisation], loss_prices: Floats, centre: Floats, radius: Floats) -> Round:
        """`centre` and `radius` are the trust region, by power and step."""
        program, flow, steps = self._program, self._built.power_flow, np.arange(len(lines))
        lower, upper, own = program.lower.copy(), program.upper.copy(), self._columns[self.moves]
        lower[own], upper[own] = (centre - radius)[self.moves], (centre + radius)[self.moves]
        program = replace(program, lower=lower, upper=upper)
        assert flow.squared_voltages is not None
        followed = np.flatnonzero(flow.squared_voltages.has_variable.any(axis=1))
        set_by_network = Terms.joined([taken_by_network(flow), flow.squared_voltages[followed]])
        slopes = [np.vstack([own.taken_slopes, own.squared_slopes[followed]]) for own in lines]
        values = np.array([[*own.taken, *own.squared_pu[followed]] for own in lines]).ravel()
        matrix, at_point, of_step = self._rows(lines, slopes)
        by_step = np.arange(set_by_network.const.size).reshape(set_by_network.shape).T.ravel()
        first = len(program.row_lower)
        matrix = matrix - set_by_network.matrix(program.columns)[by_step]
        program = program.with_matrix(matrix, at_point - values, at_point - values)
        loss_rows, equations = first + steps * set_by_network.shape[0], first + np.arange(len(values))
        program, limit_rows, limit_steps = self._with_limits(program, lines)
        program = self._with_curvature(program, lines, loss_prices)
        rows, sides = (
            np.r_[equations, equations, limit_rows],
            np.r_[np.ones(len(values)), -np.ones(len(values) + len(limit_rows))],
        )
        program, slacks = program.with_columns(
            np.full(len(rows), self._price), np.r_[of_step, of_step, limit_steps], rows, sides
        )
        return Round(program, loss_rows, slacks)

    def _rows(self, lines: Sequence[Linearisation], factors: Sequence[Floats]) -> tuple[sparse.csr_array, Floats, Ints]:
        """For each step's factors of its inputs: the rows, their values at the point, and their steps."""
        columns = np.concatenate([self._columns[line.inputs, step] for step, line in enumerate(lines)])
        blocks = sparse.coo_array(sparse.block_diag([sparse.coo_array(own) for own in factors]))
        matrix = sparse.csr_array(
            (blocks.data, (blocks.row, columns[blocks.col])), (blocks.shape[0], self._program.columns)
        )
        at_point = np.concatenate([own @ line.point for own, line in zip(factors, lines, strict=True)])
        return matrix, at_point, np.repeat(np.arange(len(lines)), [len(own) for own in factors])

    def _with_limits(self, program: Program, lines: Sequence[Linearisation]) -> tuple[Program, Ints, Ints]:
        factors, rooms = [], []
        for cuts, line in zip(self._cuts, lines, strict=True):
            limits = np.array([limit for limit, own in cuts.items() for _ in own], int)
            directions = np.array([direction for own in cuts.values() for direction in own], complex)
            slopes = (directions[:, None] * line.slopes[limits]).real
            # In MW of the unit that helps most.
            scale = 1 / np.maximum(np.abs(slopes).max(axis=1, initial=0), 1e-7 / self._size)
            factors.append(slopes * scale[:, None])
            rooms.append((self._limits.most[limits] - (directions * line.quantities[limits]).real) * scale)
        matrix, at_point, steps = self._rows(lines, factors)
        rows = len(program.row_lower) + np.arange(len(steps))
        return program.with_matrix(matrix, np.full(len(rows), -np.inf), at_point + np.concatenate(rooms)), rows, steps

    def _with_curvature(self, program: Program, lines: Sequence[Linearisation], prices: Floats) -> Program:
        """Charges the losses that a move adds beyond their slope, or a reactive power would swing for ever."""
        factors, weights = [], []
        for line, price in zip(lines, prices, strict=True):
            sizes, directions = np.linalg.eigh(line.curvature)
            kept = np.flatnonzero((sizes * self._size > 1e-6) & (price > 0))[-_MOST_DIRECTIONS:]
            factors.append(directions[:, kept].T)
            weights.append(price * sizes[kept])
        matrix, at_point, steps = self._rows(lines, factors)
        rows, kinks = len(program.row_lower) + np.arange(len(steps)), np.r_[0, self._size * _KINKS]
        slopes, widths = kinks[:-1] + kinks[1:], np.r_[np.diff(kinks)[:-1], np.inf]
        costs, shape = np.multiply.outer(np.r_[slopes, slopes], np.concatenate(weights)), (2 * len(slopes), len(rows))
        sides = np.repeat([1.0, -1.0], len(slopes) * len(rows))
        program = program.with_matrix(matrix, at_point, at_point)
        program, added = program.with_columns(
            costs.ravel(), np.resize(steps, shape).ravel(), np.resize(rows, shape).ravel(), sides
        )
        program.upper[added] = np.repeat(np.r_[widths, widths], len(rows))
        return program
