"""Reads the linopy model, and the cones that go with it, as a `Program`."""

from collections.abc import Sequence

import linopy
import numpy as np
from scipy import sparse

from hubframe.algebra.linopy_io import TIME, read_columns, read_rows, read_terms
from hubframe.algebra.terms import NO_VARIABLE, Ints
from hubframe.assets.block_data import Horizon
from hubframe.errors import InputError
from hubframe.model.cone_family import ConeFamily, flatten
from hubframe.program.program import NO_STEP, Program

NETWORK = "network."
"""How the names of the network's variables begin."""


def read_program(
    horizon: Horizon,
    families: Sequence[ConeFamily],
    offset: float,
    size_mva: float,
    basic: Sequence[Ints],
    tight: Sequence[Ints],
) -> Program:
    """linopy's own export is not used: it drops a row such as 0 * x >= 1, and with it a demand that has no supply."""
    model = horizon.model
    _refuse_unsupported(model)
    lower, upper, integer = read_columns(model)
    columns = len(lower)
    step, per_unit = np.full(columns, NO_STEP), np.zeros(columns, dtype=bool)
    for name, variable in model.variables.items():
        per_unit[slice(*variable.range)] = name.startswith(NETWORK)
        if TIME in variable.dims and variable.sizes[TIME] == len(horizon.times):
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
    cones, cuts = flatten(families, lower, upper)
    labels = np.concatenate(row_labels)
    return Program(
        cost,
        offset,
        lower,
        upper,
        integer,
        per_unit & ~integer,
        step,
        matrix,
        row_lower,
        row_upper,
        labels,
        cones,
        cuts,
        size_mva,
        np.isin(np.arange(columns), np.concatenate([[], *basic])),
        np.isin(labels, np.concatenate([[], *tight])),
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
