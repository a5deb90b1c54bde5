"""A motion from anywhere, completed with the rates that it lacks, and with all the evidence on its peaks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robust_to.audit import derivatives
from robust_to.audit.derivatives import Series
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.trajectory import Trajectory

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

_RATES = ("velocity", "acceleration")
_MISFIT = 0.25  # of all change in a column: what its rates may leave unexplained
_DRIFT = 0.03  # the same, where it is all to one side, as when times were scaled and rates were not
_DENSE = 20  # rows


class Recording(NamedTuple):
    """What an audit works on.

    Attributes:
        trajectory: In the robot's coordinates.
        evidence: For the velocity and the acceleration, values that the motion certainly reaches.
        estimated: Which of the two were estimated.
        notes: How, in words.
    """

    trajectory: Trajectory
    robot: Robot | None
    evidence: Mapping[str, Sequence[Series]]
    estimated: tuple[str, ...]
    notes: tuple[str, ...]


def recorded(
    times: Array,
    given: Mapping[str, Array],
    names: Sequence[str],
    robot: Robot | None,
    what: str,
    *,
    digits: Mapping[str, float],
    smoothing: float | None,
) -> Recording:
    """From rows of samples, which `what` names in errors.

    Args:
        given: The position, and perhaps the velocity and the acceleration, in SI units.
        digits: For these and the time, the step that they were rounded to.
        smoothing: The seconds that a difference is to span, for measured positions.
    """
    given, notes = _continuous(times, dict(given), robot), list[str]()
    position = given.pop("position")
    if len(times) == 1:
        given = dict.fromkeys(_RATES, 0 * position) | given
        digits = {"velocity": 0.0, **digits}
    for kind in _RATES:  # Planners and drivers fill what they do not know with zeros.
        integral = position if kind == "velocity" else given.get("velocity", position)
        if kind in given and not given[kind].any() and np.ptp(integral, axis=0).any():
            notes.append(f"The {kind} is zero throughout, and is taken for unknown.")
            del given[kind]
    _check_times(times, position if "velocity" in given else None, what)
    times, jitter = derivatives.evened(times, digits["time"])
    apart = np.append(np.diff(times) > 0, True)
    speeds = np.abs(derivatives.least_slopes(times, position, 0.01, 0, 0).values).max(axis=0, initial=0)
    error = digits["position"] + 1e-12 * np.abs(position).max(axis=0) + speeds * jitter
    needed = derivatives.window(times[apart], position[apart], float(error.max()))
    reach = needed if smoothing is None else smoothing / 2
    reaches = (0.0, reach) if smoothing is None else (reach,)
    rates = dict(zip(_RATES, _estimate(times, position, reach), strict=True))
    evidence = {kind: [Series(times, given[kind])] if kind in given else [] for kind in _RATES}
    evidence["velocity"] += [derivatives.least_slopes(times, position, each, error, jitter) for each in reaches]

    estimated = list[str]()

    def settle(kind: str, below: str, integral: Array, *, drifting: bool) -> None:
        """Take the given rate in place of the estimate, if it fits its integral."""
        wrong = _misfit(times, integral, given[kind], reach, drifting) if kind in given else None
        if wrong is not None:
            notes.append(f"The {kind} of {names[wrong]} does not fit its {below}, so the dynamics do not use it.")
        if kind in given and wrong is None:
            rates[kind] = given[kind]
        else:
            estimated.append(kind)

    settle("velocity", "position", position, drifting=True)
    velocity = rates["velocity"]
    if estimated:
        source, jumps = "positions", np.zeros(0)
        reached = [derivatives.least_bends(times[apart], position[apart], each, error) for each in reaches]
    else:
        source, off = "velocities", digits["velocity"] + 1e-9 * speeds
        reached = [derivatives.least_slopes(times, velocity, each, off, jitter) for each in reaches]
        velocity, jumps = _without_jumps(times, velocity, off)
        rates["acceleration"] = _estimate(times, velocity, reach)[0]
    evidence["acceleration"] += reached
    settle("acceleration", "velocity", velocity, drifting=source == "positions")
    if estimated:
        notes.append(_method(estimated, source, times[apart], reach, float(error.max())))
    if smoothing is None and estimated and _noisy(times, rates["acceleration"]):
        notes.append("The estimated acceleration looks like noise. For a measured motion, give --smoothing.")
    if jumps.size:
        notes.append(
            f"The velocity jumps at {jumps[0]:.3f} s{f', and {len(jumps) - 1} more times' * (len(jumps) > 1)}. No "
            "motor can do that: it is taken for an impact, which torques and contact forces leave out."
        )
    if len(times) == 2 and "acceleration" in estimated and source == "positions":
        notes.append("Two positions say nothing of the acceleration.")
    fastest = np.abs(rates["velocity"]).max(axis=1)
    if moving := [word for word, row in (("starts", 0), ("ends", -1)) if fastest[row] > 0.05 * fastest.max()]:
        notes.append(f"It {' and '.join(moving)} in motion. The jump from or to rest is not counted.")
    trajectory = Trajectory(times, position, *rates.values(), joint_names=names)
    return Recording(trajectory, robot, evidence, tuple(estimated), tuple(notes))


def _estimate(times: Array, values: Array, reach: float) -> list[Array]:
    """Of two rows at one time, the later counts."""
    apart = np.append(np.diff(times) > 0, True)
    return [each[np.cumsum(apart) - apart] for each in derivatives.estimate(times[apart], values[apart], reach)]


def _without_jumps(times: Array, velocity: Array, error: Array) -> tuple[Array, Array]:
    """The velocity less what it has gained between two rows of one time; and when it gained more than a trifle."""
    jumps = np.diff(velocity, axis=0, prepend=velocity[:1]) * (np.diff(times, prepend=-np.inf) == 0)[:, None]
    return velocity - jumps.cumsum(axis=0), times[(np.abs(jumps) > error + 1e-3 * np.abs(velocity).max()).any(axis=1)]


def _noisy(times: Array, acceleration: Array) -> bool:
    """Whether most of it cancels among neighbours, throughout."""
    if len(times) < 5 * _DENSE:
        return False
    runs = acceleration[: len(times) // 10 * 10].reshape(-1, 10, acceleration.shape[1])
    return bool(np.median(runs.std(axis=1).max(axis=1)) > np.abs(runs.mean(axis=1)).max(axis=1).mean())


def _check_times(times: Array, position: Array | None, what: str) -> None:
    """With a `position`, a time may stand twice where that stays: this is how a jump of the rates is written."""
    steps = np.diff(times)
    jumps = False if position is None else (steps == 0) & (np.abs(np.diff(position, axis=0)).max(axis=1) <= 1e-6)
    for index in np.flatnonzero((steps <= 0) & ~np.asarray(jumps))[:1]:
        raise InputError(
            f"{what}: the times must increase, but row {index + 2} of the numbers has {times[index + 1]:.12g} s "
            f"after {times[index]:.12g} s."
        )


def _continuous(times: Array, given: dict[str, Array], robot: Robot | None) -> dict[str, Array]:
    """Without leaps that are no motion: a continuous joint's by a turn, and a quaternion's to its negative."""
    if robot is None:
        return given
    from robust_to.models import coordinates

    given = {kind: values.copy() for kind, values in given.items()}
    position = given["position"]
    for name, joint, where in coordinates.joints(robot.model):
        if joint.nv == 6:
            turn = slice(where.start + 3, where.stop)
            lengths = np.linalg.norm(position[:, turn], axis=1)
            for row in np.flatnonzero(np.abs(lengths - 1) > 0.5)[:1]:
                raise InputError(
                    f"The quaternion of {name} has the length {lengths[row]:.3g} at {times[row]:g} s, not 1."
                )
            signs = np.cumprod(np.where((position[1:, turn] * position[:-1, turn]).sum(axis=1) < 0, -1, 1))
            for values in given.values():
                values[1:, turn] *= signs[:, None]
        elif joint.nq > joint.nv and len(times) >= _DENSE:
            position[:, where.stop - 1] = np.unwrap(position[:, where.stop - 1])
    return given


def _misfit(times: Array, values: Array, rates: Array, reach: float, drifting: bool) -> int | None:
    """A column whose changes lie well outside what its rates allow, where there are rows enough to tell.

    With `drifting`, a little is enough if the rates are too small, or too great, throughout. Noise cancels in that sum.
    """
    rows = np.unique(
        np.searchsorted(times, times[0] + np.arange(0, np.ptp(times), max(reach, np.ptp(times) / 200, 1e-9)))
    )
    if len(rows) < _DENSE:
        return None
    change, spans = np.diff(values[rows], axis=0), np.diff(times[rows])[:, None]
    low, high = (pick(pick.reduceat(rates, rows)[:-1], rates[rows[1:]]) * spans for pick in (np.minimum, np.maximum))
    outside, total = change - np.clip(change, low, high), np.abs(change).sum(axis=0)
    drift = np.abs((outside * np.sign(low + high)).sum(axis=0)) * drifting
    shares = np.maximum(np.abs(outside).sum(axis=0) / _MISFIT, drift / _DRIFT) / (total + 0.01 * total.max() + 1e-9)
    return int(shares.argmax()) if shares.max() > 1 else None


def _method(estimated: Sequence[str], source: str, times: Array, reach: float, error: float) -> str:
    period = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    side = period * max(np.ceil(reach / period - 1e-6), 1) if period else 0.0
    span = f"{2000 * side:.3g} ms" if side < 0.49 else f"{2 * side:.4g} s"
    text = (
        f"The {' and the '.join(estimated)} {'are' if len(estimated) > 1 else 'is'} estimated from the {source}, by "
        f"central differences over {span}. A shorter peak is understated."
    )
    if source == "positions" and side and error > 1e-9:
        text += f" Rounding can put the acceleration in the dynamics off by {2 * error / side**2:.2g} rad/s² or m/s²."
    return text
