"""One sweep of the 33-bus starter on one worker and on two, by the real command, start-up included.

python benchmarks/workers.py [--runs 40]
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from variants import write_variant


def sweep(case: Path, runs: int, workers: int) -> tuple[float, list[str]]:
    """The seconds it took, and the costs."""
    sizes, out = ",".join(f"{1 + run / 20:g}" for run in range(runs)), case.with_name(f"on_{workers}")
    flags = ["--vary", f"assets.battery_26.capacity_mwh={sizes}", "--workers", str(workers), "--out", str(out)]
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hubframe", "sweep", case, *flags], check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - began
    rows = list(csv.DictReader((out / "study.csv").read_text(encoding="utf-8-sig").splitlines()))
    holding = sum(row["passed"] == "True" for row in rows)
    print(f"{workers} worker{'s' * (workers > 1)}: {seconds:.1f} s, {holding} of {runs} runs hold in AC", flush=True)
    return seconds, [row["cost"] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40, help="(default: 40)")
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        case = write_variant("case3", Path(scratch))
        (one, costs), (two, again) = (sweep(case, runs, workers) for workers in (1, 2))
    print(f"Two workers are {one / two:.2f} times as fast; the costs {'are the same' if costs == again else 'DIFFER'}.")


if __name__ == "__main__":
    main()
