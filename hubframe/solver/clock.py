"""The time limit and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Stopped(Exception):
    """The time is up, or the user pressed Ctrl-C."""


class Clock:
    def __init__(self, seconds: float = math.inf) -> None:
        self.limit = seconds
        self.interrupted = False
        self._began = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.elapsed, 0.0)

    def check(self) -> None:
        if not self.remaining:
            raise Stopped

    @contextmanager
    def polled(self) -> Iterator[Callable[[], bool]]:
        """A callback that tells an engine to stop. Engines swallow what a callback raises, so Ctrl-C is held back."""
        handler = signal.getsignal(signal.SIGINT)
        holds = threading.current_thread() is threading.main_thread() and callable(handler)
        held: list[tuple[Any, ...]] = []
        if holds:
            signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
        try:
            yield lambda: bool(held) or not self.remaining
        finally:
            if holds:
                signal.signal(signal.SIGINT, handler)
            if held and callable(handler):
                handler(*held[0])

    @contextmanager
    def grace(self, seconds: float) -> Iterator[None]:
        """After Ctrl-C, a moment to finish what was just found."""
        limit, interrupted = self.limit, self.interrupted
        if interrupted:
            self.limit, self.interrupted = min(limit, self.elapsed + seconds), False
        try:
            yield
        finally:
            self.limit, self.interrupted = limit, self.interrupted or interrupted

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

    def _interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
