"""Reads the injections out of a solution, and has pandapower judge them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubframe.ac_check import AcFlow, Connection, Dispatch, GridFormingUnit, Violation, VoltageResponse, check_ac, loops
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import POWER, REACTIVE, BlockData, Position
from hubframe.errors import listing
from hubframe.model.built import BuiltModel
from hubframe.network import BranchPosition
from hubframe.workflows.voltage_response import voltage_responses

EXACT_VOLTAGE_PU, EXACT_EXCHANGE_MVA = 1e-4, 1e-3


@dataclass(frozen=True)
class Checked:
    dispatch: Dispatch
    flow: AcFlow


def read_dispatch(built: BuiltModel, x: Floats, slack_vm_pu: Mapping[str, Floats] | None = None) -> Dispatch:
    """`slack_vm_pu` holds the set points that an external schedule gives its grid-forming units."""
    feeder, steps = built.case.feeder, built.steps
    voltages = None if built.power_flow.voltages is None else built.power_flow.voltages(x)
    units: list[str] = []
    power, connections, forming_units = [np.zeros((0, steps), complex)], [], []
    responses: list[VoltageResponse] = []
    for block in built.electrical_blocks:
        responses += voltage_responses(block, x, len(units)) if feeder is not None else ()
        nodes = None if feeder is None else built.nodes_of(block)
        power.append(block.injections[POWER].value(x) + 1j * block.injections[REACTIVE].value(x))
        running = block.grid_forming.running.value(x) > 0.5 if block.grid_forming else None
        for row, name in enumerate(block.names):
            unknown = np.full(steps, np.nan)
            if (link := block.connection) is not None:
                vm_pu = unknown if link.vm_pu is None else link.vm_pu[row]
                limits = float(link.s_max_mva[row]), link.export_max_mw[row], link.import_max_mw[row]
                connections.append(Connection(len(units), link.connected[row], vm_pu, *limits))
            if block.grid_forming is not None and running is not None:
                vm_pu = (
                    (slack_vm_pu or {}).get(name, unknown)
                    if voltages is None or nodes is None
                    else voltages[nodes[row]]
                )
                forming_units.append(
                    GridFormingUnit(len(units), running[row], float(block.grid_forming.s_max_mva[row]), vm_pu)
                )
            units.append(name)
    forming_units.sort(key=lambda grid_forming: -grid_forming.s_max_mva)
    return Dispatch(
        times=built.horizon.times,
        hours=built.horizon.hours,
        units=tuple(units),
        buses=tuple(None if feeder is None else str(built.case.units[name].bus) for name in units),
        power=np.concatenate(power).T,
        connections=tuple(connections),
        forming_units=tuple(forming_units),
        responses=tuple(responses),
        positions=tuple(read_positions(built, lambda block, position: x[block.labels_of(position)].round()).values()),
        scheduled_vm_pu=None if voltages is None else voltages.T,
    )


def read_positions(built: BuiltModel, values_of: Callable[[BlockData, Position], Floats]) -> dict[str, BranchPosition]:
    """The switches and taps, by their column of the schedule."""
    return {
        f"{name}.{position.variable}": BranchPosition(buses, values, position.taps[row] if position.taps else None)
        for block in built.blocks
        for position in block.positions
        for row, (name, buses, values) in enumerate(
            zip(block.names, position.buses, values_of(block, position), strict=False)
        )
    }


def check_solution(built: BuiltModel, x: Floats, *, progress: bool = False) -> Checked:
    """A schedule of our own must hold in AC, and be radial."""
    checked, feeder = _checked_in_ac(built, x, progress), built.case.feeder
    meshed = [
        Violation(checked.dispatch.times[step], f"buses {listing(buses)}", "loop", None, None)
        for steps, buses in (() if feeder is None else loops(feeder, checked.dispatch))
        for step in steps
    ]
    return replace(checked, flow=replace(checked.flow, violations=[*meshed, *checked.flow.violations]))


def _checked_in_ac(built: BuiltModel, x: Floats, progress: bool) -> Checked:
    """Under the exact model, a schedule must also agree with AC, to a tolerance that shrinks with a small feeder."""
    case, dispatch = built.case, read_dispatch(built, x)
    if built.name != "exact" or case.grid is None:
        return Checked(dispatch, check_ac(case.grid, case.feeder, dispatch, progress=progress))
    size = max(built.size_mva, np.abs(dispatch.power).max(initial=0))
    scale = float(np.clip(size, 1e-3, 1))
    flow = check_ac(case.grid, case.feeder, dispatch, tolerance_scale=scale, progress=progress)
    distances = [
        Violation(dispatch.times[step], "schedule", quantity, float(errors[step]), limit)
        for quantity, errors, limit in (
            ("exchange_error_mva", flow.exchange_error_mva, EXACT_EXCHANGE_MVA * scale),
            ("voltage_error_pu", flow.voltage_error_pu, EXACT_VOLTAGE_PU),
        )
        for step in np.flatnonzero(errors > limit)
    ]
    distances.sort(key=lambda violation: -(violation.value or 0) / (violation.limit or 1))
    return Checked(dispatch, replace(flow, violations=[*flow.violations, *distances]))
