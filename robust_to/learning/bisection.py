"""Learn one parameter: Luo and Hauser's Algorithms 1 and 2."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

from robust_to import checks
from robust_to.errors import InfeasibleError, InputError
from robust_to.learning import tracking
from robust_to.learning.learner import MAX_REPEATS, Learner
from robust_to.learning.search import NO_ERROR, Request, Search, Step

_FINEST = 2.0**-20  # of the interval


@dataclass(frozen=True, kw_only=True)
class Bisection(Learner):
    """Halve the interval until a plan succeeds while the same plan, played faster, fails.

    Args:
        speedup: The paper's ε: the test plays the plan `1 + speedup` times as fast, which can pass the planner's
            limits. 0 leaves the test out.
        tolerance: The paper's δ: also stop at an interval this narrow. By default it is 1 % of the first.
        repeats: The successes in a row that a setting needs.
        name: The row's name in a comparison.
    """

    speedup: float = 0.05
    tolerance: float | None = None
    repeats: int = 1
    name: str = "bisection"

    _kind = "bisection"

    def __post_init__(self) -> None:
        self._check_number("speedup", most=1)
        if self.tolerance is not None:
            self._check_number("tolerance")
        checks.integer(self.repeats, "repeats", 1, MAX_REPEATS)

    def _search(self, search: Search) -> str:
        bracket = _Bracket(search, self.tolerance, 0.01)
        while (point := bracket.next()) is not None:
            step = bracket.test(Request((point,)), self.repeats)
            if step.success and self.speedup:
                survived = search.run(step.request, 1, 1 + self.speedup)[0].success
                search.steps[-1] = step._replace(sped_up=survived)
                if not survived:
                    return f"The plan succeeds, and fails when it is {100 * self.speedup:g} % faster."
        return bracket.conclusion() + (" The plan also succeeds when sped up." if self.speedup else "")


@dataclass(frozen=True, kw_only=True)
class Ilrobs(Learner):
    """Iterative learning with robust optimization and binary search: a bisection that also measures the tracking.

    The planner also takes `acceleration_error=(lower, upper)`, as measured in the previous iteration's executions:
    two arrays with one entry per column of the trajectory. Before any measurement it is `(0.0, 0.0)`.

    Args:
        deviations: The paper's K: the error's interval is its mean ± K standard deviations.
        tolerance: The paper's δ: stop at an interval this narrow. By default it is 5 % of the first.
        repeats: The successes in a row that a setting needs. By default `⌈1 / (1 − Φ(K))⌉`: 7 for K = 1, 44 for 2.
        name: The row's name in a comparison.
    """

    deviations: float = 1.0
    tolerance: float | None = None
    repeats: int | None = None
    name: str = "ilrobs"

    _kind = "ilrobs"
    _measures = True

    def __post_init__(self) -> None:
        self._check_number("deviations", most=100)
        if self.tolerance is not None:
            self._check_number("tolerance")
        if self.repeats is not None:
            checks.integer(self.repeats, "repeats", 1, MAX_REPEATS)
        elif NormalDist().cdf(-self.deviations) * MAX_REPEATS < 1:
            raise InputError(
                f"With {self.deviations:g} deviations a setting needs over {MAX_REPEATS:,} executions. Give repeats."
            )

    def _search(self, search: Search) -> str:
        repeats = self.repeats or math.ceil(1 / NormalDist().cdf(-self.deviations))
        bracket, error = _Bracket(search, self.tolerance, 0.05), NO_ERROR
        whole: list[tracking.Errors] = []
        while (point := bracket.next()) is not None:
            if search.duration(Request((point,), error)) == math.inf:
                # A failure's errors can be so wild that no plan is left. They must not drive the search to be bolder.
                error = tracking.confidence_interval(whole, self.deviations) if whole else NO_ERROR
            step = bracket.test(Request((point,), error), repeats)
            measured = [run.errors for run in step.runs if run.errors]
            if any(run.errors and run.success for run in step.runs):
                whole = measured
            elif measured:  # A failure may have lasted a moment, and must not displace whole runs.
                measured = whole + measured
            if measured:
                error = tracking.confidence_interval(measured, self.deviations)
        blind = not any(run.errors for run in search.record.runs)
        unmeasured = " No motion was measured, so no plan allows for tracking errors." if blind else ""
        return bracket.conclusion() + unmeasured


class _Bracket:
    """The boldest setting that succeeds lies between `bold` and `cautious`. The first trial is at the bold end."""

    def __init__(self, search: Search, tolerance: float | None, default_share: float) -> None:
        if len(search.record.parameters) != 1:
            raise InputError(
                f"A bisection learns one parameter, not {len(search.record.parameters)}. Use BranchAndBound."
            )
        self.search, self.parameter = search, search.record.parameters[0]
        lower, upper = self.parameter.interval
        self.width = max(default_share if tolerance is None else tolerance / (upper - lower), _FINEST)
        self.bold, self.cautious = 0.0, 1.0

    def next(self) -> float | None:
        if not self.search.steps:
            return self.bold
        if self.cautious - self.bold > self.width:
            return (self.bold + self.cautious) / 2
        untried = self.cautious == 1 and self.search.steps[-1].request.point != (1.0,)
        return self.cautious if untried else None

    def test(self, request: Request, repeats: int) -> Step:
        """A setting without a plan is too cautious."""
        search = self.search
        step = Step(request, search.run(request, repeats) if search.duration(request) < math.inf else [])
        if step.runs and not step.success:
            self.bold = request.point[0]
        else:
            self.cautious = request.point[0]
        if step.success:
            search.best = request
        lower, upper = sorted(map(self.parameter._at, (self.bold, self.cautious)))
        search.steps.append(step._replace(bracket=(lower, upper)))
        return search.steps[-1]

    def conclusion(self) -> str:
        record, best = self.search.record, self.search.best
        if best is None:
            raise self._no_success()
        if best.point == (0.0,):
            return "The boldest setting succeeded; a wider interval may hold a faster one."
        return f"The nearest failure is at {record.describe((self.bold,))}."

    def _no_success(self) -> InfeasibleError:
        record = self.search.record
        failed = f"Even the most cautious setting failed: {record.describe((self.bold,))}."
        refused = [step.request for step in self.search.steps if not step.runs]
        if not refused:
            return InfeasibleError(f"{failed} Widen the interval, or look for another cause.")
        why = f"{record.describe(refused[-1].point)} has no plan. The planner says: {record.refusals[refused[-1]]}"
        if len(refused) == len(self.search.steps):
            return InfeasibleError(f"Even the boldest setting is too cautious: {why}")
        return InfeasibleError(f"{failed} Beyond it, {why}")
