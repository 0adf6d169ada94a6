"""The limits on a case's size, which is its steps times its buses and assets, times its scenarios."""

from hubframe.case.places import Origin

MOST_IN_A_MODEL = 10_000_000
"""A model takes some kB for each, so this is past the memory of a large workstation."""
MOST_IN_A_CASE = 200_000_000
"""Its profiles and results take some 100 bytes for each, even in windows."""
MOST_SCENARIOS = 1000


def check_size(origin: Origin, steps: int, buses: int, assets: int, most: int, remedy: str, scenarios: int = 1) -> None:
    if (size := steps * (buses + assets) * scenarios) > most:
        what = "one model" if most == MOST_IN_A_MODEL else "a case"
        several = f" × {scenarios:,} scenarios" * (scenarios > 1)
        sizes = f"{steps:,} steps × ({buses:,} buses + {assets:,} assets){several} = {size:,}"
        raise origin.error(["time"], f"the case is too large: {sizes}, and the limit for {what} is {most:,}. {remedy}")
