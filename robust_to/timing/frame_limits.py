"""Limits on how fast a frame of the robot moves."""

from __future__ import annotations

import copy

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.timing.limit import Limit, PathBounds, PathPoints

_FACES = 16  # of the half polygon that stands in for a circle: it gives up at most 0.5 % of the limit


class _FrameLimit(Limit):
    def __init__(self, frame: str, *, linear: float | None = None, angular: float | None = None) -> None:
        given = {kind: value for kind, value in (("linear", linear), ("angular", angular)) if value is not None}
        if not given:
            raise InputError(f"{type(self).__name__} needs a linear limit, an angular one, or both.")
        self.frame = frame
        self._limits = {kind: checks.number(value, f"The {kind} limit", least=0) for kind, value in given.items()}

    def _motion(self, points: PathPoints) -> dict[str, tuple[Array, Array]]:
        """`A` and `B` of the frame's velocity `A ṡ` and acceleration `A s̈ + B ṡ²`, in the world's axes."""
        import casadi as ca

        from robust_to.models import coordinates

        robot = points.path.robot
        if robot is None:
            raise InputError(f"{type(self).__name__} needs a robot: pass robot= with the waypoints.")
        p, tangent, curvature = (ca.SX.sym(name, points.position.shape[1]) for name in ("p", "tangent", "curvature"))
        jacobian = robot.frame_jacobian(self.frame)(coordinates.configuration(robot.model, p))
        twist = jacobian @ coordinates.velocity(robot.model, p, tangent)
        change = ca.jtimes(twist, ca.vertcat(p, tangent), ca.vertcat(tangent, curvature))
        function = ca.Function("motion", [p, tangent, curvature], [twist, change]).map(len(points.s))
        a, b = (part.full().T for part in function(points.position.T, points.tangent.T, points.curvature.T))
        return {"linear": (a[:, :3], b[:, :3]), "angular": (a[:, 3:], b[:, 3:])}


class FrameSpeed(_FrameLimit):
    """The greatest speed of a frame's origin (`linear`, m/s) and of its turning (`angular`, rad/s)."""

    name = "speed"

    def bounds(self, points: PathPoints) -> PathBounds:
        motion = self._motion(points)
        return PathBounds(
            speed_squared=np.column_stack([(motion[kind][0] ** 2).sum(axis=1) for kind in self._limits]),
            upper=np.square([list(self._limits.values())]),
            names=[f"{self.frame} ({kind})" for kind in self._limits],
        )


class FrameAcceleration(_FrameLimit):
    """The greatest magnitude of a frame's acceleration: `linear` in m/s², without gravity, and `angular` in rad/s²."""

    name = "acceleration"
    _errors = np.zeros(0)

    def _allowing(self, errors: Array) -> Limit:
        result = copy.copy(self)
        result._errors = np.abs(errors).max(axis=0)
        return result

    def bounds(self, points: PathPoints) -> PathBounds:
        """A polygon inside the circle bounds the parts of the acceleration along the motion and across it."""
        motion, angles = self._motion(points), (np.arange(_FACES) + 0.5) * np.pi / _FACES
        by_acceleration, by_speed = [], []
        for a, b in (motion[kind] for kind in self._limits):
            length = np.linalg.norm(a, axis=1, keepdims=True)
            direction = a / np.maximum(length, 1e-300)
            along = (b * direction).sum(axis=1, keepdims=True)
            across = np.linalg.norm(b - along * direction, axis=1, keepdims=True)
            by_acceleration.append(length * np.cos(angles))
            by_speed.append(along * np.cos(angles) + across * np.sin(angles))
        reserve = {kind: np.zeros(len(points.s)) for kind in self._limits}
        for error in np.diag(self._errors)[self._errors > 0]:  # Each joint's error adds at most its own magnitude.
            moved = copy.copy(points)
            moved.tangent = np.tile(error, (len(points.s), 1))
            for kind, (velocity, _) in self._motion(moved).items():
                if kind in reserve:
                    reserve[kind] += np.linalg.norm(velocity, axis=1)
        return PathBounds(
            constant=np.repeat(np.column_stack(list(reserve.values())), _FACES, axis=1),
            acceleration=np.hstack(by_acceleration),
            speed_squared=np.hstack(by_speed),
            upper=np.repeat([list(self._limits.values())], _FACES, axis=1) * np.cos(np.pi / _FACES / 2),
            names=[f"{self.frame} ({kind})" for kind in self._limits for _ in range(_FACES)],
        )
