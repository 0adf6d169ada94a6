"""Turns any asset into what it is during an outage: nothing costs money, and what cannot be served is counted.

It works from a type's injections, rules and costs, so it needs nothing from the plugin.
"""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import Floats, Mask, Terms
from hubframe.assets.block import Block
from hubframe.assets.block_data import POWER, REACTIVE, VOLTAGE, GridForming, injection_column
from hubframe.studies.own_rules import OwnRules

TRIPPED = "outage_tripped"
TRIP_KIND = "unit tripped"
_SHEDDING = "shedding"
_TRIP_COST, _NOTHING_MW = 0.01, 1e-9


def weight(carrier: str) -> float:
    """Per MWh unserved. Power comes first where the total is the same."""
    return 100.0 if carrier == POWER else 98.0


def allow_load_shedding(m: Block, *, may_trip: bool) -> None:
    """Changes a block that its type has just built."""
    _LoadShedding(m).add(may_trip)


class _LoadShedding:
    def __init__(self, m: Block) -> None:
        self._m, self._writer, self._block = m, m._writer, m._writer.block
        self._own = dict(self._block.injections)
        self._shape = self._writer.axes.shape
        self._zero = Terms.of_constant(np.zeros(self._shape))
        lower, upper, _ = read_columns(m.linopy)
        self._spans = {carrier: own.span(lower, upper) for carrier, own in self._own.items()}
        self._energies = [carrier for carrier in self._own if carrier != REACTIVE]
        self._most = {carrier: self._most_supplied(carrier) for carrier in self._energies}
        self._only_draws = np.ones(self._shape, dtype=bool)
        for most in self._most.values():
            self._only_draws &= most <= _NOTHING_MW
        self._has_state = bool(self._block.states)
        self._counted = {carrier: np.zeros(self._shape, dtype=bool) for carrier in self._energies}

    @cached_property
    def _own_rules(self) -> OwnRules:
        return OwnRules(self._writer)

    def _most_supplied(self, carrier: str) -> Floats:
        """A demand that moves in time may look like a supply by its bounds, so its rules are asked."""
        own, (least, most) = self._own[carrier], self._spans[carrier]
        unclear = (most > _NOTHING_MW) & ((own.const < 0) | (np.isinf(most) & (least < 0)))
        return self._own_rules.most(own, unclear) if unclear.any() else most

    def add(self, may_trip: bool) -> None:
        block = self._block
        costs = dict(block.costs)
        block.costs.clear()
        block.squares.clear()
        if block.connection is not None:
            return
        self._keep_demanding(costs)
        self._shed_what_rules_demand(self._curtail_what_is_fixed())
        if may_trip:
            self._allow_trips()
        for carrier in self._energies:
            self._count_unserved(carrier)
        for column in map(injection_column, self._own):
            # A variable of that name no longer is the net injection.
            if column in block.variables:
                block.variables[f"outage_own_{column}"] = block.variables.pop(column)

    def _variable(self, name: str, lower: Any, upper: Any, where: Mask, binary: bool = False) -> Terms:
        if not where.any():
            return self._zero
        coords = self._block.coords
        low, high, present = (
            xr.DataArray(np.broadcast_to(value, self._shape), coords=coords, dims=tuple(coords.sizes))
            for value in (lower, upper, where)
        )
        return self._writer.terms(
            self._writer.variable(name, low, high, present, "binary" if binary else "continuous", hidden=True)
        )

    def _sheds_plainly(self, carrier: str) -> Mask:
        """A fixed demand with no state, whose variables can just cancel it. All that they take off it is unserved."""
        is_plain = (self._own[carrier].const < 0) & (np.abs(self._most[carrier]) <= _NOTHING_MW)
        return np.asarray(is_plain & (not self._has_state))

    def _keep_demanding(self, costs: dict[str, Terms]) -> None:
        """With its costs gone, a unit would give up its demand for nothing, unseen. So it keeps to the least of them.

        That concerns any unit's cost of shedding, and what a pure demand pays for other than drawing or deferring.
        """
        injected = sum((self._own[carrier] for carrier in self._energies), self._zero)
        plain = np.any([self._sheds_plainly(carrier) for carrier in self._energies], axis=0)
        if not costs or not (plain != injected.has_variable).any():
            return
        columns = len(read_columns(self._m.linopy)[0]) + 1
        supplies, is_state = injected.matrix(columns).sum(axis=0), np.zeros(columns, dtype=bool)
        for name in self._block.states:
            is_state[self._block.variables[name].labels] = True
        is_demand = np.reshape(self._only_draws.all(axis=1) & injected.has_variable.any(axis=1), (-1, 1, 1))
        penalty = self._zero
        for kind, cost in costs.items():
            for_drawing = (cost.coeffs > 0) & (supplies[cost.labels] < 0)
            for_deferring = is_state[cost.labels] & (supplies[cost.labels] > 0)
            kept = (kind == _SHEDDING) | (is_demand & ~for_drawing & ~for_deferring)
            penalty += Terms(cost.coeffs * kept, cost.labels, np.zeros(self._shape))
        total = penalty.summed(axis=1)
        if total.has_variable.any():
            least = self._own_rules.least(total)
            limit = np.where(total.has_variable & np.isfinite(least), least + 1e-9 * np.abs(least), np.inf)
            self._writer.require_total(penalty, "demand as with the grid", None, self._writer.by_unit(limit))

    def _curtail_what_is_fixed(self) -> dict[str, Floats]:
        """Whatever a unit's bounds keep from reaching zero can be cut, by one share for all its carriers."""
        firm: dict[str, Floats] = {
            carrier: np.where(least > _NOTHING_MW, least, np.where(most < -_NOTHING_MW, most, 0.0))
            for carrier, (least, most) in self._spans.items()
        }
        share = self._variable("outage_cut", 0, 1, np.asarray(np.any([mw != 0 for mw in firm.values()], axis=0)))
        for carrier, mw in firm.items():
            self._block.injections[carrier] -= share * mw
        return firm

    def _shed_what_rules_demand(self, firm: dict[str, Floats]) -> None:
        """A demand that is held by rules, not bounds, goes on as the plugin wrote it, and less of it is delivered.

        Of a unit that can also supply, that is known only for the fixed part of its demand.
        """
        injections = self._block.injections
        for carrier in self._energies:
            own, least = self._own[carrier], self._spans[carrier][0]
            most = np.maximum(np.where(self._only_draws, -least, np.minimum(firm[carrier], 0) - own.const), 0)
            where = own.has_variable & (most > 0)
            self._counted[carrier] |= where | (firm[carrier] < 0)
            shed = self._variable(f"outage_shed_{carrier}", 0, most, where)
            injections[carrier] += shed
            self._writer.rows(injections[carrier], "<=", "shed no more than the demand", where & self._only_draws)
            if carrier == POWER and REACTIVE in self._own:
                injections[REACTIVE] += shed * (self._own[REACTIVE].const / np.where(own.const < 0, own.const, np.inf))

    def _allow_trips(self) -> None:
        """A tripped unit keeps its own rules, but from then on nothing of it reaches the balances."""
        writer, block = self._writer, self._block
        lower, upper, _ = read_columns(self._m.linopy)
        spans = {carrier: injection.span(lower, upper) for carrier, injection in block.injections.items()}
        bounded = np.isfinite(list(spans.values())).all(axis=(0, 1, 3)) if spans else np.zeros(self._shape[0], bool)
        decides = np.any([own.has_variable.any(axis=1) for own in self._own.values()], axis=0)
        able = np.broadcast_to((bounded & decides)[:, None], self._shape)
        if not able.any():
            return
        tripped = self._variable(TRIPPED, 0, 1, able, binary=True)
        before = writer.terms(self._m.previous(self._m[TRIPPED], 0))
        writer.rows(tripped - before, ">=", "stays tripped", able)
        block.costs[TRIP_KIND] = tripped * (_TRIP_COST * writer.horizon.hours)
        for carrier, (least, most) in spans.items():
            least, most = np.where(able, np.minimum(least, 0), 0), np.where(able, np.maximum(most, 0), 0)
            lost = self._variable(f"outage_lost_{carrier}", least, most, able)
            block.injections[carrier] -= lost
            for bound, sign in ((least, ">="), (most, "<=")):
                writer.rows(lost - tripped * bound, sign, "trip", able)
                writer.rows(block.injections[carrier] + tripped * bound - bound, sign, "trip", able)
        # A cold room with heat recovery lacks the power that it loses by tripping. A committed converter does not.
        if POWER in self._counted and not any(own.ahead and own.binary for own in block.variables.values()):
            self._counted[POWER] |= able & (self._most[POWER] <= _NOTHING_MW)
        if (grid_forming := block.grid_forming) is not None:
            forming = self._variable("outage_forming", 0, 1, np.ones(self._shape, dtype=bool), binary=True)
            writer.rows(forming - grid_forming.running, "<=", "trip")
            writer.rows(forming + tripped - 1.0, "<=", "trip")
            writer.rows(forming + tripped - grid_forming.running, ">=", "trip")
            block.grid_forming = GridForming(forming, grid_forming.s_max_mva)

    def _count_unserved(self, carrier: str) -> None:
        own, final = self._own[carrier], self._block.injections[carrier]
        if (where := self._counted[carrier]).any():
            unserved = self._variable(f"outage_unserved_{carrier}", 0, np.inf, where)
            plain = where & self._sheds_plainly(carrier)
            self._writer.rows(unserved - (final - self._fixed_demand(own)), ">=", "unserved", plain)
            self._writer.rows(unserved - (final - own), ">=", "unserved", where)
            self._block.costs[carrier] = unserved * (weight(carrier) * self._writer.horizon.hours)

    def _fixed_demand(self, own: Terms) -> Terms:
        """At the actual voltage, and in a dark island at the nominal one."""
        if (rise := self._block.variables.get(VOLTAGE)) is None:
            return Terms.of_constant(own.const)
        slope: Floats = (own.coeffs * (own.labels == rise.labels[..., None])).sum(axis=-1)
        dark = self._writer.terms(1 - self._m.energised)
        return (Terms.of_labels(rise.labels) + dark) * slope + Terms.of_constant(own.const)
