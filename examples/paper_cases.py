"""Schedules the paper's Cases 1-3, prints their costs and draws the counterparts of its Figures 10-13.

python examples/paper_cases.py out
hubframe compare out/case1 out/case2 out/case3 --out out/comparison
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from microgrid import paper_case

import hubframe as hf

# The terms of equation (1), by the kinds of cost that make them up.
TERMS = {
    "CHP units": ["generation", "starts and stops"],
    "Upstream grid": ["exchange"],
    "Heat from gas": ["gas"],
    "Shedding": ["shedding"],
}
STYLES = ("-", "--", ":")
Results = dict[str, hf.Result]


def breakdown(results: Results) -> pd.DataFrame:
    table = hf.compare(results)
    terms = {term: table[[f"cost.{kind}" for kind in kinds]].sum(axis=1) for term, kinds in TERMS.items()}
    return pd.DataFrame(terms | {"Total": table["cost"]}).rename_axis(None)


def total_costs(results: Results) -> Figure:
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    bars = axes.bar(list(results), [result.cost for result in results.values()], color=["C0", "C1", "C2"])
    axes.bar_label(bars, fmt="{:,.0f}")
    axes.set(title="Total cost of the day", ylabel="$", ymargin=0.1)
    return figure


def hourly_costs(results: Results) -> Figure:
    figure = Figure(figsize=(7, 7), layout="constrained")
    for axes, term in zip(figure.subplots(3, sharex=True), TERMS, strict=False):
        for (name, result), style in zip(results.items(), STYLES, strict=True):
            cost = result.dataset["cost"]
            hourly = cost.where(cost["cost_kind"].isin(TERMS[term])).sum("cost_item")
            axes.stairs(hourly, np.arange(25), baseline=None, label=name, linestyle=style, linewidth=2)
        axes.set(title=term, ylabel="$ per hour", xticks=range(0, 25, 3))
        axes.grid(alpha=0.3)
    axes.set_xlabel("Time of day (h)")
    axes.legend()
    return figure


def levels(results: Results, store: str, title: str) -> Figure:
    unit = paper_case(3).assets[store]
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    for (name, result), style in zip(results.items(), STYLES, strict=True):
        shares = [unit.soe_start, *result.schedule[f"{store}.energy_mwh"] / unit.capacity_mwh]
        axes.plot(shares, style, label=name, linewidth=2)
    axes.set(title=title, xlabel="Time of day (h)", ylabel="State of energy", ylim=(0, 1.05), xticks=range(0, 25, 3))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def main(folder: Path) -> None:
    results = {f"Case {number}": hf.solve(paper_case(number)) for number in (1, 2, 3)}
    for number, result in enumerate(results.values(), start=1):
        result.write(folder / f"case{number}")
    print(breakdown(results).to_string(float_format="{:,.2f}".format))
    figures = {
        10: total_costs(results),
        11: hourly_costs(results),
        12: levels(results, "battery_26", "The battery at bus 26"),
        13: levels(results, "tank_1", "Heat store 1"),
    }
    for number, figure in figures.items():
        figure.supxlabel(f"After Figure {number} of the paper, with synthetic profiles", fontsize="small")
        figure.savefig(folder / f"figure{number}.png", dpi=130)
    print(f"Written to {folder}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write")
    main(parser.parse_args().folder)
