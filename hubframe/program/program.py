"""A mixed-integer program with second-order cones, as arrays: what the solver works on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.program.cones import Cones, Cuts, widen

NO_STEP = -1


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset. Column i is linopy's variable with label i."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    per_unit: Mask
    """The network's own continuous variables, which are near 1 in a case of any size."""
    step: Ints
    """The step of each column."""
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    row_labels: Ints
    """linopy's label of each row, rising. Rows that were added later come after those."""
    cones: Cones
    cuts: Cuts
    """Where an outer approximation of the cones starts."""
    size_mva: float
    """The power that tolerances are relative to."""
    basic: Mask
    tight: Mask
    """A basis to start from: these columns are solved for from these rows, and from each line's first cut."""

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def binary(self) -> Mask:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @property
    def steps(self) -> int:
        return int(max(self.step.max(initial=0), self.cones.step.max(initial=0))) + 1

    @property
    def loss_tolerance_mva(self) -> float:
        """For the errors of a step's lines together: a tenth or less of what the AC check allows."""
        return 2e-5 * min(self.size_mva, 5.0)

    def cost_of(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def rows_of(self, labels: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self.row_labels, labels))

    def subset(self, columns: Ints, rows: Ints, cones: Ints) -> "Program":
        """These alone, given in rising order, with no offset."""
        own = self.cuts[np.isin(self.cuts.cone, cones)]
        return replace(
            self,
            cost=self.cost[columns],
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            per_unit=self.per_unit[columns],
            step=self.step[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            cones=self.cones.subset(cones, columns),
            cuts=replace(own, cone=np.searchsorted(cones, own.cone)),
            basic=self.basic[columns],
            tight=self.tight[rows],
        )

    def with_fixed(self, columns: Ints, values: Floats) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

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
            per_unit=np.concatenate([self.per_unit, np.zeros(count, dtype=bool)]),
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
