"""Makes a ResolvedCase: reads every profile, checks every bus, and makes assets of the network's own units."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hubframe.algebra.terms import Floats
from hubframe.assets.asset import Asset, describe, type_name
from hubframe.assets.fields import Instant
from hubframe.assets.registry import find_role, find_type
from hubframe.case.controls import States, bind_controls, free_switches, refuse_controls
from hubframe.case.places import Keys, Origin
from hubframe.case.resolved import ResolvedCase, marked_values
from hubframe.case.series.from_file import Reading
from hubframe.case.series.resolve import read_profile
from hubframe.case.size import MOST_IN_A_CASE, check_size
from hubframe.case.time_axis import Time, local_moment
from hubframe.errors import InputError, listing
from hubframe.network import FixedPower, Grid, Network, UnbalancedGrid


def _joined(notes: Iterable[str]) -> list[str]:
    """Notes that differ only in the column, as one."""
    columns: dict[tuple[str, str], list[str]] = {}
    for note in notes:
        parts = re.fullmatch(r'(.*?, column) (".*?")((?:: | where ).*)', note)
        columns.setdefault((parts[1], parts[3]) if parts else (note, ""), []).extend([parts[2]] if parts else [])
    return [
        f"{file}{'s' * (len(names) > 1)} {listing(names)}{rest}".rstrip() for (file, rest), names in columns.items()
    ]


class Resolver:
    def __init__(self, time: Time, folder: Path, origin: Origin) -> None:
        self._time, self._folder, self._origin = time, folder, origin
        self._notes: dict[str, None] = {}
        self._shapes: dict[Keys, Floats] = {}
        self.profiles: dict[str, tuple[Floats, Reading | None]] = {}

    def resolve(
        self, assets: Mapping[str, Asset], network: Network | None, grid: Grid | UnbalancedGrid | None
    ) -> ResolvedCase:
        buses, own = (len(grid.buses), len(grid.loads + grid.injections)) if grid else (1, 0)
        remedy = "Shorten the horizon, run it with --window, and go on from each result with --start-from."
        check_size(self._origin, len(self._time), buses, len(assets) + own, MOST_IN_A_CASE, remedy)
        units = {name: self._unit(name, asset, grid) for name, asset in assets.items()}
        if network is not None and grid is not None:
            for name, asset in self._network_assets(network, grid):
                if name in units:
                    message = f'the name "{name}" belongs to a load or generator of the network. Rename your asset.'
                    raise self._origin.error(["assets", name], message)
                units[name] = self._unit(name, asset, None, is_given=False)
        branches: States = {}
        if isinstance(grid, UnbalancedGrid):
            refuse_controls(units, self._origin)
        else:
            for name, switch in free_switches(network, grid, units, self._origin).items() if network and grid else ():
                units[name] = self._unit(name, switch, None)
            grid, branches = bind_controls(units, grid, self._origin)
        cost_losses = None
        if network is not None and network.cost_losses is not None:
            cost_losses = self._profile(network.cost_losses, ["network", "cost_losses"], "network, cost_losses")
        if isinstance(grid, Grid) and grid.profiles is not None:
            if shift := grid.profiles.shift_from(self._time.start):
                first = (self._time.start - shift).tz_convert(self._time.start.tz)
                self._notes[f"The network's profiles are those from {first:%Y-%m-%d}, the same day of the week."] = None
            # They are in the units now, and need not be sent to workers.
            grid = replace(grid, profiles=None)
        notes = (*(grid.notes if grid else ()), *_joined(self._notes))
        return ResolvedCase(self._time, units, grid, notes, self._origin, cost_losses, branches=branches)

    def _profile(self, value: Any, keys: Keys, subject: str, is_given: bool = True) -> Floats:
        with self._origin.at(keys, subject):
            values, reading = read_profile(value, self._time, self._folder, field=str(keys[-1]))
        if reading:
            self._notes[reading.note] = None
        if is_given and (reading or np.ptp(values)):
            self.profiles[".".join(map(str, keys))] = values, reading
        return values

    def _unit(self, name: str, asset: Asset, grid: Grid | UnbalancedGrid | None, is_given: bool = True) -> Asset:
        resolved: dict[str, Any] = {}
        for field, kind, value in marked_values(asset):
            keys, subject = ["assets", name, field], f"{describe(name, asset)}, {field}"
            if isinstance(kind, Instant):
                with self._origin.at(keys, subject):
                    resolved[field] = (local_moment(self._time, value) - self._time.start) / pd.Timedelta(hours=1)
                continue
            values = resolved[field] = self._profile(value, keys, subject, is_given)
            if (wrong := np.flatnonzero(kind.refused(values))).size:
                when = f"{self._time.index[wrong[0]]:%Y-%m-%d %H:%M}"
                raise self._origin.error(
                    keys, f"{subject} is {values[wrong[0]]:g} at {when}; it must be {kind.requirement} in every step."
                )
        if grid is not None and asset.bus is not None:
            with self._origin.at(["assets", name, "bus"], describe(name, asset)):
                resolved["bus"] = grid.bus_name(asset.bus)
        return asset.model_copy(update=resolved)

    def _network_assets(self, network: Network, grid: Grid | UnbalancedGrid) -> Iterator[tuple[str, Asset]]:
        follows_voltage = {"impedance_share": network.impedance_share} if network.impedance_share else {}
        kinds: list[tuple[str, Any, dict[str, Any]]] = [
            ("network_load", grid.loads, {"shed_cost": network.shed_cost} | follows_voltage),
            ("network_injection", grid.injections, {}),
        ]
        for role, powers, extra in kinds:
            cls = find_role(role) if powers else Asset
            for power in powers:
                p_mw, q_mvar = self._powers(power, grid)
                yield power.name, cls.model_validate({"bus": power.bus, "p_mw": p_mw, "q_mvar": q_mvar} | extra)
        for power in grid.assets if isinstance(grid, Grid) else ():
            yield power.name, self._as_asset(power, grid)

    def _powers(self, power: FixedPower, grid: Grid | UnbalancedGrid) -> tuple[Floats, Floats]:
        if (key := power.profile_key) not in self._shapes:
            subject = ", ".join(["network", *(part for part in key if isinstance(part, str))])
            self._shapes[key] = self._profile(power.profile, ["network", *key], subject)
        if not power.parts or not isinstance(grid, Grid) or grid.profiles is None:
            return power.p_mw * self._shapes[key], power.q_mvar * self._shapes[key]
        powers, time = np.zeros((2, len(self._time))), self._time
        for table, profile, *sizes in power.parts:
            for total, part, size in zip(powers, "pq", sizes, strict=True):
                if (own := (table, profile, part)) not in self._shapes:
                    self._shapes[own] = grid.profiles.means(own, time.start, time.step, len(time))
                total += size * self._shapes[own]
        return powers[0] * self._shapes[key], powers[1] * self._shapes[key]

    def _as_asset(self, power: FixedPower, grid: Grid | UnbalancedGrid) -> Asset:
        """The type takes those of the file's values for which it has a field. What the case gives comes first."""
        keys, given = ["network", *power.profile_key[:2], "as"], dict(power.fields or {})
        with self._origin.at(keys, f"network, {keys[1]}"):
            cls = given.pop("type")
            cls = cls if isinstance(cls, type) and issubclass(cls, Asset) else find_type(str(cls))
        p_mw, q_mvar = self._powers(power, grid)
        known = {"bus": power.bus, "available_mw": p_mw.clip(min=0), "p_mw": p_mw, "q_mvar": q_mvar, **power.ratings}
        if "p_mw" in cls.model_fields and cls.role != "network_injection":
            # In any other type, p_mw is a demand.
            del known["p_mw"], known["q_mvar"]
        fields = {name: value for name, value in known.items() if name in cls.model_fields}
        if power.profile_key[-1] == "profile" and not {"available_mw", "p_mw"} & fields.keys():
            with self._origin.at(keys, f"network, {keys[1]}"):
                raise InputError(f"a {type_name(cls)} has no `available_mw` for `profile` to scale. Leave it out.")
        fields |= given
        return self._origin.parse(cls, fields, keys, f'{type_name(cls)} "{power.name}"')
