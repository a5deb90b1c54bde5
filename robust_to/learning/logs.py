"""Turn a joint log into a measured motion on its plan's clock."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import correlate, savgol_filter

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.learning import log_columns
from robust_to.learning.log_columns import Log
from robust_to.trajectory import Trajectory

_LONGEST = 300  # a log's span, in durations of the plan
_POINTS = 500  # of the plan, to find it in the log
_LATE = 0.1  # of the duration: a log may begin this long after the motion
_FEWEST = 5  # samples within the motion
_OTHER_PACE = 0.03


def measured_motion(
    path: Path, plan: Trajectory, success: bool, *, degrees: bool, start: float | None, smoothing: float
) -> Trajectory:
    """The part of the log that the plan covers.

    What is differentiated is the distance from the plan, so that smoothing blurs none of the plan's own jumps.

    Args:
        start: When the motion began, on the log's clock. By default it is where the plan fits best.
        smoothing: The seconds over which positions are fitted by a parabola, where no acceleration was logged.
    """
    log = log_columns.read(path, plan.joint_names, degrees)
    if success and log.times[-1] < (1 - _LATE) * plan.duration:
        raise InputError(
            f"{path} spans {log.times[-1]:.4g} s, but the trajectory {plan.duration:.4g} s. Only the log of a failure "
            "may stop early."
        )
    if start is None and log.times[-1] > _LONGEST * plan.duration:
        raise InputError(
            f"{path} spans {log.times[-1]:.6g} s, over {_LONGEST} times the trajectory's {plan.duration:.4g} s. If its "
            "time is not in seconds, give the unit, as in 'time (ms)'. Else cut the log, or give the motion's start."
        )
    began = _fitted_start(log, plan, success, path) if start is None else (start - log.origin) * log.tick
    first, last = np.searchsorted(log.times, [began, began + plan.duration])
    if last - first < _FEWEST:
        raise InputError(
            f"{path} has {last - first} samples within the motion, but needs {_FEWEST}. Check its time column, or "
            "report the outcome without a log."
        )
    rows = slice(max(first - 1, 0), last + 1)
    times = log.times[rows] - began + plan._span[0]
    position, velocity, acceleration = plan.sample(times)
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    window = min(max(round(smoothing / step / 2), 1), (len(times) - 1) // 2) * 2 + 1
    for column, values in log.position.items():
        apart = np.interp(even, times, values[rows] - position[:, column])
        position[:, column] = values[rows]
        for order, rate in ((1, velocity), (2, acceleration)):
            rate[:, column] += np.interp(times, even, savgol_filter(apart, window, 2, deriv=order, delta=step))
    for column, values in log.acceleration.items():
        acceleration[:, column] = values[rows]
    return Trajectory(times, position, velocity, acceleration, joint_names=plan.joint_names)


def _fitted_start(log: Log, plan: Trajectory, success: bool, path: Path) -> float:
    """Refuses a log that fits far better at another pace: all trials follow one path, so only pace tells them apart."""
    columns, logged = list(log.position), np.column_stack(list(log.position.values()))
    rough = _rough_start(log, plan, success)
    rows = np.flatnonzero((log.times >= rough) & (log.times <= rough + plan.duration))
    rows = rows[:: len(rows) // (4 * _POINTS) + 1]
    if len(rows) < _FEWEST or not np.ptp(plan.position, axis=0)[columns].any():
        return rough

    def apart(shift: float, pace: float = 1.0) -> Array:
        times = plan._span[0] + pace * (log.times[rows] - rough - shift * plan.duration)
        return (logged[rows] - plan.sample(times).position[:, columns]).ravel()

    shifted = least_squares(lambda x: apart(*x), [0.0], bounds=(-_LATE, _LATE), gtol=1e-14)
    if np.ptp(log.times[rows]) > plan.duration / 2:
        paced = least_squares(lambda x: apart(*x), [shifted.x[0], 1.0], bounds=([-1, 0.2], [1, 5]))
        if abs(paced.x[1] - 1) > _OTHER_PACE and paced.cost < shifted.cost / 10:
            raise InputError(
                f"{path} follows the path in about {plan.duration / paced.x[1]:.3g} s, but this trajectory takes "
                f"{plan.duration:.3g} s. It seems to be another trial's log. If it is not, give the motion's start."
            )
    return rough + float(shifted.x[0]) * plan.duration


def _rough_start(log: Log, plan: Trajectory, success: bool) -> float:
    """The start with the greatest `Σ |plan|² − 4 |plan − log|²`, both taken from the plan's first position.

    The first term rewards the motion that is matched. Without it, a robot at rest would match the first instant best.
    """
    if not plan.duration:
        return 0.0
    step, lead = plan.duration / _POINTS, round(_LATE * _POINTS)
    planned = plan.sample(plan._span[0] + step * np.arange(_POINTS)).position[:, list(log.position)]
    times = step * np.arange(-lead, int(log.times[-1] / step) + _POINTS)
    covered = (times >= 0) & (times <= log.times[-1])
    logged = np.column_stack([np.interp(times, log.times, values) for values in log.position.values()])
    logged, planned = (logged - planned[0]) * covered[:, None], planned - planned[0]
    score = (
        8 * correlate(logged, planned, "valid")[:, 0]
        - 3 * correlate(covered.astype(float), (planned**2).sum(axis=1), "valid")
        - 4 * correlate((logged**2).sum(axis=1), np.ones(_POINTS), "valid")
    )
    if success:
        score = score[times[: len(score)] <= log.times[-1] - (1 - _LATE) * plan.duration]
    return float(times[score.argmax()]) if score.max() > 0 else 0.0
