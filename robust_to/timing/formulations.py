"""The fastest timing of a `TimingProblem`, and `retime`, which states and solves one in one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, SolverError
from robust_to.timing import sweep
from robust_to.timing.discretization import Discretization
from robust_to.timing.grid import Grid
from robust_to.timing.joint_limits import JointValues
from robust_to.timing.limit import Limit
from robust_to.timing.polygons import Polygons
from robust_to.timing.problem import TimingProblem
from robust_to.timing.push import Push
from robust_to.timing.refusals import describe
from robust_to.timing.timed import TimedPath

if TYPE_CHECKING:
    from robust_to.models.contacts import Contact
    from robust_to.models.loads import Margins
    from robust_to.models.motors import PerJoint
    from robust_to.models.robot import Robot
    from robust_to.timing.uncertainty import Uncertainty

SOLVERS = ("sweep", "slp", "ipopt")


@dataclass(frozen=True)
class Optimal:
    """The fastest timing.

    Args:
        solver: "sweep" takes linear time and comes close to the grid's optimum. "slp" and "ipopt" find that optimum.
        duration: Take this many seconds in place of the fewest.
        robust: Allow for the problem's uncertainty. Without it, `worst_margin` says what the uncertainty can break.
        name: The row's name in a comparison.
    """

    solver: str = "sweep"
    _: KW_ONLY
    duration: float | None = None
    robust: bool = True
    name: str = "optimal"

    def __post_init__(self) -> None:
        checks.choice(self.solver, "solver", SOLVERS)
        if self.duration is not None:
            checks.number(self.duration, "duration", least=0, most=1e12)

    def solve(self, problem: TimingProblem) -> TimedPath:
        """Raises `InfeasibleError`, with the limit and the place, if no timing exists."""
        checks.instance(problem, "problem", TimingProblem)
        if not self.robust and problem._uncertainty is not None:
            return self.solve(problem._certain())._judged_by(problem)
        if not problem._moves():
            return _at_rest(problem, self.duration or 0.0)
        return Discretization(problem).solve(self._profile)

    def _profile(self, grid: Grid, polygons: Polygons, x: Array) -> Array:
        if self.solver == "sweep":
            x = sweep.solve(polygons, grid.widths, x)
        elif (polygons.low < polygons.high).any():
            from robust_to.timing import programs

            x = (programs.sequential_lp if self.solver == "slp" else programs.convex)(polygons, grid.widths, x)
            if polygons.slack(x).min(initial=0) < -5e-7:
                raise SolverError(f"The {self.solver} solver's result breaks a limit. Use the sweep for this path.")
        return x if self.duration is None else _slowed(polygons, grid.widths, x, self.duration)


def _at_rest(problem: TimingProblem, duration: float) -> TimedPath:
    result = TimedPath._resting(problem, duration)
    if problem._dynamics is not None and (worst := result.worst_margin) is not None and worst.share < -1e-3:
        raise InfeasibleError(f"The robot cannot rest at the path's one point: {describe(worst[2:])} is exceeded.")
    return result


def retime(
    path: Any,
    *,
    velocity: JointValues | None = None,
    acceleration: JointValues | None = None,
    robot: Robot | None = None,
    torque: PerJoint | None = None,
    contacts: Sequence[Contact] | None = None,
    margins: Margins | None = None,
    uncertainty: Uncertainty | None = None,
    limits: Sequence[Limit | Push] = (),
    start_speed: float = 0.0,
    end_speed: float = 0.0,
    duration: float | None = None,
    grid: int | None = None,
    solver: str = "sweep",
    refine: bool = True,
    jobs: int | None = None,
) -> TimedPath:
    """The fastest trajectory through waypoints, or along a path, that keeps the limits.

    The arguments are those of `TimingProblem` and `Optimal`.

    Raises:
        InfeasibleError: No timing exists. The error names the limit, the joint or contact, and the place.
    """
    problem = TimingProblem(
        path,
        velocity=velocity,
        acceleration=acceleration,
        robot=robot,
        torque=torque,
        contacts=contacts,
        margins=margins,
        uncertainty=uncertainty,
        limits=limits,
        start_speed=start_speed,
        end_speed=end_speed,
        grid=grid,
        refine=refine,
        jobs=jobs,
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
