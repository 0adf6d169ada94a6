"""What came before a run's first step: minimum times, calendar periods and measured values, by hand."""

import pytest
from cases import START, battery, case, generator, load, pcc, planned

import hubframe as hf

EXACT = {"gap": 1e-7}


def starting(start, steps, step="1h", zone="UTC", **assets):
    return hf.Case(time={"start": start, "step": step, "steps": steps, "zone": zone}, assets=assets)


def test_a_minimum_time_that_is_served_does_not_hold_a_longer_step():
    """The unit runs for two hours at 50. Held off for the first, it would cost 150."""
    served = generator(min_down_h=0.25, hours_in_state=0.5, p_max_mw=1)
    assert hf.solve(case(2, grid=pcc(100), site=load(1), unit=served), **EXACT).cost == pytest.approx(100)

    assets = {"site": load(1), "unit": generator(p_max_mw=1)}
    stopped = hf.solve(case(4, "15min", grid=pcc([100, 100, 100, 10]), **assets), **EXACT)
    assert stopped.schedule["unit.stop"].iloc[-1] == 1
    later = starting("2026-01-05 01:00", 2, grid=pcc(100), **assets)
    assert hf.solve(later, start_from=stopped, **EXACT).cost == pytest.approx(100)


def test_a_continued_result_does_not_go_back_to_the_cases_hours_in_state():
    """From 04:00 the grid supplies 4 MWh at 10. The case's own minimum up time ended at 01:00."""
    unit = generator(p_max_mw=1, initially_on=True, hours_in_state=1, min_up_h=2)
    whole = case(4, "2h", grid=pcc([100, 100, 10, 10]), site=load(1), unit=unit)
    later = hf.solve(whole, start_from=hf.solve(whole, **EXACT), at="2026-01-05 04:00", **EXACT)
    assert hf.validate(whole, later).passed
    assert hf.solve(whole, start_from=later, at="2026-01-05 04:00", **EXACT).cost == pytest.approx(40)


def test_measuring_no_stop_keeps_the_earlier_one():
    whole = case(4, grid=pcc(100), site=load(1), unit=generator(min_down_h=5, hours_in_state=2))
    result = hf.solve(whole, measured={"unit.on": 0, "unit.stop": 0}, **EXACT)
    assert result.schedule["unit.on"].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("window", [None, "1h"])
def test_a_unit_that_trips_within_its_minimum_up_time_rests_and_starts_again(window):
    """It stopped in the hour before the run, so one more hour serves its two."""
    whole = case(6, grid=pcc(100), site=load(1), unit=generator(min_up_h=6, min_down_h=2))
    tripped = {"unit.on": 0, "unit.stop": 1}
    result = hf.solve(whole, start_from=hf.solve(whole), at="2026-01-05 02:00", measured=tripped, window=window)
    assert result.schedule["unit.on"].tolist() == [0, 1, 1, 1]
    assert hf.validate(whole, result).passed


@pytest.mark.parametrize(("earlier_step", "sizing"), [("1h", None), ("4h", None), ("1h", {"unit": {"copies": 1}})])
def test_a_failed_start_rests_from_the_hour_before_the_run(earlier_step, sizing):
    assets = {"grid": pcc(100), "site": load(1), "unit": generator(min_up_h=8, min_down_h=3)}
    earlier = hf.solve(planned(1, earlier_step, sizing=sizing, **assets))
    at, tripped = f"2026-01-05 0{earlier_step[0]}:00", {"unit.on": 0, "unit.stop": 1}
    result = hf.solve(planned(8, sizing=sizing, **assets), start_from=earlier, at=at, measured=tripped)
    assert result.schedule["unit.on"].tolist()[:3] == [0, 0, 1]


def test_a_unit_that_was_started_by_hand_within_its_minimum_down_time_runs_on():
    whole = case(3, grid=pcc(10), site=load(1), unit=generator(min_up_h=3, min_down_h=6, hours_in_state=3))
    result = hf.solve(whole, measured={"unit.on": 1, "unit.start": 1}, **EXACT)
    assert result.schedule["unit.on"].tolist() == [1, 1, 0]


@pytest.mark.parametrize(("step", "steps"), [("1h", 4), ("2h", 2)])
def test_the_day_does_not_begin_again_with_longer_steps(step, steps):
    """The first hour sets a peak of 2 MW and uses the day's cycles, so 8 MWh at 100 are all that is left to pay."""
    cell = battery(capacity_mwh=4, charge_max_mw=4, efficiency=1, soe_start=1, soe_end="free", cycles_max_per_day=0.25)
    assets = {"grid": pcc(100, demand_charge_per_mw=1000, billing_period="day"), "cell": cell}
    first = hf.solve(case(1, site=load(3), **assets), **EXACT)
    later = starting("2026-01-05 01:00", steps, step, site=load(2), **assets)
    result = hf.solve(later, start_from=first, **EXACT)
    assert (result.cost, result.ac.realised_cost) == pytest.approx((800, 800))


def test_the_month_begins_again_after_a_long_step_that_straddles_its_end():
    grid = pcc(0, demand_charge_per_mw=1000, billing_period="month")
    january = hf.solve(starting("2026-01-31 21:00", 2, "2h", grid=grid, site=load([5, 1])))
    february = starting("2026-02-01 01:00", 2, grid=grid, site=load(3))
    assert hf.solve(february, start_from=january).cost == pytest.approx(3000)


def test_a_given_peak_counts_for_the_period_in_which_the_run_begins():
    """Below the peak of 5 MW nothing is due. Without it, 300."""
    billed = {"demand_charge_per_mw": 100, "billing_period": "day"}
    given = case(3, grid=pcc(0, peak_so_far_mw=5, **billed), site=load(3))
    assert hf.solve(given, start_from=hf.solve(given), at=START).cost == pytest.approx(0, abs=1e-6)

    today = case(3, grid=pcc(0, **billed), site=load(3))
    yesterday = hf.solve(starting("2026-01-04 23:00", 1, grid=pcc(0, **billed), site=load(4)))
    assert hf.solve(today, start_from=yesterday).cost == pytest.approx(300)
    assert hf.solve(today, start_from=yesterday, measured={"grid.peak_mw": 5}).cost == pytest.approx(0, abs=1e-6)


def test_a_level_from_a_larger_store_is_refused_or_noted():
    assets = {"grid": pcc([10, 10, 100, 100], export_max_mw=0), "site": load(2), "cell": battery(efficiency=1)}
    sized = hf.solve(planned(4, sizing={"cell": {"copies": 4}}, **assets), **EXACT)
    with pytest.raises(hf.InputError, match=r'cell\.energy_mwh = 4, above its limit of 1 .* 4 copies of "cell"'):
        hf.solve(case(4, **assets), start_from=sized, at="2026-01-05 02:00")
    larger = hf.solve(case(4, **assets).with_values({"assets.cell.capacity_mwh": 2}), **EXACT)
    notes = hf.solve(case(4, **assets), start_from=larger, at="2026-01-05 02:00").summary["notes"]
    assert "The earlier result leaves cell.energy_mwh = 2, above its limit of 1 here." in notes


@pytest.mark.parametrize("window", [None, "1h"])
@pytest.mark.parametrize(
    ("start", "interval_h", "drawn_mw", "peak_mw"),
    [
        ("2026-03-29 00:00", 2, [0, 4, 4, 0, 0], 4 / 2),  # the second interval is the hour from 03:00
        ("2026-03-28 23:00", 4, [8, 4, 4, 4, 0], 12 / 4),  # three hours from midnight
        ("2026-10-25 00:00", 4, [4, 4, 4, 4, 4, 8], 20 / 4),  # five hours from midnight
    ],
)
def test_a_meter_interval_follows_a_change_of_the_clocks(start, interval_h, drawn_mw, peak_mw, window):
    grid = pcc(0, s_max_mva=10, demand_charge_per_mw=100, demand_interval_h=interval_h)
    result = hf.solve(
        starting(start, len(drawn_mw), zone="Europe/Berlin", grid=grid, site=load(drawn_mw)), window=window
    )
    assert (result.cost, result.ac.realised_cost) == pytest.approx((100 * peak_mw,) * 2)
