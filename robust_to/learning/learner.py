"""What all learners share, and the baseline that learns nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from robust_to import checks
from robust_to.errors import InfeasibleError, InputError
from robust_to.learning import tracking
from robust_to.learning.problem import Problem, truth
from robust_to.learning.result import Result, summarize
from robust_to.learning.search import Attempt, Record, Request, Run, Search, Step
from robust_to.trajectory import Trajectory

MAX_REPEATS = 10_000


class Learner:
    """A way to choose the next trial. It is a formulation for `compare`."""

    _kind: ClassVar[str]  # its name in a state file
    _measures: ClassVar[bool] = False

    def solve(self, problem: Problem) -> Result:
        """Plan and execute until done.

        Raises:
            InfeasibleError: No setting succeeded, not even the most cautious one.
        """
        checks.instance(problem, "problem", Problem)
        if problem.executor is None:
            raise InputError("The problem has no executor. Give one, or run the trials yourself through a Session.")
        executor = problem.executor

        def execute(attempt: Attempt, trajectory: Trajectory) -> Run:
            outcome = executor(trajectory)
            success = truth(getattr(outcome, "success", outcome), "What the executor returns, or its `success`,")
            measured = getattr(outcome, "trajectory", None)
            if measured is None or not self._measures:
                return Run(attempt, success)
            checks.instance(measured, "The executor's measured `trajectory`", Trajectory)
            return Run(attempt, success, tracking.acceleration_errors(trajectory, measured, success))

        search = Search(Record(problem.parameters), problem, execute)
        return summarize(search, self._search(search), finished=True)

    def _search(self, search: Search) -> str:
        """Leave the findings in `search`, and say why it ended."""
        raise NotImplementedError

    def _check_number(self, option: str, most: float = math.inf) -> None:
        object.__setattr__(self, option, checks.number(getattr(self, option), option, least=0, most=most))


@dataclass(frozen=True, kw_only=True)
class Conservative(Learner):
    """A baseline: the most cautious setting, executed `repeats` times."""

    repeats: int = 1
    name: str = "conservative"

    _kind = "conservative"

    def __post_init__(self) -> None:
        checks.integer(self.repeats, "repeats", 1, MAX_REPEATS)

    def _search(self, search: Search) -> str:
        try_most_cautious(search, self.repeats)
        return "The most cautious setting succeeded."


def try_most_cautious(search: Search, repeats: int) -> None:
    """Make it the best so far, or raise `InfeasibleError`."""
    request = Request((1.0,) * len(search.record.parameters))
    setting = search.record.describe(request.point)
    if search.duration(request) == math.inf:
        raise InfeasibleError(
            f"The most cautious setting, {setting}, has no plan. Narrow the intervals until it has one. "
            f"The planner says: {search.record.refusals[request]}"
        )
    search.steps.append(Step(request, search.run(request, repeats)))
    if not search.steps[-1].success:
        raise InfeasibleError(
            f"Even the most cautious setting failed: {setting}. Widen the intervals, or look for another cause."
        )
    search.best = request
