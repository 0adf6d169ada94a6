"""A result in words: the terminal summary, and the phrases that the report shares with it."""

import math
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby
from typing import Any

import pandas as pd

Summary = dict[str, Any]

MISSING = "–"
WORST_FEW = 5


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: float | None, spec: str = ".5g") -> str:
    return MISSING if value is None or is_missing(value) else format(value + 0.0, spec)


def money(value: float | None) -> str:
    return number(value, ".3g" if value and 1e-6 < abs(value) < 0.1 else "z,.2f")


def energy(mwh: float | None) -> str:
    return f"{number(1e3 * mwh, '.4g')} kWh" if mwh and abs(mwh) < 0.1 else f"{number(mwh, '.4g')} MWh"


def percent(share: float | None) -> str:
    if share is None or is_missing(share):
        return MISSING
    return "< 0.001 %" if 0 < share < 1e-5 else f"{100 * share:z.3f} %"


def moment(time: str | datetime | None) -> str:
    """Local time; the offset is added only in the hour that a clock change repeats."""
    if time is None:
        return MISSING
    stamp = pd.Timestamp(time)
    repeated = stamp.tz is not None and pd.isna(stamp.tz_localize(None).tz_localize(stamp.tz, ambiguous="NaT"))
    return str(stamp.strftime("%Y-%m-%d %H:%M%z" if repeated else "%Y-%m-%d %H:%M"))


def local_moment(time: str | None, times: pd.DatetimeIndex) -> str:
    return moment(None if time is None else pd.Timestamp(time).tz_convert(times.tz))


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def passed(summary: Summary) -> bool:
    return bool(summary["ac"]["passed"]) and not summary.get("broken_rules")


def verdict(summary: Summary) -> str:
    ac, broken = summary["ac"], summary.get("broken_rules") or []
    if ac["passed"]:
        return f"Holds in AC, but breaks {count(len(broken), 'rule')}" if broken else "Holds in AC"
    found = f": {count(len(ac['violations']), 'violation')}" if ac.get("violations") else ""
    return f"Fails in AC{found}" + (f", and breaks {count(len(broken), 'rule')}" if broken else "")


def broken_rules(summary: Summary) -> list[dict[str, Any]]:
    """Worst first, then the stale columns."""
    return summary.get("broken_rules") or []


def islands(summary: Summary, times: pd.DatetimeIndex, step_hours: float) -> list[tuple[int, int, str | None]]:
    """Runs of islanded steps with one forming unit, as (first step, last step, unit). A dark island has no unit."""
    entries = summary.get("grid_forming") or []
    stamps = pd.to_datetime([entry["time"] for entry in entries], utc=True)
    steps = ((stamps - times[0].tz_convert("UTC")) / pd.Timedelta(hours=step_hours)).to_numpy().round()
    pairs = sorted({(entry["unit"] or "", int(step)) for entry, step in zip(entries, steps, strict=True)})
    runs = []
    for (unit, _), group in groupby(enumerate(pairs), key=lambda item: (item[1][0], item[1][1] - item[0])):
        run = [step for _, (_, step) in group]
        runs.append((run[0], run[-1], unit or None))
    return sorted(runs, key=lambda run: run[0])


def span(times: pd.DatetimeIndex, step_hours: float, first: int, last: int) -> str:
    return f"{moment(times[first])} to {moment(times[last] + pd.Timedelta(hours=step_hours))}"


def terminal_summary(summary: Summary, times: pd.DatetimeIndex, step_hours: float) -> str:
    def at(entry: dict[str, Any]) -> str:
        scenario = f"{entry['scenario']}  " if "scenario" in entry else ""
        return scenario + (f"{local_moment(entry['time'], times)}  " if entry.get("time") else "")

    ac = summary["ac"]
    model = f" ({summary['model']} model)" if summary.get("model") else ""
    lines = [verdict(summary)]
    lines += _block("Status", [summary["status"] + model, *filter(None, [summary.get("reason")])])
    lines += _block("Cost", [_cost_line(summary)])
    lines += _block("Scenarios", scenario_lines(summary))
    sizes = [f"{number(copies)} × {name}" for name, copies in (summary.get("sizing") or {}).items()]
    lines += _block("Sizes", sizes[: 2 * WORST_FEW], len(sizes))
    lines += _block("AC", _ac_lines(ac))
    lines += _block(
        "Violations",
        (f"{at(v)}{v['element']}: {v['quantity']}{_against(v)}" for v in ac.get("violations", [])[:WORST_FEW]),
        len(ac.get("violations", [])),
    )
    broken = broken_rules(summary)
    lines += _block(
        "Broken rules",
        (f"{at(r)}{r['element']}: {r['rule']} is off by {number(r['excess'], '.4g')}" for r in broken[:WORST_FEW]),
        len(broken),
    )
    runs = islands(summary, times, step_hours)
    lines += _block(
        "Islanded",
        (
            f"{span(times, step_hours, first, last)}, {f'formed by {unit}' if unit else 'dark'}"
            for first, last, unit in runs[:WORST_FEW]
        ),
        len(runs),
    )
    if (moves := summary.get("moves")) is not None:
        lines += _block("Repair", [repair_line(summary)])
        lines += _block("Moved", (_move_line(move, times) for move in moves[:WORST_FEW]), len(moves))
    lines += _block("Notes", summary.get("notes") or [])
    return "\n".join(printable(line) for line in lines)


def _move_line(move: dict[str, Any], times: pd.DatetimeIndex) -> str:
    column, largest, when = move["column"], number(move["largest"], ".4g"), local_moment(move["time"], times)
    if not column.endswith(("_mw", "_mvar")):
        return f"{column}, most (by {largest}) at {when}"
    unit = "Mvar" if column.endswith("_mvar") else "MW"
    return f"{column} by {number(move['moved'], '.4g')} {unit}h in all, most ({largest} {unit}) at {when}"


def repair_line(summary: Summary) -> str:
    before, after = summary.get("cost_before"), summary["cost"]
    moved = f"{count(len(summary['moves']), 'column')} moved" if summary["moves"] else "nothing moved beyond rounding"
    if is_missing(before) or is_missing(after):
        return moved
    return f"{moved}; the cost goes from {money(before)} to {money(after)} ({after - before:+z,.2f})"


def scenario_lines(summary: Summary) -> list[str]:
    if not (scenarios := summary.get("scenarios")):
        return []
    low, high = (pick(scenarios, key=lambda name: scenarios[name]["cost"]) for pick in (min, max))
    ends = [f"{money(scenarios[name]['cost'])} ({name})" for name in (low, high)]
    risk, mean, saving = summary["risk"], summary.get("mean_plan_cost"), summary.get("perfect_foresight_saving")
    lines = [
        f"{len(scenarios):,}, with costs from {ends[0]} to {ends[1]}",
        f"expected cost {money(summary['expected_cost'])}; CVaR at {risk['level']:g} is {money(summary['cvar'])}, "
        f"with a weight of {risk['weight']:g}",
    ]
    lines += [f"planning for the mean would cost {money(mean)}"] * (mean is not None)
    return lines + [f"perfect foresight would save {money(saving)}"] * (saving is not None)


def _cost_line(summary: Summary) -> str:
    cost = "not known" if is_missing(summary["cost"]) else money(summary["cost"])
    if not is_missing(summary.get("bound")):
        return f"{cost}, bound {money(summary['bound'])}, gap {percent(summary.get('gap'))}"
    return cost if summary["status"] == "checked" else f"{cost}, no proven bound"


def _ac_lines(ac: dict[str, Any]) -> list[str]:
    def given(*parts: tuple[str, str]) -> list[str]:
        return [text for key, text in parts if not is_missing(ac.get(key))]

    state = given(
        ("v_min_pu", f"voltages {number(ac.get('v_min_pu'), '.4f')} to {number(ac.get('v_max_pu'), '.4f')} pu"),
        ("unbalance_percent", f"unbalance up to {number(ac.get('unbalance_percent'), '.3g')} %"),
        ("losses_mwh", f"losses {energy(ac.get('losses_mwh'))}"),
        ("realised_cost", f"realised cost {money(ac.get('realised_cost'))}"),
    )
    errors = given(
        ("max_voltage_error_pu", f"{number(ac.get('max_voltage_error_pu'), '.2g')} pu"),
        ("max_exchange_error_mw", f"{number(ac.get('max_exchange_error_mw'), '.2g')} MVA"),
    )
    return [line for line in (", ".join(state), errors and f"schedule within {' and '.join(errors)} of AC") if line]


def _against(violation: dict[str, Any]) -> str:
    value, limit = violation.get("value"), violation.get("limit")
    return ("" if is_missing(value) else f" = {number(value)}") + (
        "" if is_missing(limit) else f", limit {number(limit)}"
    )


def _block(title: str, lines: Iterable[str], total: int = 0) -> list[str]:
    shown = list(lines)
    if total > len(shown):
        shown.append(f"and {total - len(shown):,} more")
    return [f"  {'' if row else title:<14}{line}" for row, line in enumerate(shown)]


def printable(text: str) -> str:
    """Control characters in a name must not drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
