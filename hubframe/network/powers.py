"""The network's own loads, generators and storage, as fixed powers that follow profiles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError, suggest
from hubframe.io import name_key
from hubframe.network.elements import Elements, find_bus, spans
from hubframe.network.spec import InjectionRule, Network, Selection

_NO_RULE = -1


@dataclass(frozen=True)
class FixedPower:
    """A load, with consumption positive, or an injection, with supply positive."""

    name: str
    bus: str
    p_mw: float
    q_mvar: float
    profile: Any = 1.0
    """Scales both powers; as the case gave it."""
    profile_key: tuple[str | int, ...] = ()
    """Where in the network section the profile stands; empty where it has none."""
    vm_pu: float | None = None
    """The voltage that a generator holds with its reactive power."""
    parts: tuple[tuple[str, str, float, float], ...] = ()
    """Where it follows the network's own profiles: each part's table and profile, and its two powers."""
    fields: Mapping[str, Any] | None = None
    """Where it is to be an asset: those that the case gives."""
    ratings: Mapping[str, float] = field(default_factory=dict)
    """Those that the file gives, by the usual names of fields."""


def read_loads(elements: Elements, network: Network) -> tuple[FixedPower, ...]:
    """One load for each bus and profile."""
    rows = _apply(elements, elements.tables["load"], network.load_profiles, "load_profiles", "load")
    totals = rows.groupby(["bus", "rule"])[["p_mw", "q_mvar"]].sum()
    totals = totals[(totals != 0).any(axis=1)]
    ids, at_bus = elements.tables["bus"]["id"].to_dict(), Counter(bus for bus, _ in totals.index)
    # A mistyped group leaves a load outside every entry, where it would otherwise pass unseen.
    if network.load_profiles and (rest := [ids[bus] for bus, rule in totals.index if rule == _NO_RULE]):
        elements.notes.append(
            f"Loads that no entry of load_profiles picks follow load_profile, which is 1 unless given: {spans(rest)}."
        )
    plain = {f"load_{ids[bus]}" for bus in at_bus}
    loads, parts = [], dict(list(rows.groupby(["bus", "rule"]))) if elements.profiles else {}
    for (bus, rule), p_mw, q_mvar in totals.itertuples(name=None):
        load = FixedPower(f"load_{ids[bus]}", ids[bus], p_mw, q_mvar, network.load_profile, ("load_profile",))
        if rule == _NO_RULE and parts:
            own = parts[bus, rule].itertuples()
            load = replace(load, parts=tuple(("load", row.profile, row.p_mw, row.q_mvar) for row in own))
        if rule != _NO_RULE:
            name = load.name if at_bus[bus] == 1 else f"{load.name}_{rule + 1}"
            while name != load.name and name in plain:
                name += "_"
            key = ("load_profiles", int(rule), "profile")
            load = replace(load, name=name, profile=network.load_profiles[rule].profile, profile_key=key)
        loads.append(load)
    return tuple(loads)


def read_injections(elements: Elements, network: Network) -> tuple[FixedPower, ...]:
    """One injection for each generator and storage unit that gives or takes power, or is to be an asset."""
    ids, injections = elements.tables["bus"]["id"].to_dict(), []
    for key, noun, tables in (("generators", "generator", ("sgen", "gen")), ("storage", "storage unit", ("storage",))):
        rules: Sequence[InjectionRule] = getattr(network, key)
        rows = pd.concat([elements.tables[table].assign(table=table) for table in tables])
        rows = _apply(elements, rows, rules, key, noun)
        rows = rows[~rows.rule.isin([at for at, rule in enumerate(rules) if rule.drop])]
        is_asset = rows.rule.isin([at for at, rule in enumerate(rules) if rule.as_ is not None])
        if idle := int(((rows.scaling == 0) & ~is_asset).sum()):
            elements.notes.append(f"{idle} {noun}s have a scaling of 0 and are left out; `{key}` can set another.")
        sign = -1 if key == "storage" else 1
        for row in rows[(rows.p_mw != 0) | (rows.q_mvar != 0) | (rows.table == "gen") | is_asset].itertuples():
            unit = FixedPower(f"{row.table}_{row.Index}", ids[row.bus], sign * row.p_mw, sign * row.q_mvar)
            if elements.profiles and (row.table, row.profile, "p") in elements.profiles.shares:
                unit = replace(unit, parts=((row.table, row.profile, unit.p_mw, unit.q_mvar),))
            if row.rule != _NO_RULE and rules[row.rule].as_ is not None:
                ratings = _ratings(elements.tables[row.table].loc[row.Index], row.p_mw, key == "storage")
                unit = replace(unit, fields=rules[row.rule].as_, ratings=ratings, profile_key=(key, int(row.rule)))
            elif row.table == "gen":
                if not row.vm_pu > 0:
                    raise InputError(
                        f"{elements.origin}: the voltage-controlled generator at bus {unit.bus} has no set point. "
                        f"Leave it out with generators: [{{buses: [{unit.bus}], drop: true}}], "
                        "and add an asset in its place."
                    )
                unit = replace(unit, q_mvar=0.0, vm_pu=row.vm_pu)
            if row.rule != _NO_RULE and (profile := rules[row.rule].profile) is not None:
                unit = replace(unit, profile=profile, profile_key=(key, int(row.rule), "profile"), parts=())
            injections.append(unit)
    return tuple(injections)


def _ratings(row: pd.Series, scaled_mw: float, is_store: bool) -> dict[str, float]:
    """A store's power in the file may be only where it stands now, so its rating comes first."""
    rated, power = np.nan_to_num([row.sn_mva, max(abs(row.p_mw), abs(scaled_mw))])
    if not is_store:
        p_max_mw = row.max_p_mw if row.max_p_mw > 0 else power or rated
        found = {"s_max_mva": max(rated or p_max_mw, power), "p_max_mw": p_max_mw, "p_min_mw": row.min_p_mw}
        return {name: float(value) for name, value in found.items() if value > 0}
    found = {"capacity_mwh": row.max_e_mwh, "charge_max_mw": row.max_p_mw if row.max_p_mw > 0 else max(rated, power)}
    found |= {"discharge_max_mw": -row.min_p_mw, "soe_min": row.min_e_mwh / row.max_e_mwh if row.max_e_mwh > 0 else 0}
    level = {"soe_start": row.soc_percent / 100} if 0 <= row.soc_percent <= 100 else {}
    return {name: float(value) for name, value in found.items() if value > 0} | level


def _apply(elements: Elements, rows: pd.DataFrame, rules: Sequence[Selection], key: str, noun: str) -> pd.DataFrame:
    """The rows in service with their scaling applied, each with the number of the first rule that picks it."""
    buses = elements.tables["bus"]
    rows = rows[rows.in_service]
    live = rows.bus.isin(buses.index[buses.in_service]).to_numpy()
    if not live.all():
        where = spans(buses["id"][sorted(set(rows.bus[~live]))])
        elements.notes.append(f"Each {noun} at a bus that is out of service is left out: {where}.")
    rows = rows[live]
    chosen, scaling = np.full(len(rows), _NO_RULE), rows.scaling.to_numpy(copy=True)
    for at, rule in enumerate(rules):
        try:
            picked = _pick(rows, buses, rule, noun) & (chosen == _NO_RULE)
        except InputError as error:
            raise InputError(f"{key}, entry {at + 1}: {error}") from None
        if not picked.any():
            raise InputError(f"{key}, entry {at + 1}: it picks no {noun}, or only those of earlier entries. Remove it.")
        chosen[picked] = at
        if rule.scaling is not None:
            scaling[picked] = rule.scaling
    return rows.assign(rule=chosen, scaling=scaling, p_mw=rows.p_mw * scaling, q_mvar=rows.q_mvar * scaling)


def _pick(rows: pd.DataFrame, buses: pd.DataFrame, rule: Selection, noun: str) -> Any:
    picked = np.ones(len(rows), bool)
    if rule.buses is not None:
        picked &= rows.bus.isin([find_bus(buses, bus) for bus in rule.buses]).to_numpy()
    if rule.group is not None:
        labels = np.column_stack([rows.group, rows.type, rows.profile, buses.zone[rows.bus]])
        wanted = name_key(rule.group)
        member = np.array([wanted in {name_key(label) for label in row if label} for row in labels], bool)
        if not member.any():
            known = sorted({label for label in labels.flat if label})
            raise InputError(f'No {noun} is in a group "{rule.group}". {suggest(rule.group, known) or "Use buses."}')
        picked &= member
    if rule.name is not None:
        pattern = rule.name.casefold().replace("[", "[[]")
        named = np.array([bool(name) and fnmatchcase(name.casefold(), pattern) for name in rows["name"]], bool)
        if not named.any():
            hint = suggest(rule.name, rows["name"].dropna()) or "Use buses."
            raise InputError(f'No {noun} is named "{rule.name}". {hint}')
        picked &= named
    return picked
