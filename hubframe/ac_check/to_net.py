"""One step of a dispatch as a solved pandapower net, for users to look at."""

from dataclasses import replace
from typing import Any

import numpy as np

from hubframe.ac_check.check import solve_steps
from hubframe.ac_check.dispatch import Dispatch
from hubframe.ac_check.power_flow import PowerFlow, run, without_phase_shift
from hubframe.ac_check.slacks import NONE, Slacks, choose_slacks
from hubframe.errors import InputError
from hubframe.network import Feeder, Grid
from hubframe.network.controls import cells
from hubframe.network.feeder import Floats
from hubframe.network.nets import quiet, to_net


def solved_net(grid: Grid, feeder: Feeder, dispatch: Dispatch, step: int) -> Any:
    """One step as a solved pandapower net, with an element named after each unit.

    Slacks are external grids, units that only ever consume are loads, and the others are static generators.
    A step that is dark or does not converge comes back with `converged` false and no results.
    """
    count = len(dispatch.times)
    if not -count <= step < count:
        raise InputError(f"There is no step {step}. Choose from 0 to {count - 1}.")
    slacks, solver = choose_slacks(feeder, dispatch), PowerFlow(grid, feeder, dispatch)
    flows = solve_steps(solver, feeder, dispatch, slacks, np.array([step]))
    tables = {name: table.copy() for name, table in grid.tables.items()}
    for table, row, column, values in cells(grid, dispatch.positions):
        tables[table].loc[row, column] = values[step]
    grid, held_vm_pu = (
        replace(grid, tables=tables),
        np.where(solver.controlling(slacks, np.array([step]))[0], solver.held_vm_pu, np.nan),
    )
    net = _net_of_step(grid, dispatch, slacks, step, held_vm_pu)
    if not len(net.ext_grid) or not flows.converged[0]:
        return net
    index = grid.tables["bus"].reset_index().set_index("id")["index"][list(feeder.node_of_bus)]
    # A DC power flow finds the angles behind phase shifts, but cannot take a line with no reactance.
    if run(net, **solver.options, init="dc") and np.allclose(net.res_bus.vm_pu[index], flows.vm_pu[0], equal_nan=True):
        return net
    unshifted = replace(grid, tables=tables | {"trafo": without_phase_shift(grid)}) if solver.is_radial else grid
    net = _net_of_step(unshifted, dispatch, slacks, step, held_vm_pu)
    run(net, **solver.options, init_vm_pu=float(net.ext_grid.vm_pu.mean()), init_va_degree="flat")
    return net


def _net_of_step(grid: Grid, dispatch: Dispatch, slacks: Slacks, step: int, held_vm_pu: Floats) -> Any:
    net = to_net({name: table for name, table in grid.tables.items() if name != "ext_grid"}, grid.f_hz)
    index = dict(zip(net.bus["id"], net.bus.index, strict=True))
    bus, names = np.array([index.get(bus, NONE) for bus in dispatch.buses]), np.array(dispatch.units, object)
    fixed = (slacks.tree_of_unit != NONE) & ~slacks.holds[step] & np.isnan(held_vm_pu)
    consumes = (dispatch.power.real <= 0).all(axis=0) & (dispatch.power.real < 0).any(axis=0)
    with quiet():
        import pandapower

        angles = dict(zip(grid.tables["ext_grid"].bus, grid.tables["ext_grid"].va_degree, strict=True))
        for unit in np.flatnonzero(slacks.holds[step]):
            pandapower.create_ext_grid(net, bus[unit], slacks.vm_pu[step, unit], angles.get(bus[unit], 0), names[unit])
        for unit in np.flatnonzero(~np.isnan(held_vm_pu)):
            pandapower.create_gen(net, bus[unit], slacks.others[step, unit].real, held_vm_pu[unit], name=names[unit])
        for create, units, sign in ((pandapower.create_loads, consumes, -1), (pandapower.create_sgens, ~consumes, 1)):
            if (units := units & fixed).any():
                power = sign * slacks.others[step, units]
                create(net, bus[units], p_mw=power.real, q_mvar=power.imag, name=names[units])
    return net
