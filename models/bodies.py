"""Mass that is added to a robot: payloads, and free objects that only contacts hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError

UNMOVED = np.array([0.0, 0, 0, 0, 0, 0, 1])  # a free joint's coordinates at the place where it is attached


@dataclass(frozen=True, eq=False)
class FreeObject:
    """A box around the frame `name`. A carried one has no joint: its mass is part of the link that carries it."""

    name: str
    size: Array
    inertia: pin.Inertia
    carried: bool


def inertia(mass: float, center: ArrayLike, rotational: ArrayLike, what: str) -> pin.Inertia:
    """From a 3 × 3 matrix about the centre of mass, or its diagonal."""
    matrix = checks.array(rotational, f"The inertia of {what}")
    if matrix.shape not in ((3,), (3, 3)):
        raise InputError(f"The inertia of {what} has shape {matrix.shape}, but must be a 3 × 3 matrix or its diagonal.")
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() < -1e-12:
        raise InputError(f"The inertia of {what} must be symmetric, with no negative principal moment.")
    return pin.Inertia(
        checks.number(mass, f"The mass of {what}", least=0),
        checks.vector(center, f"The centre of mass of {what}", "xyz"),
        (matrix + matrix.T) / 2,
    )


def add_free_joint(model: pin.Model, parent: int, placement: pin.SE3, body: FreeObject) -> int:
    """Returns the joint's index."""
    joint = model.addJoint(parent, pin.JointModelFreeFlyer(), placement, body.name)
    model.appendBodyToJoint(joint, body.inertia, pin.SE3.Identity())
    return int(joint)


def released(model: pin.Model, objects: Sequence[FreeObject]) -> pin.Model:
    """A copy in which each carried object has a free joint on its carrier. At `UNMOVED` it is where it was carried."""
    result, names = model.copy(), {body.name for body in objects}
    for body in (body for body in objects if body.carried):
        index = model.getFrameId(body.name)
        frame = model.frames[index]
        rest = result.inertias[frame.parentJoint].toDynamicParameters()
        rest = rest - frame.placement.act(body.inertia).toDynamicParameters()
        massless = rest[0] <= 1e-12 * body.inertia.mass
        result.inertias[frame.parentJoint] = pin.Inertia.Zero() if massless else pin.Inertia.FromDynamicParameters(rest)
        joint, own = add_free_joint(result, frame.parentJoint, frame.placement, body), {index}
        for later, other in enumerate(model.frames):
            if later == index or (other.parentFrame in own and other.name not in names):
                own.add(later)
                result.frames[later].parentJoint = joint
                result.frames[later].placement = frame.placement.actInv(other.placement)
    return result
