from typing import Literal

from hubframe import Block, TappedBranch
from hubframe_plugins.operated import Operated


class TapChanger(Operated):
    """The on-load tap changer of the transformer between two buses.

    tap_min <= position <= tap_max, in whole steps
    rated voltage at tap_side = its value at neutral * (1 + (position - tap_neutral) * tap_step_percent / 100)

    What is left out comes from the network. Out of service, the tap stays where it is.
    """

    type = "tap_changer"
    gives_way = True

    between: TappedBranch
    """The buses at the transformer's two sides."""
    tap_min: int | None = None
    """Lowest position."""
    tap_max: int | None = None
    """Highest position."""
    tap_neutral: int | None = None
    """The position at which the winding has its rated voltage; 0 where the network has none."""
    tap_step_percent: float | None = None
    """Change of the winding's rated voltage for each step up."""
    tap_side: Literal["hv", "lv"] | None = None
    """The tapped winding. On the hv side, a higher position lowers the voltage behind the transformer."""
    initial_position: int | None = None
    """Its position before the first step."""

    def build(self, m: Block) -> None:
        position, start = m.tap_branch(
            lowest=self.tap_min,
            highest=self.tap_max,
            neutral=self.tap_neutral,
            step_percent=self.tap_step_percent,
            side=self.tap_side,
            start=self.initial_position,
        )
        change = self._count_operations(m, position, start)
        m.require(change == 0, "stays while out of service", where=1 - self.in_service)
