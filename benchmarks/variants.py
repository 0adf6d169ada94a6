"""The benchmark's cases, all synthetic: the 33-bus starter with other profiles, horizons, feeders or unit counts."""

import csv
import math
import random
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

Case = dict[str, Any]
Profiles = dict[str, list[float]]

STARTER = files("hubframe") / "cli/starters/ieee33"
_SIZES = ("s_max_mva", "capacity_mwh", "charge_max_mw", "discharge_max_mw", "cost_on", "cost_start", "cost_stop")


def scale(case: Case, profiles: Profiles, **factors: float) -> None:
    for column, factor in factors.items():
        profiles[column] = [value * factor for value in profiles[column]]


def negative_prices(case: Case, profiles: Profiles) -> None:
    profiles["price"][:6] = [-5, -20, -45, -60, -30, -2]
    case["assets"]["grid"]["s_max_mva"] = 12


def export_cap(case: Case, profiles: Profiles) -> None:
    scale(case, profiles, load_factor=0.5, dual_mw=0.2)
    case["assets"]["grid"]["export_max_mw"] = 0.5
    case["assets"]["gas"]["price"] = 120


def more_days(case: Case, profiles: Profiles, days: int) -> None:
    swings = {"price": 0.15, "load_factor": 0.04, "wind_mw": 0.5, "heat_mw": 0.1, "dual_mw": 0}
    for column, swing in swings.items():
        factors = [1 + swing * math.sin(2.1 * day) for day in range(days)]
        profiles[column] = [round(value * factor, 4) for factor in factors for value in profiles[column]]
    case["time"]["steps"] = 24 * days


def quarter_hours(case: Case, profiles: Profiles) -> None:
    for column, values in profiles.items():
        pairs = zip(values, values[1:] + values[:1], strict=True)
        profiles[column] = [round(now + (then - now) * quarter / 4, 4) for now, then in pairs for quarter in range(4)]
    case["time"] |= {"step": "15min", "steps": 96}


def split_units(case: Case, profiles: Profiles, parts: int) -> None:
    """Each unit becomes so many smaller ones."""
    scale(case, profiles, wind_mw=1 / parts, heat_mw=1 / parts, dual_mw=1 / parts)
    for name in [name for name in case["assets"] if name not in ("grid", "spinning")]:
        unit = case["assets"].pop(name)
        unit = unit | {field: unit[field] / parts for field in _SIZES if field in unit}
        if "region" in unit:
            unit["region"] = [[power / parts, heat / parts] for power, heat in unit["region"]]
        case["assets"] |= {f"{name}_{part}": unit for part in range(parts)}


def synthetic_feeder(case: Case, profiles: Profiles, buses: int) -> None:
    """A seeded radial feeder with the load of the 33-bus one and a like voltage drop; the assets go to random buses."""
    draw = random.Random(buses)
    others = range(2, buses + 1)
    parent = {bus: bus - 1 if draw.random() < 0.75 else draw.randrange(1, bus) for bus in others}
    weights = {bus: draw.uniform(0.2, 1) for bus in others}
    p_mw = {bus: 3.715 * weight / sum(weights.values()) for bus, weight in weights.items()}
    flow, drop = dict(p_mw) | {1: 0.0}, {1: 0.0}
    for bus in reversed(others):
        flow[parent[bus]] += flow[bus]
    # Lines that carry more are thicker.
    length = {bus: draw.uniform(0.5, 1.5) / flow[bus] ** 0.3 for bus in others}
    vn_kv, q_per_p, x_per_r, worst_drop_pu = 12.66, 0.6, 0.8, 0.06
    for bus in others:
        drop[bus] = drop[parent[bus]] + length[bus] * flow[bus] * (1 + q_per_p * x_per_r) / vn_kv**2
    ohm = worst_drop_pu / max(drop.values())
    del case["network"]["source"]
    case["network"] |= {
        "vn_kv": vn_kv,
        "buses": [{"name": 1}, *({"name": bus, "p_mw": p_mw[bus], "q_mvar": q_per_p * p_mw[bus]} for bus in others)],
        "lines": [
            {"from": parent[bus], "to": bus, "r_ohm": ohm * length[bus], "x_ohm": x_per_r * ohm * length[bus]}
            for bus in others
        ],
    }
    for unit in case["assets"].values():
        if unit.get("bus", 1) != 1:
            unit["bus"] = draw.choice(others)


VARIANTS: dict[str, Callable[[Case, Profiles], None]] = {
    "case3": scale,
    "windy": partial(scale, wind_mw=5, load_factor=0.5, dual_mw=0.3),
    "negative_prices": negative_prices,
    "export_cap": export_cap,
    "summer": partial(scale, price=0.55, load_factor=0.6, heat_mw=0.25, dual_mw=0.4),
    "week": partial(more_days, days=7),
    "quarter_hours": quarter_hours,
    "ten_days": partial(more_days, days=10),
    "tenfold_units": partial(split_units, parts=10),
}


def find_variant(name: str) -> Callable[[Case, Profiles], None] | None:
    """One of VARIANTS, or synthetic<N> for a feeder of N buses."""
    if (match := re.fullmatch(r"synthetic(\d+)", name)) and int(match[1]) > 1:
        return partial(synthetic_feeder, buses=int(match[1]))
    return VARIANTS.get(name)


def write_variant(name: str, folder: Path) -> Path:
    """Write case.yaml and profiles.csv, and return the path of the first."""
    if (change := find_variant(name)) is None:
        raise ValueError(f'There is no case "{name}".')
    case = yaml.safe_load((STARTER / "case.yaml").read_text(encoding="utf-8"))
    rows = list(csv.DictReader((STARTER / "profiles.csv").read_text(encoding="utf-8").splitlines()))
    profiles = {column: [float(row[column]) for row in rows] for column in rows[0] if column != "time"}
    change(case, profiles)

    start = datetime.fromisoformat(case["time"]["start"])
    step = timedelta(minutes=15 if case["time"]["step"] == "15min" else 60)
    stamps = [start + count * step for count in range(case["time"]["steps"])]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "profiles.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["time", *profiles], *zip(stamps, *profiles.values(), strict=True)])
    (folder / "case.yaml").write_text(yaml.safe_dump(case, sort_keys=False), encoding="utf-8")
    return folder / "case.yaml"
