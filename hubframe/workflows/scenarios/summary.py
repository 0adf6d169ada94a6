"""The summary of a run with scenarios, from those of the scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hubframe.case.resolved import ResolvedCase
from hubframe.errors import quoted
from hubframe.results.wording import Summary, passed

_MOST_OWN_NOTES = 8


def joint_summary(case: ResolvedCase, summaries: Mapping[str, Summary]) -> Summary:
    """Amounts are expected values, and extremes are over all scenarios."""
    probabilities, each = np.array([own.probability for own in case.scenarios]), list(summaries.values())
    costs = np.array([own["cost"] for own in each])

    def expected(values: list[float | None]) -> float | None:
        return None if None in values else float(probabilities @ np.array(values))

    def by_name(key: str) -> dict[str, float | None]:
        names = dict.fromkeys(name for own in each for name in own[key])
        return {name: expected([own[key].get(name, 0.0) for own in each]) for name in names}

    def extreme(key: str, pick: Callable[..., Any]) -> Any:
        return pick((own["ac"][key] for own in each if own["ac"][key] is not None), default=None)

    violations = [found | {"scenario": name} for name, own in summaries.items() for found in own["ac"]["violations"]]
    return each[0] | {
        "cost": case.risk.objective(costs, probabilities),
        "expected_cost": float(probabilities @ costs),
        "cvar": case.risk.cvar(costs, probabilities),
        "risk": asdict(case.risk),
        "scenarios": {
            name: {"probability": share, "cost": own["cost"], "passed": passed(own)}
            for (name, own), share in zip(summaries.items(), probabilities.tolist(), strict=True)
        },
        "cost_by_asset": by_name("cost_by_asset"),
        "cost_by_kind": by_name("cost_by_kind"),
        "ac": {"passed": not violations, "violations": violations, "v_min_pu": extreme("v_min_pu", min)}
        | {key: extreme(key, max) for key in ("v_max_pu", "max_voltage_error_pu", "max_exchange_error_mw")}
        | {key: expected([own["ac"][key] for own in each]) for key in ("losses_mwh", "realised_cost")},
        "deliberate_losses_mwh": expected([own["deliberate_losses_mwh"] for own in each]),
        "grid_forming": [
            entry for entry in each[0]["grid_forming"] if all(entry in own["grid_forming"] for own in each)
        ],
        "notes": _notes(summaries),
    }


def _notes(summaries: Mapping[str, Summary]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, summary in summaries.items():
        for note in summary["notes"]:
            names.setdefault(note, []).append(name)
    common = [note for note, own in names.items() if len(own) == len(summaries)]
    others = [f"In {quoted(own)}: {note}" for note, own in names.items() if len(own) < len(summaries)]
    rest = len(others) - _MOST_OWN_NOTES
    return [*common, *others[:_MOST_OWN_NOTES], *[f"The scenarios' own summaries have {rest} more notes."] * (rest > 0)]
