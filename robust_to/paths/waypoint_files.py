"""Load waypoints: find the joints among a file's columns, and put them in a robot's order and in SI units."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks, files
from robust_to.checks import Array
from robust_to.errors import InputError, unknown
from robust_to.paths import waypoint_formats
from robust_to.paths.waypoint_formats import check_size

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

_UNIT = re.compile(r"\s*[(\[]\s*(\w+|°)\s*[)\]]$")
_DEGREES = ("deg", "degree", "degrees", "°")
_CLOCK = re.compile(
    r"%?(t|time|time_?stamp|stamp|time_from_start|secs?|seconds|index)([ _](s|sec|ms|ns))?", re.IGNORECASE
)
_RATES = ("velocity.", "acceleration.", "effort.", "control.")


@dataclass(frozen=True)
class Waypoints:
    """What `load_waypoints` returns, and `retime` and `spline` take.

    Attributes:
        points: One row per waypoint and one column per joint, in radians and metres.
        joint_names: None if neither the file nor a robot names them.
        velocity, acceleration: The file's limits per joint, or None.
    """

    points: Array
    joint_names: list[str] | None
    velocity: Array | None
    acceleration: Array | None
    _units: Array  # per joint, one of the file's units in SI


def load_waypoints(path: files.PathLike, *, robot: Robot | None = None, degrees: bool = False) -> Waypoints:
    """Read a table of text, JSON, NPY, or a ROS `JointTrajectory` as YAML. docs/files.md describes each.

    Args:
        robot: Named columns are matched to its joints, in any order.
        degrees: The file's angles and their limits are in degrees. A robot's prismatic joints stay in metres.
    """
    source = Path(path)
    columns = waypoint_formats.read(source)
    check_size(columns.values.shape, str(source))
    marked: list[int] = []
    if columns.names is None:
        kept, names = _unnamed(columns.values, robot, source), None
    else:
        kept, names, marked = _named(columns.names, source)
    order = _order(names, len(kept), robot, source)
    points = columns.values[:, kept][:, order]
    final = names if robot is None else robot.coordinate_names
    labels = final or [f"joint{index + 1}" for index in order]

    angles = _angles(robot, len(order))
    converted = angles & (degrees | np.isin(order, marked))
    large = np.flatnonzero(angles & ~converted & (np.abs(points).max(axis=0) > 2 * np.pi + 0.1))
    if large.size:
        warnings.warn(
            f"{source}: {labels[large[0]]} reaches {np.abs(points[:, large[0]]).max():.4g}, more than a full turn in "
            "radians. If the angles are in degrees, pass --degrees (degrees=True).",
            stacklevel=2,
        )
    units = np.where(converted, np.pi / 180, 1.0)
    velocity, acceleration = (
        _limit(columns.limits[kind], f"The {kind} limit in {source}", labels, order) * units
        if kind in columns.limits
        else None
        for kind in ("velocity", "acceleration")
    )
    return Waypoints(points * units, final, velocity, acceleration, units)


def _named(headings: Sequence[str], source: Path) -> tuple[list[int], list[str], list[int]]:
    """The columns that hold positions, their joints, and which of them say that they are in degrees."""
    kept: list[int] = []
    names, marked = [], []
    for index, heading in enumerate(headings):
        unit = _UNIT.search(heading)
        name = heading[: unit.start()] if unit else heading
        if _CLOCK.fullmatch(name) or name.lower().startswith(_RATES):
            continue
        if unit and unit[1].lower() not in (*_DEGREES, "rad", "radians", "m"):
            if not unit[1].isdigit():
                raise InputError(f"{source}: column {heading!r} has an unknown unit. Valid: rad, deg, m.")
            name = heading  # an index, as in q[0]
        marked += [len(kept)] if unit and unit[1].lower() in _DEGREES else []
        kept.append(index)
        names.append(re.sub(r"(?i)^position\.", "", name))
    if not kept:
        raise InputError(f"{source} has no column for a joint, only {', '.join(headings)}.")
    return kept, list(checks.names(names, f"The joints of {source}")), marked


def _unnamed(values: Array, robot: Robot | None, source: Path) -> list[int]:
    """Without names, only a robot's count of joints can show that a rising first column is the time."""
    count = values.shape[1]
    if robot is not None and count == len(robot.coordinate_names) + 1:
        if (np.diff(values[:, 0]) <= 0).any():
            raise InputError(
                f"{source} has one column more than the robot has joints, but the first is not a rising time."
            )
        return list(range(1, count))
    return list(range(count))


def _order(names: list[str] | None, count: int, robot: Robot | None, source: Path) -> list[int]:
    """Which of the file's joints goes in each column."""
    if robot is None:
        return list(range(count))
    joints = robot.coordinate_names
    if names is None:
        if count != len(joints):
            raise InputError(f"{source} has {count} columns, but the robot needs {len(joints)}: {', '.join(joints)}.")
        return list(range(count))
    folded = {joint.lower(): joint for joint in joints}
    found = [name if name in joints else folded.get(name.lower(), name) for name in names]
    for name in (name for name in found if name not in joints):
        raise InputError(f"{source}: {unknown('joint', name, joints)}")
    missing = [joint for joint in joints if joint not in found]
    if missing:
        raise InputError(f"{source} has no column for {', '.join(missing)}. Add one, or lock the joint.")
    return [found.index(joint) for joint in joints]


def _angles(robot: Robot | None, count: int) -> Array:
    """A mask of the columns that are angles."""
    mask = np.full(count, robot is None)
    if robot is not None:
        from robust_to.models import coordinates

        for _, joint, where in coordinates.joints(robot.model):
            mask[where.stop - 1] = joint.shortname().startswith("JointModelR") or joint.nv == 3
    return mask


def _limit(given: Any, what: str, labels: Sequence[str], order: Sequence[int]) -> Array:
    if isinstance(given, Mapping):
        for name in given:
            checks.choice(name, "joint", labels)
        return checks.vector([given.get(name, np.inf) for name in labels], what, labels, finite=False)
    return checks.vector(given, what, labels, broadcast=True, finite=False)[order]
