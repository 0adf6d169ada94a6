"""A type whose model depends on how much of a profile it sees is refused, and no other."""

import pytest
from cases import battery, case, pcc

import hubframe as hf


class Pump(hf.Asset):
    type = "slice_test_pump"
    duty: hf.Profile
    way: str

    def build(self, m):
        duty, lagged = self.duty, self.duty.shift(time=1).fillna(0)
        drawn = m.var("drawn_mw", upper=duty.max("time") if self.way == "bound" else 9)
        total = m.var("total_mwh")
        m.require(total == m.previous(total, 0) + drawn * m.dt + (lagged if self.way == "state" else 0), "meter")
        m.inject("power", -drawn - (lagged if self.way == "injection" else 0))
        m.cost(drawn * (duty.mean("time") if self.way == "cost" else 1), "wear")
        if self.way == "lagged":
            m.require(drawn >= (duty + duty.shift(time=1).fillna(duty)) / 2, "duty")
        elif self.way == "hour":
            m.require(drawn >= 1, "morning", where=m.hour < 1)
        elif self.way == "end":
            m.require_at_end(total >= duty.sum("time"), "quota")
        elif self.way == "valid":
            m.require(drawn >= duty, "duty", where=m.local_time.dt.hour == 1)
            m.require(total <= m.initial("total_mwh", 0) + 9 * (m.hour + m.dt), "reach")
            if (duty > 4).any():
                m.require(drawn + m.var("spare_mw") >= 0, "duty")


def roll(way, duty=(1, 2, 3, 4.5), window="2h"):
    return hf.solve(case(len(duty), grid=pcc(10), pump=Pump(duty=list(duty), way=way)), window=window)


@pytest.mark.parametrize(
    ("way", "named"),
    [
        ("bound", 'a bound of "drawn_mw"'),
        ("state", 'the rule "meter"'),
        ("injection", 'the injection "power"'),
        ("cost", 'the cost "wear"'),
        ("lagged", 'the rule "duty"'),
        ("hour", 'the rule "morning"'),
        ("end", 'the rule "quota"'),
    ],
)
def test_what_a_window_would_change_is_refused_by_name(way, named):
    with pytest.raises(hf.InputError, match=f'horizon\'s: {named} of slice_test_pump "pump". .*pass it as a field'):
        roll(way)


def test_a_difference_in_one_window_of_many_is_found():
    with pytest.raises(hf.InputError, match="from 2026-01-05 02:00"):
        roll("lagged", [2, 2, 1, 1, 1, 1, 1, 1], "1h")


def test_a_type_may_use_the_clock_its_initial_state_and_variables_only_where_needed():
    assert roll("valid").schedule["pump.drawn_mw"].tolist() == pytest.approx([0, 2, 0, 0])


def test_a_store_that_starts_outside_its_limits_is_not_refused():
    cell = battery(soe_min=0.5, charge_max_mw=0.2, efficiency=1)
    result = hf.solve(case(4, grid=pcc(10), cell=cell), window="1h")
    assert result.schedule["cell.energy_mwh"].iloc[-1] == pytest.approx(0.5)


def test_an_outage_study_refuses_it_too():
    whole = case(4, grid=pcc(10), pump=Pump(duty=[1, 2, 3, 4], way="lagged"))
    with pytest.raises(hf.InputError, match=r'An outage study .* the rule "duty"'):
        hf.outages(whole, hf.solve(whole), hours=2)
