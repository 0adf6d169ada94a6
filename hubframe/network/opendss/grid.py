"""An unbalanced feeder. Its "buses" are nodes, such as "22.2", and a unit's place may span several of them."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hubframe.errors import InputError, listing, suggest
from hubframe.network.feeder import Feeder, Ratings
from hubframe.network.powers import FixedPower

GROUND = 0
Terminals = tuple[tuple[int, int], ...]
"""Pairs of a bus's nodes, which share a unit's power equally."""


@dataclass(frozen=True)
class PhaseBus:
    phases: tuple[int, ...]
    neutral: int
    """The node that its voltages are measured against: a neutral conductor, or else the ground."""
    base_v: float
    """From phase to neutral."""
    distance: float
    """From the source, in km."""
    is_grounded: bool


@dataclass(frozen=True)
class Conductor:
    """One phase of a line, transformer or series reactor."""

    name: str
    buses: tuple[str, str]
    element: str
    number: int
    """Its place among the element's conductors, from 0."""
    rating_a: float
    """NaN without a rating."""


@dataclass(frozen=True, eq=False)
class UnbalancedGrid:
    origin: str
    commands: tuple[str, ...] = field(repr=False)
    """Vetted, and with no path in them. They give the circuit as the file's own solution has it."""
    switched_off: tuple[str, ...] = field(repr=False)
    """The elements that `injections` stand for."""
    phase_buses: Mapping[str, PhaseBus] = field(repr=False)
    conductors: tuple[Conductor, ...] = field(repr=False)
    source_bus: str
    source_pu: float
    loads: tuple[FixedPower, ...] = field(repr=False)
    """At nominal voltage. Each is named "load_" and its name in the file."""
    injections: tuple[FixedPower, ...] = field(repr=False)
    voltage_limits: tuple[float, float]
    unbalance_max_percent: float | None
    notes: tuple[str, ...]

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(f"{name}.{phase}" for name, bus in self.phase_buses.items() for phase in bus.phases)

    @property
    def supply_buses(self) -> tuple[str, ...]:
        return (self.source_bus,)

    def bus_name(self, user_value: object) -> str:
        """The place in one spelling: "22", "22.2" or "22.1.2"."""
        name, *nodes = str(user_value).strip().lower().split(".")
        if (bus := self.phase_buses.get(name)) is None:
            raise InputError(f'{self.origin} has no live bus "{name}". {suggest(name, self.phase_buses)}')
        if len(nodes) > 1 and nodes[-1] == str(bus.neutral):
            nodes.pop()
        phases = sorted(set(nodes))
        if len(phases) < len(nodes) or not set(phases) <= set(map(str, bus.phases)):
            places = listing(f"{name}.{phase}" for phase in bus.phases)
            raise InputError(f'"{user_value}" is no place on bus {name}, which has {places}. Give one or two of those.')
        if len(phases) == 1 and not bus.is_grounded:
            raise InputError(f"Bus {name} has no neutral to return a phase's current. Give two phases, or the bus.")
        return ".".join([name, *phases]) if len(phases) < 3 else name

    def terminals(self, place: str) -> Terminals:
        name, *nodes = place.split(".")
        bus, phases = self.phase_buses[name], tuple(map(int, nodes))
        if len(phases) == 2 or (not phases and len(bus.phases) == 2 and not bus.is_grounded):
            return (((phases or bus.phases)[0], (phases or bus.phases)[1]),)
        if not phases and not bus.is_grounded and len(bus.phases) == 3:
            return (1, 2), (2, 3), (3, 1)
        return tuple((phase, bus.neutral) for phase in phases or bus.phases)

    def feeder(
        self, supply_buses: Sequence[str], used_buses: Collection[str] = (), *, any_kind: bool = False
    ) -> Feeder:
        """The nodes, and after them the other places in use, as one tree with no branches: OpenDSS has those."""
        if list(supply_buses) != [self.source_bus]:
            remedy = f'Give it one grid connection, at bus "{self.source_bus}".'
            raise InputError(f"{self.origin} is an unbalanced feeder, which is supplied by its source alone. {remedy}")
        nodes, own = self.buses, (unit.bus for unit in self.loads + self.injections)
        names = tuple(dict.fromkeys([*nodes, self.source_bus, *own, *sorted(used_buses)]))
        is_node, root, none = np.arange(len(names)) < len(nodes), len(nodes), np.zeros(0, dtype=np.int64)
        return Feeder(
            node_of_bus={name: at for at, name in enumerate(names)},
            node_names=names,
            tree=np.zeros(len(names), dtype=np.int64),
            root=np.array([root]),
            area=np.zeros(1, dtype=np.int64),
            external_grids={root: self.source_pu},
            set_point_pu=np.array([self.source_pu]),
            v_min_pu=np.where(is_node, self.voltage_limits[0], 0),
            v_max_pu=np.where(is_node, self.voltage_limits[1], np.inf),
            shunt=np.zeros(len(names), complex),
            end_shunts=np.zeros((2, 0), complex),
            branch_names=(),
            parent=none,
            child=none,
            impedance=np.zeros(0, complex),
            ratio=np.zeros(0),
            ratings=Ratings((), none, np.zeros(0, complex), np.zeros(0, complex), none),
            features={},
            switched={},
            tapped={},
        )

    def to_json(self) -> str:
        """All that decides its power flow and its limits."""
        return json.dumps([self.commands, self.switched_off, self.voltage_limits, self.unbalance_max_percent])
