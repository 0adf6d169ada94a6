"""Keeps track of the files that a command reads, so that it never replaces one or mixes two versions of one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_active: ContextVar[tuple["FilesRead", ...]] = ContextVar("files_read", default=())


class FilesRead:
    def __init__(self) -> None:
        self._stamps: dict[Path, tuple[int, int]] = {}
        self.changed: Path | None = None
        """One that differed from one reading to the next."""

    def add(self, path: Path) -> None:
        stamp = (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else (0, 0)
        if self._stamps.setdefault(path.resolve(), stamp) != stamp:
            self.changed = path

    def __contains__(self, path: Path) -> bool:
        return path.resolve() in self._stamps


@contextmanager
def tracking_reads() -> Iterator[FilesRead]:
    token = _active.set((*_active.get(), files := FilesRead()))
    try:
        yield files
    finally:
        _active.reset(token)


def note_read(path: Path) -> None:
    for files in _active.get():
        with suppress(OSError, ValueError):
            files.add(path)


def was_read(path: Path) -> bool:
    return any(path in files for files in _active.get())
