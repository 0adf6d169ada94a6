from typing import Self

from pydantic import NonNegativeFloat, model_validator

from hubframe import Asset, Block, Carrier, Efficiency, NonNegativeProfile


class Pipe(Asset):
    """Carries heat, gas or another carrier from one pool to another, in one direction.

    0 <= sent <= input_max
    received = efficiency * sent, delay_h later

    A delay that is no whole number of steps shares what is sent between two of them. What would arrive during
    an outage is lost.
    """

    type = "pipe"
    gives_way = True
    step_dependent = "a delay that is no whole number of steps spreads what is sent"

    input: Carrier
    """The pool that it draws from: a carrier, or a name given in `connect`."""
    output: Carrier
    """The pool that it supplies."""
    input_max_mw: NonNegativeProfile | None = None
    """Greatest flow into it."""
    efficiency: Efficiency = 1
    """The share that arrives."""
    delay_h: NonNegativeFloat = 0
    """The time on the way."""
    initial_input_mw: NonNegativeFloat = 0
    """What went into it before the first step, and is still on the way."""

    @model_validator(mode="after")
    def _check_pools(self) -> Self:
        if self.input == self.output:
            raise ValueError("input and output must be different pools")
        if {self.input, self.output} & {"power", "reactive"}:
            raise ValueError("power goes by the network's lines. Between it and a pool, use a converter")
        return self

    def build(self, m: Block) -> None:
        sent = m.var("sent_mw", upper=self.input_max_mw)
        arriving = m.previous(sent, self.initial_input_mw, hours=self.delay_h)
        m.transport(self.input, self.output, sent, self.efficiency * self.in_service * arriving)
