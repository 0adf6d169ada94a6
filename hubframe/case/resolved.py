"""A case with its files read: every profile an array, every bus checked, the network's loads made assets."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.assets.asset import Asset, describe
from hubframe.assets.block_data import Horizon, Past
from hubframe.assets.fields import Instant, Varies, marker
from hubframe.assets.sizing import Sizing
from hubframe.case.controls import States, bus_pair, new_switch
from hubframe.case.places import Origin
from hubframe.case.size import MOST_IN_A_MODEL, check_size
from hubframe.case.time_axis import Time
from hubframe.errors import InputError, listing
from hubframe.network import Feeder, Grid, UnbalancedGrid
from hubframe.network.controls import switch_state, with_switches


@dataclass(frozen=True)
class Risk:
    level: float = 0.95
    weight: float = 0.0

    def cvar(self, costs: Floats, probabilities: Floats) -> float:
        """The mean of the worst 1 - level of the outcomes."""
        order, tail = np.argsort(-costs), 1 - self.level
        return float(np.diff(np.minimum(np.cumsum(probabilities[order]), tail), prepend=0) @ costs[order] / tail)

    def objective(self, costs: Floats, probabilities: Floats) -> float:
        return (1 - self.weight) * float(probabilities @ costs) + self.weight * self.cvar(costs, probabilities)


@dataclass(frozen=True)
class Scenario:
    name: str
    probability: float
    case: "ResolvedCase"
    shared_steps: int
    """So many first steps have the decisions of the first scenario."""
    values: Mapping[str, Any]
    """What it changes of the case as given."""


@dataclass(frozen=True)
class ResolvedCase:
    """Needs no file any more, so it can be cut into windows and sent to a worker."""

    time: Time
    units: Mapping[str, Asset]
    grid: Grid | UnbalancedGrid | None
    notes: tuple[str, ...]
    origin: Origin
    cost_losses: Floats | None = None
    """By step, per MWh of the network's losses."""
    in_service_later: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    """In a window: `in_service` in the steps after it, for the units that are then ever out of service."""
    branches: States = dataclasses.field(default_factory=dict)
    sizing: Mapping[str, Sizing] = dataclasses.field(default_factory=dict)
    scenarios: tuple[Scenario, ...] = ()
    risk: Risk = Risk()

    def horizon(self, model: Any, history: Mapping[str, Past], reaches_end: bool) -> Horizon:
        about_units = self.in_service_later, self.grid is not None, self.branches, self.sizing
        return Horizon(model, self.time.index, self.time.hours, history, reaches_end, *about_units)

    def refuse_too_large(self, steps: int | None = None, remedy: str | None = None) -> None:
        """For one model of so many steps, by default of all."""
        usual = "Give a shorter --window or --lookahead." if steps else "Solve it in windows, as with --window 24h."
        remedy = "Give fewer scenarios, or a shorter horizon." if self.scenarios else remedy or usual
        self.refuse_size(steps or len(self.time), len(self.scenarios) or 1, MOST_IN_A_MODEL, remedy)

    def refuse_size(self, steps: int, scenarios: int, most: int, remedy: str) -> None:
        buses = len(self.grid.buses) if self.grid else 1
        check_size(self.origin, steps, buses, len(self.units), most, remedy, scenarios)

    def refuse_scenarios(self, job: str) -> None:
        if self.scenarios:
            remedy = f'Choose one, with --scenario or as in case.scenario("{self.scenarios[0].name}").'
            raise self.origin.error(["scenarios"], f"{job} cannot take a case with scenarios. {remedy}")

    def refuse_open_sizes(self, job: str) -> None:
        if names := [name for name, sizing in self.sizing.items() if sizing.copies is None]:
            remedy = "Size it first and pass --sizes-from that result, or give `copies` under sizing."
            raise self.origin.error(["sizing"], f"{job} cannot choose the sizing of {listing(names, 4)}. {remedy}")

    def cannot_size(self, name: str, reason: str) -> InputError:
        return self.origin.error(["sizing", name], f"{describe(name, self.units[name])} cannot be sized: {reason}.")

    @cached_property
    def supply_buses(self) -> list[str]:
        connections = (unit for unit in self.units.values() if unit.role == "grid_connection")
        return list(dict.fromkeys(str(unit.bus) for unit in connections if unit.bus is not None))

    @cached_property
    def feeder(self) -> Feeder | None:
        if self.grid is None:
            return None
        for name, unit in self.units.items():
            if unit.role == "grid_connection" and unit.bus is None:
                raise self.needs_bus(name)
        used = {str(unit.bus) for unit in self.units.values() if unit.bus is not None}
        if isinstance(self.grid, Grid):
            used.update(bus for pair in self.grid.tapped for bus in pair)
        with self.origin.at(["network"], "network"):
            return self.grid.feeder(self.supply_buses, used, any_kind=True)

    @property
    def is_unbalanced(self) -> bool:
        return isinstance(self.grid, UnbalancedGrid)

    def refuse_unbalanced(self, job: str, remedy: str = "Use a balanced network for that.") -> None:
        if self.is_unbalanced:
            raise self.origin.error(["network"], f"{job} cannot take an unbalanced feeder. {remedy}")

    def refuse_unschedulable(self) -> None:
        if self.feeder is not None and self.feeder.refusal is not None:
            with self.origin.at(["network"], "network"):
                raise InputError(self.feeder.refusal)

    def with_fault(self, buses: tuple[object, object]) -> "ResolvedCase":
        """With the branch between two buses out of service throughout."""
        if not isinstance(self.grid, Grid):
            raise InputError("The case has no network, so it has no line that could fail.")
        pair, out = bus_pair(self.grid, buses), {"in_service": np.zeros(len(self.time))}
        for (name, what), state in self.branches.items():
            if what == "switch" and set(state.buses) == set(pair):
                return self.with_units({**self.units, name: self.units[name].model_copy(update=out)})
        state, (name, switch) = switch_state(self.grid, pair), new_switch(pair, set(self.units))
        units, branches = {**self.units, name: switch.model_copy(update=out)}, self.branches | {(name, "switch"): state}
        return replace(self, units=units, grid=with_switches(self.grid, [state]), branches=branches)

    def needs_bus(self, name: str) -> InputError:
        message = f'{describe(name, self.units[name])} needs the field "bus", as the case has a network.'
        return self.origin.error(["assets", name], message)

    def profiles(self) -> Iterator[tuple[str, str, Floats]]:
        """Each unit's name, field and values."""
        for name, unit in self.units.items():
            for field, kind in marked_fields(type(unit)).items():
                if isinstance(kind, Varies) and isinstance(getattr(unit, field), np.ndarray):
                    yield name, field, getattr(unit, field)

    def window(self, first: int, count: int) -> "ResolvedCase":
        """The same case over `count` steps from step `first`."""

        def cut(value: Any, kind: Varies | Instant) -> Any:
            return value[first : first + count] if isinstance(kind, Varies) else value - first * self.time.hours

        units = {
            name: unit.model_copy(update={field: cut(value, kind) for field, kind, value in marked_values(unit)})
            for name, unit in self.units.items()
        }
        cost_losses = None if self.cost_losses is None else self.cost_losses[first : first + count]
        later = {
            name: np.append(unit.in_service[first + count :], self.in_service_later.get(name, []))
            for name, unit in self.units.items()
            if name in self.in_service_later or not unit.in_service[first + count :].all()
        }
        time = self.time.window(first, count)
        scenarios = tuple(
            replace(own, case=own.case.window(first, count), shared_steps=min(max(own.shared_steps - first, 0), count))
            for own in self.scenarios
        )
        return self.with_units(units, time=time, cost_losses=cost_losses, in_service_later=later, scenarios=scenarios)

    def with_units(self, units: Mapping[str, Asset], **changes: Any) -> "ResolvedCase":
        """Other values for units at the same buses, which spares a second topology check."""
        changed = replace(self, units=units, **changes)
        vars(changed)["feeder"] = self.feeder
        return changed


@cache
def marked_fields(cls: type[Asset]) -> dict[str, Varies | Instant]:
    return {name: kind for name, field in cls.model_fields.items() if (kind := marker(field)) is not None}


def marked_values(unit: Asset) -> Iterator[tuple[str, Varies | Instant, Any]]:
    for field, kind in marked_fields(type(unit)).items():
        value = getattr(unit, field)
        if value is not None and not (
            isinstance(kind, Varies) and kind.keeps_number and isinstance(value, int | float)
        ):
            yield field, kind, value
