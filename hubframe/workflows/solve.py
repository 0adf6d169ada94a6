"""`solve`: in one piece or in windows, from the case's own state or from an earlier result's."""

import json
from collections.abc import Mapping
from datetime import datetime, timedelta

from hubframe.case.case import Case, resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, suggest
from hubframe.execution.checkpoints import Folder, open_pieces
from hubframe.model.model import DEFAULT_MODEL, Model, formulate
from hubframe.model.power_flow.branch_flow import MODELS
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.workflows.horizon.rolling import Roller, Windows
from hubframe.workflows.horizon.state import Source, Start, case_from, find_start
from hubframe.workflows.horizon.terminal_bounds import with_ends
from hubframe.workflows.single_solve import solve_formulation


def solve(
    case: Case | Model,
    *,
    model: str | None = None,
    gap: float = Settings.gap,
    time_limit: float = Settings.time_limit,
    threads: int = Settings.threads,
    window: str | timedelta | None = None,
    lookahead: str | timedelta | None = None,
    start_from: Source | None = None,
    at: str | datetime | None = None,
    measured: Mapping[str, float] | None = None,
    checkpoints: Folder | None = None,
    progress: bool = True,
    verbose: bool = False,
    solver: str = Settings.solver,
) -> Result:
    """Schedule a case, or a model from `build`, and check the schedule in AC.

    The search ends at a proven `gap`, when it stalls, after `time_limit` seconds, or on Ctrl-C.
    `model` is "exact" by default. Progress shows only on a terminal. Raises NoScheduleError with the reason.
    `verbose` prints a line for each new schedule and bound. `solver="scip"` hands the whole problem to SCIP.

    With a `window` such as "24h", it keeps that much of each search and looks a further `lookahead` ahead.
    Finished windows are saved in the folder `checkpoints`, and the same call resumes from them.

    `start_from` is an earlier result or its folder. The run takes its state at the case's start, or at the
    later time `at`, where the run then begins. `measured` overrides state, as in {"cell.energy_mwh": 1.2}.
    """
    settings = Settings(gap, time_limit, threads, progress, verbose, solver)
    if isinstance(case, Model):
        if measured or any(given is not None for given in (window, lookahead, start_from, at)):
            raise InputError("A built model is solved in one piece, from its own state. Pass the case instead.")
        if model not in (None, case._formulation.name):
            raise InputError(f'This model was built as "{case._formulation.name}". Pass model="{model}" to build.')
        return solve_formulation(case._formulation, settings, write_back=True)
    if at is not None and start_from is None:
        raise InputError("A time to start at needs an earlier result to start from. Give one, or change time.start.")
    if measured is not None and not isinstance(measured, Mapping):
        raise InputError('Give the measured values by name, as in {"cell.energy_mwh": 1.2}.')
    rest = resolved(case) if at is None else case_from(resolved(case), at)
    windows = Windows.parse(rest.time, window, lookahead)
    return operate(
        rest, model_name(model), settings, windows, find_start(rest, start_from, measured or {}), checkpoints
    )


def model_name(model: str | None) -> str:
    if model is not None and model not in MODELS:
        raise InputError(f'There is no network model "{model}". {suggest(model, MODELS)}')
    return model or DEFAULT_MODEL


def operate(
    case: ResolvedCase,
    model: str,
    settings: Settings,
    windows: Windows | None,
    start: Start,
    checkpoints: Folder | None = None,
) -> Result:
    if windows is not None:
        with open_pieces(checkpoints, "window") as pieces:
            return Roller(case, model, settings, windows, start, pieces).run()
    whole = formulate(case, model, history=start.history)
    result = solve_formulation(whole, settings, with_ends(whole, whole.program(), start.ends) if start.ends else None)
    if not start.notes:
        return result
    summary = result.summary
    summary["notes"] += start.notes
    return Result(result.dataset.assign_attrs(summary=json.dumps(summary)))
