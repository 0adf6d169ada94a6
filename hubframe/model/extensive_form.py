"""The two-stage stochastic program in its extensive form: every scenario's program, and what ties them together.

The ties are the non-anticipativity constraints. CVaR is written as by Rockafellar and Uryasev (2000).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Terms
from hubframe.case.resolved import Risk, Scenario
from hubframe.model.built import BuiltModel
from hubframe.model.to_program import NETWORK
from hubframe.program.cones import widen
from hubframe.program.joining import Joined
from hubframe.program.program import NO_STEP, Program
from hubframe.program.solution import Point

_BEYOND_TOLERANCE = 1.0002
Key = tuple[str, str]
"""A unit and one of its variables. A variable that was added through linopy has no unit."""


def shared_ahead(one: BuiltModel, other: BuiltModel) -> Ints:
    """The columns that two scenarios decide together ahead, as (2, pairs).

    Once a unit is out of service in one alone, its plan is made anew there, but a trade stands. Different days share
    only what has no step.
    """
    same_day, pairs = one.case.time.start == other.case.time.start, [np.zeros((2, 0), dtype=np.int64)]
    theirs = {name: (block, row) for block in other.blocks for row, name in enumerate(block.names)}
    for block in one.blocks:
        for quantity, own in block.variables.items():
            for row, name in enumerate(block.names) if own.ahead else ():
                twin, place = theirs[name]
                if quantity not in twin.variables:
                    continue
                alike = np.cumprod(block.units[name].in_service == twin.units[name].in_service) > 0
                is_shared = own.once | (same_day & (alike | (block.connection is not None)))
                pairs.append(np.array([own.labels[row], twin.variables[quantity].labels[place]])[:, is_shared])
    found = np.concatenate(pairs, axis=1)
    return found[:, (found >= 0).all(axis=0)]


def decisions_before(built: BuiltModel, program: Program, steps: int) -> dict[Key, Ints]:
    """Those of the first steps, without what follows from the others: the exchange, voltages, modes and squares."""
    found: dict[Key, Ints] = {}
    is_one_slack = sum(len(block.units) for block in built.blocks if block.connection) == 1
    owned = {f"{block.label}.{quantity}" for block in built.blocks for quantity in block.variables}
    for block in built.blocks:
        squares = {int(square.epigraph[0, 0]) for square in block.squares}
        for quantity, own in block.variables.items():
            is_mode = own.domain != "continuous" and own.hidden and quantity not in block.states
            follows = quantity in block.voltage_variables or own.labels[0, 0] in squares
            if not (is_mode or follows or (block.connection and is_one_slack)):
                found |= {(name, quantity): labels for name, labels in zip(block.names, own.labels, strict=True)}
    for name, variable in built.horizon.model.variables.items():
        if name not in owned and not name.startswith(NETWORK):
            found["", name] = variable.labels.values.ravel()
    return {key: np.where(program.step[labels] < steps, labels, NO_VARIABLE) for key, labels in found.items()}


def matched(one: dict[Key, Ints], other: dict[Key, Ints]) -> Ints:
    """The columns that both have, as (2, pairs)."""
    alike = [(own, other[key]) for key, own in one.items() if key in other and own.shape == other[key].shape]
    pairs = np.concatenate([np.zeros((2, 0), dtype=np.int64), *map(np.array, alike)], axis=1)
    return pairs[:, (pairs >= 0).all(axis=0)]


def with_plan(program: Program, columns: Ints, values: Floats) -> Program:
    """With these columns at these values. One that their bounds do not allow makes it infeasible."""
    values = np.where(program.integer[columns], values.round(), values)
    allowed = values.clip(program.lower[columns], program.upper[columns])
    beyond = np.abs(allowed - values) > 1e-6 * program.size_mva
    rows = Terms.of_labels(columns[beyond])
    return _held(program, columns, allowed).with_rows(rows, values[beyond], values[beyond])[0]


def _held(program: Program, columns: Ints, values: Floats) -> Program:
    """A solution may lie outside a rating by the tolerance. Where it is held, it cannot come back."""
    program, (cone, column) = program.with_fixed(columns, values), program.cones.incidence()
    moves = np.bincount(cone, (program.lower < program.upper)[column], len(program.cones)) > 0
    return replace(program, cones=program.cones.with_radii_times(_BEYOND_TOLERANCE, ~moves))


class ExtensiveForm:
    def __init__(
        self, scenarios: Sequence[Scenario], models: Sequence[BuiltModel], programs: Sequence[Program], risk: Risk
    ) -> None:
        self._models, self._risk = models, risk
        self.probabilities = np.array([scenario.probability for scenario in scenarios])
        self.joined = Joined(programs, (1 - self._risk.weight) * self.probabilities)
        pairs = np.concatenate([np.zeros((2, 0), int), *self._ahead(), *self._before_known(scenarios)], axis=1)
        # One tie for each column is enough, and a second would make the equations dependent.
        pairs = pairs[:, np.unique(pairs[1], return_index=True)[1]]
        self._is_tied = np.isin(np.arange(self.joined.program.columns), pairs)
        tied = self.joined.program.with_rows(Terms.of_labels(pairs[0]) - Terms.of_labels(pairs[1]), 0, 0)[0]
        self._money = max(float(np.abs(own.cost).max(initial=0)) for own in programs) or 1.0
        self.program = self._with_cvar(tied) if self._risk.weight else tied

    def _ahead(self) -> Iterator[Ints]:
        """Pairs each scenario with the one before it, and with the first that has each day, outages and decisions."""
        leaders: dict[object, int] = {}
        for at, built in enumerate(self._models):
            for leader in dict.fromkeys([*leaders.values(), *range(at)[-1:]]):
                pairs = shared_ahead(self._models[leader], built)
                yield np.array([self.joined.columns(leader, pairs[0]), self.joined.columns(at, pairs[1])])
            outages = tuple(unit.in_service.tobytes() for unit in built.case.units.values())
            plan = tuple(
                (name, quantity, (labels >= 0).tobytes())
                for block in built.blocks
                for quantity, own in block.variables.items()
                for name, labels in zip(block.names, own.labels, strict=True)
                if own.ahead
            )
            leaders.setdefault((built.case.time.start, outages, plan), at)

    def _before_known(self, scenarios: Sequence[Scenario]) -> Iterator[Ints]:
        for at, scenario in enumerate(scenarios):
            if steps := scenario.shared_steps:
                pairs = matched(*(decisions_before(self._models[k], self.joined.parts[k], steps) for k in (0, at)))
                yield np.array([pairs[0], self.joined.columns(at, pairs[1])])

    def _with_cvar(self, program: Program) -> Program:
        """Adds the value at risk, and each scenario's excess over it, in units of the dearest cost."""
        parts, risk, count = self.joined.parts, self._risk, len(self.probabilities)
        cost = risk.weight * self._money * np.r_[1, self.probabilities / (1 - risk.level)]
        wider, added = program.with_columns(cost, np.full(count + 1, NO_STEP))
        wider.lower[added[0]] = -np.inf
        costs = sparse.block_diag([sparse.csr_array(own.cost[None] / self._money) for own in parts])
        matrix = sparse.csr_array(sparse.hstack([costs, -np.ones((count, 1)), -sparse.eye_array(count)], format="csr"))
        most = -np.array([own.offset for own in parts]) / self._money
        cones = replace(program.cones, matrix=widen(program.cones.matrix, wider.columns))
        return replace(wider, cones=cones).with_matrix(matrix, np.full(count, -np.inf), most)

    def weights(self, point: Point) -> Floats:
        """How much each scenario's cost counts at the margin."""
        tail = np.abs(point.duals.rows[-len(self.probabilities) :]) / self._money if self._risk.weight else 0
        return np.asarray((1 - self._risk.weight) * self.probabilities + tail)

    def recourse(self, at: int, x: Floats) -> Program:
        """A scenario's own program, with what it shares with others held at its values in `x`."""
        program = self.joined.parts[at]
        tied = np.flatnonzero(self._is_tied[self.joined.columns(at, np.arange(program.columns))])
        return _held(program, tied, x[tied])
