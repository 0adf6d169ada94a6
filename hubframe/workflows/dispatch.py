"""Reads the injections out of a solution, and has pandapower judge them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hubframe.ac_check import AcFlow, Connection, Dispatch, Former, Violation, check_ac
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.model.model import Formulation
from hubframe.model.power_flow.circuit import electrical_parts, nodes_of, size_mva

EXACT_VOLTAGE_PU, EXACT_EXCHANGE_MVA = 1e-4, 1e-3


@dataclass(frozen=True)
class Checked:
    dispatch: Dispatch
    flow: AcFlow


def read_dispatch(formulation: Formulation, x: Floats, slack_vm_pu: Mapping[str, Floats] | None = None) -> Dispatch:
    """`slack_vm_pu` holds the set points that a foreign schedule gives its grid-forming units."""
    sketch = formulation.sketch
    feeder, steps = sketch.case.feeder, sketch.steps
    voltages = None if formulation.power_flow.voltages is None else formulation.power_flow.voltages(x)
    units: list[str] = []
    power, connections, formers = [np.zeros((0, steps), complex)], [], []
    for part in electrical_parts(sketch):
        nodes = None if feeder is None else nodes_of(sketch, feeder, part)
        power.append(part.injections[POWER].value(x) + 1j * part.injections[REACTIVE].value(x))
        running = part.former.running.value(x) > 0.5 if part.former else None
        for row, name in enumerate(part.names):
            unknown = np.full(steps, np.nan)
            if (link := part.connection) is not None:
                vm_pu = unknown if link.vm_pu is None else link.vm_pu[row]
                limits = float(link.s_max_mva[row]), float(link.export_max_mw[row])
                connections.append(Connection(len(units), link.connected[row], vm_pu, *limits))
            if part.former is not None and running is not None:
                vm_pu = (
                    (slack_vm_pu or {}).get(name, unknown)
                    if voltages is None or nodes is None
                    else voltages[nodes[row]]
                )
                formers.append(Former(len(units), running[row], float(part.former.s_max_mva[row]), vm_pu))
            units.append(name)
    formers.sort(key=lambda former: -former.s_max_mva)
    return Dispatch(
        times=sketch.stage.times,
        hours=sketch.stage.hours,
        units=tuple(units),
        buses=tuple(None if feeder is None else str(sketch.case.units[name].bus) for name in units),
        power=np.concatenate(power).T,
        connections=tuple(connections),
        formers=tuple(formers),
        scheduled_vm_pu=None if voltages is None else voltages.T,
    )


def check_solution(formulation: Formulation, x: Floats, *, progress: bool = False) -> Checked:
    """Under the exact model, a schedule must also agree with AC, to a tolerance that shrinks with a small feeder."""
    case, dispatch = formulation.sketch.case, read_dispatch(formulation, x)
    if formulation.name != "exact" or case.grid is None:
        return Checked(dispatch, check_ac(case.grid, case.feeder, dispatch, progress=progress))
    size = max(size_mva(formulation.sketch), np.abs(dispatch.power).max(initial=0))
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


def bill_difference(formulation: Formulation, x: Floats, checked: Checked) -> dict[str, Floats]:
    """For each grid connection and step, what the exchange that AC found costs beyond that in the solution."""
    differences: dict[str, Floats] = {}
    position = {name: at for at, name in enumerate(checked.dispatch.units)}
    for part in formulation.sketch.parts:
        if part.connection is not None:
            scheduled = part.injections[POWER].value(x)
            found = checked.flow.power.real[:, [position[name] for name in part.names]].T
            unknown = np.isnan(found)
            bills = [
                part.connection.bill(xr.DataArray(p, coords=part.coords, dims=tuple(part.coords.sizes)))
                for p in (np.where(unknown, scheduled, found), scheduled)
            ]
            difference = (bills[0] - bills[1]).transpose(*part.coords.sizes).values
            differences.update(zip(part.names, np.where(unknown, np.nan, difference), strict=True))
    return differences
