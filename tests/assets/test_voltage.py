"""Injections that follow the voltage, against the closed form of a line and pandapower's own controller."""

import sys

import cloudpickle
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from cases import battery, case, generator, load, pcc, solve, two_buses
from pandapower.control.controller.DERController import DERController, QModelQVCurve

import hubframe as hf
from hubframe.testing import check_asset

# Workers cannot import a test module.
cloudpickle.register_pickle_by_value(sys.modules[__name__])
LINE = two_buses(4, 3)
# 100 ohms behind 4 + 3j at 10 kV.
BOUGHT_MW = 100 * 104 / (104**2 + 3**2)
CURVE = [[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]]
STEEP = [[1.0, 0], [1.01, -0.44]]


class Resistor(hf.Asset):
    by_equation: bool = False

    def build(self, m):
        drawn = m.voltage_squared
        if self.by_equation:
            drawn = m.var("drawn_mw")
            m.require(2 * drawn == 2 * m.voltage_squared * self.in_service, "Ohm's law")
        m.inject("power", -drawn)


@pytest.mark.parametrize("by_equation", [False, True])
@pytest.mark.parametrize("model", ["exact", "lindistflow", "paper", "copperplate"])
def test_the_ac_check_lets_a_resistor_follow_the_voltage(model, by_equation):
    whole = case(1, network=LINE, grid=pcc(100, bus=1), coil=Resistor(bus=2, by_equation=by_equation))
    result = hf.solve(whole, model=model)
    checked = hf.validate(whole, result)
    assert (result.ac.realised_cost, checked.cost) == pytest.approx((100 * BOUGHT_MW, 100 * BOUGHT_MW), rel=1e-5)
    assert result.passed and checked.passed
    assert model != "exact" or result.cost == pytest.approx(100 * BOUGHT_MW, rel=1e-4)


def test_without_a_network_the_voltage_is_1():
    assert solve(1, grid=pcc(100), coil=Resistor()).cost == pytest.approx(100)
    check_asset(Resistor())


def test_a_resistor_rests_in_the_dark_and_out_of_service_and_crosses_windows():
    grid, coil = pcc(100, bus=1, connected=[1, 0, 1, 1]), Resistor(bus=2, in_service=[1, 1, 0, 1])
    whole = case(4, network=LINE, grid=grid, coil=coil, site=load([0, 0, 1e-3, 0], bus=2))
    result = hf.solve(whole, window="1h")
    assert result.passed and hf.validate(whole, result).passed and hf.repair(whole, result).passed
    assert result.schedule["grid.p_mw"].tolist() == pytest.approx([BOUGHT_MW, 0, 1e-3, BOUGHT_MW], abs=1e-4)


@pytest.mark.parametrize(("engine_mw", "unserved"), [(2, 0), (0, 1)])
def test_a_resistor_in_an_outage(engine_mw, unserved, scheduler):
    engine = {"engine": generator(bus=1, p_min_mw=0, p_max_mw=engine_mw)} if engine_mw else {}
    whole = case(1, network=LINE, grid=pcc(10, bus=1), coil=Resistor(bus=2), **engine)
    table = hf.outages(whole, hf.solve(whole), hours=1, scheduler=scheduler).table
    assert table["passed"].all() and table["unserved_power_mwh"].tolist() == pytest.approx([unserved], abs=1e-4)


def by_pandapower(curve, sun_mw, load_mw):
    net = pp.create_empty_network()
    first, second = pp.create_buses(net, 2, 10)
    pp.create_ext_grid(net, first)
    pp.create_line_from_parameters(net, first, second, 1, 4, 3, 0, 10)
    pp.create_load(net, second, load_mw)
    sun = pp.create_sgen(net, second, sun_mw, sn_mva=2.5)
    points = dict(zip(("vm_points_pu", "q_points_pu"), zip(*curve, strict=True), strict=True))
    DERController(net, sun, q_model=QModelQVCurve(points), damping_coef=4)
    pp.runpp(net, run_control=True, numba=False, max_iter=200)
    return net.res_bus.vm_pu[second], net.res_sgen.q_mvar[sun]


@pytest.mark.parametrize("curve", [CURVE, STEEP], ids=["with a deadband", "steep"])
def test_an_inverter_follows_its_curve_as_pandapowers_controller_does(curve):
    sun_mw, load_mw = [2, 0.5, 0], [0.1, 0.3, 1.5]
    sun = {"type": "pv", "bus": 2, "available_mw": sun_mw, "s_max_mva": 2.5, "volt_var": curve}
    whole = case(3, network=LINE, grid=pcc(50, bus=1), site=load(load_mw, bus=2), sun=sun)
    vm_pu, q_mvar = np.transpose([by_pandapower(curve, *step) for step in zip(sun_mw, load_mw, strict=True)])
    # Another tool's schedule has no reactive power, and the inverter gives it all the same.
    elsewhere = pd.DataFrame({"sun.p_mw": sun_mw, "sun.q_mvar": 0})
    for result in (hf.solve(whole), hf.solve(whole, window="1h"), hf.validate(whole, elsewhere)):
        assert result.passed
        assert result.dataset["vm_ac_pu"].sel(bus="2").values == pytest.approx(vm_pu, abs=1e-4)
        assert result.schedule["sun.q_mvar"].to_numpy() == pytest.approx(q_mvar, abs=2e-3)


def test_inverters_with_other_curves_are_silent_in_a_dark_island(scheduler):
    cells = {name: battery(bus=2, s_max_mva=1, volt_var=curve) for name, curve in (("a", CURVE), ("b", STEEP))}
    whole = case(2, network=LINE, grid=pcc(50, bus=1, connected=[1, 0]), site=load(1, bus=2, shed_cost=900), **cells)
    result = hf.solve(whole)
    assert result.passed and result.schedule["a.q_mvar"].iloc[0] > 0.05 and result.schedule["a.q_mvar"].iloc[1] == 0
    assert hf.validate(whole, result).passed and hf.repair(whole, result).passed
    assert hf.outages(whole, result, hours=1, scheduler=scheduler).table["unserved_power_mwh"].tolist() == [1, 1]


class PotLine(hf.Asset):
    """Half a MW follows the voltage, up to 1 MW is free, and any three hours need 2.5 MWh."""

    def build(self, m):
        drawn = m.var("drawn_mw")
        m.require(drawn == m.var("flex_mw", upper=1) + 0.5 * m.voltage_squared)
        m.require(m.recent_total(drawn, 3, None) >= 2.5, "keep hot")
        m.inject("power", -drawn)


def test_the_part_that_a_unit_decides_is_validated_and_repaired_as_given():
    own = case(4, "1h", two_buses(), grid=pcc([10, 50, 100, 20], bus=1), pots=PotLine(bus=2))
    for p_mw, rule in ((-0.5, "keep hot"), (-4, "upper limit of flex_mw")):
        broken = hf.validate(own, pd.DataFrame({"pots.p_mw": [p_mw] * 4})).summary["broken_rules"]
        assert broken[0]["rule"] == rule
    assert hf.repair(own, pd.DataFrame({"pots.p_mw": [-1] * 4})).schedule["pots.p_mw"].tolist() == pytest.approx(
        [-1] * 4
    )
    assert hf.solve(own, window="1h", lookahead="2h").passed


def test_an_islands_slack_takes_the_reactive_power_that_no_column_gives():
    cell = {"type": "battery", "bus": 1, "capacity_mwh": 4, "charge_max_mw": 2, "efficiency": 1, "soe_start": 1}
    cell |= {"soe_end": "free", "s_max_mva": 2, "grid_forming": True}
    own = case(1, "1h", two_buses(), cell=cell, town={"type": "load", "bus": 2, "p_mw": 1, "q_mvar": 0.5})
    solved = hf.solve(own).schedule
    checked = hf.validate(own, solved[["cell.p_mw", "cell.vm_pu"]])
    assert checked.passed
    assert checked.schedule["cell.q_mvar"].iloc[0] == pytest.approx(solved["cell.q_mvar"].iloc[0], abs=1e-4)
