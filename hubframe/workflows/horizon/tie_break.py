"""Of schedules that cost a window the same, prefers the one that leaves most energy stored and least demand unmet."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.assets.block_data import REACTIVE
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.workflows.horizon.state import state_labels

# Of a typical price: above the engines' tolerance on costs, and below any difference that a case would mean.
_SHARE = 1e-5


def with_tie_break(window: BuiltModel, program: Program) -> Program:
    """A trace of a reward for each MWh that a unit's final state has taken in. No result counts it.

    Nor does any count the costs for the horizon's end, which steer each window as if it were the last.

    A state's own equation tells how: a level rises with what its unit draws, and a backlog falls with it.
    """
    drawn_mwh = np.zeros(program.columns)
    for block in window.blocks:
        for carrier, injection in block.injections.items():
            if carrier != REACTIVE:
                drawn_mwh -= injection[:, -1].matrix(program.columns).sum(axis=0) * window.horizon.hours
    states = np.array([labels[-1] for labels in state_labels(window.blocks).values()], dtype=np.int64)
    states = states[(states >= 0) & (drawn_mwh[states] == 0) & ~program.integer[states]]
    equations = program.matrix[program.row_lower == program.row_upper]
    own = sparse.coo_array(equations[:, states])
    rows = equations[own.row]
    # Least squares over the row's flows, such as charging and discharging, of the MWh drawn per unit of the state.
    fit, norm = -own.data * (rows @ drawn_mwh), rows.power(2) @ (drawn_mwh != 0)
    per_unit = np.bincount(own.col, np.divide(fit, norm, out=np.zeros(len(fit)), where=norm > 0), len(states))
    prices = np.abs(program.cost[(program.cost != 0) & (drawn_mwh != 0)]) / window.horizon.hours
    cost = program.cost.copy()
    # A reward on a state without a limit could make the window unbounded.
    is_limited = np.isfinite(np.where(per_unit > 0, program.upper[states], program.lower[states]))
    cost[states] -= _SHARE * (np.median(prices) if len(prices) else 1.0) * per_unit * is_limited
    for block in window.blocks:
        for terms in block.later_costs:
            cost += terms.matrix(program.columns).sum(axis=0)
    return replace(program, cost=cost)
