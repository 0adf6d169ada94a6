"""The lines, transformers and switches that can carry current, under the names that users see."""

from collections import Counter
from dataclasses import dataclass

from hubframe.network.elements import Tables

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
KINDS = {"line": "line", "trafo": "transformer", "impedance": "impedance", "switch": "switch"}
SWITCH_TYPES = {"line": "l", "trafo": "t"}


@dataclass(frozen=True)
class Branch:
    """One row of a table, with at least one end connected."""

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
    return tuple(branches)
