"""Limits on the joints' velocities and accelerations, which hold at every instant."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.errors import InputError
from robust_to.paths.path import Path
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Caps, Limit, Rows

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

JointValues = ArrayLike | Mapping[str, float] | Callable[[Array], ArrayLike]


class _JointLimit(Limit):
    """Args of both kinds:

    upper: One number for all joints, one per joint, or a mapping by name. To vary along the path: one row per
        waypoint, linear in between, or a function from an array of `s` to one row each, linear between grid points.
    lower: The same, at most zero. By default it is `−upper`.
    """

    _exact = True

    def __init__(self, upper: JointValues, lower: JointValues | None = None) -> None:
        self.upper, self.lower = upper, lower

    def _per_cell(self, grid: Grid) -> tuple[Array, Array]:
        """How far each joint may go below and above zero: one row per cell, or one for all."""
        above = self._side(self.upper, grid, 1.0)
        below = above if self.lower is None else self._side(self.lower, grid, -1.0)
        if len(below) == len(above):
            return below, above
        rows = max(len(above), len(below))
        return np.repeat(below, rows // len(below), axis=0), np.repeat(above, rows // len(above), axis=0)

    def _given(self, given: Any, path: Path, sign: float, nodes: Any = None) -> Array:
        """The sizes of one side's limits, checked: one row, one per waypoint, or a function's at `nodes`."""
        what = f"The {'lower ' if sign < 0 else ''}{self.name} limit"
        if isinstance(given, Mapping):
            values = np.full((1, len(path.joint_names)), sign * np.inf)
            for name, value in given.items():
                index = path.joint_names.index(checks.choice(name, "joint", path.joint_names))
                values[0, index] = checks.vector(value, f"{what} of {name}", [name], finite=False)[0]
        elif callable(given):
            values = checks.array(given(nodes), what, finite=False)
            if values.shape[:1] != np.shape(nodes):
                raise InputError(f"{what} must return one row per value of s, not shape {values.shape}.")
            values = _per_joint(values.reshape(len(values), -1), path, what, sign)
        else:
            values = _per_joint(np.atleast_2d(checks.array(given, what, finite=False)), path, what, sign)
            if len(values) not in (1, len(path.waypoints)):
                raise InputError(f"{what} has {len(values)} rows, but needs one per waypoint: {len(path.waypoints)}.")
        if (sign * values).min() < 0:
            row, joint = np.argwhere(sign * values < 0)[0]
            raise InputError(
                f"{what} of {path.joint_names[joint]} is {values[row, joint]:g}, but must be "
                f"at {'least' if sign > 0 else 'most'} 0."
            )
        return np.abs(values)

    def _side(self, given: JointValues, grid: Grid, sign: float) -> Array:
        path = grid.path
        values = self._given(given, path, sign, grid.nodes if callable(given) else None)
        if len(values) > 1 and not callable(given):
            nodes, largest = grid.nodes, np.minimum(values, 1e100)
            values = np.column_stack([np.interp(nodes, path.waypoints, column) for column in largest.T])
            # A waypoint inside a cell, or the stricter of two that coincide, binds the nodes around it.
            inside = (nodes[0] <= path.waypoints) & (path.waypoints <= nodes[-1])
            np.minimum.at(values, np.searchsorted(nodes, path.waypoints[inside]), largest[inside])
        return values if len(values) == 1 else np.minimum(values[:-1], values[1:])


def _per_joint(values: Array, path: Path, what: str, sign: float) -> Array:
    """One column per coordinate. Values for a robot's joints leave a floating base and objects free."""
    names, robot = path.joint_names, path.robot
    if values.ndim == 2 and values.shape[1] == len(names):
        return values
    own = np.ones(len(names), dtype=bool)
    if robot is not None and (robot.floating or robot._objects):
        free = {"base" if robot.floating else "", *(body.name for body in robot._objects)}
        joints = robot.joint_names
        own = np.array([name in joints or name.rpartition(".")[0] not in free for name in names])
    joints = [name for name, kept in zip(names, own, strict=True) if kept]
    if values.ndim != 2 or values.shape[1] not in (1, len(joints), len(names)):
        raise InputError(f"{what} has {values.shape[-1]} entries, but needs 1 or {len(joints)}: {', '.join(joints)}.")
    result = np.full((len(values), len(names)), sign * np.inf)
    result[:, own] = values
    return result


class JointVelocity(_JointLimit):
    """`lower <= q̇ <= upper` at every instant."""

    name = "velocity"

    def _on(self, grid: Grid) -> Caps:
        values, causes = np.empty((len(grid), 2)), np.zeros((len(grid), 2), np.int64)
        _velocity_caps(*_cubics(grid), *self._per_cell(grid), values, causes)
        return Caps(values, causes, grid.path.joint_names)


class JointAcceleration(_JointLimit):
    """`lower <= q̈ <= upper` at every instant."""

    name = "acceleration"
    _errors = np.zeros((2, 1))

    def _allowing(self, errors: Array) -> Limit:
        result = copy.copy(self)
        result._errors = errors
        return result

    def _on(self, grid: Grid) -> Rows:
        first, second = np.empty((2, len(grid), 3 * len(grid.path.joint_names)))
        _acceleration_rows(*_cubics(grid), first, second)
        below, above = self._per_cell(grid)
        lower, upper = (np.repeat(side, 3, axis=1) for side in (-below - self._errors[0], above - self._errors[1]))
        return Rows(first, second, lower, upper, grid.path.joint_names)


def of_robot(robot: Robot) -> tuple[Array, Array | None]:
    """By coordinate, the robot's own velocity limits, and its acceleration limits if it has any."""
    from robust_to.models import coordinates
    from robust_to.models.motors import Motors

    velocity = coordinates.limits(robot.model)[2]
    if not robot._description.accelerations or np.isinf(stated := robot.acceleration_limits).all():
        return velocity, None
    motors, acceleration = Motors(robot), np.full(len(velocity), np.inf)
    acceleration[motors.columns] = stated[motors.driven]
    return velocity, acceleration


def _cubics(grid: Grid) -> tuple[Array, Array, Array, Array]:
    return grid.path._coefficients, grid.pieces, grid.offsets, grid.widths


@compiled
def _acceleration_rows(
    cubics: Array, pieces: Array, offsets: Array, widths: Array, first: Array, second: Array
) -> None:
    """Over a cell, `q̈ = p′ (x₁ − x₀) / 2h + p″ x` is a parabola in `s`. These are its Bernstein coefficients."""
    for cell in range(len(pieces)):
        piece, d, h = pieces[cell], offsets[cell], widths[cell]
        per_x = 0.5 / h
        for joint in range(cubics.shape[2]):
            c1, c2, c3 = cubics[piece, 0, joint], cubics[piece, 1, joint], cubics[piece, 2, joint]
            bend0, bend1 = 2 * c2 + 6 * c3 * d, 2 * c2 + 6 * c3 * (d + h)
            slope0 = (c1 + d * (2 * c2 + 3 * c3 * d)) * per_x
            slope1, slope2 = slope0 + bend0 / 4, slope0 + (bend0 + bend1) / 4
            column = 3 * joint
            first[cell, column], second[cell, column] = bend0 - slope0, slope0
            first[cell, column + 1], second[cell, column + 1] = bend1 / 2 - slope1, bend0 / 2 + slope1
            first[cell, column + 2], second[cell, column + 2] = -slope2, bend1 + slope2


@compiled
def _velocity_caps(
    cubics: Array, pieces: Array, offsets: Array, widths: Array, below: Array, above: Array, caps: Array, causes: Array
) -> None:
    """A line `w` above every `p′ / limit`, and then a tangent of the convex `1 / w²`, which `x` must stay under."""
    for cell in range(len(pieces)):
        piece, d, h, row = pieces[cell], offsets[cell], widths[cell], min(cell, len(above) - 1)
        w0 = w1 = 1e-100  # not zero, whose product with an infinite limit is NaN
        for joint in range(cubics.shape[2]):
            c1, c2, c3 = cubics[piece, 0, joint], cubics[piece, 1, joint], cubics[piece, 2, joint]
            start, end = c1 + d * (2 * c2 + 3 * c3 * d), c1 + (d + h) * (2 * c2 + 3 * c3 * (d + h))
            bulge = -0.75 * c3 * h * h  # of the parabola p′ over its chord
            for sign, limit in ((1.0, above[row, joint]), (-1.0, below[row, joint])):
                lift = max(sign * bulge, 0.0)
                if sign * start + lift > w0 * limit:
                    w0, causes[cell, 0] = (sign * start + lift) / limit, joint
                if sign * end + lift > w1 * limit:
                    w1, causes[cell, 1] = (sign * end + lift) / limit, joint
        most = max(w0, w1)
        if most == 1e-100 or most == np.inf:
            caps[cell, 0] = caps[cell, 1] = 0.0 if most == np.inf else np.inf
            causes[cell, 0] = causes[cell, 1] = causes[cell, 0 if w0 == most else 1]
        else:
            touch = (w0 + w1) / 2 if min(w0, w1) > 0.7 * most else most
            scale = 1 / touch**3
            caps[cell, 0], caps[cell, 1] = (3 * touch - 2 * w0) * scale, (3 * touch - 2 * w1) * scale
