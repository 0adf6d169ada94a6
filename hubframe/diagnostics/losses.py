"""Finds the losses that a schedule causes on purpose, where they earn money."""

from dataclasses import replace

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.model.built import BuiltModel
from hubframe.program.cones import A
from hubframe.program.program import Program
from hubframe.program.solution import Point
from hubframe.solver.lagrangian import network_rows


def deliberate_losses_mw(built: BuiltModel, program: Program, point: Point, seconds: float) -> Floats:
    """By step, what other reactive power would save at the same active power. NaN where the time did not allow it."""
    cones, x, losses = program.cones, point.x, built.power_flow.losses_mw
    pays = np.bincount(cones.step, (point.penalty - point.duals.cones[A]) * cones.values(x)[A], program.steps) > 0
    if losses is None or not pays.any():
        return np.zeros(program.steps)
    is_free, upper = network_rows(program)[1], program.upper.copy()
    is_free |= program.per_unit
    for block in built.blocks:
        if block.electrical:
            active, reactive = (block.injections[c].matrix(program.columns).indices for c in (POWER, REACTIVE))
            is_free[reactive], is_free[active] = True, block.connection is not None
            for name in block.voltage_variables:
                labels = block.variables[name].labels
                is_free[labels[labels >= 0]] = True
            # What is no longer lost goes to the grid, whatever its cap.
            upper[active] = np.inf
    is_free &= ~program.integer & np.append(pays, False)[program.step]
    held = np.flatnonzero(~is_free)
    rows = np.flatnonzero((abs(program.matrix) @ is_free > 0) & network_rows(program)[0])
    cone, column = cones.incidence()
    least = replace(
        program,
        cost=np.asarray(losses.matrix(program.columns).sum(axis=0)) * is_free / program.size_mva,
        upper=upper,
        integer=np.zeros(program.columns, dtype=bool),
        # A unit at its rating must not be a hair outside it.
        cones=cones.with_radii_times(1.001),
    ).with_fixed(held, x[held])
    least = least.subset(np.arange(program.columns), rows, np.unique(cone[is_free[column]]))
    found = solver.solve(least, solver.Settings(time_limit=max(seconds, 1e-3), needs_bound=False))
    if found.best is None:
        return np.where(pays, np.nan if found.stopped_by else 0.0, 0.0)
    return np.maximum(losses.value(x) - losses.value(found.best.x), 0) * pays
