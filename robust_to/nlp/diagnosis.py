"""Say why a solve failed, in the names that the program's author chose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robust_to.checks import Array
from robust_to.errors import LocallyInfeasibleError, SolverError, Violation

TOLERANCE = 1e-6

_INFEASIBLE = "Infeasible_Problem_Detected"
_REASONS = {
    _INFEASIBLE: "the constraints conflict, at least near its last iterate",
    "Maximum_Iterations_Exceeded": "it ran out of iterations (option max_iter)",
    "Maximum_WallTime_Exceeded": "it ran out of time (option max_wall_time)",
    "Invalid_Number_Detected": "a function or one of its derivatives is NaN, as a norm's derivative is at zero",
    "Not_Enough_Degrees_Of_Freedom": "there are more equations than variables",
    "Diverging_Iterates": "the variables grow without bound",
    "Restoration_Failed": "it could not lessen the violation",
}


@dataclass(frozen=True)
class Group:
    """Consecutive constraints under one name. The bounds have one row per node."""

    name: str
    nodes: Sequence[str]
    lower: Array
    upper: Array


def violations(groups: Sequence[Group], values: Array) -> list[Violation]:
    """The groups that `values` violate, worst first. Groups of the same name count as one."""
    found: dict[str, list[tuple[float, str]]] = {}
    parts = np.split(values, np.cumsum([group.lower.size for group in groups]))
    for group, part in zip(groups, parts, strict=False):
        value = part.reshape(group.lower.shape)
        with np.errstate(invalid="ignore"):
            excess = np.where(np.isfinite(value), np.maximum(group.lower - value, value - group.upper), np.inf)
        for amount, node in zip(excess.max(axis=1, initial=0.0), group.nodes, strict=True):
            if amount > TOLERANCE:
                found.setdefault(group.name, []).append((float(amount), node))
    result = []
    for name, places in found.items():
        places.sort(key=lambda place: -place[0])
        result.append(Violation(name, places[0][0], tuple(dict.fromkeys(node for _, node in places))))
    return sorted(result, key=lambda violation: -violation.amount)


def failure(status: str, iterations: int, violated: Sequence[Violation], iterate: Mapping[str, Array]) -> SolverError:
    """The error for a solve that ended with IPOPT's `status`."""
    reason = _REASONS.get(status, status.replace("_", " ").lower())
    lines = [f"IPOPT stopped after {iterations} iterations: {reason}."]
    if violated:
        lines += ["Most violated constraints:", *(f"  {violation}" for violation in violated[:5])]
    else:
        lines.append("The last iterate meets the constraints, but is not optimal.")
    kind = LocallyInfeasibleError if status == _INFEASIBLE else SolverError
    return kind("\n".join(lines), status, violated, iterate)
