"""Most cases use a 10 kV line of 9 ohm from bus a to bus b.

With 1 MW at b, V (1 - V) = 0.09 gives 0.9 pu and 1/9 MW lost.
"""

import subprocess
import sys
from dataclasses import replace
from math import inf, nan

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from hubframe.ac_check import Connection, Dispatch, GridFormingUnit, base_flow, check_ac, power_flow, solved_net
from hubframe.errors import InputError
from hubframe.network import Network, read_grid

SENT = 10 / 9


def line(*more, supplies=("a",), max_i_ka=None, **limits):
    lines = [{"from": a, "to": b, "r_ohm": 9, "x_ohm": 0, "max_i_ka": max_i_ka} for a, b in ("ab", *more)]
    grid = read_grid(Network(vn_kv=10, lines=lines, **{"v_min_pu": 0.5, "v_max_pu": 1.5} | limits))
    return grid, grid.feeder(supplies)


def dispatch(units, connections=(), forming_units=(), **fields):
    """`units` maps a name to its bus and its power by step."""
    power = np.array([values for _, values in units.values()], complex).T
    times = pd.date_range("2026-01-05", periods=len(power), freq="h", tz="UTC")
    buses = tuple(bus for bus, _ in units.values())
    return Dispatch(times, 1.0, tuple(units), buses, power, tuple(connections), tuple(forming_units), **fields)


def pcc(connected, unit=0, s_max_mva=inf, export_max_mw=inf):
    return Connection(unit, np.array(connected, bool), np.ones(len(connected)), s_max_mva, export_max_mw)


def forming(unit, running, s_max_mva=1.0, vm_pu=nan):
    return GridFormingUnit(unit, np.array(running, bool), s_max_mva, np.full(len(running), vm_pu))


def broken(flow):
    return [(violation.time.hour, violation.element, violation.quantity) for violation in flow.violations]


def supplied(loads, **limits):
    units = {"grid": ("a", loads), "town": ("b", -np.array(loads))}
    return dispatch(units, [pcc([1] * len(loads), **limits)])


def test_the_flow_and_its_distance_from_the_schedule():
    flow = check_ac(*line(), replace(supplied([1, 0]), scheduled_vm_pu=np.array([[1, 0.91], [1, 1]])))
    assert flow.violations == []
    assert flow.vm_pu == pytest.approx(np.array([[1, 0.9], [1, 1]]))
    assert flow.power[0] == pytest.approx([SENT, -1])
    assert flow.p_from_mw[:, 0] == pytest.approx([SENT, 0], abs=1e-8)
    assert flow.losses_mw == pytest.approx([1 / 9, 0], abs=1e-8)
    assert flow.exchange_error_mva == pytest.approx([1 / 9, 0], abs=1e-8)
    assert flow.voltage_error_pu == pytest.approx([0.01, 0], abs=1e-8)
    assert (flow.branch_names, flow.branch_from, flow.branch_to) == (("line a-b",), ("a",), ("b",))
    assert np.isnan(flow.loading_percent).all()
    foreign = check_ac(*line(), replace(supplied([1]), scheduled_exchange=False))
    assert np.isnan([foreign.exchange_error_mva, foreign.voltage_error_pu]).all()


@pytest.mark.parametrize(("share", "fails"), [(0.9, False), (1.1, True)])
def test_each_tolerance(share, fails):
    rating = SENT / (1 + share * 1e-3)
    # Sending 1 MW back: V (V - 1) = 0.09.
    high = (1 + 1.36**0.5) / 2
    cases = {
        ("bus b", "vm_pu", "low"): (line(v_min_pu=0.9 + share * 1e-4), supplied([1])),
        ("bus b", "vm_pu", "high"): (line(v_max_pu=high - share * 1e-4), supplied([-1])),
        ("line a-b", "loading_percent"): (line(max_i_ka=rating / 3**0.5 / 10), supplied([1])),
        ("grid", "s_mva"): (line(), supplied([1], s_max_mva=rating)),
        ("grid", "export_mw"): (line(), supplied([-1], export_max_mw=1 / high - share * 1e-3)),
        ("engine", "imbalance_mva"): (
            line(),
            dispatch(
                {"engine": ("a", [SENT + share * 1e-3j]), "town": ("b", [-1])}, forming_units=[forming(0, [1], vm_pu=1)]
            ),
        ),
    }
    for (element, quantity, *_), (network, schedule) in cases.items():
        assert broken(check_ac(*network, schedule)) == [(0, element, quantity)] * fails


def test_violations_come_worst_first():
    flow = check_ac(*line(v_min_pu=0.91), supplied([1, 1.2], s_max_mva=1.1))
    # 0.033 pu, 27 %, 0.01 pu and 1 % are 331, 244, 100 and 10 tolerances.
    assert broken(flow) == [(1, "bus b", "vm_pu"), (1, "grid", "s_mva"), (0, "bus b", "vm_pu"), (0, "grid", "s_mva")]
    assert (flow.violations[2].value, flow.violations[2].limit) == pytest.approx((0.9, 0.91))


@pytest.mark.parametrize("too_much", [5, 1e200])
def test_a_step_that_does_not_converge_leaves_the_others_checked(too_much):
    flow = check_ac(*line(v_min_pu=0.95), supplied([1, too_much, 0, 1]))
    assert broken(flow) == [(1, "network", "convergence"), (0, "bus b", "vm_pu"), (3, "bus b", "vm_pu")]
    assert flow.violations[0].value is None
    assert flow.losses_mw == pytest.approx([1 / 9, nan, 0, 1 / 9], nan_ok=True, abs=1e-8)
    assert np.isnan(flow.power[1]).all()


def test_the_slack_of_each_step():
    units = {"grid": ("a", [SENT, 0, 0, 0]), "small": ("a", [0, SENT, 0, 0]), "large": ("a", [0, 0, 1.1, 0])}
    units["town"] = ("b", [-1, -1, -1, -0.5])
    forming_units = [forming(1, [1, 1, 0, 0], 2, vm_pu=1), forming(2, [1, 1, 1, 0], 3)]
    flow = check_ac(*line(), dispatch(units, [pcc([1, 0, 0, 0])], forming_units))
    assert np.argwhere(np.isfinite(flow.slack_vm_pu)).tolist() == [[1, 1], [2, 2]]
    # Centred in 0.5 to 1.5 pu: V_a + V_b = 2 and V_b (V_a - V_b) = 0.09.
    low = (1 + 0.82**0.5) / 2
    assert flow.vm_pu[2] == pytest.approx([2 - low, low], abs=1e-5)
    assert np.isnan(flow.vm_pu[3]).all()
    assert broken(flow) == [(3, "town", "dark_mva")]
    assert '"large", the largest' in flow.notes[0]
    assert 'dark at 2026-01-05 03:00. These could form the grid: "small", "large"' in flow.notes[1]


def test_one_tree_can_be_dark_while_another_is_supplied():
    units = {"east": ("a", [0, 0]), "west": ("c", [0, 0.2]), "town": ("b", [-1, -1]), "farm": ("d", [-1, -1])}
    flow = check_ac(*line("cd", supplies="ac"), dispatch(units, [pcc([1, 1]), pcc([1, 0], unit=1)]))
    assert flow.vm_pu == pytest.approx(np.array([[1, 0.9, 1, 0.9], [1, 0.9, nan, nan]]), nan_ok=True)
    assert broken(flow) == [(1, "farm", "dark_mva"), (1, "west", "disconnected_mva")]
    assert flow.losses_mw == pytest.approx([2 / 9, 1 / 9])


def test_one_bus():
    units = {"grid": (None, [0.5, 0, 0]), "engine": (None, [0, 1, 1]), "town": (None, [-1, -1, -1 - 0.0005j])}
    schedule = dispatch(units, [pcc([1, 0, 0], s_max_mva=0.8)])
    flow = check_ac(None, None, schedule)
    assert broken(flow) == [(0, "grid", "s_mva")]
    assert (flow.power[0, 0], flow.exchange_error_mva[0]) == (1, 0.5)
    assert (2, "island", "imbalance_mva") in broken(check_ac(None, None, schedule, tolerance_scale=0.1))


def test_one_bus_needs_no_pandapower():
    script = """
import sys, numpy, pandas
from hubframe.ac_check import Dispatch, check_ac
assert check_ac(None, None, Dispatch(pandas.DatetimeIndex([0]), 1, ("a",), (None,), numpy.array([[1j]]))).violations
assert "pandapower" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_missing_power_is_never_a_zero():
    with pytest.raises(InputError, match='"grid" has no power at 2026-01-05 01:00'):
        check_ac(*line(), supplied([1, nan]))


def test_stacked_steps_match_pandapower_on_the_users_net(monkeypatch):
    """With switches, phase shifts, and an island that is held from behind a transformer."""
    monkeypatch.setattr(power_flow, "_BUSES_PER_CALL", 100)
    net = pn.create_cigre_network_lv()
    grid = read_grid(Network(source=net))
    feeder, shares = grid.feeder(["0"]), np.array([1.0, 0.2, 0.6])
    units = {"grid": ("0", [0, 0, 0]), "engine": ("24", [0, 0, 0])}
    units |= {load.name: (load.bus, -shares * complex(load.p_mw, load.q_mvar)) for load in grid.loads}
    schedule = dispatch(units, [pcc([1, 0, 1])], [forming(1, [1, 1, 1], vm_pu=1.02)])
    flow = check_ac(grid, feeder, schedule)
    assert set(flow.links) == {("0", "1"), ("0", "20"), ("0", "23")}
    for step, (bus, vm_pu) in enumerate([(0, 1.0), (24, 1.02), (0, 1.0)]):
        net.load["scaling"], net.ext_grid["bus"], net.ext_grid["vm_pu"] = shares[step], bus, vm_pu
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        assert flow.vm_pu[step] == pytest.approx(net.res_bus.vm_pu.values, abs=1e-8)
        assert flow.q_from_mvar[step] == pytest.approx([*net.res_line.q_from_mvar, *net.res_trafo.q_hv_mvar], abs=1e-8)
        loading = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
        assert flow.loading_percent[step] == pytest.approx(loading, abs=1e-5)
        solved = solved_net(grid, feeder, schedule, step)
        assert solved.res_bus.va_degree.values == pytest.approx(net.res_bus.va_degree.values, abs=1e-6)
        assert list(solved.ext_grid.name) == ["engine" if bus else "grid"]
        assert list(solved.load.name) == [load.name for load in grid.loads]


def test_a_solved_net_without_reactance_and_one_that_fails():
    network, schedule = line(), supplied([1, 5])
    assert solved_net(*network, schedule, 0).res_bus.vm_pu.values == pytest.approx([1, 0.9])
    assert not solved_net(*network, schedule, 1).converged
    with pytest.raises(InputError, match="no step 2"):
        solved_net(*network, schedule, 2)


def test_the_base_flow_warns():
    grid, feeder = line(v_min_pu=0.95, max_i_ka=1 / 3**0.5 / 10)
    flow = base_flow(grid, feeder, loads={"b": 1.5}, injections={"b": 0.5})
    assert (flow.load_mw, flow.v_min_bus, flow.max_loading_element) == (1.5, "b", "line a-b")
    assert flow.warnings == (
        "Voltage is below 0.95 pu at bus b (0.9000 pu).",
        "The rating is exceeded on line a-b (111.1 %).",
    )
    assert base_flow(grid, feeder, vm_pu={"a": 1.04}).v_min_pu == pytest.approx(1.04)
    failed = base_flow(grid, feeder, loads={"b": 5})
    assert failed.losses_mw is None
    assert "does not converge" in failed.warnings[0]


def test_a_network_of_one_bus():
    flow = base_flow(read_grid(Network(buses=[{"name": 1, "vn_kv": 10, "p_mw": 2}])))
    assert (flow.buses, flow.load_mw, flow.losses_mw, flow.v_min_pu) == (1, 2, 0, 1)
