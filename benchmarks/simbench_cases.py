"""Cases on SimBench grids, with their own profiles and every inverter and battery controllable.

They are made from the simbench package when a benchmark runs, as its data (ODbL) is not kept here.
Prices, shedding costs and the heat system are synthetic.

python benchmarks/simbench_cases.py ROW FOLDER
"""

import argparse
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Assets = dict[str, dict[str, Any]]

ORDINARY = (41, 38, 36, 35, 36, 40, 52, 61, 53, 41, 32, 27, 23, 20, 19, 21, 27, 36, 47, 66, 79, 68, 56, 47)
NEGATIVE = (42, 30, 24, 20, 18, 14, 10, 4, 1, -3, -25, -60, -100, -130, -130, -80, -30, 2, 20, 55, 80, 75, 60, 50)


@dataclass(frozen=True)
class Day:
    code: str
    date: str
    prices: tuple[int, ...] = ORDINARY
    """By hour."""
    steps: int = 96
    has_heat: bool = False


DAYS = {
    "lv129": Day("1-LV-rural3--2-sw", "2016-05-20"),
    "mv_winter": Day("1-MV-rural--2-sw", "2016-01-28"),
    "mv_summer": Day("1-MV-rural--2-sw", "2016-07-25"),
    "mv_chp": Day("1-MV-rural--2-sw", "2016-01-28", has_heat=True),
    "mv_negative": Day("1-MV-rural--2-sw", "2016-07-25", NEGATIVE),
    "lv15_negative": Day("1-LV-rural1--2-sw", "2016-05-20", NEGATIVE),
    "mvlv5479": Day("1-MVLV-rural-all-2-sw", "2016-05-20", steps=24),
}


def write_day(day: Day, folder: Path) -> Path:
    """Write case.yaml and grid.json, and return the path of the first."""
    import numpy as np
    import pandapower
    import pandas as pd
    import simbench

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = simbench.get_simbench_net(day.code)
    first = 96 * (pd.Timestamp(day.date).dayofyear - 1)
    net.profiles = {name: table.iloc[first : first + 96] for name, table in net.profiles.items()}
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)

    def profiles(table: str, column: str) -> Any:
        """A column for each element, with the mean of each step."""
        return values[table, column].groupby(np.arange(96) // (96 // day.steps)).mean().round(7)

    price = np.repeat(day.prices, day.steps // 24).tolist()
    supply = int(net.ext_grid.bus.iloc[0])
    rating = 1.5 * net.trafo.sn_mva[net.trafo.vn_hv_kv == net.trafo.vn_hv_kv.max()].sum()
    assets: Assets = {"grid": {"type": "pcc", "bus": supply, "s_max_mva": float(rating), "price": price}}
    p, q = (profiles("load", column).T.groupby(net.load.bus).sum().T for column in ("p_mw", "q_mvar"))
    for bus in p:
        demand = {"p_mw": p[bus].tolist(), "q_mvar": q[bus].tolist()}
        assets[f"site_{bus}"] = {"type": "load", "bus": int(bus), "shed_cost": 3000} | demand
    available = profiles("sgen", "p_mw").clip(lower=0)
    for at, unit in net.sgen.iterrows():
        output = {"available_mw": available[at].tolist(), "s_max_mva": max(unit.sn_mva, unit.p_mw)}
        assets[f"pv_{at}"] = {"type": "pv", "bus": int(unit.bus)} | output
    for at, unit in net.storage.iterrows():
        sizes = {"capacity_mwh": unit.max_e_mwh, "charge_max_mw": abs(unit.p_mw)}
        assets[f"cell_{at}"] = {"type": "battery", "bus": int(unit.bus), "efficiency": 0.95, "soe_start": 0.3} | sizes
    if day.has_heat:
        assets |= _heat_system([int(bus) for bus in p.columns[8::24]], day.steps)

    folder.mkdir(parents=True, exist_ok=True)
    for table in ("load", "sgen", "storage", "measurement", "loadcases"):
        net[table] = net[table].iloc[:0]
    del net["profiles"]
    pandapower.to_json(net, str(folder / "grid.json"))
    case = {
        "format": 1,
        "time": {"start": f"{day.date} 00:00", "zone": "UTC", "step": f"{1440 // day.steps}min", "steps": day.steps},
        "network": {"source": "grid.json", "v_min_pu": 0.95 if day.steps > 24 else 0.9, "v_max_pu": 1.05},
        "assets": assets,
    }
    (folder / "case.yaml").write_text(json.dumps(case), encoding="utf-8")
    return folder / "case.yaml"


def _heat_system(buses: list[int], steps: int) -> Assets:
    region = [[2.0, 0.0], [1.6, 1.2], [0.2, 0.4], [0.35, 0.0]]
    costs = {"cost_on": 15, "cost_power": 45, "cost_heat": 20, "cost_start": 10, "cost_stop": 10}
    tank = {"type": "heat_store", "capacity_mwh": 1, "charge_max_mw": 0.2, "efficiency": 0.9, "soe_start": 0.3}
    demand = [2.4 if 6 <= 24 * step / steps % 12 < 10 else 1.8 for step in range(steps)]
    return {
        **{f"chp_{bus}": {"type": "chp", "bus": bus, "region": region, "s_max_mva": 2.2} | costs for bus in buses},
        **{f"tank_{number}": tank for number in range(3)},
        "heating": {"type": "heat_load", "mw": demand, "shed_cost": 500},
        "boiler": {"type": "gas_boiler", "efficiency": 0.87},
        "gas": {"type": "gas_supply", "price": 80},
        "spinning": {"type": "reserve", "mw": 0.3},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("row", choices=DAYS)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    print(write_day(DAYS[options.row], options.folder))
