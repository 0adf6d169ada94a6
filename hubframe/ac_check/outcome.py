"""What the AC check finds."""

from dataclasses import dataclass

import pandas as pd

from hubframe.network.feeder import Complexes, Floats, Ints


@dataclass(frozen=True)
class Violation:
    """A limit broken in one step."""

    time: pd.Timestamp
    element: str
    quantity: str
    """vm_pu, unbalance_percent, loading_percent, s_mva, export_mw, import_mw, imbalance_mva, disconnected_mva,
    dark_mva, convergence or loop."""
    value: float | None
    limit: float | None


@dataclass(frozen=True)
class AcFlow:
    """The power flow of every step. Steps come first in each array, and hold NaN where they did not converge."""

    violations: list[Violation]
    """Worst first, by their excess as a multiple of the limit's tolerance."""
    notes: tuple[str, ...]
    bus_names: tuple[str, ...]
    vm_pu: Floats
    """NaN in a dark island too."""
    power: Complexes
    """As dispatched, but with each slack's AC value, and nothing through an open connection."""
    slack_vm_pu: Floats
    """By unit: its set point where it is the slack of an island, else NaN."""
    exchange_error_mva: Floats
    """The largest |dP + j dQ| at a slack; NaN where unknown."""
    voltage_error_pu: Floats
    """The largest distance from a scheduled voltage; NaN where unknown."""
    losses_mw: Floats
    branch_names: tuple[str, ...]
    branch_from: tuple[str, ...]
    branch_to: tuple[str, ...]
    p_from_mw: Floats
    q_from_mvar: Floats
    loss_mw: Floats
    loading_percent: Floats
    """NaN where a branch has no rating."""
    unbalance_percent: Floats
    """By bus, on an unbalanced feeder. Otherwise it has no columns."""
    links: tuple[tuple[str, str], ...]
    """The pairs of buses that closed switches join."""
    island: Ints
    """By bus, a label that it shares with the buses that it is joined to."""
