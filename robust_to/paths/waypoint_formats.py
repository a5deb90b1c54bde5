"""Parse each kind of waypoint file into columns, without yet asking what they mean."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from robust_to import checks, documents, files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.tables import read_table

MAX_WAYPOINTS, MAX_JOINTS, MAX_VALUES = 1_000_000, 1000, 20_000_000

_LIMIT_KEYS = {
    "velocity": ("velocity", "velocity_limits", "max_velocity"),
    "acceleration": ("acceleration", "acceleration_limits", "max_acceleration"),
}


@dataclass(frozen=True)
class Columns:
    """`limits` holds a file's velocity and acceleration limits, as it gives them."""

    values: Array
    names: list[str] | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)


def read(path: Path) -> Columns:
    """By the suffix. Any other than those of JSON, YAML and NumPy is a table of text."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _npy(path)
    if suffix in documents.SUFFIXES:
        return _document(documents.unwrapped(documents.read(path), path), path)
    if suffix in (".xls", ".xlsx", ".ods", ".npz", ".pkl", ".mat", ".bag"):
        raise InputError(f"Cannot read {suffix} files. Save {path} as CSV, TSV, text, JSON, NPY or YAML.")
    table = read_table(path, MAX_WAYPOINTS)
    return Columns(table.values, table.names)


def check_size(shape: tuple[int, ...], what: str) -> None:
    rows, columns = shape
    if rows > MAX_WAYPOINTS or columns > MAX_JOINTS or rows * columns > MAX_VALUES:
        raise InputError(
            f"{what} has {rows:,} rows and {columns:,} columns. The limits are {MAX_WAYPOINTS:,} waypoints, "
            f"{MAX_JOINTS:,} joints and {MAX_VALUES:,} values."
        )


def _npy(path: Path) -> Columns:
    content = io.BytesIO(files.read_bytes(path))
    try:
        values = np.lib.format.read_array(content, allow_pickle=False)
    except Exception as error:  # NumPy parses the header as Python, which can fail in many ways.
        raise InputError(f"{path} is not an NPY file of numbers: {error}.") from None
    names = list(values.dtype.names) if values.dtype.names else None
    if any(kind.kind not in "iuf" for kind in ([values.dtype[name] for name in names] if names else [values.dtype])):
        raise InputError(f"{path} holds {values.dtype}, not real numbers.")
    values = np.column_stack([values[name] for name in names]) if names else values
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{path} has shape {values.shape}, but needs a row per waypoint and a column per joint.")
    values = values.reshape(len(values), -1).astype(float)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"{path}, row {row + 1}, column {column + 1}: {values[row, column]} is not a finite number.")
    return Columns(values, names)


def _document(document: Any, path: Path) -> Columns:
    """A list of rows, an object with `waypoints`, or a ROS JointTrajectory."""
    fields = document if isinstance(document, dict) else {"waypoints": document}
    rows = fields.get("waypoints", fields.get("points"))
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{path} must hold a list of rows, or an object with such a list as `waypoints` or `points`.")
    given = next((fields[key] for key in ("joint_names", "joints", "names") if key in fields), None)
    if given is None and isinstance(rows[0], dict) and "positions" not in rows[0]:
        given = list(rows[0])
    names = None if given is None else list(checks.names(given, f"The joint names of {path}"))
    values: list[list[float]] = []
    for index, row in enumerate(rows, 1):
        if isinstance(row, dict):
            row = row["positions"] if "positions" in row else [row.get(name) for name in names or ()]
        cells = row if isinstance(row, list) else [row]
        width = len(names) if names else len(values[0]) if values else max(len(cells), 1)
        check_size((len(rows), width), str(path))
        if len(cells) != width:
            raise InputError(f"{path}, waypoint {index}: it has {len(cells)} values, but needs {width}.")
        values.append([_number(cell, path, index, column) for column, cell in enumerate(cells, 1)])
    source = fields["limits"] if isinstance(fields.get("limits"), dict) else fields
    limits = {kind: source[key] for kind, keys in _LIMIT_KEYS.items() for key in keys if source.get(key) is not None}
    return Columns(np.array(values), names, limits)


def _number(cell: Any, path: Path, row: int, column: int) -> float:
    try:
        if not isinstance(cell, bool) and math.isfinite(value := float(cell)):
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    shown = "a list" if isinstance(cell, list | dict) else f"{cell!r:.40}"
    raise InputError(f"{path}, waypoint {row}, column {column}: {shown} is not a finite number.")
