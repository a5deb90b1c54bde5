"""A smooth path through waypoints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError
from robust_to.paths import spline_kernels as kernels
from robust_to.paths.path import Path, joint_names_for
from robust_to.paths.waypoint_files import Waypoints
from robust_to.paths.waypoint_formats import check_size

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

_SAME = 5e-7  # of the path's extent, or of 1 if that is less: how far merging or straightening may move a waypoint


def spline(
    waypoints: ArrayLike | Waypoints,
    *,
    robot: Robot | None = None,
    joint_names: Sequence[str] | None = None,
    position_limits: tuple[ArrayLike, ArrayLike] | None = None,
    unwrap: bool | Sequence[str] = False,
    smoothing: ArrayLike = 0.0,
) -> Path:
    """The natural cubic spline through waypoints, whose parameter `s` is the length of the chords so far.

    Waypoints that repeat count once, and the path has a corner where a straight leg turns back on itself.

    Args:
        waypoints: One row each. With a robot, they are in its `coordinate_names`, or in Pinocchio's `q`.
        position_limits: (lower, upper) that the path stays within, also between waypoints; by default the robot's.
        unwrap: Take the short way round between waypoints, in these joints. True means the robot's continuous
            joints, or all joints if there is no robot.
        smoothing: How far each joint may pass from the inner waypoints, for a smoother path through noisy ones.
    """
    if isinstance(waypoints, Waypoints):
        joint_names, waypoints = joint_names or waypoints.joint_names, waypoints.points
    points = _points(waypoints, robot)
    names = joint_names_for(points.shape[1], joint_names, robot)
    if unwrap is not False:
        turning = _turning(unwrap, names, robot)
        points[:, turning] = np.unwrap(points[:, turning], axis=0)
    limits = _position_limits(position_limits, names, robot)
    if limits is not None:
        _check_within(points, *limits, names)

    low, high = points.min(axis=0), points.max(axis=0)
    idle = high - low <= 1e-15 * np.abs(high)  # Such a joint moves by rounding alone.
    points[:, idle] = points[0, idle]
    tolerance = _SAME * min(float((high - low).max()), 1.0)
    points, owner = kernels.distinct(points, tolerance)
    knots = kernels.chord_knots(points)
    if len(points) == 1:
        return Path(knots, points, 0 * points, joint_names=names, waypoints=knots[owner], robot=robot)
    if (knots[1:] <= knots[:-1]).any() or not knots[-1] < 1e100:
        raise InputError("The waypoints' distances differ too much for floating-point numbers. Check for an outlier.")

    if isinstance(smoothing, float) and smoothing == 0:
        ends = kernels.section_ends(points, knots, tolerance)
    else:
        from robust_to.paths.smoothing import smoothed

        allowed = checks.vector(smoothing, "smoothing", names, broadcast=True)
        checks.number(allowed.min(), "smoothing", least=0)
        points = np.clip(smoothed(points, knots, allowed - 2 * tolerance), *(limits or (-np.inf, np.inf)))
        ends = np.array([0, len(points) - 1]) if allowed.any() else kernels.section_ends(points, knots, tolerance)
    kernels.straighten(points, knots, ends, tolerance)
    tangents = kernels.natural_tangents(points, knots, ends)
    if limits is not None:
        _confine(points, knots, tangents, *limits)
    return Path(knots, points, tangents, joint_names=names, waypoints=knots[owner], robot=robot)


def _points(waypoints: ArrayLike, robot: Robot | None) -> Array:
    if robot is not None and not robot.model.nv:
        raise InputError(f"Robot {robot.name!r} has no joint that moves. For a free body, load it with floating=True.")
    points = checks.array(waypoints, "waypoints")
    if points.ndim == 1 and (robot is None or len(robot.coordinate_names) == 1):
        points = points[:, None]
    if points.ndim != 2 or not points.size:
        raise InputError(f"waypoints has shape {points.shape}, but needs a row per waypoint and a column per joint.")
    check_size(points.shape, "waypoints")
    if robot is not None and points.shape[1] == robot.model.nq != robot.model.nv:
        from robust_to.models import coordinates

        points = coordinates.from_configurations(robot.model, points)
    return np.ascontiguousarray(points)


def _turning(unwrap: bool | Sequence[str], names: list[str], robot: Robot | None) -> list[int]:
    if unwrap is not True:
        return [names.index(checks.choice(name, "joint", names)) for name in checks.names(unwrap, "unwrap")]
    if robot is None:
        return list(range(len(names)))
    from robust_to.models import coordinates

    return np.flatnonzero(coordinates.angles(robot.model)[1]).tolist()


def _position_limits(given: Any, names: list[str], robot: Robot | None) -> tuple[Array, Array] | None:
    if given is None and robot is not None:
        from robust_to.models import coordinates

        return coordinates.limits(robot.model)[:2]
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError("position_limits must be a pair (lower, upper).")
    lower, upper = (checks.vector(end, "position_limits", names, broadcast=True, finite=False) for end in given)
    for joint in np.flatnonzero(lower > upper):
        raise InputError(f"The position limits of {names[joint]} are reversed.")
    return lower, upper


def _check_within(points: Array, lower: Array, upper: Array, names: list[str]) -> None:
    """A waypoint that lies beyond a limit by rounding alone is put on it."""
    inside = np.clip(points, lower, upper)
    for row, joint in np.argwhere(np.abs(inside - points) > _SAME)[:1]:
        raise InfeasibleError(
            f"Waypoint {row + 1} has {names[joint]} at {points[row, joint]:.7g}, outside its position limits "
            f"[{lower[joint]:.7g}, {upper[joint]:.7g}]."
        )
    points[:] = inside


def _confine(points: Array, knots: Array, tangents: Array, lower: Array, upper: Array) -> None:
    """Shorten the tangents of the pieces that leave the limits, until their Bézier handles lie within them."""
    third = np.diff(knots)[:, None] / 3
    smooth = tangents[0, 1:] == tangents[1, :-1]
    done = np.zeros(tangents.shape[1:], dtype=bool)
    while True:
        handles = points[:-1], points[:-1] + third * tangents[0], points[1:] - third * tangents[1], points[1:]
        least, most = _range(*handles)
        outside = ((least < lower) | (most > upper)) & ~done
        if not outside.any():
            return
        done |= outside
        leaving = np.clip(tangents[0], (lower - points[:-1]) / third, (upper - points[:-1]) / third)
        arriving = np.clip(tangents[1], (points[1:] - upper) / third, (points[1:] - lower) / third)
        tangents[:] = np.where(outside, [leaving, arriving], tangents)
        # Both sides of a smooth knot take the shorter tangent. Shortening never takes a handle out of the limits.
        after, before = tangents[0, 1:], tangents[1, :-1]
        after[smooth] = before[smooth] = np.where(np.abs(after) < np.abs(before), after, before)[smooth]


def _range(p0: Array, p1: Array, p2: Array, p3: Array) -> tuple[Array, Array]:
    """The least and the greatest value of Bézier cubics."""
    a, b, c = p3 - 3 * p2 + 3 * p1 - p0, p2 - 2 * p1 + p0, p1 - p0  # The slope is 3 (a u² + 2 b u + c).
    with np.errstate(divide="ignore", invalid="ignore"):
        root = -b - np.copysign(np.sqrt(b * b - a * c), b)
        u = np.clip(np.nan_to_num([root / a, c / root]), 0, 1)
    values = np.concatenate([[p0, p3], p0 + u * (3 * c + u * (3 * b + u * a))])
    return values.min(axis=0), values.max(axis=0)
