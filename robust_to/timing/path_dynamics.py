"""A robot's dynamics along a path, as linear functions of `ṡ²` and `s̈`. They come from the symbolic model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from robust_to.batched import Batched
from robust_to.checks import Array
from robust_to.models import coordinates
from robust_to.models.contacts import Frames
from robust_to.models.robot import Robot
from robust_to.timing.limit import PathPoints
from robust_to.trajectory import Sample


class Terms(NamedTuple):
    """One row per point. The efforts are `speed_squared ṡ² + acceleration s̈ + constant`, without the joints' losses.

    Pinocchio's `v` is `tangent ṡ`, and `bend` is the derivative of `tangent`.
    """

    speed_squared: Array
    acceleration: Array
    constant: Array
    tangent: Array
    bend: Array
    frames: Frames


def terms(robot: Robot, frames: Sequence[str], points: PathPoints) -> Terms:
    """`robot` may be the path's with its objects released."""
    key = ("path dynamics", *frames)
    if key not in robot._built:
        robot._built[key] = _function(robot, frames)
    inputs = robot._padded(Sample(points.position, points.tangent, points.curvature))
    values, nv = robot._built[key](np.hstack(inputs)), robot.model.nv
    located = values[:, 5 * nv :].reshape(len(values), len(frames), 12 + 6 * nv)
    shape = located.shape[:2]
    origins, rotations, jacobians = np.split(located, [3, 12], axis=2)
    efforts = (values[:, index * nv : (index + 1) * nv] for index in range(5))
    return Terms._make([*efforts, Frames(origins, rotations.reshape(*shape, 3, 3), jacobians.reshape(*shape, 6, nv))])


def _function(robot: Robot, frames: Sequence[str]) -> Batched:
    inputs = [ca.SX.sym(name, len(robot.coordinate_names)) for name in ("position", "tangent", "curvature")]
    q, tangent, bend = coordinates.state_function(robot.model)(*inputs)
    zero = ca.SX.zeros(robot.model.nv)
    constant = robot.inverse_dynamics(q, zero, zero)
    outputs = [robot.inverse_dynamics(q, v, a) - constant for v, a in ((tangent, bend), (zero, tangent))]
    outputs += [constant, tangent, bend]
    for frame in frames:
        functions = robot.frame_position, robot.frame_rotation, robot.frame_jacobian
        outputs += [ca.vec(function(frame)(q).T) for function in functions]
    return Batched(ca.vertcat(*inputs), ca.vertcat(*outputs))
