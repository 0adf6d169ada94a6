"""Validates an external schedule, by fixing its values in the assets' own model."""

import time
from dataclasses import replace

import numpy as np
import xarray as xr

from hubframe.ac_check import check_ac
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import ELECTRICAL
from hubframe.case.case import Case, resolved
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
    exchange = connection_columns(built)
    # The exchange is the AC power flow's to find, and with it all that follows from it, such as a peak.
    following = {name for block in built.blocks if follows_exchange(block) for name in block.names}
    held = {column: values for column, values in external.values.items() if column.rpartition(".")[0] not in following}

    solver = SeparableSolver(_SECONDS, gap=1e-6)
    x, _ = find_violations(built, program, held, external.assumed, solver)
    dispatch = read_dispatch(built, x, external.slack_vm_pu)
    power = dispatch.power.copy()
    for at, name in enumerate(dispatch.units):
        p, q = (external.values.get(f"{name}.{quantity}") for quantity in ELECTRICAL.values())
        power[:, at] = (power[:, at].real if p is None else p) + 1j * (power[:, at].imag if q is None else q)
    has_exchange = bool(exchange) and exchange <= external.values.keys() and bool(np.isfinite(power).all())
    dispatch = replace(dispatch, power=np.nan_to_num(power), scheduled_exchange=has_exchange)
    modelled = time.perf_counter()
    checked = Checked(dispatch, check_ac(built.case.grid, built.case.feeder, dispatch, progress=progress))
    flowed = time.perf_counter()

    # Rules such as a carbon cap need the exchange. Where that breaks a limit, the AC check has said so already.
    for link in dispatch.connections:
        found = checked.flow.power[:, link.unit].real.clip(-min(link.export_max_mw, link.s_max_mva), link.s_max_mva)
        held[f"{dispatch.units[link.unit]}.p_mw"] = found * link.connected
    x, broken = find_violations(built, program, held, external.assumed, solver)
    dataset = _as_given(assemble(built, program, x, checked, {}), built, program, x, checked, external)
    seconds = {"solve": modelled - began + time.perf_counter() - flowed, "validate": flowed - modelled}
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
