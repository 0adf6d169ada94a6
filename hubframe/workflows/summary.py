"""The figures of summary.json, drawn from a result's Dataset."""

import importlib.metadata
import json
import math
import platform
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import hubframe
from hubframe.ac_check import Violation
from hubframe.algebra.terms import Floats
from hubframe.case.resolved import ResolvedCase
from hubframe.program.solution import gap_between
from hubframe.results import Result
from hubframe.results.dataset import is_unbalanced, local_times
from hubframe.results.wording import count


def finish(
    dataset: xr.Dataset,
    case: ResolvedCase,
    *,
    status: str,
    model: str | None,
    violations: Iterable[Mapping[str, Any]],
    timings: Mapping[str, float],
    notes: Iterable[str] = (),
    bound: float | None = None,
    reason: str | None = None,
    carried_state: Mapping[str, Any] | None = None,
    **more: Any,
) -> Result:
    """Add the summary. `violations` are as `listed` gives them; `more` adds to the summary or replaces its entries."""
    totals = dataset["cost"].sum("time", skipna=False)
    cost, violations = float(totals.values.sum()), list(violations)
    # A schedule within the tolerances can undercut the bound by a hair.
    bound = None if bound is None or not math.isfinite(bound) else min(bound, cost)
    has_network = "vm_ac_pu" in dataset
    deliberate = dataset.get("deliberate_losses_mw", xr.zeros_like(dataset["losses_mw"]))
    notes = [*notes, *_heating_notes(deliberate.values, dataset["losses_mw"].values, case.time.hours)]
    summary = {
        "status": status,
        "reason": reason,
        "cost": _known(cost),
        "bound": bound,
        "gap": None if bound is None else gap_between(cost, bound),
        "model": model,
        "cost_by_asset": _totals(totals, "cost_asset"),
        "cost_by_kind": _totals(totals, "cost_kind"),
        "ac": {
            "passed": not violations,
            "violations": violations,
            "v_min_pu": _extreme(dataset["vm_ac_pu"], min) if has_network else None,
            "v_max_pu": _extreme(dataset["vm_ac_pu"], max) if has_network else None,
            "losses_mwh": _total(dataset["losses_mw"] * case.time.hours) if has_network else None,
            "max_voltage_error_pu": _extreme(dataset["voltage_error_pu"], max),
            "max_exchange_error_mw": _extreme(dataset["exchange_error_mva"], max),
            "realised_cost": _total(dataset["realised_cost"]),
        }
        | ({"unbalance_percent": _extreme(dataset["unbalance_percent"], max)} if is_unbalanced(dataset) else {}),
        "deliberate_losses_mwh": _total(deliberate * case.time.hours),
        "grid_forming": grid_forming(dataset, case),
        "binding_limits": [],
        "broken_rules": [],
        "notes": list(dict.fromkeys([*case.notes, *(case.feeder.notes if case.feeder else ()), *notes])),
        "stopped_by": None,
        "log": [],
        "timings": {name: round(seconds, 3) for name, seconds in timings.items()},
        "versions": _versions(),
    }
    if case.sizing:
        summary["sizing"] = {name: own.copies for name, own in case.sizing.items()}
    if carried_state is not None:
        dataset = dataset.assign_attrs(carried_state=json.dumps(carried_state))
    return Result(dataset.assign_attrs(summary=json.dumps(summary | more)))


def _heating_notes(deliberate_mw: Floats, losses_mw: Floats, hours: float) -> list[str]:
    steps = ~(deliberate_mw <= 0.02 * losses_mw) & (losses_mw > 0)
    if not steps.any():
        return []
    extra, total = deliberate_mw[steps].sum() * hours, losses_mw[steps].sum() * hours
    finding = (
        f"may heat the lines on purpose: they lose {total:.3g} MWh then"
        if math.isnan(extra)
        else f"heats the lines on purpose: reactive power causes {extra:.3g} of the {total:.3g} MWh lost then"
    )
    return [
        f"In {count(int(steps.sum()), 'step')} losing power pays, and the schedule {finding}. "
        "To stop that, give network.cost_losses a price per MWh that offsets the gain."
    ]


def listed(violations: Iterable[Violation]) -> list[dict[str, Any]]:
    return [asdict(violation) | {"time": violation.time.isoformat()} for violation in violations]


def grid_forming(dataset: xr.Dataset, case: ResolvedCase) -> list[dict[str, Any]]:
    """For each step and island without the grid, the unit that is the slack; None where the island is dark."""
    if (feeder := case.feeder) is None:
        return []
    times, place = local_times(dataset), {bus: at for at, bus in enumerate(feeder.node_of_bus)}
    names = [name for name, unit in case.units.items() if unit.bus is not None]
    buses = [place[str(case.units[name].bus)] for name in names]
    trees = np.broadcast_to(feeder.tree[list(feeder.node_of_bus.values())], (len(times), len(place)))
    island = (dataset["island"].values if "island" in dataset else trees)[:, buses]
    holds = dataset["slack_vm_pu"].sel(asset=names).notnull().values
    connects = holds & np.array([case.units[name].role == "grid_connection" for name in names], bool)
    connected = np.zeros((len(times), len(feeder.root)), bool)
    connected[np.nonzero(connects)[0], island[connects]] = True
    entries = []
    for step in np.flatnonzero(~np.take_along_axis(connected, island, axis=1).all(axis=1)):
        for label in np.setdiff1d(island[step], np.flatnonzero(connected[step])):
            slack = np.flatnonzero(holds[step] & (island[step] == label))
            entries.append({"time": times[step].isoformat(), "unit": names[slack[0]] if len(slack) else None})
    return entries


def _totals(totals: xr.DataArray, key: str) -> dict[str, float | None]:
    groups, names = pd.factorize(totals[key].values)
    sums = np.bincount(groups, totals.values, len(names))
    return {str(name): _known(float(value) + 0.0) for name, value in zip(names, sums, strict=True)}


def _extreme(values: xr.DataArray, pick: Any) -> float | None:
    known = values.values[~np.isnan(values.values)]
    return float(pick(known.min(), known.max())) if known.size else None


def _total(values: xr.DataArray) -> float | None:
    """Unknown if any step is."""
    return _known(float(values.values.sum()))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


@cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("linopy", "highspy", "clarabel", "pandapower")}
    return {"hubframe": hubframe.__version__, "python": platform.python_version(), **libraries}
