import numpy as np
import pandas as pd
import pytest
from cases import battery, case, generator, load, pcc, planned
from dss_feeders import BASES, PHASE_KV, STIFF, feeder, line

import hubframe as hf

AT_LIMIT = 1.05 * 0.05 * PHASE_KV**2 / 4
"""The MW that lift one phase at the end of 4 ohms to 1.05 pu."""
LINES = [("a", "b", 1.2, 1.5), ("b", "c", 2.0, 1.4), ("c", "d", 2.5, 1.0), ("b", "e", 1.5, 1.5)]
LOADS = {"b": (0.6, 0.2), "d": (0.5, 0.2), "e": (0.9, 0.4)}


class Heater(hf.Asset):
    """A third party's."""

    def build(self, m):
        drawn = m.var("drawn_mw", upper=0.4)
        m.inject("power", -drawn)
        m.inject("heat", drawn)


ASSETS = {
    "sun": {"type": "pv", "bus": "d", "available_mw": [0, 2.5, 3, 0.5], "s_max_mva": 3},
    "cell": battery(bus="c", s_max_mva=1.1, soe_start=0.2),
    "engine": generator(bus="e", p_min_mw=0.4, p_max_mw=1, cost_power=110, cost_on=5, cost_start=8),
    "heater": Heater(bus="e"),
    "boiler": {"type": "supply", "carrier": "heat", "price": 70},
    "homes": {"type": "heat_load", "mw": 0.5},
}
FOLLOWERS = {
    "sun": ASSETS["sun"] | {"volt_var": [[0.95, 0.4], [1, 0], [1.06, -0.4]]},
    "ovens": load(0.4, bus="c", impedance_share=1),
    "bank": {"type": "capacitor_bank", "bus": "e", "step_mvar": 0.2, "steps": 3},
}


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ({}, {}),
        ({"grid": pcc([60, 40, 30, 160], bus="a", export_max_mw=0.1, vm_pu=1.01)}, {"cost_losses": 20}),
        ({"engine": generator(bus="e", in_service=0)}, {"v_min_pu": 0.99, "shed_cost": 500}),
        (FOLLOWERS, {}),
    ],
    ids=["plain", "export cap", "shedding", "following the voltage"],
)
def test_a_balanced_feeder_costs_what_the_exact_model_says(tmp_path, more, fields):
    text = STIFF + "".join(line(*own) for own in LINES)
    text += "".join(
        f"New Load.{b} bus1={b} kv=10 kw={1e3 * p} kvar={1e3 * q} vminpu=0.8 vmaxpu=1.2\n"
        for b, (p, q) in LOADS.items()
    )
    (tmp_path / "both.dss").write_text(text + BASES)
    written = {
        "vn_kv": 10,
        "buses": [{"name": "a"}, {"name": "c"}, *({"name": b, "p_mw": p, "q_mvar": q} for b, (p, q) in LOADS.items())],
        "lines": [{"from": a, "to": b, "r_ohm": r, "x_ohm": x} for a, b, r, x in LINES],
    }
    fields = {"v_min_pu": 0.93, "v_max_pu": 1.05, "load_profile": [1, 0.5, 0.4, 1.2]} | fields
    assets = {"grid": pcc([60, 40, 30, 160], bus="a")} | ASSETS | more
    exact = hf.solve(case(4, network=written | fields, **assets), gap=1e-4)
    unbalanced = case(4, network={"source": str(tmp_path / "both.dss")} | fields, **assets)
    found = hf.solve(unbalanced)
    assert found.passed and found.cost == pytest.approx(exact.cost, rel=1e-3)
    assert (found.status, found.bound) == ("feasible", None) and "linearisation" in found.summary["reason"]
    checked = hf.validate(unbalanced, found)
    assert checked.passed and checked.cost == pytest.approx(found.cost, rel=1e-3)


def sunny(folder, steps=2, step="1h", network=None, **more):
    sun = {"type": "pv", "bus": 22.2, "available_mw": np.repeat([1, 0], steps // 2)}
    assets = {"grid": pcc(100, bus="a"), "sun": sun} | more
    return planned(steps, step, network or feeder(folder, v_max_pu=1.05), **assets)


@pytest.mark.parametrize(("steps", "step"), [(2, "1h"), (4, "30min")])
def test_one_phase_is_curtailed_at_its_voltage_limit(tmp_path, steps, step):
    result = hf.solve(sunny(tmp_path, steps, step))
    assert result.passed and result.schedule["sun.p_mw"].iloc[0] == pytest.approx(AT_LIMIT, rel=1e-3)
    assert result.cost == pytest.approx(-100 * AT_LIMIT / 1.05, rel=2e-3)
    result.write(tmp_path / "out")
    saved = hf.read_result(tmp_path / "out")
    assert saved.buses["bus"].tolist()[:6] == ["a.1", "a.2", "a.3", "22.1", "22.2", "22.3"]
    assert (
        saved.prices["power.a.1"].tolist() == pytest.approx([100] * steps) and saved.prices["power.22.2"].isna().all()
    )
    assert [max(y for y in phase.y if y) for phase in saved.plot.feeder(0).data] == pytest.approx(
        [1, 1.05, 1], abs=2e-4
    )
    assert "Phases along the feeder" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "fields", "p_mw"),
    [
        ("Edit Line.a_22 normamps=40\n", {}, 0.04 * (PHASE_KV + 0.04 * 4)),
        ("", {"unbalance_max_percent": 1}, (1 + 3 / 99) * 3 / 99 * PHASE_KV**2 / 4),
    ],
)
def test_a_current_or_the_unbalance_is_held(tmp_path, text, fields, p_mw):
    result = hf.solve(sunny(tmp_path, network=feeder(tmp_path, text, **fields)))
    assert result.passed and result.schedule["sun.p_mw"].iloc[0] == pytest.approx(p_mw, rel=4e-3)


def test_windows_a_restart_and_a_sweep(tmp_path, scheduler):
    """The store takes what the line cannot carry, and gives it up an hour later."""
    whole = sunny(tmp_path, cell=battery(bus=22.2, efficiency=1, capacity_mwh=0.3))
    first = hf.solve(whole)
    assert first.schedule["cell.energy_mwh"].tolist() == pytest.approx([0.3, 0], abs=1e-4)
    longer = whole.with_values({"time.steps": 4, "assets.sun.available_mw": [1, 0, 1, 0]})
    rolled = hf.solve(longer, window="2h", lookahead="1h")
    assert rolled.passed and rolled.cost == pytest.approx(2 * first.cost, rel=2e-3)
    rest = hf.solve(whole, start_from=first, at="2026-01-05 01:00")
    assert rest.schedule["cell.p_mw"].tolist() == pytest.approx([0.3], abs=1e-4)
    table = hf.sweep(whole, {"assets.grid.price": [100, 200]}, scheduler=scheduler).table
    assert table["cost"].tolist() == pytest.approx([first.cost, 2 * first.cost], rel=2e-3)


def test_repair_and_sizing(tmp_path):
    repaired = hf.repair(sunny(tmp_path), pd.DataFrame({"sun.p_mw": [1, 0]}))
    assert repaired.passed and repaired.schedule["sun.p_mw"].iloc[0] == pytest.approx(AT_LIMIT, rel=1e-3)
    sized = hf.solve(sunny(tmp_path).with_values({"sizing.sun": {"max": 5, "cost_per_year": 8760}}))
    assert sized.passed and sized.sizes["sun"] == pytest.approx(AT_LIMIT, rel=1e-3)


def test_why_there_is_no_schedule(tmp_path):
    with pytest.raises(hf.NoScheduleError, match=r"bus 22\.1 below v_min_pu"):
        hf.solve(sunny(tmp_path, site=load(1, bus=22.1)))
    with pytest.raises(hf.NoScheduleError, match=r"short.*import_max_mw"):
        hf.solve(sunny(tmp_path, site=load(0.3, bus=22), grid=pcc(1, bus="a", import_max_mw=0.1)))


def test_what_needs_a_balanced_network_says_so(tmp_path):
    whole = sunny(tmp_path)
    result = hf.solve(whole, model="copperplate")
    assert not result.passed
    for refused in (
        lambda: hf.solve(whole.with_values({"assets.grid.connected": [1, 0]})),
        lambda: hf.solve(whole.with_values({"assets.grid.bus": 22})),
        lambda: hf.solve(whole.with_values({"scenarios": {"a": None}})),
        lambda: whole.with_assets(breaker={"type": "switch", "between": ["a", 22]}),
        lambda: hf.solve(whole, model="lindistflow"),
        lambda: hf.solve(whole, solver="scip"),
        lambda: hf.build(whole),
        lambda: hf.outages(whole, result),
        lambda: hf.stress(whole, result, {"assets.sun.available_mw": 0.1}),
        lambda: result.to_pandapower(0),
    ):
        with pytest.raises(hf.InputError, match="unbalanced feeder"):
            refused()


def test_a_price_on_losses_leaves_out_what_a_load_draws_beyond_its_nominal_power(tmp_path):
    """A resistor of 5.29 Ω behind 0.5 Ω. Sun at the same place lowers the losses, so none of it is curtailed."""
    (tmp_path / "f.dss").write_text(
        "New Circuit.c basekv=0.4 bus1=station mvasc3=1e6 mvasc1=1e6\n"
        "New Line.street bus1=station bus2=end r1=0.5 x1=0 r0=0.5 x0=0 c1=0 c0=0\n"
        "New Load.heater bus1=end.1 phases=1 kv=0.23 kw=10 pf=1 model=2\n"
        "New Reactor.earthing bus1=station.2 phases=1 r=50 x=0\n"
        "Set VoltageBases=[0.4]\nCalcVoltageBases\n"
    )
    grid = {"type": "pcc", "bus": "station", "s_max_mva": 0.1, "price": 50}
    network = {"source": tmp_path / "f.dss", "cost_losses": 1000}
    whole = hf.Case(time={"start": "2026-01-05", "steps": 1}, network=network, assets={"grid": grid})
    amps, result = 400 / 3**0.5 / 5.79, hf.solve(whole)
    assert result.summary["cost_by_kind"]["losses"] == pytest.approx(1000 * 0.5e-6 * amps**2, rel=1e-4)
    assert hf.validate(whole, result).cost == pytest.approx(result.cost)
    sunny = hf.solve(whole.with_assets(roof={"type": "pv", "bus": "end.1", "available_mw": 0.006}))
    assert sunny.schedule["roof.p_mw"].iloc[0] == pytest.approx(0.006)
