"""The part of a joint log that a learner needs, in SI units."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_to import columns
from robust_to.checks import Array
from robust_to.errors import InputError


class Log(NamedTuple):
    """By the plan's column, the logged values. `times` rise from 0, which is `origin` on the log's own clock."""

    times: Array
    position: dict[int, Array]
    acceleration: dict[int, Array]
    origin: float
    tick: float  # seconds per unit of the log's clock


def read(path: Path, joints: Sequence[str], degrees: bool) -> Log:
    """Each joint needs a position, except a floating base. Columns that are neither time nor joint are left out."""
    table = columns.read(path, joints)
    stamps, tick, _ = columns.clock(table, path)
    rows = _rising(stamps, path)
    position, acceleration = (columns.find(table, joints, kind, path) for kind in ("position", "acceleration"))
    missing = [joint for index, joint in enumerate(joints) if index not in position and not joint.startswith("base.")]
    if missing or not position:
        raise InputError(
            f"{path} has no position of {', '.join(missing or joints)}. Name a column after each joint. "
            f"{columns.headings(table)}"
        )
    positions, accelerations = (
        {
            index: column.values[rows] * columns.scale(column, degrees and not joints[index].startswith("base."), path)
            for index, column in found.items()
        }
        for found in (position, acceleration)
    )
    # Drivers fill what they do not measure with zeros.
    measured = {index: values for index, values in accelerations.items() if values.any() and index in positions}
    return Log((stamps[rows] - stamps[rows[0]]) * tick, positions, measured, float(stamps[rows[0]]), tick)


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
