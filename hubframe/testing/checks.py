"""Checks an asset type for the usual mistakes."""

import json
import pickle
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from hubframe.assets.asset import Asset, type_name
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.assets.fields import Varies, branch_fields
from hubframe.assets.registry import find_type
from hubframe.case.resolved import marked_fields
from hubframe.errors import InputError, NoScheduleError, PluginError, suggest
from hubframe.model.model import build_model
from hubframe.results import Result, read_result
from hubframe.testing.bench import MARKET_MW, UNIT, Bench, Run, block_of
from hubframe.testing.tiny import START, Given, listed_steps
from hubframe.workflows.horizon.time_coupling import raw_couplings
from hubframe.workflows.horizon.window_check import ADVICE, WindowCheck
from hubframe.workflows.solve import solve

_CHECKS = ("carriers", "limits", "ac", "saving", "several", "steps", "out_of_service", "windows")
_LEAST_HOURS, _USUAL_HOURS = 4, 6
_EXTREME_PRICE = 1e5
_NAMES_OF_POWER = ("power", "electricity", "electric", "elec", "el", "active", "active_power", "reactive_power")


def check_asset(
    unit: Given,
    second: Given | None = None,
    *,
    others: Mapping[str, Given] | None = None,
    prices: Mapping[str, float | Sequence[float]] | None = None,
    start: str = START,
    hours: int | None = None,
    skip: Collection[str] = (),
) -> None:
    """Schedule a unit against made-up prices in several ways, and raise AssertionError with what to fix.

    Give the unit all its limits. `second` is another unit of the type, by default a smaller copy. `others` are
    assets that it needs beside it, such as those that a spanning rule acts on. `prices` replace the hourly prices
    of some carriers. The horizon has `hours` from `start`: by default as many as the unit's lists of values, or 6.
    `skip` names checks that do not apply to the type, as a failure's message shows them.
    """
    __tracebackhide__ = True
    if UNIT in (others or {}) or "second" in (others or {}):
        raise InputError(f'"{UNIT}" and "second" name the units under test. Give the others other names.')
    skipped = {skip} if isinstance(skip, str) else set(skip)
    for name in skipped.difference(_CHECKS):
        raise InputError(f'There is no check "{name}" to skip. {suggest(name, _CHECKS)}')
    assets = {UNIT: unit, **(others or {})}
    if branch_fields(type(unit) if isinstance(unit, Asset) else _type_of(unit)):
        raise InputError("check_asset has no branch for a switch or a tap to act on. Test it with a case of its own.")
    hours = hours or listed_steps(assets) or _USUAL_HOURS
    if hours < _LEAST_HOURS:
        raise InputError(f"check_asset needs {_LEAST_HOURS} hours or more. Give each list that many values.")
    with _failing("It cannot be built."):
        bench = Bench(assets, prices or {}, start, hours)
    if faults := _run_checks(bench, second, prices or {}, skipped):
        lines = [f"[{name}] {fault}" for name, fault in faults.items()]
        if optional := [name for name in faults if name in _CHECKS]:
            lines.append(f"If a check does not apply to this type, leave it out, as in skip={optional[-1:]}.")
        raise AssertionError(f"{type_name(type(bench.unit))}: " + "\n\n".join(lines))


def _type_of(fields: Mapping[str, Any]) -> type[Asset]:
    kind = fields.get("type", Asset)
    return kind if isinstance(kind, type) else find_type(str(kind))


def _run_checks(bench: Bench, second: Given | None, prices: Mapping[str, Any], skip: set[str]) -> dict[str, str]:
    """What each failed check says."""
    faults: dict[str, str] = {}

    def attempt(name: str, check: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return None if name in skip else check(bench, *arguments)
        except AssertionError as fault:
            faults[name] = str(fault)
            return None

    attempt("carriers", _check_carriers, prices)
    extreme = attempt("limits", _check_limits)
    hourly = None if "limits" in faults else attempt("schedule", _schedule)
    if hourly is None:
        faults[next(reversed(faults))] += "\nThe other checks need this one to pass."
        return faults
    attempt("saving", _check_saving, attempt("ac", _check_ac, _size_mva(extreme or hourly)))
    attempt("several", _check_several, hourly, second)
    attempt("steps", _check_steps, hourly)
    attempt("out_of_service", _check_outage)
    attempt("windows", _check_windows, hourly)
    return faults


def _schedule(bench: Bench) -> Run:
    with _failing("It has no schedule, though every carrier can be bought and sold."):
        return bench.run()


@contextmanager
def _failing(fault: str) -> Iterator[None]:
    try:
        yield
    except (PluginError, NoScheduleError) as error:
        raise AssertionError(f"{fault}\n{error}") from error


def _check_carriers(bench: Bench, prices: Mapping[str, Any]) -> None:
    block = block_of(bench.survey)
    if not block.injections and not bench.unit.spans_assets and not bench.survey.horizon.offers:
        raise AssertionError('It reaches no balance. A variable alone moves nothing: add m.inject("power", ...).')
    for carrier in block.injections.keys() - ELECTRICAL.keys() - prices.keys():
        if get_close_matches(carrier.lower(), [*_NAMES_OF_POWER, REACTIVE], cutoff=0.85):
            raise AssertionError(
                f'"{carrier}" is a pool of its own, which reaches neither the buses nor the AC check. '
                f'Inject into "{POWER}" or "{REACTIVE}"; or, if you mean that pool, name it in prices=.'
            )
    if POWER not in block.injections and (stray := set(ELECTRICAL.values()) & set(block.variables)):
        name = min(stray)
        raise AssertionError(f'"{name}" reaches neither the balance nor the AC check. Pass it to m.inject.')


def _check_limits(bench: Bench) -> Run:
    """Every carrier is dear and worse than free in turn."""
    hours = np.arange(bench.hours)
    extreme = {
        carrier: _EXTREME_PRICE * (2.0 * (hours >> place % 3 & 1) - 1)
        for place, carrier in enumerate(sorted(bench.prices, key=lambda carrier: carrier == REACTIVE))
    }
    advice = "Give each variable an upper bound, and give the unit under test every limit that is optional."
    with _failing("It has no schedule, though every carrier can be bought and sold."):
        try:
            run = bench.run(prices=extreme)
        except NoScheduleError as error:
            if "unbounded" in str(error):
                raise AssertionError(f"It can earn without limit. {advice}\n{error}") from error
            raise
    flows = {carrier: float(np.abs(values).max()) for carrier, values in run.injections().items()}
    if unlimited := [carrier for carrier, flow in flows.items() if flow > MARKET_MW / 10]:
        raise AssertionError(f"It can earn without limit: it trades any amount of {unlimited[0]}. {advice}")
    if flows and max(flows.values()) < 1e-12:
        raise AssertionError("It gives and takes nothing at any price. Check its bounds, and the signs in its rules.")
    return run


def _size_mva(run: Run) -> float:
    """The most that flows to or from the grid."""
    electrical = (block for block in run.built.blocks if block.electrical)
    return max((float(np.abs(p.injections[c].value(run.x)).max()) for p in electrical for c in ELECTRICAL), default=0)


def _check_ac(bench: Bench, size_mva: float) -> Result:
    network = None
    if size_mva > 0:
        # At 10 kV, the voltage then moves by about 1 %.
        line = {"from": 1, "to": 2, "r_ohm": 0.6 / size_mva, "x_ohm": 0.4 / size_mva}
        network = {"vn_kv": 10, "buses": [{"name": 1}, {"name": 2}], "lines": [line]}
    with _failing("It has no schedule at the end of a line."):
        result = solve(bench.case(network=network), progress=False)
    if not result.passed:
        raise AssertionError(f"Its schedule fails the AC check, so a limit is missing from its rules.\n{result}")
    return result


def _check_saving(bench: Bench, result: Result | None) -> None:
    if result is None:
        with _failing("It has no schedule to save."):
            result = solve(bench.case(), progress=False)
    with tempfile.TemporaryDirectory() as folder:
        result.write(Path(folder) / "result", report=False)
        reopened = read_result(Path(folder) / "result")
    advice = "Keep fields to numbers, text, lists and nested models, and let validators leave a checked value as it is."
    unit, marked = bench.unit, marked_fields(type(bench.unit))
    saved = json.loads(reopened.dataset.attrs["case"])["assets"][UNIT]
    plain = [name for name in type(unit).model_fields if name not in marked and name != "bus"]
    try:
        again = type(unit).model_validate(dict(unit) | {name: saved[name] for name in plain}, by_name=True)
        # A worker gets the values by pickle; the class may be one that only this process has.
        pickle.dumps([value for _, value in unit])
    except (ValidationError, pickle.PicklingError, AttributeError, TypeError) as error:
        raise AssertionError(f"Its fields do not survive saving and reopening. {advice}\n{error}") from error
    for name in plain:
        if getattr(again, name) != getattr(unit, name):
            change = f"{name} = {getattr(unit, name)!r} comes back as {getattr(again, name)!r}"
            raise AssertionError(f"Its fields do not survive saving and reopening: {change}. {advice}")


def _check_several(bench: Bench, hourly: Run, given: Given | None) -> None:
    with _failing("The second unit has no schedule on its own."):
        second = _smaller(bench.unit) if given is None else bench.read({"second": given})["second"]
        try:
            alone = bench.run({UNIT: second})
        except NoScheduleError:
            if given is not None:
                raise
            second, alone = bench.unit, hourly
    units = {UNIT: bench.unit, "second": second}
    with _failing("It works with one unit but not with two."):
        forwards, backwards = bench.run(units), bench.run(dict(reversed(units.items())))
    advice = (
        "In build, each field holds all units: do not pick one out with [0] or .item(), nor merge them with .sum() "
        "or .max(). For a value of each unit, use m.each."
    )
    allowance = forwards.allowance + backwards.allowance
    if abs(forwards.cost - backwards.cost) > allowance:
        costs = f"{forwards.cost:.6g} in one order and {backwards.cost:.6g} in the other"
        raise AssertionError(f"The order of its units matters: two of them cost {costs}. {advice}")
    apart = hourly.cost + alone.cost
    if not bench.others and not bench.unit.spans_assets and abs(forwards.cost - apart) > allowance:
        costs = f"{forwards.cost:.6g} together and {apart:.6g} apart"
        raise AssertionError(f"Its units affect each other: two of them cost {costs}. {advice}")


def _smaller(unit: Asset) -> Asset:
    """A copy with half the size, and its other numbers changed too as far as its own checks allow."""
    kinds = marked_fields(type(unit))
    numbers = [
        name
        for name, value in unit
        if isinstance(value, float | np.ndarray) and not (isinstance(kind := kinds.get(name), Varies) and kind.binary)
    ]
    sizes = [name for name in numbers if name.rpartition("_")[2] in ("mw", "mwh", "mva", "mvar")]
    for names, factor in [(sizes, 0.5), *(([name], 0.9) for name in numbers if name not in sizes)]:
        with suppress(ValueError):
            changed = {name: getattr(unit, name) * factor for name in names}
            unit = type(unit).model_validate(dict(unit) | changed, by_name=True)
    return unit


def _check_steps(bench: Bench, hourly: Run) -> None:
    advice = (
        "Multiply power by m.dt where it becomes energy. m.cost takes a cost per hour, and m.cost_once one per "
        'event. If the difference is real, say why on the class: step_dependent = "...".'
    )
    with _failing(f"It has a schedule in hours but none in quarter hours. {advice}"):
        fine = bench.run(split=4)
    if bench.unit.step_dependent or abs(fine.cost - hourly.cost) <= fine.allowance + hourly.allowance:
        return
    # Finer steps may gain honestly, as when a leaky store charges late in the hour. Then hold each hour steady.
    program, within = fine.built.program(), np.flatnonzero(np.arange(4 * bench.hours) % 4)
    for injection in fine.block.injections.values():
        change = injection[0][within] - injection[0][within - 1]
        program, _ = program.with_rows(change, np.zeros(len(within)), np.zeros(len(within)))
    with suppress(NoScheduleError):
        steady = Run.of(fine.built, program)
        if abs(steady.cost - hourly.cost) <= steady.allowance + hourly.allowance:
            return
    costs = f"{hourly.cost:.6g} in hours and {fine.cost:.6g} in quarter hours"
    raise AssertionError(f"The step length matters: it costs {costs}. {advice}")


def _check_outage(bench: Bench) -> None:
    out = np.isin(np.arange(bench.hours), (0, 2))
    unit = bench.unit.model_copy(update={"in_service": bench.unit.in_service * ~out})
    advice = "Its injections are then held at 0; multiply whatever else assumes that it runs by self.in_service."
    fault = "It has no schedule when it is out of service in the first and the third hour."
    with _failing(f"{fault} {advice} A hard limit that it cannot keep without running, such as comfort, may be meant."):
        run = bench.run({UNIT: unit})
    row = run.block.names.index(UNIT)
    for kind, cost in run.block.costs.items():
        if (earned := -cost.value(run.x)[row, out].min()) > 1e-6:
            raise AssertionError(f'It earns {earned:.6g} as "{kind}" in an hour when it is out of service. {advice}')


def _check_windows(bench: Bench, whole: Run) -> None:
    """The rest of an optimal schedule is optimal from the state that it starts in, and its start is feasible."""
    if any(block.whole_horizon for block in whole.built.blocks):
        return
    window_check = WindowCheck(whole.built)
    for span in ((0, 2), (1, bench.hours), (bench.hours // 2, bench.hours)):
        # A state that is shifted by hand differs too, but needs the advice below.
        if (faults := window_check.differences(*span)) and not any(raw_couplings(whole.built, whole.built.program())):
            raise AssertionError(f"Built for a window alone, these differ: {'; '.join(faults)}. {ADVICE}")
    case, costs = whole.built.case, whole.costs().sum(axis=0)
    fault = (
        "Its state does not cross from one window to the next. Carry it with m.previous, m.recent or m.peak, "
        "not with shift, roll or m.hour."
    )
    for cut in sorted({2, bench.hours - 2}):
        with _failing(fault):
            rest = Run.of(build_model(case.window(cut, bench.hours - cut), history=whole.history(cut), is_window=True))
        if abs(rest.cost - costs[cut:].sum()) > rest.allowance + whole.allowance:
            raise AssertionError(
                f"{fault} After {cut} hours, the rest costs {costs[cut:].sum():.6g} in one run "
                f"and {rest.cost:.6g} in a window of its own."
            )
    fault = "It takes the end of a window for the end of the horizon. Set rules for the end with m.require_at_end."
    first = build_model(case.window(0, 2), reaches_end=False, is_window=True)
    program, block = first.program(), block_of(first)
    for carrier, values in whole.injections().items():
        band = 1e-3 * np.abs(values).max() + 1e-9
        injection = block.injections[carrier][block.names.index(UNIT)]
        program, _ = program.with_rows(injection, values[:2] - band, values[:2] + band)
    try:
        Run.of(first, program)
    except NoScheduleError:
        raise AssertionError(fault) from None
