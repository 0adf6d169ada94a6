"""`solve(program, settings) -> Solution`. It works on arrays, and knows no asset, bus or time stamp."""

from hubframe.solver.search import solve
from hubframe.solver.settings import Settings
from hubframe.solver.starts import Relax

__all__ = ["Relax", "Settings", "solve"]
