"""A case in PyPSA: its optimal power flow with unit commitment, then its own AC power flow.

Assets are PyPSA's components. CHP regions and the reserve are custom constraints, as its documentation advises.
Its optimisation has no losses, voltages or reactive power, so units run at unity power factor in the power flow.
Its StorageUnit may charge and discharge at once, which spares it the binaries that hubframe solves for.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from scipy.spatial import ConvexHull

Unit = dict[str, Any]
Plain = dict[str, Any]
"""A case as `measure.export` writes it, so that PyPSA's process need not import hubframe."""

_STORE = "capacity_mwh charge_max_mw discharge_max_mw efficiency soe_min soe_max soe_start soe_end"
_COMMITTED = "s_max_mva cost_on cost_power cost_start cost_stop initially_on grid_forming"
TRANSLATED = {
    "pcc": "s_max_mva price export_price export_max_mw vm_pu",
    "chp": f"{_COMMITTED} region cost_heat",
    "generator": f"{_COMMITTED} p_min_mw p_max_mw",
    "wind_turbine": "available_mw curtailable",
    "pv": "available_mw curtailable s_max_mva",
    "battery": f"{_STORE} s_max_mva grid_forming",
    "heat_store": _STORE,
    "load": "p_mw q_mvar shed_cost",
    "fixed_injection": "p_mw q_mvar",
    "heat_load": "mw shed_cost",
    "combinational_load": "mw supply",
    "gas_boiler": "efficiency heat_max_mw",
    "gas_supply": "price max_mw",
    "reserve": "mw",
}
_UNLIMITED = 1e4


def untranslated(case: Plain) -> str | None:
    """What the case has that this translation would get wrong."""
    if case["feeder"] is None or {u["bus"] for u in _of(case, "pcc")} != {str(n) for n in case["feeder"]["root"]}:
        return "a case without a network and a PCC"
    for name, unit in case["units"].items():
        if unit["type"] not in TRANSLATED:
            return f"the type {unit['type']}"
        if extra := sorted(unit["given"] - {"bus", *TRANSLATED[unit["type"]].split()}):
            return f"{name}.{extra[0]}"
        if isinstance(unit.get("soe_end"), str):
            return f"{name}.soe_end"
        if unit.get("export_price") is not None and (unit["export_price"] > unit["price"]).any():
            return f"{name}.export_price above the price"
        if "region" in unit and len(ConvexHull(unit["region"]).vertices) < len(unit["region"]):
            return f"the non-convex {name}.region"
    return None


def _of(case: Plain, *types: str) -> list[Unit]:
    return [unit for unit in case["units"].values() if unit["type"] in types]


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _components(unit: Unit) -> list[tuple[str, str, dict[str, Any]]]:
    """PyPSA's component, a suffix for its name, and its attributes."""
    kind, bus = unit["type"], unit["bus"]
    if kind == "pcc":
        rating = unit["s_max_mva"]
        export = min(_or(unit["export_max_mw"], rating), rating) / rating
        slack = {"bus": bus, "p_nom": rating, "marginal_cost": unit["price"], "control": "Slack"}
        if unit["export_price"] is None:
            return [("Generator", "", slack | {"p_min_pu": -export})]
        sale = {"bus": bus, "p_nom": rating, "marginal_cost": unit["export_price"], "p_min_pu": -export, "p_max_pu": 0}
        return [("Generator", "", slack), ("Generator", " export", sale)]
    if kind in ("chp", "generator"):
        p_max, heat_max = np.max(unit["region"], axis=0) if kind == "chp" else (unit["p_max_mw"], 0)
        power = {
            "bus": bus,
            "p_nom": p_max,
            "p_min_pu": unit.get("p_min_mw", 0) / p_max,
            "committable": True,
            "marginal_cost": unit["cost_power"],
            "stand_by_cost": unit["cost_on"],
            "start_up_cost": unit["cost_start"],
            "shut_down_cost": unit["cost_stop"],
            "up_time_before": int(unit["initially_on"]),
        }
        heat = {"bus": "heat", "p_nom": heat_max, "marginal_cost": unit.get("cost_heat")}
        return [("Generator", "", power), *([("Generator", " heat", heat)] if kind == "chp" else [])]
    if kind in ("wind_turbine", "pv"):
        most = np.minimum(unit["available_mw"], _or(unit.get("s_max_mva"), np.inf))
        least = most * (not unit["curtailable"])
        return [("Generator", "", {"bus": bus, "p_nom": 1, "p_max_pu": most, "p_min_pu": least})]
    if kind in ("battery", "heat_store"):
        return [("StorageUnit", "", _storage(unit, bus if kind == "battery" else "heat"))]
    if kind == "fixed_injection":
        return [("Load", "", {"bus": bus, "p_set": -unit["p_mw"], "q_set": -unit["q_mvar"]})]
    if kind in ("load", "heat_load"):
        bus, p, q = (bus, unit["p_mw"], unit["q_mvar"]) if kind == "load" else ("heat", unit["mw"], 0 * unit["mw"])
        shed = {"bus": bus, "p_nom": 1, "p_max_pu": p.clip(0), "marginal_cost": unit["shed_cost"]}
        sheds = [] if unit["shed_cost"] is None else [("Generator", " shed", shed)]
        return [("Load", "", {"bus": bus, "p_set": p, "q_set": q}), *sheds]
    if kind == "combinational_load":
        demand = {"bus": bus if unit["supply"] == "electricity" else "heat", "p_set": unit["mw"]}
        link = {"bus0": bus, "bus1": "heat", "p_nom": 1, "p_max_pu": unit["mw"]}
        return [("Load", "", demand), *([("Link", "", link)] if unit["supply"] == "either" else [])]
    if kind == "gas_boiler":
        gas_max = _or(unit["heat_max_mw"], _UNLIMITED) / unit["efficiency"]
        return [("Link", "", {"bus0": "gas", "bus1": "heat", "p_nom": gas_max, "efficiency": unit["efficiency"]})]
    if kind == "gas_supply":
        most = _or(unit["max_mw"], _UNLIMITED)
        return [("Generator", "", {"bus": "gas", "p_nom": 1, "p_max_pu": most, "marginal_cost": unit["price"]})]
    return []


def _storage(unit: Unit, bus: str) -> dict[str, Any]:
    """PyPSA's state of charge counts from the lowest level."""

    def above_floor(share: float) -> float:
        return float((share - unit["soe_min"]) * unit["capacity_mwh"])

    final = np.full(len(unit["in_service"]), np.nan)
    final[-1] = above_floor(_or(unit["soe_end"], unit["soe_start"]))
    return {
        "bus": bus,
        "p_nom": 1,
        "p_min_pu": -unit["charge_max_mw"],
        "p_max_pu": _or(unit["discharge_max_mw"], unit["charge_max_mw"]),
        "max_hours": above_floor(unit["soe_max"]),
        "efficiency_store": unit["efficiency"],
        "efficiency_dispatch": unit["efficiency"],
        "state_of_charge_initial": above_floor(unit["soe_start"]),
        "state_of_charge_set": final,
    }


def make_network(case: Plain) -> Any:
    """On a base of 1 kV and 1 MVA, so that ohms are per unit."""
    feeder, n = case["feeder"], pypsa.Network()
    n.set_snapshots(pd.RangeIndex(case["steps"]))
    n.snapshot_weightings.loc[:, :] = case["hours"]
    n.add("Carrier", ["AC", "heat", "gas"])
    nodes = np.arange(len(feeder["tree"])).astype(str)
    n.add("Bus", nodes, v_mag_pu_set=feeder["set_point_pu"][feeder["tree"]])
    if (has := feeder["shunt"] != 0).any():
        n.add("ShuntImpedance", nodes[has], bus=nodes[has], g=feeder["shunt"][has].real, b=feeder["shunt"][has].imag)
    rating, tapped = np.minimum(feeder["rating_mva"], _UNLIMITED), feeder["ratio"] != 1
    for component, which in (("Line", ~tapped), ("Transformer", tapped)):
        if which.any():
            # A transformer's impedance is per unit of its own rating.
            z = (feeder["impedance"] * np.where(tapped, rating, 1))[which]
            ends = {"bus0": nodes[feeder["parent"][which]], "bus1": nodes[feeder["child"][which]]}
            taps = {"tap_ratio": feeder["ratio"][which], "model": "pi"} if component == "Transformer" else {}
            n.add(component, ends["bus1"], **ends, r=z.real, x=z.imag, s_nom=rating[which], **taps)

    # One call for all units of a type: PyPSA costs per call.
    batches: dict[tuple[Any, ...], dict[str, dict[str, Any]]] = defaultdict(dict)
    for name, unit in case["units"].items():
        for component, suffix, attributes in _components(unit):
            shape = tuple((key, np.ndim(value)) for key, value in attributes.items())
            batches[component, shape][name + suffix] = attributes
    used = {a.get(end) for batch in batches.values() for a in batch.values() for end in ("bus", "bus0", "bus1")}
    if pools := sorted(used & {"heat", "gas"}):
        n.add("Bus", pools, carrier=pools)
        n.add("Generator", pools, suffix=" slack", bus=pools)  # of no capacity; the power flow needs one on each
    for (component, shape), batch in batches.items():
        columns = {key: {name: attributes[key] for name, attributes in batch.items()} for key, _ in shape}
        values = {
            key: pd.DataFrame(columns[key], n.snapshots) if varies else pd.Series(columns[key]) for key, varies in shape
        }
        n.add(component, list(batch), **values)
    for unit in _of(case, "pcc"):
        if unit["vm_pu"] is not None:
            n.buses_t.v_mag_pu_set[unit["bus"]] = unit["vm_pu"]
    return n


def build(n: Any, case: Plain) -> None:
    model = n.optimize.create_model(include_objective_constant=False)
    p = model["Generator-p"]
    if chps := _of(case, "chp"):
        names = pd.Index([unit["name"] for unit in chps], name="name")
        hulls = [ConvexHull(unit["region"]).equations for unit in chps]
        sides = np.array([np.resize(hull, (max(map(len, hulls)), 3)) for hull in hulls])
        coords = [names, pd.RangeIndex(sides.shape[1], name="side")]
        a, b, c = (xr.DataArray(sides[..., at], coords) for at in range(3))
        heat = p.sel(name=names + " heat").to_linexpr().assign_coords(name=names)
        on = model["Generator-status"].sel(name=names)
        model.add_constraints(p.sel(name=names) * a + heat * b + on * c <= 0, name="chp-region")
    for unit in _of(case, "reserve"):
        p_nom = n.generators.p_nom[n.generators.committable]
        headroom = model["Generator-status"].sel(name=p_nom.index) * xr.DataArray(p_nom) - p.sel(name=p_nom.index)
        model.add_constraints(headroom.sum("name") >= xr.DataArray(unit["mw"], [n.snapshots]), name=unit["name"])


def solve(n: Any, gap: float, time_limit: float, threads: int) -> dict[str, float | None]:
    options = {"mip_rel_gap": gap, "time_limit": time_limit, "threads": threads, "output_flag": False}
    status, condition = n.optimize.solve_model(solver_name="highs", solver_options=options, io_api="direct")
    info = n.model.solver_model.getInfo()
    if status != "ok" or info.primal_solution_status != 2:
        raise RuntimeError(f"no schedule: {condition}")
    return {"cost": float(n.objective), "gap": info.mip_gap if n.generators.committable.any() else 0.0}


def power_flow(n: Any, case: Plain) -> int:
    """Count what breaks a limit in each step, with the tolerances of hubframe's AC check."""
    n.optimize.fix_optimal_dispatch()
    for unit in _of(case, "load"):
        if (shed := n.generators_t.p.get(f"{unit['name']} shed")) is not None and shed.any():
            n.loads_t.q_set[unit["name"]] *= 1 - shed / np.where(unit["p_mw"] > 0, unit["p_mw"], np.inf)
    converged = n.pf().converged.all(axis=1).to_numpy()
    feeder = case["feeder"]
    nodes = np.arange(len(feeder["tree"])).astype(str)
    v = n.buses_t.v_mag_pu[nodes].to_numpy()
    broken = ((v < feeder["v_min_pu"] - 1e-4) | (v > feeder["v_max_pu"] + 1e-4)).sum(axis=1)
    for static, flows in ((n.lines, n.lines_t), (n.transformers, n.transformers_t)):
        if len(static):
            current = np.hypot(flows.p0, flows.q0) / n.buses_t.v_mag_pu[static.bus0].to_numpy()
            broken += (current > 1.001 * static.s_nom).sum(axis=1).to_numpy()
    for unit in _of(case, "pcc"):
        p = n.generators_t.p[unit["name"]] + n.generators_t.p.get(f"{unit['name']} export", 0)
        broken += (np.hypot(p, n.generators_t.q[unit["name"]]) > 1.001 * unit["s_max_mva"]).to_numpy()
        broken += (-p > _or(unit["export_max_mw"], np.inf) + 1e-3).to_numpy()
    return int(np.where(converged, broken, 1).sum())
