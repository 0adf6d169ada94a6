"""From an OpenDSS file to an UnbalancedGrid, by asking the engine what the file has defined."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hubframe.errors import InputError, listing
from hubframe.network.opendss.engine import solved_engine
from hubframe.network.opendss.grid import GROUND, Conductor, PhaseBus, UnbalancedGrid
from hubframe.network.opendss.script import Script
from hubframe.network.powers import FixedPower
from hubframe.network.spec import InjectionRule, Network, Selection

_FIELDS = {"source", "v_min_pu", "v_max_pu", "unbalance_max_percent", "shed_cost", "cost_losses"}
_FIELDS |= {"load_profile", "load_profiles", "generators", "storage"}
_KM = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
"""By OpenDSS's number for a unit of length."""
_DEFAULT_AMPS, _DEAD_VOLTS = 400.0, 1.0
_AMPS = re.compile(r"""( normamps=)["'(\[{]?([-+\d.e]+)["')\]}]?(?= |$)""", re.IGNORECASE)
_FLOATING = 1e3
"""A node whose impedance to ground is so many times that to another phase has no neutral."""


@dataclass(frozen=True)
class _Unit:
    """A load, generator or store of the file."""

    element: str
    power: FixedPower
    follows_profile: bool = True
    bypasses_neutral: bool = False


def read_opendss(network: Network, path: Path) -> UnbalancedGrid:
    for key, field in Network.model_fields.items():
        if key not in _FIELDS and getattr(network, key) != field.default:
            raise InputError(f"{key} does not apply to an OpenDSS feeder. Leave it out, and change {path.name} itself.")
    script = Script(path)
    script.commands = [(place, _AMPS.sub(_marked_as_given, command)) for place, command in script.commands]
    notes, engine = script.notes, solved_engine(script.commands)
    if not all(bus.kVBase for bus in engine.ActiveCircuit.Buses):
        script.commands += [(str(path), command) for command in _voltage_bases(engine.ActiveCircuit)]
        notes.append("The file leaves buses without a voltage base, so the nearest rated voltage is taken.")
        engine = solved_engine(script.commands)
    circuit = engine.ActiveCircuit
    if not circuit.Solution.Converged or not np.isfinite(circuit.YNodeVarray).all():
        raise InputError(f"{path}: its own power flow does not converge. Check it in OpenDSS.")
    source_bus, source_pu = _source(circuit, path)
    buses = _buses(engine, source_bus)
    if dead := [name for name in circuit.AllBusNames if name not in buses]:
        notes.append(f"Buses with no supply are left out, with their loads: {listing(dead, 8)}.")
    conductors = tuple(_conductors(circuit, buses, script))
    generators, stores = (list(_supplies(circuit, buses, kinds)) for kinds in (("generator", "pvsystem"), ("storage",)))
    loads = _with_rules(list(_loads(circuit, buses)), network.load_profiles, "load_profiles", script, network)
    injections = _with_rules(generators, network.generators, "generators", script, network)
    injections += _with_rules(stores, network.storage, "storage", script, network)
    kept = {power.name for power in injections}
    for unit in (unit for unit in generators + stores if unit.bypasses_neutral and unit.power.name in kept):
        raise InputError(
            f"{path}: {unit.element} lies between a phase and the ground, on a bus with a neutral conductor, which "
            "cannot be modelled. Connect it to the neutral, or `drop` it."
        )
    notes += _notes(circuit, conductors, bool(injections))
    return UnbalancedGrid(
        origin=path.name,
        commands=tuple(command for _, command in script.commands),
        switched_off=tuple(dict.fromkeys(unit.element for unit in generators + stores)),
        phase_buses=buses,
        conductors=conductors,
        source_bus=source_bus,
        source_pu=source_pu,
        loads=loads,
        injections=injections,
        voltage_limits=(network.v_min_pu or 0.9, network.v_max_pu or 1.1),
        unbalance_max_percent=network.unbalance_max_percent,
        notes=tuple(notes),
    )


def _marked_as_given(rating: re.Match[str]) -> str:
    """A rating of 400 A is moved by a hair, so that it can be told from the engine's default wherever it is copied."""
    with suppress(ValueError):
        if float(rating[2]) == _DEFAULT_AMPS:
            return f"{rating[1]}{_DEFAULT_AMPS + 1e-8}"
    return rating[0]


def _voltage_bases(circuit: Any) -> list[str]:
    rated = {circuit.Vsources.BasekV for _ in circuit.Vsources} | set(circuit.Settings.VoltageBases.tolist())
    for transformer in circuit.Transformers:
        for winding in range(transformer.NumWindings):
            transformer.Wdg = winding + 1
            is_phase_voltage = circuit.ActiveCktElement.NumPhases == 1 and not transformer.IsDelta
            rated.add(transformer.kV * 3 ** (0.5 * is_phase_voltage))
    # Of two that nearly agree, such as 4.16 and 2.4 x √3, the rounder is the system's.
    distinct = {round(float(np.log(kv)) * 50): kv for kv in sorted(rated, key=lambda kv: -len(repr(kv))) if kv > 0}
    return [f"set voltagebases={sorted(map(float, distinct.values()))}", "calcvoltagebases"]


def _source(circuit: Any, path: Path) -> tuple[str, float]:
    sources = [(_bus_of(circuit.ActiveCktElement), float(own.pu)) for own in circuit.Vsources]
    if len(sources) != 1:
        raise InputError(f"{path} has {len(sources)} voltage sources in service, and a feeder has one. Keep one.")
    return sources[0]


def _bus_of(element: Any, terminal: int = 0) -> str:
    return str(element.BusNames[terminal]).partition(".")[0].lower()


def _buses(engine: Any, source: str) -> dict[str, PhaseBus]:
    circuit, graph = engine.ActiveCircuit, nx.Graph()
    graph.add_node(source)
    for _ in circuit.PDElements:
        element = circuit.ActiveCktElement
        graph.add_edges_from(((_bus_of(element), _bus_of(element, at)) for at in range(element.NumTerminals)), km=0.0)
    for line in circuit.Lines:
        ends = (_bus_of(circuit.ActiveCktElement, at) for at in (0, 1))
        graph.add_edge(*ends, km=0.0 if line.IsSwitch else line.Length * _KM.get(int(line.Units), 1.0))
    distance = nx.single_source_dijkstra_path_length(graph, source, weight="km")
    place = {name.lower(): at for at, name in enumerate(circuit.YNodeOrder)}
    volts, is_floating, buses = np.abs(circuit.YNodeVarray.view(complex)), _floating(engine, place), {}
    for bus in circuit.Buses:
        nodes, name = sorted(bus.Nodes.tolist()), bus.Name.lower()
        phases = tuple(node for node in nodes if node <= 3 and volts[place[f"{name}.{node}"]] > _DEAD_VOLTS)
        if phases and name in distance:
            neutral = next((node for node in nodes if node > 3), GROUND)
            is_grounded = neutral != GROUND or not is_floating[place[f"{name}.{phases[0]}"]]
            buses[name] = PhaseBus(phases, neutral, 1e3 * bus.kVBase, distance[name], is_grounded)
    return dict(sorted(buses.items(), key=lambda item: item[1].distance))


def _floating(engine: Any, place: dict[str, int]) -> np.ndarray:
    """By node: a current into all phases together moves it far more than a balanced one does."""
    matrix = sparse.csc_array(engine.YMatrix.GetCompressedYMatrix(), shape=(len(place), len(place)))
    volts = engine.ActiveCircuit.YNodeVarray.view(complex)
    is_live = np.abs(volts) > _DEAD_VOLTS
    together, balanced = np.abs(splu(matrix).solve(np.column_stack([is_live, volts / np.abs(volts).clip(1)]))).T
    return np.asarray(together > _FLOATING * balanced)


def _conductors(circuit: Any, buses: dict[str, PhaseBus], script: Script) -> Iterator[Conductor]:
    """OpenDSS rates a line at 400 A where the file says nothing. That is no rating, nor is a regulator's kVA."""
    nominal = _regulators(circuit) - {
        command.split('"')[1] for _, command in script.commands if re.search(r" (normamps|normhkva)=", command)
    }
    for _ in circuit.PDElements:
        element = circuit.ActiveCktElement
        ends, name, amps = [_bus_of(element, at) for at in range(element.NumTerminals)], element.Name.lower(), np.nan
        if len(ends) < 2 or ends[0] == ends[1] or ends[0] not in buses:
            continue
        is_line, is_transformer = name.startswith("line."), name.startswith(("transformer.", "autotrans."))
        if (is_transformer and name not in nominal) or (is_line and element.NormalAmps != _DEFAULT_AMPS):
            amps = round(element.NormalAmps, 6) if element.NormalAmps > 0 else np.nan
        nodes = element.NodeOrder.reshape(len(ends), -1)
        for number in range(element.NumPhases):
            places = f"{ends[0]}.{nodes[0, number]}", f"{ends[1]}.{nodes[1, number]}"
            yield Conductor(f"{name.replace('.', ' ', 1)}, phase {nodes[0, number]}", places, name, number, amps)


def _regulators(circuit: Any) -> set[str]:
    """They are autotransformers, written as two equal windings with a kVA that only sets their impedance."""
    found, transformers = set(), circuit.Transformers
    for name in {control.Transformer.lower() for control in circuit.RegControls} & set(transformers.AllNames):
        transformers.Name, transformers.Wdg = name, 1
        first, transformers.Wdg = transformers.kV, 2
        found |= {f"transformer.{name}"} if np.isclose(first, transformers.kV, rtol=0.01) else set()
    return found


def _places(element: Any, buses: dict[str, PhaseBus], *, whole: bool) -> list[str]:
    """Where a load or a generator lies; none if it has no supply. `whole` asks for one place only."""
    name = _bus_of(element)
    if all(element.IsOpen(1, 1 + at) for at in range(element.NumPhases)):
        return []
    if name not in buses or not (nodes := sorted(set(element.NodeOrder.tolist()) & set(buses[name].phases))):
        return []
    if len(nodes) == 3 or (whole and len(nodes) > element.NumPhases > 1):
        return [name]
    if element.NumPhases == 1 or whole:
        return [".".join(map(str, [name, *nodes]))]
    return [f"{name}.{node}" for node in nodes]


def _loads(circuit: Any, buses: dict[str, PhaseBus]) -> Iterator[_Unit]:
    for load in circuit.Loads:
        follows = int(load.Status) == 0
        share, name = 1e-3 * (circuit.Solution.LoadMult if follows else 1), load.Name.lower()
        for place in _places(circuit.ActiveCktElement, buses, whole=True):
            yield _Unit(f"load.{name}", FixedPower(f"load_{name}", place, share * load.kW, share * load.kvar), follows)


def _supplies(circuit: Any, buses: dict[str, PhaseBus], kinds: Sequence[str]) -> Iterator[_Unit]:
    """Each at the power that it has in the file's own solution."""
    for name in (name.lower() for name in circuit.AllElementNames if name.lower().partition(".")[0] in kinds):
        circuit.SetActiveElement(name)
        element = circuit.ActiveCktElement
        places = _places(element, buses, whole=False) if element.Enabled else []
        for place in places:
            power = -1e-3 * element.Powers.view(complex).sum() / len(places)
            label = name.replace(".", "_", 1) + f"_{place[-1]}" * (len(places) > 1)
            bypasses = "." in place and GROUND in element.NodeOrder and buses[_bus_of(element)].neutral != GROUND
            yield _Unit(name, FixedPower(label, place, float(power.real), float(power.imag)), True, bypasses)


def _with_rules(
    units: list[_Unit], rules: Sequence[Selection], key: str, script: Script, network: Network
) -> tuple[FixedPower, ...]:
    picked: dict[int, list[_Unit]] = defaultdict(list)
    for unit in units:
        picked[next((at for at, rule in enumerate(rules) if _picks(rule, unit, script)), -1)].append(unit)
    powers = {unit.power.name: unit.power for unit in units}
    for unit in (unit for unit in picked[-1] if key == "load_profiles" and unit.follows_profile):
        powers[unit.power.name] = replace(unit.power, profile=network.load_profile, profile_key=("load_profile",))
    for at, rule in enumerate(rules):
        if not picked[at]:
            raise InputError(f"{key}, entry {at + 1}: it picks nothing, or only that of earlier entries. Remove it.")
        if isinstance(rule, InjectionRule) and rule.as_ is not None:
            raise InputError(
                f"{key}, entry {at + 1}: `as` does not apply to an OpenDSS feeder. Drop it, and add an asset."
            )
        scaling, profile = 1 if rule.scaling is None else rule.scaling, getattr(rule, "profile", None)
        for own in (unit.power for unit in picked[at]):
            own = replace(own, p_mw=scaling * own.p_mw, q_mvar=scaling * own.q_mvar)
            powers[own.name] = (
                own if profile is None else replace(own, profile=profile, profile_key=(key, at, "profile"))
            )
            if isinstance(rule, InjectionRule) and rule.drop:
                del powers[own.name]
    return tuple(powers.values())


def _picks(rule: Selection, unit: _Unit, script: Script) -> bool:
    """An element's group is the name of its load shape."""
    places = {unit.power.bus, unit.power.bus.partition(".")[0]}
    return (
        (rule.buses is None or any(str(bus).lower() in places for bus in rule.buses))
        and (rule.group is None or rule.group.lower() == script.shapes.get(unit.element, "").lower())
        and (rule.name is None or fnmatchcase(unit.element.partition(".")[2], rule.name.lower().replace("[", "[[]")))
    )


def _notes(circuit: Any, conductors: Sequence[Conductor], has_injections: bool) -> Iterator[str]:
    if circuit.RegControls.Count or circuit.CapControls.Count or circuit.Capacitors.Count:
        yield "Regulators and capacitors stay where the file's own solution puts them."
    if has_injections:
        yield "The file's generators and stores keep its own solution's power, in equal shares on their phases."
    if unrated := {own.element for own in conductors if np.isnan(own.rating_a)}:
        yield f"{len(unrated):,} lines and regulators have no NormAmps in the file, so their currents have no limit."
