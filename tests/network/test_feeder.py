"""The branch-flow equations on the feeder must give what pandapower gives for the user's own net."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from hubframe.ac_check import base_flow
from hubframe.network import Network, read_grid


def sweep(grid, feeder):
    """A backward-forward sweep. Returns the voltages, the power from each supply, and the loading by element."""
    drawn = np.zeros(len(feeder.node_names), complex)
    for units, sign in ((grid.loads, 1), (grid.injections, -1)):
        for unit in units:
            drawn[feeder.node_of_bus[unit.bus]] += sign * complex(unit.p_mw, unit.q_mvar)
    voltage = feeder.set_point_pu[feeder.tree].astype(complex)
    branches = list(zip(feeder.parent, feeder.child, feeder.ratio, feeder.impedance, strict=True))
    for _ in range(60):
        current = np.conj(drawn / voltage) + feeder.shunt * voltage
        for parent, child, ratio, _ in reversed(branches):
            current[parent] += current[child] / ratio
        for parent, child, ratio, impedance in branches:
            voltage[child] = voltage[parent] / ratio - impedance * current[child]
    ratings, loading = feeder.ratings, {}
    behind, series = (voltage[feeder.parent] / feeder.ratio)[ratings.branch], current[feeder.child][ratings.branch]
    for name, share in zip(ratings.element, ratings.per_current * series + ratings.per_voltage * behind, strict=True):
        loading[name] = max(loading.get(name, 0), 100 * abs(share))
    return np.abs(voltage), (voltage * np.conj(current))[feeder.root], loading


def assert_matches_pandapower(net):
    grid = read_grid(Network(source=net))
    feeder = grid.feeder(grid.supply_buses)
    voltage, supplied, loading = sweep(grid, feeder)
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, numba=False, voltage_depend_loads=False, tolerance_mva=1e-10, max_iteration=30)
    expected = net.res_bus.vm_pu.dropna()
    assert set(feeder.node_of_bus) == set(map(str, expected.index))
    assert voltage[[feeder.node_of_bus[str(bus)] for bus in expected.index]] == pytest.approx(expected.values, abs=1e-8)
    assert supplied == pytest.approx((net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar).values, abs=1e-8)
    percent = {
        branch.name: net[f"res_{branch.table}"].loading_percent[branch.index]
        for branch in grid.branches
        if branch.table in ("line", "trafo")
    }
    assert loading == pytest.approx({name: value for name, value in percent.items() if value >= 0}, abs=1e-6)
    flow = base_flow(grid, feeder)
    assert flow.v_min_pu == pytest.approx(expected.min(), abs=1e-8)
    assert flow.max_loading_percent == pytest.approx(np.nanmax(list(percent.values())), abs=1e-6)
    return feeder


@pytest.mark.parametrize(
    "create",
    [
        lambda: pn.create_cigre_network_mv(with_der="all"),
        pn.create_cigre_network_lv,
        pn.mv_oberrhein,
        pn.create_kerber_landnetz_kabel_1,
    ],
    ids=["cigre_mv", "cigre_lv", "oberrhein", "kerber"],
)
def test_benchmark_grids(create):
    with warnings.catch_warnings(action="ignore"):
        net = create()
    assert_matches_pandapower(net)


def add_transformer(net, hv, lv, **changes):
    values = {"sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": 21, "vk_percent": 12, "vkr_percent": 0.4, "pfe_kw": 30}
    values |= {"i0_percent": 0.4, "shift_degree": 150, "tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5}
    values |= {"tap_pos": 2, "tap_changer_type": "Ratio"}
    return pp.create_transformer_from_parameters(net, hv, lv, **values | changes)


def add_line(net, start, end, **changes):
    values = {"length_km": 2, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.12, "c_nf_per_km": 250, "max_i_ka": 0.3}
    return pp.create_line_from_parameters(net, start, end, **values | changes)


@pytest.fixture(scope="module")
def plain():
    net = pp.create_empty_network(sn_mva=40)
    pp.create_buses(net, 6, [110, 20, 20, 20, 20, 0.4], index=[50, 7, 3, 9, 11, 20])
    pp.create_ext_grid(net, 50, vm_pu=1.02)
    add_transformer(net, 50, 7)
    add_line(net, 7, 3)
    add_line(net, 9, 3)
    add_line(net, 3, 11)
    add_transformer(net, 11, 20, sn_mva=0.63, vn_hv_kv=20, vn_lv_kv=0.41, vk_percent=4, pfe_kw=1, tap_side="lv")
    pp.create_loads(net, [3, 9, 20], p_mw=[2, 3, 0.4], q_mvar=[0.5, 1, 0.1], scaling=0.9)
    return net


def feed_from_the_low_side(net):
    net.ext_grid["bus"] = 20
    net.load["scaling"] = 0.05
    pp.create_load(net, 50, 0.1)


def open_tie(net):
    pp.create_switch(net, 9, add_line(net, 11, 9), "l", closed=False)


def idle_transformer(net):
    pp.create_switch(net, 7, add_transformer(net, 50, 7), "t", closed=False)


def switched_bus(net, **switch):
    bus = pp.create_bus(net, 20)
    pp.create_switch(net, bus, 9, "b", **switch)
    pp.create_load(net, bus, 0.7, 0.2)


def second_feeder(net):
    buses = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, buses[1], vm_pu=0.99)
    add_line(net, *buses)
    pp.create_load(net, buses[0], 1)
    pp.create_switch(net, 9, add_line(net, buses[0], 9), "l", closed=False)
    net.trafo["shift_degree"] = 0.0


def series_impedance(net):
    bus = pp.create_bus(net, 20)
    pp.create_impedance(net, bus, 9, 0.01, 0.03, sn_mva=5, gf_pu=0.001, bf_pu=0.02, gt_pu=0.0, bt_pu=0.01)
    pp.create_load(net, bus, 1)


def tabulated_tap(net):
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": [1.01, 1.04], "angle_deg": [0.0, 1.0]}
        | {"vk_percent": [12.5, 13.5], "vkr_percent": [0.45, 0.5]}
    )
    net.trafo.loc[0, ["id_characteristic_table", "tap_dependency_table"]] = 0, True


VARIANTS = {
    "taps, shift, magnetising, charging and a reversed line": lambda net: None,
    "fed from the low side": feed_from_the_low_side,
    "unequal parallel lines": lambda net: add_line(net, 3, 7, r_ohm_per_km=0.5, max_i_ka=0.1),
    "parallel count and derating": lambda net: add_line(net, 3, 9, parallel=2, df=0.8, g_us_per_km=3),
    "parallel transformers on different taps": lambda net: add_transformer(net, 50, 7, tap_pos=-1, sn_mva=16, df=0.9),
    "no resistance": lambda net: net.update(line=net.line.assign(r_ohm_per_km=0.0)),
    "no charging": lambda net: net.update(line=net.line.assign(c_nf_per_km=0.0)),
    "tap with an angle": lambda net: net.update(trafo=net.trafo.assign(tap_step_degree=20.0)),
    "tabulated tap": tabulated_tap,
    "shunt": lambda net: pp.create_shunt(net, 9, q_mvar=-0.4, p_mw=0.01, vn_kv=21, step=2, max_step=3),
    "open line switch": open_tie,
    "open transformer switch": idle_transformer,
    "closed bus switch": switched_bus,
    "switch with an impedance": lambda net: switched_bus(net, z_ohm=0.3),
    "line to a bus out of service": lambda net: add_line(net, 9, pp.create_bus(net, 20, in_service=False)),
    "line out of service": lambda net: add_line(net, 9, 11, in_service=False),
    "second feeder": second_feeder,
    "series impedance": series_impedance,
    "generator": lambda net: pp.create_sgen(net, 9, 4, -0.5, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 9, 1, 2, q_mvar=0.2),
    "ward": lambda net: pp.create_ward(net, 9, 0.3, 0.1, 0.2, -0.4),
    "motor": lambda net: pp.create_motor(net, 9, 0.5, 0.8, efficiency_percent=90, loading_percent=70, scaling=0.5),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_element(plain, variant):
    net = copy.deepcopy(plain)
    VARIANTS[variant](net)
    feeder = assert_matches_pandapower(net)
    assert (feeder.parent < feeder.child).all()


def test_features_name_their_first_element(plain):
    net = copy.deepcopy(plain)
    VARIANTS["shunt"](net)
    assert read_grid(Network(source=net)).feeder(["50"]).features == {
        "shunt": "bus 9",
        "line charging": "line 7-3",
        "magnetising branch": "transformer 50-7",
        "off-nominal ratio": "transformer 50-7",
    }


def test_ieee33_is_plain_and_has_the_published_losses():
    grid = read_grid(Network(source="ieee33"))
    feeder = grid.feeder(["1"])
    voltage, supplied, loading = sweep(grid, feeder)
    assert list(feeder.node_of_bus) == [str(bus) for bus in range(1, 34)]
    assert supplied[0].real - 3.715 == pytest.approx(0.202677, abs=1e-6)
    assert voltage[feeder.node_of_bus["18"]] == pytest.approx(0.91309, abs=1e-5)
    assert (feeder.features, loading) == ({}, {})
    # The file's limits of 1.0 and 1.0 at bus 1 are its set point.
    assert (feeder.v_min_pu[0], feeder.v_max_pu[0]) == (0.9, 1.1)


def test_a_line_without_charging_has_one_rating_row():
    grid = read_grid(Network(source="ieee33", change_lines=[{"from": 4, "to": 3, "max_i_ka": 0.035}]))
    ratings = grid.feeder(["1"]).ratings
    assert ratings.element == ("line 3-4",)
    assert ratings.per_current == pytest.approx([1 / (3**0.5 * 12.66 * 0.035)])
