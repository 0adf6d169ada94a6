"""Writing a set of files into a folder: all of them or none, and never over the user's own.

New files are written to a hidden work folder. One rename marks them complete; from then on the swap is only
ever carried forward, by this run or, after a kill, by the next one that claims the folder.
"""

import hashlib
import json
import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hubframe.errors import InputError, listing
from hubframe.io.files_read import was_read

MANIFEST = ".hubframe-files.json"
"""The checksum of each file we wrote: the proof that it is ours to replace."""
LOCK = ".hubframe-lock"
WORK = ".hubframe-work"

_held: set[tuple[int, int, Path]] = set()


@contextmanager
def claim_folder(folder: str | os.PathLike[str], names: Iterable[str]) -> Iterator[Path]:
    """Hold a folder for this run, and fail now if the named files could not be written there later.

    The same thread may claim a folder again. A folder made here is removed if it stays empty.
    """
    path = Path(folder)
    with ExitStack() as stack:
        with _explained(path):
            holder = (os.getpid(), threading.get_ident(), Path(os.path.realpath(path)))
            if holder not in _held:
                stack.enter_context(_created(holder[2]))
                stack.enter_context(_locked(holder[2], shown_as=path))
                _held.add(holder)
                stack.callback(_held.discard, holder)
                _settle(path)
                # A lock file left by a killed run opens even in a folder that has since become read-only.
                (path / WORK).mkdir()
                (path / WORK).rmdir()
            _refuse_loss(path, names)
        yield path


def write_files(
    folder: str | os.PathLike[str], writers: Mapping[str, Callable[[Path], None]], *, drop: Iterable[str] = ()
) -> None:
    """Write every file or none. Each writer is called with the path to fill.

    Files named in `drop` are removed in the same stroke, if an earlier call wrote them and this one does not.
    """
    if odd := [name for name in writers if not _is_plain(name)]:
        raise ValueError(f"Not plain file names: {listing(odd)}")
    with claim_folder(folder, writers) as path, _explained(path):
        earlier = _manifest(path)
        stale = [name for name in drop if name in earlier and name not in writers]
        staged = path / WORK / "staged"
        try:
            staged.mkdir(parents=True)
            for name, write in writers.items():
                write(staged / name)
            kept = {name: checksum for name, checksum in earlier.items() if name not in stale}
            manifest = kept | {name: _checksum(staged / name) for name in writers}
            (staged / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
            plan = staged.with_name("plan.json")
            plan.write_text(json.dumps({name: earlier.get(name) for name in [*writers, *stale]}), encoding="utf-8")
            for file in [*staged.iterdir(), plan, staged]:
                _flush(file)
            _refuse_loss(path, [*writers, *stale])
            staged.rename(staged.with_name("ready"))
        finally:
            _settle(path)


def _settle(folder: Path) -> None:
    """Finish a swap whose files are complete, or discard one whose files are not."""
    work = folder / WORK
    if not os.path.lexists(work):
        return
    if work.is_symlink():
        raise InputError(f"{work} is a link that hubframe did not make. Remove it, or choose another output folder.")
    ready = work / "ready"
    if not ready.is_symlink() and (ready / MANIFEST).exists():
        plan = _read_checksums(work / "plan.json")
        fresh = [name for name in plan if (ready / name).exists()]
        written = _manifest(ready)
        stale = [name for name in plan if name not in written]
        # The user may have been at the folder since a kill.
        _refuse_loss(folder, [name for name in fresh + stale if not _is_our_link(folder / name)], plan)
        # Without links (Windows, FAT) the renames below still swap each file whole.
        with suppress(OSError, NotImplementedError):
            _switch_at_once(folder, fresh + stale)
        for name in fresh:
            (ready / name).replace(folder / name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        (ready / MANIFEST).replace(folder / MANIFEST)
        _flush(folder)
    shutil.rmtree(work)


def _switch_at_once(folder: Path, names: list[str]) -> None:
    """Route every name through one link, then turn that link from the old files to the new.

    No system call renames several files at once; this way a reader finds a whole set at every instant.
    """
    work = folder / WORK
    shown = work / "shown"
    if shown.is_symlink() and shown.readlink().name == "ready":
        return
    (work / "old").mkdir(exist_ok=True)
    _link(shown, Path("old"), work)
    for name in names:
        if _is_our_link(folder / name):
            continue
        if (folder / name).exists():
            (work / "old" / name).unlink(missing_ok=True)
            os.link(folder / name, work / "old" / name)
        _link(folder / name, Path(WORK, "shown", name), work)
    _link(shown, Path("ready"), work)


def _link(path: Path, target: Path, work: Path) -> None:
    spare = work / "link"
    spare.unlink(missing_ok=True)
    spare.symlink_to(target)
    spare.replace(path)


def _is_our_link(path: Path) -> bool:
    return path.is_symlink() and path.readlink() == Path(WORK, "shown", path.name)


def _refuse_loss(folder: Path, names: Iterable[str], ours: Mapping[str, str | None] | None = None) -> None:
    ours = _manifest(folder) if ours is None else ours
    for name in names:
        file = folder / name
        if was_read(file):
            raise InputError(f"{file} is an input, and would be overwritten. Choose another folder with --out.")
        if not os.path.lexists(file):
            continue
        if not ours.get(name) or file.is_symlink() or not file.is_file():
            why = "was not written there by hubframe"
        elif _checksum(file) != ours[name]:
            why = "has been changed since hubframe wrote it"
        else:
            _refuse_locked(file)
            continue
        raise InputError(f"{file} {why}, and would be lost. Move or delete it, or choose another output folder.")


def _refuse_locked(file: Path) -> None:
    """On Windows, a file that is open in a spreadsheet would stop the swap halfway."""
    try:
        file.open("r+b").close()
    except PermissionError as error:
        raise InputError(
            f"{file} is read-only, or open in another program. Close or unlock it, or choose another output folder."
        ) from error


def differs_from_written(file: Path) -> bool:
    """Whether its folder's list has another checksum for it."""
    return _manifest(file.parent).get(file.name) not in (None, _checksum(file))


def _manifest(folder: Path) -> dict[str, str | None]:
    return _read_checksums(folder / MANIFEST)


def _read_checksums(file: Path) -> dict[str, str | None]:
    """A missing or damaged list vouches for nothing."""
    try:
        entries = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return {name: value for name, value in entries.items() if _is_plain(name)} if isinstance(entries, dict) else {}


def _is_plain(name: str) -> bool:
    return bool(name) and Path(name).name == name and not name.startswith(".")


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _flush(path: Path) -> None:
    """Get data onto the disk before the rename that relies on it. Not every system can flush a folder."""
    with suppress(OSError) if path.is_dir() else ExitStack():
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another output folder.")
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in missing:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def _locked(folder: Path, shown_as: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {shown_as}. Wait for it to end, or choose another output folder."
        ) from None
    try:
        yield
    finally:
        # Removed while still held, so that it is never another run's lock. On Windows, release removes it.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Fix that, or choose another output folder."
        ) from error
