"""`load_robot`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pinocchio as pin

from robust_to import checks, files
from robust_to.errors import InputError, unknown
from robust_to.models import catalogue
from robust_to.models.robot import Robot
from robust_to.models.urdf import Urdf


def load_robot(
    source: files.PathLike, *, floating: bool = False, lock: Sequence[str] | Mapping[str, float] = ()
) -> Robot:
    """Load a robot.

    Args:
        source: A built-in name, such as "z1", or the path of a URDF file.
        floating: Give the robot a free base, in place of one that is fixed to the world.
        lock: Joints to hold still. A mapping gives their positions; a list holds each at zero, or at the limit that
            is nearest to zero.
    """
    checks.instance(source, "The robot's name or path", str, os.PathLike)
    path = Path(source)
    if isinstance(source, str) and source in catalogue.NAMES:
        path = catalogue.locate(source)
    elif not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"{unknown('robot', str(source), catalogue.NAMES)} Or give the path of a URDF file.")
    urdf = Urdf.read(path)
    robot = Robot(urdf.build(floating), urdf)
    return Robot(_locked(robot, [lock] if isinstance(lock, str) else lock), urdf) if lock else robot


def _locked(robot: Robot, lock: Sequence[str] | Mapping[str, float]) -> pin.Model:
    model = robot.model
    displacement = np.zeros(model.nv)
    indices = set()
    for name in lock:
        index = model.getJointId(checks.choice(name, "joint", robot.joint_names))
        joint = model.joints[index]
        lower, upper = model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q]
        if joint.nq > 1 or lower >= upper:
            lower, upper = -np.inf, np.inf
        position = lock[name] if isinstance(lock, Mapping) else np.clip(0.0, lower, upper)
        displacement[joint.idx_v] = checks.number(position, f"The locked position of {name}", least=lower, most=upper)
        indices.add(index)
    return pin.buildReducedModel(model, sorted(indices), pin.integrate(model, pin.neutral(model), displacement))
