"""Validates an external schedule, by fixing its values in the assets' own model."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import xarray as xr

from hubframe.ac_check import AcFlow, Dispatch, check_ac
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import ELECTRICAL, VOLTAGE
from hubframe.case.case import Case, resolved
from hubframe.errors import listing
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.program.program import Program
from hubframe.results import Result
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked, read_dispatch
from hubframe.workflows.horizon.state import with_ends
from hubframe.workflows.realised_cost import bill_difference, exchange_columns, follows_exchange
from hubframe.workflows.schedules.read import (
    ExternalSchedule,
    ScheduleSource,
    connection_columns,
    read_schedule,
    start_of,
)
from hubframe.workflows.schedules.separable_solver import SeparableSolver
from hubframe.workflows.schedules.violations import find_violations
from hubframe.workflows.summary import finish, listed
from hubframe.workflows.voltage_response import following_columns

_SECONDS = 1800.0


def validate(case: Case, schedule: ScheduleSource, *, progress: bool = True) -> Result:
    """Check a schedule in AC, and against the assets' own rules and the other carriers' balances.

    `schedule` is a file, a result folder, a DataFrame or a Result. It needs only the controllable injections.
    """
    began = time.perf_counter()
    own, start = start_of(resolved(case), schedule)
    own.refuse_too_large(remedy="Validate a part of the horizon at a time.")
    built = build_model(own, history=start.history, balance_power=False)
    program = with_ends(built, built.program(), start.ends)
    external = read_schedule(schedule, built)
    # The exchange is the AC power flow's to find, and with it all that follows from it, such as a peak.
    following = {name for block in built.blocks if follows_exchange(block) for name in block.names}
    held = {column: values for column, values in external.values.items() if column.rpartition(".")[0] not in following}

    # So is an injection that follows the voltage. Its given values only guide the unit's other variables.
    responsive = dict(column for block in built.blocks for column in following_columns(block, program.columns))
    responsive = responsive if own.feeder is not None else {}
    guides = {column: held.pop(column) for column in responsive if column in held}
    assumed = {column: values for column, values in external.assumed.items() if not responsive.get(column)} | guides

    solver, flow_seconds = SeparableSolver(_SECONDS, gap=1e-6), []

    def checked_in_ac(dispatch: Dispatch) -> Checked:
        flow_seconds.append(-time.perf_counter())
        flow = check_ac(own.grid, own.feeder, dispatch, progress=progress)
        flow_seconds.append(time.perf_counter())
        return Checked(dispatch, flow)

    x, _ = find_violations(built, _at_voltages(built, program, None), held, assumed, solver)
    if any(VOLTAGE in block.variables for block in built.blocks):
        first = checked_in_ac(replace(_given_dispatch(built, x, external, ()), responses=()))
        x, _ = find_violations(built, _at_voltages(built, program, first.flow), held, assumed, solver)
    checked = checked_in_ac(_given_dispatch(built, x, external, responsive))

    # Rules such as a carbon cap need the exchange. Where that breaks a limit, the AC check has said so already.
    for link in checked.dispatch.connections:
        limits = -np.minimum(link.export_max_mw, link.s_max_mva), np.minimum(link.import_max_mw, link.s_max_mva)
        found = checked.flow.power[:, link.unit].real.clip(*limits)
        held[f"{checked.dispatch.units[link.unit]}.p_mw"] = found * link.connected
    for at, name in enumerate(checked.dispatch.units):
        for quantity, found in zip(
            ELECTRICAL.values(), (checked.flow.power.real, checked.flow.power.imag), strict=True
        ):
            if (column := f"{name}.{quantity}") in responsive:
                assumed[column] = external.values[column] = found[:, at]
    if responsive:
        external.notes.append(f"Following the voltage, as the AC power flow finds it: {listing(responsive, most=8)}.")
    x, broken = find_violations(built, _at_voltages(built, program, checked.flow), held, assumed, solver)
    dataset = _as_given(assemble(built, program, x, checked, {}), built, program, x, checked, external)
    seconds = {"solve": time.perf_counter() - began - sum(flow_seconds), "validate": sum(flow_seconds)}
    return finish(
        dataset,
        built.case,
        status="checked",
        model=None,
        violations=listed(checked.flow.violations),
        broken_rules=broken,
        notes=[*start.notes, *external.notes, *checked.flow.notes],
        carried_state=start.facts["carried_state"],
        timings=seconds,
    )


def _at_voltages(built: BuiltModel, program: Program, flow: AcFlow | None) -> Program:
    """With each unit's voltage as a power flow found it, or at 1 pu."""
    for block in built.blocks if built.case.feeder is not None else ():
        if (rise := block.variables.get(VOLTAGE)) is not None and len(built.nodes_of(block)):
            vm_pu = np.ones(rise.labels.shape)
            if flow is not None:
                found = flow.vm_pu[:, [flow.bus_names.index(str(unit.bus)) for unit in block.units.values()]].T
                vm_pu = np.where(np.isnan(flow.losses_mw), 1, np.nan_to_num(found))
            program = program.with_fixed(rise.labels[rise.labels >= 0], vm_pu[rise.labels >= 0] ** 2 - 1)
    return program


def _given_dispatch(built: BuiltModel, x: Floats, external: ExternalSchedule, skipped: Collection[str]) -> Dispatch:
    """The injections as given, and else as the model has them."""
    dispatch = read_dispatch(built, x, external.slack_vm_pu)
    power, given = dispatch.power.copy(), {key: own for key, own in external.values.items() if key not in skipped}
    for at, name in enumerate(dispatch.units):
        p, q = (given.get(f"{name}.{quantity}") for quantity in ELECTRICAL.values())
        power[:, at] = (power[:, at].real if p is None else p) + 1j * (power[:, at].imag if q is None else q)
    exchange = connection_columns(built)
    has_exchange = bool(exchange) and exchange <= given.keys() and bool(np.isfinite(power).all())
    return replace(dispatch, power=np.nan_to_num(power), scheduled_exchange=has_exchange)


def _as_given(
    dataset: xr.Dataset, built: BuiltModel, program: Program, x: Floats, checked: Checked, external: ExternalSchedule
) -> xr.Dataset:
    """The injections as the schedule has them, and the exchange and its cost as AC found them."""
    schedule, cost = dataset["schedule"].to_pandas().copy(), dataset["cost"].values.copy()
    for column in dataset["column"].values[dataset["column_kind"].values == "injection"]:
        schedule[column] = external.values.get(column, schedule[column])
    for link in checked.dispatch.connections:
        name, found = checked.dispatch.units[link.unit], checked.flow.power[:, link.unit]
        schedule[f"{name}.p_mw"], schedule[f"{name}.q_mvar"] = found.real, found.imag
    for name, difference in bill_difference(built, x, checked).items():
        for item in np.flatnonzero(dataset["cost_asset"].values == name)[:1]:
            cost[:, item] += difference
    # Where the power flow has no solution, no cost that depends on the exchange is known.
    follows, unsolved = exchange_columns(built, program), np.isnan(checked.flow.power).any(axis=1)
    for block in built.blocks:
        for kind, terms in block.costs.items():
            names = np.array(block.names)[
                ((terms.coeffs != 0) & np.append(follows, False)[terms.labels]).any(axis=(1, 2))
            ]
            cost[np.ix_(unsolved, np.isin(dataset["cost_asset"], names) & (dataset["cost_kind"].values == kind))] = (
                np.nan
            )
    return dataset.assign(
        schedule=dataset["schedule"].copy(data=schedule.to_numpy()), cost=dataset["cost"].copy(data=cost)
    )
