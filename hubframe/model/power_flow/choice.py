"""The network models by name. Each adds the power balances, and returns how to read its voltages and losses."""

from collections.abc import Callable
from dataclasses import dataclass

from hubframe.errors import InputError, suggest
from hubframe.model.builder import Builder
from hubframe.model.power_flow.branch_flow import exact, lindistflow
from hubframe.model.power_flow.circuit import Circuit, PowerFlow
from hubframe.model.power_flow.copperplate import copperplate
from hubframe.model.power_flow.paper import paper


@dataclass(frozen=True)
class NetworkModel:
    add: Callable[[Builder, Circuit], PowerFlow]
    hexagons: bool = False
    """Holds apparent power by the paper's hexagon, not by the circle."""


MODELS = {
    "exact": NetworkModel(exact),
    "paper": NetworkModel(paper, hexagons=True),
    "lindistflow": NetworkModel(lindistflow),
    "copperplate": NetworkModel(copperplate),
}
DEFAULT_MODEL = "exact"


def model_name(model: str | None) -> str:
    if model is not None and model not in MODELS:
        raise InputError(f'There is no network model "{model}". {suggest(model, MODELS)}')
    return model or DEFAULT_MODEL
