"""Topology, bus names, the case's changes, and saving."""

import pickle
import random

import pandapower as pp
import pandapower.networks as pn
import pytest

from hubframe.ac_check import base_flow
from hubframe.errors import InputError
from hubframe.network import Grid, Network, read_grid


def grid_of(source="ieee33", **fields):
    return read_grid(Network(source=source, **fields))


def switching(*changes):
    return [{"from": start, "to": end, "in_service": closed} for start, end, closed in changes]


def test_a_loop_is_listed_and_the_suggested_line_opens_it():
    with pytest.raises(InputError, match="a loop") as error:
        grid_of(change_lines=switching((25, 29, True))).feeder(["1"])
    listed = str(error.value).split("through buses ")[1].split(".")[0]
    assert set(map(int, listed.split(", "))) == {3, 4, 5, 6, 26, 27, 28, 29, 25, 24, 23}
    start, end = str(error.value).split("such as line ")[1].split(",")[0].split("-")
    assert len(grid_of(change_lines=switching((25, 29, True), (start, end, False))).feeder(["1"]).child) == 32


def test_buses_cut_off_are_listed():
    with pytest.raises(InputError, match="Buses 20, 21, 22 are cut off"):
        grid_of(change_lines=switching((19, 20, False))).feeder(["1"])


def test_two_supplies_need_two_trees():
    with pytest.raises(InputError, match="Buses 1 and 22 both have a supply"):
        grid_of().feeder(["1", "22"])
    feeder = grid_of(change_lines=switching((19, 20, False))).feeder(["22", "1", "22"])
    assert [feeder.node_names[root] for root in feeder.root] == ["22", "1"]
    assert [bus for bus, node in feeder.node_of_bus.items() if feeder.tree[node] == 0] == ["20", "21", "22"]


def test_an_external_grid_without_a_pcc_is_named():
    with pytest.raises(InputError, match="external grid at bus 1 needs a PCC"):
        grid_of(change_lines=switching((19, 20, False))).feeder(["22"])


def test_an_island_is_rooted_at_the_external_grid():
    feeder = grid_of("cigre_mv").feeder([])
    assert (feeder.node_names[feeder.root[0]], feeder.set_point_pu[0]) == ("0", 1.03)


def test_a_dead_bus_is_dropped_unless_it_is_used():
    grid = grid_of(buses=[{"name": "spare", "vn_kv": 12.66}])
    feeder = grid.feeder(["1"])
    assert "spare" not in feeder.node_of_bus
    assert "spare" in feeder.notes[0]
    assert base_flow(grid, feeder).losses_mw == pytest.approx(0.202677, abs=1e-6)
    with pytest.raises(InputError, match="Bus spare is cut off"):
        grid.feeder(["1"], ["spare"])


def test_closing_a_line_closes_its_switches():
    with pytest.raises(InputError, match="a loop"):
        grid_of("cigre_mv", change_lines=switching((14, 8, True))).feeder(["0"])


def test_parallel_transformers_need_one_phase_shift():
    unit = {"from": 0, "to": 1, "sn_mva": 25, "vk_percent": 12, "vkr_percent": 0.2}
    assert grid_of("cigre_mv", transformers=[unit | {"shift_degree": 30}]).feeder(["0"]).branch_names
    with pytest.raises(InputError, match=r"transformer 0-1, transformer 0-1 \(2\) are in parallel with different"):
        grid_of("cigre_mv", transformers=[unit]).feeder(["0"])


def test_bus_names():
    grid = grid_of("cigre_mv")
    assert [grid.bus_name(value) for value in (7, 7.0, " 7", "Bus 7")] == ["7"] * 4
    with pytest.raises(InputError, match='Did you mean "Bus 7"'):
        grid.bus_name("bus 7")
    with pytest.raises(InputError, match=r"no bus 34\. Its buses are 1 to 33"):
        grid_of().bus_name(34)


def test_loads_follow_the_first_rule_that_picks_them():
    rules = [{"name": "load ci*", "profile": "shops"}, {"buses": [1, "Bus 3"], "profile": "homes"}]
    loads = {load.name: load for load in grid_of("cigre_mv", load_profile="rest", load_profiles=rules).loads}
    found = {name: (loads[name].p_mw, loads[name].profile, loads[name].profile_key) for name in loads}
    assert found["load_1_1"] == (pytest.approx(5.1 * 0.95), "shops", ("load_profiles", 0, "profile"))
    assert found["load_1_2"] == (pytest.approx(15.3 * 0.98), "homes", ("load_profiles", 1, "profile"))
    assert found["load_4"] == (pytest.approx(0.445 * 0.97), "rest", ("load_profile",))
    assert loads["load_7"].profile == "shops"


def test_generators_and_storage_are_rescaled_or_dropped():
    grid = grid_of(
        "cigre_mv_all_der",
        load_profile=0.7,
        generators=[{"group": "wp", "profile": "wind", "scaling": 2}, {"group": "PV", "drop": True}],
        storage=[{"buses": 10, "drop": True}],
    )
    found = [(unit.bus, unit.p_mw, unit.profile) for unit in grid.injections]
    assert ("7", 3.0, "wind") in found
    assert [entry for entry in found if entry[1] < 0] == [("5", -0.6, 1.0)]
    assert len(found) == 6  # the turbine, two CHPs, two fuel cells and one battery


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"source": "ieee34"}, 'Did you mean "ieee33"'),
        ({"change_lines": switching((3, 9, False))}, "no line between buses 3 and 9. Bus 3 is joined to 2, 4, 23"),
        ({"load_profiles": [{"buses": [1], "profile": 1}]}, "load_profiles, entry 1: it picks no load"),
        ({"load_profiles": [{"group": "farms", "profile": 1}]}, 'No load is in a group "farms"'),
        ({"v_min_pu": 1.2}, "lower voltage limit is above the upper"),
        ({"units": {"power": "kW"}}, "units is for bus and line tables"),
        ({"frequency_hz": 50}, "is at 60 Hz"),
        ({"buses": [{"name": 3, "vn_kv": 1}]}, "a bus 3 already"),
        ({"lines": [{"from": 3, "to": 40, "r_ohm": 1, "x_ohm": 1}]}, "lines, entry 1: The network has no bus 40"),
    ],
)
def test_mistakes_in_the_case(fields, message):
    with pytest.raises(InputError, match=message):
        grid_of(**fields)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"source": 33},
        {"source": "ieee33", "v_min": 0.9},
        {"source": "ieee33", "v_min_pu": 1.05, "v_max_pu": 0.95},
        {"source": "ieee33", "generators": [{"drop": True, "profile": 2}]},
        {"lines": [{"from": 1, "to": 2, "r_ohm": 1, "x_ohm": 1, "length_km": 3}]},
    ],
)
def test_the_section_refuses(fields):
    with pytest.raises(InputError):
        Network(**fields)


def test_the_section_has_a_schema_and_survives_a_dump():
    assert "0.9" in Network.model_json_schema()["properties"]["v_min_pu"]["description"]
    network = Network(source="ieee33", change_lines=switching((25, 29, True)))
    assert Network(**network.model_dump()) == network


def test_a_network_written_in_the_case_matches_pandapower():
    grid = grid_of(
        None,
        vn_kv=0.4,
        frequency_hz=50,
        buses=[{"name": "mv", "vn_kv": 20}, {"name": "lv"}, {"name": "farm", "p_mw": 0.1, "shunt_mvar": 0.02}],
        transformers=[
            {"from": "mv", "to": "lv", "sn_mva": 0.4, "vk_percent": 6, "vkr_percent": 1.425, "pfe_kw": 1.35}
            | {"i0_percent": 0.3375, "tap_percent": -2.5}
        ],
        lines=[{"from": "lv", "to": "farm", "length_km": 0.3, "std_type": "NAYY 4x150 SE"}],
    )
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [20, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_line(net, 1, 2, 0.3, "NAYY 4x150 SE")
    pp.create_load(net, 2, 0.1)
    pp.create_shunt(net, 2, -0.02)
    pp.runpp(net, numba=False)
    flow = base_flow(grid)
    assert (flow.v_min_bus, flow.v_min_pu) == ("farm", pytest.approx(net.res_bus.vm_pu[2], abs=1e-7))
    assert flow.max_loading_percent == pytest.approx(net.res_line.loading_percent[0], abs=1e-4)


def test_a_line_without_impedance_still_solves():
    lines = [{"from": 1, "to": 2, "r_ohm": 0, "x_ohm": 0}, {"from": 2, "to": 3, "r_ohm": 9, "x_ohm": 0}]
    grid = grid_of(None, vn_kv=10, lines=lines)
    assert "line 1-2" in grid.notes[0]
    # V (1 - V) = r P = 0.09
    assert base_flow(grid, loads={"3": 1}).v_min_pu == pytest.approx(0.9, abs=1e-7)


def test_built_ins_do_not_change():
    random.seed(1)
    expected = random.random()
    random.seed(1)
    grid_of("kerber_landnetz_freileitung_2")
    assert random.random() == expected
    grid_of(change_lines=switching((1, 2, False)), v_min_pu=0.5)
    assert grid_of().feeder(["1"]).v_min_pu.min() == 0.9


@pytest.mark.parametrize("reopen", [lambda g: Grid.from_json(g.to_json()), lambda g: pickle.loads(pickle.dumps(g))])
def test_a_grid_reopens(reopen):
    grid = grid_of("cigre_mv_all_der")
    assert base_flow(reopen(grid)) == base_flow(grid)


def test_the_first_saved_format_stays_readable():
    saved = """{"format":1,"origin":"x","f_hz":50,"notes":[],"injections":[],
    "loads":[["load_b","b",1,0,["load_profile"]]],
    "tables":{"bus":{"index":[0,1],"columns":["id","vn_kv","min_vm_pu","max_vm_pu"],
    "data":[["a",10,0.8,1.1],["b",10,0.8,1.1]]},"line":{"index":[0],"data":[[0,1,1,9,0]],
    "columns":["from_bus","to_bus","length_km","r_ohm_per_km","x_ohm_per_km"]}}}"""
    assert base_flow(Grid.from_json(saved)).v_min_pu == pytest.approx(0.9)
    with pytest.raises(InputError, match="later release"):
        Grid.from_json(saved.replace('"format":1', '"format":99'))
    with pytest.raises(InputError, match="damaged"):
        Grid.from_json(saved[:50])


def test_the_users_net_is_left_alone():
    net = pn.simple_four_bus_system()
    before = pp.to_json(net)
    grid = grid_of(net, v_min_pu=0.95, change_lines=[{"from": 1, "to": 2, "max_i_ka": 0.01}])
    assert base_flow(grid).max_loading_element == "line 1-2"
    assert pp.to_json(net) == before
    assert (len(grid.net.line), len(grid.net.load), len(grid.net.sgen)) == (2, 0, 0)
