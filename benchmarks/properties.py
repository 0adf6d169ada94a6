"""Relations that must hold between the results of small random cases, and that need no known answer.

    python benchmarks/properties.py --count 100

Every case is synthetic. Two costs are compared through their bounds, so a gap that stays open is no fault.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import PositiveFloat

import hubframe as hf

Fields = dict[str, Any]
GAP, TOLERANCE = 1e-7, 1e-4
RATINGS = ("p_max_mw", "s_max_mva", "charge_max_mw", "heat_max_mw", "export_max_mw", "ramp_mw_per_h", "quota_mwh")
PER_EVENT = ("cost_on", "cost_start")


class Kiln(hf.Asset):
    """A third party's type, with a binary, a level and a moving sum. It earns on what it draws while lit."""

    p_max_mw: PositiveFloat
    quota_mwh: PositiveFloat
    price: float
    cost_on: float

    def build(self, m: hf.Block) -> None:
        lit, drawn, stored = m.binary("lit"), m.var("drawn_mw"), m.var("stored_mwh")
        released = m.var("released_mw")
        m.require(drawn <= self.p_max_mw * lit, "rating")
        m.require(m.recent(drawn, 2) * m.dt <= self.quota_mwh, "quota")
        m.require(stored == 0.9 * m.previous(stored, 0) + (0.5 * drawn - released) * m.dt, "stored heat")
        m.inject("power", -drawn)
        m.inject("heat", released)
        m.cost(self.cost_on * lit - self.price * drawn)


@dataclass(frozen=True)
class Draw:
    time: Fields
    network: Fields | None
    assets: dict[str, Fields]

    def case(self) -> hf.Case:
        return hf.Case(time=self.time, network=self.network, assets=self.assets)

    def solve(self, **how: Any) -> hf.Result:
        return hf.solve(self.case(), gap=GAP, time_limit=20, **how)

    def with_fields(self, change: Callable[[str, Any], Any]) -> "Draw":
        assets = {name: {key: change(key, value) for key, value in own.items()} for name, own in self.assets.items()}
        return replace(self, assets=assets)


def draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    steps, hours = int(rng.integers(3, 6)), float(rng.choice([1, 1, 0.5]))

    def profile(low: float, high: float) -> list[float]:
        return rng.uniform(low, high, steps).round(3).tolist()

    def maybe(**fields: Any) -> Fields:
        return {key: value for key, value in fields.items() if rng.random() < 0.35}

    store = {"capacity_mwh": 1.0, "charge_max_mw": 0.4, "efficiency": 0.9, "soe_start": 0.5}
    gaps = (rng.random(steps) > 0.3).astype(int).tolist()
    stay = {"arrival": "2026-01-05 00:30", "departure": "2026-01-05 02:30", "energy_due_mwh": 0.3}
    optional = {
        "engine": {
            "type": "generator",
            "p_min_mw": 0.3,
            "p_max_mw": 1.0,
            "cost_power": rng.uniform(30, 90),
            "cost_on": 8,
        }
        | maybe(cost_start=10, min_up_h=2, min_down_h=1.5, ramp_mw_per_h=0.4, initially_on=True),
        "unit": {"type": "chp", "region": [[0.8, 0], [0.6, 0.5], [0.1, 0.2], [0.2, 0]], "cost_power": 55, "cost_on": 4},
        "cell": {"type": "battery"} | store | maybe(soe_end="free", soe_min=0.2, s_max_mva=0.5, cost_wear=3),
        "tank": {"type": "heat_store"} | store,
        "sun": {"type": "pv", "available_mw": profile(0, 1.5)} | maybe(s_max_mva=1.2),
        "pump": {"type": "heat_pump", "cop": 3, "heat_max_mw": 0.5},
        "car": {"type": "ev_charger", "charge_max_mw": 0.3, "shed_cost": 400} | stay | maybe(in_service=gaps),
        "wash": {
            "type": "shiftable_load",
            "p_mw": profile(0, 0.2),
            "p_max_mw": 0.4,
            "delay_max_h": 2,
            "shed_cost": 600,
        },
        "kiln": {"type": Kiln, "p_max_mw": 0.5, "quota_mwh": 0.6, "price": rng.uniform(20, 120), "cost_on": 5},
    }
    assets = {
        "grid": {"type": "pcc", "s_max_mva": 2.0, "price": profile(-20 if rng.random() < 0.2 else 20, 120)}
        | maybe(export_price=rng.uniform(0, 60), export_max_mw=0.3, demand_charge_per_mw=40, connected=gaps),
        "site": {"type": "load", "p_mw": profile(0.2, 1), "q_mvar": 0.1, "shed_cost": 1000},
        "rooms": {"type": "heat_load", "mw": profile(0.1, 0.6), "shed_cost": 500},
        "plant": {"type": "supply", "carrier": "heat", "price": rng.uniform(30, 90)},
    } | {name: own for name, own in optional.items() if rng.random() < 0.45}
    network = None
    if rng.random() < 0.4:
        lines = [{"from": bus, "to": bus + 1, "r_ohm": rng.uniform(0.5, 2), "x_ohm": 1.0} for bus in (1, 2)]
        network = {"vn_kv": 10, "lines": lines, "v_min_pu": 0.96, "v_max_pu": 1.04}
        assets = {name: own | {"bus": 1 if name == "grid" else int(rng.integers(1, 4))} for name, own in assets.items()}
    return Draw({"start": "2026-01-05", "zone": "UTC", "step": f"{60 * hours:g}min", "steps": steps}, network, assets)


def at_most(one: hf.Result, other: hf.Result, factor: float = 1.0) -> None:
    """One optimum, times a factor, is no more than another."""
    assert one.passed and other.passed, "a schedule fails in AC"
    assert one.bound is not None, "there is no bound"
    allowed = TOLERANCE * max(abs(other.cost), 10 * factor)
    assert factor * one.bound <= other.cost + allowed, f"a bound of {factor * one.bound} is above {other.cost}"


def same(one: hf.Result, other: hf.Result, factor: float = 1.0) -> None:
    at_most(one, other, factor)
    at_most(other, one, 1 / factor)
    # Without a network nothing but the search stands between a bound and its cost.
    assert "vm_ac_pu" in one.dataset or one.status == other.status == "optimal", other.summary["reason"]


def scaling_all_powers_scales_the_cost(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    factor = float(rng.choice([4e-4, 4e-3, 100]))

    def scaled(key: str, value: Any) -> Any:
        is_power = key.endswith(("mw", "mwh", "mva", "mvar", "mw_per_h")) and key != "demand_charge_per_mw"
        return (factor * np.array(value)).tolist() if is_power or key in (*PER_EVENT, "region") else value

    network = drawn.network and drawn.network | {"vn_kv": drawn.network["vn_kv"] * math.sqrt(factor)}
    same(result, replace(drawn.with_fields(scaled), network=network).solve(), factor)


def scaling_all_prices_scales_the_cost(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    factor = float(rng.choice([1e-3, 1e4]))

    def scaled(key: str, value: Any) -> Any:
        is_price = "cost" in key or "price" in key or key == "demand_charge_per_mw"
        return (factor * np.array(value)).tolist() if is_price else value

    same(result, drawn.with_fields(scaled).solve(), factor)


def order_and_names_change_nothing(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    shuffled = {f"é {at}.x": drawn.assets[name] for at, name in enumerate(rng.permutation(list(drawn.assets)))}
    same(result, replace(drawn, assets=shuffled).solve())


def raising_ratings_never_raises_the_optimum(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    looser = drawn.with_fields(lambda key, value: value * rng.choice([1, 1.5, 20]) if key in RATINGS else value)
    at_most(replace(looser, network=drawn.network and drawn.network | {"v_max_pu": 1.06}).solve(), result)


def a_huge_rating_equals_none(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    """Where a rating is required, one that the case cannot reach stands for none."""
    rated = [(name, key) for name, own in drawn.assets.items() for key in own if key in RATINGS]
    name, key = rated[rng.integers(len(rated))]
    none = None if key in ("heat_max_mw", "export_max_mw", "ramp_mw_per_h") else 100.0

    def with_rating(value: float | None) -> hf.Result:
        return replace(drawn, assets=drawn.assets | {name: drawn.assets[name] | {key: value}}).solve()

    same(with_rating(none), with_rating(float(rng.choice([1e4, 1e6, 1e9]))))


def a_run_cut_in_two_costs_the_same(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    cut = int(rng.integers(1, drawn.time["steps"]))
    rest = drawn.solve(start_from=result, at=result.schedule.index[cut])
    first, allowed = float(result.dataset["cost"][:cut].sum()), TOLERANCE * max(abs(result.cost), 10)
    assert result.bound is not None and rest.bound is not None
    assert result.bound - allowed <= first + rest.cost, f"{first + rest.cost} is below the bound of {result.bound}"
    assert first + rest.bound <= result.cost + allowed, f"{first + rest.bound} is above {result.cost}"
    _validates(drawn, rest)


def windows_cost_no_less_than_one_piece(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    """And the same, where the first sees the end."""
    minutes, steps = int(drawn.time["step"].removesuffix("min")), drawn.time["steps"]
    same(result, drawn.solve(window=f"{minutes}min", lookahead=f"{minutes * (steps - 1)}min"))
    rolled = drawn.solve(window=f"{2 * minutes}min")
    at_most(result, rolled)
    _validates(drawn, rolled)


def a_schedule_validates_at_its_own_cost(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    _validates(drawn, result)


def scips_optimum_lies_between_bound_and_cost(drawn: Draw, result: hf.Result, rng: np.random.Generator) -> None:
    second = hf.solve(drawn.case(), solver="scip", gap=1e-5, time_limit=10)
    at_most(result, second)
    at_most(second, result)


def _validates(drawn: Draw, result: hf.Result) -> None:
    checked = hf.validate(drawn.case(), result)
    assert checked.passed, f"validate finds {[*checked.summary['broken_rules'], *checked.ac.violations][:1]}"
    assert math.isclose(checked.cost, result.cost, rel_tol=TOLERANCE, abs_tol=0.05), f"it costs {checked.cost}"


RELATIONS = (
    scaling_all_powers_scales_the_cost,
    scaling_all_prices_scales_the_cost,
    order_and_names_change_nothing,
    raising_ratings_never_raises_the_optimum,
    a_huge_rating_equals_none,
    a_run_cut_in_two_costs_the_same,
    windows_cost_no_less_than_one_piece,
    a_schedule_validates_at_its_own_cost,
    scips_optimum_lies_between_bound_and_cost,
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="a part of a relation's name")
    options = parser.parse_args()
    relations = [relation for relation in RELATIONS if options.only in relation.__name__]
    failed, began = 0, time.perf_counter()
    for seed in range(options.first, options.first + options.count):
        drawn = draw(seed)
        result = drawn.solve()
        for relation in relations:
            try:
                relation(drawn, result, np.random.default_rng(seed))
            except (AssertionError, hf.HubframeError) as error:
                failed += 1
                print(f"seed {seed}, {relation.__name__}: {error}", flush=True)
    total = options.count * len(relations)
    print(f"{total - failed} of {total} relations hold, in {time.perf_counter() - began:.0f} s")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
