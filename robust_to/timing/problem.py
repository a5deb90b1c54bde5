"""A path and its limits, stated once for all ways of timing it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError
from robust_to.paths.path import Path
from robust_to.paths.spline import spline
from robust_to.paths.waypoint_files import Waypoints
from robust_to.timing.grid import MAX_CELLS, Grid
from robust_to.timing.joint_limits import JointAcceleration, JointValues, JointVelocity
from robust_to.timing.limit import Limit
from robust_to.timing.push import Push

if TYPE_CHECKING:
    from robust_to.models.contacts import Contact
    from robust_to.models.loads import Margins
    from robust_to.models.motors import PerJoint
    from robust_to.models.robot import Robot
    from robust_to.timing.dynamic_limit import DynamicLimit
    from robust_to.timing.dynamics import Dynamics
    from robust_to.timing.uncertainty import Uncertainty


class TimingProblem:
    """Follow a path as fast as the limits allow.

    Args:
        path: Waypoints for `spline`, a `Path`, or a SciPy spline.
        velocity, acceleration: The joints' limits, as `JointVelocity` and `JointAcceleration` take them. By default
            they are the waypoint file's; the velocity limits, failing that, are the robot's.
        robot: Gives the joints' names, their position, velocity and torque limits, and the frames.
        torque: Limits in place of the robot's: one number, one per joint, or some by name. Zero is a joint without a
            motor, and `inf` is no limit. A robot with a free base or object has torque limits only with contacts.
        contacts: By default, those of the path's phases.
        margins: What to keep in reserve of the torque and friction limits.
        uncertainty: Intervals on the acceleration error, the friction and the carried objects.
        limits: Any further limits, and pushes to reject.
        start_speed, end_speed: The length of the joint velocity vector at the ends. The path sets its direction.
        grid: The number of cells; at least one per piece of the path and two between stops. By default the grid is
            doubled until that shortens the duration by less than 0.5 %.
        refine: Check the limits between grid points, and cut the cells in which one is exceeded by 0.1 %.
        jobs: The number of cores for the contacts' linear programs: by default 1, or what `robust-to run` was given.
    """

    def __init__(
        self,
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
        grid: int | None = None,
        refine: bool = True,
        jobs: int | None = None,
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
            checks.instance(limit, "Each of limits", Limit, Push)
        pushes = [limit for limit in limits if isinstance(limit, Push)]
        others = [limit for limit in limits if isinstance(limit, Limit)]
        if velocity is None and self.path.robot is not None:
            from robust_to.models import coordinates

            velocity = coordinates.limits(self.path.robot.model)[2]
        given = ((JointVelocity, velocity), (JointAcceleration, acceleration))
        self.limits = [*(kind(values) for kind, values in given if values is not None), *others]
        contacts = self.path.contacts if contacts is None else contacts
        self._stated, self._uncertainty = (self.path, torque, contacts, margins, pushes), uncertainty
        self._dynamics = _dynamics(*self._stated, uncertainty)
        self.contacts = list(contacts)
        for push in pushes:
            if self._dynamics is None:
                raise InputError("A push needs a robot with torque limits or contacts; a floating one needs contacts.")
            self._dynamics.loads.robot.frame_id(push.frame)
        if not self.limits and self._dynamics is None:
            raise InputError("Timing a path needs limits. Give velocity and acceleration.")
        self._speeds = (
            checks.number(start_speed, "start_speed", least=0),
            checks.number(end_speed, "end_speed", least=0),
        )
        self._cells = None if grid is None else checks.integer(grid, "grid", 1, MAX_CELLS)
        checks.instance(refine, "refine", bool, np.bool_)
        self._refine, self._jobs = refine, None if jobs is None else checks.integer(jobs, "jobs", 1, 4096)

    def feasible_polygon(self, s: float) -> Array:
        """The corners `(ṡ², s̈)`, counterclockwise, of what the torque limits and the contacts allow at `s`.

        Damping and pushes are left out, and so is the uncertainty of carried objects but for their friction.
        An empty polygon has no row, and an unbounded one is cut far out.
        """
        from robust_to.timing.contact import ContactLimit

        if self._dynamics is None or len(self.path.knots) < 2:
            raise InputError("A feasible polygon needs a path that moves, and a robot with torque limits or contacts.")
        place = checks.number(s, "s", least=self.path.knots[0], most=self.path.knots[-1])
        return ContactLimit(self._dynamics.loads, self._dynamics.deviations).polygon(self.path, place).vertices

    def _moves(self) -> bool:
        if self.path._coefficients.any():
            return True
        for limit in self.limits:
            if isinstance(limit, JointVelocity | JointAcceleration) and not callable(limit.upper):
                limit._given(limit.upper, self.path, 1.0)  # Limits that do not fit are an error here too.
        if any(self._speeds):
            raise InfeasibleError("The path goes nowhere, so it has no direction for a start or end speed.")
        return False

    def _grid(self, cells: int | None, density: float = 1.0, *, lean: bool = False) -> Grid:
        """With a node wherever a contact is made or broken."""
        grid = Grid.over(self.path, cells, density, lean=lean)
        return (
            grid.cut(np.concatenate([contact._spans.ravel() for contact in self.contacts])) if self.contacts else grid
        )

    def _kinematic_limits(self) -> list[Limit]:
        if self._uncertainty is None:
            return self.limits
        errors = self._uncertainty._errors(self.path)
        return [limit._allowing(errors) for limit in self.limits]

    def _dynamic_limits(self) -> list[DynamicLimit]:
        return [] if self._dynamics is None else [*self._dynamics.limits(self._jobs), *self._dynamics.push_limits()]

    def _certain(self) -> TimingProblem:
        """The same problem without its uncertainty."""
        result = copy.copy(self)
        result._uncertainty, result._dynamics = None, _dynamics(*self._stated, None)
        return result

    def _check_rest(self) -> list[str]:
        """Why the robot cannot stay at each end where it comes to rest."""
        ends = [end for end in (0, -1) if self._speeds[end] == 0]
        return self._dynamics.check_rest(ends) if self._dynamics is not None and ends else []

    def _squared_rate(self, end: int) -> float:
        if self._speeds[end] == 0:
            return 0.0
        length = float(np.linalg.norm(self.path(self.path.knots[end], 1)))
        if length == 0:
            raise InfeasibleError(
                f"The path's tangent is zero at its {'end' if end else 'start'}, so it must rest there."
            )
        return (self._speeds[end] / length) ** 2


def _dynamics(
    path: Path,
    torque: PerJoint | None,
    contacts: Sequence[Contact],
    margins: Margins | None,
    pushes: Sequence[Push],
    uncertainty: Uncertainty | None,
) -> Dynamics | None:
    """The robot's, if they limit anything."""
    robot, given = path.robot, torque is not None or margins is not None
    if uncertainty is not None:
        from robust_to.timing.uncertainty import Uncertainty

        checks.instance(uncertainty, "uncertainty", Uncertainty)
        uncertainty._errors(path)
        if not contacts and (uncertainty.friction is not None or uncertainty.mass or uncertainty.center_of_mass):
            raise InputError("Intervals on friction, a mass or a centre of mass need contacts.")
    if robot is None:
        if given or contacts:
            raise InputError("torque, contacts and margins need a robot: pass robot= with the waypoints.")
        return None
    from robust_to.models.loads import Margins
    from robust_to.models.motors import Motors
    from robust_to.timing.dynamics import Dynamics
    from robust_to.timing.uncertainty import Uncertainty

    if not contacts:
        motors = Motors(robot, torque)
        limited, free = np.isfinite(motors.limits[motors.driven]).any(), len(motors.driven) < robot.model.nv
        if limited and free and given:
            raise InputError(
                "The torques of a robot with a free base or object depend on its contacts. Give contacts=."
            )
        if free or not limited:
            return None
    return Dynamics(robot, path, torque, contacts, margins or Margins(), uncertainty or Uncertainty(), pushes)
