"""`solve`: in one piece or in windows, from the case's own state or from an earlier result's."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial

from hubframe.case.case import Case, resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError
from hubframe.execution.checkpoints import Folder, open_checkpoints
from hubframe.model.built import BuiltModel
from hubframe.model.model import Model
from hubframe.model.power_flow.choice import model_name
from hubframe.results import Result
from hubframe.solver import Settings
from hubframe.workflows.horizon.continuing import find_start
from hubframe.workflows.horizon.rolling import RollingHorizon, Windows
from hubframe.workflows.horizon.state import Source, Start, as_result, case_from, with_ends
from hubframe.workflows.scenarios.solve import solve_scenarios
from hubframe.workflows.single_solve import solve_once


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
    value_of_information: bool = False,
) -> Result:
    """Schedule a case, or a model from `build`, and check the schedule in AC.

    The search ends at a proven `gap`, when it stalls, after `time_limit` seconds, or on Ctrl-C.
    `model` is "exact" by default. Progress shows only on a terminal. Raises NoScheduleError with the reason.
    `verbose` prints a line for each new schedule and bound. `solver="scip"` hands the whole problem to SCIP.

    With a `window` such as "24h", it keeps that much of each search and looks a further `lookahead` ahead.
    Finished windows are saved in the folder `checkpoints`, and the same call resumes from them.

    `start_from` is an earlier result or its folder. The run takes its state at the case's start, or at the
    later time `at`, where the run then begins. `measured` overrides state, as in {"cell.energy_mwh": 1.2}.

    With scenarios, `value_of_information` adds the cost of planning for the mean, and that of perfect foresight.
    """
    settings = Settings(gap, time_limit, threads, progress, verbose, solver)
    if value_of_information and (isinstance(case, Model) or not resolved(case).scenarios):
        raise InputError("The value of information is that of scenarios, and the case has none. Add some.")
    if isinstance(case, Model):
        if measured or any(given is not None for given in (window, lookahead, start_from, at)):
            raise InputError("A built model is solved in one piece, from its own state. Pass the case instead.")
        if model not in (None, case._built.name):
            raise InputError(f'This model was built as "{case._built.name}". Pass model="{model}" to build.')
        return _solve_model(case._built, settings)
    if at is not None and start_from is None:
        raise InputError("A time to start at needs an earlier result to start from. Give one, or change time.start.")
    if measured is not None and not isinstance(measured, Mapping):
        raise InputError('Give the measured values by name, as in {"cell.energy_mwh": 1.2}.')
    rest = resolved(case) if at is None else case_from(resolved(case), at)
    windows = Windows.parse(rest.time, window, lookahead)
    if start_from is not None or measured:
        rest.refuse_open_sizes("A run from an earlier or a measured state")
    start_of = partial(
        find_start, source=None if start_from is None else as_result(start_from), measured=measured or {}
    )
    return solve_resolved(rest, model_name(model), settings, windows, start_of, checkpoints, value_of_information)


def solve_resolved(
    case: ResolvedCase,
    model: str,
    settings: Settings,
    windows: Windows | None,
    start_of: Callable[[ResolvedCase], Start] = lambda _: Start(),
    checkpoints: Folder | None = None,
    value_of_information: bool = False,
) -> Result:
    if windows is not None:
        case.refuse_scenarios("A run in windows")
        case.refuse_open_sizes("A run in windows")
    case.refuse_too_large(windows.kept + windows.lookahead if windows else None)
    if case.scenarios:
        case.refuse_unbalanced("A run with scenarios", "Run them one at a time, with --scenario.")
        return solve_scenarios(case, model, settings, start_of, value_of_information)
    start = start_of(case)
    if windows is not None:
        with open_checkpoints(checkpoints, "window") as saved:
            return RollingHorizon(case, model, settings, windows, start, saved).run()
    return solve_once(case, settings, model, start.history, partial(with_ends, ends=start.ends), start.facts)[0]


def _solve_model(built: BuiltModel, settings: Settings) -> Result:
    """Tells linopy the outcome too, so that variables which the user added can be read from it."""
    shared = built.horizon.model
    shared.show(None, "warning", "unknown")
    result, x = solve_once(built, settings)
    unproven = {"time_limit": "time_limit", "interrupt": "user_interrupt", None: "suboptimal"}
    shared.show(x, "ok", "optimal" if result.status == "optimal" else unproven[result.summary["stopped_by"]])
    return result
