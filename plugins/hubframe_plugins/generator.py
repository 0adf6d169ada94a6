from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Block
from hubframe_plugins.committed_unit import CommittedUnit


class Generator(CommittedUnit):
    """A committed unit that makes power alone.

    p_min * on <= p <= p_max * on
    """

    type = "generator"

    p_min_mw: NonNegativeFloat = 0
    """Least output while running."""
    p_max_mw: PositiveFloat
    """Greatest output."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.p_min_mw > self.p_max_mw:
            raise ValueError(f"p_min_mw = {self.p_min_mw:g} is above p_max_mw = {self.p_max_mw:g}; swap them")
        return self

    def build(self, m: Block) -> None:
        on, p = self.commit(m, self.p_min_mw, self.p_max_mw)
        m.require(p >= self.p_min_mw * on, "minimum output")
        m.require(p <= self.p_max_mw * on, "maximum output")
