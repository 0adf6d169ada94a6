"""Seeded random feeders, asset mixes and prices, and what must hold for every one of them.

    python benchmarks/random_cases.py --count 200

Every case is synthetic, and feasible by construction: all demand can be shed and all supply curtailed.
"""

import argparse
import sys
import time
from typing import Any
from unittest import mock

import numpy as np

import hubframe as hf
from hubframe.workflows import outcome

Fields = dict[str, Any]


def random_network(rng: np.random.Generator, size_mw: float, vn_kv: float, steps: int) -> Fields:
    count = int(rng.integers(3, 20))
    # Ohms that drop a few percent along the longest path at the feeder's size.
    ohm = vn_kv**2 / size_mw * rng.uniform(0.05, 0.4) / count
    amps = size_mw / (np.sqrt(3) * vn_kv)
    shares = rng.dirichlet(np.ones(count - 1)) * size_mw
    buses = [{"name": 1}] + [
        {"name": at + 2, "p_mw": float(p), "q_mvar": float(p * rng.uniform(0, 0.5))} for at, p in enumerate(shares)
    ]
    cables = rng.random() < 0.3 and vn_kv > 1
    lines = [
        {
            "from": int(rng.integers(max(1, bus - 3), bus)),
            "to": bus,
            "r_ohm": float(ohm * rng.uniform(0.3, 1.5)),
            "x_ohm": float(ohm * rng.uniform(0.1, 1.2)),
        }
        | ({"max_i_ka": float(amps * rng.uniform(0.2, 1))} if rng.random() < 0.25 else {})
        | ({"c_nf": float(rng.uniform(10, 100))} if cables else {})
        for bus in range(2, count + 1)
    ]
    network = {
        "vn_kv": vn_kv,
        "frequency_hz": 50,
        "buses": buses,
        "lines": lines,
        "v_min_pu": 0.95,
        "v_max_pu": 1.05,
        "load_profile": rng.uniform(0.2, 1.2, steps).tolist(),
        "shed_cost": 1000,
    }
    if rng.random() < 0.3:
        buses.append({"name": 0, "vn_kv": 20 if vn_kv < 1 else 110})
        rating = {"sn_mva": size_mw * rng.uniform(0.8, 2), "vk_percent": 5, "vkr_percent": 1, "shift_degree": 150}
        losses = {"pfe_kw": size_mw, "i0_percent": 0.3, "tap_percent": float(rng.choice([-2.5, 0, 2.5]))}
        network["transformers"] = [{"from": 0, "to": 1} | rating | losses]
    return network


def random_assets(rng: np.random.Generator, size: float, network: Fields, steps: int) -> dict[str, Fields]:
    def bus() -> int:
        return int(rng.integers(1, len(network["lines"]) + 2))

    def profile(low: float, high: float) -> list[float]:
        return rng.uniform(low, high, steps).tolist()

    price = np.array(profile(20, 120)) * rng.choice([1, 1, 1, 0, -0.5] if rng.random() < 0.5 else [1], steps)
    grid = {"type": "pcc", "bus": 0 if "transformers" in network else 1, "s_max_mva": size * rng.uniform(0.6, 3)}
    grid |= {"price": price.tolist()}
    grid |= {"export_max_mw": size * rng.uniform(0, 0.3)} if rng.random() < 0.4 else {}
    grid |= {"export_price": float(rng.uniform(0, 60))} if rng.random() < 0.3 else {}
    grid |= {"connected": (rng.random(steps) > 0.4).astype(int).tolist()} if rng.random() < 0.35 else {}
    assets: dict[str, Fields] = {
        "grid": grid,
        "rooms": {"type": "heat_load", "mw": profile(0.1 * size, 0.8 * size), "shed_cost": 500},
        "boiler": {"type": "gas_boiler", "efficiency": 0.9},
        "gas": {"type": "gas_supply", "price": float(rng.uniform(30, 120))},
    }
    for number in range(rng.integers(0, 3)):
        corners = np.array([[2, 0], [1.6, 1.2], [0.2, 0.4], [0.35, 0]]) * size * rng.uniform(0.1, 0.4)
        costs = {"cost_on": 4 * size, "cost_power": rng.uniform(30, 70), "cost_heat": 10, "cost_start": 3 * size}
        assets[f"chp_{number}"] = {"type": "chp", "bus": bus(), "region": corners.tolist()} | costs
    if rng.random() < 0.3:
        limits = {"p_min_mw": 0.1 * size, "p_max_mw": 0.5 * size, "min_up_h": 2, "ramp_mw_per_h": 0.2 * size}
        assets["diesel"] = {"type": "generator", "bus": bus(), "cost_power": 90} | limits
    for number in range(rng.integers(0, 3)):
        assets[f"wind_{number}"] = {"type": "wind_turbine", "bus": bus(), "available_mw": profile(0, 2 * size)}
    for number in range(rng.integers(0, 3)):
        power = size * rng.uniform(0.05, 0.4)
        cell = {"type": "battery", "bus": bus(), "capacity_mwh": 2 * power, "charge_max_mw": power}
        inverter = {"s_max_mva": 1.1 * power, "grid_forming": bool(rng.random() < 0.5)} if rng.random() < 0.6 else {}
        # A forming battery pays the idle losses of its island, so it cannot promise to end as it began.
        level = {"efficiency": 0.92, "soe_start": 0.5} | ({"soe_end": "free"} if inverter.get("grid_forming") else {})
        assets[f"cell_{number}"] = cell | inverter | level
    if rng.random() < 0.4:
        tank = {"capacity_mwh": 0.5 * size, "charge_max_mw": 0.2 * size, "efficiency": 0.9, "soe_start": 0.5}
        assets["tank"] = {"type": "heat_store"} | tank
    if rng.random() < 0.4:
        assets["dual"] = {"type": "combinational_load", "bus": bus(), "mw": profile(0, 0.3 * size)}
    return assets


def random_case(seed: int, *, loosened: bool = False) -> hf.Case:
    """With `loosened`, the same case with wider voltage limits, higher ratings and no export cap."""
    rng = np.random.default_rng(seed)
    vn_kv, size_mw = [(0.4, 0.04), (0.4, 0.3), (12.66, 4.0), (20.0, 15.0)][rng.integers(4)]
    steps = int(rng.integers(2, 9))
    network = random_network(rng, size_mw, vn_kv, steps)
    assets = random_assets(rng, size_mw, network, steps)
    if loosened:
        network |= {"v_min_pu": 0.93, "v_max_pu": 1.07}
        network["lines"] = [line | {"max_i_ka": 2 * line.get("max_i_ka", 100)} for line in network["lines"]]
        assets["grid"] |= {"export_max_mw": None, "s_max_mva": 1.5 * assets["grid"]["s_max_mva"]}
    time_axis = {"start": "2026-01-05", "step": str(rng.choice(["1h", "15min"])), "steps": steps}
    return hf.Case(time=time_axis, network=network, assets=assets)


def solved(case: hf.Case) -> tuple[hf.Result, float]:
    """With the bound as the search found it: a result's own is cut off at its cost, which would hide a false one."""
    with mock.patch.object(outcome, "finish", wraps=outcome.finish) as finish:
        return hf.solve(case), finish.call_args.kwargs["bound"]


def faults(seed: int) -> tuple[list[str], hf.Result]:
    case = random_case(seed)
    (result, bound), (looser, looser_bound) = solved(case), solved(random_case(seed, loosened=True))
    # The bound is a limit on exact schedules; ours may undercut it by what the tolerances allow.
    allowed = result.cost + 1e-4 * max(abs(result.cost), 1)
    checks = {
        "fails in AC": result.passed,
        "the loosened case fails in AC": looser.passed,
        "has no bound below its cost": -np.inf < bound <= allowed,
        "loosening lifts the bound above the earlier cost": -np.inf < looser_bound <= allowed,
        "does not pass validate": hf.validate(case, result.schedule).passed,
    }
    return [fault for fault, holds in checks.items() if not holds], result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    failed, results, began = 0, [], time.perf_counter()
    for seed in range(options.first, options.first + options.count):
        try:
            found, result = faults(seed)
            results.append(result)
        except hf.HubframeError as error:
            found = [str(error)]
        failed += bool(found)
        for fault in found:
            print(f"seed {seed}: {fault}", flush=True)
    print(f"{options.count - failed} of {options.count} cases hold, in {time.perf_counter() - began:.0f} s")
    if results:
        print(f"proven optimal: {sum(result.status == 'optimal' for result in results)}")
        print(f"worst voltage error: {max(result.ac.max_voltage_error_pu or 0 for result in results):.1e} pu")
        print(f"worst exchange error: {max(result.ac.max_exchange_error_mw or 0 for result in results):.1e} MVA")
        print(f"longest search: {max(result.summary['timings']['solve'] for result in results):.1f} s")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
