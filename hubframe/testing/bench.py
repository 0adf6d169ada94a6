"""Puts units between markets that take or give any amount of each carrier, so that each is scheduled for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.assets.asset import Asset
from hubframe.assets.block import Block
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE, BlockData, Past
from hubframe.assets.fields import Profile, Varies
from hubframe.case.case import Case, resolved
from hubframe.case.resolved import marked_fields
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.program.program import Program
from hubframe.solver import Settings
from hubframe.solver.clock import Clock
from hubframe.testing.tiny import Given
from hubframe.workflows.single_solve import search

UNIT = "unit"
MARKET_MW = 1e6
SETTINGS = Settings(gap=1e-7, time_limit=60)
# Cheap and dear hours alternate, so that a store is full after the second hour and again after the fourth.
_POWER_PRICES = (20.0, 35.0, 140.0, 10.0, 160.0, 60.0)
_POOL_PRICES = (30.0, 15.0, 70.0, 25.0, 45.0, 110.0)


class Market(Asset):
    carrier: str
    price: Profile

    def build(self, m: Block) -> None:
        bought = m.var("bought", lower=-MARKET_MW, upper=MARKET_MW, hidden=True)
        m.inject(self.carrier, bought)
        m.cost(self.price * bought)


class Upstream(Market):
    role = "grid_connection"

    def build(self, m: Block) -> None:
        super().build(m)
        m.connect_grid(1, s_max_mva=2 * MARKET_MW, bill=lambda p_mw: self.price * p_mw * m.dt)


@dataclass(frozen=True)
class Run:
    """A solved model, without the prices and the AC check that make a result."""

    built: BuiltModel
    x: Floats
    gap: float
    """How far, in money, the cost may be above the optimum."""

    @classmethod
    def of(cls, built: BuiltModel, program: Program | None = None) -> "Run":
        program = program or built.program()
        solution, point = search(built, program, SETTINGS, Clock(SETTINGS.time_limit))
        x = built.tidy(point.x, program)
        return cls(built, x, max(float(program.cost @ x + program.offset) - solution.bound, 0))

    @property
    def block(self) -> BlockData:
        """That of the unit under test."""
        return block_of(self.built)

    def injections(self) -> dict[str, Floats]:
        row = self.block.names.index(UNIT)
        return {carrier: terms.value(self.x)[row] for carrier, terms in self.block.injections.items()}

    def costs(self) -> Floats:
        """A row for each asset and kind of cost, and a column for each step."""
        rows = [cost.value(self.x) for block in self.built.blocks for cost in block.costs.values()]
        return np.concatenate([np.zeros((1, self.built.steps)), *rows])

    @property
    def cost(self) -> float:
        return float(self.costs().sum())

    @property
    def allowance(self) -> float:
        """How far the cost may be off for the solver's reasons. Circles and squares are held to 0.1 %."""
        share = 1e-3 if self.built.cones else 1e-6
        return self.gap + share * float(np.abs(self.costs()).sum()) + 1e-9

    def history(self, step: int) -> dict[str, Past]:
        """What `previous` and `recent` remember at the start of an hourly step."""
        history = {}
        for block in self.built.blocks:
            series = {name: np.append(self.x, 0.0)[block.variables[name].labels] for name in block.states}
            series["in_service"] = np.array([unit.in_service for unit in block.units.values()])
            for quantity, values in series.items():
                for name, own in zip(block.names, values, strict=True):
                    before = block.past.get(f"{name}.{quantity}", Past(np.zeros(0), np.zeros(0)))
                    ago = np.append(before.hours_ago + step, np.arange(step, 0, -1.0))
                    history[f"{name}.{quantity}"] = Past(ago, np.append(before.values, own[:step]))
        return history


def block_of(built: BuiltModel) -> BlockData:
    return next(block for block in built.blocks if UNIT in block.units)


class Bench:
    def __init__(
        self, assets: Mapping[str, Given], prices: Mapping[str, float | Sequence[float]], start: str, hours: int
    ) -> None:
        self.start, self.hours = start, hours
        self.others = self.read(assets)
        self.unit = self.others.pop(UNIT)
        alone = resolved(Case(time=self._time(1), assets={UNIT: self.unit} | self.others))
        self.survey = build_model(alone, is_window=True, balance_power=False)
        """The assets without markets: what they inject and offer."""
        carriers = {block.pool_of(carrier) for block in self.survey.blocks for carrier in block.injections}
        usual = {POWER: _POWER_PRICES, REACTIVE: (0.0,)}
        for place, carrier in enumerate(sorted(carriers - set(ELECTRICAL))):
            usual[carrier] = tuple(price * (1 + place) for price in np.roll(_POOL_PRICES, 3 * place))
        self.prices = {
            carrier: np.resize(np.array(prices.get(carrier, pattern), dtype=float), hours)
            for carrier, pattern in usual.items()
            if carrier in carriers
        }

    def _time(self, split: int) -> dict[str, Any]:
        return {"start": self.start, "step": f"{60 // split}min", "steps": self.hours * split}

    def read(self, assets: Mapping[str, Given]) -> dict[str, Asset]:
        """The assets with every profile as hourly values."""
        case = Case(time=self._time(1), assets=assets)
        return {
            name: asset.model_copy(update=profiles(resolved(case).units[name])) for name, asset in case.assets.items()
        }

    def case(
        self,
        units: Mapping[str, Asset] | None = None,
        *,
        split: int = 1,
        prices: Mapping[str, Floats] | None = None,
        network: Any = None,
    ) -> Case:
        """With `split` steps to the hour. On a network, the slack is at bus 1 and all else at bus 2."""
        assets = {**(units or {UNIT: self.unit}), **self.others}
        has_slack = any(asset.role == "grid_connection" for asset in assets.values())
        for carrier, price in (prices or self.prices).items():
            market = Upstream if carrier == POWER and not has_slack else Market
            assets[f"{carrier} market"] = market(carrier=carrier, price=price)
        for name, asset in assets.items():
            finer = {field: np.repeat(values, split) for field, values in profiles(asset).items() if np.ndim(values)}
            at_slack = asset.role == "grid_connection" or (name == f"{REACTIVE} market" and not has_slack)
            assets[name] = asset.model_copy(update=finer | {"bus": network and (1 if at_slack else 2)})
        return Case(time=self._time(split), network=network, assets=assets)

    def run(self, units: Mapping[str, Asset] | None = None, **changes: Any) -> Run:
        return Run.of(build_model(resolved(self.case(units, **changes))))


def profiles(unit: Asset) -> dict[str, Any]:
    kinds = marked_fields(type(unit))
    return {name: value for name, value in unit if isinstance(kinds.get(name), Varies) and value is not None}
