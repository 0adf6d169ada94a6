"""The linopy model as arrays, with the cones that go with it: what the solver works on."""

from dataclasses import dataclass, replace

import linopy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Mask, Terms
from hubframe.assets.bridge import TIME, read_columns, read_rows, read_terms
from hubframe.errors import InputError
from hubframe.model.sketch import Sketch
from hubframe.program.cones import Cones, Tangents, flatten, widen

NO_STEP = -1


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset. Column i is linopy's variable with label i."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    step: Ints
    """The step of each column."""
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    row_labels: Ints
    """linopy's label of each row, rising. Rows that were added later come after those."""
    cones: Cones
    seeds: Tangents
    size_mva: float
    """The power that tolerances are relative to."""
    base_mva: float
    """The unit of the lines' flows."""
    basic: Mask
    tight: Mask
    """A basis to start from: these columns are solved for from these rows, and from each line's first tangent."""

    @property
    def columns(self) -> int:
        return len(self.cost)

    def rows_of(self, labels: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self.row_labels, labels))

    def subset(self, columns: Ints, rows: Ints, cones: Ints, tangents: Tangents) -> "Program":
        """These alone, given in rising order, with no offset. Those of the tangents that touch them are its seeds."""
        own = tangents[np.isin(tangents.cone, cones)]
        return replace(
            self,
            cost=self.cost[columns],
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            step=self.step[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            cones=self.cones.subset(cones, columns),
            seeds=replace(own, cone=np.searchsorted(cones, own.cone)),
            basic=self.basic[columns],
            tight=self.tight[rows],
        )

    def with_columns(
        self, cost: Floats, step: Ints, rows: Ints | None = None, entries: ArrayLike = 1.0
    ) -> "tuple[Program, Ints]":
        """Add columns that are 0 or more, each with an entry in one row if `rows` is given. Returns their labels."""
        count, total = len(cost), self.columns + len(cost)
        labels = np.arange(self.columns, total)
        matrix = widen(self.matrix, total)
        if rows is not None:
            matrix = matrix + sparse.csr_array((np.broadcast_to(entries, count), (rows, labels)), shape=matrix.shape)
        wider = replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.zeros(count)]),
            upper=np.concatenate([self.upper, np.full(count, np.inf)]),
            integer=np.concatenate([self.integer, np.zeros(count, dtype=bool)]),
            step=np.concatenate([self.step, step]),
            basic=np.concatenate([self.basic, np.zeros(count, dtype=bool)]),
            matrix=matrix,
            cones=self.cones.widened(total),
        )
        return wider, labels

    def with_rows(self, terms: Terms, lower: ArrayLike, upper: ArrayLike) -> "tuple[Program, Ints]":
        """Add lower <= terms <= upper. Returns the rows' positions."""
        low, high = (np.broadcast_to(np.asarray(bound) - terms.const, terms.shape).ravel() for bound in (lower, upper))
        return self.with_matrix(terms.matrix(self.columns), low, high), len(self.row_lower) + np.arange(len(low))

    def with_matrix(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> "Program":
        """Add lower <= matrix @ x <= upper."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
            tight=np.concatenate([self.tight, np.zeros(len(lower), dtype=bool)]),
        )


def read_program(sketch: Sketch, offset: float, size_mva: float, base_mva: float) -> Program:
    """linopy's own export is not used: it drops a row such as 0 * x >= 1, and with it a demand that has no supply."""
    model = sketch.stage.model
    _refuse_unsupported(model)
    lower, upper, integer = read_columns(model)
    columns = len(lower)
    step = np.full(columns, NO_STEP)
    for _, variable in model.variables.items():
        if TIME in variable.dims and variable.sizes[TIME] == sketch.steps:
            labels = np.moveaxis(variable.labels.values, variable.dims.index(TIME), -1)
            step[labels[labels != NO_VARIABLE]] = np.nonzero(labels != NO_VARIABLE)[-1]

    matrices, limits, row_labels = [sparse.csr_array((0, columns))], [np.zeros((2, 0))], [np.zeros(0, dtype=np.int64)]
    for _, constraint in model.constraints.items():
        own_matrix, own_limits, own_labels = read_rows(constraint, columns)
        matrices.append(own_matrix)
        limits.append(own_limits)
        row_labels.append(own_labels)
    matrix = sparse.vstack(matrices, format="csr")
    row_lower, row_upper = np.concatenate(limits, axis=1)

    objective = model.objective.expression.data
    cost = read_terms(objective, objective["const"], ()).matrix(columns).toarray().ravel()
    if not (np.isfinite(cost).all() and np.isfinite(matrix.data).all()) or np.isnan([lower, upper]).any():
        raise InputError("The linopy model holds a NaN, or an infinite coefficient. Check what was added to it.")
    cones, seeds = flatten(sketch.cones, columns)
    labels = np.concatenate(row_labels)
    basic, tight = np.isin(np.arange(columns), sketch.basic), np.isin(labels, sketch.tight)
    return Program(
        cost,
        offset,
        lower,
        upper,
        integer,
        step,
        matrix,
        row_lower,
        row_upper,
        labels,
        cones,
        seeds,
        size_mva,
        base_mva,
        basic,
        tight,
    )


def _refuse_unsupported(model: linopy.Model) -> None:
    unsupported = {
        "a quadratic objective (use Block.cost_square)": model.is_quadratic,
        "maximisation": model.sense != "min",
        "semi-continuous variables": len(model.semi_continuous) > 0,
        "SOS constraints (call apply_sos_reformulation on it)": len(model.variables.sos) > 0,
        "indicator constraints": len(model.indicator_constraints) > 0,
    }
    for what, present in unsupported.items():
        if present:
            raise InputError(f"The linopy model has {what}, which hubframe cannot solve. Keep it a linear MILP.")
