"""The coordinates that a constrained path or a pose is given in: their names, limits and quaternions."""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import coordinates
from robust_to.models.robot import Robot
from robust_to.paths.path import joint_names_for

_ROUNDING = 1e-9  # by which a given position may pass a limit


class Space:
    """A robot's coordinates, or without one, `size` plain numbers."""

    def __init__(self, robot: Robot | None, size: int = 0) -> None:
        self.robot = robot
        self.quaternions: list[slice] = []
        if robot is None:
            self.names = joint_names_for(size, None, None)
            self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
            return
        checks.instance(robot, "robot", Robot)
        self.names = robot.coordinate_names
        self.lower, self.upper, _ = coordinates.limits(robot.model)
        joints = coordinates.joints(robot.model)
        self.quaternions = [slice(where.stop - 4, where.stop) for _, joint, where in joints if joint.nv == 6]

    def configuration(self, position: ca.SX) -> ca.SX:
        """What callbacks and the robot's functions take as `q`."""
        return position if self.robot is None else coordinates.configuration(self.robot.model, position)

    def nearest(self, position: Array, limited: bool = True) -> Array:
        """With unit quaternions, and within the limits if `limited`."""
        result = np.clip(position, self.lower, self.upper) if limited else position.copy()
        for where in self.quaternions:
            result[where] /= np.linalg.norm(result[where])
        return result

    def position(self, value: ArrayLike, what: str) -> Array:
        """One number per coordinate, of which the quaternions are near enough to unit length to be meant so."""
        result = checks.vector(value, what, self.names)
        for where in self.quaternions:
            if abs((length := np.linalg.norm(result[where])) - 1) > 0.1:
                names = ", ".join(self.names[where])
                raise InputError(f"{what} needs a unit quaternion in {names}, but its length is {length:.3g}.")
        return result

    def waypoint(self, value: ArrayLike, what: str, previous: Array | None) -> Array:
        """A position within the limits, whose quaternions are reached from `previous` the short way."""
        given = self.position(value, what)
        if broken := self.broken_limit(given):
            raise InputError(f"{what} has {broken}.")
        result = self.nearest(given)
        for where in self.quaternions:
            if previous is not None and result[where] @ previous[where] < 0:
                result[where] *= -1
        return result

    def broken_limit(self, position: Array) -> str:
        """Words for the joint that is farthest outside its limits, or nothing."""
        beyond = np.maximum(self.lower - position, position - self.upper)
        index = beyond.argmax()
        limits = f"[{self.lower[index]:.9g}, {self.upper[index]:.9g}]"
        words = f"{self.names[index]} at {position[index]:.9g}, outside its limits {limits}"
        return words if beyond[index] > _ROUNDING else ""

    def limits_reached(self, position: Array) -> str:
        """A sentence that names the joints at their limits, or nothing."""
        reached = np.minimum(position - self.lower, self.upper - position) < 1e-6
        names = [name for name, at_limit in zip(self.names, reached, strict=True) if at_limit]
        return f" At a position limit: {', '.join(names)}." if names else ""
