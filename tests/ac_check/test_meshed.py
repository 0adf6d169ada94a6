"""Networks that can be validated, and not scheduled. pandapower on the original net gives each value."""

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from cases import battery, case, pcc
from enumeration import solved

import hubframe as hf


def meshed():
    net = pandapower.networks.case33bw()
    net.line["in_service"] = True
    return net


def loop_through_phase_shifters():
    net = pandapower.networks.create_cigre_network_mv()
    net.switch["closed"] = True
    net.trafo["shift_degree"] = [150, 148]
    return net


def two_supplies():
    net = pandapower.networks.case33bw()
    pp.create_ext_grid(net, 17, 0.98, va_degree=-1)
    return net


def three_windings(opened=None):
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_load(net, 1, 12, 4)
    if opened:
        pp.create_switch(net, 2, 0, "t3", closed=False)
    else:
        pp.create_load(net, 2, 20, 5)
    return net


@pytest.mark.parametrize(
    ("make", "refusal"),
    [
        (meshed, "5 loops"),
        (loop_through_phase_shifters, "loops"),
        (two_supplies, "both have a supply"),
        (three_windings, "three-winding transformers"),
        (lambda: three_windings(opened=True), "three-winding transformers"),
        (pandapower.networks.case9, "voltage-controlled generators"),
    ],
)
def test_it_is_validated_as_pandapower_solves_it_and_never_scheduled(make, refusal, tmp_path):
    net = make()
    supplies = {f"grid{at}": pcc(100, bus=int(bus), s_max_mva=900) for at, bus in net.ext_grid.bus.items()}
    own = case(2, "1h", {"source": net}, cell=battery(bus=1, efficiency=1), **supplies)
    plan = pd.DataFrame({"cell.p_mw": [-0.5, 0.5]})
    result = hf.validate(own, plan)
    pp.create_sgen(net, 1, 0.5)
    expected = solved(net)
    voltages = expected.res_bus.vm_pu.dropna()
    assert result.dataset["vm_ac_pu"].values[1].tolist() == pytest.approx(voltages.tolist(), abs=1e-7)
    assert result.schedule.filter(regex=r"grid\d.p_mw").iloc[1].tolist() == pytest.approx(
        expected.res_ext_grid.p_mw.tolist(), abs=1e-5
    )
    assert result.schedule.filter(regex=r"^gen_\d.q_mvar").iloc[1].tolist() == pytest.approx(
        expected.res_gen.q_mvar.tolist(), abs=1e-5
    )
    assert result.dataset["losses_mw"].values[1] == pytest.approx(-expected.res_bus.p_mw.sum(), abs=1e-5)
    assert not result.summary["broken_rules"]
    result.write(tmp_path / "out")
    again = hf.read_result(tmp_path / "out").to_pandapower(1)
    assert again.res_bus.vm_pu.dropna().tolist() == pytest.approx(voltages.tolist(), abs=1e-7)
    for refused in (lambda: hf.solve(own), lambda: hf.solve(own, window="1h"), lambda: hf.repair(own, plan)):
        with pytest.raises(hf.InputError, match=f"{refusal}.*can be validated"):
            refused()


def test_switches_make_a_meshed_network_schedulable():
    ties = [[20, 7], [8, 14], [11, 21], [17, 32], [24, 28]]
    result = hf.solve(case(1, "1h", {"source": meshed(), "switchable": ties}, grid=pcc(100, bus=0)))
    assert result.passed
    assert result.ac.losses_mwh == pytest.approx(0.202677, abs=1e-6)
