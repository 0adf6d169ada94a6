"""Runs the tasks of a study on Dask, and saves a checkpoint of each as it comes back."""

import itertools
import logging
import queue
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import xarray as xr

import hubframe
from hubframe.assets.registry import plugin_sources
from hubframe.errors import InputError, NoScheduleError
from hubframe.execution.checkpoints import Folder, Kind, open_checkpoints, progress_bar, say
from hubframe.execution.local import local_cluster

Work = Callable[[], xr.Dataset]
_SECONDS_TO_CONNECT = 10


@dataclass(frozen=True)
class Task:
    key: str
    """The fingerprint of its inputs."""
    prepare: Callable[[], Work]
    """Called here, just before the work is sent, so that a long study does not hold all its inputs at once."""


@dataclass(frozen=True)
class Cluster:
    """Where to run: on so many local processes, or at a scheduler's address."""

    workers: int | None
    scheduler: str | None
    threads: int

    def __post_init__(self) -> None:
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"The number of workers is {self.workers}. Give a whole number, 1 or more.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError("Give the scheduler as its address, such as tcp://127.0.0.1:8786.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("A scheduler brings its own workers. Give a number of workers or a scheduler, not both.")


def failure(error: Exception | str) -> xr.Dataset:
    """The outcome of a run that has no result."""
    known = "no_schedule" if isinstance(error, NoScheduleError) else "bad_input"
    return xr.Dataset(attrs={"status": "failed" if isinstance(error, str) else known, "reason": str(error)})


def run_tasks(
    tasks: Iterable[Task | None], count: int, kind: Kind, cluster: Cluster, checkpoints: Folder | None, progress: bool
) -> dict[str, xr.Dataset]:
    """Each task's outcome, by its key. A crash is not saved, so it is tried again on resuming.

    Tasks are drawn only as workers fall free, so a long study starts at once. None stands for one that needs no work.
    """
    done: dict[str, xr.Dataset] = {}
    with open_checkpoints(checkpoints, kind) as store, progress_bar(count, kind, progress) as bar:
        saved, seen = store.keys(), set[str]()

        def unfinished() -> Iterator[Task]:
            resumed = 0
            for task in tasks:
                if task is None or task.key in seen:
                    bar.update()
                    continue
                seen.add(task.key)
                if task.key in saved and (outcome := store.load(task.key)) is not None:
                    done[task.key], resumed = outcome, resumed + 1
                    bar.update()
                else:
                    yield task
            if progress:
                store.announce(resumed, resumed + len(saved - seen))

        waiting = unfinished()
        if first := list(itertools.islice(waiting, cluster.workers or max(_cores() // cluster.threads, 1))):
            with _connected(cluster, len(first)) as (client, slots):
                for key, outcome in _completed(client, slots, itertools.chain(first, waiting)):
                    if outcome.attrs["status"] != "failed":
                        store.save(key, outcome)
                    done[key] = outcome
                    bar.update()
    return done


@contextmanager
def _connected(cluster: Cluster, count: int) -> Iterator[tuple[Any, Callable[[], int]]]:
    """A client, and a function that gives the number of workers."""
    with ExitStack() as stack:
        workers = None
        if cluster.scheduler is None:
            workers = stack.enter_context(local_cluster(count))

        import dask
        from distributed import Client
        from distributed.comm import get_address_host_port

        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}))
        # A client that loses its scheduler logs a traceback, where the error below says it all.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        address = cluster.scheduler if workers is None else workers.address
        try:
            # A client that fails on a malformed address hangs as it is closed.
            get_address_host_port(address)
            client = stack.enter_context(Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, as in tcp://127.0.0.1:8786."
            ) from None
        if workers is None and not client.nthreads():
            say(f"The scheduler at {address} has no workers yet. Waiting for one.")

        def slots() -> int:
            if workers is not None and not workers.alive:
                raise InputError("The local workers do not start. Their messages are above.")
            return count if workers is not None else max(len(client.nthreads()), 1)

        try:
            yield client, slots
        except (OSError, CancelledError):
            raise InputError(f"Lost the scheduler at {address}. Run this again; what is saved will be used.") from None


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _completed(client: Any, slots: Callable[[], int], waiting: Iterator[Task]) -> Iterator[tuple[str, xr.Dataset]]:
    from distributed import KilledWorker

    entry, plugins = _entry(), _plugin_modules()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, Task] = {}
    is_alone = False
    # Dask blames a worker's death on every task that it held. Each is tried alone at the end, to find the culprit.
    suspects: list[Task] = []
    while True:
        if client.status != "running":
            raise CancelledError
        sent = list(itertools.islice(waiting, max(2 * slots() - len(running), 0)))
        if not sent and not running:
            if not suspects:
                return
            sent, is_alone = [suspects.pop(0)], True
        for task in sent:
            future = client.submit(entry, *_packed(task.prepare(), plugins), key=f"hubframe-{uuid.uuid4().hex}")
            running[future] = task
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=1)
            state, value = future.result()
        except queue.Empty:
            continue
        except KilledWorker:
            if not is_alone:
                suspects.append(running.pop(future))
                continue
            state, value = "failed", "Each worker that tried this run died. It may need more memory."
        if state == "unfit":
            raise InputError(f"A worker cannot run this study: {value}. Install the same packages there as here.")
        yield running.pop(future).key, value if state == "done" else failure(value)
        future.release()


def _packed(work: Work, plugins: dict[str, tuple[str, str]]) -> tuple[bytes, bytes]:
    """The plugins that the work needs, and the work. Other plugins may need what the worker lacks."""
    import cloudpickle

    try:
        payload = cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"The case cannot be sent to a worker: {error}. Put its asset types in a plugin file."
        ) from None
    # A pickle holds the names of the modules that it refers to.
    return cloudpickle.dumps(dict(plugin for name, plugin in plugins.items() if name.encode() in payload)), payload


def _plugin_modules() -> dict[str, tuple[str, str]]:
    """The file and the text of each plugin that was loaded from a file, by its module's name."""
    sources = plugin_sources()
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    return {name: (file, sources[file]) for name, file in files.items() if file in sources}


def _entry() -> Callable[[bytes, bytes], tuple[str, Any]]:
    """A nested function travels as code, so a scheduler needs no hubframe and a worker can say that it lacks it."""
    version = hubframe.__version__

    def run(plugins: bytes, payload: bytes) -> tuple[str, Any]:
        import pickle

        try:
            from hubframe import __version__
            from hubframe.execution.worker import perform
        except ImportError as error:
            return "unfit", str(error)
        if __version__ != version:
            return "unfit", f"it has hubframe {__version__}, and this is {version}"
        return perform(pickle.loads(plugins), payload)

    return run
