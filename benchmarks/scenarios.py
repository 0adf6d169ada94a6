"""The paper's day with scenarios of its wind, with sizing, and under a stress test. All profiles are synthetic.

python benchmarks/scenarios.py [--counts 10 50]
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from variants import write_variant

import hubframe as hf


def with_wind(day: hf.Case, forecasts: dict[str, np.ndarray], count: int) -> hf.Case:
    """From 55 % to 145 % of the forecast."""
    scenarios = {
        f"wind_{at}": {"values": {path: share * values for path, values in forecasts.items()}}
        for at, share in enumerate(np.linspace(0.55, 1.45, count))
    }
    return day.with_values({"scenarios": scenarios})


def rows(day: hf.Case, certain: hf.Result, counts: list[int]) -> Iterator[tuple[str, hf.Case]]:
    profiles = certain.dataset["profile"].to_pandas()
    forecasts = {f"assets.{name}": profiles[name].to_numpy() for name in profiles if name.endswith(".available_mw")}
    few = with_wind(day, forecasts, min(counts))
    sizing = {name: {"max": 5, "cost_per_year": 20_000} for name, own in day.assets.items() if own.type == "battery"}
    yield "Its batteries sized", day.with_values({"sizing": sizing})
    yield f"{min(counts)} scenarios", few
    yield f"{min(counts)} scenarios, half the weight on CVaR", few.with_values({"risk.weight": 0.5, "risk.level": 0.8})
    yield f"{min(counts)} scenarios, batteries sized", few.with_values({"sizing": sizing})
    for count in sorted(counts)[1:]:
        yield f"{count} scenarios", with_wind(day, forecasts, count)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--counts", nargs="+", type=int, default=[10, 50], help="of scenarios (default: 10 50)")
    counts = parser.parse_args().counts
    with tempfile.TemporaryDirectory() as folder:
        return measure(hf.read_case(write_variant("case3", Path(folder) / "case3")), counts)


def measure(day: hf.Case, counts: list[int]) -> int:
    certain, began = hf.solve(day, progress=False), time.perf_counter()
    study = hf.stress(day, certain, {"network.load_profile": 0.05, "assets.*.available_mw": 0.2}, progress=False)
    print(f"1,000 draws: {time.perf_counter() - began:.1f} s\n")
    holds = bool(study.table["rechecked"].all())
    print("| Case | Seconds | Of that, the search | Cost | Gap | Peak MB so far |\n" + "|---" * 6 + "|")
    for title, case in rows(day, certain, counts):
        began = time.perf_counter()
        result = hf.solve(case, time_limit=600, progress=False)
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        figures = f"{result.summary['timings']['solve']:.1f} | {result.cost:,.2f} | {result.gap:.3%} | {peak:,.0f}"
        print(f"| {title} | {seconds:.1f} | {figures} |", flush=True)
        holds &= result.passed
    return int(not holds)


if __name__ == "__main__":
    raise SystemExit(main())
