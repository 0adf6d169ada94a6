"""Takes one measurement in this process, for run.py: `measure.py JOB.json` writes its figures back into that file.

Each tool first solves a two-bus case, so that what it loads only on first use counts as import.
"""

import json
import logging
import pickle
import sys
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Figures = dict[str, Any]

WARM_UP = {
    "time": {"start": "2026-01-05 00:00", "steps": 2},
    "network": {"vn_kv": 10, "lines": [{"from": 1, "to": 2, "r_ohm": 1, "x_ohm": 1}]},
    "assets": {
        "grid": {"type": "pcc", "bus": 1, "s_max_mva": 5, "price": [20, 80]},
        "town": {"type": "load", "bus": 2, "p_mw": 1},
        "engine": {"type": "generator", "bus": 2, "p_min_mw": 1, "p_max_mw": 2, "cost_power": 50},
    },
}


@dataclass
class Job:
    task: str
    case: str
    folder: str
    """Scratch space, shared by the jobs of one case."""
    gap: float
    time_limit: float
    threads: int
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[phase] = time.perf_counter() - began


def hubframe(job: Job) -> Figures:
    with job.timing("import"):
        import hubframe as hf

        hf.solve(hf.Case(**WARM_UP), threads=job.threads).write(Path(job.folder, "warm-up"))
    with job.timing("read"):
        case = hf.read_case(job.case)
    with job.timing("total"):
        result = hf.solve(case, gap=job.gap, time_limit=job.time_limit, threads=job.threads, progress=False)
    with job.timing("write"):
        result.write(Path(job.folder, "result"))
    job.seconds |= result.summary["timings"]
    return _figures(result)


def build(job: Job) -> Figures:
    """Up to the matrices that the solver is given. Tracing memory slows a build, so it gets one of its own."""
    import hubframe as hf
    from hubframe.case.case import resolved
    from hubframe.model.model import build_model

    build_model(resolved(hf.Case(**WARM_UP))).program()
    case = resolved(hf.read_case(job.case))
    with job.timing("total"):
        columns = build_model(case).program().columns
    tracemalloc.start()
    build_model(case).program()
    return {"columns": columns, "build_mb": tracemalloc.get_traced_memory()[1] / 1e6}


def export(job: Job) -> Figures:
    """Write the warm-up and the case as plain data for PyPSA."""
    import hubframe as hf

    cases = [plain(hf.Case(**WARM_UP)), plain(hf.read_case(job.case))]
    Path(job.folder, "plain.pickle").write_bytes(pickle.dumps(cases))
    return {}


def plain(case: Any) -> dict[str, Any]:
    import numpy as np

    from hubframe.case.case import resolved

    whole = resolved(case)
    feeder, tables = whole.feeder, None
    if feeder is not None:
        loading = np.zeros(len(feeder.parent))
        np.maximum.at(loading, feeder.ratings.branch, np.abs(feeder.ratings.per_current))
        tables = {key: value for key, value in vars(feeder).items() if isinstance(value, np.ndarray)}
        tables["rating_mva"] = 1 / np.maximum(loading, 1e-12)
    units = {
        name: {key: value for key, value in unit if not hasattr(value, "model_dump")}
        | {
            "name": name,
            "type": unit.type,
            "bus": None if feeder is None or unit.bus is None else str(feeder.node_of_bus[str(unit.bus)]),
            "given": case.assets[name].model_fields_set if name in case.assets else set(),
        }
        for name, unit in whole.units.items()
    }
    return {"steps": len(whole.time), "hours": whole.time.hours, "feeder": tables, "units": units}


def pypsa(job: Job) -> Figures:
    warm_up, case = pickle.loads(Path(job.folder, "plain.pickle").read_bytes())
    with job.timing("import"):
        import pypsa_peer as peer

        network = peer.make_network(warm_up)
        peer.build(network, warm_up)
        peer.solve(network, job.gap, job.time_limit, job.threads)
        peer.power_flow(network, warm_up)
    if what := peer.untranslated(case):
        return {"skipped": f"not translated: {what}"}
    with job.timing("read"):
        network = peer.make_network(case)
    with job.timing("total"):
        with job.timing("build"):
            peer.build(network, case)
        with job.timing("solve"):
            figures = peer.solve(network, job.gap, job.time_limit, job.threads)
        with job.timing("validate"):
            return figures | {"violations": peer.power_flow(network, case)}


def scip(job: Job) -> Figures:
    """Only the search is in its total: hubframe builds the problem and checks the schedule."""
    with job.timing("import"):
        import hubframe as hf

        hf.solve(hf.Case(**WARM_UP), solver="scip")
    with job.timing("read"):
        case = hf.read_case(job.case)
    try:
        with job.timing("total"):
            result = hf.solve(case, gap=job.gap, time_limit=job.time_limit, solver="scip", progress=False)
    except hf.NoScheduleError:
        return {"unfinished": True}
    job.seconds |= result.summary["timings"] | {"total": result.summary["timings"]["solve"]}
    return _figures(result)


def _figures(result: Any) -> Figures:
    summary = result.summary
    first = next(entry["seconds"] for entry in summary["log"] if entry["cost"] is not None)
    unfinished = summary["stopped_by"] is not None
    violations = len(result.ac.violations)
    return {"cost": result.cost, "gap": result.gap, "violations": violations, "first": first, "unfinished": unfinished}


TASKS = {task.__name__: task for task in (hubframe, build, export, pypsa, scip)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    path = Path(sys.argv[1])
    this = Job(**json.loads(path.read_text(encoding="utf-8")))
    path.write_text(json.dumps(TASKS[this.task](this) | this.seconds), encoding="utf-8")
