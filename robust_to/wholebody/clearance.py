"""Keep links away from simple shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.collision import obstacle_geometry
from robust_to.models.robot import Robot


@dataclass(frozen=True, eq=False)
class Clearance:
    """The line through the origins of `frames` stays `distance` metres from `obstacle`.

    Args:
        frames: One frame, or several in order along a limb. Points on the line are tested, `distance` apart at most.
        obstacle: A `Box`, `Sphere` or `Rod` from `robust_to.viz`. With a `frame`, it is a part of the robot.
    """

    frames: str | Sequence[str]
    obstacle: Any
    distance: float

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "frames", checks.names([self.frames] if isinstance(self.frames, str) else self.frames, "frames")
        )
        if not self.frames:
            raise InputError("A clearance needs at least one frame.")
        checks.number(self.distance, "The distance of a clearance", positive=True, least=1e-3)

    def _gaps(self, robot: Robot, q: ca.SX, posture: Array) -> ca.SX:
        """At least zero where it holds. `posture` is a `q` at which the line is measured."""
        shape = obstacle_geometry(robot, f"near {self.frames[0]}", self.obstacle)
        positions = [robot.frame_position(frame) for frame in self.frames]
        points = [positions[0](q)]
        for start, end in pairwise(positions):
            count = int(np.clip(np.ceil(float(ca.norm_2(end(posture) - start(posture))) / self.distance), 1, 50))
            points += [start(q) + (end(q) - start(q)) * share for share in np.arange(1, count + 1) / count]
        carrier = robot.model.frames[shape.parentFrame]
        local: pin.SE3 = carrier.placement.actInv(shape.placement)
        origin, axes = robot.frame_position(carrier.name)(q), robot.frame_rotation(carrier.name)(q)
        inside = [local.rotation.T @ (axes.T @ (point - origin) - local.translation) for point in points]
        # Each shape is a box with rounded edges. A rod gets round ends.
        solid, radius = shape.geometry, getattr(shape.geometry, "radius", 0.0)
        half = solid.halfSide if hasattr(solid, "halfSide") else np.array([0, 0, getattr(solid, "halfLength", 0.0)])
        beyond = [ca.fabs(point) - half for point in inside]
        signed = [ca.sqrt(ca.sumsqr(ca.fmax(each, 0)) + 1e-12) + ca.fmin(ca.mmax(each), 0) for each in beyond]
        return ca.vertcat(*signed) - radius - self.distance
