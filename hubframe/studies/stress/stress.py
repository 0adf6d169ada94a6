"""Holds a schedule's decisions, draws errors on its profiles, and solves the power flow of every draw."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from hubframe.ac_check import AcFlow, Dispatch, check_ac
from hubframe.ac_check.batch import BatchFlow
from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import POWER
from hubframe.assets.building import time_axis
from hubframe.case.case import Case
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError
from hubframe.model.built import BuiltModel
from hubframe.network import Grid
from hubframe.network.feeder import Complexes
from hubframe.program.program import Program
from hubframe.program.propagation import propagate
from hubframe.results import FORMAT
from hubframe.results.report.charts import highest, lowest
from hubframe.studies.stress.errors import Draws, PowerChanges, find_errors
from hubframe.studies.stress.outcome import QUANTILES, StressStudy
from hubframe.studies.stress.tally import Tally
from hubframe.studies.study import Study
from hubframe.workflows.dispatch import Checked
from hubframe.workflows.schedules.read import ScheduleSource, start_of
from hubframe.workflows.schedules.validate import Validation

MOST_SAMPLES, _MOST_IN_A_STEP, _MOST_IN_ALL = 100_000, 20_000_000, 1_000_000_000
_RECHECKED_IN_A_STEP = 3
_AGREEMENT_PU, _AGREEMENT_TOLERANCES = 1e-5, 0.2


def stress(
    case: Case,
    result: ScheduleSource,
    errors: Mapping[str, float],
    *,
    samples: int = 1000,
    correlation: float = 0.0,
    correlation_hours: float = 0.0,
    seed: int = 0,
    progress: bool = True,
) -> Study:
    """For each step, how often normal relative errors on some profiles make a schedule break a limit in AC.

    `errors` gives standard deviations by path, as in {"assets.*.p_mw": 0.1}. The slack takes the difference.
    `correlation` is that between assets. In time, it falls to 1/e over `correlation_hours`.
    `result` may be any schedule that `validate` takes.
    """
    own, start = start_of(case, result, "A stress test")
    _check_arguments(own, samples, correlation, correlation_hours, seed)
    own.refuse_unschedulable()
    own.refuse_unbalanced("A stress test", "Validate the schedule with other profiles, by --set.")
    named = find_errors(own, errors)
    validation = Validation(own, start, result, progress)
    x, checked, broken_rules = validation.run()
    changes, judge = PowerChanges(validation.built, x, named), _Judge(validation, x, checked, list(named))
    persistence = math.exp(-own.time.hours / correlation_hours) if correlation_hours else 0.0
    draws = Draws(named, samples, seed, correlation).over_time(len(own.time), persistence)
    rows, ever_broken, worst = [], np.zeros(samples, dtype=bool), []
    bar = tqdm(draws, "Stress test", len(own.time), leave=False, delay=1, disable=not progress or None, unit="step")
    for step, drawn in enumerate(bar):
        change = changes.at(step, drawn)
        tally, flow = judge(np.full(samples, step), change, in_batch=True)
        rows.append(_row(tally, flow))
        ever_broken |= tally.broken
        chosen = np.argsort(-tally.severity, kind="stable")[:_RECHECKED_IN_A_STEP]
        worst.append((np.full(len(chosen), step), change[chosen], flow.vm_pu[chosen], tally.severity[chosen]))
    agrees = _recheck(judge, *map(np.concatenate, zip(*worst, strict=True))).reshape(len(rows), -1).all(axis=1)

    notes = [*changes.notes]
    if checked.flow.violations or broken_rules:
        notes.append("The schedule fails validation even without errors. hubframe validate says why.")
    columns = {name: np.array([row[name] for row in rows], object if name == "limit" else float) for name in rows[0]}
    attrs = {"format": FORMAT, "zone": own.time.zone, "step_hours": own.time.hours, "samples": samples, "seed": seed}
    attrs["violation_share"] = float(ever_broken.mean())
    lists = {
        "columns": [*columns, "rechecked"],
        "figures": [name for name in columns if name != "limit"],
        "notes": notes,
    }
    variables = {name: ("time", values) for name, values in (columns | {"rechecked": agrees}).items()}
    attrs |= {name: json.dumps(items) for name, items in lists.items()}
    return StressStudy(xr.Dataset(variables, {"time": time_axis(validation.built.horizon)}, attrs))


def _check_arguments(case: ResolvedCase, samples: Any, correlation: Any, hours: Any, seed: Any) -> None:
    size = len(case.units) + (len(case.grid.buses) if case.grid else 1)
    most = max(min(MOST_SAMPLES, _MOST_IN_A_STEP // size, _MOST_IN_ALL // (size * len(case.time))), 1)
    if not isinstance(samples, Integral) or not 1 <= int(samples) <= most:
        raise InputError(f"The number of draws is {samples!r:.40}. For a case of this size, give 1 to {most:,}.")
    if not isinstance(correlation, Real) or not 0 <= float(correlation) <= 1:
        raise InputError(f"The correlation is {correlation!r:.40}. Give a share from 0 to 1.")
    if not isinstance(hours, Real) or not float(hours) >= 0:
        raise InputError(f"The correlation's hours are {hours!r:.40}. Give 0 or more.")
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"The seed is {seed!r:.40}. Give a whole number, 0 or more.")


class _Judge:
    """The AC check of some steps, with the power of some units changed."""

    def __init__(self, validation: Validation, x: Floats, checked: Checked, changed: list[str]) -> None:
        built = validation.built
        self._case, dispatch, flow = built.case, checked.dispatch, checked.flow
        # The set points that the check chose are decisions too.
        forming = tuple(replace(own, vm_pu=flow.slack_vm_pu[:, own.unit]) for own in dispatch.forming_units)
        self._dispatch = replace(dispatch, forming_units=forming, scheduled_exchange=False)
        self._places = np.array([dispatch.units.index(name) if name in dispatch.units else -1 for name in changed])
        self._scale = float(np.clip(max(built.size_mva, np.abs(dispatch.power).max(initial=0)), 1e-3, 1))
        self._ranges = _ranges(built, validation.program, x)
        grid, feeder = self._case.grid, self._case.feeder
        self._batch = BatchFlow(grid, feeder, self._dispatch) if isinstance(grid, Grid) and feeder else None
        if self._batch is not None and not self._batch.is_radial:
            raise InputError("A stress test needs a radial network, and this schedule's switches close a loop.")

    def __call__(self, steps: Ints, change: Complexes, *, in_batch: bool) -> tuple[Tally, AcFlow]:
        dispatch, moved = self._dispatch.take(steps), np.zeros((len(steps), len(self._dispatch.units) + 1), complex)
        moved[:, self._places] = change
        dispatch = replace(dispatch, power=dispatch.power + moved[:, :-1])
        dispatch, forms = self._with_slack_on_one_bus(dispatch)
        if self._batch is not None:
            self._batch.step = int(steps[0])
        tally, solver = Tally(dispatch, self._scale), self._batch if in_batch else None
        flow = check_ac(self._case.grid, self._case.feeder, dispatch, findings=tally, solver=solver)
        for own in dispatch.forming_units:
            is_slack = forms[:, own.unit] | ~np.isnan(flow.slack_vm_pu[:, own.unit])
            least, most, rating = self._ranges[:, own.unit, steps]
            power = np.where(is_slack, flow.power[:, own.unit], np.nan)
            tally.island_slack(dispatch.units[own.unit], power, np.minimum(own.s_max_mva, rating), least, most)
        return tally, flow

    def _with_slack_on_one_bus(self, dispatch: Dispatch) -> tuple[Dispatch, np.ndarray]:
        """Without a network the AC check has no slack in an island, so the largest grid-forming unit is made one."""
        forms, power = np.zeros(dispatch.power.shape, dtype=bool), dispatch.power.copy()
        has_slack = np.any([np.zeros(len(power), bool), *(link.connected for link in dispatch.connections)], axis=0)
        for own in dispatch.forming_units if self._case.feeder is None else ():
            forms[:, own.unit] = takes = own.running & ~has_slack
            power[takes, own.unit] -= power[takes].sum(axis=1)
            has_slack |= takes
        return replace(dispatch, power=power), forms


def _ranges(built: BuiltModel, program: Program, x: Floats) -> Floats:
    """Each unit's least and most power, and its rating, as (3, units, steps), with the commitments as they are."""
    commitments = [
        own.labels[own.labels >= 0]
        for block in built.blocks
        for name, own in block.variables.items()
        if own.domain != "continuous" and (not own.hidden or name in block.states)
    ]
    held = np.concatenate([np.zeros(0, dtype=np.int64), *commitments])
    rows = np.flatnonzero((program.matrix != 0) @ (1.0 * ~np.isin(np.arange(program.columns), held)) == 1)
    alone = program.with_fixed(held, x[held]).subset(np.arange(program.columns), rows, rows[:0])
    bounds, ranges = propagate(alone, 2) or (program.lower, program.upper), [np.zeros((3, 0, built.steps))]
    for block in built.electrical_blocks:
        least, most = block.injections[POWER].span(*bounds)
        rating = np.min([np.full(most.shape, np.inf), *(circle.s_max.value(x) for circle in block.circles)], axis=0)
        ranges.append(np.array([least, most, rating]))
    return np.concatenate(ranges, axis=1)


def _row(tally: Tally, flow: AcFlow) -> dict[str, Any]:
    row: dict[str, Any] = {"violation_share": tally.broken.mean()}
    for end, extremes in (("min", lowest(flow.vm_pu, 1)), ("max", highest(flow.vm_pu, 1))):
        known = extremes[~np.isnan(extremes)]
        row |= {f"v_{end}_pu_q{q:02}": np.percentile(known, q) if len(known) else np.nan for q in QUANTILES[end]}
    limit, count = next(iter(tally.counts.most_common(1)), ("", 0))
    return row | {"limit": limit, "limit_share": count / len(tally.severity)}


def _recheck(judge: _Judge, steps: Ints, change: Complexes, vm_pu: Floats, severity: Floats) -> np.ndarray:
    """For each of these draws, whether pandapower finds the same voltages and the same verdict."""
    tally, flow = judge(steps, change, in_batch=False)
    same = np.isclose(flow.vm_pu, vm_pu, rtol=0, atol=_AGREEMENT_PU, equal_nan=True).all(axis=1)
    return np.asarray(same & ((tally.broken == (severity > 1)) | (np.abs(severity - 1) < _AGREEMENT_TOLERANCES)))
