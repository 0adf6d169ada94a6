from hubframe import Block, SwitchedBranch
from hubframe_plugins.operated import Operated


class Switch(Operated):
    """Opens and closes the line, transformer or bus switch between two buses.

    closed is 0 or 1, and 0 while the switch is out of service, which stands for a fault

    An open line is out at both ends. The network stays radial in every step.
    """

    type = "switch"
    role = "network_switch"
    gives_way = True

    between: SwitchedBranch
    """The buses at the two ends."""
    initially_closed: bool | None = None
    """Its state before the first step; by default as the network has it."""

    def build(self, m: Block) -> None:
        closed, in_network = m.switch_branch()
        self._count_operations(m, closed, in_network if self.initially_closed is None else self.initially_closed)
