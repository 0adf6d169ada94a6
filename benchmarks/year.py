"""A synthetic year of hours on 33 buses, scheduled in windows by the real command, and then validated.

python benchmarks/year.py [--days 365] [--no-seasons] [--gap 0.001] [--keep DIR]

Its summer windows take several times as long to search as its winter ones, with which it starts and ends.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import mean

from variants import VARIANTS, Case, Profiles, more_days, write_variant

# By how much each profile is lower in July than in January, the starter's month.
_SUMMER_DROP = {"price": 0.3, "load_factor": 0.25, "wind_mw": 0.3, "heat_mw": 0.7, "dual_mw": 0.5}


def year(case: Case, profiles: Profiles, days: int, seasons: bool) -> None:
    more_days(case, profiles, days)
    for column, drop in _SUMMER_DROP.items() if seasons else ():
        profiles[column] = [
            round(value * (1 - drop * math.sin(math.pi * hour / 8760) ** 2), 4)
            for hour, value in enumerate(profiles[column])
        ]
    # The stamps are written evenly spaced, with no change of clocks.
    case["time"]["zone"] = "UTC"


def command(*arguments: object, watch: Callable[[], None] = lambda: None) -> str:
    """Run hubframe, and say how much time and memory it took."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "hubframe", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        watch()
        time.sleep(0.25)
    process.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    if process.returncode not in (0, 1):
        sys.exit(f"hubframe {arguments[0]} ended with code {process.returncode}.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    seconds = f"{time.perf_counter() - began:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU)"
    return f"{seconds}, peak memory {megabytes:.0f} MB"


def verdict(folder: Path) -> str:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    ac = "holds in AC" if summary["ac"]["passed"] else f"FAILS in AC, {len(summary['ac']['violations'])} violations"
    return f"{ac}, cost {summary['cost']:,.2f}, report {(folder / 'report.html').stat().st_size / 1e6:.1f} MB"


def measure(days: int, seasons: bool, gap: float, folder: Path) -> None:
    VARIANTS["year"] = partial(year, days=days, seasons=seasons)
    case, result, checked = write_variant("year", folder), folder / "result", folder / "validation"
    saved: dict[str, float] = {}

    def note_saved_windows() -> None:
        with suppress(FileNotFoundError):
            for file in os.scandir(result / ".hubframe-pieces"):
                if file.name.endswith(".npz") and file.name not in saved:
                    saved[file.name] = file.stat().st_mtime

    flags = f"--window 24h --lookahead 12h --gap {gap:g}"
    print(f"{days} days of hours on 33 buses, {'with seasons' if seasons else 'all of winter'}: {flags}", flush=True)
    took = command("run", case, *flags.split(), "--out", result, watch=note_saved_windows)
    print(f"run       {took}; {verdict(result)}")
    if seconds := [after - before for before, after in pairwise(sorted(saved.values()))]:
        tenth = max(len(seconds) // 10, 1)
        print(
            f"a window  {mean(seconds[:tenth]):.2f} s in the first tenth, {mean(seconds[-tenth:]):.2f} s in the last, "
            f"{mean(seconds):.2f} s on average, {max(seconds):.2f} s at most",
            flush=True,
        )
    took = command("validate", case, result / "schedule.csv", "--out", checked)
    print(f"validate  {took}; {verdict(checked)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365, help="2 or more (default: 365)")
    parser.add_argument("--no-seasons", dest="seasons", action="store_false", help="vary winter days only")
    parser.add_argument("--gap", type=float, default=1e-3, help="for each window (default: 0.001)")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the case and its results in this new folder")
    options = parser.parse_args()
    if options.days < 2:
        parser.error("--days must be 2 or more.")
    if options.keep is not None and options.keep.exists():
        parser.error(f"{options.keep} exists. Give --keep a new folder, so that the run cannot resume an earlier one.")
    with tempfile.TemporaryDirectory() as scratch:
        measure(options.days, options.seasons, options.gap, options.keep or Path(scratch))


if __name__ == "__main__":
    main()
