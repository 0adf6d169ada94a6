"""What one call of `build` added to the model, in the form that the rest of the core reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.branches import BranchState, Tap
from hubframe.assets.sizing import Sizing
from hubframe.assets.source import Site

POWER, REACTIVE = "power", "reactive"
ELECTRICAL = {POWER: "p_mw", REACTIVE: "q_mvar"}
VOLTAGE = "_voltage_rise"
"""The variable for V² - 1, so that an injection's constant part is its value at 1 pu."""
DARK = "_dark"
"""The variable that is 1 while the unit's bus has no voltage."""


def injection_column(carrier: str) -> str:
    return ELECTRICAL.get(carrier, f"{carrier}_mw")


class Unit(Protocol):
    """What a block reads from an `Asset`, which is not imported here since it depends on `Block`."""

    @property
    def bus(self) -> int | str | None: ...
    @property
    def in_service(self) -> Any: ...
    @property
    def role(self) -> str | None: ...
    @property
    def spans_assets(self) -> bool: ...


@dataclass(frozen=True)
class Past:
    """Values that a quantity had before the first step, oldest first."""

    hours_ago: Floats
    """When each value's step began."""
    values: Floats

    def within(self, hours: float) -> "Past":
        """The steps that ended less than so long ago, and at least the last."""
        ended = np.append(self.hours_ago, 0)[1:]
        kept = (ended < hours - 1e-9) | (ended == 0)
        return Past(self.hours_ago[kept], self.values[kept])

    def hours_within(self, hours: Floats) -> Floats:
        """For each of these spans before the first step, how much of each past step lies in it."""
        ended = np.append(self.hours_ago, 0)[1:]
        return np.asarray(np.clip(hours[:, None], ended, self.hours_ago) - ended)


@dataclass(frozen=True)
class Horizon:
    """What all blocks of a model share."""

    model: linopy.Model
    times: pd.DatetimeIndex
    hours: float
    history: Mapping[str, Past] = field(default_factory=dict)
    """By "<asset>.<quantity>". It takes the place of the initial values in the case."""
    reaches_end: bool = True
    """False where more steps follow, so that rules for the horizon's end do not apply yet."""
    in_service_later: Mapping[str, Floats] = field(default_factory=dict)
    """By unit, for the steps after these. A unit that is left out stays in service."""
    has_network: bool = False
    branches: Mapping[tuple[str, str], BranchState] = field(default_factory=dict)
    """By a unit's name, and "switch" or "tap"."""
    sizing: Mapping[str, Sizing] = field(default_factory=dict)
    offers: dict[str, list[Terms]] = field(default_factory=dict)


Domain = Literal["continuous", "binary", "integer"]


@dataclass(frozen=True)
class Variable:
    labels: Ints
    """Of one for the whole horizon, the same in every step."""
    domain: Domain
    hidden: bool
    site: Site
    bounds: tuple[Floats, Floats]
    ahead: bool = False
    """It is the same in all scenarios."""
    once: bool = False
    """It is one for the whole horizon."""

    @property
    def at_most_one(self) -> bool:
        return bool(np.isin(self.bounds[1], (0, 1)).all())

    @property
    def never_negative(self) -> bool:
        return bool((self.bounds[0] >= 0).all())

    @property
    def binary(self) -> bool:
        return self.domain == "binary"

    @property
    def distinct_labels(self) -> Ints:
        """With -1 in place of those that repeat."""
        return np.where(np.diff(self.labels, prepend=-1) == 0, -1, self.labels)


@dataclass(frozen=True)
class Requirement:
    name: str
    constraint: str
    """Its name in the linopy model."""
    site: Site


@dataclass(frozen=True)
class Circle:
    p: Terms
    q: Terms
    s_max: Terms
    site: Site


@dataclass(frozen=True)
class Square:
    """`epigraph >= x² / divisor`, which a positive cost holds tight."""

    epigraph: Ints
    x: Terms
    divisor: Terms | None = None

    def value(self, x: Floats) -> Floats:
        return self.x.value(x) ** 2 / (1 if self.divisor is None else np.maximum(self.divisor.value(x), 1e-6))


@dataclass(frozen=True)
class Copies:
    """Of a block that stands for several copies of its one unit."""

    count: Terms
    shared: Ints
    """The variables that are not sums over the copies."""

    def value(self, x: Floats) -> float:
        return float(self.count.value(x).mean())


@dataclass(frozen=True)
class Peak:
    labels: Ints
    x: Terms
    initial: Floats
    restarts: Mask
    """By step: whether it begins again from 0."""

    def value(self, x: Floats) -> Floats:
        periods = np.split(self.x.value(x), np.flatnonzero(self.restarts), axis=1)
        floors = [self.initial[:, None], *[np.zeros(1)] * (len(periods) - 1)]
        return np.hstack(
            [np.maximum(np.maximum.accumulate(own, axis=1), at) for own, at in zip(periods, floors, strict=True)]
        )


@dataclass(frozen=True)
class Curve:
    """y over x along some points, which are (units, steps, points). The variables have a last axis of segments."""

    x: Terms
    y: Terms
    on: Terms
    x_points: Floats
    y_points: Floats
    passed: Ints
    """The share of each segment that lies behind the point."""
    reached: Ints
    """The binaries for each segment but the first."""


@dataclass(frozen=True)
class GridRestriction:
    """While `when` is 1, `sign` times the import of each grid connection is at most 0."""

    name: str
    sign: int
    when: Terms
    site: Site


@dataclass(frozen=True)
class Connection:
    connected: Mask
    vm_pu: Floats | None
    s_max_mva: Floats
    export_max_mw: Floats
    import_max_mw: Floats
    """These two are by unit and step."""
    bill: Callable[[xr.DataArray], Any]


@dataclass(frozen=True)
class GridForming:
    running: Terms
    s_max_mva: Floats


@dataclass(frozen=True)
class Position:
    """A whole number that changes the network: it closes a switch, sets a tap, or multiplies V²."""

    variable: str
    kind: Literal["switch", "tap", "product"]
    start: Floats
    """By unit, as the network has it."""
    buses: tuple[tuple[str, str], ...] = ()
    taps: tuple[Tap, ...] = ()
    product: str = ""
    """The variable for this one times V²."""


@dataclass
class BlockData:
    """Every array here is (units, steps)."""

    label: str
    """The prefix of its names in the linopy model."""
    type: str
    units: Mapping[str, Unit]
    coords: xr.Coordinates
    variables: dict[str, Variable] = field(default_factory=dict)
    reports: dict[str, Terms] = field(default_factory=dict)
    requirements: list[Requirement] = field(default_factory=list)
    injections: dict[str, Terms] = field(default_factory=dict)
    costs: dict[str, Terms] = field(default_factory=dict)
    """Money per step, by kind."""
    circles: list[Circle] = field(default_factory=list)
    squares: list[Square] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    voltage_equations: list[Terms] = field(default_factory=list)
    """The equations that hold the unit's voltage, as expressions that are 0."""
    positions: list[Position] = field(default_factory=list)
    pools: Mapping[str, str] = field(default_factory=dict)
    """By carrier, the pool that its units are connected to, where that is not the carrier's own."""
    transports: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of pools that hold one carrier."""
    grid_restrictions: list[GridRestriction] = field(default_factory=list)
    later_costs: list[Terms] = field(default_factory=list)
    """In a window, the costs for the horizon's end, as if that were the window's."""
    notes: list[str] = field(default_factory=list)
    connection: Connection | None = None
    grid_forming: GridForming | None = None
    copies: Copies | None = None
    states: set[str] = field(default_factory=set)
    """The variables that carry state from step to step."""
    reads_initial: bool = False
    """It calls `initial`, so its bounds and rules may follow from where a window starts."""
    cyclic: set[str] = field(default_factory=set)
    periodic: set[str] = field(default_factory=set)
    """The states that begin again in each calendar period."""
    undone_by: dict[str, str] = field(default_factory=dict)
    """By event, the one that cancels its past where that is measured."""
    past: dict[str, Past] = field(default_factory=dict)
    """The history that was used, by "<asset>.<quantity>". Of several copies, it is one's."""
    whole_horizon: list[str] = field(default_factory=list)
    """Rules that cannot be split into windows."""

    @property
    def names(self) -> list[str]:
        return list(self.units)

    @property
    def spans_assets(self) -> bool:
        return next(iter(self.units.values())).spans_assets

    @property
    def electrical(self) -> bool:
        return POWER in self.injections

    @property
    def voltage_variables(self) -> set[str]:
        """Those that the network sets."""
        return {VOLTAGE, DARK, *(position.product for position in self.positions)} & self.variables.keys()

    def network_part(self, terms: Terms) -> Terms:
        """The constant of an expression, and its terms in the unit's own voltage."""
        own = [self.variables[name].labels for name in self.variables.keys() & {VOLTAGE, DARK}]
        return Terms(terms.coeffs * np.isin(terms.labels, own), terms.labels, terms.const)

    def pool_of(self, carrier: str) -> str:
        return self.pools.get(carrier, carrier)

    def injection_into(self, pool: str) -> Terms | None:
        parts = [terms for carrier, terms in self.injections.items() if self.pool_of(carrier) == pool]
        return sum(parts[1:], parts[0]) if parts else None

    def labels_of(self, position: Position) -> Ints:
        return self.variables[position.variable].labels

    def start_of(self, position: Position) -> Floats:
        """By unit, where it stood before the first step."""
        pasts = (self.past.get(f"{name}.{position.variable}") for name in self.units)
        own = zip(pasts, position.start, strict=True)
        return np.array([past.values[-1] if past and past.values.size else start for past, start in own])

    def columns(self) -> dict[str, Terms]:
        """Its quantities in the schedule: injections first."""
        carriers = sorted(self.injections, key=lambda carrier: (carrier != POWER, carrier != REACTIVE))
        shown = {injection_column(carrier): self.injections[carrier] for carrier in carriers}
        for name, variable in self.variables.items():
            if not variable.hidden or name in self.states:
                shown.setdefault(name, Terms.of_labels(variable.labels))
        return shown | self.reports
