"""The methods that a plugin builds with."""

from collections.abc import Callable
from typing import Any, Literal

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.expression import expression
from hubframe.algebra.linopy_io import TIME, labelled
from hubframe.algebra.terms import Terms
from hubframe.assets import block_data as records
from hubframe.assets.fields import check_carrier
from hubframe.assets.memory import Memory
from hubframe.assets.periods import Period
from hubframe.assets.piecewise import add_curve
from hubframe.assets.positions import add_product, add_switch, add_tap
from hubframe.assets.region import add_region
from hubframe.assets.source import Site
from hubframe.assets.stack import stack_values
from hubframe.assets.totals import require_in_each_period
from hubframe.assets.writer import Writer
from hubframe.errors import has_control_character, suggest

# From a dark bus to 2 pu. The bus's own limits are the network's to hold.
_VOLTAGE_RISE = -1, 3


class Block:
    """One asset type's view of the shared model: the `m` in `build(self, m)`.

    Variables and expressions run over the type's units and the case's steps. Wherever a method takes a value,
    it may be a number, a field, or anything computed from fields.
    """

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._horizon, self._data, self._axes = writer.horizon, writer.block, writer.axes
        self._memory = Memory(writer)

    @property
    def linopy(self) -> "linopy.Model":
        """The shared linopy model, for what these methods do not cover."""
        return self._horizon.model

    @property
    def dt(self) -> float:
        """The length of a step in hours."""
        return self._horizon.hours

    @property
    def hour(self) -> xr.DataArray:
        """Hours from the first step to the start of each step. `Moment` fields are on this clock."""
        return self._over_time(np.arange(len(self._horizon.times)) * self.dt)

    @property
    def local_time(self) -> xr.DataArray:
        """The wall-clock time at which each step starts; `m.local_time.dt.hour` is the hour of the day.

        Its attribute `zone` is the case's time zone.
        """
        times = self._horizon.times
        return self._over_time(times.tz_localize(None).to_numpy()).assign_attrs(zone=times.tz)

    def hours_in_service_until(self, moment: Any) -> xr.DataArray:
        """From the end of each step to a `Moment`, the hours in which the unit is in service. It sees past a window."""
        writer, steps, hours = self._writer, self._axes.shape[1], []
        for name, own, until in zip(self._data.names, writer.in_service, writer.per_unit(moment), strict=True):
            out = 1 - np.append(own, self._horizon.in_service_later.get(name, []))
            lost = out * (until - np.arange(len(out)) * self.dt).clip(0, self.dt)
            lost_later = np.cumsum(np.append(lost[1:], 0)[::-1])[::-1]
            hours.append((until - (np.arange(steps) + 1) * self.dt - lost_later[:steps]).clip(min=0))
        return labelled(hours, self._data.coords)

    @property
    def voltage_squared(self) -> Any:
        """V² at the unit's bus, in pu. It is 0 in a dark island, and 1 without a network or while out of service.

        The AC check lets an injection follow it, if it is in that injection or sets it by an equation or a curve.
        """
        if records.VOLTAGE not in self._data.variables:
            lower, upper = _VOLTAGE_RISE if self._horizon.has_network else (0, 0)
            in_service = labelled(self._writer.in_service, self._data.coords)
            self._writer.variable(records.VOLTAGE, lower, upper, in_service, "continuous", hidden=True)
        return self[records.VOLTAGE] + 1

    @property
    def energised(self) -> Any:
        """1 while the unit's bus has a voltage, and 0 in a dark island. Without a network or out of service it is 1."""
        if records.DARK not in self._data.variables:
            in_service = labelled(self._writer.in_service, self._data.coords)
            self._writer.variable(
                records.DARK, 0, int(self._horizon.has_network), in_service, "continuous", hidden=True
            )
        return 1 - self[records.DARK]

    def times_voltage_squared(self, whole: Any) -> Any:
        """The exact product of V² and a bounded variable from `integer` or `binary`. The AC check follows it."""
        _ = self.voltage_squared
        return add_product(self._writer, whole)

    def switch_branch(self) -> tuple[Any, xr.DataArray]:
        """Decide the branch in the type's `SwitchedBranch` field. It is open while the unit is out of service.

        Returns the binary "closed", and its value as the network has it.
        """
        return add_switch(self._writer)

    def tap_branch(
        self,
        *,
        lowest: Any = None,
        highest: Any = None,
        neutral: Any = None,
        step_percent: Any = None,
        side: Literal["hv", "lv"] | None = None,
        start: Any = None,
    ) -> tuple[Any, xr.DataArray]:
        """Decide the tap of the transformer in the type's `TappedBranch` field. What is None comes from the network.

        Returns the whole number "position", and its value before the first step.
        """
        numbers = {"lowest": lowest, "highest": highest, "neutral": neutral, "step_percent": step_percent}
        return add_tap(self._writer, side, start=start, **numbers)

    def var(
        self,
        name: str,
        *,
        lower: Any = 0.0,
        upper: Any = None,
        where: Any = True,
        hidden: bool = False,
        per: Literal["step", "horizon"] = "step",
        ahead: bool = False,
    ) -> Any:
        """A continuous variable, written to the schedule unless hidden.

        A bound of None is no bound. Outside `where` the variable is zero. With per="horizon" it is one decision for
        all steps: a run that continues another keeps it, and it cannot be made in windows. With `ahead`, it is
        decided before the scenario is known; one for the horizon always is.
        """
        return self._variable(name, lower, upper, where, "continuous", hidden, per, ahead)

    def binary(
        self,
        name: str,
        *,
        lower: Any = 0,
        upper: Any = 1,
        where: Any = True,
        hidden: bool = False,
        per: Literal["step", "horizon"] = "step",
        ahead: bool = False,
    ) -> Any:
        """A variable that is 0 or 1."""
        return self._variable(name, lower, upper, where, "binary", hidden, per, ahead)

    def integer(
        self,
        name: str,
        *,
        lower: Any = 0,
        upper: Any = None,
        where: Any = True,
        hidden: bool = False,
        per: Literal["step", "horizon"] = "step",
        ahead: bool = False,
    ) -> Any:
        """A variable that is a whole number."""
        return self._variable(name, lower, upper, where, "integer", hidden, per, ahead)

    def __getitem__(self, name: str) -> Any:
        """A variable made earlier, such as one of a parent class."""
        if name not in self._data.variables:
            raise ValueError(f'there is no variable "{name}" yet. {suggest(name, self._data.variables)}')
        return expression(self._axes, Terms.of_labels(self._data.variables[name].labels), name)

    def require(self, rule: Any, name: str | None = None, *, where: Any = True) -> None:
        """Hold a rule such as `x <= y` in every step, or only `where`. Diagnoses quote its name."""
        self._writer.require(rule, name, self._writer.mask(where))

    def require_at_end(self, rule: Any, name: str | None = None, *, where: Any = True) -> None:
        """Hold a rule in the last step of the horizon. A rolling run keeps it reachable until then."""
        steps = self._axes.shape[1]
        last = (np.arange(steps) == steps - 1) & self._horizon.reaches_end
        self._writer.require(rule, name, self._writer.mask(where) & last)

    def require_total(
        self,
        rate: Any,
        name: str,
        *,
        lower: Any = None,
        upper: Any = None,
        per: Period | Literal["horizon"] = "horizon",
    ) -> None:
        """Bound the sum of rate x step length in each calendar "day", "week" or "month", or over the horizon.

        A rolling run refuses a total over the horizon.
        """
        amounts = self._writer.terms(rate) * self.dt
        if per == "horizon":
            self._writer.require_total(amounts, name, lower, upper)
        else:
            require_in_each_period(self._writer, amounts, name, lower, upper, per)

    def inject(self, carrier: str, supply: Any) -> None:
        """Add to a carrier's balance in MW; demand is negative.

        "power" and "reactive" (Mvar) balance at the unit's bus. Any other name is one lossless pool.
        """
        self._add(self._data.injections, check_carrier(carrier), self._writer.own_terms(supply))

    def transport(self, source: str, sink: str, sent: Any, received: Any) -> None:
        """Draw MW from one pool and supply another, which then holds the same carrier."""
        if {source, sink} & records.ELECTRICAL.keys():
            raise ValueError("power goes by the network's lines. Between it and a pool, use a converter")
        self.inject(source, -sent)
        self.inject(sink, received)
        self._data.transports.append((self._data.pool_of(source), self._data.pool_of(sink)))

    def injection(self, carrier: str) -> Any:
        """What has been injected into a carrier so far, such as by a parent class."""
        if carrier not in self._data.injections:
            raise ValueError(f'nothing was injected into "{carrier}" yet. {suggest(carrier, self._data.injections)}')
        return expression(self._axes, self._data.injections[carrier])

    def cost(self, per_hour: Any, kind: str = "operation") -> None:
        """Add a cost per hour, such as price x MW; income is negative. `kind` is its line in the breakdown."""
        self._add(self._data.costs, _checked_kind(kind), self._writer.own_terms(per_hour) * self.dt)

    def cost_once(self, amount: Any, kind: str = "operation") -> None:
        """Add a cost that does not grow with the step's length, such as that of a start.

        An amount that does not run over the steps, such as one made from a final level, is counted once.
        """
        self._add(self._data.costs, _checked_kind(kind), self._writer.counted_once(amount))

    def cost_at_end(self, amount: Any, kind: str = "operation") -> None:
        """Add a cost once, at its value in the horizon's last step, such as that of a size or of a final level.

        A window is steered by it as if the horizon ended there, but does not count it.
        """
        steps = self._axes.shape[1]
        terms = self._writer.own_terms(amount) * (np.arange(steps) == steps - 1)
        self._add(self._data.costs, _checked_kind(kind), terms * self._horizon.reaches_end)
        if not self._horizon.reaches_end:
            self._data.later_costs.append(terms)

    def cost_square(self, x: Any, kind: str = "operation", *, weight: Any = 1.0) -> None:
        """Add the convex cost weight * x² per hour. The solver refines it until it is exact."""
        factor = self._writer.numbers(weight)
        if (factor < 0).any():
            raise ValueError("a square with a negative weight is not convex")
        epigraph = self.var(f"square_{len(self._data.squares)}", hidden=True)
        labels = self._writer.labels(epigraph)
        self._data.squares.append(records.Square(labels, self._writer.terms(x) * np.sqrt(factor)))
        self.cost(epigraph, kind)

    def limit_apparent_power(self, p: Any, q: Any, s_max: Any) -> None:
        """Hold p² + q² <= s_max². The rating may hold a variable, as in `self.s_max_mva * on`."""
        terms = self._writer.terms
        self._data.circles.append(records.Circle(terms(p), terms(q), terms(s_max), Site.of_caller()))

    def require_inside(self, polygon: Any, x: Any, y: Any, *, on: Any = 1) -> None:
        """Keep (x, y) inside a `Polygon` field while `on` is 1, and at (0, 0) while it is 0."""
        terms = self._writer.terms
        add_region(self._writer, polygon, terms(x), terms(y), terms(on))

    def piecewise(self, points: Any, x: Any, y: Any, *, on: Any = 1) -> None:
        """Keep (x, y) on the straight lines between some points while `on` is 1, and at (0, 0) while it is 0.

        `points` is a field that lists pairs, or a list of pairs of values. The curve need not be convex.
        """
        terms = self._writer.terms
        add_curve(self._writer, points, terms(x), terms(y), terms(on))

    def previous(self, x: Any, initial: Any, *, hours: Any = None, per: Period | None = None) -> Any:
        """A variable's value one step earlier, with `initial` before the first step.

        With initial=None, rules that use it skip the first step. With initial="cyclic" the last step comes
        before the first. A run that continues another takes the value from there instead.

        With `hours`, it is the value so long before, shared between two steps if it falls between them.
        With `per`, it is 0 in the first step of each new calendar "day", "week" or "month".
        """
        if hours is not None and per is not None:
            raise ValueError("give hours or per, not both")
        memory = self._memory
        return expression(
            self._axes, memory.previous(x, initial, per) if hours is None else memory.delayed(x, initial, hours)
        )

    def initial(self, name: str, default: Any) -> xr.DataArray:
        """The value that `previous` gives the named variable before the first step."""
        self._data.reads_initial = True
        return self._writer.by_unit(self._memory.initial(name, self._writer.per_unit(default)))

    def recent(
        self, x: Any, hours: Any, *, last_hours_ago: Any = None, since_outage: bool = False, undone_by: Any = None
    ) -> Any:
        """The sum of a variable over this step and those that began less than `hours` before it.

        `last_hours_ago` adds one earlier event of size 1, that long before the first step.
        `since_outage` leaves out whatever came before the unit was last out of service.
        `undone_by` is another event, as a stop is to a start. Where that is measured, the earlier x no longer count.
        """
        return expression(self._axes, self._memory.recent(x, hours, last_hours_ago, since_outage, undone_by))

    def recent_total(self, rate: Any, hours: Any, initial: Any = 0) -> Any:
        """The sum of rate x time over the `hours` up to the end of each step, whatever the steps' length.

        `initial` is the rate before the first step. With None, rules skip the steps that would need it.
        """
        return expression(self._axes, self._memory.recent_total(rate, hours, initial))

    def peak(self, name: str, x: Any, initial: Any = 0.0, *, per: Period | None = None) -> Any:
        """A new variable that holds the highest x so far. Only ever put a cost or an upper limit on it.

        With `per`, it begins again from 0 in each calendar "day", "week" or "month".
        """
        start, restarts = self._memory.initial(name, self._writer.per_unit(initial)), self._memory.restarts(name, per)
        peak = self.var(name, lower=self._writer.by_unit(start) if per is None else None)
        self.require(peak >= x, name)
        self.require(peak >= self.previous(peak, initial, per=per), f"{name} never falls")
        start = np.where(restarts[:, 0], 0, start)
        restarts[:, 0] = False
        self._data.peaks.append(records.Peak(self._writer.labels(peak), self._writer.terms(x), start, restarts[0]))
        return peak

    def offer(self, pool: str, amount: Any) -> None:
        """Add to a named pool, such as "reserve" or "co2", that a type with `spans_assets` can set rules on."""
        terms = self._writer.own_terms(amount) * self._writer.in_service
        self._horizon.offers.setdefault(pool, []).append(terms)

    def pool(self, name: str) -> Any:
        """The sum of all offers to a pool in each step; zero if there are none."""
        if not self._data.spans_assets:
            raise ValueError("set spans_assets = True on the class, so that it is built after the units that offer")
        total = Terms.of_constant(np.zeros(self._axes.shape[1]))
        for offered in self._horizon.offers.get(name, []):
            total = total + offered.summed(axis=0)
        return expression(self._axes, total)

    def restrict_grid(self, name: str, *, no_import: Any = None, no_export: Any = None) -> None:
        """Forbid the unit's feeder to import, or to export, in the steps where a binary is 1."""
        for sign, when in ((1, no_import), (-1, no_export)):
            if when is not None:
                terms = self._writer.terms(when) * self._writer.in_service
                self._data.grid_restrictions.append(records.GridRestriction(name, sign, terms, Site.of_caller()))

    def form_grid(self, running: Any, s_max_mva: Any) -> None:
        """Let the unit hold an island's voltage while `running` is 1. The largest one running is the slack."""
        writer = self._writer
        self._data.grid_forming = records.GridForming(
            writer.terms(running) * writer.in_service, writer.per_unit(s_max_mva)
        )

    def connect_grid(
        self,
        connected: Any,
        *,
        s_max_mva: Any,
        bill: Callable[[xr.DataArray], Any],
        export_max_mw: Any = None,
        vm_pu: Any = None,
        import_max_mw: Any = None,
    ) -> None:
        """Make the unit its feeder's slack while `connected` is 1; for types with the role "grid_connection".

        The AC check holds the exchange to these limits, and prices it with `bill`: MW imported to money per step.
        """
        if next(iter(self._data.units.values())).role != "grid_connection":
            raise ValueError('set role = "grid_connection" on the class, so that the topology check knows its bus')
        writer = self._writer
        self._data.connection = records.Connection(
            writer.mask(connected) & (writer.in_service > 0),
            None if vm_pu is None else writer.numbers(vm_pu),
            writer.per_unit(s_max_mva),
            writer.numbers(np.inf if export_max_mw is None else export_max_mw),
            writer.numbers(np.inf if import_max_mw is None else import_max_mw),
            bill,
        )

    def report(self, name: str, value: Any) -> None:
        """Write an expression to the schedule as "<asset>.<name>"."""
        self._writer.claim(name)
        self._data.reports[name] = self._writer.terms(value)

    def each(self, compute: Callable[[Any], Any]) -> Any:
        """Call a function on each single unit and stack what it returns: a number, or an array over the steps.

        There, fields are plain Python values and profiles are numpy arrays.
        """
        return stack_values([compute(unit) for unit in self._data.units.values()], self._data.coords)

    def _variable(
        self, name: str, lower: Any, upper: Any, where: Any, domain: records.Domain, hidden: bool, per: str, ahead: bool
    ) -> Any:
        if per == "step":
            return self._writer.variable(name, lower, upper, where, domain, hidden=hidden, ahead=bool(ahead))
        if per != "horizon":
            raise ValueError(f'a variable is per="step" or per="horizon", not {per!r}')
        writer, kept = self._writer, self._memory.kept_decision(name)
        is_new = np.isnan(kept)[:, None]
        if is_new.any():
            self._data.whole_horizon.append(f"one value of {name}")
            # As with a cyclic level, its last value is also the one before the first step.
            self._data.cyclic.add(name)
        lower, upper = (
            labelled(np.where(is_new, writer.numbers(none if own is None else own), kept[:, None]), self._data.coords)
            for own, none in ((lower, -np.inf), (upper, np.inf))
        )
        # A kept value is no decision any more, so it does not tie the steps together.
        domain = domain if is_new.any() else "continuous"
        return writer.variable(name, lower, upper, where, domain, hidden=hidden, once=bool(is_new.any()), ahead=True)

    def _over_time(self, values: Any) -> xr.DataArray:
        return xr.DataArray(values, coords={TIME: self._data.coords[TIME].variable}, dims=TIME)

    @staticmethod
    def _add(sums: dict[str, Terms], key: str, terms: Terms) -> None:
        sums[key] = sums[key] + terms if key in sums else terms


def _checked_kind(kind: str) -> str:
    if has_control_character(str(kind)):
        raise ValueError(f"{kind!r} cannot name a kind of cost; leave out the control character")
    return kind
