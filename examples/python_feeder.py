"""Assembles a small feeder in Python, schedules it and opens one step in pandapower. All data are synthetic.

python examples/python_feeder.py out/feeder
"""

import argparse
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from hubframe_plugins import PCC, Battery, Load, WindTurbine

import hubframe as hf

TIME = hf.Time(start="2026-01-05 00:00", zone="UTC", step="1h", steps=24)
_ANGLE = 2 * np.pi * np.arange(24) / 24
PRICE = pd.Series(80 - 40 * np.cos(_ANGLE - 1), TIME.index)
DEMAND_MW = pd.Series(1.5 - 0.6 * np.cos(_ANGLE - 0.5), TIME.index)
WIND_MW = pd.Series(2.4 + 2 * np.cos(_ANGLE - 0.8), TIME.index)


def make_case() -> hf.Case:
    """A town, and a wind farm with a battery at the end of a long 20 kV line."""
    net = pp.create_empty_network()
    station, town, hill = (pp.create_bus(net, vn_kv=20, name=name) for name in ("station", "town", "hill"))
    pp.create_ext_grid(net, station, vm_pu=1.02)
    pp.create_line(net, station, town, length_km=4, std_type="NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line(net, town, hill, length_km=7, std_type="48-AL1/8-ST1A 20.0")
    return hf.Case(
        time=TIME,
        network=hf.Network(source=net, v_min_pu=0.95, v_max_pu=1.05),
        assets={
            "grid": PCC(bus="station", s_max_mva=8, price=PRICE),
            "town": Load(bus="town", p_mw=DEMAND_MW, q_mvar=0.3 * DEMAND_MW),
            "farm": WindTurbine(bus="hill", available_mw=WIND_MW),
            "cell": Battery(bus="hill", capacity_mwh=2, charge_max_mw=1, efficiency=0.95, soe_start=0.5),
        },
    )


def main(folder: Path) -> None:
    case = make_case()
    result = hf.solve(case)
    result.write(folder)
    print(result)

    step = int(result.schedule["farm.curtailed_mw"].argmax())
    print(f"\nThe buses in step {step}, when most wind is curtailed:\n{result.to_pandapower(step).res_bus.round(4)}")

    with_inverter = hf.solve(case.with_values({"assets.cell.s_max_mva": 1.5}))
    print(f"\nAn inverter that can absorb reactive power would save {result.cost - with_inverter.cost:.2f} a day.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write")
    main(parser.parse_args().folder)
