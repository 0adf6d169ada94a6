"""Which buses are joined in each step, and which unit holds the voltage of each island."""

from dataclasses import dataclass

import numpy as np

from hubframe.ac_check.dispatch import Bools, Dispatch
from hubframe.errors import InputError
from hubframe.network import Feeder
from hubframe.network.feeder import Complexes, Floats, Ints

NONE = -1


@dataclass(frozen=True)
class Slacks:
    """Arrays are [step, unit], but for `island` and `live`, which are [step, tree]. No network counts as one tree."""

    vm_pu: Floats
    """NaN where the unit is no slack."""
    forms_grid: Bools
    """It is the slack of an island."""
    free: Bools
    """Where the schedule gives no set point, so that the check chooses it."""
    others: Complexes
    """The dispatch without the slacks and the open connections."""
    tree_of_unit: Ints
    island: Ints
    """The first of the trees that closed switches join it to."""
    live: Bools

    @property
    def holds(self) -> Bools:
        return ~np.isnan(self.vm_pu)


def choose_slacks(feeder: Feeder | None, dispatch: Dispatch) -> Slacks:
    """Every closed connection; else a running grid-forming unit with a set point; else the largest one."""
    tree_of_unit, steps = _trees(feeder, dispatch), np.arange(len(dispatch.times))
    island = np.zeros((len(steps), 1), np.int64) if feeder is None else feeder.islands(_closed(feeder, dispatch))
    vm_pu, others = np.full(dispatch.power.shape, np.nan), np.array(dispatch.power, complex)
    has_slack, forms_grid, free = np.zeros(island.shape, bool), *np.zeros((2, *vm_pu.shape), bool)

    def offer(unit: int, able: Bools, set_point: Floats | float, *, alone: bool) -> Bools:
        if (tree := tree_of_unit[unit]) == NONE:
            return np.zeros(len(steps), bool)
        taken: Bools = np.asarray(able, bool) & ~(has_slack[steps, island[:, tree]] & alone)
        has_slack[steps[taken], island[taken, tree]] = True
        vm_pu[taken, unit], others[taken, unit] = np.broadcast_to(set_point, len(steps))[taken], 0
        return taken

    held_at: dict[int, Bools] = {}
    for link in dispatch.connections:
        node = 0 if feeder is None else feeder.node_of_bus.get(str(dispatch.buses[link.unit]), 0)
        set_point = np.nan_to_num(link.vm_pu, nan=1.0 if feeder is None else feeder.set_point_at(node))
        is_held = held_at.setdefault(node, np.zeros(len(steps), bool))
        is_held |= offer(link.unit, np.asarray(link.connected, bool) & ~is_held, set_point, alone=False)
        others[~np.asarray(link.connected, bool), link.unit] = 0
    forming_units = sorted(dispatch.forming_units, key=lambda forming: -forming.s_max_mva) if feeder else []
    for forming in forming_units:
        has_set_point = np.asarray(forming.running, bool) & ~np.isnan(forming.vm_pu)
        forms_grid[:, forming.unit] = offer(forming.unit, has_set_point, forming.vm_pu, alone=True)
    for forming in forming_units:
        free[:, forming.unit] = offer(forming.unit, forming.running, 1.0, alone=True)
    return Slacks(vm_pu, forms_grid | free, free, others, tree_of_unit, island, has_slack[steps[:, None], island])


def _closed(feeder: Feeder, dispatch: Dispatch) -> Bools:
    closed = np.ones((len(dispatch.times), len(feeder.switched)), bool)
    for position in dispatch.positions:
        if position.tap is None and (branch := feeder.switched.get(frozenset(position.buses))) is not None:
            closed[:, branch - feeder.fixed] = position.values > 0
    return closed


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
