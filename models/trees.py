"""Walk and rebuild a Pinocchio model's tree of joints."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pinocchio as pin

from robust_to.checks import Array

_BY_VELOCITY = (
    *(f"{side}{kind}Limit" for side in ("lower", "upper") for kind in ("Effort", "Velocity", "DryFriction")),
    "damping",
    "armature",
)


def between(model: pin.Model, one: int, other: int) -> tuple[str, ...]:
    """The joints that move two joints' bodies against each other."""
    return tuple(model.names[index] for index in sorted(set(model.supports[one]) ^ set(model.supports[other])))


def subspace(model: pin.Model, index: int) -> Array:
    """6 × nv: a joint's linear and angular velocity per unit of `v`. For a mimic joint, per unit of its leader's."""
    joint = model.joints[index]
    data = joint.createData()
    joint.calc(data, pin.neutral(model))
    return np.reshape(data.S, (6, -1)).copy()


def rebuilt(model: pin.Model, order: Sequence[int], plain: Collection[str]) -> pin.Model:
    """A copy with its joints in another order. The continuous ones among `plain` have their angle in `q`."""
    result, new = pin.Model(), {0: 0}
    result.name, result.gravity, result.inertias[0] = model.name, model.gravity, model.inertias[0]
    least, most, entries = list[float](), list[float](), list[int]()
    for index in order:
        joint, name = model.joints[index], model.names[index]
        own = slice(joint.idx_q, joint.idx_q + joint.nq)
        lower, upper = model.lowerPositionLimit[own].tolist(), model.upperPositionLimit[own].tolist()
        entries += range(joint.idx_v, joint.idx_v + joint.nv)
        if name in plain and joint.nq == 2:
            joint, lower, upper = pin.JointModelRevoluteUnaligned(subspace(model, index)[3:, 0]), [-np.inf], [np.inf]
        new[index] = result.addJoint(new[model.parents[index]], joint, model.jointPlacements[index], name)
        result.inertias[new[index]] = model.inertias[index]
        least, most = least + lower, most + upper
    result.lowerPositionLimit, result.upperPositionLimit = np.array(least), np.array(most)
    for name in _BY_VELOCITY:
        setattr(result, name, getattr(model, name)[entries])
    for frame in list(model.frames)[1:]:
        result.addFrame(pin.Frame(frame.name, new[frame.parentJoint], frame.parentFrame, frame.placement, frame.type))
    return result
