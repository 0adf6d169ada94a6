"""Where a run starts that goes on from an earlier result, or from measured values."""

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import Ints
from hubframe.assets.block_data import Past
from hubframe.assets.copies import summed_past
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, listing, suggest
from hubframe.model.built import BuiltModel
from hubframe.model.model import build_model
from hubframe.results.dataset import local_times, names, read_summary
from hubframe.results.scenarios import has_scenarios, one_scenario
from hubframe.results.wording import moment
from hubframe.workflows.horizon.state import (
    NO_PAST,
    History,
    Record,
    Source,
    Start,
    as_result,
    known_states,
    state_labels,
)

# A range may be a narrow band of what the variable can hold, but a slip of units is a factor of 100 or 1000.
_FAR_BEYOND = 10


def find_start(case: ResolvedCase, source: Source | None, measured: Mapping[str, float]) -> Start:
    """The state of an earlier result at the case's first step, with measured values put over it."""
    if source is None and not measured:
        return Start()
    dataset = None if source is None else as_result(source).dataset
    built = build_model(case, "copperplate", is_window=True)
    states = state_labels(built.blocks)
    history, notes = History(), []
    if dataset is not None:
        unmeasured = states.keys() - measured.keys()
        dataset = _one_past(dataset, case, unmeasured)
        step, known = _step_at(dataset, case.time.start), known_states(dataset, case, states)
        missing = [key for key in states if key not in known and key not in measured]
        if missing and not known:
            raise InputError(
                f"The earlier result holds none of this case's state: {listing(missing, 8)}. Give another."
            )
        outdated = _outdated(dataset, case)
        history = Record(dataset, [key for key in known if key.rpartition(".")[0] not in outdated]).history_at(step)
        notes.append(f"It starts from the state of an earlier result at {moment(case.time.start)}.")
        if afresh := [name for name in outdated if any(key.rpartition(".")[0] == name for key in known)]:
            notes.append(f"Not under way in the earlier result, so taken from the case: {listing(afresh, 8)}.")
        if missing:
            notes.append(f"Not in the earlier result, so taken from the case: {listing(missing, 8)}.")
        notes += _check_carried(built, states, dataset, {key: history[key] for key in history.keys() & unmeasured})
    longest_step = max(case.time.hours, 0 if dataset is None else float(dataset.attrs["step_hours"]))
    notes += [_check_measured(built, states, key, value) for key, value in measured.items()]
    changed = {
        key.rpartition(".")[0]
        for key, value in measured.items()
        if not (key in history and history[key].values.size and abs(history[key].values[-1] - value) <= 1e-6)
    }
    adjusted = _measured_history(built, history, measured, longest_step)
    history |= adjusted
    if rest := [key for key in states if key.rpartition(".")[0] in changed and key not in adjusted]:
        notes.append(f"Not measured, and not adjusted to what was: {listing(rest, 8)}.")
    cyclic = [
        f"{name}.{quantity}" for block in built.blocks for name in block.names for quantity in sorted(block.cyclic)
    ]
    return Start(history, {key: float(history[key].values[-1]) for key in cyclic if key in history}, tuple(notes))


def _measured_history(built: BuiltModel, known: History, measured: Mapping[str, float], longest_step: float) -> History:
    """The past of each state that is measured, and of each event that a measured one undoes."""
    history, hours = History(), built.horizon.hours
    for block in built.blocks:
        copies = block.copies.value(np.zeros(1)) if block.copies else 1
        of_case = summed_past(block.past, copies)
        for name, quantity in itertools.product(block.names, sorted(block.states)):
            key = f"{name}.{quantity}"
            past = known[key] if key in known and known[key].values.size else of_case.get(key, NO_PAST)
            # Among several copies, a stop may be that of another one than the last to start.
            if copies == 1 and measured.get(f"{name}.{block.undone_by.get(quantity)}"):
                history[key] = past = _with_last(replace(past, values=0 * past.values), 0, hours, longest_step)
            if key in measured:
                # An event that the earlier result lacks is new, however long that result's steps were.
                is_event = quantity in block.undone_by and measured[key] and not past.values[-1:].any()
                history[key] = _with_last(past, float(measured[key]), hours, hours if is_event else longest_step)
                # As the case's own value does, a total or a peak counts for the period in which the run begins.
                if quantity in block.periodic:
                    history[key].hours_ago[-1] = 0
    return history


def _with_last(past: Past, value: float, hours: float, longest_step: float) -> Past:
    """With this value in the step before the first. An older entry, such as a start some hours ago, stays."""
    if past.values.size and past.hours_ago[-1] <= longest_step + 1e-9:
        return Past(past.hours_ago.copy(), np.append(past.values[:-1], value))
    return Past(np.append(past.hours_ago, hours), np.append(past.values, value))


def _one_past(dataset: xr.Dataset, case: ResolvedCase, keys: set[str]) -> xr.Dataset:
    """A result with scenarios serves as it is while they agree on these states."""
    if not has_scenarios(dataset):
        return dataset
    each = [one_scenario(dataset, name) for name in names(dataset, "scenario")]
    first, *others = (Record(own, keys).history_at(_step_at(own, case.time.start), depth=1) for own in each)
    for other in others:
        for key in sorted(keys & first.keys() & other.keys()):
            if not math.isclose(first[key].values[-1], other[key].values[-1], rel_tol=1e-5, abs_tol=1e-7):
                raise InputError(
                    f'The earlier result has scenarios, and "{key}" differs between them at {moment(case.time.start)}. '
                    "Give it as measured, or name the one that happened: --start-from-scenario, "
                    "or result.scenario(name)."
                )
    return each[int(dataset["probability"].values.argmax())]


def _outdated(dataset: xr.Dataset, case: ResolvedCase) -> list[str]:
    """The units whose state belongs to a period, such as a vehicle's stay, that the earlier run did not leave open."""
    earlier = json.loads(dataset.attrs.get("case", "{}")).get("assets", {})
    shift = (case.time.start - local_times(dataset)[0]) / pd.Timedelta(hours=1)
    outdated = []
    for name, unit in case.units.items():
        if (period := unit.state_applies_between) is not None:
            begins, ends = (getattr(unit, field) for field in period)
            began, ended = (earlier.get(name, {}).get(field) for field in period)
            is_another = began is not None and ended is not None and (ended <= begins + shift or began >= ends + shift)
            outdated += [name] * bool(begins is not None and ends is not None and (begins >= 0 or is_another))
    return outdated


def _step_at(dataset: xr.Dataset, time: pd.Timestamp) -> int:
    """The result's end counts as a step too."""
    times, hours = local_times(dataset), float(dataset.attrs["step_hours"])
    length = pd.Timedelta(seconds=round(hours * 3600))
    step, rest = divmod(time.value - times[0].value, length.value)
    if rest or not 0 <= step <= len(times):
        raise InputError(
            f"The run starts at {moment(time.tz_convert(times.tz))}, but the earlier result has a state only every "
            f"{hours:g} h from {moment(times[0])} to {moment(times[-1] + length)}. "
            "Start at one of those times, with --at or time.start."
        )
    return int(step)


def _check_measured(built: BuiltModel, states: Mapping[str, Ints], key: str, value: object) -> str:
    """Returns the note for it."""
    if key not in states:
        hint = suggest(key, states) or "This case has no state."
        raise InputError(f'"{key}" cannot be measured: it is not a state that carries from step to step. {hint}')
    if not isinstance(value, Real | np.bool_) or not math.isfinite(number := float(value)):
        raise InputError(f'The measured "{key}" is {value!r:.60}. Give a number.')
    labels = states[key][states[key] >= 0]
    lower, upper, integer = (array[labels] for array in read_columns(built.horizon.model))
    is_binary = (lower >= 0).all() and (upper <= 1).all()
    if integer.any() and (number not in (0, 1) if is_binary else not number.is_integer()):
        raise InputError(f'The measured "{key}" is {number:g}. Give {"0 or 1" if is_binary else "a whole number"}.')
    if number < 0 and (lower >= 0).all():
        raise InputError(f'The measured "{key}" is {number:g}, and it cannot be negative. Give 0 or more.')
    low, high = lower.min(initial=np.inf), upper.max(initial=-np.inf)
    far = _FAR_BEYOND * max((abs(end) for end in (low, high) if math.isfinite(end)), default=0)
    if 0 < far < abs(number) and not low <= number <= high:
        raise InputError(
            f'The measured "{key}" is {number:g}, far outside its range of {low:g} to {high:g}. '
            "Give it in the unit of that column of the schedule."
        )
    outside = "" if low <= number <= high else f", outside its range of {low:g} to {high:g}"
    return f"Measured before the first step: {key} = {number:g}{outside}."


def _check_carried(built: BuiltModel, states: Mapping[str, Ints], dataset: xr.Dataset, history: History) -> list[str]:
    """A store may have been larger in the earlier result, and would bring energy that it cannot hold."""
    upper, sizes, notes = read_columns(built.horizon.model)[1], read_summary(dataset).get("sizing") or {}, []
    for key, past in sorted(history.items()):
        name, most = key.rpartition(".")[0], upper[states[key][states[key] >= 0]].max(initial=0)
        if most > 0 and past.values[-1] > 1.001 * most:
            finding = f"The earlier result leaves {key} = {past.values[-1]:g}, above its limit of {most:g} here"
            own = built.case.sizing.get(name)
            if sizes.get(name, 0) > (1 if own is None else own.copies or 0):
                remedy = "Give its sizes with --sizes-from, or measure that state."
                raise InputError(f'{finding}, as it has {sizes[name]:g} copies of "{name}". {remedy}')
            notes += [f"{finding}."] * key.endswith("_mwh")
    return notes
