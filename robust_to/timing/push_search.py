"""Where no timing rejects a push, find the largest one that some timing does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from robust_to.errors import InfeasibleError
from robust_to.timing.refusals import describe

if TYPE_CHECKING:
    from robust_to.timing.dynamic_limit import DynamicLimit
    from robust_to.timing.problem import TimingProblem
    from robust_to.timing.timed import TimedPath

_LEAST = 1e-3  # N
_PRECISION = 0.01


def solve_or_explain(
    problem: TimingProblem,
    limits: Sequence[DynamicLimit],
    solve: Callable[[], TimedPath],
    rough: Callable[[], object],
    plain: Callable[[], object],
) -> TimedPath:
    """`solve` and the cheaper `rough` raise `InfeasibleError`. Both use `limits`, which keep what they have learnt.

    `plain` is without them.
    """
    dynamics, pushes = problem._dynamics, [limit.push for limit in limits if limit.push]
    assert dynamics is not None
    ends, greatest = [end for end in (0, -1) if problem._speeds[end] == 0], max(push.force for push in pushes)

    def at_rest() -> None:
        for limit in limits if ends else ():
            spare = limit._spare(dynamics.resting(ends))
            for index in np.flatnonzero(spare.shares < -1e-4):
                where = problem.path._place(problem.path.knots[ends[index]])
                raise InfeasibleError(f"At rest {where}, {describe(spare.names[spare.causes[index]])} is exceeded.")

    def fault(attempt: Callable[[], object], force: float) -> str:
        """With the greatest push at `force`, and the others in proportion."""
        for limit, push in zip(limits, pushes, strict=True):
            limit.push = replace(push, force=push.force * force / greatest)
        try:
            attempt()
        except InfeasibleError as error:
            return str(error)
        return ""

    try:
        at_rest()
        return solve()
    except InfeasibleError as error:
        reason = str(error)
    largest = greatest
    for attempt, precision in ((at_rest, 0.1 * _PRECISION), (rough, _PRECISION), (solve, _PRECISION)):
        largest, reason = _largest(partial(fault, attempt), largest, precision, reason)
    if not largest:
        plain()  # If the path has no timing at all, that is the error.
    wanted = " and ".join(f"{push.force:g} N at {push.frame}" for push in dynamics.pushes)
    found = " and ".join(f"{_floored(push.force * largest / greatest):g} N" for push in dynamics.pushes)
    largest_is = "The largest push that can be rejected is" if len(pushes) == 1 else "Lowered together, they fit at"
    raise InfeasibleError(f"No timing rejects {wanted}. {largest_is} {found}. {reason}")


def _largest(fault: Callable[[float], str], most: float, precision: float, reason: str) -> tuple[float, str]:
    """The largest force up to `most` that has no fault, and the fault just above it."""
    low, high, drop = 0.0, most, 2 * precision
    force = most
    while high > _LEAST and high - low > precision * high:
        if found := fault(force):
            high, reason = force, found
        else:
            low = force
        force, drop = (low + high) / 2 if low else high * (1 - drop), min(4 * drop, 0.6)
    return low, reason


def _floored(value: float) -> float:
    """To three digits."""
    unit = 10 ** (np.floor(np.log10(value)) - 2) if value else 1.0
    return float(np.floor(value / unit) * unit)
