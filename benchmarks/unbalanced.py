"""A day of hours on the IEEE 123-node feeder, with ten solar units and three batteries. The profiles are synthetic.

python benchmarks/unbalanced.py IEEE123Master.dss

The feeder comes with OpenDSS, and is not kept here.
"""

import argparse
import time

import numpy as np

import hubframe as hf

SOLAR = ("100.3", "112.1", "22.2", "31.3", "42.1", "46.1", "68.1", "79.1", "87.2", "90.2")
STORES = ("76", "48", "22.2")


def day(source: str) -> hf.Case:
    hour = np.arange(24)
    sun, evening = np.sin((hour - 6) / 12 * np.pi).clip(0), np.sin((hour - 13) / 12 * np.pi)
    solar = {"type": "pv", "available_mw": 0.8 * sun, "s_max_mva": 0.8}
    store = {"type": "battery", "capacity_mwh": 1, "charge_max_mw": 0.3, "s_max_mva": 0.35}
    store |= {"efficiency": 0.95, "soe_start": 0.5}
    return hf.Case(
        time={"start": "2026-06-01 00:00", "step": "1h", "steps": 24},
        network={"source": source, "v_min_pu": 0.95, "v_max_pu": 1.06, "load_profile": 0.65 + 0.25 * evening},
        assets={"grid": {"type": "pcc", "bus": "150", "s_max_mva": 10, "price": 80 + 50 * evening}}
        | {f"sun_{bus}": solar | {"bus": bus} for bus in SOLAR}
        | {f"store_{bus}": store | {"bus": bus} for bus in STORES},
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("master", help="the path of IEEE123Master.dss")
    case, holds = day(parser.parse_args().master), True
    print("| Case | Seconds | Cost | Holds in AC |\n" + "|---" * 4 + "|")
    for title, own in (("As it is", case), ("Every load may be shed", case.with_values({"network.shed_cost": 1000}))):
        began = time.perf_counter()
        result = hf.solve(own, progress=False)
        print(f"| {title} | {time.perf_counter() - began:.1f} | {result.cost:,.2f} | {result.passed} |", flush=True)
        holds &= result.passed
    return int(not holds)


if __name__ == "__main__":
    raise SystemExit(main())
