import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

PATIENCE = 180
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# It logs each build of one step, by its hour and price. With a file "hold", one at 02:00 or at 30 stops until it goes.
GATE = """
import os, time, traceback
from pathlib import Path
from hubframe import Asset

class Gate(Asset):
    type = "NAME"
    folder: str
    price: float = 0

    def build(self, m):
        m.inject("power", -1)
        m.cost(self.price)
        folder, hour, price = Path(self.folder), int(m.local_time.dt.hour[0]), int(self.price.max())
        if price == 666:
            os._exit(9)
        # A window that is built only to compare it with the whole horizon is not solved.
        compared = any(frame.filename.endswith("window_check.py") for frame in traceback.extract_stack())
        if m.hour.size == 1 and not compared:
            with (folder / "log").open("a") as log:
                log.write(f"{hour} {price} {os.getpid()}\\n")
            if (hour == 2 or price == 30) and (folder / "hold").exists():
                (folder / f"held-{os.getpid()}").touch()
                while (folder / "hold").exists():
                    time.sleep(0.02)
"""


def wait_until(condition, *needed):
    """Fails at once if a needed process ends."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline and all(process.poll() is None for process in needed)
        time.sleep(0.02)
    return value


class Gate:
    """A plugin file that lets a test stop a job at a known place, and shows what was computed."""

    def __init__(self, folder):
        self.folder, self.type = folder, f"gate_{os.urandom(4).hex()}"
        self.file = folder / "gate.py"
        self.file.write_text(GATE.replace("NAME", self.type))
        self.asset = {"type": self.type, "folder": str(folder)}

    def hold(self):
        (self.folder / "hold").touch()

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)

    def held_pid(self, *needed):
        return int(wait_until(lambda: list(self.folder.glob("held-*")), *needed)[0].name.removeprefix("held-"))

    def take_log(self):
        """Each build since the last call, as (hour, price, pid)."""
        log = self.folder / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [tuple(map(int, line.split())) for line in lines]


@pytest.fixture
def gate(tmp_path):
    made = Gate(tmp_path)
    yield made
    made.release()


@pytest.fixture
def wait():
    return wait_until


def start(stack, *arguments, **how):
    process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **how))
    stack.callback(process.kill)
    return process


@pytest.fixture
def spawn():
    """Starts hubframe as a program of its own."""
    with ExitStack() as stack:
        yield lambda *arguments: start(stack, "hubframe", *arguments)


class Cluster:
    """Dask's own scheduler and worker programs, on loopback, in a folder of their own."""

    def __init__(self, stack, folder):
        self._stack, self._how = stack, {"cwd": folder, "stderr": subprocess.DEVNULL}
        self._how["env"] = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder), "PYTHONPATH": ""}
        file = Path(folder, "scheduler.json")
        flags = ["--port", 0, "--scheduler-file", file, *LOOPBACK]
        scheduler = start(stack, "distributed.cli.dask_scheduler", *flags, **self._how)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), scheduler)
        self.address, self.workers = json.loads(file.read_text())["address"], {}

    def add_worker(self):
        flags = ["--nthreads", 1, "--no-nanny", "--memory-limit", 0, *LOOPBACK]
        worker = start(self._stack, "distributed.cli.dask_worker", self.address, *flags, **self._how)
        self.workers[worker.pid] = worker


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        made = Cluster(stack, tmp_path_factory.mktemp("cluster"))
        made.add_worker()
        yield made


@pytest.fixture
def scheduler(cluster):
    return cluster.address
