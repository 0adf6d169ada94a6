"""Validation on unbalanced feeders, against the closed form of a resistive line."""

import numpy as np
import pandas as pd
import pytest
from cases import case, pcc
from dss_feeders import PHASE_KV, far_voltage, feeder, line

import hubframe as hf


def fed(network, bus, p_mw=0.3):
    whole = case(1, network=network, grid=pcc(10, bus="A"), sun={"type": "pv", "bus": bus, "available_mw": p_mw})
    return hf.validate(whole, pd.DataFrame({"sun.p_mw": [p_mw]}))


def voltages(result, bus="22"):
    return result.buses.set_index("bus")["vm_ac_pu"][[f"{bus}.{phase}" for phase in (1, 2, 3)]].to_numpy()


@pytest.mark.parametrize(
    ("bus", "p_mw"), [(22.2, [0, 0.3, 0]), ("22.2.0", [0, 0.3, 0]), (22, [0.1] * 3), ("22.1.2.3", [0.1] * 3)]
)
def test_a_unit_feeds_its_phases(tmp_path, bus, p_mw):
    assert voltages(fed(feeder(tmp_path), bus)) == pytest.approx(far_voltage(np.array(p_mw)), abs=1e-6)


def test_a_unit_between_two_phases_sees_both_conductors(tmp_path):
    result = fed(feeder(tmp_path), "22.2.1")
    assert result.ac.losses_mwh == pytest.approx(8 * (0.3 / 10 / far_voltage(0.3, 8, 10)) ** 2, rel=1e-5)
    assert voltages(result)[2] == pytest.approx(1)


def test_voltage_unbalance_and_current_are_checked_by_node_and_conductor(tmp_path):
    rise = far_voltage(0.3) - 1
    network = feeder(tmp_path, "Edit Line.a_22 normamps=40\n", v_max_pu=1.03, unbalance_max_percent=1)
    result = fed(network, "22.2")
    found = {(own["element"], own["quantity"]): own["value"] for own in result.ac.violations}
    assert found == pytest.approx(
        {
            ("bus 22.2", "vm_pu"): 1 + rise,
            ("bus 22", "unbalance_percent"): 100 * rise / (3 + rise),
            ("line a_22, phase 2", "loading_percent"): 100 * 300 / PHASE_KV / (1 + rise) / 40,
        },
        rel=1e-4,
    )
    assert result.summary["ac"]["unbalance_percent"] == pytest.approx(100 * rise / (3 + rise), rel=1e-4)


def test_a_load_keeps_its_voltage_model(tmp_path):
    """It is a resistor of 100 / 3 / 0.4 ohms behind the line's 4."""
    result = fed(feeder(tmp_path, f"New Load.z bus1=22.1 phases=1 kv={PHASE_KV} kw=400 pf=1 model=2\n"), "22.3", 0)
    ohms = 100 / 3 / 0.4
    assert result.schedule["grid.p_mw"].iloc[0] == pytest.approx(100 / 3 / (ohms + 4), rel=1e-6)


def test_a_regulator_stays_where_the_file_puts_it(tmp_path):
    regulated = (
        "New Transformer.reg phases=3 buses=[22 r] kvs=[10 10] kvas=[50 50] xhl=0.0001 %loadloss=0.00001\n"
        "New RegControl.reg transformer=reg winding=2 vreg=105 band=0.8 ptratio=57.735\n"
    )
    idle, feeding = (fed(feeder(tmp_path, regulated), "r", p_mw) for p_mw in (0, 0.3))
    assert voltages(idle, "r") == pytest.approx(1.05, abs=1e-4) and feeding.passed
    assert voltages(feeding, "r") == pytest.approx(1.05 * far_voltage(0.1), abs=1e-4)
    assert any("Regulators" in note for note in feeding.summary["notes"])


def test_a_neutral_conductor_carries_the_current_back(tmp_path):
    matrices = "rmatrix=[2|0 2|0 0 2|0 0 0 2] xmatrix=[1e-4|0 1e-4|0 0 1e-4|0 0 0 1e-4] cmatrix=[0|0 0|0 0 0|0 0 0 0]"
    network = feeder(tmp_path, f"New Line.four phases=4 bus1=a.1.2.3.0 bus2=b.1.2.3.4 {matrices} length=1\n")
    assert voltages(fed(network, "b.1"), "b")[0] == pytest.approx(far_voltage(0.3), abs=1e-6)


def test_a_delta_bus_takes_no_single_phase(tmp_path):
    delta = (
        "New Transformer.t buses=[22 d] conns=[delta delta] kvs=[10 0.4] kvas=[1000 1000] xhl=0.01 %loadloss=0.001\n"
    )
    assert voltages(fed(feeder(tmp_path, delta), "d")) == pytest.approx([far_voltage(0.1)] * 3, abs=1e-5)
    with pytest.raises(hf.InputError, match="no neutral"):
        fed(feeder(tmp_path, delta), "d.1")


@pytest.mark.parametrize(("bus", "message"), [("b.2", "which has b.1"), ("22.1.1", "no place"), ("23", "no live bus")])
def test_a_wrong_place_is_named(tmp_path, bus, message):
    with pytest.raises(hf.InputError, match=message):
        fed(feeder(tmp_path, line("22.1", "b.1", more="phases=1").replace("22.1_b.1", "spur")), bus)


def test_a_step_without_a_power_flow_does_not_spoil_the_next(tmp_path):
    whole = case(
        2, network=feeder(tmp_path), grid=pcc(10, bus="a"), site={"type": "load", "bus": 22.1, "p_mw": [9, 0.2]}
    )
    result = hf.validate(whole, pd.DataFrame({"site.p_mw": [-9, -0.2]}))
    assert {own["time"][11:16] for own in result.ac.violations} == {"00:00"}
    assert result.buses["vm_ac_pu"].iloc[-3] == pytest.approx(far_voltage(-0.2), abs=1e-6)
