"""Positions of switches, taps and banks for the first schedules: as they stand, and then by the relaxation's advice.

Whatever is proposed keeps the units' own rules, such as a limit on operations, as a small MILP has the last word.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from hubframe import solver
from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import POWER
from hubframe.model.built import BuiltModel
from hubframe.model.power_flow.switches import closed_labels
from hubframe.network.feeder import Complexes
from hubframe.program.program import Program
from hubframe.program.solution import Point, Stop
from hubframe.solver import Relax, Settings
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import NOTHING_FIXED, Fixing
from hubframe.workflows.starts.branch_exchange import BranchExchange, Tree

_MOST_RESTARTS, _RESTART_WORK = 300, 2e5
"""The work is in nodes times steps, over all restarts."""
_STEPS_WITH_OWN_TREE = 12


class PositionStarts:
    def __init__(self, built: BuiltModel, program: Program, clock: Clock, preferred: Mapping[str, Floats]) -> None:
        """`preferred` has values by column, in place of those from before the first step."""
        self._built, self._program, self._clock = built, program, clock
        self._standing = np.full(program.columns, np.nan)
        self._is_own = np.zeros(program.columns + 1, dtype=bool)
        for block in (block for block in built.blocks if block.positions):
            for variable in block.variables.values():
                self._is_own[variable.labels] = True
            for position in block.positions:
                for name, labels, start in zip(
                    block.names, block.labels_of(position), block.start_of(position), strict=True
                ):
                    values = np.broadcast_to(preferred.get(f"{name}.{position.variable}", start), labels.shape)
                    self._standing[labels[labels >= 0]] = values[labels >= 0]
        feeder = built.case.feeder
        self._closed = np.zeros((0, built.steps), int) if feeder is None else closed_labels(built, feeder)

    def __call__(self, relax: Relax) -> Iterator[Fixing]:
        if (root := relax(NOTHING_FIXED)) is None:
            return
        if (standing := self._nearest(self._standing)) is not None:
            yield self._fixing(standing)
        topology = self._topology(root) if len(self._closed) else NOTHING_FIXED
        if topology is None or not self._built.selections:
            yield from [topology] if topology else []
        elif (relaxed := relax(topology)) is not None:
            wanted = self._effective_positions(relaxed.x)
            wanted[topology.columns] = topology.values
            # A voltage limit may allow only one of the two neighbours.
            for whole in (np.round(wanted), np.floor(wanted + 0.02), np.ceil(wanted - 0.02)):
                if (x := self._nearest(whole)) is not None:
                    yield self._fixing(x)

    def _fixing(self, x: Floats) -> Fixing:
        x = x.round()
        for own in self._built.selections:
            passed = Terms.of_labels(own.position).value(x) - own.least > np.arange(len(own.passed))[:, None, None]
            x[own.passed[own.passed >= 0]] = passed[own.passed >= 0]
        binaries = [own.passed[own.passed >= 0] for own in self._built.selections]
        return Fixing.at(x, np.concatenate([np.flatnonzero(~np.isnan(self._standing)), *binaries]))

    def _effective_positions(self, x: Floats) -> Floats:
        """Those whose factors the relaxation used. Its own positions may promise more than they would do."""
        wanted = np.full(len(x), np.nan)
        for own in self._built.selections:
            v = own.squared_voltage.value(x)
            for row, factors in enumerate(own.factors.T):
                values, first = np.unique(factors, return_index=True)
                used, labels = own.product[row].value(x) / np.maximum(v[row], 1e-9), own.position[row]
                is_known = (labels >= 0) & (v[row] > 0.25)
                wanted[labels[is_known]] = own.least[row] + np.interp(used, values, first)[is_known]
        return wanted

    def _nearest(self, wanted: Floats) -> Floats | None:
        at = np.flatnonzero(~np.isnan(wanted))
        program, rows = self._program.with_rows(Terms.of_labels(at), wanted[at], wanted[at])
        price = 10 * (np.abs(program.cost[self._is_own[:-1]]).max() or 1)
        for sign in (1, -1):
            program, _ = program.with_columns(np.full(len(at), price), program.step[at], rows, sign)
        return self._by_own_rules(program)

    def _by_own_rules(self, program: Program) -> Floats | None:
        """Solves for the units with positions and for the added columns, without the rest of the case."""
        is_own = np.r_[self._is_own[:-1], np.ones(program.columns - self._program.columns, dtype=bool)]
        columns, rows = np.flatnonzero(is_own), np.flatnonzero(abs(program.matrix) @ ~is_own == 0)
        settings = Settings(1e-3, max(self._clock.remaining / 4, 1e-3), needs_bound=False)
        found = solver.solve(program.subset(columns, rows, np.zeros(0, dtype=np.int64)), settings)
        if found.stopped_by is Stop.INTERRUPT:
            raise KeyboardInterrupt
        x = np.zeros(program.columns)
        x[columns] = 0 if found.best is None else found.best.x
        return None if found.best is None else x[: self._program.columns]

    def _topology(self, root: Point) -> Fixing | None:
        """In each step one of some good trees, with the cost of switching between them counted."""
        program, closed = self._program, self._closed
        options = [
            (step, tree.closed[-len(closed) :], cost)
            for steps, trees in self._good_trees(root)
            for tree in trees
            for step, cost in zip(steps, tree.costs - np.min([own.costs for own in trees], axis=0), strict=True)
        ]
        steps, states, costs = map(np.array, zip(*options, strict=True))
        program, picks = program.with_columns(costs, steps)
        program.upper[picks], program.integer[picks] = 1, True
        option, switch = np.nonzero(states)
        picked = sparse.csr_array(
            (np.ones(len(option)), (switch * closed.shape[1] + steps[option], picks[option])),
            (closed.size, program.columns),
        )
        zeros, ones = np.zeros(closed.size), np.ones(closed.shape[1])
        program = program.with_matrix(Terms.of_labels(closed).matrix(program.columns) - picked, zeros, zeros)
        program = program.with_matrix(
            sparse.csr_array((np.ones(len(picks)), (steps, picks)), (len(ones), program.columns)), ones, ones
        )
        x = self._by_own_rules(program)
        return None if x is None else Fixing.at(x, closed.ravel())

    def _good_trees(self, root: Point) -> Iterator[tuple[Ints, list[Tree]]]:
        """For each group of steps that are alike in what is faulted and connected."""
        built, program, circuit = self._built, self._program, self._built.circuit
        assert circuit is not None
        power: Complexes = np.asarray(circuit.p.value(root.x) + 1j * circuit.q.value(root.x)) * circuit.base_mva
        balance = next(balance for balance in built.balances if balance.carrier == POWER)
        price = np.median(np.abs(root.duals.rows[program.rows_of(balance.rows)]), axis=0) / balance.mw_per_unit
        price = np.maximum(price, 0.01 * price.max() or 1e-6)
        bounds = np.array([program.lower[self._closed], program.upper[self._closed]])
        conditions = np.concatenate([*bounds, np.isnan(circuit.set_point[circuit.feeder.root])])
        group = np.unique(conditions, axis=1, return_inverse=True)[1].ravel()
        restarts = int(min(_MOST_RESTARTS / (group.max() + 1), _RESTART_WORK / power.size))
        for steps in (np.flatnonzero(group == number) for number in range(group.max() + 1)):
            self._clock.check()
            own = power[:, steps], circuit.set_point[:, steps], price[steps], bounds[..., steps[0]]
            exchange, alike = BranchExchange(circuit.feeder, *own), np.ones(len(steps))
            standing = exchange.spanning(self._standing[self._closed[:, steps[0]]])
            relaxed = exchange.spanning(root.x[self._closed[:, steps]].mean(axis=1))
            found = [exchange.descend(tree, alike) for tree in (standing, relaxed)]
            best = exchange.search(min(found, key=lambda tree: tree.costs.sum()), alike, restarts, self._clock)
            trees = [standing, best]
            for step in np.unique(np.linspace(0, len(steps) - 1, _STEPS_WITH_OWN_TREE).round()):
                self._clock.check()
                trees.append(exchange.descend(best, (np.arange(len(steps)) == step) * 1.0))
            yield steps, list({tree.closed.tobytes(): tree for tree in trees}.values())
