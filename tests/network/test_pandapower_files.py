import copy
import json
import sys

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.io_utils import to_dict_of_dfs

from hubframe.ac_check import base_flow
from hubframe.errors import InputError
from hubframe.network import Network, read_grid


@pytest.fixture(scope="module")
def solved():
    """A transformer off its neutral tap, two lines, loads and generators."""
    net = pn.simple_four_bus_system()
    net.trafo["tap_pos"] = 1.0
    net.f_hz = 60.0
    pp.create_switch(net, 2, 1, "l")
    pp.runpp(net, numba=False)
    return net


def assert_reads_as(path, net):
    flow = base_flow(read_grid(Network(source=path)))
    assert flow.v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-8)
    assert flow.losses_mw == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), abs=1e-8)


def test_json_and_excel(solved, tmp_path):
    pp.to_json(solved, str(tmp_path / "net.json"))
    # What pandapower.to_excel writes, without the library that it needs for that.
    with pd.ExcelWriter(tmp_path / "net.xlsx") as workbook:
        for name, table in to_dict_of_dfs(solved, include_std_types=False, include_empty_tables=False).items():
            table.to_excel(workbook, sheet_name=name)
    assert_reads_as(tmp_path / "net.json", solved)
    assert_reads_as(tmp_path / "net.xlsx", solved)


def version_1(net):
    """Plain dictionaries, kW, negative generation and the old names of a transformer's columns."""
    saved = {name: net[name].copy() for name in ("bus", "line", "trafo", "switch", "load", "sgen", "ext_grid")}
    for name, sign in (("load", 1000), ("sgen", -1000)):
        saved[name]["p_kw"], saved[name]["q_kvar"] = sign * saved[name].pop("p_mw"), sign * saved[name].pop("q_mvar")
    saved["trafo"]["sn_kva"] = 1000 * saved["trafo"].pop("sn_mva")
    names = {"vk_percent": "vsc_percent", "vkr_percent": "vscr_percent", "tap_pos": "tp_pos", "tap_side": "tp_side"}
    names |= {"tap_neutral": "tp_mid", "tap_step_percent": "tp_st_percent"}
    saved["trafo"] = saved["trafo"].rename(columns=names).drop(columns="tap_changer_type")
    tables = {name: json.loads(table.to_json(double_precision=15)) for name, table in saved.items()}
    return tables | {"parameters": {"parameter": {"f_hz": 60, "version": 1.5}}}


def test_version_1(solved, tmp_path):
    (tmp_path / "old.json").write_text(json.dumps(version_1(solved)))
    assert_reads_as(tmp_path / "old.json", solved)


def test_a_module_that_a_file_names_is_not_imported(solved, tmp_path, monkeypatch):
    marker = tmp_path / "imported"
    (tmp_path / "harmless_marker.py").write_text(f"open({str(marker)!r}, 'w').close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "harmless_marker", "_class": "Thing", "_object": "{}"}
    saved = json.loads(pp.to_json(solved))
    saved["_object"] |= {"extra": thing, "user_pf_options": thing}
    saved["_object"]["line"]["_module"] = "harmless_marker"
    saved["_object"]["controller"]["_object"] = json.dumps({"columns": ["object"], "index": [0], "data": [[thing]]})
    (tmp_path / "net.json").write_text(json.dumps(saved))
    assert_reads_as(tmp_path / "net.json", solved)
    assert not marker.exists()
    assert "harmless_marker" not in sys.modules


def test_a_pickle_is_never_opened(solved, tmp_path):
    pp.to_pickle(solved, str(tmp_path / "net.p"))
    with pytest.raises(InputError, match="a pickle"):
        read_grid(Network(source=tmp_path / "net.p"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_gen(net, 2, 0.01), "voltage-controlled generators cannot be modelled: gen 0 at bus 2"),
        (lambda net: pp.create_asymmetric_load(net, 2, 0.01), "unbalanced loads cannot be modelled: asymmetric_load 0"),
        (lambda net: pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV"), "three-winding.*trafo3w 0"),
        (lambda net: pp.create_impedance(net, 2, 3, 0.1, 0.1, 1, rtf_pu=0.2), "impedance 2-3.*differs by direction"),
        (lambda net: net.line.__setitem__("r_ohm_per_km", float("nan")), "r_ohm_per_km of line 0 is empty"),
        (lambda net: net.update(load=net.load.assign(bus=77)), "load 0 is at bus 77"),
        (lambda net: net.update(trafo=net.trafo.assign(vkr_percent=50.0)), "transformer 0-1: vk_percent"),
    ],
)
def test_refused_by_name(solved, change, message):
    net = copy.deepcopy(solved)
    change(net)
    with pytest.raises(InputError, match=message):
        read_grid(Network(source=net)).feeder([])


def test_what_is_ignored_is_noted(solved):
    net = copy.deepcopy(solved)
    net.trafo["tap_changer_type"] = None
    net.load["const_z_p_percent"] = 40.0
    net.bus["name"] = net.bus.index + 1
    pp.create_gen(net, 2, 0.01)
    pp.create_asymmetric_load(net, 2, 0.01, in_service=False)
    notes = " ".join(read_grid(Network(source=net, generators=[{"buses": 2, "drop": True}])).notes)
    assert "tap_pos is ignored" in notes
    assert "constant power" in notes
    assert 'the bus named "1" is bus 0' in notes


JUNK = st.sampled_from([None, "", "x", -1, 0, 1.5, 1e300, -1e300, 10**400, True, [], [[1], 2], {}, {"_object": "["}])


@settings(max_examples=40)
@given(data=st.data(), junk=JUNK, depth=st.sampled_from([1, 2, 3, 3, 3, 3]))
def test_any_damage_gives_a_feeder_or_a_clean_error(solved, tmp_path_factory, data, junk, depth):
    saved = place = version_1(solved)
    for _ in range(depth - 1):
        place = place[data.draw(st.sampled_from(sorted(place)))]
    place[data.draw(st.sampled_from(sorted(place)))] = junk
    path = tmp_path_factory.mktemp("fuzz") / "net.json"
    path.write_text(json.dumps(saved))
    try:
        assert read_grid(Network(source=path)).feeder([]).node_of_bus
    except InputError as error:
        assert str(error).endswith(".")
