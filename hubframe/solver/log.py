"""The log of a search, and how it is shown while the search runs."""

import math
import sys

from hubframe.program.solution import LogEntry, Stage, gap_between
from hubframe.solver.clock import Clock
from hubframe.solver.settings import Settings

_QUIET_SECONDS, _REDRAW_SECONDS = 2.0, 0.2


class Log:
    def __init__(self, clock: Clock, settings: Settings) -> None:
        self.entries: list[LogEntry] = []
        self._clock, self._verbose = clock, settings.verbose
        self._draws = settings.progress and not settings.verbose and sys.stderr.isatty()
        self._drawn_at: float | None = None

    def add(self, stage: Stage, cost: float, bound: float) -> None:
        self.entries.append(LogEntry(self._clock.elapsed, stage, cost, bound))
        if self._verbose:
            print(f"{self._clock.elapsed:7.2f} s  {stage:<25}{_figures(cost, bound)}", file=sys.stderr, flush=True)
        self.draw(cost, bound)

    def draw(self, cost: float, bound: float) -> None:
        """The status line on a terminal."""
        now = self._clock.elapsed
        if self._draws and now >= _QUIET_SECONDS and now - (self._drawn_at or 0) >= _REDRAW_SECONDS:
            self._drawn_at = now
            print(f"\r{now:5.0f} s  {_figures(cost, bound)}\033[K", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._drawn_at is not None:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def _figures(cost: float, bound: float) -> str:
    gap = gap_between(cost, bound)
    digits = 2 if min(abs(cost), abs(bound)) >= 1000 else 4
    money = [f"{value:,.{digits}f}" if math.isfinite(value) else "none" for value in (cost, bound)]
    return f"cost {money[0]}, bound {money[1]}, gap {f'{100 * gap:.3f} %' if math.isfinite(gap) else 'unknown'}"
