"""A path and its limits, stated once for all ways of timing it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError
from robust_to.paths.path import Path
from robust_to.paths.spline import spline
from robust_to.paths.waypoint_files import Waypoints
from robust_to.timing import sweep
from robust_to.timing.grid import MAX_CELLS, Grid
from robust_to.timing.joint_limits import JointAcceleration, JointValues, JointVelocity
from robust_to.timing.limit import Limit
from robust_to.timing.polygons import NO_CAUSE, Polygons

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

_WORTH_REFINING = 0.005  # of the duration
_MAX_REFINED = 8_000_000  # cells times joints


class TimingProblem:
    """Follow a path as fast as the limits allow.

    Args:
        path: Waypoints for `spline`, a `Path`, or a SciPy spline.
        velocity, acceleration: The joints' limits, as `JointVelocity` and `JointAcceleration` take them. By default
            they are the waypoint file's; the velocity limits, failing that, are the robot's.
        robot: Gives the joints' names, their position and velocity limits, and the frames.
        limits: Any further limits.
        start_speed, end_speed: The length of the joint velocity vector at the ends. The path sets its direction.
        grid: The number of cells; at least one per piece of the path and two between stops. By default the grid is
            doubled until that shortens the duration by less than 0.5 %.
    """

    def __init__(
        self,
        path: Any,
        *,
        velocity: JointValues | None = None,
        acceleration: JointValues | None = None,
        robot: Robot | None = None,
        limits: Sequence[Limit] = (),
        start_speed: float = 0.0,
        end_speed: float = 0.0,
        grid: int | None = None,
    ) -> None:
        if robot is not None:
            from robust_to.models.robot import Robot

            checks.instance(robot, "robot", Robot)
        if isinstance(path, Waypoints):
            velocity = path.velocity if velocity is None else velocity
            acceleration = path.acceleration if acceleration is None else acceleration
        if isinstance(path, Path):
            self.path = path if robot is None else path._for(robot)
        else:
            self.path = Path.from_spline(path, robot=robot) if callable(path) else spline(path, robot=robot)
        checks.instance(limits, "limits", list, tuple)
        for limit in limits:
            checks.instance(limit, "Each of limits", Limit)
        if velocity is None and self.path.robot is not None:
            from robust_to.models import coordinates

            velocity = coordinates.limits(self.path.robot.model)[2]
        given = ((JointVelocity, velocity), (JointAcceleration, acceleration))
        self.limits = [*(kind(values) for kind, values in given if values is not None), *limits]
        if not self.limits:
            raise InputError("Timing a path needs limits. Give velocity and acceleration.")
        self._speeds = (
            checks.number(start_speed, "start_speed", least=0),
            checks.number(end_speed, "end_speed", least=0),
        )
        self._cells = None if grid is None else checks.integer(grid, "grid", 1, MAX_CELLS)

    def _moves(self) -> bool:
        if self.path._coefficients.any():
            return True
        for limit in self.limits:
            if isinstance(limit, JointVelocity | JointAcceleration) and not callable(limit.upper):
                limit._given(limit.upper, self.path, 1.0)  # Limits that do not fit are an error here too.
        if any(self._speeds):
            raise InfeasibleError("The path goes nowhere, so it has no direction for a start or end speed.")
        return False

    def _discretized(self) -> tuple[Grid, Polygons, Array]:
        """The grid, its constraints, and a feasible profile. The default grid is doubled until that gains little."""
        if self._cells is not None:
            return self._on(Grid.over(self.path, self._cells))
        density, before = 0.5, np.inf
        while True:
            grid = Grid.over(self.path, None, density)
            last = len(grid) * len(self.path.joint_names) > _MAX_REFINED
            try:
                _, polygons, x = self._on(grid)
            except InfeasibleError:
                if last or density >= 4:  # A coarse grid's caution may be all that is in the way.
                    raise
            else:
                duration = sweep.durations(grid.widths, x).sum()
                if last or duration > (1 - _WORTH_REFINING) * before:
                    return grid, polygons, x
                before = duration
            density *= 2

    def _on(self, grid: Grid) -> tuple[Grid, Polygons, Array]:
        """The constraints with the ends and the stops fixed, and a feasible profile."""
        polygons = Polygons.of(grid, self.limits)
        if not polygons.lines.size and not any(isinstance(limit, JointAcceleration) for limit in self.limits):
            raise InputError(
                "Nothing limits the acceleration, so the velocity would jump. Give an acceleration limit; URDF files "
                "have none. To allow the jumps, give an infinite one."
            )
        still = ~np.asarray(self.path._coefficients.any(axis=(1, 2)))
        if still.any():  # Nothing bounds the rate on a piece that goes nowhere: pass it in no time to speak of.
            cells = np.flatnonzero(still[grid.pieces])
            polygons.high[cells] = np.minimum(polygons.high[cells], (1e12 * grid.widths[cells]) ** 2)
        start, end = self._squared_rate(0), self._squared_rate(-1)
        for node, rate in (*((stop, 0.0) for stop in grid.stops), (len(grid), end), (0, start)):
            polygons.fix(node, rate)
        x = sweep.greedy(polygons)
        if x is None:
            raise self._infeasible(grid)
        times = sweep.durations(grid.widths, x)
        if not np.isfinite(x).all():
            raise InputError(f"No limit bounds the speed {grid.place(int(np.argmin(np.isfinite(x))))}.")
        if times.max() == np.inf:
            raise self._stuck(grid, polygons, int(times.argmax()))
        return grid, polygons, x

    def _squared_rate(self, end: int) -> float:
        if self._speeds[end] == 0:
            return 0.0
        length = float(np.linalg.norm(self.path(self.path.knots[end], 1)))
        if length == 0:
            raise InfeasibleError(
                f"The path's tangent is zero at its {'end' if end else 'start'}, so it must rest there."
            )
        return (self._speeds[end] / length) ** 2

    def _stuck(self, grid: Grid, polygons: Polygons, cell: int) -> InfeasibleError:
        """The error for a cell that must be at rest at both ends."""
        own = slice(polygons.starts[2 * cell], polygons.starts[2 * cell + 2])
        caps = [polygons.high_causes[node] for node in (cell, cell + 1) if polygons.high[node] == 0]
        lines = polygons.line_causes[own][np.argsort(np.abs(polygons.lines[own, 1]), kind="stable")]
        cause = next((cause for cause in (*caps, *lines) if cause != NO_CAUSE), NO_CAUSE)
        return InfeasibleError(
            f"The path cannot be followed {grid.place(cell)}: {polygons.describe(cause)} allows no motion there."
        )

    def _infeasible(self, grid: Grid) -> InfeasibleError:
        """Free the ends again, to tell a path that no timing can follow from a speed that cannot be met."""
        polygons = Polygons.of(grid, self.limits)
        for stop in grid.stops:
            polygons.fix(stop, 0.0)
        reach = sweep.Reach(polygons, polygons.high)
        if reach.blocked >= 0:
            where, cause = grid.place(reach.blocked), polygons.describe(reach.causes[reach.blocked])
            return InfeasibleError(f"No timing follows the path: {where}, {cause} cannot be kept at any speed.")
        polygons.fix(-1, self._squared_rate(-1))
        reach = sweep.Reach(polygons, polygons.high)
        if reach.blocked >= 0:
            where, cause = grid.place(reach.blocked), polygons.describe(reach.causes[reach.blocked])
            return InfeasibleError(
                f"The end speed {self._speeds[1]:g} cannot be reached: {cause} is in the way {where}."
            )
        low, high = np.sqrt([reach.low[0], reach.high[0]]) * np.linalg.norm(self.path(self.path.knots[0], 1))
        return InfeasibleError(
            f"With an end speed of {self._speeds[1]:g}, the start speed must be from {low:.6g} to {high:.6g}, not "
            f"{self._speeds[0]:g}: {polygons.describe(reach.causes[0])} is in the way {grid.place(0)}."
        )
