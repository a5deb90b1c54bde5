"""What inverse kinematics must reach and a constrained path must keep: equations `C(q) = 0`."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.callbacks import Callback
from robust_to.paths.motion_bounds import Cells, MotionBounds

if TYPE_CHECKING:
    from collections.abc import Callable

    from robust_to.models.robot import Robot


@dataclass(frozen=True)
class Equation:
    """`value(q) = target`, whose error is the norm of the difference.

    Attributes:
        target: None stands for the value at the start.
        bend: Per cell of a path, an upper bound on the norm of the value's second derivative along it.
    """

    label: str
    unit: str
    value: ca.SX
    target: Array | None
    bend: Callable[[Cells], Array]


@dataclass(frozen=True)
class FramePosition:
    """A frame's origin is at `position`, and the frame is free to turn. The error is a distance, in metres.

    Args:
        position: One number per axis. By default the frame is held where it starts.
        relative_to: The frame in which `position` is given, in place of the world. It holds two frames to each other.
        axes: Those that are constrained: "z" keeps the origin in a level plane.
    """

    frame: str
    position: ArrayLike | None = None
    _: KW_ONLY
    relative_to: str | None = None
    axes: str = "xyz"

    def __post_init__(self) -> None:
        _freeze_position(self, f"The position of {self.frame!r}", self.axes)

    def _equations(self, robot: Robot, q: ca.SX) -> list[Equation]:
        frame, reference, label = _ends(robot, self.frame, self.relative_to)
        value = robot.frame_position(self.frame)(q)
        if self.relative_to is not None:
            origin, axes = robot.frame_position(self.relative_to)(q), robot.frame_rotation(self.relative_to)(q)
            value = axes.T @ (value - origin)

        def bend(cells: Cells) -> Array:
            return MotionBounds(robot.model, cells).position(frame, reference)

        return [Equation(f"the position of {label}", "m", value[_rows(self.axes)], _target(self.position), bend)]


@dataclass(frozen=True)
class FramePose:
    """A frame is at `position` and has `rotation`. Either one that is left out is held as it starts.

    It has two errors: the distance in metres, and `2 sin(θ / 2)` for the angle θ in radians between the rotations,
    which is θ to within θ³ / 24.

    Args:
        rotation: A matrix whose columns are the frame's axes, or a SciPy `Rotation`.
        relative_to: The frame in which both are given, in place of the world. It holds two frames to each other.
    """

    frame: str
    position: ArrayLike | None = None
    rotation: ArrayLike | Rotation | None = None
    _: KW_ONLY
    relative_to: str | None = None

    def __post_init__(self) -> None:
        _freeze_position(self, f"The position of {self.frame!r}", "xyz")
        if self.rotation is not None:
            matrix = _rotation_matrix(self.rotation, f"The rotation of {self.frame!r}")
            object.__setattr__(self, "rotation", tuple(map(tuple, matrix.tolist())))

    def _equations(self, robot: Robot, q: ca.SX) -> list[Equation]:
        frame, reference, label = _ends(robot, self.frame, self.relative_to)
        value = robot.frame_rotation(self.frame)(q)
        if self.relative_to is not None:
            value = robot.frame_rotation(self.relative_to)(q).T @ value
        # ‖R − R*‖ / √2 = 2 sin(θ / 2). Unlike any three smooth equations, these nine have no second root.
        target = None if self.rotation is None else np.array(self.rotation).ravel("F") / np.sqrt(2)

        def bend(cells: Cells) -> Array:
            return MotionBounds(robot.model, cells).rotation(frame, reference)

        return [
            *FramePosition(self.frame, self.position, relative_to=self.relative_to)._equations(robot, q),
            Equation(f"the rotation of {label}", "rad", ca.vec(value) / np.sqrt(2), target, bend),
        ]


@dataclass(frozen=True)
class FrameAxis:
    """An `axis` in a frame points along a `direction` in the world, and the frame is free to turn about it.

    Its error is `2 sin(θ / 2)` for the angle θ between the two. By default the axis keeps the direction that it starts
    in.
    """

    frame: str
    _: KW_ONLY
    axis: ArrayLike = (0.0, 0.0, 1.0)
    direction: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name in ("axis", "direction")[: 1 + (self.direction is not None)]:
            vector = checks.vector(getattr(self, name), f"The {name} of {self.frame!r}", "xyz")
            length = checks.number(np.linalg.norm(vector), f"The length of the {name} of {self.frame!r}", positive=True)
            object.__setattr__(self, name, tuple((vector / length).tolist()))

    def _equations(self, robot: Robot, q: ca.SX) -> list[Equation]:
        frame, value = robot.frame_id(self.frame), robot.frame_rotation(self.frame)(q) @ ca.DM(self.axis)

        def bend(cells: Cells) -> Array:
            return np.sqrt(2) * MotionBounds(robot.model, cells).rotation(frame, 0)

        return [Equation(f"the axis of {self.frame!r}", "rad", value, _target(self.direction), bend)]


@dataclass(frozen=True)
class CenterOfMass:
    """The centre of mass is at `position` in the world. The error is a distance, in metres.

    Args:
        position: One number per axis. By default the centre of mass is held where it starts.
        axes: Those that are constrained: "xy" keeps it above a point on the ground.
    """

    position: ArrayLike | None = None
    _: KW_ONLY
    axes: str = "xyz"

    def __post_init__(self) -> None:
        _freeze_position(self, "The position of the centre of mass", self.axes)

    def _equations(self, robot: Robot, q: ca.SX) -> list[Equation]:
        def bend(cells: Cells) -> Array:
            return MotionBounds(robot.model, cells).center_of_mass()

        value = robot.center_of_mass(q)[_rows(self.axes)]
        return [Equation("the centre of mass", "m", value, _target(self.position), bend)]


RobotConstraint = FramePosition | FramePose | FrameAxis | CenterOfMass
Constraint = RobotConstraint | Callback


def _freeze_position(constraint: FramePosition | FramePose | CenterOfMass, what: str, axes: str) -> None:
    """Check it, and keep it as a tuple so that constraints can be compared."""
    checks.choice(axes, "axes", ("x", "y", "z", "xy", "xz", "yz", "xyz"))
    if constraint.position is not None:
        object.__setattr__(constraint, "position", tuple(checks.vector(constraint.position, what, axes).tolist()))


def _rotation_matrix(value: Any, what: str) -> Array:
    matrix = checks.array(value.as_matrix() if isinstance(value, Rotation) else value, what)
    if matrix.shape != (3, 3):
        raise InputError(f"{what} has shape {matrix.shape}, but must be a 3 × 3 matrix or one SciPy Rotation.")
    if np.abs(matrix.T @ matrix - np.eye(3)).max() > 1e-2 or np.linalg.det(matrix) < 0:
        raise InputError(f"{what} is not a rotation: its columns must be right-handed, orthogonal unit vectors.")
    left, _, right = np.linalg.svd(matrix)  # A matrix typed to a few digits could never be reached.
    return left @ right


def _ends(robot: Robot, frame: str, reference: str | None) -> tuple[int, int, str]:
    """The two frames' indices, and words for them."""
    if reference is None:
        return robot.frame_id(frame), 0, repr(frame)
    return robot.frame_id(frame), robot.frame_id(reference), f"{frame!r} relative to {reference!r}"


def _rows(axes: str) -> list[int]:
    return ["xyz".index(axis) for axis in axes]


def _target(position: ArrayLike | None) -> Array | None:
    return None if position is None else np.array(position)
