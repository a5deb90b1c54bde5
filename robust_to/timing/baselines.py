"""Simpler ways to time a path, to compare the fastest with."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError
from robust_to.timing.discretization import Discretization
from robust_to.timing.formulations import Optimal
from robust_to.timing.grid import Grid
from robust_to.timing.joint_limits import JointAcceleration, JointValues
from robust_to.timing.polygons import Polygons
from robust_to.timing.problem import TimingProblem
from robust_to.timing.timed import TimedPath


@dataclass(frozen=True, kw_only=True)
class Triangular:
    """From each stop, `ṡ` rises evenly to halfway and falls evenly to the next, within the limits.

    Args:
        dynamics: Keep the torque and contact limits too.
    """

    dynamics: bool = True
    name: str = "triangular"

    def solve(self, problem: TimingProblem) -> TimedPath:
        checks.instance(problem, "problem", TimingProblem)
        if any(problem._speeds):
            raise InputError("A triangular profile starts and ends at rest.")
        if not problem._moves():
            return TimedPath._resting(problem, 0.0)
        if self.dynamics:
            return Discretization(problem).solve(_triangles)
        return Discretization(_without_dynamics(problem)).solve(_triangles)._judged_by(problem)


@dataclass(frozen=True, kw_only=True)
class Kinematic:
    """The fastest timing that knows nothing of torques and contacts. Its `worst_margin` says what it breaks.

    Args:
        acceleration: Further joint limits, which stand in for the torque limits.
    """

    acceleration: JointValues | None = None
    name: str = "kinematic"

    def solve(self, problem: TimingProblem) -> TimedPath:
        checks.instance(problem, "problem", TimingProblem)
        blind = _without_dynamics(problem)
        if self.acceleration is not None:
            blind.limits = [*blind.limits, JointAcceleration(self.acceleration)]
        return Optimal().solve(blind)._judged_by(problem)


@dataclass(frozen=True, kw_only=True)
class Uniform:
    """A constant `ṡ`, whatever the limits: the velocity jumps at both ends.

    Args:
        duration: In seconds. By default it is that of the fastest timing within the limits.
    """

    duration: float | None = None
    name: str = "uniform"

    def __post_init__(self) -> None:
        if self.duration is not None:
            checks.number(self.duration, "duration", positive=True, most=1e12)

    def solve(self, problem: TimingProblem) -> TimedPath:
        checks.instance(problem, "problem", TimingProblem)
        if not problem._moves():
            return TimedPath._resting(problem, self.duration or 0.0)
        duration, grid = self.duration or Optimal().solve(problem).duration, problem._grid(problem._cells or 200)
        return TimedPath(problem, grid, np.full(len(grid) + 1, (grid.widths.sum() / duration) ** 2))


def _without_dynamics(problem: TimingProblem) -> TimingProblem:
    result = copy.copy(problem)
    result._dynamics = None
    return result


def _triangles(grid: Grid, polygons: Polygons, _: Array) -> Array:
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
    return x
