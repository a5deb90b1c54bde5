"""Compare a measured motion with its plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.trajectory import Trajectory

Interval = tuple[tuple[float, ...], tuple[float, ...]]  # lower and upper, per column of the trajectory

_COVERED = 0.9  # of the plan's duration, by the record of a success
_ASTRAY = 0.1  # of the longest travel of any joint


class Errors(NamedTuple):
    """Measured less planned acceleration: per column, the mean and the standard deviation of so many samples."""

    samples: int
    mean: tuple[float, ...]
    deviation: tuple[float, ...]


def acceleration_errors(plan: Trajectory, measured: Trajectory, success: bool) -> Errors | None:
    """Over the time that both cover. None if a failure came too early to measure anything."""
    columns, times = _shared(plan, measured, success)
    if len(times) < 2:
        return None
    error = measured.sample(times).acceleration[:, columns] - plan.sample(times).acceleration
    return Errors(len(times), tuple(error.mean(axis=0).tolist()), tuple(error.std(axis=0).tolist()))


def confidence_interval(runs: Sequence[Errors], deviations: float) -> Interval:
    """`U ± K Δ`, for the mean `U` and the standard deviation `Δ` of all the runs' samples together."""
    # Plain floats, added in order: a session must find the same interval on any machine.
    total = sum(run.samples for run in runs)
    mean, variance = np.zeros((2, len(runs[0].mean)))
    for run in runs:
        mean += run.samples / total * np.array(run.mean)
    for run in runs:
        variance += run.samples / total * (np.square(run.deviation) + np.square(run.mean - mean))
    half = deviations * np.sqrt(variance)
    return tuple((mean - half).tolist()), tuple((mean + half).tolist())


def check_follows(plan: Trajectory, measured: Trajectory, success: bool) -> None:
    """Refuse a record of some other motion."""
    columns, times = _shared(plan, measured, success)
    if not len(times):
        raise InputError(f"The measured motion has no sample within the plan's {plan.duration:.4g} s.")
    apart = measured.sample(times).position[:, columns] - plan.sample(times).position
    rms = np.sqrt(np.mean(apart**2, axis=0))
    if rms.max() > max(_ASTRAY * np.ptp(plan.position, axis=0).max(), 0.01):
        cut = "" if success else " If the robot left the plan when it failed, cut the log there."
        raise InputError(
            f"The measured motion does not follow the trajectory: {plan.joint_names[rms.argmax()]} is off by "
            f"{rms.max():.3g} (root mean square). Check that it is this trial's, and its units and columns.{cut}"
        )


def _shared(plan: Trajectory, measured: Trajectory, success: bool) -> tuple[list[int], Array]:
    """The measured column of each planned one, and the measured times within the plan."""
    missing = [name for name in plan.joint_names if name not in measured.joint_names]
    if missing:
        raise InputError(f"The measured motion lacks {', '.join(missing)}. It has {', '.join(measured.joint_names)}.")
    (start, end), (first, last) = plan._span, measured._span
    if success and min(end, last) - max(start, first) < _COVERED * plan.duration:
        raise InputError(
            f"The measured motion runs from {first:.6g} to {last:.6g} s, but the trajectory from {start:.6g} to "
            f"{end:.6g} s. Only a failure may stop early."
        )
    times = np.unique(measured.times)
    return [measured.joint_names.index(name) for name in plan.joint_names], times[(times >= start) & (times < end)]
