"""A schedule as the AC check sees it: who injects what, and who can hold the voltage."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hubframe.network import BranchPosition
from hubframe.network.feeder import Complexes, Floats, Ints

Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Connection:
    """A unit that joins its bus to the upstream grid, and is the slack while it is connected."""

    unit: int
    connected: Bools
    vm_pu: Floats
    """By step; NaN stands for the network's set point."""
    s_max_mva: float
    export_max_mw: Floats | float = inf
    import_max_mw: Floats | float = inf


@dataclass(frozen=True)
class GridFormingUnit:
    """A unit that can be the slack of an island while it runs."""

    unit: int
    running: Bools
    s_max_mva: float
    vm_pu: Floats
    """By step; NaN where the schedule gives none."""


@dataclass(frozen=True)
class VoltageResponse:
    """What a unit gives beyond its dispatch: linear in V² between some points, which are [step, point]."""

    unit: int
    squared_pu: Floats
    change: Complexes

    def at(self, steps: Ints, vm_pu: Floats) -> Complexes:
        points, change = self.squared_pu[steps], self.change[steps]
        passed = ((vm_pu[:, None] ** 2 - points[:, :-1]) / np.maximum(np.diff(points), 1e-12)).clip(0, 1)
        return np.asarray(change[:, 0] + (passed * np.diff(change)).sum(axis=1))


@dataclass(frozen=True)
class Dispatch:
    times: pd.DatetimeIndex
    hours: float
    units: tuple[str, ...]
    buses: tuple[str | None, ...]
    power: Complexes
    """[step, unit] in MW + j Mvar, supply positive, slack units included."""
    connections: tuple[Connection, ...] = ()
    forming_units: tuple[GridFormingUnit, ...] = ()
    responses: tuple[VoltageResponse, ...] = ()
    positions: tuple[BranchPosition, ...] = ()
    scheduled_vm_pu: Floats | None = None
    """[step, node of the feeder]; None for a model without voltages."""
    scheduled_exchange: bool = True
    """False where the schedule gave no values for the connections, so that they have no error to report."""

    def take(self, steps: Ints) -> "Dispatch":
        """These steps, which may repeat."""

        def rows(record: Any, *fields: str) -> Any:
            arrays = {field: own for field in fields if np.ndim(own := getattr(record, field))}
            return replace(record, **{field: own[steps] for field, own in arrays.items()})

        limits = ("connected", "vm_pu", "export_max_mw", "import_max_mw")
        taken: Dispatch = replace(
            rows(self, "times", "power", "scheduled_vm_pu"),
            connections=tuple(rows(own, *limits) for own in self.connections),
            forming_units=tuple(rows(own, "running", "vm_pu") for own in self.forming_units),
            responses=tuple(rows(own, "squared_pu", "change") for own in self.responses),
            positions=tuple(rows(own, "values") for own in self.positions),
        )
        return taken
