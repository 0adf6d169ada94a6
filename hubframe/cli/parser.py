"""The commands and their flags. This module imports nothing heavy."""

import argparse
from typing import Any

from hubframe import __version__

MODELS = ("exact", "paper", "lindistflow", "copperplate")
SOLVERS = ("auto", "scip")
_EXIT_CODES = "Exit codes: 0 fine; 1 the schedule fails validation; 2 bad input; 3 no schedule."


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hubframe",
        description="Schedule multi-carrier microgrids, exact in AC and with a proven bound.",
        epilog=_EXIT_CODES,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hubframe {__version__}")
    commands: Any = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, handler: str, text: str) -> argparse.ArgumentParser:
        sub: argparse.ArgumentParser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        return sub

    init = command("init", "init:init", "write a starter case")
    init.add_argument("example", nargs="?", default="ieee33", help="which one (default: ieee33)")
    init.add_argument("folder", nargs="?", default=".", help="where to (default: here)")

    check = command("check", "check:check", "check a case or a bare network file, and run its base power flow")
    _case(check, "a case file, a network file or the name of a built-in network")
    check.add_argument("--json", action="store_true", help="print the figures as JSON")
    check.add_argument(
        "--plot", nargs="?", const="profiles.html", metavar="FILE", help="draw the profiles (default: profiles.html)"
    )

    run = command("run", "run:run", "schedule a case, check the schedule in AC and write the result folder")
    _case(run)
    _output(run, "result")
    _model(run)
    _search(run)
    _verbose(run)
    _windows(run)
    run.add_argument("--start-from", metavar="DIR", help="take the initial state from this earlier result")
    run.add_argument("--start-from-scenario", metavar="NAME", help="of that result's scenarios, the one that happened")
    run.add_argument("--at", metavar="TIME", help="with --start-from, begin at this time (default: the case's start)")
    run.add_argument(
        "--measured", action="append", default=[], metavar="NAME=VALUE", help="initial state: cell.energy_mwh=1.2"
    )
    run.add_argument(
        "--value-of-information", action="store_true", help="also solve for the mean, and with perfect foresight"
    )

    validate = command("validate", "run:validate", "check a schedule from anywhere against a case")
    _case(validate)
    validate.add_argument("schedule", help="a CSV, Excel or Parquet file with <asset>.<quantity> columns")
    _output(validate, "validation")

    repair = command("repair", "run:repair", "find the nearest schedule that holds in AC")
    _case(repair)
    repair.add_argument("schedule", help="as for validate")
    _output(repair, "repaired")
    _search(repair)
    _verbose(repair)

    compare = command("compare", "run:compare", "set results side by side, as a table and a page")
    compare.add_argument("results", nargs="+", metavar="DIR", help="result folders")
    compare.add_argument("--out", default="comparison", metavar="DIR", help="where to write (default: comparison)")

    sweep = command("sweep", "studies:sweep", "run a case over a grid or a table of changed values")
    _case(sweep)
    values = sweep.add_mutually_exclusive_group(required=True)
    values.add_argument(
        "--vary", action="append", metavar="PATH=VALUES", help="one axis of the grid: assets.cell.capacity_mwh=1,2,3"
    )
    values.add_argument("--table", metavar="FILE", help="a table with a column for each path and a row for each run")
    _output(sweep, "sweep", "study.html")
    _model(sweep)
    _search(sweep)
    _windows(sweep)
    _cluster(sweep)

    outages = command("outages", "studies:outages", "find what goes unserved if the grid or a line fails at each step")
    _case(outages)
    outages.add_argument("result", help="the result folder of that case")
    outages.add_argument("--hours", type=float, default=4, help="how long each fault lasts (default: 4)")
    outages.add_argument("--line", nargs=2, metavar="BUS", help="fault the line between these buses, not the grid")
    _output(outages, "outages", "study.html")
    _search(outages)
    _cluster(outages)

    stress = command("stress", "studies:stress", "find how often forecast errors make a schedule break a limit")
    _case(stress)
    stress.add_argument("result", help="the result folder of that case, or a schedule as for validate")
    stress.add_argument(
        "--error", action="append", required=True, metavar="PATH=SHARE", help="standard deviation: 'assets.*.p_mw=0.1'"
    )
    stress.add_argument("--samples", type=int, default=1000, metavar="N", help="draws (default: 1000)")
    stress.add_argument(
        "--correlation", type=float, default=0, metavar="SHARE", help="between assets' errors (default: 0)"
    )
    stress.add_argument(
        "--correlation-hours", type=float, default=0, metavar="HOURS", help="how long an error lasts (default: 0)"
    )
    stress.add_argument("--seed", type=int, default=0, help="of the draws (default: 0)")
    _output(stress, "stress", "study.html")

    types = command("types", "types:types", "list the asset types, or the fields of one")
    types.add_argument("type", nargs="?")
    types.add_argument("--markdown", action="store_true", help="print the reference as Markdown")
    _plugins(types)

    schema = command("schema", "schema:schema", "print the JSON Schema of a case file, for an editor")
    _plugins(schema)

    new_plugin = command("new-plugin", "new_plugin:new_plugin", "write a starter package for an asset type")
    new_plugin.add_argument("name", help="the new type's name, such as heat_pump")
    new_plugin.add_argument("folder", nargs="?", help="where to (default: a new folder here)")
    return parser


def _plugins(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plugin", action="append", metavar="FILE.py", help="run this file for its asset types")


def _case(parser: argparse.ArgumentParser, text: str = "the case file") -> None:
    parser.add_argument("case", help=text)
    _plugins(parser)
    parser.add_argument(
        "--set", action="append", default=[], metavar="PATH=VALUE", help="change a value: assets.cell.capacity_mwh=3"
    )
    parser.add_argument("--scenario", metavar="NAME", help="take this one of the scenarios, of the case and the result")
    parser.add_argument("--sizes-from", metavar="DIR", help="take the sizes that this result chose, and no scenarios")


def _output(parser: argparse.ArgumentParser, folder: str, page: str = "report.html") -> None:
    parser.add_argument("--out", default=folder, metavar="DIR", help=f"where to write (default: {folder})")
    parser.add_argument("--no-report", dest="report", action="store_false", help=f"leave out {page}")


def _model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", choices=MODELS, default="exact", help="the network model (default: exact)")


def _windows(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--window", metavar="DURATION", help="schedule this much at a time, such as 24h")
    parser.add_argument("--lookahead", metavar="DURATION", help="look this far past each window (default: 0h)")


def _cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _search(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gap", type=float, default=1e-3, help="stop at this proven gap (default: 0.001)")
    parser.add_argument(
        "--time-limit", type=float, default=120, metavar="SECONDS", help="for each search (default: 120)"
    )
    parser.add_argument("--threads", type=int, default=1, help="cores for each search (default: 1)")
    parser.add_argument(
        "--solver", choices=SOLVERS, default="auto", help="scip solves globally, and slowly (default: auto)"
    )


def _verbose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="print a line for each new schedule and bound")
