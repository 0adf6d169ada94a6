"""Turns a choice of integers into a schedule that lies on the curves.

Tangents stop a line from losing too little. Where wasting power pays, the LP also lets it lose too much. Such a
step gets a price on how far each l lies above its tangent at the last point. That distance is the invented loss
plus the squared move of the flows, so the price both removes the one and damps the other, and it is zero at rest.
"""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Kind, Tangents
from hubframe.solver.accuracy import Errors
from hubframe.solver.outer_approximation import Relaxation
from hubframe.solver.rounding import Rounding

_MOST_ROUNDS = 80
_ROUNDS_OF_WANDERING, _ROUNDS_TO_CLOSE_IN, _ROOM_PER_ERROR = 3, 6, 3.0
_PRICE_GROWTH = 2.0
_CHEAPEST, _RESTART, _DEAREST = 0.5, 4.0, 1e5
"""Times the usual marginal cost. Losses that survive the dearest price are not there for profit."""


@dataclass(frozen=True)
class Penalty:
    price: Floats
    """By step, per MVA of invented loss."""
    anchors: Tangents

    def moved_to(self, relaxation: Relaxation, errors: Errors) -> "Penalty":
        cones = relaxation.program.cones
        priced = np.flatnonzero((cones.kind == Kind.LINE) & (self.price[cones.step] > 0))
        return Penalty(self.price, cones.tangents(errors.values, priced))

    def applied(self, relaxation: Relaxation, cost: Floats | None = None) -> tuple[Floats, float]:
        """The program's cost vector, or another, and its offset, with this penalty added."""
        program = relaxation.program
        cost = program.cost if cost is None else cost
        if not len(self.anchors):
            return cost, program.offset
        cones, which = program.cones, self.anchors.cone
        matrix, const = cones.excess_over(self.anchors)
        prices = self.price[cones.step[which]] * cones.weight[which]
        return cost + prices @ matrix, program.offset + float(prices @ const)


@dataclass(frozen=True)
class Schedule:
    x: Floats
    cost: float
    penalty: Penalty
    errors: Errors

    @property
    def settled(self) -> bool:
        return self.errors.settled

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: any settled schedule beats any that is not."""
        return (0.0 if self.settled else self.errors.total_mva + 1e-12, self.cost)


def _better(known: Schedule | None, new: Schedule) -> Schedule:
    return new if known is None or new.rank < known.rank else known


class Settler:
    def __init__(self, relaxation: Relaxation, rounding: Rounding, patience: float) -> None:
        """It goes on while a round lowers the cost by more than `patience`, as a share."""
        self._lp, self._rounding, self._patience = relaxation, rounding, patience
        self._program = relaxation.program
        self.no_penalty = Penalty(np.zeros(relaxation.accuracy.steps), Tangents.joined([]))
        self.best: Schedule | None = None
        self.troublesome: Ints = rounding.decisions
        """The decisions, and the switches that have not always been free to round."""

    def settle(
        self, columns: Ints, values: Floats, penalty: Penalty | None = None, *, threshold: float = 0.5
    ) -> Schedule | None:
        """Fix these integers, round the others as they turn out to matter, and refine. None if that is infeasible."""
        lp, penalty = self._lp, penalty or self.no_penalty
        lp.release()
        lp.fix(columns, values)
        found: Schedule | None = None
        last_cost, usual_price, restarted, wandered = np.inf, 0.0, False, 0
        for _ in range(_MOST_ROUNDS):
            lp.set_cost(penalty.applied(lp)[0])
            if (x := lp.solve()) is None:
                return found if found is not None and found.settled else None
            errors, rounded = lp.accuracy.measure(x), self._rounding.round(x, threshold)
            if errors.burning.any() and not usual_price:
                usual_price = self._usual_price()
            cost = float(self._program.cost @ rounded.x + self._program.offset)
            if not len(rounded.stubborn):
                schedule = Schedule(rounded.x, cost, penalty, errors)
                found = _better(found, schedule)
                self.best = _better(self.best, schedule)
                little = self._patience * max(abs(cost), 1)
                resting = not penalty.price.any() or abs(last_cost - cost) <= little
                wandered += abs(last_cost - cost) <= little and not errors.settled and not errors.burning.any()
                if wandered == _ROUNDS_OF_WANDERING:
                    wandered = 0
                    if (near := self._close_in(schedule)) is not None:
                        found, self.best = _better(found, near), _better(self.best, near)
                        if near.cost <= cost + little:
                            break
                hopeless = errors.burning.any() and penalty.price[errors.burning].min() > _DEAREST * usual_price
                stuck = hopeless and not len(errors.wanted)
                if (errors.settled and resting) or (stuck and restarted):
                    break
                if stuck:
                    penalty, restarted = self._from_idle_flows(penalty, errors, usual_price), True
                    continue
            last_cost = cost
            self.troublesome = np.union1d(self.troublesome, rounded.stubborn)
            lp.fix(rounded.stubborn, rounded.x[rounded.stubborn])
            lp.add(lp.accuracy.tangents(errors))
            penalty = self._next_penalty(penalty, errors, usual_price)
        return found

    def _close_in(self, schedule: Schedule) -> Schedule | None:
        """Where many flows cost the same, the LP wanders among them. Held near their last values, they settle fast."""
        lp, program = self._lp, self._program
        lines = np.flatnonzero(program.cones.kind == Kind.LINE)
        flows = program.cones.matrix[np.concatenate([4 * lines, 4 * lines + 1])].indices
        try:
            for _ in range(_ROUNDS_TO_CLOSE_IN if len(lines) else 0):
                errors, penalty = schedule.errors, schedule.penalty.moved_to(lp, schedule.errors)
                mva = _ROOM_PER_ERROR * errors.mva + lp.accuracy.loss_tolerance_mva
                room = mva[program.step[flows]] / program.base_mva
                lp.highs.set_bounds(flows, schedule.x[flows] - room, schedule.x[flows] + room)
                lp.add(lp.accuracy.tangents(errors))
                lp.set_cost(penalty.applied(lp)[0])
                if (x := lp.solve()) is None:
                    return None
                if len((rounded := self._rounding.round(x)).stubborn):
                    lp.fix(rounded.stubborn, schedule.x[rounded.stubborn])
                    continue
                cost = float(program.cost @ rounded.x + program.offset)
                if (schedule := Schedule(rounded.x, cost, penalty, lp.accuracy.measure(x))).settled:
                    return schedule
            return None
        finally:
            lp.highs.set_bounds(flows, program.lower[flows], program.upper[flows])

    def _usual_price(self) -> float:
        """What a MVA of loss costs or earns in a step, roughly: a first guess that is doubled as needed."""
        cones = self._program.cones
        lines = cones.weight > 0
        worth = np.abs(self._lp.duals()[2][lines]) / cones.weight[lines]
        paid = np.abs(self._program.cost[self._program.cost != 0])
        typical = np.quantile(paid, 0.1) if len(paid) else 1.0
        return float(max(np.median(worth), typical))

    def _from_idle_flows(self, penalty: Penalty, errors: Errors, usual_price: float) -> Penalty:
        """Beyond the point of voltage collapse, the price leads away from the true flows. So start again near them."""
        step, seeds = self._program.cones.step, self._program.seeds
        idle = seeds[errors.burning[step[seeds.cone]] & (self._program.cones.kind[seeds.cone] == Kind.LINE)]
        anchors = Tangents.joined([penalty.anchors[~errors.burning[step[penalty.anchors.cone]]], idle])
        return Penalty(np.where(errors.burning, _RESTART * usual_price, penalty.price), anchors)

    def _next_penalty(self, penalty: Penalty, errors: Errors, usual_price: float) -> Penalty:
        raised = np.clip(penalty.price * _PRICE_GROWTH, _CHEAPEST * usual_price, 2 * _DEAREST * usual_price)
        price = np.where(errors.burning, raised, penalty.price)
        return Penalty(price, penalty.anchors).moved_to(self._lp, errors)
