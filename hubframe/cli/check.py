"""`hubframe check`: is the input sound, and how does the network look before anything is scheduled?"""

import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from hubframe.ac_check import BaseFlow, base_flow
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.case.case import resolved
from hubframe.case.resolved import ResolvedCase
from hubframe.cli.inputs import assignments, case_of
from hubframe.cli.profiles import plot_profiles, profile_figures, profile_lines
from hubframe.errors import InputError
from hubframe.model.model import build_model
from hubframe.network import Feeder, Grid, Network, UnbalancedGrid, read_grid
from hubframe.workflows.dispatch import read_positions
from hubframe.workflows.scenarios.search import naming


def check(options: Namespace) -> None:
    if Path(options.case).suffix.lower() in (".yaml", ".yml"):
        case = case_of(options)
        figures = _check_case(resolved(case))
        figures["profiles"] = profile_figures(case)
        if options.plot is not None:
            plot_profiles(case, options.plot)
            figures["notes"].append(f"The profiles are drawn in {options.plot}.")
    elif assignments("--set", options.set) or options.plot:
        flag = "--plot draws" if options.plot else "--set changes"
        raise InputError(f"{flag} a case file, and {options.case} is a network. Name it in a case file.")
    else:
        figures = _check_network(options.case)
    print(json.dumps(figures, indent=2) if options.json else "\n".join(_lines(options.case, figures)))


def _check_network(source: str) -> dict[str, Any]:
    grid = read_grid(Network(source=source), Path())
    try:
        feeder = grid.feeder(grid.supply_buses)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return asdict(base_flow(grid, feeder)) | _branches(grid, feeder) | {"notes": [*grid.notes, *feeder.notes]}


def _branches(grid: Grid | UnbalancedGrid, feeder: Feeder) -> dict[str, int]:
    if isinstance(grid, Grid):
        return {"branches": len(feeder.parent)}
    return {
        "buses": len(grid.phase_buses),
        "nodes": len(grid.buses),
        "branches": len({c.element for c in grid.conductors}),
    }


def _check_case(case: ResolvedCase) -> dict[str, Any]:
    """The base flow has the loads and fixed injections of the step with the most load, and every other unit idle."""
    case.refuse_too_large(remedy="Run it with --window 24h, and check a part of it with --set time.steps=24.")
    for scenario in case.scenarios:
        with naming(scenario):
            build_model(scenario.case, "copperplate")
    several, case = {"scenarios": len(case.scenarios)} if case.scenarios else {}, replace(case, scenarios=())
    built = build_model(case, "copperplate")
    fixed = {
        name: p + 1j * q
        for block in built.electrical_blocks
        for name, p, q in zip(block.names, block.injections[POWER].const, block.injections[REACTIVE].const, strict=True)
    }
    loads = {name: -power for name, power in fixed.items() if case.units[name].role == "network_load"}
    given = {name: power for name, power in fixed.items() if case.units[name].role == "network_injection"}
    demand = sum((power.real for power in loads.values()), np.zeros(built.steps))
    step = int(demand.argmax())
    figures = {
        "steps": built.steps,
        "assets": len(case.units),
        "peak_time": case.time.index[step].isoformat(),
    } | several
    if case.grid is None or case.feeder is None:
        return asdict(BaseFlow(1, float(demand[step]), ())) | figures | {"notes": [*case.notes, *built.notes]}

    def by_bus(powers: dict[str, Any]) -> dict[str, complex]:
        totals: dict[str, complex] = {}
        for name, power in powers.items():
            bus = str(case.units[name].bus)
            totals[bus] = totals.get(bus, 0) + complex(power[step])
        return totals

    set_points = {
        str(unit.bus): float(block.connection.vm_pu[row, step])
        for block in built.blocks
        if block.connection is not None and block.connection.vm_pu is not None
        for row, unit in enumerate(block.units.values())
    }
    positions = tuple(read_positions(built, lambda block, position: block.start_of(position)[:, None]).values())
    grid, is_balanced = case.grid, isinstance(case.grid, Grid)
    if not isinstance(grid, Grid):
        now = {name: complex(power[step]) for name, power in loads.items()}
        grid = replace(
            grid, loads=tuple(replace(o, p_mw=now[o.name].real, q_mvar=now[o.name].imag) for o in grid.loads)
        )
    flow = base_flow(
        grid,
        case.feeder,
        loads=by_bus(loads) if is_balanced else None,
        injections=by_bus(given),
        vm_pu=set_points,
        positions=positions,
        supplies=case.supply_buses,
    )
    notes = [*case.notes, *case.feeder.notes, *built.notes]
    return asdict(flow) | figures | _branches(grid, case.feeder) | {"notes": notes}


def _lines(source: str, figures: dict[str, Any]) -> list[str]:
    size = [
        f"{figures[key]} {key}"
        for key in ("steps", "scenarios", "assets", "buses", "nodes", "branches")
        if key in figures
    ]
    peak = f" at its peak, {figures['peak_time']}" if "peak_time" in figures else ""
    rows = [("Size", ", ".join(size).replace(", 1 buses", ", one bus")), ("Load", f"{figures['load_mw']:.6g} MW{peak}")]
    if figures["losses_mw"] is not None:
        low, high = (f"{figures[f'v_{end}_pu']:.4f} pu at bus {figures[f'v_{end}_bus']}" for end in ("min", "max"))
        rows += [("Losses", f"{figures['losses_mw']:.6g} MW, with nothing scheduled"), ("Voltage", f"{low} to {high}")]
        loading = figures["max_loading_percent"]
        rows += [
            ("Loading", "no ratings" if loading is None else f"{loading:.1f} % on {figures['max_loading_element']}")
        ]
    rows += [("Warning", text) for text in figures["warnings"]] + [("Note", text) for text in figures["notes"]]
    lines = (f"  {title:<10}{text}" for title, text in rows)
    return [f"{source} is sound.", *lines, *profile_lines(figures.get("profiles", []))]
