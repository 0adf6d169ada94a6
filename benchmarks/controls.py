"""Switches and taps as decisions: reconfiguration for least losses, and a SimBench day with its taps free.

python benchmarks/controls.py [--case118 case118zh.m]

The 118-bus feeder is a MATPOWER case that is not kept here.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from simbench_cases import DAYS, write_day

import hubframe as hf

Row = tuple[str, hf.Case, float, float]
"""A title, the case, the gap and the time limit."""


def least_losses(source: str) -> hf.Case:
    return hf.Case(
        time={"start": "2026-01-05 00:00", "step": "1h", "steps": 1},
        network={"source": source, "v_min_pu": 0.9, "v_max_pu": 1.05, "switchable": "all"},
        assets={"grid": {"type": "pcc", "bus": 1, "s_max_mva": 50, "price": 1000}},
    )


def rows(case118: str | None) -> Iterator[Row]:
    yield "33 buses, every line switchable", least_losses("ieee33"), 5e-5, 60
    if case118:
        yield "118 buses, every line switchable", least_losses(case118), 5e-5, 120
    with tempfile.TemporaryDirectory() as folder:
        day = hf.read_case(write_day(DAYS["mv_summer"], Path(folder)))
        taps = {f"tap_{hv}": {"type": "tap_changer", "between": [hv, lv]} for hv, lv in ((0, 2), (1, 3))}
        yield "mv_summer, taps fixed", day, 1e-3, 60
        yield "mv_summer, taps free", day.with_assets(**taps), 1e-3, 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case118", metavar="FILE", help="the path of case118zh.m")
    print("| Case | Seconds | Best schedule after s | Cost | Gap | Losses MWh | Holds in AC |\n" + "|---" * 7 + "|")
    holds = True
    for title, case, gap, time_limit in rows(parser.parse_args().case118):
        began = time.perf_counter()
        result = hf.solve(case, gap=gap, time_limit=time_limit, progress=False)
        seconds, log = time.perf_counter() - began, result.summary["log"]
        found = next(entry["seconds"] for entry in log if entry["cost"] == log[-1]["cost"])
        figures = f"{result.cost:,.2f} | {result.gap:.3%} | {result.ac.losses_mwh:.6f} | {result.passed}"
        print(f"| {title} | {seconds:.1f} | {found:.1f} | {figures} |", flush=True)
        holds &= result.passed
    return int(not holds)


if __name__ == "__main__":
    raise SystemExit(main())
