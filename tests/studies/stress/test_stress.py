"""Shares are those of the normal distribution, within three standard errors."""

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from cases import battery, case, load, pcc, planned, two_buses
from scipy.stats import norm

import hubframe as hf
from hubframe.ac_check.batch import BatchFlow

SAMPLES = 4000
SITE, SUN = "assets.site.p_mw", "assets.sun.available_mw"


def share(expected):
    return pytest.approx(expected, abs=3 * (expected * (1 - expected) / SAMPLES) ** 0.5 + 0.002)


def stressed(whole, errors, **how):
    study = hf.stress(whole, hf.solve(whole), errors, **{"samples": SAMPLES} | how)
    assert study.table["rechecked"].all()
    return study


def far_voltage(p_mw):
    net = pp.create_empty_network()
    ends = pp.create_buses(net, 2, 10)
    pp.create_ext_grid(net, ends[0])
    pp.create_line_from_parameters(net, *ends, 1, 8, 4, 0, 10)
    pp.create_load(net, ends[1], p_mw)
    pp.runpp(net)
    return net.res_bus.vm_pu.iloc[1]


def test_a_voltage_limit_one_deviation_away(tmp_path):
    network = two_buses(8, 4, v_min_pu=far_voltage(1.2) + 1e-4)
    study = stressed(case(2, "30min", network, grid=pcc(10, bus=1), site=load([1, 0.1], bus=2)), {SITE: 0.2})
    table = study.table
    assert table["violation_share"].tolist() == [share(norm.sf(1)), 0]
    assert table["limit"].tolist() == ["bus 2: vm_pu too low", ""]
    assert table["v_min_pu_q05"].iloc[0] == pytest.approx(far_voltage(1 + 0.2 * norm.ppf(0.95)), abs=2e-3)
    study.write(tmp_path)
    assert {"study.csv", "study.nc", "study.html"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(("correlation", "deviation"), [(0, 0.1 * 2**0.5), (1, 0.2)])
def test_errors_of_assets_add_up_by_their_correlation(correlation, deviation):
    whole = case(1, grid=pcc(10, import_max_mw=2.2), site=load(1), site_too=load(1))
    table = stressed(whole, {"assets.site*.p_mw": 0.1}, correlation=correlation).table
    assert table["violation_share"].tolist() == [share(norm.sf(0.2 / deviation))]


@pytest.mark.parametrize(("hours", "ever"), [(0, 0.75), (1.442695, 2 / 3), (1e9, 0.5)])
def test_errors_last(hours, ever):
    """With a correlation of 0.5, two normal errors are both negative a third of the time."""
    whole = case(2, grid=pcc(10, import_max_mw=10, s_max_mva=50), site=load(10))
    assert stressed(whole, {SITE: 0.1}, correlation_hours=hours).dataset.attrs["violation_share"] == share(ever)


def test_the_seed_fixes_the_draws():
    whole = case(1, grid=pcc(10, import_max_mw=1), site=load(1))
    first, again, other = (stressed(whole, {SITE: 0.1}, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


class Mill(hf.Asset):
    """A third party's, limited by a rule."""

    available_mw: hf.Profile

    def build(self, m):
        m.inject("power", p := m.var("output_mw"))
        m.require(p <= self.available_mw)


@pytest.mark.parametrize("sun", [{"type": "pv", "available_mw": 1}, Mill(available_mw=1)])
@pytest.mark.parametrize(("copies", "expected"), [(2, norm.sf(1)), (4, 0)])
def test_a_supply_follows_its_forecast_unless_it_is_curtailed(sun, copies, expected):
    whole = planned(1, grid=pcc(10, export_max_mw=2.2), sun=sun, sizing={"sun": {"copies": copies}})
    assert stressed(whole, {SUN: 0.1}).table["violation_share"].tolist() == [share(expected)]


@pytest.mark.parametrize("network", [None, two_buses(1e-3, 1e-3)])
def test_an_islands_slack_takes_the_difference_up_to_its_limit(network):
    store = battery(bus=1, capacity_mwh=5, charge_max_mw=1.1, soe_start=1, soe_end="free", s_max_mva=3)
    assets = {"grid": pcc(10, bus=1, connected=0), "site": load(1, bus=2), "cell": store | {"grid_forming": True}}
    table = stressed(case(1, network=network, **assets), {SITE: 0.1}).table
    assert table["violation_share"].tolist() == [share(norm.sf(1))]
    assert table["limit"].tolist() == ["cell: p_mw too high"]


def test_a_dark_island_has_nothing_to_break():
    whole = case(2, network=two_buses(), grid=pcc(10, bus=1, connected=[1, 0]), site=load(1, bus=2, shed_cost=50))
    assert hf.stress(whole, hf.solve(whole), {SITE: 0.1}).table["violation_share"].tolist() == [0, 0]


def test_a_draw_with_no_power_flow_is_a_violation():
    """A line of 10 ohms at 10 kV carries 2.5 MW at most."""
    whole = case(1, network=two_buses(10, 1e-3, v_min_pu=0.3), grid=pcc(10, bus=1, s_max_mva=20), site=load(2, bus=2))
    table = stressed(whole, {SITE: 0.25}).table
    assert table["violation_share"].tolist() == [share(norm.sf(1))]
    assert table["limit"].tolist() == ["network: no power flow solution"]


def controlled():
    """Transformers, charged cables, open switches, a tap that moves, a fault, and units that follow the voltage."""
    network = {"source": pandapower.networks.create_cigre_network_mv(), "load_profile": [0.3, 0.5], "v_min_pu": 0.9}
    assets = {
        "grid": pcc([10, 50], bus=0, s_max_mva=80),
        "oltc": {"type": "tap_changer", "between": [0, 1], "tap_min": -2, "tap_max": 2, "tap_step_percent": 1}
        | {"tap_side": "hv"},
        "breaker": {"type": "switch", "between": [13, 14], "in_service": [1, 0]},
        "tie": {"type": "switch", "between": [14, 8], "cost_operation": 1},
        "site": load(0.5, bus=11, impedance_share=1),
    }
    return case(2, network=network, **assets)


def test_pandapower_confirms_the_batch_and_would_notice_a_wrong_one(monkeypatch):
    whole, errors = controlled(), {"network.load_profile": 0.5, SITE: 0.2}
    result = hf.solve(whole, gap=0.01)
    table = hf.stress(whole, result, errors, samples=200).table
    assert table["rechecked"].all() and 0 < table["violation_share"].iloc[1] < 1
    solve = BatchFlow.solve

    def skewed(self, *arguments):
        flows = solve(self, *arguments)
        flows.vm_pu[:] += 1e-4
        return flows

    monkeypatch.setattr(BatchFlow, "solve", skewed)
    assert "pandapower does not confirm" in str(hf.stress(whole, result, errors, samples=20))


@pytest.mark.parametrize(
    ("errors", "how", "message"),
    [
        ({"assets.site.p_mv": 0.1}, {}, 'Did you mean "assets.site.p_mw"'),
        ({"assets.grid.price": 0.1}, {}, "changes no unit's power"),
        ({SITE: 10}, {}, "such as 0.1 for 10 %"),
        ({}, {}, "Give the errors"),
        ({SITE: 0.1}, {"samples": 10**7}, "1 to 100,000"),
        ({SITE: 0.1}, {"correlation": -1}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(errors, how, message):
    whole = case(1, grid=pcc(10), site=load(1))
    with pytest.raises(hf.InputError, match=message):
        hf.stress(whole, hf.solve(whole), errors, **how)


def test_an_error_on_the_wind_speed_goes_through_the_power_curve():
    """At 7.5 m/s it gives 0.5 MW."""
    wind = {"type": "wind_turbine", "wind_speed_m_per_s": 8, "power_curve": [[3, 0], [12, 1], [25, 1]]}
    whole = case(1, grid=pcc(10, import_max_mw=0.499), site=load(1), wind=wind)
    assert stressed(whole, {"assets.wind.*": 0.1}).table["violation_share"].tolist() == [share(norm.cdf(-0.5 / 0.8))]


@pytest.mark.parametrize(("p_mw", "copies"), [(1.001 / 1.1, 3), (0.499 / 0.9, 1)])
def test_a_slack_has_the_range_of_the_copies_that_run(p_mw, copies):
    engine = {"type": "generator", "p_min_mw": 0.5, "p_max_mw": 1, "cost_on": 1}
    whole = planned(1, site=load(p_mw), engine=engine, sizing={"engine": {"copies": copies}})
    assert stressed(whole, {SITE: 0.1}).table["violation_share"].tolist() == [share(norm.sf(1))]


def test_an_inverter_at_its_rating_gives_no_more():
    sun = {"type": "pv", "available_mw": 0.8, "s_max_mva": 1}
    whole = case(1, grid=pcc(10, export_max_mw=0.8), sun=sun)
    given = pd.DataFrame({"sun.p_mw": [0.8], "sun.q_mvar": [0.6]})
    assert hf.stress(whole, given, {SUN: 0.1}).table["violation_share"].tolist() == [0]
    assert hf.stress(whole, given * [1, 0], {SUN: 0.1}, samples=SAMPLES).table["violation_share"].tolist() == [
        share(0.495)
    ]


def test_an_error_on_a_load_that_is_shed_changes_nothing():
    study = stressed(case(1, grid=pcc(10), site=load(1, shed_cost=1)), {SITE: 0.1})
    assert study.table["violation_share"].tolist() == [0] and "change no power of site" in str(study)
