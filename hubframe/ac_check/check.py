"""Checks a dispatch against the AC power flow of every step."""

from typing import Any

import numpy as np
from tqdm import tqdm

from hubframe.ac_check.dispatch import Dispatch
from hubframe.ac_check.limits import Findings
from hubframe.ac_check.loops import loops
from hubframe.ac_check.opendss import OpenDssFlow
from hubframe.ac_check.outcome import AcFlow
from hubframe.ac_check.power_flow import Flows, Judge, PowerFlow
from hubframe.ac_check.slacks import Slacks, choose_slacks
from hubframe.errors import listing
from hubframe.network import Feeder, Grid, UnbalancedGrid
from hubframe.network.feeder import Complexes, Floats, Ints

_CENTRING_ROUNDS = 8
_CENTRED_PU = 1e-6
_RESPONSE_ROUNDS, _SETTLED = 100, 1e-7


def check_ac(
    grid: Grid | UnbalancedGrid | None,
    feeder: Feeder | None,
    dispatch: Dispatch,
    *,
    tolerance_scale: float = 1.0,
    progress: bool = False,
    findings: Findings | None = None,
    solver: Judge | None = None,
) -> AcFlow:
    """Solve every step and list the limits it breaks. `tolerance_scale` multiplies the tolerances that are in kVA.

    A study may bring its own `findings`, and its own `solver`.
    """
    findings = findings or Findings(dispatch, tolerance_scale)
    if grid is None or feeder is None:
        return _check_one_bus(dispatch, findings)
    slacks = choose_slacks(feeder, dispatch)
    if solver is None:
        solver = PowerFlow(grid, feeder, dispatch) if isinstance(grid, Grid) else OpenDssFlow(grid, feeder, dispatch)
    flows = solver.unsolved(len(dispatch.times))
    with tqdm(
        total=len(dispatch.times), desc="AC check", unit="step", leave=False, delay=1, disable=not progress or None
    ) as bar:
        for first in range(0, len(dispatch.times), solver.steps_per_call):
            steps = np.arange(first, min(first + solver.steps_per_call, len(dispatch.times)))
            flows.put(steps, solve_steps(solver, feeder, dispatch, slacks, steps))
            bar.update(len(steps))

    power = np.where(np.isnan(flows.power), slacks.others, flows.power)
    power[~flows.converged] = np.nan * 1j
    slack_vm_pu = np.where(slacks.forms_grid, slacks.vm_pu, np.nan)
    has_error = slacks.forms_grid | (slacks.holds & dispatch.scheduled_exchange)
    error = np.where(has_error, power - dispatch.power, np.nan)
    dark = ~slacks.live[:, slacks.tree_of_unit]

    buses, nodes = tuple(feeder.node_of_bus), list(feeder.node_of_bus.values())
    names = tuple(branch.name for branch in solver.branches)
    findings.convergence(flows.converged)
    findings.voltages(buses, flows.vm_pu, *solver.voltage_limits)
    findings.unbalance(buses, flows.unbalance_percent, solver.unbalance_limits)
    findings.loadings(names, flows.loading_percent)
    findings.connections(power)
    findings.should_be_zero(dispatch.units, "imbalance_mva", np.where(np.isnan(slack_vm_pu), 0, error))
    findings.should_be_zero(dispatch.units, "dark_mva", np.where(dark, slacks.others, 0))
    scheduled = np.nan if dispatch.scheduled_vm_pu is None else dispatch.scheduled_vm_pu[:, nodes]
    return AcFlow(
        violations=findings.worst_first(),
        notes=_notes(feeder, dispatch, slacks),
        bus_names=buses,
        vm_pu=flows.vm_pu,
        power=power,
        slack_vm_pu=slack_vm_pu,
        exchange_error_mva=_largest(error),
        voltage_error_pu=_largest(flows.vm_pu - scheduled),
        losses_mw=np.where(flows.converged, flows.loss_mw.sum(axis=1), np.nan),
        branch_names=names,
        branch_from=tuple(branch.buses[0] for branch in solver.branches),
        branch_to=tuple(branch.buses[1] for branch in solver.branches),
        p_from_mw=flows.p_from_mw,
        q_from_mvar=flows.q_from_mvar,
        loss_mw=flows.loss_mw,
        loading_percent=flows.loading_percent,
        unbalance_percent=flows.unbalance_percent,
        links=solver.links,
        island=slacks.island[:, solver.tree_of_bus],
    )


def _largest(errors: Floats | Complexes) -> Floats:
    """The largest size in each step; NaN where all are."""
    largest: Floats = np.fmax.reduce(np.abs(errors), axis=1, initial=np.nan)
    return largest


def solve_steps(solver: Judge, feeder: Feeder, dispatch: Dispatch, slacks: Slacks, steps: Ints) -> Flows:
    """Solve these steps, and move the injections in `slacks` that follow the voltage until they agree with it.

    A steep curve would make plain iteration swing, so each step is damped by Aitken's method.
    """
    flows = _solve_fixed(solver, feeder, slacks, steps)
    if not dispatch.responses:
        return flows
    units = np.unique([response.unit for response in dispatch.responses])
    is_slack = slacks.holds[np.ix_(steps, units)]
    tolerance = _SETTLED * max(np.abs(dispatch.power).max(), 1e-3)
    damping, last = np.ones(len(steps)), np.zeros((len(steps), len(units)), complex)
    for _ in range(_RESPONSE_ROUNDS):
        wanted = dispatch.power[steps]
        for response in dispatch.responses:
            vm_pu = np.nan_to_num(flows.vm_pu[:, solver.bus_of_unit[response.unit]])
            wanted[:, response.unit] += response.at(steps, vm_pu)
        residual = (wanted - slacks.others[steps])[:, units] * ~is_slack * flows.converged[:, None]
        if not len(again := np.flatnonzero((np.abs(residual) > tolerance).any(axis=1))):
            return flows
        change = (np.abs(residual - last) ** 2).sum(axis=1)
        aitken = -damping * (last.conj() * (residual - last)).real.sum(axis=1) / np.maximum(change, 1e-300)
        damping, last = np.where(last.any(axis=1), np.where(aitken > 0, aitken, damping / 2).clip(1e-3, 1), 1), residual
        slacks.others[np.ix_(steps[again], units)] += (damping[:, None] * residual)[again]
        flows.put(again, _solve_fixed(solver, feeder, slacks, steps[again]))
    flows.put(again, solver.unsolved(len(again)))
    return flows


def _solve_fixed(solver: Judge, feeder: Feeder, slacks: Slacks, steps: Ints) -> Flows:
    """Solve these steps, and move their free set points in `slacks` until the voltages are centred in their limits."""
    flows, nodes = solver.solve(slacks, steps), list(feeder.node_of_bus.values())
    step, unit = np.nonzero(slacks.free[steps])
    island = slacks.island[steps[step]]
    is_inside = island[:, solver.tree_of_bus] == island[np.arange(len(step)), slacks.tree_of_unit[unit], None]
    for _ in range(_CENTRING_ROUNDS):
        rooms = feeder.v_max_pu[nodes] - flows.vm_pu[step], flows.vm_pu[step] - feeder.v_min_pu[nodes]
        above, below = (room.min(axis=1, where=is_inside, initial=np.inf) for room in rooms)
        moves = np.abs(above - below) > 2 * _CENTRED_PU
        if not len(again := np.unique(step[moves])):
            break
        slacks.vm_pu[steps[step[moves]], unit[moves]] += (above - below)[moves] / 2
        flows.put(again, solver.solve(slacks, steps[again]))
    return flows


def _notes(feeder: Feeder, dispatch: Dispatch, slacks: Slacks) -> tuple[str, ...]:
    def when(steps: Any) -> str:
        first = f"{dispatch.times[steps.argmax()]:%Y-%m-%d %H:%M}"
        return f"at {first}" if steps.sum() == 1 else f"in {steps.sum()} steps from {first}"

    notes = [
        f'The schedule gives the island no voltage {when(slacks.free[:, unit])}: "'
        f'{dispatch.units[unit]}", the largest running grid-forming unit, holds it, at the set point that centres '
        "the voltages in their limits."
        for unit in np.flatnonzero(slacks.free.any(axis=0))
    ]
    for tree in np.unique(slacks.island[~slacks.live]):
        inside = (slacks.island == tree) & ~slacks.live
        units = np.flatnonzero(np.isin(slacks.tree_of_unit, np.flatnonzero(inside.any(axis=0))))
        able = [f'"{dispatch.units[forming.unit]}"' for forming in dispatch.forming_units if forming.unit in units]
        remedy = f"These could form the grid: {listing(able)}." if able else "It has no grid-forming unit."
        if len(units):
            notes.append(
                f"The island of bus {feeder.node_names[feeder.root[tree]]} is dark {when(inside[:, tree])}. {remedy}"
            )
    if meshed := list(loops(feeder, dispatch)):
        steps = np.isin(np.arange(len(dispatch.times)), np.concatenate([own for own, _ in meshed]))
        notes.append(f"The switches close a loop {when(steps)}, such as through {listing(meshed[0][1])}.")
    return tuple(notes)


def _check_one_bus(dispatch: Dispatch, findings: Findings) -> AcFlow:
    slacks = choose_slacks(None, dispatch)
    power, connected = slacks.others.copy(), slacks.live[:, 0]
    surplus, slack = power.sum(axis=1), np.nonzero(slacks.holds)[1]
    power[connected, slack] = -surplus[connected]
    error = np.abs(surplus)
    error[connected] = np.abs(power - dispatch.power)[connected, slack] if dispatch.scheduled_exchange else np.nan
    findings.connections(power)
    findings.should_be_zero(["island"], "imbalance_mva", np.where(connected, 0, surplus)[:, None])
    nothing = np.empty((len(power), 0))
    return AcFlow(
        violations=findings.worst_first(),
        notes=(),
        bus_names=(),
        vm_pu=nothing,
        power=power,
        slack_vm_pu=np.full(power.shape, np.nan),
        exchange_error_mva=error,
        voltage_error_pu=np.full(len(power), np.nan),
        losses_mw=np.zeros(len(power)),
        branch_names=(),
        branch_from=(),
        branch_to=(),
        p_from_mw=nothing,
        q_from_mvar=nothing,
        loss_mw=nothing,
        loading_percent=nothing,
        unbalance_percent=nothing,
        links=(),
        island=nothing.astype(np.int64),
    )
