"""Branch exchange: close a tie, and open the switch on its loop that saves most.

It finds good trees, and proves nothing. A loop's formula for the change in losses ranks the exchanges, and a
backward/forward sweep judges the best few.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.network import Feeder
from hubframe.network.feeder import Complexes
from hubframe.solver.clock import Clock

_SWEEPS, _KICKS = 4, 4
_TRIED, _TRIED_IF_VIOLATED = 3, 40
_VIOLATION = 100.0
"""A limit that is broken by 1 % counts as much as losing all the power."""


@dataclass(frozen=True)
class Tree:
    closed: Mask
    """By branch."""
    costs: Floats
    """By step, of the losses and of any broken limits."""
    is_violated: Mask
    currents: Complexes
    loops: Floats
    """For each branch that could close, as (branches, those), the branches on its loop with their directions."""
    ties: Ints


class BranchExchange:
    """For some steps in which the same switches are free and the same supplies are connected."""

    def __init__(self, feeder: Feeder, power: Complexes, set_point: Floats, price: Floats, bounds: Floats) -> None:
        """`power` and `set_point` are (nodes, steps), in MVA and pu. `bounds` has those of each switch's state."""
        self._feeder, self._power, self._price = feeder, power, price
        self._must, self._may = (np.r_[np.ones(feeder.fixed, bool), own > 0] for own in bounds)
        branches, nodes = len(feeder.parent), len(feeder.node_names)
        ends = np.tile(np.arange(branches), 2), np.r_[feeder.parent, feeder.child]
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], branches), ends), shape=(branches, nodes))
        part = connected_components(incidence[self._may].T @ incidence[self._may], directed=False)[1]
        self._is_root = ~np.isnan(set_point[:, 0])
        for own in np.setdiff1d(part, part[self._is_root]):
            self._is_root[np.where(part == own, power.real.sum(axis=1), -np.inf).argmax()] = True
        self._voltage = np.nan_to_num(set_point, nan=1.0) + 0j
        self._incidence = incidence[:, ~self._is_root]
        self._rise = incidence[:, self._is_root] @ self._voltage[self._is_root] + (1 / feeder.ratio - 1)[:, None]
        self._known: dict[bytes, Tree] = {}

    def spanning(self, preference: Floats) -> Tree:
        """The tree that closes the switches with the highest of these numbers, which are from 0 to 1."""
        feeder, nodes = self._feeder, len(self._is_root)
        weight = np.where(self._must, 1.0, 3 - np.r_[np.ones(feeder.fixed), preference])
        # All roots are one node, and each branch has a node at its middle, so that parallel ones stay apart.
        node, at = np.where(self._is_root, self._is_root.argmax(), np.arange(nodes)), np.flatnonzero(self._may)
        at = at[node[feeder.parent[at]] != node[feeder.child[at]]]
        # SciPy 1.15 takes only 32-bit indices here.
        ends = np.array([np.r_[node[feeder.parent[at]], node[feeder.child[at]]], nodes + np.tile(at, 2)], np.int32)
        graph = sparse.csr_array((np.r_[weight[at], 0.5 + 0 * at], tuple(ends)), shape=(nodes + len(weight),) * 2)
        tree = minimum_spanning_tree(graph)
        return self.tree(np.asarray((tree + tree.T != 0).sum(axis=1)).ravel()[nodes:] == 2)

    def tree(self, closed: Mask) -> Tree:
        if (known := self._known.get(closed.tobytes())) is not None:
            return known
        feeder, rest, z = self._feeder, ~self._is_root, self._feeder.impedance[:, None]
        factors = splu(sparse.csc_array(self._incidence[closed], dtype=complex))
        v, currents = self._voltage.copy(), np.zeros((len(closed), len(self._price)), complex)
        for _ in range(_SWEEPS):
            injected = (self._power / v).conj() - feeder.shunt[:, None] * v
            currents[closed] = factors.solve(injected[rest], "T")
            v[rest] = factors.solve((z * currents - self._rise)[closed])
            size = np.abs(v)
            v = np.where(size > 0.5, v, 0.5)
        losses = z.real[:, 0] @ np.abs(currents) ** 2
        outside = np.maximum(np.maximum(feeder.v_min_pu[:, None] - size, size - feeder.v_max_pu[:, None]), 0)
        loading = np.abs(feeder.ratings.per_current[:, None] * currents[feeder.ratings.branch])
        excess = outside.max(axis=0) + 0.1 * (loading.max(axis=0, initial=1) - 1)
        costs = self._price * (losses + _VIOLATION * excess * np.abs(self._power).sum(axis=0))
        ties = np.flatnonzero(self._may & ~closed)
        loops = np.zeros((len(closed), len(ties)))
        loops[closed] = -factors.solve(self._incidence[ties].T.toarray() + 0j, "T").real.round()
        loops[ties, np.arange(len(ties))] = 1
        tree = self._known[closed.tobytes()] = Tree(closed, costs, excess > 0, currents, loops, ties)
        return tree

    def descend(self, tree: Tree, weights: Floats) -> Tree:
        """Exchange while the weighted sum of the steps' costs falls."""
        resistance, price = self._feeder.impedance.real[:, None], self._price * weights
        while True:
            currents, loops = tree.currents, tree.loops
            drops = (loops * resistance).T @ currents
            change = np.outer(np.abs(currents) ** 2 @ price, (loops**2 * resistance).sum(axis=0))
            change -= 2 * loops * ((currents.conj() * price) @ drops.T).real
            exchanges = self._exchanges(tree)
            tried = _TRIED_IF_VIOLATED if tree.is_violated[weights > 0].any() else _TRIED
            for branch, tie in exchanges[np.argsort(change[tuple(exchanges.T)], kind="stable")[:tried]]:
                if (other := self._exchanged(tree, branch, tie)).costs @ weights < (1 - 1e-9) * (tree.costs @ weights):
                    break
            else:
                return tree
            tree = other

    def search(self, tree: Tree, weights: Floats, most_restarts: int, clock: Clock) -> Tree:
        """Iterated local search: descend again after a few random exchanges, and keep what is better."""
        best, random = self.descend(tree, weights), np.random.default_rng(0)
        restarts = min(most_restarts, len(best.ties) ** 2) if len(self._exchanges(best)) else 0
        for _ in range(restarts):
            clock.check()
            tree = best
            for _ in range(_KICKS):
                tree = self._exchanged(tree, *random.choice(self._exchanges(tree)))
            best = min(best, self.descend(tree, weights), key=lambda own: own.costs @ weights)
            self._known.clear()
        return best

    def _exchanges(self, tree: Tree) -> Ints:
        return np.argwhere((tree.loops != 0) & (tree.closed & ~self._must)[:, None])

    def _exchanged(self, tree: Tree, branch: int, tie: int) -> Tree:
        closed = tree.closed.copy()
        closed[[branch, tree.ties[tie]]] = False, True
        return self.tree(closed)
