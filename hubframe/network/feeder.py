"""The network as the optimisation sees it: a forest of series impedances, in per unit on 1 MVA."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Feeder:
    """Nodes and branches, with parallel elements merged and buses on a closed switch fused.

    Nodes are numbered so that a parent comes before its children. Along a branch,
    U = V[parent] / ratio and V[child] = U - impedance * I. Phase shifts move no power on a tree and are left out.
    """

    node_of_bus: dict[str, int]
    """Every supplied bus, by the user's name for it and in the network's order."""
    node_names: tuple[str, ...]
    """A bus of the node, or a description where it has none (the open end of a line)."""
    tree: Ints
    """For each node, which tree of the forest it is in."""
    root: Ints
    """For each tree, its supply node."""
    set_point_pu: Floats
    """For each tree, the voltage that the network file gives its supply; 1 without one."""
    v_min_pu: Floats
    v_max_pu: Floats
    """For each node, the tightest limits among its buses; 0 and inf where it has no bus."""
    shunt: Complexes
    """For each node, the admittance to ground of shunts, line charging and magnetising branches."""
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
    notes: tuple[str, ...] = ()
    """What the topology check left out."""
