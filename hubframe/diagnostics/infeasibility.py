"""Explains why a case has no schedule: what is short, when, by how much, and what is in the way."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import POWER, REACTIVE
from hubframe.diagnostics.binding_limits import shadow_prices
from hubframe.diagnostics.catalog import Group, catalog, with_values
from hubframe.diagnostics.elastic import ASSET_EQUATION, Slack, make_elastic
from hubframe.diagnostics.multipliers import Multipliers
from hubframe.errors import listing, quoted
from hubframe.model.built import BuiltModel
from hubframe.model.power_flow.islands import DARK_RULE
from hubframe.program.program import Program
from hubframe.program.solution import Solution
from hubframe.solver.clock import Clock, Stopped
from hubframe.solver.duals import solve_near
from hubframe.solver.relaxation import Relaxation

_NOTICEABLE = 1e-7
_MOST_FINDINGS, _MOST_OBSTACLES = 3, 4
_FAR = 1e7


def explain_infeasible(built: BuiltModel, program: Program, clock: Clock) -> str:
    """One search of the elastic program, and one LP for the limits that bind in it."""
    groups = catalog(built, program)
    program = built.beyond_voltage_limits(program)
    elastic, slacks = make_elastic(replace(program, cost=0 * program.cost, offset=0.0), groups)
    point = solver.solve(elastic, solver.Settings(time_limit=max(clock.remaining, 1e-3), needs_bound=False)).best
    if point is None:
        return "the rules contradict each other, and the cause was not found in time; try a longer time limit."
    x = point.x
    broken = [slack for slack in slacks if slack.amounts(x).max() > _NOTICEABLE]
    if not broken:
        return "the case lies on the very edge of what is feasible. Loosen its tightest limit a little."
    if dark := [slack for slack in broken if slack.group.name == DARK_RULE]:
        return _dark_island(built, dark, x)

    integers = np.flatnonzero(elastic.integer)
    again = solve_near(elastic.with_fixed(integers, x[integers]), point, clock) or point
    explainer = _Explainer(built, elastic, groups, x, Multipliers(again.x, again.duals, np.inf))
    # Reactive power goes short along with active power, and is then no news.
    broken.sort(key=lambda slack: (slack.group.name == REACTIVE, -slack.weight * slack.amounts(x).sum()))
    return "\n  Also, ".join(explainer.sentence(slack) for slack in broken[:_MOST_FINDINGS])


def _when(built: BuiltModel, step: int) -> str:
    return f"{built.horizon.times[step]:%Y-%m-%d %H:%M}"


def could_form_grid(built: BuiltModel) -> list[str]:
    """A sentence on the units that have a field `grid_forming` and leave it off, if there are any."""
    names = [name for name, unit in built.case.units.items() if not getattr(unit, "grid_forming", True)]
    return [f"{quoted(names)} could form an island's grid with grid_forming: true."] if names else []


def _grid_forming_advice(built: BuiltModel) -> str:
    forming_units = [name for block in built.blocks if block.grid_forming for name in block.names]
    advice = [f"{quoted(forming_units)} can form a grid, but cannot run then."] if forming_units else []
    return " ".join(advice + could_form_grid(built)) or "No unit in the case can form a grid; add one that can."


def _dark_island(built: BuiltModel, slacks: list[Slack], x: Floats) -> str:
    step = min(int(np.argmax((slack.amounts(x) > _NOTICEABLE).any(axis=0))) for slack in slacks)
    names = [
        s.group.elements[at] for s in slacks for at in np.flatnonzero(s.amounts(x)[:, step] > _NOTICEABLE).tolist()
    ]
    feeding = {
        name
        for block in built.blocks
        if block.electrical
        for name, supply in zip(block.names, block.injections[POWER].value(x)[:, step], strict=True)
        if supply > _NOTICEABLE
    }
    if drawing := [name for name in names if name not in feeding]:
        fault, remedy = f"{quoted(drawing)} cannot go without power", "let the loads be shed, with a shed_cost"
    else:
        fault = f"{quoted(names)} cannot stop feeding in"
        remedy = "take that out of service then; the network's own generators take a profile, or drop: true"
    faulted = [
        name
        for block in built.blocks
        if any(position.kind == "switch" for position in block.positions)
        for name, unit in block.units.items()
        if not unit.in_service[step]
    ]
    cause = f"{quoted(faulted)} is out of service and " * bool(faulted)
    return (
        f"the island is dark at {_when(built, step)}, as {cause}no grid-forming unit runs, yet {fault}. "
        f"{_grid_forming_advice(built)} Or {remedy}."
    )


@dataclass(frozen=True)
class _Explainer:
    built: BuiltModel
    program: Program
    groups: list[Group]
    x: Floats
    multipliers: Multipliers

    def sentence(self, slack: Slack) -> str:
        group, amounts = slack.group, slack.amounts(self.x)
        by_step = amounts.sum(axis=0) if group.balance else amounts.max(axis=0)
        step = int(np.argmax(by_step > by_step.max() * (1 - 1e-6)))
        element = int(amounts[:, step].argmax())
        others = int((by_step > _NOTICEABLE).sum()) - 1
        when = f"at {_when(self.built, step)}" if group.timed else "over the horizon"
        when += f" (and in {others} other step{'s' * (others > 1)})" if others else ""
        if (balance := group.balance) is not None:
            carrier, unit = ("reactive power", "Mvar") if balance.carrier == REACTIVE else (balance.carrier, "MW")
            size = f"{by_step[step] * balance.mw_per_unit:.4g} {unit}"
            what = f"{carrier} falls {size} short" if slack.sign > 0 else f"{size} of {carrier} has nowhere to go"
            finding = f"{what} {when}"
        elif (limit := group.limit) is not None:
            value, scale = (np.broadcast_to(a, amounts.shape)[element, step] for a in (limit.limit, limit.scale))
            reached = max(value**limit.power - slack.sign * amounts[element, step] / scale, 0) ** (1 / limit.power)
            if limit.quantity == "voltage":
                against = f"below v_min_pu = {value:g}" if limit.side == "lower" else f"above v_max_pu = {value:g}"
                finding = f"the voltage at {group.elements[element]} reaches {reached:.4f} pu {when}, {against}"
            else:
                finding = f"{group.elements[element]} carries {100 * reached:.1f} % of its rated current {when}"
        else:
            fields = with_values(group.fields(element, step))
            finding = (
                f'"{group.elements[element]}" misses its rule "{group.name}" by {amounts[element, step]:.4g} {when}'
                + (f", given {fields}" if fields else "")
            )
        return "; ".join([finding, *self._obstacles(slack, element, step)]) + "."

    def _obstacles(self, slack: Slack, element: int, step: int) -> list[str]:
        """The limits whose loosening would help, those of the same step first."""
        found: list[tuple[int, float, str]] = []
        own = None if slack.group.balance or slack.group.limit else slack.group.elements[element]
        shared = slack.group.block is not None and slack.group.block.spans_assets
        for group in self.groups:
            if group is slack.group or group.balance is not None:
                continue
            worth = shadow_prices(group, self.multipliers, self.program) / slack.weight
            for at in np.flatnonzero(worth.max(axis=1) > 0.02).tolist():
                steps = np.flatnonzero(worth[at] > 0.02)
                nearest = int(steps[np.abs(steps - step).argmin()])
                text = self._obstacle(group, at, nearest)
                if text is None and slack.weight >= ASSET_EQUATION and group.holder == "lower":
                    text = f"the {group.name} is {self.program.lower[group.index[at, nearest]]:g}"
                if text and (own is None or shared or group.elements[at] == own):
                    found.append((abs(nearest - step) * group.timed, -worth[at, nearest], text))
        if slack.group.balance is not None:
            found += [(0, 0.0, text) for text in self._circumstances(slack, step)]
        return list(dict.fromkeys(text for *_, text in sorted(found)))[:_MOST_OBSTACLES]

    def _obstacle(self, group: Group, element: int, step: int) -> str | None:
        name = group.elements[element]
        if group.limit is not None:
            return f"{name} is at its {group.name}"
        if group.block is None:
            return f'the rule "{group.name}" binds'
        if fields := group.fields(element, step):
            return f'"{name}" is at {with_values(fields)}'
        return f'"{name}" is at its {group.name} limit' if group.holder == "cone" else None

    def _circumstances(self, slack: Slack, step: int) -> list[str]:
        """What no dual shows: an open connection, and on/off decisions."""
        carrier, said = slack.group.name, []
        for block in self.built.blocks:
            if (injection := block.injection_into(carrier)) is None:
                continue
            supply = injection.value(self.x)[:, step]
            switches = {name: v for name, v in block.variables.items() if v.binary and not v.hidden}
            for row, (name, unit) in enumerate(block.units.items()):
                if not unit.in_service[step]:
                    said.append(f'"{name}" is out of service')
                elif block.connection is not None and not block.connection.connected[row, step]:
                    said.append(f'"{name}" is not connected')
                for quantity, variable in switches.items():
                    if variable.labels[row, step] < 0 or not unit.in_service[step]:
                        continue
                    on = self.x[variable.labels[row, step]] > 0.5
                    if slack.sign > 0 and not on:
                        said.append(
                            f'"{name}" is kept at {quantity} = 0 by its own rules, such as a minimum output or time'
                        )
                    elif slack.sign < 0 and on and supply[row] > _NOTICEABLE:
                        unit_name = "Mvar" if carrier == REACTIVE else "MW"
                        said.append(f'"{name}" gives at least {supply[row]:.4g} {unit_name} with {quantity} = 1')
        return said


def oversized_ratings(built: BuiltModel, program: Program, solution: Solution) -> str | None:
    """None where the big-M rows that stayed loose are the network's own."""
    named = [
        f'{with_values(group.fields(element, step)) or group.name} of "{group.elements[element]}"'
        for group in catalog(built, program)
        if group.holder == "row"
        for element, step in np.argwhere(np.isin(group.index, solution.loose_rows))[:: built.steps].tolist()
    ]
    if not named:
        return None
    return (
        "These limits are too far above the case's own flows to be switched on and off exactly, and nothing else "
        f"bounds them: {listing(dict.fromkeys(named), most=4)}. Give real ratings."
    )


def explain_unbounded(built: BuiltModel, program: Program, clock: Clock) -> str:
    """With every variable boxed in far away, those that reach the box are the culprits."""
    boxed = replace(program, lower=np.maximum(program.lower, -_FAR), upper=np.minimum(program.upper, _FAR))
    try:
        x = Relaxation(boxed, clock).solve().x
    except Stopped:
        x = None
    culprits = [
        f'"{name}" ({quantity})'
        for block in built.blocks
        for quantity, variable in block.variables.items()
        for name, labels in zip(block.names, variable.labels, strict=True)
        if x is not None and (np.abs(x[labels[labels >= 0]]) > 1e-3 * _FAR).any()
    ]
    who = listing(culprits, most=5) or "a variable that was added to the linopy model"
    return f"the case is unbounded: it earns without limit through {who}. Give it a limit, or check its price's sign."
