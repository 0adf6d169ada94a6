"""Solves the windows in turn, and backs up where one has no schedule."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import xarray as xr

from hubframe.case.resolved import ResolvedCase
from hubframe.case.time_axis import Time, parse_duration, spell_duration
from hubframe.errors import InputError, NoScheduleError
from hubframe.execution.checkpoints import Checkpoints, progress_bar, say
from hubframe.execution.fingerprint import case_fingerprint, fingerprint
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.program.program import Program
from hubframe.results import Result
from hubframe.results.wording import count, moment
from hubframe.solver import Settings
from hubframe.workflows.horizon.state import History, Record, Start, with_ends
from hubframe.workflows.horizon.stitch import keep_steps, stitch
from hubframe.workflows.horizon.terminal_bounds import JOB, find_terminal_bounds
from hubframe.workflows.horizon.tie_break import with_tie_break
from hubframe.workflows.single_solve import solve_once

# How far a run backs up: whichever is further. Beyond that, the joined window would take too long to be of help.
_MOST_WINDOWS_BACK, _MOST_STEPS_BACK = 4, 336


@dataclass(frozen=True)
class Windows:
    """In steps."""

    kept: int
    lookahead: int

    @classmethod
    def parse(cls, time: Time, window: object, lookahead: object) -> "Windows | None":
        """None where the first window sees the whole horizon."""
        if window is None:
            if lookahead is not None:
                raise InputError("A lookahead needs a window. Give one, such as 24h.")
            return None
        kept, ahead = _steps(time, "window", window), 0 if lookahead is None else _steps(time, "lookahead", lookahead)
        if not kept:
            raise InputError("The window must be longer than zero. Give one such as 24h.")
        return cls(kept, ahead) if kept + ahead < len(time) else None


def _steps(time: Time, what: str, duration: object) -> int:
    try:
        steps, rest = divmod(parse_duration(duration), time.step)
    except InputError as error:
        raise InputError(f"The {what}: {error}") from None
    if rest:
        step = spell_duration(time.step.total_seconds())
        raise InputError(f"The {what} of {duration} is not a whole number of steps. Give a multiple of {step}.")
    return int(steps)


class RollingHorizon:
    def __init__(
        self,
        case: ResolvedCase,
        model: str,
        settings: Settings,
        windows: Windows,
        start: Start,
        checkpoints: Checkpoints,
    ) -> None:
        self._case, self._model, self._windows, self._start, self._checkpoints = (
            case,
            model,
            windows,
            start,
            checkpoints,
        )
        self._settings, self._progress = replace(settings, progress=False, needs_bound=False), settings.progress
        self._steps = len(case.time)
        self._terminal = find_terminal_bounds(case, start, self._settings)
        firsts = range(0, self._steps - windows.lookahead, windows.kept)
        self._terminal.window_check.refuse_early([(first, self._stop(first)) for first in firsts], JOB)
        self._job = fingerprint(case_fingerprint(case), model, replace(self._settings, verbose=False), windows, start)
        self._kept: list[xr.Dataset] = []
        self._backed_up: set[int] = set()
        self._firsts = [0]
        """The first step of each kept window, and of the next."""

    def run(self) -> Result:
        if self._progress:
            saved = self._checkpoints.keys()
            self._checkpoints.announce(sum(key.startswith(self._job) for key in saved), len(saved))
        history = self._start.history
        with _interruptible(), progress_bar(self._steps, "step", self._progress and not self._settings.verbose) as bar:
            while (first := self._firsts[-1]) < self._steps:
                history = self._advance(history)
                bar.update(self._firsts[-1] - first)
        spelt = (spell_duration(steps * self._case.time.step.total_seconds()) for steps in vars(self._windows).values())
        reason = "It was solved in windows of {} with {} of lookahead, which prove no bound on the whole.".format(
            *spelt
        )
        notes = [*self._start.notes, *self._terminal.notes]
        if self._backed_up:
            joined = count(len(self._backed_up), "window")
            notes.append(f"{joined} had to be solved together with earlier ones. A longer lookahead avoids that.")
        return stitch(
            self._kept,
            self._case,
            self._model,
            reason,
            notes,
            self._terminal.could_form_grid,
            self._start.facts["carried_state"],
        )

    def _stop(self, first: int) -> int:
        return min(first + self._windows.kept + self._windows.lookahead, self._steps)

    def _advance(self, history: History) -> History:
        """Keep one more window, and return the history after it."""
        first = self._firsts[-1]
        stop = self._stop(first)
        # A window that sees the end leaves nothing for another to improve.
        end = stop if stop == self._steps else first + self._windows.kept
        earliest = first - max(_MOST_WINDOWS_BACK * self._windows.kept, _MOST_STEPS_BACK)
        back = 1
        while True:
            began = time.monotonic()
            try:
                kept_steps = self._window(self._firsts[-1], end, stop, history)
                break
            except NoScheduleError as error:
                if time.monotonic() - began >= self._settings.time_limit:
                    raise NoScheduleError(f"{error} {self._place(stop)}") from None
                if not self._kept or self._firsts[-1] <= earliest:
                    raise self._explained(error, stop, history) from None
            self._backed_up.add(first)
            del self._kept[-back:], self._firsts[max(len(self._firsts) - back, 1) :]
            history, back = self._start.history, 2 * back
            for kept in self._kept:
                history = self._after(kept, history)
        self._kept.append(kept_steps)
        self._firsts.append(end)
        return self._after(kept_steps, history)

    def _after(self, kept_steps: xr.Dataset, history: History) -> History:
        return Record(kept_steps, self._terminal.ranges, history).history_at(kept_steps.sizes["time"])

    def _window(self, first: int, end: int, stop: int, history: History) -> xr.Dataset:
        key = f"{self._job}-{fingerprint(first, end, stop, history)}"
        if (kept_steps := self._checkpoints.load(key)) is None:
            self._terminal.window_check.refuse(first, stop, JOB)
            if self._settings.verbose:
                say(f"Window from {moment(self._case.time.index[first])}")
            kept_steps = keep_steps(self._solve(first, stop, history), end - first)
            self._checkpoints.save(key, kept_steps)
        return kept_steps

    def _solve(self, first: int, stop: int, history: History, *, bounded: bool = True) -> Result:
        case, at_end = self._case.window(first, stop - first), stop == self._steps
        window = build_model(case, self._model, history=history, reaches_end=at_end, is_window=True)

        def restrict(built: BuiltModel, program: Program) -> Program:
            program = self._terminal.bounded(built, program, first) if bounded else program
            return with_ends(built, program, self._start.ends) if at_end else with_tie_break(built, program)

        return solve_once(window, self._settings, restrict=restrict)[0]

    def _explained(self, error: NoScheduleError, stop: int, history: History) -> NoScheduleError:
        """The diagnosis would quote the terminal bounds as the assets' own, so it is made without them."""
        if stop < self._steps:
            try:
                self._solve(self._firsts[-1], stop, history, bounded=False)
                error = NoScheduleError("No schedule leaves a state from which later demands and final levels are met.")
            except NoScheduleError as plain:
                error = plain
        advice = " It starts from the state that earlier windows left, so a longer lookahead may help."
        return NoScheduleError(f"{error} {self._place(stop)}{advice * bool(self._kept)}")

    def _place(self, stop: int) -> str:
        span = self._case.time.window(self._firsts[-1], stop - self._firsts[-1])
        return f"This is in the window from {moment(span.start)} to {moment(span.end)}."


@contextmanager
def _interruptible() -> Iterator[None]:
    """A search takes Ctrl-C as its time limit, unless it is handled. Half-searched windows must not be kept."""

    def abort(*_: object) -> None:
        raise KeyboardInterrupt

    takes = threading.current_thread() is threading.main_thread()
    takes = takes and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if takes:
        signal.signal(signal.SIGINT, abort)
    try:
        yield
    finally:
        if takes:
            signal.signal(signal.SIGINT, signal.default_int_handler)
