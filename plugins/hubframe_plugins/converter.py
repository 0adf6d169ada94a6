from typing import Self

from pydantic import NonNegativeFloat, model_validator

from hubframe import Asset, Block, Carrier, NonNegativeProfile, PositiveProfile


class Converter(Asset):
    """Turns any carrier into another, with or without a by-product.

    output = efficiency * input,  by-product = byproduct_efficiency * input
    input <= input_max,  output <= output_max,  cost = cost_output * output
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

    @model_validator(mode="after")
    def _check_carriers(self) -> Self:
        if len({self.input, self.output, self.byproduct}) < 3:
            raise ValueError("input, output and byproduct must be different carriers")
        if (self.byproduct is None) != (self.byproduct_efficiency is None):
            raise ValueError("needs both byproduct and byproduct_efficiency, or neither")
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
