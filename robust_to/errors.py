"""The errors that the toolkit raises."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


class RobustToError(Exception):
    """The base of every error that the toolkit raises on purpose."""


class InputError(RobustToError, ValueError):
    """An argument, a file or a setting cannot be used as given."""


class InfeasibleError(RobustToError):
    """The constraints leave no solution, or none near the point that a local solver reached."""


@dataclass(frozen=True)
class Violation:
    """How far a named group of constraints is from holding, and at which nodes (worst first)."""

    group: str
    amount: float
    nodes: tuple[str, ...]

    def __str__(self) -> str:
        more = f" and {len(self.nodes) - 3} more" if len(self.nodes) > 3 else ""
        amount = f"by {self.amount:.3g}" if self.amount < float("inf") else "not a number"
        return f"{self.group}: {amount} at {', '.join(self.nodes[:3])}{more}"


class SolverError(RobustToError):
    """A solver stopped without a solution.

    Attributes:
        status: The solver's own word for why it stopped.
        violations: The violated constraint groups, worst first.
        iterate: The last value of every variable, by name.
    """

    def __init__(
        self,
        message: str,
        status: str = "",
        violations: Sequence[Violation] = (),
        iterate: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.violations = tuple(violations)
        self.iterate = dict(iterate or {})


class LocallyInfeasibleError(SolverError, InfeasibleError):
    """A local solver ended where no small step lessens the violation. Either parent class catches it."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`: it lists them, and suggests the nearest."""
    valid = list(dict.fromkeys(choices))
    near = get_close_matches(str(name), valid, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = f"Valid choices: {', '.join(valid)}." if valid else "There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {listed}")
