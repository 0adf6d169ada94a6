"""The lines, transformers and switches that can carry current, under the names that users see."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from hubframe.network.elements import WINDINGS, Tables

Pair = tuple[str, str]
"""The buses at the ends of a branch."""

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
KINDS = {"line": "line", "trafo": "transformer", "impedance": "impedance", "switch": "switch"}
SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}


@dataclass(frozen=True)
class Branch:
    """One row of a table, with at least one end connected. A three-winding transformer makes two."""

    name: str
    table: str
    index: int
    buses: tuple[str, str]
    connected: tuple[bool, bool]
    fuses: bool
    """A closed bus switch with no impedance makes its two buses one node."""


def list_branches(tables: Tables) -> tuple[Branch, ...]:
    """The branches in service, in the order of pandapower's own conversion."""
    bus, switch = tables["bus"], tables["switch"]
    ids, live = bus["id"].to_dict(), set(bus.index[bus.in_service])
    opened = set(switch.loc[~switch.closed, ["et", "element", "bus"]].itertuples(index=False, name=None))
    branches, seen = [], Counter[str]()
    for table, (start, end) in ENDS.items():
        rows = tables[table]
        rows = rows[(rows.et == "b") & rows.closed] if table == "switch" else rows[rows.in_service]
        fusing = set(rows.index[rows.z_ohm <= 0]) if table == "switch" else set()
        for index, *ends in rows[[start, end]].itertuples(name=None):
            closed = [(SWITCH_TYPES.get(table), index, at) not in opened for at in ends]
            connected = [shut and at in live for shut, at in zip(closed, ends, strict=True)]
            # As in pandapower, only a line stays charged when the bus at its far end is out of service.
            if not any(connected) or (table != "line" and connected != closed):
                continue
            name = f"{KINDS[table]} {ids[ends[0]]}-{ids[ends[1]]}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            buses = (ids[ends[0]], ids[ends[1]])
            branches.append(Branch(name, table, index, buses, (connected[0], connected[1]), index in fusing))
    for index, *ends in tables["trafo3w"][[f"{side}_bus" for side in WINDINGS]].itertuples(name=None):
        windings = [at for at in ends if ("t3", index, at) not in opened]
        for other in (at for at in ends if windings and at != windings[0] and live.issuperset(ends)):
            buses = ids[windings[0]], ids[other]
            name = "three-winding transformer {}: {}-{}".format(index, *buses)
            branches.append(Branch(name, "trafo3w", index, buses, (True, other in windings), fuses=False))
    return tuple(branches)


def branches_between(branches: Iterable[Branch], pairs: Iterable[Pair]) -> list[list[Branch]]:
    """For each pair of buses, the branches that join them, connected at both ends."""
    by_ends = defaultdict(list)
    for branch in branches:
        if all(branch.connected) and branch.table in ENDS:
            by_ends[frozenset(branch.buses)].append(branch)
    return [by_ends[frozenset(pair)] for pair in pairs]
