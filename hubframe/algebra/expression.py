"""linopy expressions whose everyday arithmetic runs in numpy.

linopy spends 5 to 25 ms on each operator, which was most of the time of a day's schedule. These subclasses
keep plain arrays while operands share one block's units and steps, and turn into ordinary linopy objects
when anything else is asked of them.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.linopy_io import TIME, UNIT, constraint_data, expression_data, read_terms
from hubframe.algebra.terms import Floats, Terms


@dataclass(frozen=True)
class Axes:
    """The units and steps that a block's arrays run over."""

    model: linopy.Model
    coords: xr.Coordinates

    @property
    def shape(self) -> tuple[int, int]:
        return self.coords.sizes[UNIT], self.coords.sizes[TIME]

    def _covers(self, indexes: Any, dims: tuple[Any, ...]) -> bool:
        own = self.coords.xindexes
        return all(dim in own and dim in indexes and indexes[dim].equals(own[dim]) for dim in dims)

    def numbers(self, value: Any) -> Floats | None:
        """A number or DataArray as an array that broadcasts to (units, steps); None for anything else."""
        if isinstance(value, Real | np.bool_):
            array = np.asarray(value, dtype=float)
        elif isinstance(value, xr.DataArray) and self._covers(value.xindexes, value.dims):
            array = np.asarray(value.values, dtype=float)
            array = array.T if value.dims == (TIME, UNIT) else array[:, None] if value.dims == (UNIT,) else array
        else:
            return None
        if np.isnan(array).any():
            raise ValueError("a value in this expression is NaN; look for 0 / 0 or 0 * inf")
        return array

    def terms(self, value: Any) -> Terms | None:
        """Any number, DataArray or linear expression over these axes; None for anything else."""
        if isinstance(value, Expression) and value._axes is self:
            return value._terms
        if isinstance(value, linopy.Variable):
            value = value.to_linexpr()
        if isinstance(value, linopy.LinearExpression):
            if not self._covers(value.data.xindexes, value.const.dims) or value.const.isnull().any():
                return None
            data = value.data[["coeffs", "vars", "const"]]
            data = data.expand_dims([dim for dim in (UNIT, TIME) if dim not in data.dims])
            return read_terms(data, data["const"], (UNIT, TIME)).broadcast(self.shape)
        array = self.numbers(value)
        return None if array is None else Terms.of_constant(np.broadcast_to(array, self.shape))


class Expression(linopy.LinearExpression):  # type: ignore[misc]
    """A linear expression for each unit and step."""

    _axes: Axes
    _terms: Terms
    _variable: str | None

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        # linopy builds the results of its methods by calling the operand's class.
        return linopy.LinearExpression(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # Only reached for what is not set: linopy's own state, which is built on first use.
        if name.startswith("__") or "_terms" not in self.__dict__ or self.__dict__.get("_built"):
            raise AttributeError(f"a linear expression has no attribute {name!r}")
        self.__dict__["_built"] = True
        linopy.LinearExpression.__init__(self, expression_data(self._terms, self._axes.coords), self._axes.model)
        return getattr(self, name)

    def _plain(self) -> linopy.LinearExpression:
        return linopy.LinearExpression(self.data, self._axes.model)

    def __add__(self, other: Any) -> Any:
        terms = self._axes.terms(other)
        return self._plain() + _plain(other) if terms is None else expression(self._axes, self._terms + terms)

    def __mul__(self, other: Any) -> Any:
        factor = self._axes.numbers(other)
        if factor is None:
            return self._plain() * _plain(other)
        if np.isinf(factor).any():
            raise ValueError("a variable is multiplied by infinity or divided by zero")
        return expression(self._axes, self._terms * factor)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, linopy.Variable | linopy.LinearExpression):
            raise TypeError("dividing by a variable is not linear")
        with np.errstate(divide="ignore"):
            return self * np.divide(1.0, other)

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        terms = self._axes.terms(other)
        return self._plain() - _plain(other) if terms is None else expression(self._axes, self._terms - terms)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def _compare(self, sign: str, other: Any) -> Any:
        terms = self._axes.terms(other)
        if terms is None:
            return self._plain().to_constraint(sign, _plain(other))
        rule = object.__new__(Rule)
        rule.__dict__.update(_axes=self._axes, _terms=self._terms - terms, _relation=sign)
        return rule

    def __le__(self, other: Any) -> Any:
        return self._compare("<=", other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(">=", other)

    def __eq__(self, other: object) -> Any:
        return self._compare("=", other)

    def __lt__(self, other: Any) -> Any:
        raise TypeError(
            "a rule cannot be strict; write <= or >=, with a margin if you need one. "
            "To switch on a variable's value, use a binary, as in p <= self.p_max_mw * on"
        )

    __gt__ = __lt__

    def __abs__(self) -> Any:
        raise TypeError(
            'abs(x) is not linear. For a cost or an upper limit on it, make size = m.var("size"), '
            "require size >= x and size >= -x, and use size"
        )

    def __bool__(self) -> bool:
        raise TypeError("a variable has no value while the model is built; use a binary and m.require, not `if`")


class Rule(linopy.Constraint):  # type: ignore[misc]
    """`terms relation 0` for each unit and step."""

    _axes: Axes
    _terms: Terms
    _relation: str

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        return linopy.Constraint(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_terms" not in self.__dict__ or self.__dict__.get("_built"):
            raise AttributeError(f"a constraint has no attribute {name!r}")
        self.__dict__["_built"] = True
        data = constraint_data(self._terms, self._relation, self._axes.coords)
        linopy.Constraint.__init__(self, data, self._axes.model)
        return getattr(self, name)

    def __bool__(self) -> bool:
        # Python would otherwise keep only the second half of `0 <= x <= 1`.
        raise TypeError(
            "a constraint is neither true nor false; pass it to m.require, and write `a <= x <= b` as two of them"
        )


def expression(axes: Axes, terms: Terms, variable: str | None = None) -> Expression:
    made = object.__new__(Expression)
    made.__dict__.update(_axes=axes, _terms=terms.broadcast(axes.shape), _variable=variable)
    return made


def _plain(value: Any) -> Any:
    return value._plain() if isinstance(value, Expression) else value
