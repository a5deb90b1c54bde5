"""The coordinates in which paths and trajectories describe a robot, and how they map to Pinocchio's.

Coordinates form a vector space, so that they can be interpolated and differentiated entry by entry. A joint with one
degree of freedom has one: for a continuous joint, its unwrapped angle. A planar joint has (x, y, angle). A free joint
has (x, y, z) and a quaternion (qx, qy, qz, qw), which is normalized on use, so that no orientation is singular.
"""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models.spatial import quaternion_rotation

_PARTS = {3: ("x", "y", "angle"), 6: ("x", "y", "z", "qx", "qy", "qz", "qw")}  # by a joint's degrees of freedom


def joints(model: pin.Model) -> Iterator[tuple[str, pin.JointModel, slice]]:
    """Each joint's name and model, and where its coordinates are. Coupled mimic joints have none, and are left out."""
    start, all_names, all_joints = 0, model.names.tolist(), model.joints
    for index in range(1, model.njoints):  # Pinocchio ends an iteration with a C++ exception, which is slow.
        name, joint = all_names[index], all_joints[index]
        if nv := joint.nv:
            size = len(_PARTS.get(nv, "_"))
            yield name, joint, slice(start, start + size)
            start += size


def followers(model: pin.Model) -> Iterator[tuple[int, int, float, float]]:
    """Each coupled mimic joint's index, its leader's, the ratio and the offset."""
    for index, leader in zip(model.mimicking_joints.tolist(), model.mimicked_joints.tolist(), strict=True):
        joint = model.joints[index].extract()
        yield index, leader, joint.scaling, joint.offset


def angles(model: pin.Model) -> tuple[Array, Array]:
    """Masks of the coordinates that are angles, and of those among them that can turn without end."""
    turning, endless = np.zeros((2, len(names(model))), dtype=bool)
    for _, joint, where in joints(model):
        if joint.shortname().startswith("JointModelR") or joint.nv == 3:
            turning[where.stop - 1] = True
            endless[where.stop - 1] = joint.nq > joint.nv or model.upperPositionLimit[joint.idx_q] == np.inf
    return turning, endless


def names(model: pin.Model) -> list[str]:
    """A joint's own name, or `JOINT.x` and so on. A floating base is called `base`."""
    result = []
    for name, joint, _ in joints(model):
        prefix = "base" if joint.nv == 6 and joint.id == 1 else name
        result += [f"{prefix}.{part}" for part in _PARTS[joint.nv]] if joint.nv > 1 else [name]
    return result


def configuration(model: pin.Model, position: ca.SX) -> ca.SX:
    """Pinocchio's `q`."""
    parts = [ca.SX(0, 1)]
    for _, joint, where in joints(model):
        own = position[where]
        if joint.nv == 6:
            parts += [own[:3], own[3:] / ca.norm_2(own[3:])]
        elif joint.nq > joint.nv:
            parts += [*own.elements()[:-1], ca.cos(own[-1]), ca.sin(own[-1])]
        else:
            parts.append(own)
    return ca.vertcat(*parts)


def velocity(model: pin.Model, position: ca.SX, rate: ca.SX) -> ca.SX:
    """Pinocchio's `v`, in which a free or planar joint's velocity is in its own frame."""
    parts = [ca.SX(0, 1)]
    for _, joint, where in joints(model):
        own, change = position[where], rate[where]
        if joint.nv == 6:
            vector, scalar = own[3:6], own[6]
            angular = scalar * change[3:6] - change[6] * vector - ca.cross(vector, change[3:6])
            rotation = quaternion_rotation(own[3:] / ca.norm_2(own[3:]))
            parts += [rotation.T @ change[:3], 2 * angular / ca.sumsqr(own[3:])]
        elif joint.nv == 3:
            cosine, sine = ca.cos(own[2]), ca.sin(own[2])
            parts += [cosine * change[0] + sine * change[1], cosine * change[1] - sine * change[0], change[2]]
        else:
            parts.append(change)
    return ca.vertcat(*parts)


def state_function(model: pin.Model) -> ca.Function:
    """(position, velocity, acceleration) in coordinates → Pinocchio's (q, v, a)."""
    position, rate, second = (ca.SX.sym(name, len(names(model))) for name in ("position", "velocity", "acceleration"))
    v = velocity(model, position, rate)
    a = ca.jtimes(v, ca.vertcat(position, rate), ca.vertcat(rate, second))
    return ca.Function("state", [position, rate, second], [configuration(model, position), v, ca.densify(a)])


def from_configurations(model: pin.Model, configurations: Array) -> Array:
    """Coordinates from rows of `q`. From row to row, angles and quaternions take the short way."""
    columns = [np.empty((len(configurations), 0))]
    for _, joint, _ in joints(model):
        own = configurations[:, joint.idx_q : joint.idx_q + joint.nq].copy()
        if joint.nv == 6:
            flips = np.where((own[1:, 3:] * own[:-1, 3:]).sum(axis=1) < 0, -1.0, 1.0)
            own[1:, 3:] *= np.cumprod(flips)[:, None]
        elif joint.nq > joint.nv:
            own = np.column_stack([own[:, :-2], np.unwrap(np.arctan2(own[:, -1], own[:, -2]))])
        columns.append(own)
    return np.hstack(columns)


def limits(model: pin.Model) -> tuple[Array, Array, Array]:
    """Per coordinate, the model's lower and upper position limit and its velocity limit; infinite where it has none.

    A position range of no width and a velocity limit of zero count as none: that is how URDF files leave them out.
    """
    least, most, fastest = model.lowerPositionLimit, model.upperPositionLimit, model.velocityLimit
    rows = []
    for nq, nv, q, v in zip(
        *(each.tolist()[1:] for each in (model.nqs, model.nvs, model.idx_qs, model.idx_vs)), strict=True
    ):
        if not nv:
            continue
        bounds = (least[q], most[q]) if nq == 1 and least[q] < most[q] else (-np.inf, np.inf)
        rows += [(*bounds, fastest[v] if nv == 1 and fastest[v] > 0 else np.inf)] * len(_PARTS.get(nv, "_"))
    lower, upper, speed = np.reshape(rows, (-1, 3)).T
    huge = 1e100  # Pinocchio's "no limit" is the largest float.
    return (
        np.where(lower < -huge, -np.inf, lower),
        np.where(upper > huge, np.inf, upper),
        np.where(speed > huge, np.inf, speed),
    )
