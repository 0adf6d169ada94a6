"""One power flow of a network with its own loads, for a first look at it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd

from hubframe.ac_check.check import check_ac
from hubframe.ac_check.dispatch import Connection, Dispatch
from hubframe.ac_check.outcome import AcFlow
from hubframe.errors import listing
from hubframe.network import BranchPosition, Feeder, Grid, UnbalancedGrid


@dataclass(frozen=True)
class BaseFlow:
    """What needs a solved power flow is None where it did not converge."""

    buses: int
    load_mw: float
    warnings: tuple[str, ...]
    losses_mw: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    v_min_bus: str | None = None
    v_max_bus: str | None = None
    max_loading_percent: float | None = None
    """None too where nothing has a rating."""
    max_loading_element: str | None = None


def base_flow(
    grid: Grid | UnbalancedGrid,
    feeder: Feeder | None = None,
    *,
    loads: Mapping[str, complex] | None = None,
    injections: Mapping[str, complex] | None = None,
    vm_pu: Mapping[str, float] | None = None,
    positions: tuple[BranchPosition, ...] = (),
    supplies: Sequence[str] = (),
) -> BaseFlow:
    """Solve the network with a slack at the root of each tree; by default, at its own external grids.

    `loads` and `injections` (MW + j Mvar by bus) replace the network's own, and `vm_pu` the set point of a bus's tree.
    """
    feeder = feeder or grid.feeder(grid.supply_buses)
    drawn, given = (
        [(unit.bus, complex(unit.p_mw, unit.q_mvar)) for unit in own] if other is None else list(other.items())
        for own, other in ((grid.loads, loads), (grid.injections, injections))
    )
    set_points = feeder.set_point_pu.copy()
    for bus, value in (vm_pu or {}).items():
        set_points[feeder.tree[feeder.node_of_bus[bus]]] = value
    # A section behind a switch has no supply of its own.
    first_of_area = np.unique(feeder.area, return_index=True)[1]
    supplied = np.union1d(first_of_area, feeder.tree[[feeder.node_of_bus[bus] for bus in supplies]])
    units = [
        *((feeder.node_names[root], 0j) for root in feeder.root[supplied]),
        *((bus, -power) for bus, power in drawn),
        *given,
    ]
    names = [f"bus {bus}" for bus, _ in units]
    if isinstance(grid, UnbalancedGrid):
        # OpenDSS knows each load's voltage model by its name.
        names[1 : 1 + len(drawn)] = [load.name for load in grid.loads]
    dispatch = Dispatch(
        times=pd.DatetimeIndex([0]),
        hours=1.0,
        units=tuple(names),
        buses=tuple(bus for bus, _ in units),
        power=np.array([[power for _, power in units]], complex),
        connections=tuple(
            Connection(at, np.array([True]), np.array([vm]), inf) for at, vm in enumerate(set_points[supplied])
        ),
        positions=positions,
    )
    flow = check_ac(grid, feeder, dispatch)
    buses, load_mw = min(len(flow.bus_names), len(grid.buses)), float(sum(power.real for _, power in drawn))
    if np.isnan(flow.losses_mw[0]):
        warning = f"The power flow does not converge with {load_mw:g} MW of load. Check the units of loads and lines."
        return BaseFlow(buses, load_mw, (warning,))
    voltages, loading = flow.vm_pu[0, :buses], flow.loading_percent[0]
    worst = None if np.isnan(loading).all() else int(np.nanargmax(loading))
    return BaseFlow(
        buses=buses,
        load_mw=load_mw,
        warnings=_warnings(flow),
        losses_mw=float(flow.losses_mw[0]),
        v_min_pu=float(np.nanmin(voltages)),
        v_max_pu=float(np.nanmax(voltages)),
        v_min_bus=flow.bus_names[np.nanargmin(voltages)],
        v_max_bus=flow.bus_names[np.nanargmax(voltages)],
        max_loading_percent=None if worst is None else float(loading[worst]),
        max_loading_element=None if worst is None else flow.branch_names[worst],
    )


def _warnings(flow: AcFlow) -> tuple[str, ...]:
    faults: dict[str, list[str]] = {}
    for broken in flow.violations:
        value, limit = broken.value or 0.0, broken.limit or 0.0
        if broken.quantity == "vm_pu":
            fault, size = f"Voltage is {'below' if value < limit else 'above'} {limit:g} pu at", f"{value:.4f} pu"
        elif broken.quantity == "unbalance_percent":
            fault, size = f"Unbalance is above {limit:g} % at", f"{value:.2f} %"
        elif broken.quantity == "dark_mva":
            fault, size = "As the switches stand, there is no supply for", f"{value:.4g} MVA"
        else:
            fault, size = "The rating is exceeded on", f"{value:.1f} %"
        faults.setdefault(fault, []).append(f"{broken.element} ({size})")
    return tuple(f"{fault} {listing(places, 3)}." for fault, places in faults.items())
