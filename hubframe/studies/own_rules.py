"""What a type's own rules allow its units to do, if the balances give and take any amount."""

import numpy as np
from scipy import optimize

from hubframe.algebra.linopy_io import read_columns, read_rows
from hubframe.algebra.terms import Floats, Mask, Terms
from hubframe.assets.writer import Writer


class OwnRules:
    def __init__(self, writer: Writer) -> None:
        model = writer.horizon.model
        self._lower, self._upper, self._integer = read_columns(model)
        self._rules = []
        for requirement in writer.block.requirements:
            matrix, limits, _ = read_rows(model.constraints[requirement.constraint], len(self._lower))
            self._rules.append(optimize.LinearConstraint(matrix, *limits))

    def least(self, amounts: Terms) -> Floats:
        """Of one expression for each unit. Units share no rule, so one solve finds them all."""
        by_bounds = amounts.span(self._lower, self._upper)[0]
        if not self._rules:
            return by_bounds
        cost = amounts.matrix(len(self._lower)).sum(axis=0)
        found = optimize.milp(
            cost,
            integrality=self._integer,
            bounds=optimize.Bounds(self._lower, self._upper),
            constraints=self._rules,
            options={"mip_rel_gap": 0},
        )
        return amounts.value(found.x) if found.success else by_bounds

    def most(self, terms: Terms, wanted: Mask) -> Floats:
        """By unit and step. Where it is not wanted, the bounds alone give it."""
        most = terms.span(self._lower, self._upper)[1].copy()
        for step in np.flatnonzero(wanted.any(axis=0)):
            units = wanted[:, step]
            most[units, step] = -self.least(-terms[units, step])
        return most
