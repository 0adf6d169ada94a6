import math

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from cases import battery, case, generator, load, pcc, solve, two_buses

import hubframe as hf


def closed_form(p, q, r, x):
    """Receiving voltage and active losses of a line fed at 1 pu: the larger root of a quadratic in V²."""
    half = 0.5 - (r * p + x * q)
    v = half + math.sqrt(half**2 - (r * r + x * x) * (p * p + q * q))
    return math.sqrt(v), r * (p * p + q * q) / v


def feed(model=None, price=10, **network):
    # 2 + 1j ohm at 10 kV is 0.02 + 0.01j pu on 1 MVA.
    return solve(1, network=two_buses(**network), model=model, grid=pcc(price, bus=1), site=load(2, q_mvar=1, bus=2))


@pytest.mark.parametrize("price", [10, 0, -10])
def test_exact_matches_the_closed_form_at_any_price(price):
    voltage, losses = closed_form(2, 1, 0.02, 0.01)
    result = feed(price=price)
    assert result.buses.vm_pu[1] == pytest.approx(voltage, abs=1e-5)
    assert result.schedule["grid.p_mw"].iloc[0] == pytest.approx(2 + losses, abs=1e-4)
    assert result.cost == pytest.approx(price * (2 + losses), abs=1e-3)
    assert result.ac.passed


def test_lindistflow_drops_voltage_without_losses():
    result = feed("lindistflow")
    assert result.buses.vm_pu[1] == pytest.approx(math.sqrt(1 - 2 * (0.02 * 2 + 0.01 * 1)))
    assert result.cost == pytest.approx(20)
    assert result.ac.realised_cost == pytest.approx(10 * (2 + closed_form(2, 1, 0.02, 0.01)[1]), abs=1e-4)


def test_copperplate_ignores_the_voltage_and_ac_says_so():
    result = feed("copperplate", v_min_pu=0.96)
    assert result.cost == pytest.approx(20)
    assert result.buses.vm_pu.isna().all()
    assert [(v["element"], v["quantity"]) for v in result.ac.violations] == [("bus 2", "vm_pu")]


def test_paper_follows_equations_42_and_43():
    # At bus 2: g(V2 - V1 + w) + bθ = -P and -b(V2 - V1 + w) + gθ = -Q, so θ = xP - rQ and V1 - V2 = rP + xQ + w.
    result = solve(1, network=two_buses(), model="paper", grid=pcc(10, bus=1), site=load(2, bus=2))
    bend = 1 - math.cos(0.01 * 2)
    assert result.buses.vm_pu[1] == pytest.approx(1 - 0.04 - bend, abs=3e-5)
    # Tangents a factor of 2 apart fall short of the cosine's bend by at most 11 %.
    losses, g = result.schedule["grid.p_mw"].iloc[0] - 2, 0.02 / (0.02**2 + 0.01**2)
    assert 0.88 * 2 * g * bend <= losses <= 2 * g * bend


def test_paper_holds_apparent_power_by_the_hexagon():
    # (45)-(47): its corner on the P axis is at 1.0996 s, outside the circle, and the AC check objects.
    result = solve(1, model="paper", grid=pcc(10), site=load(6, shed_cost=1000))
    assert result.schedule["grid.p_mw"].iloc[0] == pytest.approx(5 * 1.0996)
    assert not result.ac.passed


@pytest.mark.parametrize("model", ["exact", "lindistflow", "copperplate"])
def test_the_other_models_hold_the_circle(model):
    result = solve(1, model=model, grid=pcc(10), site=load(8, q_mvar=2, shed_cost=1000))
    assert math.hypot(*result.schedule[["grid.p_mw", "grid.q_mvar"]].iloc[0]) == pytest.approx(5, rel=2e-4)


@pytest.mark.parametrize(("model", "within"), [("exact", 0.1), ("lindistflow", 3), ("paper", 20)])
def test_a_current_limit_sheds_load(model, within):
    network = two_buses(r_ohm=0.5, x_ohm=1.5)
    network["lines"][0]["max_i_ka"] = 0.05
    result = solve(1, network=network, model=model, grid=pcc(10, bus=1), site=load(2, bus=2, shed_cost=1000))
    assert result.lines.loading_percent[0] == pytest.approx(100, abs=within)


def test_voltage_limits_shed_load_and_curtail_wind():
    # With no reactance, V2 (1 - V2) / r arrives: 0.95 * 0.05 / 0.02 = 2.375 MW, and 1.05 * 0.05 / 0.02 = 2.625 back.
    result = solve(
        2,
        network=two_buses(x_ohm=1e-6, v_min_pu=0.95, v_max_pu=1.05),
        grid=pcc(10, bus=1),
        site=load([4, 0], bus=2, shed_cost=1000),
        wind={"type": "wind_turbine", "bus": 2, "available_mw": [0, 4]},
    )
    assert result.schedule["site.p_mw"].iloc[0] == pytest.approx(-2.375, abs=1e-3)
    assert result.schedule["wind.p_mw"].iloc[1] == pytest.approx(2.625, abs=1e-3)
    assert result.ac.passed


def test_the_33_bus_feeder_has_its_published_losses():
    result = solve(1, network="ieee33", grid=pcc(1, bus=1))
    assert result.cost == pytest.approx(3.715 + 0.202677, abs=2e-4)
    assert result.buses.vm_pu.min() == pytest.approx(0.91309, abs=2e-5)


def test_transformers_charging_and_switches_agree_with_pandapower():
    net = pandapower.networks.create_cigre_network_mv()
    net.load.scaling = 0.7
    net.trafo["tap_side"], net.trafo["tap_neutral"], net.trafo["tap_pos"] = "hv", 0, -1
    net.trafo["tap_step_percent"], net.trafo["tap_changer_type"], net.trafo["pfe_kw"] = 1.5, "Ratio", 20
    net.trafo["i0_percent"] = 0.2
    result = solve(1, network=net, grid=pcc(1, bus=0, s_max_mva=100))
    pp.runpp(net, numba=False)
    assert result.buses.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-5)
    assert result.cost == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=2e-4)
    with pytest.raises(hf.InputError, match=r"paper model cannot represent.*line charging"):
        solve(1, network=net, model="paper", grid=pcc(1, bus=0, s_max_mva=100))


@pytest.mark.parametrize("model", ["exact", "copperplate"])
def test_feeders_with_their_own_pcc_do_not_trade(model):
    network = two_buses(r_ohm=1e-3, x_ohm=1e-3)
    network["buses"] += [{"name": 3}, {"name": 4}]
    network["lines"] += [network["lines"][0] | {"from": 3, "to": 4}]
    units = {"a": pcc(10, bus=1), "b": pcc(30, bus=3), "near": load(1, bus=2), "far": load(2, bus=4)}
    assert solve(1, network=network, model=model, **units).cost == pytest.approx(70, abs=0.01)


def test_a_low_voltage_feeder_is_as_accurate_for_its_size():
    def run(scale, vn_kv):
        ohm = (vn_kv / 10) ** 2 / scale
        cell = battery(bus=2, capacity_mwh=scale, charge_max_mw=scale, s_max_mva=scale)
        units = {"grid": pcc([10 / scale, 90 / scale], bus=1), "site": load(scale, q_mvar=scale / 2, bus=2)}
        return hf.solve(case(2, network=two_buses(2 * ohm, ohm, vn_kv), cell=cell, **units))

    large, small = run(1, 10), run(0.005, 0.4)
    assert small.cost == pytest.approx(large.cost, rel=1e-4)
    assert small.ac.max_exchange_error_mw < 1e-4 * 0.005
    assert small.ac.max_voltage_error_pu < 1e-5


@pytest.mark.parametrize("token_mw", [1e-12, 1e-3])
def test_a_token_load_does_not_spoil_the_scale(token_mw):
    wind = {"type": "wind_turbine", "bus": 2, "available_mw": 2}
    result = solve(1, network=two_buses(), grid=pcc(10, bus=1), wind=wind, lamp=load(token_mw, bus=2))
    assert result.cost == pytest.approx(10 * (token_mw - 2 + closed_form(token_mw - 2, 0, 0.02, 0.01)[1]), abs=1e-3)
    assert result.ac.passed


def test_a_slack_rating_can_be_a_hundred_times_larger():
    def run(factor):
        network = two_buses()
        network["lines"][0]["max_i_ka"] = 0.5 * factor
        grid = pcc([20, 70], export_price=[30, 60], bus=1, s_max_mva=5 * factor)
        return solve(2, network=network, grid=grid, site=load(1.5, q_mvar=0.5, bus=2), unit=generator(bus=2))

    usual, large = run(1), run(100)
    assert large.cost == pytest.approx(usual.cost, rel=1e-5)
    assert np.allclose(large.schedule["unit.p_mw"], usual.schedule["unit.p_mw"], atol=1e-3)


def test_a_set_point_outside_the_limits_is_refused():
    with pytest.raises(hf.InputError, match=r'pcc "grid" holds bus 1 at 1.08 pu'):
        solve(1, network=two_buses(v_max_pu=1.05), grid=pcc(10, bus=1, vm_pu=1.08))


def test_an_electrical_asset_needs_a_bus():
    with pytest.raises(hf.InputError, match='load "site" needs the field "bus"'):
        solve(1, network=two_buses(), grid=pcc(10, bus=1), site=load(1))
