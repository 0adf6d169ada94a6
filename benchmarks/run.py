"""Runs hubframe and its peers side by side, each measurement in a fresh process, and prints Markdown tables.

python benchmarks/run.py
python benchmarks/run.py case3 windy my/case.yaml --tools hubframe pypsa --repeats 5 --markdown table.md
"""

import argparse
import importlib.metadata
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simbench_cases import DAYS as SIMBENCH_DAYS
from variants import VARIANTS, find_variant, write_variant

Figures = dict[str, Any]

DAYS = ("case3", "windy", "negative_prices", "export_cap", "summer", "week", "quarter_hours")
FEEDERS = ("lv129", "mv_winter", "mv_summer", "mv_chp", "mv_negative", "lv15_negative")
ROWS = (*DAYS, "synthetic141", "synthetic533", *FEEDERS, "scaling", "commands")
TOOLS = {"hubframe": "hubframe", "pypsa": "PyPSA", "scip": "SCIP"}
PACKAGES = {"pypsa": "pypsa", "scip": "pyscipopt"}
PHASES = ("import", "read", "build", "solve", "validate", "write")
SCALING = {
    "steps": ("case3", "ten_days"),
    "buses": ("synthetic33", "synthetic330"),
    "units": ("case3", "tenfold_units"),
}
QUICK_LOOKS = {"summer": 5.0}
"""Cases that hubframe also runs with a short time limit, in seconds."""
LEGEND = (
    "Seconds are build + solve + validate, from the case in memory; for SCIP, its search alone. "
    "`>` marks a search that hit its time limit. The ratio is hubframe's time over that tool's. "
    "`First s` is the time from the start of the search to its first schedule. "
    "PyPSA's cost and gap are those of its lossless model, and its violations come from its own power flow. "
    "SCIP's memory includes hubframe, which writes its problem."
)


def spawn(*arguments: str | Path) -> Figures:
    """Run Python with these arguments. A child's peak starts at its parent's, so this process imports nothing large."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        began = time.perf_counter()
        with subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=output) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if code := os.waitstatus_to_exitcode(status):
            output.seek(0)
            return {"failed": (output.read().strip().splitlines() or [f"exit code {code}"])[-1]}
    return {"total": seconds, "peak_mb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6}


@dataclass
class Bench:
    options: argparse.Namespace
    scratch: Path
    failures: int = 0

    def case_file(self, row: str) -> Path:
        if row in SIMBENCH_DAYS:
            made = spawn(Path(__file__).with_name("simbench_cases.py"), row, self.scratch / row)
            if "failed" in made:
                sys.exit(f"{row} could not be made: {made['failed']}. Install hubframe[peers].")
            return self.scratch / row / "case.yaml"
        return write_variant(row, self.scratch / row) if find_variant(row) else Path(row)

    def measure(self, task: str, case: Path, time_limit: float | None = None) -> Figures:
        options, path = self.options, self.scratch / "job.json"
        job = {"task": task, "case": str(case), "folder": str(self.scratch), "gap": options.gap}
        job |= {"threads": options.threads, "time_limit": time_limit or options.time_limit}
        path.write_text(json.dumps(job), encoding="utf-8")
        figures = spawn(Path(__file__).with_name("measure.py"), path)
        return figures if "failed" in figures else figures | json.loads(path.read_text(encoding="utf-8"))

    def medians(self, subject: str, runs: dict[str, Callable[[], Figures]]) -> dict[str, Figures]:
        """The runs take turns, so that a busy spell on the machine hits them alike. SCIP runs once."""
        samples: dict[str, list[Figures]] = {label: [] for label in runs}
        for repeat in range(self.options.repeats):
            for label, run in runs.items():
                if repeat == 0 or label != TOOLS["scip"]:
                    print(f"{subject}: {label}, run {repeat + 1}", file=sys.stderr)
                    samples[label].append(run())
        found = {label: median(taken) for label, taken in samples.items()}
        self.failures += sum("failed" in figures for figures in found.values())
        return found

    def side_by_side(self, row: str) -> dict[str, Figures]:
        case, tools, runs = self.case_file(row), self.options.tools, {}
        if "hubframe" in tools:
            runs["hubframe"] = partial(self.measure, "hubframe", case)
            if limit := QUICK_LOOKS.get(row if find_variant(row) else case.stem):
                runs[f"hubframe, {limit:g} s limit"] = partial(self.measure, "hubframe", case, limit)
        if "pypsa" in tools:
            exported = self.measure("export", case)
            runs[TOOLS["pypsa"]] = exported.copy if "failed" in exported else partial(self.measure, "pypsa", case)
        if "scip" in tools:
            runs[TOOLS["scip"]] = partial(self.measure, "scip", case, self.options.scip_limit)
        return self.medians(row, runs)

    def scaling(self) -> dict[str, Figures]:
        names = dict.fromkeys(name for pair in SCALING.values() for name in pair)
        return self.medians("scaling", {name: partial(self.measure, "build", self.case_file(name)) for name in names})

    def commands(self) -> dict[str, Figures]:
        run = ("run", self.case_file("case3"), "--out", self.scratch / "out", "--threads", str(self.options.threads))
        commands = {"hubframe run, on case3": run, "hubframe --help": ("--help",)}
        return self.medians("commands", {k: partial(spawn, "-m", "hubframe", *rest) for k, rest in commands.items()})


def median(samples: list[Figures]) -> Figures:
    """Of each figure; but the most violations, and any failure."""
    if faulty := [sample for sample in samples if "failed" in sample or "skipped" in sample]:
        return faulty[0]
    known = {key: [sample[key] for sample in samples if sample.get(key) is not None] for key in samples[0]}
    return {key: (max if key == "violations" else statistics.median)(values) for key, values in known.items() if values}


def cell(figures: Figures, key: str, form: str) -> str:
    return format(figures[key], form) if key in figures else ""


def ratio(over: Figures, under: Figures, key: str) -> str:
    return f"{over[key] / under[key]:.3g}" if key in over and key in under else ""


def seconds(figures: Figures) -> str:
    if "total" not in figures or "skipped" in figures:
        return figures.get("skipped") or f"failed: {figures['failed']}"
    return "> " * bool(figures.get("unfinished")) + cell(figures, "total", ".2f")


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [[text.replace("|", r"\|") for text in line] for line in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def comparison_tables(cases: dict[str, dict[str, Figures]]) -> Iterator[str]:
    rows, phases = [], []
    for case, tools in cases.items():
        for tool, figures in tools.items():
            if "failed" in figures or "skipped" in figures:
                rows.append([case, tool, seconds(figures), *[""] * 6])
                continue
            share = "" if tool.startswith("hubframe") else ratio(tools.get("hubframe", {}), figures, "total")
            rows.append(
                [
                    *(case, tool, seconds(figures), "< " * bool(share and figures.get("unfinished")) + share),
                    *(cell(figures, "peak_mb", ".0f"), cell(figures, "cost", ",.2f") or "no schedule"),
                    *(cell(figures, "gap", ".3%"), cell(figures, "violations", "d"), cell(figures, "first", ".2f")),
                ]
            )
            phases.append([case, tool, *(cell(figures, phase, ".2f") for phase in PHASES)])
    yield table(["Case", "Tool", "Seconds", "Ratio", "Peak MB", "Cost", "Gap", "AC violations", "First s"], rows)
    yield LEGEND
    yield table(["Case", "Tool", *(f"{phase.title()} s" for phase in PHASES)], phases)


def scaling_table(builds: dict[str, Figures]) -> str:
    rows = []
    for what, names in SCALING.items():
        base, large = (builds[name] for name in names)
        row = [what, " → ".join(names), f"{seconds(base)} → {seconds(large)}", ratio(large, base, "total")]
        row += [f"{cell(base, 'build_mb', '.1f')} → {cell(large, 'build_mb', '.1f')}", ratio(large, base, "build_mb")]
        rows.append([*row, ratio(large, base, "columns"), cell(large, "peak_mb", ".0f")])
    return table(
        ["Ten times the", "Cases", "Build s", "Ratio", "Build MB", "Ratio", "Variables ratio", "Peak MB"], rows
    )


def conditions(options: argparse.Namespace) -> str:
    packages = [
        "hubframe",
        "highspy",
        "clarabel",
        "pandapower",
        *(PACKAGES[tool] for tool in options.tools if tool in PACKAGES),
    ]
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    return (
        f"Medians of {options.repeats} (SCIP runs once); gap {options.gap:.2%}; threads {options.threads}. "
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"{versions}."
    )


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    choices = f"{', '.join([*VARIANTS, *SIMBENCH_DAYS])}, synthetic<buses>, scaling, commands, or a case file"
    parser.add_argument("rows", nargs="*", default=ROWS, metavar="ROW", help=choices)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, help="default: those that are installed")
    parser.add_argument("--repeats", type=int, default=3, help="default: 3")
    parser.add_argument("--threads", type=int, default=1, help="for hubframe and PyPSA (default: 1)")
    parser.add_argument("--gap", type=float, default=1e-3, help="for every tool (default: 0.001)")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds, for hubframe and PyPSA (default: 120)")
    parser.add_argument("--scip-limit", type=float, default=120, help="seconds (default: 120)")
    parser.add_argument("--markdown", type=Path, metavar="FILE", help="also write the tables here")
    options = parser.parse_args(arguments)
    for row in options.rows:
        if not (row in ROWS or row in SIMBENCH_DAYS or find_variant(row) or Path(row).is_file()):
            parser.error(f'there is no row or file "{row}". Choose from {choices}.')
    if min(options.repeats, options.threads, options.time_limit, options.scip_limit) <= 0:
        parser.error("repeats, threads and time limits must be above 0.")
    missing = [tool for tool in options.tools or TOOLS if tool in PACKAGES and not find_spec(PACKAGES[tool])]
    if missing:
        print(f"Left out, as not installed: {', '.join(missing)}. Install hubframe[peers].", file=sys.stderr)
    options.tools = [tool for tool in options.tools or TOOLS if tool not in missing]
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    parts = [conditions(options)]
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        if cases := {row: bench.side_by_side(row) for row in options.rows if row not in ("scaling", "commands")}:
            parts += comparison_tables(cases)
        if "scaling" in options.rows:
            parts.append(scaling_table(bench.scaling()))
        if "commands" in options.rows:
            rows = [[name, seconds(found), cell(found, "peak_mb", ".0f")] for name, found in bench.commands().items()]
            parts.append(table(["Whole command", "Seconds", "Peak MB"], rows))
    print(text := "\n\n".join(parts))
    if options.markdown:
        options.markdown.parent.mkdir(parents=True, exist_ok=True)
        options.markdown.write_text(text + "\n", encoding="utf-8")
    return int(bench.failures > 0)


if __name__ == "__main__":
    sys.exit(main())
