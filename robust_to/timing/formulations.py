"""Ways to time a `TimingProblem`, and `retime`, which does it in one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError, SolverError
from robust_to.timing import sweep
from robust_to.timing.joint_limits import JointValues
from robust_to.timing.limit import Limit
from robust_to.timing.polygons import Polygons
from robust_to.timing.problem import TimingProblem
from robust_to.timing.timed import TimedPath

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

SOLVERS = ("sweep", "slp", "ipopt")


@dataclass(frozen=True)
class Optimal:
    """The fastest timing.

    Args:
        solver: "sweep" takes linear time and comes close to the grid's optimum. "slp" and "ipopt" find that optimum.
        duration: Take this many seconds in place of the fewest.
        name: The row's name in a comparison.
    """

    solver: str = "sweep"
    _: KW_ONLY
    duration: float | None = None
    name: str = "optimal"

    def __post_init__(self) -> None:
        checks.choice(self.solver, "solver", SOLVERS)
        if self.duration is not None:
            checks.number(self.duration, "duration", least=0, most=1e12)

    def solve(self, problem: TimingProblem) -> TimedPath:
        """Raises `InfeasibleError`, with the limit and the place, if no timing exists."""
        checks.instance(problem, "problem", TimingProblem)
        if not problem._moves():
            return TimedPath.resting(problem.path, self.duration or 0.0)
        grid, polygons, x = problem._discretized()
        if self.solver == "sweep":
            x = sweep.solve(polygons, grid.widths, x)
        elif (polygons.low < polygons.high).any():
            from robust_to.timing import programs

            x = (programs.sequential_lp if self.solver == "slp" else programs.convex)(polygons, grid.widths, x)
            if polygons.slack(x).min(initial=0) < -5e-7:
                raise SolverError(f"The {self.solver} solver's result breaks a limit. Use the sweep for this path.")
        if self.duration is not None:
            x = _slowed(polygons, grid.widths, x, self.duration)
        return TimedPath(problem.path, grid, x, polygons)


@dataclass(frozen=True, kw_only=True)
class Triangular:
    """A baseline: from each stop, `ṡ` rises evenly to halfway and falls evenly to the next, within the limits."""

    name: str = "triangular"

    def solve(self, problem: TimingProblem) -> TimedPath:
        checks.instance(problem, "problem", TimingProblem)
        if any(problem._speeds):
            raise InputError("A triangular profile starts and ends at rest.")
        if not problem._moves():
            return TimedPath.resting(problem.path, 0.0)
        grid, polygons, _ = problem._discretized()
        s, rests = np.append(0, np.cumsum(grid.widths)), np.union1d(grid.stops, [0, len(grid)])
        section = np.minimum(np.searchsorted(rests, np.arange(len(s)), side="right"), len(rests) - 1) - 1
        shape = np.minimum(s - s[rests[section]], s[rests[section + 1]] - s)
        cell, first, second, bound = polygons.inequalities()
        used, moving = first * shape[cell] + second * shape[cell + 1], shape > 0
        peak = np.full(len(rests) - 1, np.inf)
        np.minimum.at(peak, section[moving], polygons.high[moving] / shape[moving])
        np.minimum.at(peak, section[cell[used > 0]], bound[used > 0] / used[used > 0])
        x = peak[section] * shape
        if peak.min() <= 0 or (x < polygons.low).any() or polygons.slack(x).min(initial=0) < -5e-7:
            raise InfeasibleError("No triangular profile keeps the limits, although another timing does.")
        return TimedPath(problem.path, grid, x, polygons)


def retime(
    path: Any,
    *,
    velocity: JointValues | None = None,
    acceleration: JointValues | None = None,
    robot: Robot | None = None,
    limits: Sequence[Limit] = (),
    start_speed: float = 0.0,
    end_speed: float = 0.0,
    duration: float | None = None,
    grid: int | None = None,
    solver: str = "sweep",
) -> TimedPath:
    """The fastest trajectory through waypoints, or along a path, that keeps the limits.

    The arguments are those of `TimingProblem` and `Optimal`.

    Raises:
        InfeasibleError: No timing exists. The error names the limit, the joint and the place.
    """
    problem = TimingProblem(
        path,
        velocity=velocity,
        acceleration=acceleration,
        robot=robot,
        limits=limits,
        start_speed=start_speed,
        end_speed=end_speed,
        grid=grid,
    )
    return Optimal(solver, duration=duration).solve(problem)


def _slowed(polygons: Polygons, widths: Array, fastest: Array, duration: float) -> Array:
    """A mix of the fastest and the slowest profile. The feasible ones form a convex set, so every mix is feasible."""
    from scipy.optimize import brentq

    slowest = sweep.Reach(polygons, polygons.high).profile(fast=False)

    def mixed(log_share: float) -> Array:
        return slowest + np.exp(log_share) * (fastest - slowest)

    def taken(log_share: float) -> float:
        return float(sweep.durations(widths, mixed(log_share)).sum())

    least, most = taken(0.0), taken(-200.0)
    if not least * (1 - 1e-12) <= duration <= most * (1 + 1e-12):
        possible = f"at least {least:.6g}" if duration < least else f"at most {most:.6g}"
        raise InfeasibleError(f"The motion cannot last {duration:g} s: within the limits it takes {possible} s.")
    target = min(max(duration, least), most)
    return mixed(brentq(lambda log_share: np.log(taken(log_share) / target), -200.0, 0.0, xtol=1e-14))
