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
_AGREES = 1e-3  # rad or m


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
    headings = _matched(names, robot, source)
    order = _order(headings, len(kept), robot, source)
    points = columns.values[:, kept][:, order]
    final = names if robot is None else robot.coordinate_names
    labels = final or [f"joint{index + 1}" for index in order]

    angles, plausible = _angles(robot, points)
    converted = angles & (degrees | np.isin(order, marked))
    large = np.flatnonzero(angles & ~converted & ~plausible & (np.abs(points).max(axis=0) > 2 * np.pi + 0.1))
    if large.size:
        warnings.warn(
            f"{source}: {labels[large[0]]} reaches {np.abs(points[:, large[0]]).max():.4g}, more than a full turn in "
            "radians. If the angles are in degrees, pass --degrees (degrees=True).",
            stacklevel=2,
        )
    units = np.where(converted, np.pi / 180, 1.0)
    velocity, acceleration = (
        _limit(columns.limits[kind], f"The {kind} limit in {source}", headings or labels, order) * units
        if kind in columns.limits
        else None
        for kind in ("velocity", "acceleration")
    )
    if robot is not None and headings is not None and len(headings) > len(order):
        given = columns.values[:, kept] * np.where(degrees | np.isin(range(len(kept)), marked), np.pi / 180, 1.0)
        _check_left_out(robot, headings, columns.values[:, kept], given, source)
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
    if robot is None or count == len(joints := robot.coordinate_names):
        return list(range(count))
    left_out = _left_out(robot)
    whole = count == len(joints) + len(left_out)
    hint = f" If it has a column for {', '.join(left_out)}, name its columns in a header." if whole else ""
    if count != len(joints) + 1:
        raise InputError(f"{source} has {count} columns, but the robot needs {len(joints)}: {', '.join(joints)}.{hint}")
    if (np.diff(values[:, 0]) <= 0).any():
        raise InputError(
            f"{source} has one column more than the robot has joints, but the first is not a rising time.{hint}"
        )
    if whole:
        warnings.warn(f"{source}: its first column is taken as the time.{hint}", stacklevel=3)
    return list(range(1, count))


def _left_out(robot: Robot) -> list[str]:
    """The joints that are locked, or follow another without a coordinate."""
    description, joints = robot._description, robot.coordinate_names
    named = dict.fromkeys([*description.locked, *(each.follower for each in description.couplings)])
    return [name for name in named if name not in joints]


def _matched(names: list[str] | None, robot: Robot | None, source: Path) -> list[str] | None:
    """The file's joints as the robot spells them. It may have columns for those that the robot leaves out."""
    if robot is None or names is None:
        return names
    joints = robot.coordinate_names
    known = [*_left_out(robot), *joints]
    folded = {joint.lower(): joint for joint in known}
    found = [name if name in known else folded.get(name.lower(), name) for name in names]
    for name in (name for name in found if name not in known):
        raise InputError(f"{source}: {unknown('joint', name, joints)}")
    return found


def _order(names: list[str] | None, count: int, robot: Robot | None, source: Path) -> list[int]:
    """Which of the file's joints goes in each column."""
    if robot is None or names is None:
        return list(range(count))
    if missing := [joint for joint in robot.coordinate_names if joint not in names]:
        mimics = {each.follower for each in robot._description.couplings}.issuperset(missing)
        remedy = "Pass --mimic (mimic=True) for mimic joints to follow their leaders" if mimics else "Add one"
        raise InputError(f"{source} has no column for {', '.join(missing)}. {remedy}, or lock the joint.")
    return [names.index(joint) for joint in robot.coordinate_names]


def _check_left_out(robot: Robot, names: list[str], values: Array, radians: Array, source: Path) -> None:
    """A column that the robot has no coordinate for is dropped only if the robot does what it says."""
    description = robot._description
    si = {name: (values if name in description.sliding else radians)[:, index] for index, name in enumerate(names)}
    for name in (name for name in names if name in description.locked):
        if np.abs(si[name] - (held := description.locked[name])).max() > _AGREES:
            moves = f"moves it from {si[name].min():g} to {si[name].max():g}. Remove its column, or do not lock it"
            stays = (
                f"has it at {si[name][0]:g}. Lock it there, with --lock {name}={si[name][0]:g}, or remove its column"
            )
            raise InputError(
                f"{name} is locked at {held:g}, but {source} {moves if np.ptp(si[name]) > _AGREES else stays}."
            )
    for follower, leader, ratio, offset in description.couplings:
        if follower in si and follower not in robot.coordinate_names and follower not in description.locked:
            for row in np.flatnonzero(np.abs(si[follower] - (led := ratio * si[leader] + offset)) > _AGREES)[:1]:
                raise InputError(
                    f"{source}, waypoint {row + 1}: {follower} is at {si[follower][row]:g}, but mimics {leader}, "
                    f"which puts it at {led[row]:g}. Remove its column."
                )


def _angles(robot: Robot | None, points: Array) -> tuple[Array, Array]:
    """Masks of the columns that are angles, and of those that the robot can follow in radians however large."""
    if robot is None:
        return np.ones(points.shape[1], dtype=bool), np.zeros(points.shape[1], dtype=bool)
    from robust_to.models import coordinates

    (angles, endless), (lower, upper, _) = coordinates.angles(robot.model), coordinates.limits(robot.model)
    return angles, endless | (np.isfinite(upper) & ((lower <= points) & (points <= upper)).all(axis=0))


def _limit(given: Any, what: str, labels: Sequence[str], order: Sequence[int]) -> Array:
    if isinstance(given, Mapping):
        for name in given:
            checks.choice(name, "joint", labels)
        given = [given.get(name, np.inf) for name in labels]
    return checks.vector(given, what, labels, broadcast=True, finite=False)[order]
