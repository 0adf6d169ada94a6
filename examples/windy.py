"""Schedules a windy day under the paper's linear model and the exact one, and draws the voltages that AC finds.

python examples/windy.py out/windy
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from microgrid import windy_day

import hubframe as hf

TITLES = {"paper": "The paper's linear model", "exact": "The exact model"}
LIMITS = (0.95, 1.05)


def outside(result: hf.Result) -> int:
    return sum(violation["quantity"] == "vm_pu" for violation in result.ac.violations)


def draw(results: dict[str, hf.Result]) -> Figure:
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (model, result) in zip(panels, results.items(), strict=True):
        found, scheduled = result.dataset["vm_ac_pu"], result.dataset["vm_pu"]
        hours = np.arange(found.sizes["time"])
        band = axes.axhspan(*LIMITS, color="#e3efe0", label="Allowed")
        buses = axes.plot(hours, found, color="#1f5fa8", linewidth=0.7, alpha=0.55, label="Each bus, by AC power flow")
        claim = axes.plot(hours, scheduled.max("bus"), "--", color="#c2410c", label="Highest, as the model claims")
        axes.set_title(f"{TITLES[model]}\n{outside(result)} of {found.size} bus-hours outside the limits", fontsize=11)
        axes.set(xlabel="Hour of the day", xlim=(0, 23), xticks=range(0, 24, 3))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Voltage (pu)")
    panels[1].legend(handles=[buses[0], claim[0], band], frameon=False)
    figure.supxlabel("A windy day on the IEEE 33-bus feeder, with synthetic profiles", fontsize="small")
    return figure


def main(folder: Path) -> None:
    case = windy_day()
    results = {model: hf.solve(case, model=model) for model in TITLES}
    for model, result in results.items():
        result.write(folder / model)
        print(f"{model}: up to {result.ac.v_max_pu:.3f} pu in AC, {outside(result)} bus-hours outside the limits")
    draw(results).savefig(folder / "windy.png", dpi=130)
    print(f"Written to {folder}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write")
    main(parser.parse_args().folder)
