"""How many copies of an asset a case may build, or has."""

from typing import Self

from pydantic import ConfigDict, Field, StrictBool, field_validator, model_validator

from hubframe.assets.checked import Checked

HOURS_A_YEAR = 8760
MOST_COPIES = 1e6


class Sizing(Checked):
    """An entry of the section `sizing`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    max: float | None = Field(None, ge=0, le=MOST_COPIES)
    """The most copies to build."""
    cost_per_year: float | None = Field(None, ge=0)
    """Of one copy. The horizon pays its share, at 8,760 hours a year."""
    whole: StrictBool = False
    """Build whole copies only."""
    copies: float | None = Field(None, ge=0, le=MOST_COPIES)
    """Have this many, in place of choosing."""

    @field_validator("max", "cost_per_year", "copies", mode="before")
    @classmethod
    def _no_truth_value(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("needs a number")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.copies is None and None in (self.max, self.cost_per_year):
            raise ValueError("needs max and cost_per_year to choose a size, or copies to give one")
        if self.whole and self.copies is not None and self.copies % 1:
            raise ValueError(f"copies = {self.copies:g} is not a whole number; round it, or leave out whole")
        return self

    @property
    def range(self) -> tuple[float, float]:
        if self.copies is not None:
            return self.copies, self.copies
        assert self.max is not None
        return 0.0, self.max // 1 if self.whole else self.max

    @property
    def is_whole(self) -> bool:
        return self.whole or (self.copies is not None and not self.copies % 1)
