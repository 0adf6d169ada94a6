import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from standard_grids import battery_case

import hubframe as hf

# 2 MW through 0.02 pu of resistance arrive at V = (1 + sqrt(0.84)) / 2, so 2 / V = 2.0871 MW are bought.
TWO_BUSES = """format: 1
time: {start: 2026-01-05 00:00, steps: 1}
network: {vn_kv: 10, lines: [{from: 1, to: 2, r_ohm: 2, x_ohm: 0.001}]}
assets:
  grid: {type: pcc, bus: 1, s_max_mva: 5, price: 10}
  site: {type: load, bus: 2, p_mw: 2}
"""


def test_a_battery_on_cigre_mv_at_70_percent_load():
    case = battery_case("cigre_mv", steps=4)
    result = hf.solve(case)
    assert result.ac.passed
    assert result.ac.max_voltage_error_pu <= 1e-4
    assert result.ac.max_exchange_error_mw <= 1e-3
    # The price is lowest in the first step and highest in the third.
    cheap, _, dear, _ = result.schedule["cell.p_mw"]
    assert cheap < -0.5 < 0.5 < dear

    net, row = pandapower.networks.create_cigre_network_mv(), result.schedule.iloc[2]
    net.load.scaling = 0.7
    pp.create_sgen(net, int(case.assets["cell"].bus), row["cell.p_mw"], row["cell.q_mvar"])
    pp.runpp(net, numba=False)
    assert result.dataset["vm_pu"].isel(time=2).values == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-4)
    assert row["grid_0.p_mw"] == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=1e-3)


@pytest.mark.skipif(sys.platform == "win32", reason="the benchmark reads peak memory from wait4")
def test_the_benchmark_measures_a_row(tmp_path):
    (tmp_path / "small.yaml").write_text(TWO_BUSES)
    script = Path(__file__).parents[2] / "benchmarks/run.py"
    command = [sys.executable, script, "small.yaml", "--tools", "hubframe", "--repeats", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    head, _, row = [map(str.strip, line.split("|")) for line in done.stdout.splitlines() if line.startswith("|")][:3]
    figures = dict(zip(head, row, strict=True))
    assert [figures[key] for key in ("Case", "Tool", "Cost", "AC violations")] == [
        "small.yaml",
        "hubframe",
        "20.87",
        "0",
    ]
    assert float(figures["Peak MB"]) > 0
