"""What a learner found, and how."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from robust_to.checks import Array
from robust_to.errors import InfeasibleError
from robust_to.learning.search import Point, Record, Search, Step
from robust_to.trajectory import Trajectory

_PLANNER_NOISE = 0.01  # of a duration
_MOST_CONTRADICTIONS = 10


@dataclass(frozen=True)
class Iteration:
    """A setting that was tried.

    Attributes:
        duration: Of its plan; infinite if there is none.
        outcomes: Whether each execution succeeded.
        sped_up: Whether the speed-up test succeeded; None if there was none.
        interval: What a bisection had left to search afterward.
        acceleration_error: The (lower, upper) that `Ilrobs` planned with.
    """

    setting: dict[str, float]
    duration: float
    outcomes: tuple[bool, ...]
    sped_up: bool | None
    interval: tuple[float, float] | None
    acceleration_error: tuple[Array, Array] | None

    @property
    def success(self) -> bool:
        """Whether it was executed, and never failed."""
        return bool(self.outcomes) and all(self.outcomes)


@dataclass(frozen=True, repr=False)
class Result:
    """A setting whose trajectory was executed, and never failed. Print it for a table of the search.

    Attributes:
        acceleration_error: The (lower, upper) that `Ilrobs` planned this trajectory with; else None.
        history: The settings tried, in order.
        plans: (setting, duration) of each optimization, executed or not.
        executions: With repeats and speed-up tests.
        lower_bound: From branch and bound: no setting that succeeds has a shorter duration.
        reason: Why the search ended.
        contradictions: Where outcomes or durations were not monotone. A better setting may then have been missed.
        finished: False for the best so far of a session that has more to ask.
    """

    setting: dict[str, float]
    trajectory: Trajectory
    acceleration_error: tuple[Array, Array] | None
    history: list[Iteration]
    plans: list[tuple[dict[str, float], float]]
    executions: int
    lower_bound: float | None
    reason: str
    contradictions: list[str]
    finished: bool

    @property
    def optimizations(self) -> int:
        return len(self.plans)

    @property
    def robot(self) -> Any:
        """The trajectory's, or None."""
        return getattr(self.trajectory, "robot", None)

    @property
    def metrics(self) -> dict[str, float]:
        """What a comparison's table shows of the solution itself."""
        counts = {"optimizations": self.optimizations, "executions": self.executions}
        return {**self.setting, **counts, "duration": self.trajectory.duration}

    def __str__(self) -> str:
        setting = ", ".join(f"{name} = {value:.6g}" for name, value in self.setting.items())
        bound = f" (lower bound {self.lower_bound:.4g} s)" if self.lower_bound else ""
        return "\n".join(
            [
                table(self.history),
                f"\n{'Best' if self.finished else 'Best so far'}: {setting}, {self.trajectory.duration:.4g} s{bound}.",
                f"Optimizations: {self.optimizations}. Executions: {self.executions}. {self.reason}",
                *(f"Not monotone: {contradiction}" for contradiction in self.contradictions),
            ]
        )

    def __repr__(self) -> str:
        return f"<Result {self.setting}: {self.trajectory.duration:.4g} s after {self.executions} executions>"


def summarize(search: Search, reason: str, *, finished: bool) -> Result:
    """Warns where the outcomes contradict monotonicity."""
    record = search.record
    if search.best is None:
        raise InfeasibleError("No setting has succeeded yet.")
    contradictions = list(_contradictions(search))[:_MOST_CONTRADICTIONS]
    if contradictions:
        warnings.warn(f"Not monotone, so a better setting may have been missed: {contradictions[0]}", stacklevel=3)
    best = next(step for step in search.steps if step.request == search.best)
    return Result(
        setting=record.setting(search.best.point),
        trajectory=record.trajectories[search.best],
        acceleration_error=_error(record, best),
        history=history(search),
        plans=[(record.setting(request.point), duration) for request, duration in record.durations.items()],
        executions=len(record.runs),
        lower_bound=search.bound,
        reason=reason,
        contradictions=contradictions,
        finished=finished,
    )


def history(search: Search) -> list[Iteration]:
    record = search.record
    return [
        Iteration(
            record.setting(step.request.point),
            record.durations[step.request],
            tuple(run.success for run in step.runs),
            step.sped_up,
            step.bracket,
            _error(record, step),
        )
        for step in search.steps
    ]


def cells(iterations: list[Iteration]) -> list[list[str]]:
    """Rows like the paper's Tables 1 and 2, under their headings. Columns that no row fills are left out."""
    words = {True: "success", False: "failure", None: ""}
    rows = [
        {
            "#": str(number),
            **{f"{name} ": f"{value:.6g}" for name, value in each.setting.items()},  # The space keeps keys apart.
            "duration (s)": f"{each.duration:.4g}" if each.outcomes else "no plan",
            "successes": f"{sum(each.outcomes)} of {len(each.outcomes)}" if each.outcomes else "",
            "sped up": words[each.sped_up],
            "largest error": f"{np.abs(each.acceleration_error).max():.3g}" if each.acceleration_error else "",
            "interval left": "{:.6g} to {:.6g}".format(*each.interval) if each.interval else "",
        }
        for number, each in enumerate(iterations, 1)
    ]
    columns = [[key.strip(), *(row[key] for row in rows)] for key in rows[0] if any(row[key] for row in rows)]
    return [list(row) for row in zip(*columns, strict=True)]


def table(iterations: list[Iteration]) -> str:
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in zip(*cells(iterations), strict=True)]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def no_bolder(point: Point, other: Point) -> bool:
    """Whether `point` is at least as cautious in every parameter."""
    return all(own >= theirs for own, theirs in zip(point, other, strict=True))


def _error(record: Record, step: Step) -> tuple[Array, Array] | None:
    if step.request.error is None:
        return None
    columns = max((len(each.joint_names) for each in record.trajectories.values()), default=1)
    lower, upper = (np.array(side) if side else np.zeros(columns) for side in step.request.error)
    return lower, upper


def _contradictions(search: Search) -> Iterator[str]:
    """Plans made with a measured error are left out: they expect chance failures, and each has its own error."""
    record = search.record
    steps = [step for step in search.steps if step.runs and step.request.error is None]
    failures = [step for step in steps if not step.success]
    for step in failures:
        if len(step.runs) > 1:
            yield f"{record.describe(step.request.point)} succeeded, and then failed."
    for failure, success in product(failures, [step for step in steps if step.success]):
        bad, good = failure.request, success.request
        if record.digests[bad] == record.digests[good]:
            yield f"{record.describe(bad.point)} failed and {record.describe(good.point)} succeeded, with one motion."
    for step, (request, duration) in product(steps, record.durations.items()):
        own = record.durations[step.request]
        if no_bolder(step.request.point, request.point) and duration > (1 + _PLANNER_NOISE) * own:
            took = "has no plan" if duration == math.inf else f"takes {duration:.4g} s"
            yield (
                f"{record.describe(request.point)} {took}, although the more cautious "
                f"{record.describe(step.request.point)} takes {own:.4g} s."
            )
