"""Take a motion as a user has it, and fit its columns to a robot."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks, columns
from robust_to.audit import derivatives
from robust_to.audit.recording import Recording, recorded
from robust_to.checks import Array
from robust_to.columns import Column
from robust_to.errors import InputError, unknown
from robust_to.trajectory import Trajectory

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

_KINDS = ("position", "velocity", "acceleration")
_BETWEEN = 2000  # further samples of a trajectory that is exact between its knots


def read(source: Any, robot: Robot | None, *, degrees: bool = False, smoothing: float | None = None) -> Recording:
    """From a file, a `Trajectory`, or the arrays (times, position), perhaps with the velocity and the acceleration."""
    if smoothing is not None:
        smoothing = checks.number(smoothing, "smoothing", least=0)
    joints, what = None if robot is None else robot.coordinate_names, Path("The trajectory")
    if isinstance(source, str | os.PathLike):
        table, what = columns.read(Path(source), joints), Path(source)
    elif isinstance(source, Trajectory):
        table = columns.of(_arrays(source), joints, what)
    elif isinstance(source, tuple | list) and 2 <= len(source) <= 4:
        table = columns.of(dict(zip(("time", *_KINDS), source, strict=False)), joints, what)
    else:
        raise InputError(f"The trajectory must be a Trajectory, a file or (times, position), not {source!r:.60}.")
    stamps, tick, clocks = columns.clock(table, what)
    names = joints or list(checks.names(columns.joints_in(table, clocks), f"The joints of {what}"))
    found = {kind: columns.find(table, names, kind, what) for kind in _KINDS}
    notes = _check_fit(table, found, names, clocks, robot, what)

    angles, given = _angles(robot, len(names)), {}
    origin = stamps[0] if abs(stamps[0] * tick) > 1e6 else 0.0  # A clock that counts from 1970 starts anew.
    digits = {"time": max(derivatives.last_digit(stamps[:, None] - origin, tick), float(np.spacing(origin)) * tick)}
    for kind, own in found.items():
        if len(own) == len(names):
            values = np.column_stack([own[index].values for index in range(len(names))])
            units = np.array([columns.scale(own[i], degrees and angles[i], what) for i in range(len(names))])
            given[kind], digits[kind] = values * units, derivatives.last_digit(values, units)
        elif own:
            notes.append(f"Only some joints have a {kind}, so none is used.")
    if robot is not None and not degrees and _like_degrees(given["position"], robot, angles):
        notes.append("Some angles lie far past their limits. If they are in degrees, give --degrees.")
    result = recorded((stamps - origin) * tick, given, names, robot, str(what), digits=digits, smoothing=smoothing)
    return result._replace(notes=(*notes, *result.notes))


def _arrays(trajectory: Trajectory) -> dict[str, Any]:
    times, parts = trajectory.times, [getattr(trajectory, kind) for kind in _KINDS]
    if type(trajectory)._between is not Trajectory._between:
        more = np.setdiff1d(np.linspace(*trajectory._span, _BETWEEN), times)
        order = np.argsort(np.append(times, more), kind="stable")
        times = np.append(times, more)[order]
        parts = [np.vstack(pair)[order] for pair in zip(parts, trajectory.sample(more), strict=True)]
    return {"time": times, "joint_names": trajectory.joint_names, **dict(zip(_KINDS, parts, strict=True))}


def _check_fit(
    table: Sequence[Column],
    found: Mapping[str, Mapping[int, Column]],
    names: Sequence[str],
    clocks: Sequence[str],
    robot: Robot | None,
    what: Path,
) -> list[str]:
    """Refuse a joint without a column, and a column of a joint that the robot lacks. Returns notes on the rest."""
    used = {*clocks, *(column.heading for own in found.values() for column in own.values())}
    others = [column for column in table if column.heading not in used]
    missing = [name for index, name in enumerate(names) if index not in found["position"]]
    frames = {name.lower() for name in robot.frame_names} if robot else set()
    if robot is not None and not robot.floating and any(each.name.endswith("base.qw") for each in others):
        raise InputError(
            f"{what} has a floating base, but the robot is fixed. Load it with --floating (floating=True)."
        )
    if missing or not names:
        raise InputError(
            f"{what} does not fit the robot: it has no position of {', '.join(missing) or 'any joint'}. Name a column "
            f"after each joint, or lock the joint. {columns.headings(table)}"
        )
    for column in others:
        name = column.name.removeprefix("position.")
        if name in frames and np.ptp(column.values) > 1e-6:
            raise InputError(f"{what} does not fit the robot: it moves {column.heading!r}, which is locked or fixed.")
        if name != column.name and name not in frames:
            joint = column.heading[len("position.") :]
            raise InputError(f"{what} does not fit the robot. {unknown('joint', joint, names)}")
    unread = [each.heading for each in others if each.name.partition(".")[0] not in (*_KINDS, "effort", "control")]
    return [f"These columns are not read: {', '.join(unread):.200}."] if unread else []


def _like_degrees(position: Array, robot: Robot, angles: Array) -> bool:
    from robust_to.models import coordinates

    lower, upper, _ = coordinates.limits(robot.model)
    return bool((np.maximum(lower - position, position - upper) > np.pi)[:, angles].any())


def _angles(robot: Robot | None, count: int) -> Array:
    if robot is None:
        return np.ones(count, dtype=bool)
    from robust_to.models import coordinates

    return coordinates.angles(robot.model)[0]
