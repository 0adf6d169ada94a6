"""Builds the shared linopy model of a case."""

import itertools
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.linopy_io import TIME, coordinates, expression_data
from hubframe.algebra.terms import Floats, Terms
from hubframe.assets.block_data import Past, Stage, injection_column
from hubframe.assets.building import build_parts, time_axis
from hubframe.case.case import Case, resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, suggest
from hubframe.model import asset_cones, carriers
from hubframe.model.builder import Sketch
from hubframe.model.power_flow.branch_flow import MODELS, PowerFlow, single_bus
from hubframe.model.power_flow.circuit import Circuit, read_circuit, size_mva
from hubframe.model.to_program import read_program
from hubframe.program.lp_file import lp_lines
from hubframe.program.program import Program

DEFAULT_MODEL = "exact"


@dataclass(frozen=True)
class Formulation:
    """A built model, and how to read a solution of it."""

    name: str
    sketch: Sketch
    circuit: Circuit | None
    power_flow: PowerFlow
    seconds: float

    def program(self) -> Program:
        sketch = self.sketch
        offset = sum(float(cost.const.sum()) for part in sketch.parts for cost in part.costs.values())
        base = self.circuit.base_mva if self.circuit else 0.0
        return read_program(sketch, offset, max(size_mva(sketch), base))

    def columns(self) -> dict[str, Terms]:
        """Each column of the schedule, over the steps."""
        return {
            f"{name}.{quantity}": terms[row]
            for part in self.sketch.parts
            for quantity, terms in part.columns().items()
            for row, name in enumerate(part.names)
        }

    def injection_columns(self) -> set[str]:
        """Those columns that are a unit's net injection."""
        return {f"{n}.{injection_column(c)}" for p in self.sketch.parts for c in p.injections for n in p.names}

    def tidy(self, x: Floats) -> Floats:
        """Sets the variables that only bound a square or a peak to their true values."""
        x = x.copy()
        for part in self.sketch.parts:
            for square in part.squares:
                x[square.epigraph] = square.x.value(x) ** 2
            for peak in part.peaks:
                x[peak.labels] = np.maximum(np.maximum.accumulate(peak.x.value(x), axis=1), peak.initial[:, None])
        return x


class Model:
    """A case's model before it is solved. Add to `linopy`, then pass the model to `solve`."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation

    @property
    def linopy(self) -> "linopy.Model":
        """The shared linopy model. Its time coordinate is UTC."""
        return self._formulation.sketch.stage.model

    def __getitem__(self, column: str) -> Any:
        """A column of the schedule, such as "cell.p_mw", as a linopy expression over time."""
        columns, stage = self._formulation.columns(), self._formulation.sketch.stage
        if column not in columns:
            raise InputError(f'The schedule has no column "{column}". {suggest(column, columns)}')
        return linopy.LinearExpression(expression_data(columns[column], coordinates(time_axis(stage))), stage.model)

    def to_file(self, path: str | os.PathLike[str]) -> None:
        """Write the whole problem, cones included, as an LP file that solvers such as SCIP read."""
        path, program = Path(path), self._formulation.program()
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
    return Model(formulate(resolved(case), model))


def formulate(
    case: ResolvedCase,
    model: str = DEFAULT_MODEL,
    *,
    history: Mapping[str, Past] | None = None,
    reaches_end: bool = True,
    is_window: bool = False,
    balance_power: bool = True,
) -> Formulation:
    """Build the model.

    `history` gives the state before the first step, and `reaches_end` is False where more steps follow.
    `is_window` marks a slice of a case that was checked whole, so a carrier may have no supply within it.
    Without `balance_power` there is no electrical side at all, for a schedule that the AC check balances.
    """
    if model not in MODELS:
        raise InputError(f'There is no network model "{model}". {suggest(model, MODELS)}')
    if not case.units:
        raise case.origin.error(["assets"], "the case has no assets. `hubframe types` lists what it can have.")
    began, feeder = time.perf_counter(), case.feeder
    with strict_arithmetic():
        stage = Stage(linopy.Model(), case.time.index, case.time.hours, history or {}, reaches_end)
        sketch = Sketch(case, stage, build_parts(stage, case.units))
        if not is_window:
            carriers.check_supplies(sketch)
        carriers.balance_pools(sketch)
        asset_cones.add_circles(sketch, MODELS[model].hexagons)
        asset_cones.add_squares(sketch)
        circuit, power_flow = None, PowerFlow()
        if balance_power and feeder is None:
            single_bus(sketch)
        elif balance_power and feeder is not None:
            circuit = read_circuit(sketch, feeder)
            power_flow = MODELS[model].add(sketch, circuit)
        _add_objective(sketch, power_flow)
    return Formulation(model, sketch, circuit, power_flow, time.perf_counter() - began)


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """linopy's legacy arithmetic aligns by position and turns NaN into 0. The switch is process-wide."""
    with linopy.options:
        linopy.options["semantics"] = "v1"
        yield


def _add_objective(sketch: Sketch, power_flow: PowerFlow) -> None:
    """Without its constant, which linopy refuses, and on top of what a plugin put there itself."""
    model = sketch.stage.model
    costs = (cost.flat().summed(0) for part in sketch.parts for cost in part.costs.values())
    total = sum(costs, Terms.of_constant(0.0)).variable_part
    if sketch.case.cost_losses is not None and power_flow.losses_mw is not None:
        total += (power_flow.losses_mw * (sketch.case.cost_losses * sketch.stage.hours)).summed(0)
    objective = linopy.LinearExpression(expression_data(total, xr.Coordinates()), model)
    own = model.objective.expression
    model.add_objective(objective + own if own.nterm else objective, overwrite=True)
