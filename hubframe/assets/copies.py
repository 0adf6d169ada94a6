"""Turns the block of one unit into that of n copies, with no help from its plugin.

Each variable becomes the sum over the copies, so each constant and bound is multiplied by n. That is linear in n.
A commitment becomes the number of copies that are on. A mode, such as charging, stays 0 or 1 for all of them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.algebra.linopy_io import TIME, add_rows, coordinates, labelled, read_columns, read_terms
from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Mask, Terms
from hubframe.assets.block_data import DARK, VOLTAGE, Copies, GridForming, Horizon, Past, Requirement
from hubframe.assets.sizing import HOURS_A_YEAR, Sizing
from hubframe.assets.writer import Writer

CAPITAL = "capital"
LEAST_FORMING_SHARE = 0.01
"""Of a copy: a smaller unit forms no grid."""


class CannotSize(Exception):
    """Holds the unit's name and the reason."""


def for_one_copy(horizon: Horizon, name: str) -> Horizon:
    """A history holds the sums over the copies, and the plugin expects one unit's values."""
    copies = horizon.sizing[name].copies or np.inf
    own = {key: _times(key, past, 1 / copies) for key, past in horizon.history.items() if _is_of(name, key)}
    return replace(horizon, history={**horizon.history, **own})


def summed_past(past: dict[str, Past], copies: float) -> dict[str, Past]:
    return {key: _times(key, own, copies) for key, own in past.items()}


def _is_of(name: str, key: str) -> bool:
    return key.rpartition(".")[0] == name


def _times(key: str, past: Past, factor: float) -> Past:
    return past if key.endswith(".in_service") else replace(past, values=past.values * factor)


class Copier:
    """Make it before the unit is built, and call `multiply` after."""

    def __init__(self, writer: Writer, sizing: Sizing) -> None:
        self._writer, self._block, self._model, self._sizing = writer, writer.block, writer.horizon.model, sizing
        self._earlier = set(self._model.variables), set(self._model.constraints)
        self._offers = {pool: len(own) for pool, own in writer.horizon.offers.items()}
        self._least, self._most = sizing.range
        self._is_chosen = sizing.copies is None

    def multiply(self) -> None:
        block, model = self._block, self._model
        variables = [name for name in model.variables if name not in self._earlier[0]]
        constraints = [name for name in model.constraints if name not in self._earlier[1]]
        modes = self._find_modes(variables)
        self._add_count()
        self._add_sums_of(modes)
        for name in variables:
            if name not in {f"{block.label}.{mode}" for mode in modes}:
                self._multiply_bounds(name)
        for name in constraints:
            self._multiply_rows(name)
        self._multiply_records()
        for mode in modes if self._is_chosen else ():
            self._tie_sum_of(mode)
        block.copies = Copies(self._count, np.flatnonzero(self._is_mode))
        if (yearly := self._sizing.cost_per_year) is not None:
            capital = self._count * (yearly * self._writer.horizon.hours / HOURS_A_YEAR)
            block.costs[CAPITAL] = capital + block.costs.get(CAPITAL, 0.0)

    def _refuse(self, reason: str) -> CannotSize:
        return CannotSize(self._block.names[0], reason)

    def _find_modes(self, variables: list[str]) -> list[str]:
        """The variables that all copies share. Refuses what cannot be multiplied."""
        block = self._block
        for applies, reason in (
            (block.connection, "it is a grid connection. Try its ratings in a sweep"),
            (block.spans_assets, "it is a rule across assets, and no unit. Leave it out"),
            (block.positions, "it acts on the network. Try it with and without, in a sweep"),
            (VOLTAGE in block.variables, "it follows the voltage, and that times a size is not linear. Use a sweep"),
        ):
            if applies:
                raise self._refuse(reason)
        integers = {name: own for name, own in block.variables.items() if own.domain != "continuous"}
        priced = np.concatenate([[], *(cost.labels[cost.coeffs != 0] for cost in block.costs.values())])
        commitments = [
            name
            for name, own in integers.items()
            if own.ahead or not own.binary or name in block.states or np.isin(own.labels, priced).any()
        ]
        known = {f"{block.label}.{name}" for name in block.variables}
        commitments += [name for name in variables if name not in known and _is_integer(self._model.variables[name])]
        if commitments and not self._sizing.is_whole:
            remedy = "Set whole: true" if self._is_chosen else "Give a whole number of copies"
            raise self._refuse(f'it is committed ("{commitments[0]}"), and a part of a copy cannot be. {remedy}')
        if commitments and block.grid_restrictions:
            raise self._refuse(f'it is committed, and has the rule "{block.grid_restrictions[0].name}". Use a sweep')
        if commitments and block.squares and self._most > 1:
            remedy = "Write the units one by one, each with max: 1"
            raise self._refuse(f"it is committed, and its square cost depends on how many copies run. {remedy}")
        is_shown = (
            any(not own.hidden for own in integers.values()) and not block.grid_restrictions and not block.squares
        )
        is_counted = commitments or (self._sizing.is_whole and is_shown)
        return [*([] if is_counted else integers), *(block.variables.keys() & {DARK})]

    def _add_count(self) -> None:
        writer = self._writer
        self._count = self._total = Terms.of_constant(np.full(writer.axes.shape, self._most))
        if self._is_chosen:
            domain: Any = "integer" if self._sizing.whole else "continuous"
            total = writer.variable("number_of_copies", 0, self._most, True, domain, hidden=True, once=True, ahead=True)
            # With a variable of its own, each step can still be solved alone.
            self._total, self._count = writer.terms(total), writer.terms(writer.helper("copies", 0, 1.001 * self._most))
            writer.rows(self._count - self._total, "=", "one size")

    def _add_sums_of(self, modes: list[str]) -> None:
        """A variable for n times each mode. Without a choice of n, that is just a factor."""
        writer, sums = self._writer, {}
        for mode in modes if self._is_chosen else ():
            own = self._block.variables[mode]
            sums[mode] = writer.labels(writer.helper(f"{mode}_sum", 0, self._most, own.labels >= 0))
            for sign, bound in zip((">=", "<="), own.bounds, strict=True):
                rule = Terms.of_labels(sums[mode]) - self._count * bound
                writer.rows(rule, sign, "all copies or none", (own.labels >= 0) & ((bound != 0) | (sign == "<=")))
        # The last place serves the label of no variable.
        self._sum_of = np.append(np.arange(len(read_columns(self._model)[0])), NO_VARIABLE)
        self._is_mode, self._needs_tie = np.zeros((2, len(self._sum_of)), dtype=bool)
        for mode in modes:
            labels = self._block.variables[mode].labels
            self._is_mode[labels[labels >= 0]] = True
            self._sum_of[labels] = sums.get(mode, labels)

    def _summed(self, terms: Terms, count: Terms | None = None, needs_tie: Mask | bool = True) -> Terms:
        is_mode = self._is_mode[terms.labels] & (terms.coeffs != 0)
        self._needs_tie[terms.labels[is_mode & np.asarray(needs_tie)[..., None]]] = True
        factor = np.where(is_mode & (not self._is_chosen), self._most, 1)
        own = Terms(terms.coeffs * factor, self._sum_of[terms.labels], np.zeros(terms.shape))
        return own + (count or self._count) * terms.const

    def _frame(self, labels: xr.DataArray) -> tuple[xr.Coordinates, Terms]:
        """The coordinates of a linopy variable or constraint, and the number of copies at each of its entries."""
        indexes = [labels.indexes.get(dim, pd.RangeIndex(size)).rename(dim) for dim, size in labels.sizes.items()]
        if TIME not in labels.dims:
            return coordinates(*indexes), self._total[0, 0].broadcast(labels.shape)
        steps = self._block.coords.indexes[TIME].get_indexer(labels.indexes[TIME])
        shape = [-1 if dim == TIME else 1 for dim in labels.dims]
        return coordinates(*indexes), self._count[0][steps.reshape(shape)].broadcast(labels.shape)

    def _multiply_bounds(self, name: str) -> None:
        variable, short = self._model.variables[name], name.removeprefix(f"{self._block.label}.")
        labels, (coords, count) = variable.labels, self._frame(variable.labels)
        bounds = [bound.transpose(*labels.dims).values for bound in (variable.lower, variable.upper)]
        for side, sign, bound in zip(("lower", "upper"), (">=", "<="), bounds, strict=True):
            if self._is_chosen and (where := np.isfinite(bound) & (bound != 0) & (labels.values >= 0)).any():
                rule = Terms.of_labels(labels.values) - count * np.where(where, bound, 0)
                self._add_rows(f"{name} {side} limit", f"{side} limit of {short}", rule, sign, coords, where, short)
        if _is_integer(variable) and self._most > 1:
            variable.attrs.update(binary=False, integer=True)
        lower, upper = self._widest(*bounds)
        variable.update(lower=labelled(lower, coords), upper=labelled(upper, coords))
        if (own := self._block.variables.get(short)) is not None:
            domain = "integer" if variable.attrs["integer"] else own.domain
            self._block.variables[short] = replace(own, domain=domain, bounds=self._widest(*own.bounds))

    def _widest(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        def times(bound: Floats, copies: float) -> Floats:
            return bound * copies if copies else np.zeros(bound.shape)

        ends = (self._least, self._most)
        return np.minimum(*(times(lower, n) for n in ends)), np.maximum(*(times(upper, n) for n in ends))

    def _add_rows(
        self, key: str, shown: str, rule: Terms, sign: str, coords: xr.Coordinates, where: Mask, variable: str
    ) -> None:
        add_rows(self._model, key, rule, sign, coords, where)
        if (own := self._block.variables.get(variable)) is not None:
            self._block.requirements.append(Requirement(shown, key, own.site))

    def _multiply_rows(self, name: str) -> None:
        data = self._model.constraints[name].data
        dims, (coords, count) = data["labels"].dims, self._frame(data["labels"])
        given, signs = read_terms(data, data["rhs"], dims), data["sign"].transpose(*dims).values
        active = (data["labels"].values != -1) & np.isfinite(given.const)
        excess = replace(given, const=np.where(active, -given.const, 0)) * active
        if not excess.const.any() and not self._is_mode[excess.labels].any():
            return
        self._model.remove_constraints(name)
        for number, sign in enumerate(np.unique(signs[active]).tolist()):
            key, where = name + f" {sign}" * bool(number), active & (signs == sign)
            is_gated = self._gate(key, excess * (-1 if sign == ">=" else 1), count, coords, where & (sign != "="))
            add_rows(self._model, key, self._summed(excess, count, where & ~is_gated), sign, coords, where)

    def _gate(self, key: str, excess: Terms, count: Terms, coords: xr.Coordinates, where: Mask) -> Mask:
        """Holds the rows `excess <= 0` that have one mode by that binary itself, which keeps it easy to round."""
        is_mode = self._is_mode[excess.labels] & (excess.coeffs != 0)
        mode: Ints = np.where(is_mode, excess.labels, NO_VARIABLE).max(axis=-1)
        where = where & self._is_chosen & (mode >= 0) & ((excess.labels == mode[..., None]) | ~is_mode).all(axis=-1)
        factor = (excess.coeffs * is_mode).sum(axis=-1)
        others = Terms(excess.coeffs * ~is_mode, excess.labels, np.zeros(excess.shape))
        room = (Terms.of_labels(mode) * -factor + np.maximum(factor, 0)) * self._most
        strict = others + count * (excess.const + np.maximum(factor, 0)) - room
        if where.any():
            add_rows(self._model, f"{key} in one mode", strict, "<=", coords, where)
            rules = self._block.requirements
            rules += [replace(rule, constraint=f"{key} in one mode") for rule in rules if rule.constraint == key]
        return np.asarray(where)

    def _tie_sum_of(self, mode: str) -> None:
        labels = self._block.variables[mode].labels
        own, total, where = Terms.of_labels(labels), Terms.of_labels(self._sum_of[labels]), self._needs_tie[labels]
        self._writer.rows(total - own * self._most, "<=", "all copies or none", where)
        self._writer.rows(total - self._count + (-own + 1) * self._most, ">=", "all copies or none", where)

    def _multiply_records(self) -> None:
        block, summed = self._block, self._summed
        for sums in (block.injections, block.costs, block.reports):
            sums.update({key: summed(terms) for key, terms in sums.items()})
        for pool, offers in self._writer.horizon.offers.items():
            first = self._offers.get(pool, 0)
            offers[first:] = map(summed, offers[first:])
        block.later_costs = [summed(terms) for terms in block.later_costs]
        block.circles = [replace(c, p=summed(c.p), q=summed(c.q), s_max=summed(c.s_max)) for c in block.circles]
        # n copies that share x equally cost x² / n.
        factor, divisor = (1.0, self._count) if self._is_chosen else ((self._most or 1) ** -0.5, None)
        block.squares = [replace(own, x=summed(own.x) * factor, divisor=divisor) for own in block.squares]
        block.peaks, block.curves = [], []
        if (forming := block.grid_forming) is not None:
            block.grid_forming = GridForming(self._any(summed(forming.running)), forming.s_max_mva * self._most)

    def _any(self, running: Terms) -> Terms:
        """1 while some copy runs."""
        least = 1 if self._sizing.is_whole else min(LEAST_FORMING_SHARE, self._most)
        if not running.has_variable.any():
            return Terms.of_constant(running.const > 0)
        writer = self._writer
        some = writer.terms(writer.helper("forming", 0, writer.in_service, domain="binary"))
        writer.rows(some * least - running, "<=", "a copy forms the grid")
        writer.rows(running - least * (least < 1) - some * self._most, "<=", "a copy forms the grid")
        return some


def _is_integer(variable: Any) -> bool:
    return bool(variable.attrs["binary"] or variable.attrs["integer"])
