"""report.html: the verdict first, then what went wrong, then the schedule and the network."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hubframe.results import wording
from hubframe.results.dataset import bus_labels, has_network, is_unbalanced, local_times, read_summary
from hubframe.results.positions import switching_plan
from hubframe.results.report import (
    asset_charts,
    binding_limits,
    feeder_chart,
    network_charts,
    phase_charts,
    quantity_charts,
    scenario_charts,
    shortfall_charts,
)
from hubframe.results.report.page import KeyFigures, write_page
from hubframe.results.scenarios import expected, has_scenarios
from hubframe.results.wording import Summary, count, is_missing, money, number

MOST_ROWS = 50
_CARRIER_TITLES = {"power": "Power", "reactive": "Reactive power", "heat": "Heat", "gas": "Gas"}


def write_report(dataset: xr.Dataset, path: Path) -> None:
    summary, times = read_summary(dataset), local_times(dataset)

    def when(time: str | None) -> str:
        return wording.local_moment(time, times)

    buses = {f"bus {bus}": f"bus {label}" for bus, label in bus_labels(dataset).items()}

    def element(name: str) -> str:
        return buses.get(name, str(name))

    sections: dict[str, list[Any]] = {
        "Violations in AC": _listed(
            summary["ac"].get("violations"),
            ({"scenario": str} if has_scenarios(dataset) else {})
            | {"time": when, "element": element, "quantity": str, "value": number, "limit": number},
            "Worst first.",
        ),
        "Broken rules": _listed(
            wording.broken_rules(summary),
            {"time": when, "element": str, "rule": str, "excess": number},
            "Rules of assets and balances that the schedule breaks, worst first. "
            "The excess is in the unit of what the rule limits, such as MW or MWh.",
        ),
        "Repair": _repair(summary, when),
        "Notes": list(summary.get("notes") or []),
        "Sizes": _sizes(summary),
    }
    limits = _listed(
        binding_limits.condensed(dataset, summary.get("binding_limits") or []),
        {"element": element, "limit": str, "steps": "{:,}".format, "first": when, "worth": money, "per": str},
        "The worth is what one more unit of the limit would save over the horizon, at the margin. "
        "The network's limits come first. A row for several units gives the worth of loosening it in all of them.",
    )
    figures = _key_figures(summary)
    if has_scenarios(dataset):
        sections |= _scenarios(dataset, summary)
    else:
        sections |= _schedule(dataset, summary, limits)
        figures[2:2] = shortfall_charts.key_figures(dataset)
    sections["Run"] = _run(summary)
    lead = [_scope(dataset, summary), summary.get("reason"), KeyFigures(figures)]
    write_page(path, wording.verdict(summary), sections, lead=lead, passed=wording.passed(summary))


def _schedule(dataset: xr.Dataset, summary: Summary, limits: list[Any]) -> dict[str, list[Any]]:
    """What to set, what is in the way, and then the rest."""
    prefix = asset_charts.fitting_prefix(dataset)
    times, step_hours = local_times(dataset), float(dataset.attrs["step_hours"])
    sections, dispatches = {"Switching plan": _switching(dataset)}, {}
    for pool, carrier in asset_charts.carriers(dataset).items():
        if asset_charts.injections(dataset, pool):
            title = _CARRIER_TITLES.get(carrier, f"Carrier: {carrier}") + (f" in {pool}" if pool != carrier else "")
            dispatches[title] = [asset_charts.dispatch(dataset, pool, prefix)]
    sections |= {
        "Power": dispatches.pop("Power", []),
        "Commitments": [asset_charts.commitments(dataset)],
        "Curtailed and shed": [shortfall_charts.shortfall(dataset, prefix)],
        "Binding limits": limits,
        **dispatches,
        "Stores": [asset_charts.levels(dataset, prefix)],
        "Other quantities": quantity_charts.section(dataset),
        "Islands": _islands(summary, times, step_hours),
        "Costs": _costs(dataset),
    }
    if is_unbalanced(dataset):
        sections |= {
            "Phases along the feeder": [phase_charts.profile(dataset)],
            "Voltages": [network_charts.voltages(dataset)],
            "Schedule against AC": [network_charts.ac_check(dataset)],
        }
    elif has_network(dataset):
        along = dataset.isel(bus=feeder_chart.buses_along_feeder(dataset))
        sections |= {
            "Feeder": [feeder_chart.feeder(dataset, prefix=prefix)],
            "Voltages": [
                "The buses are in their order along the feeder, one branch after another.",
                network_charts.voltages(along),
                network_charts.voltage_range(along),
            ],
            "Schedule against AC": [network_charts.ac_check(dataset)],
            "Prices by bus": [network_charts.prices(along) or "This result has no meaningful marginal prices."],
        }
    return sections


def _scenarios(dataset: xr.Dataset, summary: Summary) -> dict[str, list[Any]]:
    plan, mean = scenario_charts.plan(dataset), expected(dataset)
    remark = "These decisions are the same in every scenario of a day, unless their unit is out of service in it."
    lines = [f"{line[0].upper()}{line[1:]}." for line in wording.scenario_lines(summary)[1:]]
    own_report = "For one scenario's own report, run hubframe validate with --scenario, or write result.scenario(name)."
    return {
        "Scenarios": [*lines, scenario_charts.cost_distribution(summary), scenario_charts.table(summary), own_report],
        "Common plan": [] if plan is None else [remark, asset_charts.commitments(_planned(dataset, mean)), plan],
        "Spread": [scenario_charts.spread(dataset)],
        "Expected costs": _costs(mean),
    }


def _planned(dataset: xr.Dataset, mean: xr.Dataset) -> xr.Dataset:
    return mean.isel(column=dataset["column_ahead"].values > 0)


def _sizes(summary: Summary) -> list[Any]:
    entries = [{"asset": name, "copies": copies} for name, copies in (summary.get("sizing") or {}).items()]
    return _listed(
        entries, {"asset": str, "copies": number}, "An asset's columns and costs are those of all its copies."
    )


def _scope(dataset: xr.Dataset, summary: Summary) -> str:
    times, step_hours = local_times(dataset), float(dataset.attrs["step_hours"])
    step = f"{step_hours:g} h" if step_hours >= 1 else f"{60 * step_hours:g} min"
    buses = dataset.sizes.get("bus", 0)
    parts = [
        f"{wording.span(times, step_hours, 0, len(times) - 1)} ({times.tz})",
        f"{count(len(times), 'step')} of {step}",
        f"{buses:,} {'nodes' if is_unbalanced(dataset) else 'buses'}"
        if buses > 1
        else "one bus"
        if buses
        else "no network",
        count(dataset.sizes["asset"], "asset"),
        f"{summary['model']} model" if summary.get("model") else "",
    ]
    return " · ".join(part for part in parts if part)


def _key_figures(summary: Summary) -> list[tuple[str, str, str]]:
    ac = summary["ac"]
    given = summary["status"] == "checked"
    figures = [("Cost", money(summary["cost"]), "of the given schedule" if given else summary["status"])]
    if not is_missing(summary.get("bound")):
        figures.append(("Gap", wording.percent(summary.get("gap")), f"bound {money(summary['bound'])}"))
    elif not given:
        figures.append(("Gap", wording.MISSING, "no proven bound"))
    if not is_missing(ac.get("realised_cost")):
        figures.append(("Realised cost", money(ac["realised_cost"]), "at the AC exchange"))
    if not is_missing(ac.get("v_min_pu")):
        figures.append(("Voltage", f"{number(ac['v_min_pu'], '.4f')}–{number(ac.get('v_max_pu'), '.4f')}", "pu, in AC"))
    if not is_missing(ac.get("unbalance_percent")):
        figures.append(("Unbalance", f"{number(ac['unbalance_percent'], '.3g')} %", "of the voltage, at most"))
    if not is_missing(ac.get("losses_mwh")):
        figures.append(("Losses", wording.energy(ac["losses_mwh"]), "in AC"))
    units = {"max_exchange_error_mw": "MVA", "max_voltage_error_pu": "pu"}
    if errors := [f"{number(ac[key], '.2g')} {unit}" for key, unit in units.items() if not is_missing(ac.get(key))]:
        figures.append(("Distance from AC", errors[0], f"and {errors[1]} at most" if errors[1:] else "at most"))
    return figures


def _listed(
    entries: Sequence[Mapping[str, Any]] | None, formats: Mapping[str, Callable[[Any], str]], remark: str
) -> list[Any]:
    if not entries:
        return []
    rows = [
        {key.capitalize(): None if entry.get(key) is None else show(entry[key]) for key, show in formats.items()}
        for entry in entries[:MOST_ROWS]
    ]
    cut = f" These are {MOST_ROWS} of {len(entries):,}; summary.json has all." if len(entries) > MOST_ROWS else ""
    return [remark + cut, pd.DataFrame(rows)]


def _repair(summary: Summary, when: Callable[[str], str]) -> list[Any]:
    if summary.get("moves") is None:
        return []
    remark = f"{wording.repair_line(summary).capitalize()}."
    formats: dict[str, Callable[[Any], str]] = {"column": str, "moved": number, "largest": number, "time": when}
    legend = "Moved is the sum of the changes in MWh or Mvarh; then the largest change in MW or Mvar, and its time."
    return _listed(summary["moves"], formats, f"{remark} {legend}") or [remark]


def _switching(dataset: xr.Dataset) -> list[Any]:
    if "positions" not in dataset.attrs:
        return []
    if (plan := switching_plan(dataset)).empty:
        return ["No switch, tap or bank moves."]
    return [
        "Each operation is at the start of its step. Switches open before others close.",
        plan.rename(columns=str.capitalize),
    ]


def _islands(summary: Summary, times: pd.DatetimeIndex, step_hours: float) -> list[Any]:
    entries = [
        {"time": wording.span(times, step_hours, first, last), "formed by": unit or "no unit: the island is dark"}
        for first, last, unit in wording.islands(summary, times, step_hours)
    ]
    return _listed(entries, {"time": str, "formed by": str}, "The unit that holds the voltage while there is no grid.")


def _costs(dataset: xr.Dataset) -> list[Any]:
    table = asset_charts.cost_table(dataset)
    if table.empty:
        return []
    rows: list[list[Any]] = [[name, *parts, parts.sum()] for name, parts in [*table.iterrows(), ("Total", table.sum())]]
    cells = [[name, *("" if is_missing(value) else money(value) for value in values)] for name, *values in rows]
    return [asset_charts.costs(dataset), pd.DataFrame(cells, columns=["Asset", *table.columns, "Total"])]


def _run(summary: Summary) -> list[str]:
    timings = ", ".join(f"{name} {number(seconds, '.2f')}" for name, seconds in (summary.get("timings") or {}).items())
    versions = ", ".join(f"{name} {version}" for name, version in (summary.get("versions") or {}).items())
    return [timings and f"Seconds: {timings}.", versions and f"Versions: {versions}."]
