import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from cases import case, load, pcc, two_buses
from enumeration import cheapest_path, import_mw, solved, substation
from hubframe_plugins import CapacitorBank, Load

import hubframe as hf
from hubframe.testing import check_asset

EXACT = {"gap": 1e-6}
TAPS, DEMAND, PRICE = np.arange(-3, 4), [0.3, 1.2], [50, 150]


def tap(**fields):
    return {"type": "tap_changer", "between": [0, 1]} | fields


def day(net, network=None, **assets):
    network = {"source": net, "v_min_pu": 0.95, "v_max_pu": 1.05, "load_profile": DEMAND} | (network or {})
    return case(2, "1h", network, grid=pcc(PRICE, bus=0, s_max_mva=30), **assets)


def tap_costs(net):
    flows = [[solved(net, trafo__tap_pos=at, load__scaling=share) for at in TAPS] for share in DEMAND]
    return np.array(
        [[price * import_mw(own, 0.95, 1.05) for own in row] for price, row in zip(PRICE, flows, strict=True)]
    )


@pytest.mark.parametrize(
    "changes", [{}, {"side": "lv"}, {"parallel": 2}, {"tap_step_degree": 30, "tap_neutral": 1}], ids=str
)
def test_the_taps_are_the_best_by_enumeration(changes):
    net = substation(**changes)
    result = hf.solve(day(net, oltc=tap(cost_operation=0.05)), **EXACT)
    assert result.passed
    assert result.cost == pytest.approx(cheapest_path(tap_costs(net), TAPS, 1, 0.05), abs=0.02)
    assert result.to_pandapower(1).trafo.tap_pos.tolist() == [result.schedule["oltc.position"].iloc[1]] * len(net.trafo)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_rating_holds_at_the_tapped_terminal(side):
    net = substation(side, sn_mva=4)
    sun = {"type": "pv", "bus": 1, "available_mw": 20}
    result = hf.solve(day(net, sun=sun, oltc=tap(between=[1, 0])), **EXACT)
    assert result.passed
    assert result.schedule["oltc.position"].abs().min() > 0
    assert result.lines.query("branch == 'transformer 0-1'").loading_percent.tolist() == pytest.approx(
        [100] * 2, abs=0.05
    )


def test_a_transformer_that_steps_up_behind_a_line_and_a_switch():
    net = substation()
    net.ext_grid["bus"], net.load["bus"] = 2, 0
    network = {"source": net, "v_min_pu": 0.95, "v_max_pu": 1.05, "load_profile": [0.3, 0.6], "impedance_share": 1}
    own = case(2, "1h", network | {"switchable": [[0, 1]]}, grid=pcc(PRICE, bus=2, s_max_mva=30), oltc=tap())
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100
    least = [
        min(import_mw(solved(net, trafo__tap_pos=at, load__scaling=s), 0.95, 1.05) for at in TAPS) for s in (0.3, 0.6)
    ]
    result = hf.solve(own, **EXACT)
    assert result.passed
    assert result.cost == pytest.approx(np.dot(PRICE, least), abs=0.02)


def test_parallel_transformers_with_a_unit_each_move_together():
    net = substation()
    twin = pp.create_bus(net, 20)
    pp.create_switch(net, 1, twin, "b")
    net.trafo = pd.concat([net.trafo, net.trafo.assign(lv_bus=twin)], ignore_index=True)
    both = day(net, one=tap(cost_operation=0.01), other=tap(between=[0, twin], cost_operation=0.04))
    result = hf.solve(both, **EXACT)
    assert result.cost == pytest.approx(cheapest_path(tap_costs(net), TAPS, 1, 0.05), abs=0.02)
    apart = hf.validate(both, pd.DataFrame({"one.position": [0, 0], "other.position": [-1, -1]}))
    expected = solved(net, trafo__tap_pos=[0, -1], load__scaling=DEMAND[1])
    assert apart.schedule["grid.p_mw"].iloc[1] == pytest.approx(expected.res_ext_grid.p_mw[0], abs=1e-6)


def test_fields_give_a_written_transformer_its_taps():
    transformer = {"from": 0, "to": 1, "sn_mva": 10, "vk_percent": 10, "vkr_percent": 0.5, "tap_percent": 2.5}
    network = {"buses": [{"name": 0, "vn_kv": 110}, {"name": 1, "vn_kv": 20}], "transformers": [transformer]}
    own = case(1, "1h", network, grid=pcc(10, bus=0), town=load(1e-3, bus=1), oltc=tap(operations_max_per_day=0))
    with pytest.raises(hf.HubframeError, match="no tap range and no step"):
        hf.solve(own)
    given = {"assets.oltc.tap_min": -4, "assets.oltc.tap_max": 4}
    result = hf.solve(own.with_values(given | {"assets.oltc.tap_step_percent": 1.25}))
    assert result.schedule["oltc.position"].tolist() == [2]
    assert result.ac.v_min_pu == pytest.approx(1 / 1.025, abs=1e-5)
    with pytest.raises(hf.HubframeError, match="stands at none of the positions"):
        hf.solve(own.with_values(given | {"assets.oltc.tap_step_percent": 1.5}))


def test_taps_in_windows_later_runs_validate_repair_and_outages(scheduler):
    net = substation()
    own, costs = day(net, oltc=tap(cost_operation=0.05)), tap_costs(net)
    whole = hf.solve(own, **EXACT)
    assert hf.validate(own, whole).cost == pytest.approx(whole.cost, abs=0.02)
    for result in (hf.solve(own, window="1h", **EXACT), whole):
        rest = hf.solve(own, start_from=result, at="2026-01-05 01:00", **EXACT)
        expected = cheapest_path(costs[1:], TAPS, result.schedule["oltc.position"].iloc[0], 0.05)
        assert rest.cost == pytest.approx(expected, abs=0.02)
        assert result.dataset["cost"][1].sum() == pytest.approx(expected, abs=0.02)
    unmoved = pd.DataFrame({"oltc.position": [1, 1]})
    assert {found["quantity"] for found in hf.validate(own, unmoved).ac.violations} == {"vm_pu"}
    repaired = hf.repair(own, unmoved)
    assert repaired.schedule["oltc.position"].tolist() == [1, TAPS[np.isfinite(costs[1])].max()]
    study = hf.outages(own, whole, hours=1, line=(1, 2), scheduler=scheduler)
    assert study.table["unserved_power_mwh"].tolist() == pytest.approx([1.5, 6], abs=1e-4)


def test_a_stuck_tap_that_cannot_hold_the_voltage_is_diagnosed():
    with pytest.raises(hf.NoScheduleError, match=r"voltage at bus 2 reaches 0\.9"):
        hf.solve(day(substation(), oltc=tap(in_service=0)))


class Regulator(hf.Asset):
    """Keeps its own bus within a band."""

    between: hf.TappedBranch
    band_pu: tuple[float, float]

    def build(self, m):
        m.tap_branch()
        m.require(m.voltage_squared >= self.band_pu[0] ** 2 * m.energised)
        m.require(m.voltage_squared <= self.band_pu[1] ** 2)


def test_a_third_party_writes_a_voltage_regulator():
    result = hf.solve(day(substation(), avr=Regulator(between=(0, 1), bus=2, band_pu=(0.985, 1.01))))
    assert result.passed
    assert result.buses.query("bus == '2'").vm_ac_pu.between(0.985, 1.01).all()
    with pytest.raises(hf.InputError, match="check_asset has no branch"):
        check_asset(Regulator(between=(0, 1), band_pu=(0.9, 1)))


@pytest.fixture(scope="module")
def banked():
    net = substation(tap_pos=-1)
    own = day(net, bank=CapacitorBank(bus=2, step_mvar=0.6, steps=4, cost_operation=0.02))
    pp.create_shunt(net, 2, -0.6, max_step=4)
    flows = [[solved(net, shunt__step=at, load__scaling=share) for at in range(5)] for share in DEMAND]
    return own, np.array([[p * import_mw(f, 0.95, 1.05) for f in row] for p, row in zip(PRICE, flows, strict=True)])


def test_the_bank_is_the_best_by_enumeration(banked):
    own, costs = banked
    result = hf.solve(own, **EXACT)
    assert result.passed
    assert result.cost == pytest.approx(cheapest_path(costs, range(5), 0, 0.02), abs=0.02)
    assert hf.repair(own, result).summary["moves"] == []
    assert hf.solve(own, window="1h", **EXACT).passed


@pytest.mark.parametrize("plan", [{"bank.position": [1, 3]}, {"bank.q_mvar": [0.6, 1.8]}], ids=str)
def test_validate_lets_a_bank_follow_the_voltage(banked, plan):
    own, costs = banked
    result = hf.validate(own, pd.DataFrame(plan))
    assert result.passed
    assert result.cost == pytest.approx(costs[0, 1] + costs[1, 3] + 3 * 0.02, abs=1e-4)


def test_a_bank_and_a_load_are_silent_in_a_dark_island_and_the_whole_load_goes_unserved():
    assets = {"bank": CapacitorBank(bus=2, step_mvar=0.1, steps=2, initial_position=2, operations_max_per_day=0)}
    assets["town"] = load(1, bus=2, impedance_share=1, shed_cost=500)
    own = case(2, "1h", two_buses(), grid=pcc(0, bus=1, connected=[1, 0]), **assets)
    result = hf.solve(own, **EXACT)
    assert result.passed
    assert result.cost == pytest.approx(500, abs=1e-3)
    assert hf.validate(own, result).passed
    with pytest.raises(hf.NoScheduleError, match='"town" cannot go without power'):
        hf.solve(own.with_values({"assets.town.shed_cost": None}))


@pytest.mark.parametrize("vm_pu", [0.96, 1.05])
def test_an_impedance_share_is_pandapowers_and_is_no_shedding(vm_pu, scheduler):
    town = load(1, q_mvar=0.4, bus=2, impedance_share=0.6, shed_cost=500)
    spur = two_buses()
    spur["buses"].append({"name": 3})
    spur["lines"].append({"from": 1, "to": 3, "r_ohm": 1, "x_ohm": 1})
    own = case(1, "1h", spur, grid=pcc(100, bus=1, vm_pu=vm_pu), town=town)
    result = hf.solve(own, **EXACT)
    net = result.to_pandapower(0)
    net.load[["p_mw", "q_mvar", "const_z_p_percent", "const_z_q_percent"]] = 1, 0.4, 60, 60
    pp.runpp(net, numba=False, voltage_depend_loads=True)
    assert result.cost == pytest.approx(100 * net.res_ext_grid.p_mw[0], abs=0.01)
    assert hf.validate(own, pd.DataFrame({"grid.p_mw": [0]})).cost == pytest.approx(result.cost, abs=0.01)
    study = hf.outages(own, result, hours=1, line=(1, 3), scheduler=scheduler)
    assert study.table["unserved_power_mwh"].tolist() == pytest.approx([0], abs=1e-5)


def test_check_asset_passes_a_bank():
    check_asset(CapacitorBank(step_mvar=0.2, steps=2, cost_operation=1), prices={"reactive": [9, -9]})


def test_a_users_own_impedance_share_wins():
    class Mine(Load):
        impedance_share: float = 7

        def build(self, m):
            super().build(m)
            m.cost(self.impedance_share)

    result = hf.solve(case(1, "1h", two_buses(), grid=pcc(0, bus=1), town=Mine(bus=2, p_mw=1)))
    assert (result.cost, result.schedule["town.p_mw"].iloc[0]) == pytest.approx((7, -1))
