"""What runs on a worker. As a program, it is a local worker that lasts as long as the process that started it."""

import logging
import os
import pickle
import shutil
import sys
import threading
from collections.abc import Mapping
from typing import Any

# Building a model and loading a plugin change process-wide state, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()
READY = b"ready\n"


def perform(plugins: Mapping[str, str], payload: bytes) -> tuple[str, Any]:
    """Returns ("done", the outcome), ("failed", why) for a fault of this run, or ("unfit", why) for the worker's."""
    from hubframe.assets.registry import load_plugin_source

    with _ONE_AT_A_TIME:
        try:
            for filename, source in plugins.items():
                load_plugin_source(filename, source)
            work = pickle.loads(payload)
        except Exception as error:
            return "unfit", f"it cannot load the case ({error})"
        try:
            return "done", work()
        except (Exception, SystemExit) as error:
            return "failed", f"{type(error).__name__}: {error}"


def _serve(scratch: str) -> None:
    import asyncio

    import dask
    from distributed import Worker

    logging.disable()
    os.write(1, READY)
    os.dup2(2, 1)
    address = sys.stdin.readline().strip()

    def end_with_parent() -> None:
        sys.stdin.read()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    async def work() -> None:
        place = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with Worker(address, nthreads=1, memory_limit=0, local_directory=scratch, **place) as worker:
            await worker.finished()

    watch = threading.Thread(target=end_with_parent, daemon=True)
    watch.start()
    dask.config.set({"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False})
    try:
        if address:
            asyncio.run(work())
    finally:
        # The scheduler may go just before the parent does. A run in progress must not keep this process alive.
        watch.join(2)
        os._exit(1)


if __name__ == "__main__":
    _serve(sys.argv[1])
