"""A robot's state with one position per degree of freedom, and its equation of motion in those positions.

A free joint has (x, y, z) in the world and the angles of `R = Rz(yaw) Ry(pitch) Rx(roll)`. A quaternion would add a
state that no control can steer, which leaves the equations of a goal or of a rejoining dependent.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import coordinates
from robust_to.models.robot import Robot
from robust_to.models.spatial import quaternion_rotation

_FREE = ("x", "y", "z", "roll", "pitch", "yaw")
_PLANES = {"xz": ("x", "z", "pitch"), "yz": ("y", "z", "roll"), "xy": ("x", "y", "yaw")}
_MAX_PITCH = 1.4  # rad: at a right angle, roll and yaw are the same turn


class StateSpace:
    """The positions `p` of a robot, whose floating base may be kept in a plane.

    Attributes:
        names: Of the positions.
        joints: By name, each joint with one degree of freedom: its index in `p`, and in Pinocchio's `v`.
        limits: What the angles themselves ask for, by a position's name.
        coordinates: p → the robot's coordinates.
        configuration: p → Pinocchio's `q`.
        velocity: (p, ṗ) → Pinocchio's `v`.
    """

    def __init__(self, robot: Robot, plane: str | None) -> None:
        if plane is not None:
            checks.choice(plane, "plane", _PLANES)
            if not robot.floating:
                raise InputError(f"plane={plane!r} needs a floating base. Load {robot.name!r} with floating=True.")
        self.robot = robot
        self.names: list[str] = []
        self.joints: dict[str, tuple[int, int]] = {}
        self.limits: dict[str, tuple[float, float]] = {}
        all_names, rows = robot.coordinate_names, []
        for name, joint, where in coordinates.joints(robot.model):
            own = all_names[where]
            if joint.nv == 6:
                prefix = own[0].removesuffix(".x")
                parts = _PLANES[plane] if plane and joint.id == 1 else _FREE
                own = [f"{prefix}.{part}" for part in parts]
                self.limits |= {f"{prefix}.pitch": (-_MAX_PITCH, _MAX_PITCH)} if parts is _FREE else {}
            elif joint.nv == 1:
                self.joints[name] = len(self.names), joint.idx_v
            self.names += own
            p, rate = ca.SX.sym("p", len(own)), ca.SX.sym("rate", len(own))
            rows.append((p, rate, *(_free(parts, p, rate) if joint.nv == 6 else _bound(joint.nq, p, rate))))
        if not rows:
            raise InputError(f"Robot {robot.name!r} has no joint that moves.")
        p, rate, place, q, v = (ca.vertcat(*column) for column in zip(*rows, strict=True))
        self.coordinates = ca.Function("coordinates", [p], [place])
        self.configuration = ca.Function("configuration", [p], [q])
        self.velocity = ca.Function("velocity", [p, rate], [v])

    def acceleration(self, p: ca.SX, rate: ca.SX, second: ca.SX) -> ca.SX:
        """Pinocchio's `a`. `p` and `rate` are symbols."""
        return ca.jtimes(self.velocity(p, rate), ca.vertcat(p, rate), ca.vertcat(rate, second))

    def equation(self, p: ca.SX, rate: ca.SX) -> tuple[ca.SX, ca.SX]:
        """`M` and `h` of `M p̈ + h = efforts`: Pinocchio's equation, projected by `v = B ṗ`."""
        v, second = self.velocity(p, rate), ca.SX.sym("second", p.numel())
        efforts = self.robot.inverse_dynamics(self.configuration(p), v, self.acceleration(p, rate, second))
        projected = ca.jacobian(v, rate).T @ efforts
        mass = ca.densify(ca.triu2symm(ca.triu(ca.jacobian(projected, second))))
        return mass, ca.substitute(projected, second, ca.SX.zeros(second.shape))

    def probes(self) -> Array:
        """Some positions in general position, one per column."""
        return np.random.default_rng(0).uniform(0.2, 1.1, (len(self.names), 12))


def solve(matrix: ca.SX, right: ca.SX) -> ca.SX:
    """`matrix⁻¹ right`, for a positive definite matrix."""
    return ca.ldl_solve(ca.densify(right), *ca.ldl(ca.densify(ca.triu2symm(ca.triu(matrix))), False))


def _bound(nq: int, p: ca.SX, rate: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The coordinates, `q` and `v` of a joint whose positions are its coordinates."""
    if nq == p.numel():
        return p, p, rate
    cosine, sine = ca.cos(p[-1]), ca.sin(p[-1])
    if p.numel() == 3:
        rate = ca.vertcat(cosine * rate[0] + sine * rate[1], cosine * rate[1] - sine * rate[0], rate[2])
    return p, ca.vertcat(*p.elements()[:-1], cosine, sine), rate


def _free(parts: tuple[str, ...], p: ca.SX, rate: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The same of a free joint, of whose six positions only `parts` move."""
    whole, change = (
        ca.SX(ca.vertcat(*(values[parts.index(part)] if part in parts else 0 for part in _FREE)))
        for values in (p, rate)
    )
    (cr, cp, cy), (sr, sp, sy) = ca.cos(whole[3:] / 2).elements(), ca.sin(whole[3:] / 2).elements()
    quaternion = ca.vertcat(
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
    roll, pitch, (by_roll, by_pitch, by_yaw) = whole[3], whole[4], change[3:].elements()
    angular = ca.vertcat(
        by_roll - ca.sin(pitch) * by_yaw,
        ca.cos(roll) * by_pitch + ca.sin(roll) * ca.cos(pitch) * by_yaw,
        ca.cos(roll) * ca.cos(pitch) * by_yaw - ca.sin(roll) * by_pitch,
    )
    pose = ca.vertcat(whole[:3], quaternion)
    return pose, pose, ca.vertcat(quaternion_rotation(quaternion).T @ change[:3], angular)
