"""The network as the optimisation sees it: a forest of series impedances, in per unit on 1 MVA."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Ratings:
    """Current limits, one for each rated end of a line or transformer.

    With U the voltage behind the branch's ratio and I its series current, the current at that end as a
    share of its rating is |per_current * I + per_voltage * U|. A line without charging needs one row only.
    """

    element: tuple[str, ...]
    branch: Ints
    per_current: Complexes
    per_voltage: Complexes
    end: Ints
    """0 at the parent, and 1 at the child."""


@dataclass(frozen=True)
class Feeder:
    """Nodes and branches, with parallel elements merged and buses on a closed switch fused.

    The branches without a switch come first, and form the forest: there a parent comes before its children.
    The switched ones join its trees, which are then the network's sections. Along a branch,
    U = V[parent] / ratio and V[child] = U - impedance * I. Phase shifts move no power on a tree and are left out.
    """

    node_of_bus: dict[str, int]
    """Every supplied bus, by the user's name for it and in the network's order."""
    node_names: tuple[str, ...]
    """A bus of the node, or a description where it has none (the open end of a line)."""
    tree: Ints
    """For each node, which tree of the forest it is in."""
    root: Ints
    """For each tree, its supply node, or else its first."""
    area: Ints
    """For each tree, a label that it shares with those that switches can join it to."""
    external_grids: dict[int, complex]
    """By node, the voltage that the network file gives its supply there."""
    set_point_pu: Floats
    """For each tree, the voltage that the network file gives its supply; 1 without one."""
    v_min_pu: Floats
    v_max_pu: Floats
    """For each node, the tightest limits among its buses; 0 and inf where it has no bus."""
    shunt: Complexes
    """For each node, the admittance to ground of shunts, line charging and magnetising branches."""
    end_shunts: Complexes
    """(2, branches), at the parent and at the child: those behind a switch or a tap, which `shunt` leaves out."""
    branch_names: tuple[str, ...]
    parent: Ints
    child: Ints
    impedance: Complexes
    ratio: Floats
    ratings: Ratings
    features: dict[str, str]
    """What a simpler network model may have to refuse, each with the first element that has it.

    The keys are "shunt", "line charging", "magnetising branch" and "off-nominal ratio".
    """
    switched: dict[frozenset[str], int]
    """By its two buses, each branch that has a switch."""
    tapped: dict[frozenset[str], tuple[int, int]]
    """By its two buses, each transformer with a tap changer: its branch, and the end of its high-voltage side."""
    notes: tuple[str, ...] = ()
    """What the topology check left out."""
    refusal: str | None = None
    """Why the network can only be validated. Its branches here are then not all of them."""

    @property
    def fixed(self) -> int:
        """The number of branches without a switch."""
        return len(self.parent) - len(self.switched)

    def islands(self, closed: NDArray[np.bool_]) -> Ints:
        """As [step, tree], the first of the trees that it is joined to while these [step, switch] are closed."""
        steps, trees = len(closed), len(self.root)
        step, switch = np.nonzero(closed)
        ends = [step * trees + self.tree[nodes[self.fixed + switch]] for nodes in (self.parent, self.child)]
        graph = sparse.coo_array((np.ones(len(step)), tuple(ends)), shape=(steps * trees, steps * trees))
        label = connected_components(graph, directed=False)[1]
        return np.asarray(np.unique(label, return_index=True)[1][label] % trees).reshape(steps, trees)

    def set_point_at(self, node: int) -> float:
        """The voltage of a grid connection there that gives none of its own."""
        return abs(self.external_grids.get(node, float(self.set_point_pu[self.tree[node]])))
