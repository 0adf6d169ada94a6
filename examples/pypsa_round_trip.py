"""Dispatches the feeder of python_feeder.py in PyPSA, finds where that fails in AC, and repairs it.

python examples/pypsa_round_trip.py out/pypsa
"""

import argparse
import logging
import warnings
from pathlib import Path

import pandas as pd
import pypsa
from python_feeder import DEMAND_MW, PRICE, WIND_MW, make_case

import hubframe as hf


def dispatch_in_pypsa() -> pypsa.Network:
    n = pypsa.Network()
    n.set_snapshots(PRICE.index.tz_localize(None))  # PyPSA takes no zone; hubframe reads these in the case's
    n.add("Carrier", "AC")
    n.add("Bus", ["station", "town", "hill"], v_nom=20)
    n.add("Line", "cable", bus0="station", bus1="town", r=1.25, x=0.53, s_nom=8.7)
    n.add("Line", "overhead", bus0="town", bus1="hill", r=4.16, x=2.6, s_nom=7.3)
    n.add("Generator", "grid", bus="station", p_nom=8, p_min_pu=-1, marginal_cost=PRICE.to_numpy())
    n.add("Load", "town", bus="town", p_set=DEMAND_MW.to_numpy())
    n.add("Generator", "farm", bus="hill", p_nom=5, p_max_pu=WIND_MW.to_numpy() / 5)
    efficiencies = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95}
    n.add("StorageUnit", "cell", bus="hill", p_nom=1, max_hours=2, state_of_charge_initial=1, **efficiencies)
    n.storage_units_t.state_of_charge_set.loc[n.snapshots[-1], "cell"] = 1.0
    n.optimize(solver_name="highs", include_objective_constant=False, log_to_console=False)
    return n


def main(folder: Path) -> None:
    n = dispatch_in_pypsa()
    print(f"PyPSA's cost: {n.objective:,.2f}")

    # Only the controllable units are needed: the load comes from the case, and the PCC takes up the rest.
    schedule = pd.concat([n.generators_t.p[["farm"]], n.storage_units_t.p], axis=1).add_suffix(".p_mw")
    case = make_case()
    checked = hf.validate(case, schedule)
    checked.write(folder / "checked")
    print(f"\n{checked}")

    repaired = hf.repair(case, schedule)
    repaired.write(folder / "repaired")
    print(f"\n{repaired}")

    # And back: PyPSA's own power flow on the repaired dispatch.
    fixed = repaired.schedule.tz_localize(None)
    n.generators_t.p_set["farm"], n.storage_units_t.p_set["cell"] = fixed["farm.p_mw"], fixed["cell.p_mw"]
    n.loads_t.q_set["town"] = -fixed["town.q_mvar"]
    n.buses.loc["station", "v_mag_pu_set"] = 1.02
    n.pf()
    print(f"\nHighest voltage in PyPSA's power flow: {n.buses_t.v_mag_pu.max(axis=None):.3f} pu")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write")
    logging.disable(logging.INFO)
    warnings.filterwarnings("ignore", module="pypsa")  # linopy's notices to PyPSA's authors
    main(parser.parse_args().folder)
