"""Cases small enough to solve by hand."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hubframe.assets.asset import Asset
from hubframe.assets.fields import Varies
from hubframe.assets.registry import claims
from hubframe.case.case import Case
from hubframe.case.resolved import marked_fields
from hubframe.errors import suggest
from hubframe.results import Result
from hubframe.workflows.solve import solve

START = "2026-01-05 00:00"
Given = Asset | Mapping[str, Any]


def tiny_case(assets: Mapping[str, Given], *, step: str = "1h", steps: int | None = None, network: Any = None) -> Case:
    """A case from 2026-01-05 00:00 UTC, by default with as many steps as its first list of values has, or one."""
    time = {"start": START, "zone": "UTC", "step": step, "steps": steps or listed_steps(assets) or 1}
    return Case(time=time, network=network, assets=assets)


def listed_steps(assets: Mapping[str, Given]) -> int | None:
    for asset in assets.values():
        fields = dict(asset)
        cls: Any = type(asset) if isinstance(asset, Asset) else fields.get("type")
        if not isinstance(cls, type):
            cls = claims().get(str(cls), [Asset])[0]
        for name, kind in marked_fields(cls).items():
            if isinstance(kind, Varies) and np.ndim(fields.get(name, 0)) == 1:
                return len(fields[name])
    return None


def check_optimum(
    case: Case | Mapping[str, Given],
    *,
    cost: float,
    schedule: Mapping[str, float | Sequence[float]] | None = None,
    tolerance: float = 1e-5,
) -> Result:
    """Solve a case, or the `tiny_case` of some assets, and assert its cost and the given columns of its schedule.

    `tolerance` is relative, and absolute for values below 1. The schedule must also pass the AC check.
    """
    __tracebackhide__ = True
    result = solve(case if isinstance(case, Case) else tiny_case(case), gap=tolerance / 100, progress=False)
    found, faults = result.schedule, []

    def differs(value: Any, expected: Any) -> bool:
        return not (np.abs(value - expected) <= tolerance * np.maximum(np.abs(expected), 1)).all()

    if differs(np.array(result.cost), cost):
        faults.append(f"The cost is {result.cost:.8g}, not {cost:.8g}.")
    for column, expected in (schedule or {}).items():
        if column not in found:
            faults.append(f'The schedule has no column "{column}". {suggest(column, found)}')
        elif np.shape(expected) not in ((), (len(found),)) or differs(found[column].to_numpy(), np.array(expected)):
            faults.append(f"{column} is {found[column].round(6).tolist()}, not {expected}.")
    if not result.passed:
        faults.append(f"The schedule fails the AC check: {result.ac.violations[:1]}")
    if faults:
        raise AssertionError("\n".join([*faults, found.T.round(4).to_string()]))
    return result
