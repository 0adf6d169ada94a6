"""Reads what the flags name."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hubframe.case.case import Case, resolved
from hubframe.case.case_file import read_case
from hubframe.case.scenarios import find_scenario
from hubframe.errors import InputError, listing
from hubframe.io.files_read import note_read
from hubframe.io.yaml_file import parse_value


def assignments(flag: str, texts: Iterable[str]) -> dict[str, Any]:
    values = {}
    for text in texts:
        path, equals, value = text.partition("=")
        if not equals or not path.strip() or not value.strip():
            raise InputError(f"{flag} {text}: write it as NAME=VALUE.")
        values[path.strip()] = parse_value(value)
    return values


def case_of(options: Namespace) -> Case:
    values = assignments("--set", options.set)
    if options.sizes_from is not None and options.scenario is None:
        if planning := [path for path in values if path.startswith(("scenarios.", "risk"))]:
            raise InputError(
                f"--set {planning[0]}: --sizes-from leaves the scenarios out. Drop one, or give --scenario."
            )
        # Typical days need not fit the horizon that --set gives.
        values = {"scenarios": None, "risk": None} | values
    case = read_case(options.case, values)
    if options.scenario is not None:
        case = _scenario_with(case, options.scenario, values)
    if options.sizes_from is None:
        return case
    from hubframe.results import read_result

    note_read(Path(options.sizes_from) / "result.nc")
    case = case.with_sizes(read_result(options.sizes_from).sizes)
    again = {path: value for path, value in values.items() if path.startswith("sizing.") and path.endswith(".copies")}
    return case.with_values(again) if again else case


def _scenario_with(case: Case, name: str, values: Mapping[str, Any]) -> Case:
    """What the user sets wins over the scenario's own values. In a run of all scenarios, it does not."""
    again = {path: value for path, value in values.items() if not path.startswith(("scenarios", "risk"))}
    if both := [path for path in again if path in find_scenario(resolved(case), name).values]:
        print(
            f'Note: --set replaces the {listing(both, 4)} of scenario "{name}". A run of all scenarios keeps its own.',
            file=sys.stderr,
        )
    return case.scenario(name).with_values(again)


def schedule_of(options: Namespace, path: str) -> Any:
    """The path itself, or the scenario that --scenario names of a result that has several."""
    from hubframe.workflows.schedules.read import result_behind

    result = None if options.scenario is None else result_behind(path)
    return result.scenario(options.scenario) if result and "scenarios" in result.summary else path


def search_settings(options: Namespace) -> dict[str, Any]:
    names = ("gap", "time_limit", "threads", "solver", "verbose")
    return {name: getattr(options, name) for name in names if name in options}
