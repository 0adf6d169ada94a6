"""Schedules a battery for a day on standard grids at 70 % load, and prints how far each schedule is from AC.

python benchmarks/standard_grids.py [GRID ...]

A grid is the name of a built-in network, or a SimBench code. The prices are synthetic.
"""

import argparse
import sys
import time
import warnings
from typing import Any

import numpy as np

import hubframe as hf
from hubframe.case.case import resolved

GRIDS = ("cigre_mv", "cigre_lv", "mv_oberrhein", "kerber_dorfnetz", "1-MV-rural--0-sw", "1-LV-semiurb4--0-sw")
LOAD_SHARE = 0.7


def battery_case(name: str, steps: int = 24) -> hf.Case:
    """A PCC at each supply, and a battery of a tenth of the load at the bus furthest from one, by impedance."""
    network = {"source": _simbench(name) if "--" in name else name, "load_profile": LOAD_SHARE}
    horizon = {"start": "2026-01-05 00:00", "step": f"{24 * 60 // steps}min", "steps": steps}
    case = hf.Case(time=horizon, network=network)
    grid = resolved(case).grid
    load_mw = sum(load.p_mw for load in grid.loads)
    price = 80 - 50 * np.cos(2 * np.pi * np.arange(steps) / steps)
    pccs = {
        f"grid_{bus}": {"type": "pcc", "bus": bus, "s_max_mva": 5 * load_mw, "price": price}
        for bus in grid.supply_buses
    }
    feeder = grid.feeder(grid.supply_buses)
    distance = np.zeros(len(feeder.node_names))
    for branch in np.argsort(feeder.child):
        distance[feeder.child[branch]] = distance[feeder.parent[branch]] + abs(feeder.impedance[branch])
    bus = max(feeder.node_of_bus, key=lambda bus: distance[feeder.node_of_bus[bus]])
    power = 0.1 * load_mw
    sizes = {"capacity_mwh": 4 * power, "charge_max_mw": power, "s_max_mva": 1.2 * power}
    return case.with_assets(**pccs, cell={"type": "battery", "bus": bus, "efficiency": 0.95, "soe_start": 0.5} | sizes)


def _simbench(code: str) -> Any:
    import simbench

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simbench.get_simbench_net(code)


def main(names: list[str]) -> int:
    print("| Grid | Buses | Passed | Status | Gap | Discharged MWh | Voltage error pu | Exchange error kVA | Seconds |")
    print("|---" * 9 + "|")
    failures = 0
    for name in names:
        try:
            case = battery_case(name)
            began = time.perf_counter()
            result = hf.solve(case)
        except hf.HubframeError as error:
            failures += 1
            print(f"| {name} | | {' '.join(str(error).split())} |")
            continue
        seconds, ac = time.perf_counter() - began, result.ac
        passed = result.passed and ac.max_voltage_error_pu <= 1e-4 and ac.max_exchange_error_mw <= 1e-3
        failures += not passed
        print(
            f"| {name} | {result.dataset.sizes['bus']} | {'yes' if passed else 'no'} | {result.status} "
            f"| {result.gap:.3%} | {result.schedule['cell.p_mw'].clip(lower=0).sum():.3g} "
            f"| {ac.max_voltage_error_pu:.1e} | {1000 * ac.max_exchange_error_mw:.2g} | {seconds:.1f} |",
            flush=True,
        )
    return int(failures > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grids", nargs="*", default=GRIDS, metavar="GRID")
    sys.exit(main(parser.parse_args().grids))
