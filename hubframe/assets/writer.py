"""Checks what a plugin hands to `Block`, and writes it to the linopy model."""

import itertools
from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.expression import Axes, Expression, Rule, expression
from hubframe.algebra.linopy_io import TIME, UNIT, add_rows, add_variables, coordinates, labelled
from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.block_data import VOLTAGE, BlockData, Domain, Horizon, Requirement, Variable
from hubframe.assets.source import Site

_MISSING_STEPS = (
    "is missing in some steps. shift, masks and previous(x, None) leave steps out; "
    "use m.previous(x, initial) or .fillna(0)"
)


class Writer:
    def __init__(self, horizon: Horizon, block: BlockData) -> None:
        self.horizon, self.block = horizon, block
        self.axes = Axes(horizon.model, block.coords)
        self.in_service: Floats = np.array([unit.in_service for unit in block.units.values()], dtype=float)

    def numbers(self, value: Any) -> Floats:
        array = self.axes.numbers(value)
        if array is None:
            hint = "; limit one variable by another with m.require" if isinstance(value, Expression) else ""
            raise TypeError(f"expected a number or a value computed from fields, not {type(value).__name__}{hint}")
        return np.broadcast_to(array, self.axes.shape)

    def mask(self, value: Any) -> Mask:
        return np.asarray(self.numbers(value) != 0)

    def per_unit(self, value: Any) -> Floats:
        """One number for each unit; of a profile, its first."""
        return self.numbers(value)[:, 0]

    def by_unit(self, values: Floats) -> xr.DataArray:
        return xr.DataArray(values, coords={UNIT: self.block.coords[UNIT].variable}, dims=UNIT)

    def terms(self, value: Any) -> Terms:
        terms = self.axes.terms(value)
        if terms is not None and np.isfinite(terms.const).all():
            return terms
        if isinstance(value, linopy.QuadraticExpression):
            raise TypeError("a product of variables is not linear; for a convex cost use m.cost_square")
        if isinstance(value, linopy.LinearExpression) and value.const.isnull().any():
            raise ValueError(f"this expression {_MISSING_STEPS}")
        raise TypeError(f"expected a finite linear expression over this type's units and steps, not {value!r:.80}")

    def own_terms(self, value: Any) -> Terms:
        """Of an amount that is added up over the units, so that a sum over them would count several times."""
        terms = self.terms(value)
        if not isinstance(value, Expression) and len(self.block.units) > 1 and terms.width:
            first, second = (terms.labels[unit][terms.coeffs[unit] != 0] for unit in (0, 1))
            own = [variable.labels for variable in self.block.variables.values()]
            if UNIT not in value.dims and np.isin(np.intersect1d(first, second), own).any():
                raise ValueError("this is a sum over the units, and each unit would add all of it; leave out the sum")
        return terms

    def counted_once(self, value: Any) -> Terms:
        """An amount for each step. One with variables but no time axis goes to the last step alone."""
        terms = self.own_terms(value)
        if not terms.width or (steps := self.axes.shape[1]) == 1:
            return terms
        if not isinstance(value, Expression) and TIME not in value.dims:
            return terms * np.where(np.arange(steps) == steps - 1, 1.0, 0.0)
        repeats = (terms.labels == terms.labels[:, :1]) & (terms.coeffs == terms.coeffs[:, :1])
        if (repeats & (terms.coeffs != 0) & (terms.labels >= 0)).all(axis=1).any():
            raise ValueError("a part of this cost is the same in every step; pass that part to m.cost_at_end")
        return terms

    def name_of(self, variable: Any) -> str:
        if not isinstance(variable, Expression) or variable._variable is None:
            raise TypeError("expected a variable from m.var or m.binary; give an expression a variable of its own")
        return variable._variable

    def labels(self, variable: Any) -> Ints:
        return self.block.variables[self.name_of(variable)].labels

    def claim(self, name: str) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name == "vm_pu":
            raise ValueError(f'{name!r} cannot name a quantity; use a word with its unit, such as "output_mw"')
        if name in self.block.variables or name in self.block.reports:
            raise ValueError(f'the name "{name}" is taken; m["{name}"] gives the variable that has it')

    def variable(
        self,
        name: str,
        lower: Any,
        upper: Any,
        where: Any,
        domain: Domain,
        *,
        hidden: bool,
        once: bool = False,
        ahead: bool = False,
    ) -> Expression:
        """With `once`, one variable for each unit serves all steps."""
        self.claim(name)
        low, high = self.numbers(-np.inf if lower is None else lower), self.numbers(np.inf if upper is None else upper)
        present = self.mask(where)
        if once:
            low, high = low.max(axis=1, keepdims=True), high.min(axis=1, keepdims=True)
            if (present != present[:, :1]).any():
                raise ValueError(f'"{name}" is one value for the horizon, so its `where` cannot change with the steps')
            present = present[:, :1]
        if domain == "integer":
            low, high = np.ceil(low - 1e-9), np.floor(high + 1e-9)
        if (crossed := np.argwhere(present & (low > high + 1e-12))).size:
            unit, step = crossed[0]
            raise ValueError(
                f'"{name}" has a lower bound of {low[unit, step]:g} and an upper bound of {high[unit, step]:g} '
                f"at {self.horizon.times[step]:%Y-%m-%d %H:%M}"
            )
        labels = self._add_variables(name, np.minimum(low, high), high, present, domain, once)
        self.block.variables[name] = Variable(labels, domain, hidden, Site.of_caller(), (low, high), ahead, once)
        return expression(self.axes, Terms.of_labels(labels), name)

    def helper(self, stem: str, lower: Any, upper: Any, where: Any = True, domain: Domain = "continuous") -> Expression:
        """A hidden variable with a name of its own, from plain arrays."""
        name = next(name for at in itertools.count(1) if (name := f"{stem}_{at}") not in self.block.variables)
        low, high, present = (labelled(value, self.block.coords) for value in (lower, upper, where))
        return self.variable(name, low, high, present, domain, hidden=True)

    def is_never_negative(self, terms: Terms) -> bool:
        """As far as the block's own bounds show."""
        signed = [variable.labels for variable in self.block.variables.values() if variable.never_negative]
        is_safe = (terms.coeffs == 0) | ((terms.coeffs > 0) & np.isin(terms.labels, signed))
        return bool(is_safe.all() and (terms.const >= 0).all())

    def require(self, rule: Any, name: str | None, where: Mask) -> None:
        if isinstance(rule, Rule) and rule._axes is self.axes:
            self.rows(rule._terms, rule._relation, name, where)
        elif isinstance(rule, linopy.Constraint):
            self._require_raw(rule, name, where)
        else:
            raise TypeError("m.require needs a linear rule with a variable in it, such as x <= self.limit")

    def rows(self, terms: Terms, sign: str, name: str | None, where: Mask | bool = True) -> None:
        """Require `terms sign 0`, except where `previous` has no value or the limit is infinite."""
        no_limit = terms.const == {"<=": -np.inf, ">=": np.inf}.get(sign, np.nan)
        active = where & ~np.isnan(terms.const) & ~no_limit
        if np.isinf(terms.const[active]).any():
            raise ValueError("this rule asks for an infinite value")
        if active.any():
            self._add_rows(self._register(name), terms, sign, self.block.coords, active)
            voltage = self.block.variables.get(VOLTAGE)
            if sign == "=" and voltage and np.isin(terms.labels, voltage.labels[voltage.labels >= 0]).any():
                self.block.voltage_equations.append(replace(terms, const=np.nan_to_num(terms.const)) * active)

    def require_total(self, amounts: Terms, name: str, lower: Any, upper: Any) -> None:
        total = amounts.summed(axis=1)
        coords = coordinates(self.block.coords.indexes[UNIT])
        for sign, bound in ((">=", lower), ("<=", upper)):
            if bound is not None:
                limit = self.per_unit(bound)
                self._add_rows(self._register(name), total - limit, sign, coords, np.isfinite(limit))
        self.block.whole_horizon.append(name)

    def _require_raw(self, rule: linopy.Constraint, name: str | None, where: Mask) -> None:
        mask = xr.DataArray(where, coords=self.block.coords, dims=tuple(self.block.coords.sizes))
        mask = mask.any([dim for dim in mask.dims if dim not in rule.rhs.dims])
        mask = mask.sel({dim: rule.rhs.indexes[dim] for dim in mask.dims})
        if (rule.rhs.isnull() & mask).any():
            raise ValueError(f"this rule {_MISSING_STEPS}")
        self.horizon.model.add_constraints(rule, name=self._register(name), mask=mask)

    def _add_variables(self, name: str, lower: Floats, upper: Floats, where: Mask, domain: Domain, once: bool) -> Ints:
        coords, full_name = self.block.coords, f"{self.block.label}.{name}"
        if once:
            coords, lower, upper, where = coordinates(coords.indexes[UNIT]), lower[:, 0], upper[:, 0], where[:, 0]
        kind = {"binary": domain == "binary", "integer": domain == "integer"}
        labels = add_variables(self.horizon.model, full_name, coords, lower, upper, where=where, **kind)
        return np.broadcast_to(labels[:, None], self.axes.shape) if once else labels

    def _add_rows(self, name: str, terms: Terms, sign: str, coords: xr.Coordinates, where: Mask) -> None:
        add_rows(self.horizon.model, name, terms, sign, coords, where)

    def _register(self, name: str | None) -> str:
        site = Site.of_caller()
        shown = name or f"rule at {site}"
        taken = sum(requirement.name == shown for requirement in self.block.requirements)
        constraint = f"{self.block.label}.{shown}" + (f" #{taken + 1}" if taken else "")
        self.block.requirements.append(Requirement(shown, constraint, site))
        return constraint
