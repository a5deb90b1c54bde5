"""Kinematics and dynamics of a Pinocchio model as CasADi expressions.

The recursions are those of Featherstone, *Rigid Body Dynamics Algorithms* (2008), in each joint's own frame.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to.errors import InputError
from robust_to.models import coordinates, trees
from robust_to.models.spatial import Transform, axis_rotation, constant, force_cross, motion_cross, quaternion_rotation

_REVOLUTE = {"RX", "RY", "RZ", "RevoluteUnaligned"}
_CONTINUOUS = {"RUBX", "RUBY", "RUBZ", "RevoluteUnboundedUnaligned"}
_PRISMATIC = {"PX", "PY", "PZ", "PrismaticUnaligned"}


@dataclass(frozen=True)
class _Body:
    parent: int
    columns: slice  # of v
    subspace: ca.SX  # 6 × nv: the body's velocity per unit of joint velocity
    local: Transform
    world: Transform
    inertia: ca.SX


class SymbolicModel:
    """A kinematic tree at the symbolic configuration `q`."""

    def __init__(self, model: pin.Model) -> None:
        self.model = model
        self.q = ca.SX.sym("q", model.nq)
        self.world = {0: Transform.of(pin.SE3.Identity())}
        self.bodies: dict[int, _Body] = {}
        for index in range(1, model.njoints):
            joint, parent = model.joints[index], model.parents[index]
            motion, subspace = _joint(model, index, self.q[joint.idx_q : joint.idx_q + max(joint.nq, 1)])
            local = Transform.of(model.jointPlacements[index]) @ motion
            self.world[index] = self.world[parent] @ local
            columns = slice(joint.idx_v, joint.idx_v + max(joint.nv, 1))  # A mimic joint has its leader's.
            inertia = constant(model.inertias[index].matrix())
            self.bodies[index] = _Body(parent, columns, subspace, local, self.world[index], inertia)

    def frame(self, frame: pin.Frame) -> Transform:
        """The frame's pose in the world."""
        return self.world[frame.parentJoint] @ Transform.of(frame.placement)

    def jacobian(self, frame: pin.Frame) -> ca.SX:
        """Maps v to the linear velocity of the frame's origin and its angular velocity, in the world's axes."""
        origin = self.frame(frame).translation
        result = ca.SX(6, self.model.nv)
        for index in list(self.model.supports[frame.parentJoint])[1:]:
            body = self.bodies[index]
            angular = body.world.rotation @ body.subspace[3:, :]
            linear = body.world.rotation @ body.subspace[:3, :] - ca.skew(origin - body.world.translation) @ angular
            result[:, body.columns] += ca.vertcat(linear, angular)
        return result

    def center_of_mass(self) -> ca.SX:
        """Of the links that move: as in Pinocchio, those fixed to the world do not count."""
        moment, mass = ca.SX.zeros(3), 0.0
        for index, body in self.bodies.items():
            inertia = self.model.inertias[index]
            moment += inertia.mass * body.world.apply(constant(inertia.lever))
            mass += inertia.mass
        if mass <= 0:
            raise InputError(f"Robot {self.model.name!r} has no centre of mass: none of its moving links has mass.")
        return moment / mass

    def inverse_dynamics(self, v: ca.SX, a: ca.SX) -> ca.SX:
        """Recursive Newton-Euler."""
        drift, force = self._velocity_terms(v)
        acceleration = {0: constant(-self.model.gravity.vector)}
        for index, body in self.bodies.items():
            inherited = body.local.motion_to_child(acceleration[body.parent])
            acceleration[index] = inherited + body.subspace @ a[body.columns] + drift[index]
            force[index] += body.inertia @ acceleration[index]
        effort = ca.SX(ca.DM(self.model.armature)) * a
        for index, body in reversed(self.bodies.items()):
            effort[body.columns] += body.subspace.T @ force[index]
            if body.parent:
                force[body.parent] += body.local.force_to_parent(force[index])
        return effort

    def forward_dynamics(self, v: ca.SX, effort: ca.SX) -> ca.SX:
        """The articulated-body algorithm; with mimic joints, which tie branches together, the mass matrix's factors."""
        if len(self.model.mimicking_joints):
            a, rest = ca.SX.sym("a", self.model.nv), ca.SX.zeros(self.model.nv)
            mass = ca.densify(ca.jacobian(self.inverse_dynamics(rest, a), a))
            return ca.ldl_solve(ca.densify(effort - self.inverse_dynamics(v, rest)), *ca.ldl(mass, False))
        drift, bias = self._velocity_terms(v)
        inertia = {index: body.inertia for index, body in self.bodies.items()}
        free, coupling = {}, {}  # joint acceleration = free − coupling @ (acceleration with the joint held)
        for index, body in reversed(self.bodies.items()):
            momentum = inertia[index] @ body.subspace
            own = ca.densify(body.subspace.T @ momentum + constant(np.diag(self.model.armature[body.columns])))
            factors = ca.ldl(own, False)
            free[index] = ca.ldl_solve(ca.densify(effort[body.columns] - body.subspace.T @ bias[index]), *factors)
            coupling[index] = ca.ldl_solve(ca.densify(momentum.T), *factors)
            if body.parent:
                felt = inertia[index] - momentum @ coupling[index]
                force = bias[index] + felt @ drift[index] + momentum @ free[index]
                inertia[body.parent] = inertia[body.parent] + body.local.inertia_to_parent(felt)
                bias[body.parent] += body.local.force_to_parent(force)
        result = ca.SX.zeros(self.model.nv)
        acceleration = {0: constant(-self.model.gravity.vector)}
        for index, body in self.bodies.items():
            held = body.local.motion_to_child(acceleration[body.parent]) + drift[index]
            result[body.columns] = free[index] - coupling[index] @ held
            acceleration[index] = held + body.subspace @ result[body.columns]
        return result

    def _velocity_terms(self, v: ca.SX) -> tuple[dict[int, ca.SX], dict[int, ca.SX]]:
        """Per body, the acceleration and the force that velocities alone give rise to."""
        velocity, drift, force = {0: ca.SX(6, 1)}, {}, {}
        for index, body in self.bodies.items():
            own = body.subspace @ v[body.columns]
            velocity[index] = body.local.motion_to_child(velocity[body.parent]) + own
            drift[index] = motion_cross(velocity[index], own)
            force[index] = force_cross(velocity[index], body.inertia @ velocity[index])
        return drift, force


def _joint(model: pin.Model, index: int, q: ca.SX) -> tuple[Transform, ca.SX]:
    """The transform across a joint, and its motion subspace."""
    joint = model.joints[index]
    kind = joint.shortname().removeprefix("JointModel")
    if kind == "FreeFlyer":
        return Transform(quaternion_rotation(q[3:]), q[:3]), ca.SX.eye(6)
    if kind == "Planar":
        motion = Transform(axis_rotation([0, 0, 1], q[2], q[3]), ca.vertcat(q[:2], 0))
        return motion, constant(np.eye(6)[:, [0, 1, 5]])
    if kind == "Mimic":
        return _mimic(model, index, q)
    if kind not in _REVOLUTE | _CONTINUOUS | _PRISMATIC:
        raise InputError(
            f"Joint {model.names[index]!r} is of type {kind}. Supported types: revolute, continuous, prismatic, "
            "planar and floating."
        )
    subspace = np.ravel(trees.subspace(model, index))
    if kind in _PRISMATIC:
        return Transform(ca.SX.eye(3), constant(subspace[:3]) * q), constant(subspace)
    cosine, sine = (q[0], q[1]) if kind in _CONTINUOUS else (ca.cos(q), ca.sin(q))
    return Transform(axis_rotation(subspace[3:], cosine, sine), ca.SX(3, 1)), constant(subspace)


def _mimic(model: pin.Model, index: int, q: ca.SX) -> tuple[Transform, ca.SX]:
    """`q` is the leader's."""
    _, leader, ratio, offset = next(each for each in coordinates.followers(model) if each[0] == index)
    if model.nqs[leader] != 1:
        raise InputError(f"Joint {model.names[index]!r} mimics a continuous one. Use rt.load_robot(..., mimic=True).")
    subspace, own = np.ravel(trees.subspace(model, index)), ratio * q + offset
    axis = subspace / ratio
    if axis[:3].any():
        return Transform(ca.SX.eye(3), constant(axis[:3]) * own), constant(subspace)
    return Transform(axis_rotation(axis[3:], ca.cos(own), ca.sin(own)), ca.SX(3, 1)), constant(subspace)
