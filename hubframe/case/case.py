"""A microgrid over a horizon: its time axis, its network and its assets."""

import html
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from hubframe.algebra.terms import Floats
from hubframe.assets.asset import Asset, type_name
from hubframe.assets.registry import find_type
from hubframe.assets.sizing import Sizing
from hubframe.case.asset_tables import with_table_assets
from hubframe.case.overrides import PLANNING, apply_overrides
from hubframe.case.places import Origin
from hubframe.case.resolved import ResolvedCase
from hubframe.case.resolver import Resolver
from hubframe.case.scenarios import find_scenario, with_scenarios
from hubframe.case.series.from_file import Reading
from hubframe.case.time_axis import Time
from hubframe.errors import InputError, listing, suggest
from hubframe.network import Grid, Network, UnbalancedGrid, read_grid


class Case:
    """A checked case, with its files read. It cannot be changed; the `with_` methods return a new one.

    Each argument takes what its section of a case file takes, or the matching object. `network` may also be
    just a source: a built-in's name, a path or a pandapower net. Paths are relative to `folder`.
    """

    def __init__(
        self,
        *,
        time: Time | Mapping[str, Any],
        network: Any = None,
        assets: Mapping[str, Asset | Mapping[str, Any]] | None = None,
        folder: str | os.PathLike[str] = ".",
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        risk: Mapping[str, float] | None = None,
        sizing: Mapping[str, Mapping[str, Any]] | None = None,
        asset_tables: Sequence[Any] | None = None,
    ) -> None:
        sections = {"time": time, "network": network, "assets": assets, "asset_tables": asset_tables}
        sections |= {"scenarios": scenarios, "risk": risk, "sizing": sizing}
        self._load(sections, Path(folder).absolute(), Origin())

    def _load(
        self, sections: Mapping[str, Any], folder: Path, origin: Origin, grid: Grid | UnbalancedGrid | None = None
    ) -> None:
        self._folder = folder
        sections, origin = with_table_assets(sections, folder, origin)
        self._time = origin.parse(Time, sections.get("time"), ["time"], "time")
        self._network = _parse_network(sections.get("network"), origin)
        self._assets = _parse_assets(sections.get("assets"), origin)
        if self._network is not None and grid is None:
            with origin.at(["network"], "network"):
                grid = read_grid(self._network, folder)
        self._grid = grid
        self._planning = {key: deepcopy(sections[key]) for key in PLANNING if sections.get(key) is not None}
        resolver = Resolver(self._time, folder, origin)
        base, self._profiles = resolver.resolve(self._assets, self._network, grid), resolver.profiles
        base = replace(base, sizing=_parse_sizing(sections.get("sizing"), base))
        self._resolved = with_scenarios(base, self._planning, folder, lambda values: self._certain(values)._resolved)

    @property
    def time(self) -> Time:
        return self._time

    @property
    def network(self) -> Network | None:
        return self._network

    @property
    def assets(self) -> Mapping[str, Asset]:
        """The assets as given. The network's own loads and generators are not among them."""
        return MappingProxyType(self._assets)

    def with_assets(self, /, **assets: Asset | Mapping[str, Any] | None) -> "Case":
        """Add or replace assets by name; None removes one."""
        for name, asset in assets.items():
            if asset is None and name not in self._assets:
                raise InputError(f'There is no asset "{name}" to remove. {suggest(name, self._assets)}')
        kept = {name: asset for name, asset in (self._assets | assets).items() if asset is not None}
        return self._changed(self._sections() | {"assets": kept})

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """Change values by their path in the case file, as in {"assets.cell.capacity_mwh": 3}."""
        return self._changed(apply_overrides(self._sections(), values))

    def with_sizes(self, sizes: Mapping[str, float]) -> "Case":
        """An ordinary case with so many copies of its sized assets, as in `result.sizes`, and with no scenarios."""
        return self._certain({"sizing": sizing_with(self._resolved, sizes)})

    def scenario(self, name: str) -> "Case":
        """One of its scenarios, as an ordinary case."""
        return self._certain(find_scenario(self._resolved, name).values)

    def _certain(self, values: Mapping[str, Any]) -> "Case":
        return self.with_values({"scenarios": None, "risk": None, **values})

    def _sections(self) -> dict[str, Any]:
        network = {"network": self._network} if self._network else {}
        return {"time": self._time, "assets": self._assets} | network | self._planning

    def _changed(self, sections: Mapping[str, Any]) -> "Case":
        same_grid = self._grid if sections.get("network") is self._network else None
        return load_case(sections, self._folder, Origin(), same_grid)

    def _repr_html_(self) -> str:
        by_type: dict[str, list[str]] = {}
        for name, unit in self._resolved.units.items():
            by_type.setdefault(type_name(type(unit)), []).append(name)
        rows = [(kind, len(names), listing(names, 4)) for kind, names in by_type.items()]
        table = pd.DataFrame(rows, columns=["type", "units", "names"]).to_html(index=False)
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{table}"

    def __repr__(self) -> str:
        buses = f"{len(self._resolved.grid.buses)} buses" if self._resolved.grid else "one bus"
        return f"<Case: {len(self._time)} steps from {self._time.start}, {buses}, {len(self._assets)} assets>"


def load_case(
    sections: Mapping[str, Any], folder: Path, origin: Origin, grid: Grid | UnbalancedGrid | None = None
) -> Case:
    case = object.__new__(Case)
    case._load(sections, folder, origin, grid)
    return case


def resolved(case: Case) -> ResolvedCase:
    if not isinstance(case, Case):
        raise InputError(f"Expected a Case, not {type(case).__name__}. Make one with hf.read_case(path) or hf.Case.")
    return case._resolved


def profiles_read(case: Case) -> Mapping[str, tuple[Floats, Reading | None]]:
    """By path, each profile that was given as more than a number, and how its file was read."""
    return case._profiles


def sizing_with(case: ResolvedCase, sizes: Mapping[str, float]) -> dict[str, Sizing]:
    """The case's sizing, with these numbers of copies in place of a choice."""
    if not isinstance(sizes, Mapping) or not sizes:
        raise InputError("There are no sizes to take. Give those of a run with sizing, as in result.sizes.")
    sizing = dict(case.sizing)
    for name, copies in sizes.items():
        if name not in case.units:
            raise InputError(f'There is a size for "{name}", and no such asset. {suggest(name, case.units)}')
        sizing[name] = Sizing(**(dict(sizing[name]) if name in sizing else {}) | {"copies": copies})
    return sizing


def _parse_sizing(given: Any, case: ResolvedCase) -> dict[str, Sizing]:
    origin, sizing = case.origin, {}
    if given is not None and not isinstance(given, Mapping):
        example = "sun: {max: 5, cost_per_year: 60000}"
        raise origin.error(["sizing"], f"sizing must map each asset's name to its fields, as in `{example}`.")
    for key, fields in (given or {}).items():
        if str(key) not in case.units:
            raise origin.error(["sizing", key], f'there is no asset "{key}" to size. {suggest(key, case.units)}')
        if fields is not None:
            sizing[str(key)] = origin.parse(Sizing, fields, ["sizing", key], f'the sizing of "{key}"')
    return sizing


def _parse_network(given: Any, origin: Origin) -> Network | None:
    if given is None:
        return None
    is_section = isinstance(given, Network) or type(given) is dict
    return origin.parse(Network, given if is_section else {"source": given}, ["network"], "network")


def _parse_assets(given: Any, origin: Origin) -> dict[str, Asset]:
    if given is not None and not isinstance(given, Mapping):
        raise origin.error(["assets"], "assets must map each name to its fields, as in `grid: {type: ..., ...}`.")
    assets: dict[str, Asset] = {}
    for key, fields in (given or {}).items():
        name, keys = str(key), ["assets", key]
        if not name or name != name.strip() or not name.isprintable() or name in assets:
            raise origin.error(keys, f"{name!r} cannot name an asset; use a line of text that no other asset has.")
        assets[name] = fields if isinstance(fields, Asset) else _parse_asset(name, fields, keys, origin)
    return assets


def _parse_asset(name: str, fields: Any, keys: list[Any], origin: Origin) -> Asset:
    if not isinstance(fields, Mapping) or fields.get("type") is None:
        raise origin.error(keys, f'asset "{name}" needs the field "type". `hubframe types` lists them.')
    cls = fields["type"]
    if not (isinstance(cls, type) and issubclass(cls, Asset)):
        with origin.at([*keys, "type"], f'asset "{name}"'):
            cls = find_type(str(cls))
    own = {field: value for field, value in fields.items() if field != "type"}
    return origin.parse(cls, own, keys, f'{type_name(cls)} "{name}"')
