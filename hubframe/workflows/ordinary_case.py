"""What works on a given schedule needs an ordinary case: one scenario, and sizes that are known."""

from dataclasses import replace

from hubframe.case.case import Case, resolved, sizing_with
from hubframe.case.resolved import ResolvedCase
from hubframe.results import Result
from hubframe.results.scenarios import refuse_scenarios


def ordinary_case(case: Case, result: Result | None, job: str) -> ResolvedCase:
    """With the sizes that the result chose."""
    own = resolved(case)
    own.refuse_scenarios(job)
    if result is not None:
        refuse_scenarios(result.dataset, job)
        open_sizes = {name for name, sizing in own.sizing.items() if sizing.copies is None}
        if chosen := {name: copies for name, copies in result.sizes.items() if name in open_sizes}:
            own = replace(own, sizing=sizing_with(own, chosen))
    own.refuse_open_sizes(job)
    return own
