"""Which unit holds the voltage of each tree in each step."""

from dataclasses import dataclass

import numpy as np

from hubframe.ac_check.dispatch import Bools, Dispatch
from hubframe.errors import InputError
from hubframe.network import Feeder
from hubframe.network.feeder import Complexes, Floats, Ints

NONE = -1


@dataclass(frozen=True)
class Slacks:
    """Arrays are [step, tree]. Without a network there is one tree."""

    unit: Ints
    """NONE in a dark island."""
    vm_pu: Floats
    islanded: Bools
    free: Bools
    """Where the schedule gives no set point, so that the check chooses it."""
    tree_of_unit: Ints
    others: Complexes
    """[step, unit]: the dispatch without the slacks and the open connections."""


def choose_slacks(feeder: Feeder | None, dispatch: Dispatch) -> Slacks:
    """A connection if one is closed; else a running grid-forming unit with a set point; else the largest one."""
    tree_of_unit = _trees(feeder, dispatch)
    shape = (len(dispatch.times), len(feeder.root) if feeder else 1)
    unit, vm_pu, others = np.full(shape, NONE), np.full(shape, np.nan), np.array(dispatch.power, complex)

    def offer(candidate: int, able: Bools, set_point: Floats) -> None:
        if (tree := tree_of_unit[candidate]) != NONE:
            taken = np.asarray(able, bool) & (unit[:, tree] == NONE)
            unit[taken, tree], vm_pu[taken, tree] = candidate, np.broadcast_to(set_point, len(taken))[taken]
            others[taken, candidate] = 0

    for connection in dispatch.connections:
        default = feeder.set_point_pu[tree_of_unit[connection.unit]] if feeder else 1.0
        offer(connection.unit, connection.connected, np.where(np.isnan(connection.vm_pu), default, connection.vm_pu))
        others[~np.asarray(connection.connected, bool), connection.unit] = 0
    islanded = unit == NONE
    forming_units = sorted(dispatch.forming_units, key=lambda forming: -forming.s_max_mva) if feeder else []
    for forming in forming_units:
        offer(forming.unit, np.asarray(forming.running, bool) & ~np.isnan(forming.vm_pu), forming.vm_pu)
    for forming in forming_units:
        offer(forming.unit, forming.running, forming.vm_pu)
    free = (unit != NONE) & np.isnan(vm_pu)
    return Slacks(unit, np.where(free, 1.0, vm_pu), islanded, free, tree_of_unit, others)


def _trees(feeder: Feeder | None, dispatch: Dispatch) -> Ints:
    for step, unit in np.argwhere(~np.isfinite(dispatch.power))[:1]:
        raise InputError(f'"{dispatch.units[unit]}" has no power at {dispatch.times[step]}. Give it a number.')
    if feeder is None:
        return np.zeros(len(dispatch.units), np.int64)
    trees = np.full(len(dispatch.units), NONE)
    for unit, bus in enumerate(dispatch.buses):
        if bus is not None and bus in feeder.node_of_bus:
            trees[unit] = feeder.tree[feeder.node_of_bus[bus]]
        elif dispatch.power[:, unit].any():
            raise InputError(f'"{dispatch.units[unit]}" injects power but is at no supplied bus. Give it one.')
    return trees
