"""The other commands of examples/README.md give the right answers."""

import itertools
import logging
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import hubframe as hf


def test_the_kiln_fires_in_the_cheapest_hours(example):
    prices = [90, 40, 130, 120, 70, 60, 50, 110, 65, 55, 75, 150]
    plans = [[*range(a, a + 3), *range(b, b + 3)] for a, b in itertools.combinations(range(10), 2) if b >= a + 3]

    def cost(hours):
        # A firing gives up to 0.2 MW of heat, so the dryer's 0.15 MW needs gas only in the other hours.
        return sum(0.4 * price if hour in hours else 0.15 / 0.9 * 45 for hour, price in enumerate(prices))

    best, result = min(plans, key=cost), hf.read_result(example("kiln.py") / "kiln")
    assert result.cost == pytest.approx(cost(best))
    assert np.flatnonzero(result.schedule["kiln.p_mw"] < -0.39).tolist() == best


def test_on_the_windy_day_only_the_exact_model_holds(example, capsys):
    pytest.importorskip("matplotlib")
    folder = example("windy.py") / "windy"
    paper, exact = (hf.read_result(folder / model) for model in ("paper", "exact"))
    assert paper.buses.vm_pu.max() <= 1.05 + 1e-6 < 1.15 < paper.buses.vm_ac_pu.max()
    assert exact.passed
    assert exact.buses.vm_ac_pu.max() == pytest.approx(1.05, abs=1e-4)
    outside = (~paper.buses.vm_ac_pu.between(0.95 - 1e-4, 1.05 + 1e-4)).sum()
    assert re.findall(r"(\d+) bus-hours", capsys.readouterr().out) == [str(outside), "0"]
    assert (folder / "windy.png").read_bytes().startswith(b"\x89PNG")


def hill_voltage(schedule, step):
    """By pandapower, on a net that hubframe has not touched."""
    row, net = schedule.iloc[step], pp.create_empty_network()
    station, town, hill = pp.create_buses(net, 3, vn_kv=20)
    pp.create_ext_grid(net, station, vm_pu=1.02)
    pp.create_line(net, station, town, 4, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line(net, town, hill, 7, "48-AL1/8-ST1A 20.0")
    demand = 1.5 - 0.6 * np.cos(2 * np.pi * step / 24 - 0.5)
    pp.create_load(net, town, demand, 0.3 * demand)
    pp.create_sgen(net, hill, row["farm.p_mw"] + row["cell.p_mw"])
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu[hill]


def test_the_python_feeder_curtails_just_enough(example, capsys):
    result = hf.read_result(example("python_feeder.py") / "feeder")
    printed = capsys.readouterr().out
    assert result.passed
    assert hill_voltage(result.schedule, int(re.search(r"in step (\d+)", printed)[1])) == pytest.approx(1.05, abs=1e-4)
    # The inverter can win back no more than the curtailed wind is worth, and the losses.
    price = 80 - 40 * np.cos(2 * np.pi * np.arange(24) / 24 - 1)
    most = result.schedule["farm.curtailed_mw"] @ price + 120 * result.ac.losses_mwh
    assert 0 < float(re.search(r"would save (\S+)", printed)[1]) < most


def test_the_pypsa_dispatch_fails_in_ac_and_is_repaired(example, capsys):
    pytest.importorskip("pypsa")
    try:
        # PyPSA's own power flow fails under copy-on-write.
        with pd.option_context("mode.copy_on_write", False):
            folder = example("pypsa_round_trip.py") / "pypsa"
    finally:
        logging.disable(logging.NOTSET)
    checked, repaired = (hf.read_result(folder / name) for name in ("checked", "repaired"))
    worst = int(checked.dataset["vm_ac_pu"].max("bus").argmax("time"))
    assert not checked.passed
    assert hill_voltage(checked.schedule, worst) == pytest.approx(checked.ac.v_max_pu, abs=1e-6)
    assert repaired.passed
    assert hill_voltage(repaired.schedule, worst) == pytest.approx(1.05, abs=1e-4)
    assert "Highest voltage in PyPSA's power flow: 1.050 pu" in capsys.readouterr().out
