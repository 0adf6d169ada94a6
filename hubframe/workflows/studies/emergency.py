"""Turns any asset into what it is during an outage: nothing costs money, and what cannot be served is counted.

It works from a type's injections alone, so it needs nothing from the plugin.
"""

from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from hubframe.assets.asset import Asset
from hubframe.assets.block import Block
from hubframe.assets.bridge import read_columns
from hubframe.assets.part import POWER, REACTIVE, Former, injection_column
from hubframe.assets.terms import Floats, Mask, Terms

TRIPPED = "outage_tripped"
TRIP_KIND = "unit tripped"
_TRIP_COST, _NOTHING_MW = 0.01, 1e-9


def weight(carrier: str) -> float:
    """Per MWh unserved. Power comes first where the total is the same."""
    return 100.0 if carrier == POWER else 98.0


def in_emergency(unit: Asset, may_trip: bool) -> Asset:
    changed = unit.model_copy()
    object.__setattr__(changed, "__class__", _emergency_type(type(unit), may_trip))
    return changed


@cache
def _emergency_type(cls: Any, may_trip: bool) -> Any:
    def build(self: Asset, m: Block) -> None:
        cls.build(self, m)
        _Emergency(m).add(may_trip)

    # With no `type` of its own, the class is not registered.
    return type(cls)(cls.__name__, (cls,), {"build": build, "__module__": __name__})


class _Emergency:
    def __init__(self, m: Block) -> None:
        self._m, self._writer, self._part = m, m._writer, m._writer.part
        self._own = dict(self._part.injections)
        self._shape = self._writer.axes.shape
        self._zero = Terms.of_constant(np.zeros(self._shape))
        lower, upper, _ = read_columns(m.linopy)
        self._spans = {carrier: own.span(lower, upper) for carrier, own in self._own.items()}
        self._energies = [carrier for carrier in self._own if carrier != REACTIVE]
        self._is_demand = np.ones((self._shape[0], 1), dtype=bool)
        """Units that supply nothing."""
        for carrier in self._energies:
            self._is_demand &= (self._spans[carrier][1] <= _NOTHING_MW).all(axis=1, keepdims=True)

    def add(self, may_trip: bool) -> None:
        part = self._part
        part.costs.clear()
        part.squares.clear()
        if part.connection is not None:
            return
        self._curtail_what_is_fixed()
        self._shed_what_rules_demand()
        if may_trip:
            self._allow_trips()
        for carrier in self._energies:
            self._count_unserved(carrier)
        for column in map(injection_column, self._own):
            # A variable of that name no longer is the net injection.
            if column in part.variables:
                part.variables[f"outage_own_{column}"] = part.variables.pop(column)

    def _variable(self, name: str, lower: Any, upper: Any, where: Mask, binary: bool = False) -> Terms:
        if not where.any():
            return self._zero
        coords = self._part.coords
        low, high, present = (
            xr.DataArray(np.broadcast_to(value, self._shape), coords=coords, dims=tuple(coords.sizes))
            for value in (lower, upper, where)
        )
        return self._writer.terms(self._writer.variable(name, low, high, present, binary=binary, hidden=True))

    def _curtail_what_is_fixed(self) -> None:
        """Whatever a unit's bounds keep from reaching zero can be cut, by one share for all its carriers."""
        firm: dict[str, Floats] = {
            carrier: np.where(least > _NOTHING_MW, least, np.where(most < -_NOTHING_MW, most, 0.0))
            for carrier, (least, most) in self._spans.items()
        }
        share = self._variable("outage_cut", 0, 1, np.asarray(np.any([mw != 0 for mw in firm.values()], axis=0)))
        for carrier, mw in firm.items():
            self._part.injections[carrier] -= share * mw

    def _shed_what_rules_demand(self) -> None:
        """A demand that is held by rules, not bounds, goes on as the plugin wrote it, and less of it is delivered."""
        injections = self._part.injections
        for carrier in self._energies:
            own, least = self._own[carrier], self._spans[carrier][0]
            where = self._is_demand & own.has_variable & (least < 0)
            shed = self._variable(f"outage_shed_{carrier}", 0, np.maximum(-least, 0), where)
            injections[carrier] += shed
            self._writer.rows(injections[carrier], "<=", "shed no more than the demand", where)
            if carrier == POWER and REACTIVE in self._own:
                injections[REACTIVE] += shed * (self._own[REACTIVE].const / np.where(own.const < 0, own.const, np.inf))

    def _allow_trips(self) -> None:
        """A tripped unit keeps its own rules, but from then on nothing of it reaches the balances."""
        writer, part = self._writer, self._part
        lower, upper, _ = read_columns(self._m.linopy)
        spans = {carrier: injection.span(lower, upper) for carrier, injection in part.injections.items()}
        bounded = np.isfinite(list(spans.values())).all(axis=(0, 1, 3)) if spans else np.zeros(self._shape[0], bool)
        decides = np.any([own.has_variable.any(axis=1) for own in self._own.values()], axis=0)
        able = np.broadcast_to((bounded & decides)[:, None], self._shape)
        if not able.any():
            return
        tripped = self._variable(TRIPPED, 0, 1, able, binary=True)
        before = writer.terms(self._m.previous(self._m[TRIPPED], 0))
        writer.rows(tripped - before, ">=", "stays tripped", able)
        part.costs[TRIP_KIND] = tripped * (_TRIP_COST * writer.stage.hours)
        for carrier, (least, most) in spans.items():
            least, most = np.where(able, np.minimum(least, 0), 0), np.where(able, np.maximum(most, 0), 0)
            lost = self._variable(f"outage_lost_{carrier}", least, most, able)
            part.injections[carrier] -= lost
            for bound, sign in ((least, ">="), (most, "<=")):
                writer.rows(lost - tripped * bound, sign, "trip", able)
                writer.rows(part.injections[carrier] + tripped * bound - bound, sign, "trip", able)
        if (former := part.former) is not None:
            forming = self._variable("outage_forming", 0, 1, np.ones(self._shape, dtype=bool), binary=True)
            writer.rows(forming - former.running, "<=", "trip")
            writer.rows(forming + tripped - 1.0, "<=", "trip")
            writer.rows(forming + tripped - former.running, ">=", "trip")
            part.former = Former(forming, former.s_max_mva)

    def _count_unserved(self, carrier: str) -> None:
        own, final = self._own[carrier], self._part.injections[carrier]
        is_fixed_demand = own.const < 0
        where = is_fixed_demand | (self._is_demand & (self._spans[carrier][0] < 0))
        where |= self._spans[carrier][1] < -_NOTHING_MW
        if where.any():
            unserved = self._variable(f"outage_unserved_{carrier}", 0, np.inf, where)
            self._writer.rows(unserved - (final - own.const), ">=", "unserved", is_fixed_demand)
            self._writer.rows(unserved - (final - own), ">=", "unserved", where)
            self._part.costs[carrier] = unserved * (weight(carrier) * self._writer.stage.hours)
