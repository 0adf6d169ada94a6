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
from hubframe.results import Result
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked, bill_difference, read_dispatch
from hubframe.workflows.schedules.read import ExternalSchedule, ScheduleSource, read_schedule
from hubframe.workflows.schedules.separable_solver import SeparableSolver
from hubframe.workflows.schedules.violations import find_violations
from hubframe.workflows.summary import finish, listed

_SECONDS = 1800.0


def validate(case: Case, schedule: ScheduleSource, *, progress: bool = True) -> Result:
    """Check a schedule in AC, and against the assets' own rules and the other carriers' balances.

    `schedule` is a file, a result folder, a DataFrame or a Result. It needs only the controllable injections.
    """
    began = time.perf_counter()
    built = build_model(resolved(case), balance_power=False)
    program = built.program()
    external = read_schedule(schedule, built)
    exchange = exchange_columns(built)
    held = {column: values for column, values in external.values.items() if column not in exchange}

    solver = SeparableSolver(_SECONDS, gap=1e-6)
    x, _ = find_violations(built, program, held, external.assumed, solver)
    dispatch = read_dispatch(built, x, external.slack_vm_pu)
    power = dispatch.power.copy()
    for at, name in enumerate(dispatch.units):
        p, q = (external.values.get(f"{name}.{quantity}") for quantity in ELECTRICAL.values())
        power[:, at] = (power[:, at].real if p is None else p) + 1j * (power[:, at].imag if q is None else q)
    has_exchange = bool(exchange) and exchange <= external.values.keys()
    dispatch = replace(dispatch, power=power, scheduled_exchange=has_exchange)
    modelled = time.perf_counter()
    checked = Checked(dispatch, check_ac(built.case.grid, built.case.feeder, dispatch, progress=progress))
    flowed = time.perf_counter()

    # Rules such as a carbon cap need the exchange. Where that breaks a limit, the AC check has said so already.
    for link in dispatch.connections:
        found = checked.flow.power[:, link.unit].real.clip(-min(link.export_max_mw, link.s_max_mva), link.s_max_mva)
        held[f"{dispatch.units[link.unit]}.p_mw"] = found * link.connected
    x, broken = find_violations(built, program, held, external.assumed, solver)
    dataset = _as_given(assemble(built, x, checked, {}), built, x, checked, external)
    seconds = {"solve": modelled - began + time.perf_counter() - flowed, "validate": flowed - modelled}
    return finish(
        dataset,
        built.case,
        status="checked",
        model=None,
        violations=listed(checked.flow.violations),
        broken_rules=broken,
        notes=[*external.notes, *checked.flow.notes],
        timings=seconds,
    )


def exchange_columns(built: BuiltModel) -> set[str]:
    connections = (name for block in built.blocks if block.connection for name in block.names)
    return {f"{name}.{quantity}" for name in connections for quantity in ELECTRICAL.values()}


def _as_given(
    dataset: xr.Dataset, built: BuiltModel, x: Floats, checked: Checked, external: ExternalSchedule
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
            cost[:, item] += np.nan_to_num(difference)
    return dataset.assign(
        schedule=dataset["schedule"].copy(data=schedule.to_numpy()), cost=dataset["cost"].copy(data=cost)
    )
