"""`hubframe sweep`, `hubframe outages` and `hubframe stress`."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hubframe as hf
from hubframe.cli import FAILS_VALIDATION, NO_SCHEDULE
from hubframe.cli.inputs import assignments, case_of, schedule_of, search_settings
from hubframe.execution.checkpoints import Checkpoints, Kind
from hubframe.io.files_read import note_read
from hubframe.io.folder import claim_folder
from hubframe.io.yaml_file import parse_value
from hubframe.studies.study import SOLVED, STUDY_FILES


def sweep(options: Namespace) -> int:
    if options.table is not None:
        note_read(Path(options.table))
    case, values = case_of(options), _grid(options.vary) if options.table is None else options.table
    how = {name: getattr(options, name) for name in ("model", "window", "lookahead")}
    return _deliver(options, "run", lambda: hf.sweep(case, values, **how, **_shared(options)))


def outages(options: Namespace) -> int:
    case, fault = case_of(options), {"hours": options.hours, "line": options.line}
    result = schedule_of(options, options.result)
    return _deliver(options, "fault", lambda: hf.outages(case, result, **fault, **_shared(options)))


def stress(options: Namespace) -> None:
    case, errors = case_of(options), assignments("--error", options.error)
    how = {name: getattr(options, name) for name in ("samples", "correlation", "correlation_hours", "seed")}
    with claim_folder(options.out, STUDY_FILES):
        study = hf.stress(case, schedule_of(options, options.result), errors, **how)
        study.write(options.out, report=options.report)
    print(f"{study}\nWritten to {options.out}")


def _grid(texts: list[str]) -> dict[str, Any]:
    grid = {}
    for text in texts:
        path, _, values = (part.strip() for part in text.partition("="))
        if not path or not values:
            raise hf.InputError(f"--vary {text}: write it as PATH=VALUE,VALUE, as in assets.cell.capacity_mwh=1,2,3.")
        if path in grid:
            raise hf.InputError(f"--vary names {path} twice. Give all its values at once, with commas between them.")
        grid[path] = parse_value(f"[{values}]")
    return grid


def _shared(options: Namespace) -> dict[str, Any]:
    where = {"workers": options.workers, "scheduler": options.scheduler, "checkpoints": options.out}
    return search_settings(options) | where


def _deliver(options: Namespace, kind: Kind, work: Callable[[], hf.Study]) -> int:
    with claim_folder(options.out, STUDY_FILES):
        study = work()
        study.write(options.out, report=options.report)
        table = study.table
        # After a crash the others are kept, so that the same command tries only that run again.
        if not (table["status"] == "failed").any():
            Checkpoints(options.out, kind).discard()
    print(f"{study}\nWritten to {options.out}")
    passed = table["passed"][table["status"].isin(SOLVED)]
    return NO_SCHEDULE if passed.empty else 0 if passed.all() else FAILS_VALIDATION
