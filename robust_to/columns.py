"""Find the clock and the joints among the columns of a log or another planner's trajectory, and their units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_to import checks, documents, trajectory_files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.paths import waypoint_formats
from robust_to.tables import read_table

_UNIT = re.compile(r"(.+?)\s*[(\[]\s*([^\d\s][^)\]]*?)\s*[)\]]")
_CLOCK = re.compile(r"%?(?:t|time|time[_ ]?stamp|stamp|time_from_start|elapsed|secs?|seconds)(?:[ _](s|sec|ms|us|ns))?")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))  # Stamps this large count ns, µs or ms since 1970.
_SCALES = {"rad": 1.0, "radians": 1.0, "m": 1.0, "mm": 1e-3} | dict.fromkeys(("deg", "degrees", "°"), np.pi / 180)
_WORDS = {
    "position": "position|pos|angle|q",
    "velocity": "velocity|vel|speed|qd|dq|v",
    "acceleration": "acceleration|accel|acc|qdd|ddq",
}
_PLURALS = dict(zip(_WORDS, ("positions", "velocities", "accelerations"), strict=True))


class Column(NamedTuple):
    heading: str
    name: str  # in lower case, without the unit
    unit: str
    values: Array


def read(path: Path, joints: Sequence[str] | None) -> list[Column]:
    """By the suffix. Unnamed columns are the time and then `joints`, or else `joint1`, `joint2` and so on."""
    suffix = path.suffix.lower()
    if suffix == ".npz":
        return of(trajectory_files.read_arrays(path), joints, path)
    if suffix in documents.SUFFIXES:
        return of(_message(documents.unwrapped(documents.read(path), path), path), joints, path)
    table = read_table(path, trajectory_files.MAX_SAMPLES + 1) if suffix == ".csv" else waypoint_formats.read(path)
    return _columns(table.names, table.values, joints, path)


def _columns(names: list[str] | None, values: Array, joints: Sequence[str] | None, path: Path) -> list[Column]:
    headings = names or ["time", *(joints or _anonymous(values.shape[1] - 1))]
    if len(headings) != values.shape[1]:
        raise InputError(
            f"{path} has {values.shape[1]} columns and no header, so it needs {len(headings)}: "
            f"{', '.join(headings)}. Or name the columns in a first row."
        )
    own = {f"{prefix}{joint}" for joint in joints or () for prefix in ("", *(f"{kind}." for kind in _WORDS))}
    columns = []
    for heading, column in zip(headings, values.T, strict=True):
        parts = None if heading in own else _UNIT.fullmatch(heading.lower())
        name, unit = parts.groups() if parts else (heading.lower(), "")
        columns.append(Column(heading, name, unit, column))
    return columns


def _anonymous(count: int) -> list[str]:
    return [f"joint{index + 1}" for index in range(count)]


def _message(document: Any, path: Path) -> dict[str, Any]:
    """Arrays by name, from an object of them or from a ROS JointTrajectory."""
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a ROS JointTrajectory, or an object with `time` and `position`.")
    points = document.get("points")
    if points is None:
        return document
    if not isinstance(points, list) or not points or not all(isinstance(point, dict) for point in points):
        raise InputError(f"{path}: `points` must be a list of objects with `time_from_start` and `positions`.")
    result: dict[str, Any] = {"joint_names": document.get("joint_names"), "time": []}
    for number, point in enumerate(points, 1):
        what, stamp = f"{path}: time_from_start of point {number}", point.get("time_from_start")
        if stamp is None:
            raise InputError(f"{what} is missing. To time waypoints, use retime.")
        parts = stamp if isinstance(stamp, dict) else {"sec": stamp}
        whole, nano = (
            checks.number(next((parts[key] for key in keys if key in parts), 0), what)
            for keys in (("sec", "secs"), ("nanosec", "nsecs", "nsec"))
        )
        result["time"].append(whole + 1e-9 * nano)
    given = [plural for plural in _PLURALS.values() if all(point.get(plural) for point in points)]
    return result | {plural: [point[plural] for point in points] for plural in given}


def of(arrays: Mapping[str, Any], joints: Sequence[str] | None, path: Path) -> list[Column]:
    """From `time`, `position`, and perhaps `velocity`, `acceleration` and `joint_names`."""

    def first(*keys: str) -> Any:
        return next((arrays[key] for key in keys if arrays.get(key) is not None), None)

    times, names = first("time", "times", "t"), first("joint_names")
    found = {kind: rows for kind, plural in _PLURALS.items() if (rows := first(kind, plural)) is not None}
    if times is None or "position" not in found:
        raise InputError(f"{path} is not a trajectory: it needs a time and positions for each point.")
    width = _rows(found["position"], f"{path}: the positions").shape[1]
    names = joints or _anonymous(width) if names is None else checks.names(names, f"The joint names of {path}")
    headings, parts = ["time"], [_rows(times, f"{path}: the times")]
    for kind, rows in found.items():
        parts.append(_rows(rows, f"{path}: the {_PLURALS[kind]}"))
        if parts[-1].shape != (parts[0].size, len(names)) or parts[0].shape[1] != 1:
            raise InputError(
                f"{path}: the {_PLURALS[kind]} have shape {parts[-1].shape}, but need a row for each of "
                f"{parts[0].size} times, and a column for each of {', '.join(names)}."
            )
        headings += [f"{kind}.{name}" for name in names]
    return _columns(headings, np.hstack(parts), joints, path)


def _rows(values: Any, what: str) -> Array:
    cells = values if isinstance(values, list) else []
    # YAML's aliases can make a small file stand for a vast array.
    waypoint_formats.check_size((len(cells), max((len(r) for r in cells if isinstance(r, list)), default=1)), what)
    if any(isinstance(cell, list | dict) for row in cells if isinstance(row, list) for cell in row):
        raise InputError(f"{what} must be rows of numbers.")
    result = checks.array(values, what)
    if result.ndim not in (1, 2) or not result.size:
        raise InputError(f"{what} must be rows of numbers.")
    return result.reshape(len(result), -1)


def headings(columns: Sequence[Column]) -> str:
    """For an error."""
    return f"Its columns are {', '.join(column.heading for column in columns):.400}."


def clock(columns: Sequence[Column], path: Path) -> tuple[Array, float, list[str]]:
    """The stamps, their unit in seconds, and the headings that they come from."""
    whole, part = (
        [column for column in columns if re.fullmatch(rf"(.*stamp[._/])?({name})", column.name)]
        for name in ("secs?", "nanosec|nsecs?")
    )
    if whole and part:
        return whole[0].values + 1e-9 * part[0].values, 1.0, [whole[0].heading, part[0].heading]
    for column in columns:
        if found := _CLOCK.fullmatch(column.name):
            unit = column.unit or found[1]
            if unit and unit not in _SECONDS:
                raise InputError(f"{path}: column {column.heading!r} has an unknown unit. Valid: s, ms, us, ns.")
            by_size = next((tick for least, tick in _EPOCHS if column.values[0] > least), 1.0)
            return column.values, _SECONDS[unit] if unit else by_size, [column.heading]
    raise InputError(f"{path} has no column 'time'. {headings(columns)}")


def find(columns: Sequence[Column], joints: Sequence[str], kind: str, path: Path) -> dict[int, Column]:
    """By the index of each joint that has one, its column of this `kind`: position, velocity or acceleration."""
    words, bare = _WORDS[kind], kind == "position"
    found = _named(columns, joints, words, path, bare=bare)
    return found if len(found) == len(joints) else _numbered(columns, joints, words + "|joint|j" * bare) or found


def joints_in(columns: Sequence[Column], clocks: Sequence[str]) -> list[str]:
    """The joints of a file that comes without a robot: those with a column `position.JOINT`, or else all but rates."""
    bare = [(column, column.heading[: len(column.name)]) for column in columns if column.heading not in clocks]
    if named := [text[len("position.") :] for column, text in bare if column.name.startswith("position.")]:
        return named
    rates = f"{_WORDS['velocity']}|{_WORDS['acceleration']}|effort|torque|tau"
    names = [
        text
        for column, text in bare
        if not re.fullmatch(rf"({rates})([._/: \[].*|\d+)|.*[._/: ]({rates})", column.name)
    ]
    return [re.sub(rf"(?i)[._/: ]({_WORDS['position']})$", "", name) for name in names]


def _named(
    columns: Sequence[Column], joints: Sequence[str], words: str, path: Path, *, bare: bool
) -> dict[int, Column]:
    """As in `position.elbow`, `elbow_pos` or, if `bare`, `elbow`."""
    found, usual = {}, {column.heading: column for column in columns}
    for index, joint in enumerate(joints):
        name, exact = re.escape(joint.lower()), usual.get(f"{words.partition('|')[0]}.{joint}")
        pattern = re.compile(rf"({words})[._/: ]{name}|{name}[._/: ]({words})" + (f"|{name}" if bare else ""))
        matches = [exact] if exact else [column for column in columns if pattern.fullmatch(column.name)]
        if len(matches) > 1:
            raise InputError(f"{path}: both {matches[0].heading!r} and {matches[1].heading!r} could be {joint}.")
        if matches:
            found[index] = matches[0]
    return found


def _numbered(columns: Sequence[Column], joints: Sequence[str], words: str) -> dict[int, Column]:
    """As in `q0` to `q5` or `joint_1` to `joint_6`: one for each joint, in the robot's order."""
    pattern = re.compile(rf"(?:field\.|actual_)?(?:{words})(?:[_. \[]|\.joint)?(\d{{1,4}})\]?")
    found = sorted((int(match[1]), at) for at, each in enumerate(columns) if (match := pattern.fullmatch(each.name)))
    if [number for number, _ in found] not in (list(range(len(joints))), list(range(1, len(joints) + 1))):
        return {}
    return {index: columns[at] for index, (_, at) in enumerate(found)}


def scale(column: Column, degrees: bool, path: Path) -> float:
    """One of the column's units, in SI."""
    unit = column.unit.partition("/")[0] or ("deg" if degrees else "rad")
    if unit not in _SCALES:
        raise InputError(f"{path}: column {column.heading!r} has an unknown unit. Valid: rad, deg, m, mm.")
    return _SCALES[unit]
