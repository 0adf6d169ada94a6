"""A schedule as the AC check sees it: who injects what, and who can hold the voltage."""

from dataclasses import dataclass
from math import inf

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
