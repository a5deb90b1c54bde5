"""What is to be learned, stated once for all learners."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from robust_to import checks
from robust_to.errors import InputError
from robust_to.trajectory import Trajectory

MAX_PARAMETERS = 100
ERROR = "acceleration_error"  # the planner's argument for a measured error


@dataclass(frozen=True)
class Parameter:
    """An argument of the planner whose right value is unknown.

    Args:
        interval: (lower, upper), the values to search.
        cautious: The end at which the motion is slower and safer: "lower" for a friction, "upper" for a margin.
    """

    name: str
    interval: tuple[float, float]
    _: KW_ONLY
    cautious: str

    def __post_init__(self) -> None:
        checks.names([self.name], "A parameter's name")
        if self.name == ERROR:
            raise InputError(f"A parameter cannot be named {ERROR!r}: Ilrobs passes its estimate under that name.")
        lower, upper = checks.interval(self.interval, f"The interval of {self.name}")
        if lower == upper:
            raise InputError(f"The interval of {self.name} holds only {lower:g}. Fix that value in the planner.")
        object.__setattr__(self, "interval", (lower, upper))
        checks.choice(self.cautious, "cautious end", ("lower", "upper"))

    def _at(self, caution: float) -> float:
        """From the bold end at 0 to the cautious end at 1."""
        bold, cautious = self.interval if self.cautious == "upper" else self.interval[::-1]
        return min(max((1 - caution) * bold + caution * cautious, self.interval[0]), self.interval[1])


class Problem:
    """Find the setting of `parameters` with the fastest plan that succeeds.

    The learners assume that a more cautious setting is never faster, and never fails where a bolder one succeeds.

    Args:
        planner: Takes each parameter by name, and returns a `Trajectory` or raises `InfeasibleError`.
        executor: Takes a trajectory. Returns whether it succeeded, or an object with `success` and perhaps the
            measured motion as `trajectory`, on the plan's clock. A `Session` needs none.
    """

    def __init__(
        self,
        planner: Callable[..., Trajectory],
        parameters: Sequence[Parameter],
        executor: Callable[[Trajectory], Any] | None = None,
    ) -> None:
        if not callable(planner):
            raise InputError(f"planner must be a function from the parameters to a trajectory, not {planner!r:.60}.")
        if executor is not None and not callable(executor):
            raise InputError(f"executor must be a function of a trajectory, not {executor!r:.60}.")
        self.planner, self.parameters, self.executor = planner, checked(parameters), executor

    def _plan(self, arguments: dict[str, Any]) -> Trajectory:
        try:
            inspect.signature(self.planner).bind(**arguments)
        except TypeError as error:
            raise InputError(f"The planner must take {', '.join(arguments)} by name: {error}.") from None
        except ValueError:  # Compiled functions have no signature to check.
            pass
        trajectory = self.planner(**arguments)
        checks.instance(trajectory, "What the planner returns", Trajectory)
        return trajectory


def checked(parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    checks.instance(parameters, "parameters", list, tuple)
    checks.integer(len(parameters), "The number of parameters", 1, MAX_PARAMETERS)
    for parameter in parameters:
        checks.instance(parameter, "Each of parameters", Parameter)
    checks.names([parameter.name for parameter in parameters], "The parameters' names")
    return tuple(parameters)


def truth(value: Any, what: str) -> bool:
    """Nothing but a bool passes: the text "failure" or a rate of 0.1 would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {value!r:.60}.")
    return bool(value)
