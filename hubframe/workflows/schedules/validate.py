"""Validates an external schedule, by fixing its values in the assets' own model."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hubframe.ac_check import AcFlow, Dispatch, check_ac
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import DARK, ELECTRICAL, VOLTAGE, BlockData
from hubframe.case.case import Case
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import listing
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.program.program import Program
from hubframe.results import Result
from hubframe.workflows.assemble import assemble
from hubframe.workflows.dispatch import Checked, read_dispatch, read_positions
from hubframe.workflows.horizon.state import Start, with_ends
from hubframe.workflows.realised_cost import bill_difference, exchange_columns, follows_exchange
from hubframe.workflows.schedules.deviation import band_mw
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
    validation = Validation(*start_of(case, schedule, "A validation"), schedule, progress)
    built, program, external, start = validation.built, validation.program, validation.external, validation.start
    x, checked, broken = validation.run()
    dataset = _as_given(assemble(built, program, x, checked, {}), built, program, x, checked, external)
    return finish(
        dataset,
        built.case,
        status="checked",
        model=None,
        violations=listed(checked.flow.violations),
        broken_rules=broken,
        notes=[*start.notes, *external.notes, *checked.flow.notes],
        carried_state=start.facts["carried_state"],
        timings={"solve": time.perf_counter() - began - validation.flow_seconds, "validate": validation.flow_seconds},
    )


class Validation:
    """The assets' model gives what the schedule leaves out, and the power flow gives what the network sets."""

    def __init__(self, case: ResolvedCase, start: Start, schedule: ScheduleSource, progress: bool) -> None:
        case.refuse_too_large(remedy="Validate a part of the horizon at a time.")
        self.built = built = build_model(case, history=start.history, balance_power=False)
        self.program = program = with_ends(built, built.program(), start.ends)
        self.external = external = read_schedule(schedule, built)
        self.start, self._progress = start, progress
        self._solver, self.flow_seconds = SeparableSolver(_SECONDS, gap=1e-6), 0.0
        # The exchange is the AC power flow's to find, and with it all that follows from it, such as a peak.
        following = {name for block in built.blocks if follows_exchange(block) for name in block.names}
        ahead = built.ahead_columns()
        self._held = {
            k: own for k, own in external.values.items() if k in ahead or k.rpartition(".")[0] not in following
        }
        # So is an injection that follows the voltage. Its given values only guide the unit's other variables.
        columns = (column for block in built.blocks for column in following_columns(block, program.columns))
        self._responsive = dict(columns) if built.case.feeder is not None else {}
        self._guides = {key: self._held.pop(key) for key in self._responsive if key in self._held}
        self._assumed = {
            key: own for key, own in external.assumed.items() if key not in self._responsive
        } | self._guides

    def run(self) -> tuple[Floats, Checked, list[dict[str, Any]]]:
        built, external = self.built, self.external
        x, _ = self._follow_rules(None)
        if built.case.feeder is not None and any(block.voltage_variables for block in built.blocks):
            first = self._flow(replace(_given_dispatch(built, x, external, ()), responses=())).flow
            x, _ = self._follow_rules(first)
            if self._hold_what_the_voltage_cannot_explain(x):
                x, _ = self._follow_rules(first)
        checked = self._flow(_given_dispatch(built, x, external, self._responsive))
        if self._let_islands_take_reactive_power(checked):
            checked = self._flow(_given_dispatch(built, x, external, self._responsive))
        self._take_from_ac(checked)
        x, broken = self._follow_rules(checked.flow)
        return x, checked, broken

    def _flow(self, dispatch: Dispatch) -> Checked:
        case, began = self.built.case, time.perf_counter()
        responses = (r for r in dispatch.responses if self._responsive.keys() & _electrical(dispatch.units[r.unit]))
        dispatch = replace(dispatch, responses=tuple(responses))
        flow = check_ac(case.grid, case.feeder, dispatch, progress=self._progress)
        self.flow_seconds += time.perf_counter() - began
        return Checked(dispatch, flow)

    def _follow_rules(self, flow: AcFlow | None) -> tuple[Floats, list[dict[str, Any]]]:
        built, program, assumed = self.built, _at_voltages(self.built, self.program, flow), dict(self._assumed)
        for block in (block for block in built.blocks if block.voltage_variables):
            for quantity, terms in block.columns().items():
                for name, undecided in zip(
                    block.names, block.network_part(terms).value(np.nan_to_num(program.lower)), strict=True
                ):
                    if (column := f"{name}.{quantity}") in self.external.assumed and not self._responsive.get(
                        column, True
                    ):
                        assumed.setdefault(column, undecided)
        return find_violations(built, program, self._held, assumed, self._solver)

    def _hold_what_the_voltage_cannot_explain(self, x: Floats) -> bool:
        """A tool may have taken the voltage for 1 pu. Where a unit is further off than that, it is as it was given."""
        dispatch, steps = read_dispatch(self.built, x), np.arange(self.built.steps)
        at_nominal, found = np.zeros(dispatch.power.shape, complex), False
        for response in dispatch.responses:
            at_nominal[:, response.unit] += response.at(steps, np.ones(len(steps)))
        for at, name in enumerate(dispatch.units):
            for column, part in zip(_electrical(name), (np.real, np.imag), strict=True):
                if column in self._guides and self._responsive.get(column) is False:
                    off = np.abs(self._guides[column] - part(dispatch.power[:, at]))
                    if (off > 1.1 * np.abs(part(at_nominal[:, at])) + 2 * band_mw(self.built)).any():
                        self._held[column], found = self._assumed.pop(column), True
                        del self._responsive[column]
        return found

    def _let_islands_take_reactive_power(self, checked: Checked) -> bool:
        """A slack with no q_mvar given supplies what its island needs, which no user can know beforehand."""
        columns, found = self.built.columns(), False
        for at in np.flatnonzero((forms := ~np.isnan(checked.flow.slack_vm_pu)).any(axis=0)):
            if (column := _electrical(checked.dispatch.units[at])[1]) in self._assumed and column not in self._guides:
                needed = checked.flow.power[:, at].imag
                is_free = forms[:, at] & columns[column].has_variable & np.isfinite(needed)
                values = np.where(is_free, needed, checked.dispatch.power[:, at].imag)
                self.external.values[column] = self._held[column] = values
                self.external.notes.append(f"{column} is what the AC power flow finds while that unit forms the grid.")
                found = True
        return found

    def _take_from_ac(self, checked: Checked) -> None:
        # Rules such as a carbon cap need the exchange. Where that breaks a limit, the AC check has said so already.
        for link in checked.dispatch.connections:
            limits = -np.minimum(link.export_max_mw, link.s_max_mva), np.minimum(link.import_max_mw, link.s_max_mva)
            found = checked.flow.power[:, link.unit].real.clip(*limits)
            self._held[f"{checked.dispatch.units[link.unit]}.p_mw"] = found * link.connected
        grid, followed = self.built.case.grid, list(self._responsive)
        controlled = [f"{unit.name}.q_mvar" for unit in (grid.injections if grid else ()) if unit.vm_pu is not None]
        for name, power in zip(checked.dispatch.units, checked.flow.power.T, strict=True):
            for column, found in zip(_electrical(name), (power.real, power.imag), strict=True):
                if column in self._responsive:
                    self._assumed[column] = self.external.values[column] = found
                elif column in controlled:
                    self.external.values[column] = found
                    self._held.pop(column, None)
        for what, columns in (("Following the voltage", followed), ("Holding a voltage, with no limit", controlled)):
            if columns:
                self.external.notes.append(f"{what}, as the AC power flow finds it: {listing(columns, most=8)}.")


def _electrical(name: str) -> list[str]:
    return [f"{name}.{quantity}" for quantity in ELECTRICAL.values()]


def _at_voltages(built: BuiltModel, program: Program, flow: AcFlow | None) -> Program:
    """With each unit's voltage as a power flow found it, or at 1 pu."""
    for block in built.blocks if built.case.feeder is not None else ():
        if block.voltage_variables and len(built.nodes_of(block)):
            vm_pu = np.ones((len(block.units), built.steps))
            if flow is not None:
                found = flow.vm_pu[:, [flow.bus_names.index(str(unit.bus)) for unit in block.units.values()]].T
                vm_pu = np.where(np.isnan(flow.losses_mw), 1, np.nan_to_num(found))
            for name, values in ((VOLTAGE, vm_pu**2 - 1), (DARK, 1.0 * (vm_pu == 0))):
                if (own := block.variables.get(name)) is not None:
                    program = program.with_fixed(own.labels[own.labels >= 0], values[own.labels >= 0])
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
    positions = zip(read_positions(built, BlockData.start_of), dispatch.positions, strict=True)
    as_given = tuple(replace(position, values=given.get(column, position.values)) for column, position in positions)
    return replace(dispatch, power=np.nan_to_num(power), scheduled_exchange=has_exchange, positions=as_given)


def _as_given(
    dataset: xr.Dataset, built: BuiltModel, program: Program, x: Floats, checked: Checked, external: ExternalSchedule
) -> xr.Dataset:
    """The injections as the schedule has them, and the exchange and its cost as AC found them."""
    schedule, cost = dataset["schedule"].to_pandas().copy(), dataset["cost"].values.copy()
    for column in dataset["column"].values[np.isin(dataset["column_kind"], ("injection", "position"))]:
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
