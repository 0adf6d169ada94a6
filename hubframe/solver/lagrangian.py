"""Lagrangian relaxation of the network: each asset takes the nodal prices as given, and chooses its own integers.

With the network's rows priced by their multipliers, the rest falls apart into small MILPs: a store each, or all that
shares a heat pool. What they cost beyond their relaxation adds to the bound, and their integers are a choice to try.
That choice is good where one unit hardly moves the prices, which is so on a large feeder with a grid connection.
"""

from dataclasses import replace

import numpy as np

from hubframe.algebra.terms import Floats, Mask
from hubframe.program.cones import Kind
from hubframe.program.program import Program
from hubframe.program.solution import Stage
from hubframe.solver.outer_approximation import as_lp
from hubframe.solver.relaxation import Fixing
from hubframe.solver.root import Root
from hubframe.solver.separable import components, parts

_MOST_NODES = 20


def network_rows(program: Program) -> tuple[Mask, Mask]:
    """The rows that hold the network's own variables, and those columns."""
    cone, column = program.cones.incidence()
    is_line = program.per_unit & bool(len(program.cones.lines))
    is_line[column[program.cones.kind[cone] == Kind.LINE]] = True
    return abs(program.matrix) @ is_line > 0, is_line


def without_network(program: Program, row_duals: Floats) -> Program:
    """The assets alone, with the network's rows priced into their costs. Columns keep their numbers."""
    priced, _ = network_rows(program)
    cost = program.cost - (row_duals * priced) @ program.matrix
    others = np.flatnonzero(program.cones.kind != Kind.LINE)
    return replace(program, cost=cost).subset(np.arange(program.columns), np.flatnonzero(~priced), others)


def relax_network(root: Root) -> None:
    search, assets = root.search, without_network(root.program, root.duals.rows)
    label = components(assets)
    undecided = np.unique(label[root.fractional])
    x, bound = search.rounding.round(root.x).x, root.bound
    for columns, part in parts(assets, np.where(np.isin(label, undecided), label, -1)):
        search.clock.check()
        outcome = as_lp(part, search.clock).solve_mip(
            part.integer,
            offset=0.0,
            gap=0.0,
            absolute_gap=0.3 * search.allowance / len(undecided),
            # The rest is for making a schedule of what it finds.
            seconds=0.6 * search.clock.remaining,
            start=None,
            should_stop=lambda nodes, *_: nodes > _MOST_NODES,
        )
        search.was_cut_short |= outcome.timed_out
        bound += max(outcome.bound - float(part.cost @ root.x[columns]), 0.0)
        if outcome.x is not None:
            x[columns] = outcome.x
    if not root.closes_gap(Stage.LAGRANGIAN, bound) and not (root.is_true_cost and search.is_inexact):
        root.attempt(Stage.LAGRANGIAN, Fixing.at(x, search.unroundable))
