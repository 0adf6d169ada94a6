"""Reference values for network controls, from pandapower alone."""

import copy

import numpy as np
import pandapower as pp


def solved(net, **columns):
    """A solved copy with some columns changed, given as table__column. None if it does not converge."""
    net = copy.deepcopy(net)
    for key, values in columns.items():
        table, column = key.split("__")
        net[table][column] = values
    try:
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
    except pp.LoadflowNotConverged:
        return None
    return net


def import_mw(net, low=0.9, high=1.1):
    """Infinite where a limit is broken."""
    if net is None or not net.res_bus.vm_pu.between(low, high).all():
        return np.inf
    loading = np.nan_to_num([0, *net.res_line.loading_percent, *net.res_trafo.loading_percent])
    return net.res_ext_grid.p_mw.sum() if loading.max() <= 100 else np.inf


def cheapest_path(costs, states, start, cost_operation):
    """By dynamic programming. `costs` is [step, state], and a state is a row of positions."""
    states = np.reshape(states, (len(states), -1)).astype(float)
    moves = cost_operation * np.abs(states[:, None] - states[None]).sum(axis=2)
    total = cost_operation * np.abs(states - start).sum(axis=1) + costs[0]
    for own in costs[1:]:
        total = (total[:, None] + moves).min(axis=0) + own
    return total.min()


def substation(side="hv", parallel=1, sn_mva=10.0, **trafo):
    """110 kV at bus 0, 20 kV at bus 1, and 5 km of cable to a town at bus 2."""
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 20)]
    pp.create_ext_grid(net, buses[0])
    tap = {"tap_side": side, "tap_neutral": 0, "tap_min": -3, "tap_max": 3, "tap_step_percent": 2, "tap_pos": 1}
    for _ in range(parallel):
        values = tap | {"tap_changer_type": "Ratio"} | trafo
        pp.create_transformer_from_parameters(net, 0, 1, sn_mva, 110, 20, 0.5, 10, 15, 0.3, **values)
    pp.create_line_from_parameters(net, 1, 2, 5, 0.3, 0.3, 200, 1)
    pp.create_load(net, 2, 5, 1.5)
    return net
