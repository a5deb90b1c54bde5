"""Rigid transforms and spatial vectors in CasADi. As in Pinocchio, the linear part of a 6-vector comes first."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import pinocchio as pin
from numpy.typing import ArrayLike


def constant(values: ArrayLike) -> ca.SX:
    """A matrix whose zeros are structural, so that they cost no instructions."""
    return ca.SX(ca.sparsify(ca.DM(values)))


@dataclass(frozen=True)
class Transform:
    """The pose of a child frame in its parent: `parent point = rotation @ child point + translation`."""

    rotation: ca.SX
    translation: ca.SX

    @classmethod
    def of(cls, placement: pin.SE3) -> Transform:
        return cls(constant(placement.rotation), constant(placement.translation))

    def __matmul__(self, other: Transform) -> Transform:
        return Transform(self.rotation @ other.rotation, self.apply(other.translation))

    def apply(self, point: ca.SX) -> ca.SX:
        return self.rotation @ point + self.translation

    def motion_to_child(self, motion: ca.SX) -> ca.SX:
        linear = motion[:3] - ca.cross(self.translation, motion[3:])
        return ca.vertcat(self.rotation.T @ linear, self.rotation.T @ motion[3:])

    def force_to_parent(self, forces: ca.SX) -> ca.SX:
        """Takes one force per column."""
        linear = self.rotation @ forces[:3, :]
        return ca.vertcat(linear, self.rotation @ forces[3:, :] + ca.skew(self.translation) @ linear)

    def inertia_to_parent(self, inertia: ca.SX) -> ca.SX:
        moved = self.force_to_parent(self.force_to_parent(inertia).T)
        return ca.triu2symm(ca.triu(moved))


def motion_cross(velocity: ca.SX, motion: ca.SX) -> ca.SX:
    """The rate of change of a motion vector that is carried along at `velocity`."""
    v, w = velocity[:3], velocity[3:]
    return ca.vertcat(ca.cross(w, motion[:3]) + ca.cross(v, motion[3:]), ca.cross(w, motion[3:]))


def force_cross(velocity: ca.SX, force: ca.SX) -> ca.SX:
    """The rate of change of a force or momentum that is carried along at `velocity`."""
    v, w = velocity[:3], velocity[3:]
    return ca.vertcat(ca.cross(w, force[:3]), ca.cross(w, force[3:]) + ca.cross(v, force[:3]))


def axis_rotation(axis: ArrayLike, cosine: ca.SX, sine: ca.SX) -> ca.SX:
    """Rodrigues' formula, `a aᵀ + cos (I − a aᵀ) + sin [a]ₓ`, for a constant unit axis."""
    a = ca.DM(axis)
    return constant(a @ a.T) + cosine * constant(ca.DM.eye(3) - a @ a.T) + sine * constant(ca.skew(a))


def quaternion_rotation(quaternion: ca.SX) -> ca.SX:
    """The rotation of a unit quaternion (x, y, z, w)."""
    cross = ca.skew(quaternion[:3])
    return ca.SX.eye(3) + 2 * quaternion[3] * cross + 2 * cross @ cross
