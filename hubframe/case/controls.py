"""Ties the units that control a branch to the network."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from hubframe.assets.asset import Asset, describe
from hubframe.assets.branches import BranchState
from hubframe.assets.fields import branch_fields
from hubframe.assets.registry import find_role
from hubframe.case.places import Origin
from hubframe.errors import InputError
from hubframe.network import Grid, Network
from hubframe.network.branches import Pair
from hubframe.network.controls import all_lines, switch_state, tap_notes, tap_state, with_switches, with_taps

States = dict[tuple[str, str], BranchState]
"""By a unit's name, and "switch" or "tap"."""


def bind_controls(units: Mapping[str, Asset], grid: Grid | None, origin: Origin) -> tuple[Grid | None, States]:
    """The grid with these units' branches marked, and the state in which it had each."""
    states: States = {}
    for what in ("switch", "tap"):
        owners: dict[frozenset[str], str] = {}
        for name, field, given in _branches(units, what):
            with origin.at(["assets", name, field], describe(name, units[name])):
                if grid is None:
                    raise InputError("It acts on a branch, and the case has no network. Add one.")
                pair = bus_pair(grid, given)
                if (name, what) in states:
                    raise InputError(f"A unit has one {what} at most. Give each branch a unit of its own.")
                if (owner := owners.setdefault(frozenset(pair), name)) != name:
                    raise InputError(
                        f'"{owner}" already is the {what} between buses {pair[0]} and {pair[1]}. Keep one.'
                    )
                states[name, what] = (switch_state if what == "switch" else tap_state)(grid, pair)
        own = [state for (_, kind), state in states.items() if kind == what]
        if grid is not None and own:
            grid = with_switches(grid, own) if what == "switch" else with_taps(grid, [state.buses for state in own])
    if grid is not None and grid.tapped:
        grid = replace(grid, notes=(*grid.notes, *dict.fromkeys(tap_notes(grid))))
    return grid, states


def refuse_controls(units: Mapping[str, Asset], origin: Origin) -> None:
    """On an unbalanced feeder."""
    for what in ("switch", "tap"):
        for name, field, _ in _branches(units, what):
            message = f"{describe(name, units[name])}: no {what} can be scheduled on an unbalanced feeder."
            raise origin.error(["assets", name, field], f"{message} Set its position in the OpenDSS file.")


def free_switches(network: Network, grid: Grid, units: Mapping[str, Asset], origin: Origin) -> dict[str, Asset]:
    """Those of network.switchable, where no unit is the switch already."""
    if not network.switchable:
        return {}
    taken = set()
    for name, field, given in _branches(units, "switch"):
        with origin.at(["assets", name, field], describe(name, units[name])):
            taken.add(frozenset(bus_pair(grid, given)))
    pairs = all_lines(grid) if isinstance(network.switchable, str) else []
    for at, given in enumerate(() if isinstance(network.switchable, str) else network.switchable):
        with origin.at(["network", "switchable", at], "network, switchable"):
            pairs.append(switch_state(grid, bus_pair(grid, given)).buses)
    switches: dict[str, Asset] = {}
    for pair in pairs:
        if frozenset(pair) not in taken:
            taken.add(frozenset(pair))
            name, switch = new_switch(pair, {*units, *switches})
            switches[name] = switch
    return switches


def new_switch(pair: Pair, names_in_use: set[str]) -> tuple[str, Asset]:
    name = "switch_{}_{}".format(*pair)
    while name in names_in_use:
        name += "_"
    return name, find_role("network_switch").model_validate({"between": pair})


def bus_pair(grid: Grid, given: tuple[object, object]) -> Pair:
    start, end = (grid.bus_name(bus) for bus in given)
    if start == end:
        raise InputError(f"Both ends are bus {start}. Give the buses at the two ends of a branch.")
    return start, end


def _branches(units: Mapping[str, Asset], what: str) -> Iterator[tuple[str, str, tuple[object, object]]]:
    for name, unit in units.items():
        for field, kind in branch_fields(type(unit)).items():
            if kind == what and getattr(unit, field) is not None:
                yield name, field, getattr(unit, field)
