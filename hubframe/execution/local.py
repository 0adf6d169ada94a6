"""A Dask cluster on this machine, on loopback only, that leaves nothing behind.

Its workers are programs of their own. Dask's would import the user's script again, and so start the study again.
"""

import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from hubframe.execution import worker

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_FALSE_STARTS = 3


class Workers:
    """Keeps some worker processes running, and replaces any that dies."""

    def __init__(self, count: int, scratch: str) -> None:
        self.address = ""
        self._scratch, self._closing = scratch, False
        self._has_address, self._lock = threading.Event(), threading.Lock()
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._keepers = [threading.Thread(target=self._keep_one, daemon=True) for _ in range(count)]
        for keeper in self._keepers:
            keeper.start()

    @property
    def alive(self) -> bool:
        return any(keeper.is_alive() for keeper in self._keepers)

    def join(self, address: str) -> None:
        self.address = address
        self._has_address.set()

    def close(self) -> None:
        with self._lock:
            self._closing = True
            for process in self._processes:
                process.kill()
        self._has_address.set()
        for keeper in self._keepers:
            keeper.join()

    def _keep_one(self) -> None:
        # The same search path, so that modules beside the user's script are found.
        path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        false_starts = 0
        while false_starts < _MOST_FALSE_STARTS:
            with self._lock:
                if self._closing:
                    return
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", worker.__name__, self._scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    bufsize=0,
                    env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": path},
                    start_new_session=True,  # Ctrl-C is for this process, which then ends the workers
                )
                self._processes.add(process)
            with process:
                assert process.stdin is not None and process.stdout is not None
                process.stdout.readline()
                self._has_address.wait()
                with suppress(OSError):
                    process.stdin.write(f"{self.address}\n".encode())
                began = time.monotonic()
                process.wait()
            false_starts = false_starts + 1 if process.returncode > 0 and time.monotonic() - began < 3 else 0


@contextmanager
def local_cluster(count: int) -> Iterator[Workers]:
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="hubframe-", ignore_cleanup_errors=True))
        workers = Workers(count, scratch)
        stack.callback(workers.close)

        import dask
        from distributed import LocalCluster

        settings: dict[str, object] = {
            "distributed.scheduler.http.routes": [],
            "distributed.worker.profile.enabled": False,
        }
        # The study itself tries a run again when its worker dies.
        settings["distributed.scheduler.allowed-failures"] = 0
        stack.enter_context(dask.config.set({"temporary-directory": scratch, **settings}))
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        stack.callback(workers.close)
        workers.join(cluster.scheduler_address)
        yield workers
