"""What a caller may ask of the solver."""

import math
from dataclasses import dataclass
from importlib.util import find_spec

from hubframe.errors import InputError, suggest

SOLVERS = ("auto", "scip")


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-3
    time_limit: float = 120.0
    threads: int = 1
    progress: bool = False
    """Show a status line on a terminal."""
    verbose: bool = False
    """Print a line for each new schedule and bound."""
    solver: str = "auto"
    needs_bound: bool = True
    """False where only the schedule will be used. The search then ends once the cost stops falling."""

    def __post_init__(self) -> None:
        if not 0 <= self.gap < math.inf:
            raise InputError(f"The gap is {self.gap}. Give a share of 0 or more, such as 0.001 for 0.1 %.")
        if not self.time_limit > 0:
            raise InputError(f"The time limit is {self.time_limit}. Give a number of seconds above 0.")
        if not isinstance(self.threads, int) or self.threads < 1:
            raise InputError(f"The number of threads is {self.threads}. Give a whole number, 1 or more.")
        if self.solver not in SOLVERS:
            raise InputError(f'There is no solver "{self.solver}". {suggest(self.solver, SOLVERS)}')
        if self.solver == "scip" and find_spec("pyscipopt") is None:
            raise InputError(
                'The solver "scip" needs the extra hubframe[scip]. '
                'In hubframe\'s folder, run: pip install ".[scip]". Anywhere else: pip install pyscipopt'
            )
