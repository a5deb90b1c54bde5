"""The coordinates in which a plan is optimized: one per degree of freedom, with no equation among them."""

from __future__ import annotations

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models import coordinates
from robust_to.models.robot import Robot


class Chart:
    """A floating base turns by modified Rodrigues parameters ψ from its rotation in `posture`, which keeps them small.

    Attributes:
        lifted: (p, ṗ, p̈) → the robot's coordinates and their two rates.
        state: (p, ṗ, p̈) → Pinocchio's (q, v, a).
        lower, upper, speed: The model's limits, by entry of `p`.
    """

    def __init__(self, robot: Robot, posture: Array) -> None:
        self._floating, self.size = robot.floating, robot.model.nv
        p, rate, second = (ca.SX.sym(name, self.size) for name in ("p", "rate", "second"))
        position, self._kept = p, np.arange(len(posture))
        if robot.floating:
            self._origin = pin.Quaternion(posture[3:7] / np.linalg.norm(posture[3:7]))
            (*axis, scalar), size = self._origin.coeffs(), ca.sumsqr(p[3:6])
            vector, own = 2 * p[3:6] / (1 + size), (1 - size) / (1 + size)
            turned = scalar * vector + own * ca.DM(axis) + ca.cross(ca.DM(axis), vector)
            position = ca.vertcat(p[:3], turned, scalar * own - ca.dot(ca.DM(axis), vector), p[6:])
            self._kept = np.delete(self._kept, 6)
        velocity = ca.jtimes(position, p, rate)
        lifted = [position, velocity, ca.jtimes(velocity, ca.vertcat(p, rate), ca.vertcat(rate, second))]
        self.lifted = ca.Function("lifted", [p, rate, second], [ca.densify(part) for part in lifted])
        self.state = ca.Function("state", [p, rate, second], robot._state(*lifted), {"cse": True})
        self.lower, self.upper, self.speed = (limit[self._kept] for limit in coordinates.limits(robot.model))

    def configuration(self, p: ca.SX | Array) -> ca.SX:
        return self.state(p, 0, 0)[0]

    def of(self, position: Array) -> Array:
        """`p` from the robot's coordinates."""
        result = position[self._kept]
        if self._floating:
            turn = (self._origin.inverse() * pin.Quaternion(position[3:7]).normalized()).coeffs()
            result[3:6] = np.copysign(1, turn[3]) * turn[:3] / (1 + abs(turn[3]))
        return result
