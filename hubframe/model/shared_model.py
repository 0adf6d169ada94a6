"""The linopy model that users see. It cannot hold cones, so what linopy makes of it alone is checked."""

import warnings
from collections.abc import Callable
from typing import Any

import linopy
import numpy as np

from hubframe.algebra.terms import NO_VARIABLE, Floats
from hubframe.errors import InputError
from hubframe.program.check import faults_of
from hubframe.program.program import Program

_LACKS = "The linopy model lacks the cones that hubframe keeps beside it: ratings in MVA, line losses and square costs."


class SharedModel(linopy.Model):  # type: ignore[misc]
    whole_program: Callable[[], Program] | None = None
    """Set once the model is handed to a user."""

    def solve(self, *args: Any, **kwargs: Any) -> Any:
        """linopy solves a relaxation. Its optimum is the case's if it passes the final check, and is refused if not."""
        whole, self.whole_program = self.whole_program, None
        try:
            outcome = super().solve(*args, **kwargs)
        finally:
            self.whole_program = whole
        if whole is not None and self.status == "ok":
            program = whole()
            x = np.zeros(program.columns)
            for _, variable in self.variables.items():
                present = variable.labels.values != NO_VARIABLE
                x[variable.labels.values[present]] = variable.solution.values[present]
            x[program.integer] = x[program.integer].round()
            if faults_of(program, x, program.cost_of(x)):
                self.show(None, "warning", "unknown")
                raise InputError(f"{_LACKS} Its own solution does not hold. Use hubframe.solve(model).")
        return outcome

    def to_file(self, *args: Any, **kwargs: Any) -> Any:
        if self.whole_program is not None and len(self.whole_program().cones):
            warnings.warn(f"{_LACKS} model.to_file(path) writes the whole problem.", stacklevel=2)
        return super().to_file(*args, **kwargs)

    def show(self, x: Floats | None, status: str, termination: str) -> None:
        """Put a solution, or the lack of one, where linopy's users look for it."""
        for _, variable in self.variables.items():
            labels = variable.labels
            found = np.nan if x is None else x[labels.values]
            variable.solution = labels.copy(data=np.where(labels.values != NO_VARIABLE, found, np.nan))
        self.status, self.termination_condition = status, termination
