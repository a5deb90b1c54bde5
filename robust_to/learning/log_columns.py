"""Find the clock and the joints among the columns of a joint log, and put them in SI units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_to import trajectory_files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.tables import read_table
from robust_to.trajectory import Trajectory

_UNIT = re.compile(r"(.+?)\s*[(\[]\s*([^\d\s][^)\]]*?)\s*[)\]]")
_CLOCK = re.compile(r"%?(?:t|time|time[_ ]?stamp|stamp|time_from_start|elapsed|secs?|seconds)(?:[ _](s|sec|ms|us|ns))?")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))  # Stamps this large count ns, µs or ms since 1970.
_SCALES = {"rad": 1.0, "radians": 1.0, "m": 1.0, "mm": 1e-3} | dict.fromkeys(("deg", "degrees", "°"), np.pi / 180)
_POSITION, _ACCELERATION = "position|pos|angle|q", "acceleration|accel|acc|qdd|ddq"


class Log(NamedTuple):
    """By the plan's column, the logged values. `times` rise from 0, which is `origin` on the log's own clock."""

    times: Array
    position: dict[int, Array]
    acceleration: dict[int, Array]
    origin: float
    tick: float  # seconds per unit of the log's clock


class _Column(NamedTuple):
    heading: str
    name: str  # in lower case, without the unit
    unit: str
    values: Array


def read(path: Path, joints: Sequence[str], degrees: bool) -> Log:
    """Each joint needs a position, except a floating base. Columns that are neither time nor joint are left out."""
    columns = _columns(path, joints)
    stamps, tick = _clock(columns, path)
    rows = _rising(stamps, path)
    position = _named(columns, joints, _POSITION, path, bare=True)
    if len(position) < len(joints):
        position = _numbered(columns, joints, f"{_POSITION}|joint|j") or position
    missing = [joint for index, joint in enumerate(joints) if index not in position and not joint.startswith("base.")]
    if missing or not position:
        raise InputError(
            f"{path} has no position of {', '.join(missing or joints)}. Name a column after each joint. "
            f"Its columns are {', '.join(column.heading for column in columns):.400}."
        )
    acceleration = _named(columns, joints, _ACCELERATION, path, bare=False) or _numbered(columns, joints, _ACCELERATION)
    positions, accelerations = (
        {
            index: column.values[rows] * _scale(column, degrees and not joints[index].startswith("base."), path)
            for index, column in found.items()
        }
        for found in (position, acceleration)
    )
    # Drivers fill what they do not measure with zeros.
    measured = {index: values for index, values in accelerations.items() if values.any() and index in positions}
    return Log((stamps[rows] - stamps[rows[0]]) * tick, positions, measured, float(stamps[rows[0]]), tick)


def _columns(path: Path, joints: Sequence[str]) -> list[_Column]:
    if path.suffix.lower() == ".npz":
        saved = Trajectory.load(path)
        headings = ["time", *(f"{kind}.{name}" for kind in ("position", "acceleration") for name in saved.joint_names)]
        values = np.column_stack([saved.times, saved.position, saved.acceleration])
    else:
        table = read_table(path, trajectory_files.MAX_SAMPLES)
        headings, values = table.names or ["time", *joints], table.values
        if len(headings) != values.shape[1]:
            raise InputError(
                f"{path} has {values.shape[1]} columns and no header, so it needs {len(headings)}: "
                f"{', '.join(headings)}. Or name the columns in a first row."
            )
    columns = []
    for heading, column in zip(headings, values.T, strict=True):
        parts = _UNIT.fullmatch(heading.lower())
        name, unit = parts.groups() if parts else (heading.lower(), "")
        columns.append(_Column(heading, name, unit, column))
    return columns


def _clock(columns: Sequence[_Column], path: Path) -> tuple[Array, float]:
    """The stamps, and their unit in seconds."""
    whole, part = (
        [column for column in columns if re.fullmatch(rf"(.*stamp[._/])?({name})", column.name)]
        for name in ("secs?", "nanosec|nsecs?")
    )
    if whole and part:
        return whole[0].values + 1e-9 * part[0].values, 1.0
    for column in columns:
        if found := _CLOCK.fullmatch(column.name):
            unit = column.unit or found[1]
            if unit and unit not in _SECONDS:
                raise InputError(f"{path}: column {column.heading!r} has an unknown unit. Valid: s, ms, us, ns.")
            by_size = next((tick for least, tick in _EPOCHS if column.values[0] > least), 1.0)
            return column.values, _SECONDS[unit] if unit else by_size
    raise InputError(
        f"{path} has no column 'time'. Its columns are {', '.join(column.heading for column in columns):.400}."
    )


def _rising(stamps: Array, path: Path) -> Array:
    """The rows in the order of time, with the last of those that share a stamp."""
    rows = np.arange(len(stamps))[:: -1 if stamps[0] > stamps[-1] and (np.diff(stamps) <= 0).all() else 1]
    steps = np.diff(stamps[rows])
    for index in np.flatnonzero(steps < 0)[:1]:
        raise InputError(
            f"{path}: the time goes back from {stamps[index]:.15g} to {stamps[index + 1]:.15g}, at row {index + 2} "
            "of the numbers. A log must hold one execution."
        )
    return rows[np.append(steps > 0, True)]


def _named(
    columns: Sequence[_Column], joints: Sequence[str], words: str, path: Path, *, bare: bool
) -> dict[int, _Column]:
    """As in `position.elbow`, `elbow_pos` or, if `bare`, `elbow`."""
    found = {}
    for index, joint in enumerate(joints):
        name = re.escape(joint.lower())
        pattern = re.compile(rf"({words})[._/: ]{name}|{name}[._/: ]({words})" + (f"|{name}" if bare else ""))
        matches = [column for column in columns if pattern.fullmatch(column.name)]
        if len(matches) > 1:
            raise InputError(f"{path}: both {matches[0].heading!r} and {matches[1].heading!r} could be {joint}.")
        if matches:
            found[index] = matches[0]
    return found


def _numbered(columns: Sequence[_Column], joints: Sequence[str], words: str) -> dict[int, _Column]:
    """As in `q0` to `q5` or `joint_1` to `joint_6`: one for each joint, in the plan's order."""
    pattern = re.compile(rf"(?:field\.|actual_)?(?:{words})[_. \[]?(\d{{1,4}})\]?")
    found = sorted((int(match[1]), at) for at, each in enumerate(columns) if (match := pattern.fullmatch(each.name)))
    if [number for number, _ in found] not in (list(range(len(joints))), list(range(1, len(joints) + 1))):
        return {}
    return {index: columns[at] for index, (_, at) in enumerate(found)}


def _scale(column: _Column, degrees: bool, path: Path) -> float:
    unit = column.unit.partition("/")[0] or ("deg" if degrees else "rad")
    if unit not in _SCALES:
        raise InputError(f"{path}: column {column.heading!r} has an unknown unit. Valid: rad, deg, m, mm.")
    return _SCALES[unit]
