"""What a learner can ask for, and the record of the answers.

A learner is a deterministic function of the answers. So it resumes by starting over: the record answers all that has
been done, and the first question that it cannot answer is the next trial.
"""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from robust_to.errors import InfeasibleError
from robust_to.learning.problem import ERROR, Parameter, Problem
from robust_to.learning.speedup import SpedUp
from robust_to.learning.tracking import Errors, Interval
from robust_to.trajectory import Trajectory

Point = tuple[float, ...]  # per parameter, from 0 at the bold end to 1 at the cautious end

NO_ERROR: Interval = ((), ())  # zero, for a trajectory whose columns are not known yet


class Request(NamedTuple):
    """What the planner is given. Without `error`, it is given no such argument."""

    point: Point
    error: Interval | None = None


class Attempt(NamedTuple):
    """A plan, played at a multiple of its speed."""

    request: Request
    speed: float = 1.0


class Run(NamedTuple):
    attempt: Attempt
    success: bool
    errors: Errors | None = None


@dataclass
class Record:
    """All that was planned and executed.

    A request without a plan has an infinite duration, and a refusal. Plans with one digest are one motion.
    """

    parameters: tuple[Parameter, ...]
    durations: dict[Request, float] = field(default_factory=dict)
    refusals: dict[Request, str] = field(default_factory=dict)
    digests: dict[Request, str] = field(default_factory=dict)
    trajectories: dict[Request, Trajectory] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)

    def setting(self, point: Point) -> dict[str, float]:
        return {each.name: each._at(caution) for each, caution in zip(self.parameters, point, strict=True)}

    def describe(self, point: Point) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.setting(point).items())

    def arguments(self, request: Request) -> dict[str, Any]:
        if request.error is None:
            return self.setting(request.point)
        error = (0.0, 0.0) if request.error == NO_ERROR else tuple(map(np.array, request.error))
        return {**self.setting(request.point), ERROR: error}

    def motion(self, attempt: Attempt) -> Trajectory:
        planned = self.trajectories[attempt.request]
        return planned if attempt.speed == 1 else SpedUp(planned, attempt.speed)


class Step(NamedTuple):
    """A setting that a learner tried. `bracket` is what a bisection had left afterward."""

    request: Request
    runs: Sequence[Run]
    sped_up: bool | None = None
    bracket: tuple[float, float] | None = None

    @property
    def success(self) -> bool:
        return bool(self.runs) and all(run.success for run in self.runs)


class Suspended(Exception):
    """The search needs `attempt` executed. Where that is None, it needs the planner."""

    def __init__(self, attempt: Attempt | None) -> None:
        self.attempt = attempt


class Search:
    """One pass of a learner over a record, which it extends as far as `problem` and `execute` allow.

    Attributes:
        steps, best, bound: The learner's findings so far. No successful plan is faster than `bound`.
        planned, executed: What this pass has used, whether from the record or anew.
    """

    def __init__(
        self, record: Record, problem: Problem | None, execute: Callable[[Attempt, Trajectory], Run] | None = None
    ) -> None:
        self.record = record
        self.steps: list[Step] = []
        self.best: Request | None = None
        self.bound: float | None = None
        self.planned: set[Request] = set()
        self.executed: Counter[Attempt] = Counter()
        self._problem, self._execute = problem, execute
        self._fresh: dict[Request, Trajectory] = {}

    def duration(self, request: Request) -> float:
        """Of the plan; infinite if there is none."""
        if request not in self.record.durations:
            try:
                self._plan(request)
            except InfeasibleError as error:
                self.record.durations[request], self.record.refusals[request] = math.inf, str(error)
        self.planned.add(request)
        return self.record.durations[request]

    def run(self, request: Request, repeats: int, speed: float = 1.0) -> list[Run]:
        """Execute a plan until it fails, or has succeeded `repeats` times."""
        attempt = Attempt(request, speed)
        earlier = [run for run in self.record.runs if run.attempt == attempt][self.executed[attempt] :]
        runs: list[Run] = []
        while len(runs) < repeats and (not runs or runs[-1].success):
            runs.append(earlier[len(runs)] if len(runs) < len(earlier) else self._run(attempt))
            self.executed[attempt] += 1
        return runs

    def _plan(self, request: Request) -> Trajectory:
        if self._problem is None:
            raise Suspended(None)
        trajectory = self._fresh[request] = self._problem._plan(self.record.arguments(request))
        knots = np.column_stack([trajectory.times, trajectory.position, trajectory.velocity]).round(7) + 0.0  # no −0
        self.record.durations[request] = trajectory.duration
        self.record.digests[request] = hashlib.sha256(knots.astype("<f8").tobytes()).hexdigest()[:16]
        return trajectory

    def _run(self, attempt: Attempt) -> Run:
        request = attempt.request
        if request not in self.record.trajectories:  # A plan of an earlier pass has left only its duration.
            self.record.trajectories[request] = self._fresh.get(request) or self._plan(request)
        if self._execute is None:
            raise Suspended(attempt)
        self.record.runs.append(self._execute(attempt, self.record.motion(attempt)))
        return self.record.runs[-1]
