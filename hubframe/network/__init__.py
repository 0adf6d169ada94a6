"""Networks: the case file's section, the readers, the topology check and the per-unit feeder."""

from hubframe.network.controls import BranchPosition
from hubframe.network.feeder import Feeder, Ratings
from hubframe.network.grid import Grid
from hubframe.network.opendss.grid import UnbalancedGrid
from hubframe.network.powers import FixedPower
from hubframe.network.read import read_grid
from hubframe.network.spec import Network

__all__ = ["BranchPosition", "Feeder", "FixedPower", "Grid", "Network", "Ratings", "UnbalancedGrid", "read_grid"]
