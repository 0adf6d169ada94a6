"""The commands that write a result folder, and the one that compares such folders."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import hubframe as hf
from hubframe.cli import FAILS_VALIDATION, INTERRUPTED
from hubframe.cli.inputs import assignments, case_of, schedule_of, search_settings
from hubframe.execution.checkpoints import Checkpoints
from hubframe.io.files_read import note_read
from hubframe.io.folder import claim_folder, write_files
from hubframe.io.spreadsheet import write_csv
from hubframe.results import RESULT_FILES, comparison_text, write_comparison


def run(options: Namespace) -> int:
    case = case_of(options)
    given = {name: getattr(options, name) for name in ("model", "window", "lookahead", "start_from", "at")}
    given["value_of_information"] = options.value_of_information
    if options.start_from_scenario is not None:
        if options.start_from is None:
            raise hf.InputError("--start-from-scenario names a scenario of an earlier result. Give it by --start-from.")
        given["start_from"] = hf.read_result(options.start_from).scenario(options.start_from_scenario)
    given |= search_settings(options) | {"measured": assignments("--measured", options.measured)}
    with claim_folder(options.out, _files(options)):
        code = deliver(options, lambda: hf.solve(case, checkpoints=options.out, **given))
        if options.window is not None:
            Checkpoints(options.out, "window").discard()
    return code


def validate(options: Namespace) -> int:
    case = case_of(options)
    _note_schedule(options)
    return deliver(options, lambda: hf.validate(case, schedule_of(options, options.schedule)))


def repair(options: Namespace) -> int:
    case = case_of(options)
    _note_schedule(options)
    return deliver(options, lambda: hf.repair(case, schedule_of(options, options.schedule), **search_settings(options)))


def _note_schedule(options: Namespace) -> None:
    """It is read later, but a clash with the output should be found before any work."""
    path = Path(options.schedule)
    note_read(path / "schedule.csv" if path.is_dir() else path)


def _files(options: Namespace) -> list[str]:
    return [name for name in RESULT_FILES if options.report or name != "report.html"]


def deliver(options: Namespace, work: Callable[[], hf.Result]) -> int:
    # The folder is claimed first, so that a long solve is not lost to one that cannot be written.
    with claim_folder(options.out, _files(options)):
        result = work()
        is_set_aside = result.summary["stopped_by"] == "interrupt" and (Path(options.out) / "result.nc").exists()
        folder = Path(options.out) / "interrupted" if is_set_aside else options.out
        result.write(folder, report=options.report)
    print(f"{result}\nWritten to {folder}")
    if is_set_aside:
        print(f"The search was interrupted, so the earlier result in {options.out} is kept.")
    return INTERRUPTED if is_set_aside else 0 if result.passed else FAILS_VALIDATION


def compare(options: Namespace) -> None:
    results = {folder: hf.read_result(folder) for folder in options.results}
    table = hf.compare(results)
    writers: dict[str, Callable[[Path], None]] = {
        "comparison.csv": lambda path: write_csv(table, path),
        "comparison.html": lambda path: write_comparison(results, path),
    }
    write_files(options.out, writers)
    print(f"{comparison_text(results)}\nWritten to {options.out}")
