"""A network as read: its passive elements, and its own loads and injections."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import pandas as pd

from hubframe.errors import InputError, listing
from hubframe.network.branches import Branch, Pair, branches_between, list_branches
from hubframe.network.elements import PASSIVE, Tables, find_bus, tidy
from hubframe.network.feeder import Feeder
from hubframe.network.nets import to_net
from hubframe.network.per_unit import PerUnit, convert
from hubframe.network.powers import FixedPower
from hubframe.network.to_feeder import build_feeder
from hubframe.network.topology import grow_forest
from hubframe.network.year_profiles import YearProfiles

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Grid:
    """A checked network. Buses go by their index in a pandapower source, and by their number or name in any other."""

    origin: str
    """How messages name its source."""
    tables: Tables = field(repr=False)
    """The passive network and its external grids; see `elements.COLUMNS`."""
    f_hz: float
    loads: tuple[FixedPower, ...] = field(repr=False)
    injections: tuple[FixedPower, ...] = field(repr=False)
    notes: tuple[str, ...]
    """What was assumed or ignored."""
    switched: tuple[Pair, ...] = ()
    """The branches that a schedule opens and closes. The tables have them closed."""
    tapped: tuple[Pair, ...] = ()
    """The transformers whose tap a schedule sets. The tables have them at neutral."""
    assets: tuple[FixedPower, ...] = field(default=(), repr=False)
    """The generators and stores that the case makes assets of."""
    profiles: YearProfiles | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached net, so that unpickling needs no pandapower."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def net(self) -> Any:
        """The passive network and its external grids in pandapower. The bus table's `id` holds our bus names."""
        return to_net(self.tables, self.f_hz)

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        return list_branches(self.tables)

    @cached_property
    def per_unit(self) -> PerUnit:
        return convert(self.tables, self.f_hz, self.branches, self.origin)

    @cached_property
    def buses(self) -> tuple[str, ...]:
        """The buses in service."""
        bus = self.tables["bus"]
        return tuple(bus["id"][bus.in_service])

    @property
    def supply_buses(self) -> tuple[str, ...]:
        """The buses of the source's external grids."""
        bus, ext_grid = self.tables["bus"], self.tables["ext_grid"]
        supplied = bus.loc[ext_grid.bus[ext_grid.in_service]]
        return tuple(dict.fromkeys(supplied["id"][supplied.in_service]))

    def bus_name(self, user_value: object) -> str:
        """Our name for a bus that is given by its number, or by a name that no other bus has."""
        bus = self.tables["bus"]
        index = find_bus(bus, user_value)
        if not bus.at[index, "in_service"]:
            raise InputError(f"Bus {bus.at[index, 'id']} is out of service in {self.origin}. Choose another.")
        return str(bus.at[index, "id"])

    def feeder(
        self, supply_buses: Sequence[str], used_buses: Collection[str] = (), *, any_kind: bool = False
    ) -> Feeder:
        """Check the topology and return it in per unit, with a tree for each supply bus in the order given.

        With no supply bus the trees are rooted at the source's external grids, or else at its first bus.
        With `any_kind`, a network that can only be validated is not refused here, and says so in its `refusal`.
        """
        if not self.buses:
            raise InputError(f"{self.origin}: every bus is out of service.")
        supplies = [self.bus_name(bus) for bus in supply_buses]
        needed = {*used_buses, *(unit.bus for unit in self.loads + self.injections)}
        switched = branches_between(self.branches, self.switched)
        forest = grow_forest(self.buses, self.branches, switched, supplies, self.supply_buses, needed)
        feeder = build_feeder(self.tables, forest, self.per_unit, {frozenset(pair) for pair in self.tapped})
        if (refusal := self._only_validated() or feeder.refusal) is None:
            return feeder
        refusal += " A schedule can be validated on the network as it is."
        if not any_kind:
            raise InputError(refusal)
        return replace(feeder, refusal=refusal)

    def _only_validated(self) -> str | None:
        """The elements that pandapower knows, and the network models do not."""
        if len(trafo3w := self.tables["trafo3w"]):
            names = listing((f"trafo3w {index}" for index in trafo3w.index), 8)
            return (
                f"{self.origin}: three-winding transformers cannot be modelled: {names}. "
                "Replace each by two-winding transformers, or take them out of service."
            )
        if held := [unit for unit in self.injections if unit.vm_pu is not None]:
            names = listing((f"{unit.name.replace('_', ' ')} at bus {unit.bus}" for unit in held), 8)
            buses = listing(dict.fromkeys(unit.bus for unit in held))
            return (
                f"{self.origin}: voltage-controlled generators cannot be modelled: {names}. Leave them out with "
                f"generators: [{{buses: [{buses}], drop: true}}], and add assets in their place."
            )
        return None

    def to_json(self) -> str:
        """Plain JSON. Profiles belong to the case and are left out: each reopens as None beside its key."""
        tables = {
            name: table.astype(object).where(table.notna(), None).to_dict("split")
            for name, table in self.tables.items()
        }
        powers = {
            kind: [[unit.name, unit.bus, unit.p_mw, unit.q_mvar, unit.profile_key] for unit in getattr(self, kind)]
            for kind in ("loads", "injections")
        }
        head = {"format": _FORMAT, "origin": self.origin, "f_hz": self.f_hz, "notes": self.notes}
        held = {unit.name: unit.vm_pu for unit in self.injections if unit.vm_pu is not None}
        head |= {"switched": self.switched, "tapped": self.tapped, "vm_pu": held}
        return json.dumps(head | powers | {"tables": tables}, allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "Grid":
        """Reopen what `to_json` wrote, in this release or an earlier one."""
        try:
            saved = json.loads(text)
            if saved["format"] > _FORMAT:
                raise InputError("This network was saved by a later release of hubframe. Upgrade to open it.")
            origin = str(saved["origin"])
            tables = {
                name: tidy(origin, name, pd.DataFrame(**saved["tables"].get(name, {}), dtype=object))
                for name in PASSIVE
            }
            held = {name: float(vm_pu) for name, vm_pu in saved.get("vm_pu", {}).items()}
            switched, tapped = (tuple((str(a), str(b)) for a, b in saved.get(k, ())) for k in ("switched", "tapped"))
            loads, injections = (
                tuple(
                    FixedPower(
                        str(name), str(bus), float(p), float(q), None if key else 1.0, tuple(key), held.get(name)
                    )
                    for name, bus, p, q, key in saved[kind]
                )
                for kind in ("loads", "injections")
            )
            notes = tuple(map(str, saved["notes"]))
            return cls(origin, tables, float(saved["f_hz"]), loads, injections, notes, switched, tapped)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise InputError(f"The saved network is damaged ({error!r}). Run the case again.") from error
