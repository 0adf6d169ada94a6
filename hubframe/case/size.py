"""The limits on a case's size, which is its steps times its buses and assets."""

from hubframe.case.places import Origin

MOST_IN_A_MODEL = 10_000_000
"""A model takes some kB for each, so this is past the memory of a large workstation."""
MOST_IN_A_CASE = 200_000_000
"""Its profiles and results take some 100 bytes for each, even in windows."""


def check_size(origin: Origin, steps: int, buses: int, assets: int, most: int, remedy: str) -> None:
    if (size := steps * (buses + assets)) > most:
        what = "one model" if most == MOST_IN_A_MODEL else "a case"
        sizes = f"{steps:,} steps × ({buses:,} buses + {assets:,} assets) = {size:,}"
        raise origin.error(["time"], f"the case is too large: {sizes}, and the limit for {what} is {most:,}. {remedy}")
