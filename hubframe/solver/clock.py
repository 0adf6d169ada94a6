"""The time limit, Ctrl-C, and the progress line."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2


class Stopped(Exception):
    """The time is up, or the user pressed Ctrl-C."""


class Clock:
    def __init__(self, seconds: float = math.inf, *, progress: bool = False) -> None:
        self.limit = seconds
        self.interrupted = False
        self._began = time.monotonic()
        self._shows = progress and sys.stderr.isatty()
        self._drawn_at: float | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.elapsed, 0.0)

    def allow(self, seconds: float) -> None:
        """Leave at least this long for what follows the search."""
        self.limit, self.interrupted = max(self.limit, self.elapsed + seconds), False

    def allow_only(self, seconds: float) -> None:
        """After Ctrl-C, a moment to finish what was just found."""
        self.limit, self.interrupted = min(self.limit, self.elapsed + seconds), False

    def check(self) -> None:
        if not self.remaining:
            raise Stopped

    def show(self, cost: float, bound: float) -> None:
        now = self.elapsed
        if not self._shows or now < _QUIET_SECONDS or now - (self._drawn_at or 0) < _REDRAW_SECONDS:
            return
        self._drawn_at = now
        figures = [f"{name} {value:,.2f}" for name, value in (("cost", cost), ("bound", bound)) if math.isfinite(value)]
        if len(figures) == 2:
            figures.append(f"gap {100 * gap_between(cost, bound):.3f} %")
        print(f"\r{now:5.0f} s  {', '.join(figures)}\033[K", end="", file=sys.stderr, flush=True)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Inside, Ctrl-C ends the search as a time limit does; a second one aborts it."""
        catches = threading.current_thread() is threading.main_thread()
        catches = catches and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if catches:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            if catches:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._drawn_at is not None:
                print("\r\033[K", end="", file=sys.stderr, flush=True)

    def _interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True


def gap_between(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0) if math.isfinite(cost) else math.inf
