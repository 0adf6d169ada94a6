from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Block, Carrier, NonNegativeProfile, PositiveProfile
from hubframe_plugins.own_fields import without_own_fields
from hubframe_plugins.switched import Switched

_LATER = ("input_min_mw", "output_min_mw", "reverse_efficiency")


class Converter(Switched):
    """Turns any carrier into another, with or without a by-product.

    output = efficiency * input,  by-product = byproduct_efficiency * input
    input <= input_max,  output <= output_max,  cost = cost_output * output
    in reverse, input given = reverse_efficiency * output drawn

    The limits hold at the same two sides in both directions. In reverse there is no by-product and no cost.
    """

    type = "converter"

    input: Carrier
    """What it draws, such as power, gas or a carrier of your own."""
    output: Carrier
    """What it makes."""
    efficiency: PositiveProfile
    """Output per unit of input."""
    input_max_mw: NonNegativeProfile | None = None
    """Greatest input."""
    output_max_mw: NonNegativeProfile | None = None
    """Greatest output."""
    byproduct: Carrier | None = None
    """A second output, which must then be used or dumped."""
    byproduct_efficiency: NonNegativeProfile | None = None
    """By-product per unit of input."""
    cost_output: NonNegativeFloat = 0
    """Cost per MWh of output."""
    input_min_mw: PositiveFloat | None = None
    """Least input while it runs. Needs a greatest input or output, as do the next two."""
    output_min_mw: PositiveFloat | None = None
    """Least output while it runs."""
    reverse_efficiency: PositiveProfile | None = None
    """Input given per unit of output drawn, if it works both ways, one at a time."""

    @model_validator(mode="after")
    def _check_carriers(self) -> Self:
        if len({self.input, self.output, self.byproduct}) < 3:
            raise ValueError("input, output and byproduct must be different carriers")
        if (self.byproduct is None) != (self.byproduct_efficiency is None):
            raise ValueError("needs both byproduct and byproduct_efficiency, or neither")
        own = without_own_fields(self, *_LATER)
        has_least = bool(own.input_min_mw or own.output_min_mw)
        is_rated = self.input_max_mw is not None or self.output_max_mw is not None
        if (has_least or own.reverse_efficiency is not None) and not is_rated:
            raise ValueError("needs input_max_mw or output_max_mw to have a least load or to run in reverse")
        self._check_switching("input_min_mw or output_min_mw", has_least)
        return self

    def build(self, m: Block) -> None:
        drawn = m.var("drawn_mw", upper=self.input_max_mw, hidden=True)
        made = self.efficiency * drawn
        if self.output_max_mw is not None:
            m.require(made <= self.output_max_mw, "greatest output")
        m.inject(self.input, -drawn)
        m.inject(self.output, made)
        if self.byproduct is not None:
            m.inject(self.byproduct, self.byproduct_efficiency * drawn)
        m.cost(self.cost_output * made)

        own, reverse = without_own_fields(self, *_LATER), None
        if own.reverse_efficiency is not None:
            least, most = own._range_of_input(1 / own.reverse_efficiency)
            returned = m.var("returned_mw", upper=most, hidden=True)
            m.inject(self.input, returned)
            m.inject(self.output, -returned / own.reverse_efficiency)
            reverse = returned, least, most
        self._switch(m, drawn, *own._range_of_input(self.efficiency), reverse)

    def _range_of_input(self, output_per_input: Any) -> tuple[Any, Any]:
        """The least and the most that the limits on both sides allow; None where there is none."""

        def tighter(pick: Any, at_input: Any, at_output: Any) -> Any:
            if at_output is None:
                return at_input
            return at_output / output_per_input if at_input is None else pick(at_input, at_output / output_per_input)

        least = tighter(np.maximum, self.input_min_mw, self.output_min_mw)
        return least, tighter(np.minimum, self.input_max_mw, self.output_max_mw)
