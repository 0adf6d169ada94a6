"""Builds the shared linopy model of a case."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import linopy
import xarray as xr

from hubframe.algebra.linopy_io import TIME, coordinates, expression_data
from hubframe.algebra.terms import Terms
from hubframe.assets.block import Block
from hubframe.assets.block_data import Past
from hubframe.assets.building import build_blocks, time_axis
from hubframe.assets.copies import CannotSize
from hubframe.case.case import Case, resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, suggest
from hubframe.model import asset_cones, carriers, couplings
from hubframe.model.builder import Builder
from hubframe.model.built import BuiltModel
from hubframe.model.power_flow.choice import DEFAULT_MODEL, MODELS, model_name
from hubframe.model.power_flow.circuit import PowerFlow, read_circuit
from hubframe.model.power_flow.copperplate import single_bus
from hubframe.model.power_flow.unbalanced import refuse_islands, unbalanced
from hubframe.model.shared_model import SharedModel
from hubframe.program.lp_file import lp_lines


class Model:
    """A case's model before it is solved. Add to `linopy`, then pass the model to `solve`."""

    def __init__(self, built: BuiltModel) -> None:
        self._built = built
        built.horizon.model.whole_program = built.program

    @property
    def linopy(self) -> "linopy.Model":
        """The shared linopy model. Its time coordinate is UTC."""
        return self._built.horizon.model

    def __getitem__(self, column: str) -> Any:
        """A column of the schedule, such as "cell.p_mw", as a linopy expression over time."""
        columns, horizon = self._built.columns(), self._built.horizon
        if column not in columns:
            raise InputError(f'The schedule has no column "{column}". {suggest(column, columns)}')
        return linopy.LinearExpression(expression_data(columns[column], coordinates(time_axis(horizon))), horizon.model)

    def to_file(self, path: str | os.PathLike[str]) -> None:
        """Write the whole problem, cones included, as an LP file that solvers such as SCIP read."""
        path, program = Path(path), self._built.program()
        if path.suffix.lower() != ".lp":
            raise InputError(f"{path}: a model is written in the LP format. Give a name that ends in .lp.")
        descriptions = ["unused"] * program.columns
        for name, variable in self.linopy.variables.items():
            labels = variable.labels
            axes = [range(size) if dim == TIME else labels[dim].values for dim, size in labels.sizes.items()]
            for label, place in zip(labels.values.ravel().tolist(), itertools.product(*axes), strict=True):
                if label >= 0:
                    descriptions[label] = " ".join(map(str, (name, *place)))
        try:
            with path.open("w", encoding="ascii") as file:
                file.writelines(f"{line}\n" for line in lp_lines(program, descriptions))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error


def build(case: Case, *, model: str = DEFAULT_MODEL) -> Model:
    """Build a case under a network model: "exact", "paper", "lindistflow" or "copperplate"."""
    resolved(case).refuse_too_large()
    if model == DEFAULT_MODEL:
        resolved(case).refuse_unbalanced("One linopy model", "Pass the case to solve, and put your rules in a plugin.")
    return Model(build_model(resolved(case), model))


def build_model(
    case: ResolvedCase,
    model: str = DEFAULT_MODEL,
    *,
    history: Mapping[str, Past] | None = None,
    reaches_end: bool = True,
    is_window: bool = False,
    balance_power: bool = True,
    amend: Callable[[Block], None] | None = None,
) -> BuiltModel:
    """Build the model.

    `history` gives the state before the first step, and `reaches_end` is False where more steps follow.
    `is_window` marks a window of a case that was checked whole, so a carrier may have no supply within it.
    Without `balance_power` there is no electrical side at all, for a schedule that the AC check balances.
    `amend` is called after each type's own `build`, with the same block.
    """
    model = model_name(model)
    case.refuse_scenarios("One linopy model")
    if not case.units:
        raise case.origin.error(["assets"], "the case has no assets. `hubframe types` lists what it can have.")
    if balance_power:
        case.refuse_unschedulable()
    if model not in (DEFAULT_MODEL, "copperplate"):
        case.refuse_unbalanced(f'The model "{model}"', "Use the default, or copperplate.")
    began, feeder = time.perf_counter(), case.feeder
    with strict_arithmetic():
        horizon = case.horizon(SharedModel(), history or {}, reaches_end)
        try:
            builder = Builder(case, horizon, build_blocks(horizon, case.units, amend))
        except CannotSize as refusal:
            raise case.cannot_size(*refusal.args) from None
        if case.is_unbalanced:
            refuse_islands(builder)
        carriers.carriers_of_pools(builder)
        if not is_window:
            carriers.check_supplies(builder)
        carriers.balance_pools(builder)
        asset_cones.add_circles(builder, MODELS[model].hexagons)
        asset_cones.add_squares(builder)
        circuit, power_flow, span_at = None, PowerFlow(), None
        if balance_power and feeder is None:
            single_bus(builder)
        elif balance_power and feeder is not None:
            circuit = read_circuit(builder, feeder)
            add = unbalanced if case.is_unbalanced and model == DEFAULT_MODEL else MODELS[model].add
            power_flow = add(builder, circuit)
            squared = power_flow.squared_voltages or circuit.live
            couplings.link_voltages(builder, squared, circuit.live)
            span_at = partial(circuit.span_at, builder, squared) if power_flow.squared_voltages else None
        couplings.multiply_voltages(builder, span_at)
        couplings.restrict_exchange(builder)
        builder.notes.extend(note for block in builder.blocks for note in block.notes)
        _add_objective(builder, power_flow)
    return BuiltModel(
        **vars(builder), name=model, circuit=circuit, power_flow=power_flow, seconds=time.perf_counter() - began
    )


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """linopy's legacy arithmetic aligns by position and turns NaN into 0. The switch is process-wide."""
    with linopy.options:
        linopy.options["semantics"] = "v1"
        yield


def _add_objective(builder: Builder, power_flow: PowerFlow) -> None:
    """Without its constant, which linopy refuses, and on top of what a plugin put there itself."""
    model = builder.horizon.model
    costs = (cost.flat().summed(0) for block in builder.blocks for cost in block.costs.values())
    total = sum(costs, Terms.of_constant(0.0)).variable_part
    if builder.case.cost_losses is not None and power_flow.losses_mw is not None:
        total += (power_flow.losses_mw * (builder.case.cost_losses * builder.horizon.hours)).summed(0)
    objective = linopy.LinearExpression(expression_data(total, xr.Coordinates()), model)
    own = model.objective.expression
    model.add_objective(objective + own if own.nterm else objective, overwrite=True)
