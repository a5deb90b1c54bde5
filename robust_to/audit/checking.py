"""`check`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks, files
from robust_to.audit import reading
from robust_to.audit.margins import Curve, within
from robust_to.audit.recording import Recording
from robust_to.audit.result import Audit
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.paths.path import Path as GeometricPath
from robust_to.timing.joint_limits import JointAcceleration, JointValues, JointVelocity
from robust_to.trajectory import Sample, Trajectory

if TYPE_CHECKING:
    from robust_to.models.contacts import Contact
    from robust_to.models.loads import Loads
    from robust_to.models.motors import PerJoint
    from robust_to.models.robot import Robot
    from robust_to.wholebody.suf import Suf

_TOLERANCE, _IF_ESTIMATED = 1e-3, 5e-3
_BEYOND = 1e-4  # rad or m past a position limit, as where π is written 3.1416
_COUPLED = 1e-3  # rad or m between a mimic joint and where its leader puts it
_FASTEST = 1000.0
_GEOMETRIC = ("position", "coupling", "sliding")  # No speed changes these.
_PUSHED = 200  # rows at which the SUF is found, besides the worst of each limit


def check(
    trajectory: Trajectory | files.PathLike | Sequence[Any],
    robot: Robot | files.PathLike | None = None,
    *,
    scene: files.PathLike | None = None,
    velocity: JointValues | None = None,
    acceleration: JointValues | None = None,
    torque: PerJoint | None = None,
    contacts: Sequence[Contact] | None = None,
    pushed_at: str | None = None,
    least_suf: float | None = None,
    degrees: bool = False,
    smoothing: float | None = None,
    tolerance: float | None = None,
) -> Audit:
    """Measure how a motion from any planner stands to its limits. A broken limit is a result, and no error.

    Args:
        trajectory: A `Trajectory`, a file, or arrays (times, position), perhaps with velocity and acceleration.
        robot: A robot, with any objects that it carries; or what `load_robot` takes. It gives the default limits.
        scene: A file that gives the robot and any of the arguments up to `least_suf`. Those given here come first.
        velocity, acceleration, torque: One number, one per joint, or some by name.
        contacts: Their `during` is in seconds. A result of this toolkit brings its own robot, limits and contacts.
        pushed_at: The frame for the smallest unrejectable force, and `least_suf` the newtons that it must reach.
        degrees: Angles that name no unit are in degrees. The limits are not.
        smoothing: The seconds that an estimated rate is to span, for measured positions.
        tolerance: The share by which a limit may be passed: by default 0.1 %, and 0.5 % with estimated rates.
    """
    stated: dict[str, Any] = {"robot": robot, "velocity": velocity, "acceleration": acceleration, "torque": torque}
    stated |= {"contacts": contacts, "pushed_at": pushed_at, "least_suf": least_suf}
    stated = {key: value for key, value in stated.items() if value is not None}
    if scene is not None:
        from robust_to.audit.scene import read_scene

        stated = read_scene(Path(scene), robot) | {key: value for key, value in stated.items() if key != "robot"}
    own = getattr(trajectory, "robot", None)
    model = _robot(stated.get("robot", own))
    recording = reading.read(trajectory, model, degrees=degrees, smoothing=smoothing)
    if tolerance is None:
        tolerance = _IF_ESTIMATED if recording.estimated else _TOLERANCE
    tolerance = checks.number(tolerance, "tolerance, a share,", least=0, most=0.5)
    name = Path(trajectory).name if isinstance(trajectory, str | os.PathLike) else "the trajectory"
    return _audit(name, trajectory, recording, stated, tolerance)


def _robot(given: Any) -> Robot | None:
    if given is None:
        return None
    from robust_to.models.loading import load_robot
    from robust_to.models.robot import Robot

    return given if isinstance(given, Robot) else load_robot(given)


def _audit(name: str, source: Any, recording: Recording, stated: dict[str, Any], tolerance: float) -> Audit:
    notes, motion = list(recording.notes), recording.trajectory
    curves = [*_positions(recording), *_rates(recording, source, stated, -tolerance, notes)]
    speed: float | None = min([*map(_speed, curves), _FASTEST])
    friction, suf, dynamics = None, None, None
    if (loads := _loads(recording, source, stated, notes)) is not None:
        from robust_to.audit.dynamics import Dynamics

        dynamics = Dynamics(loads, motion, tolerance)
        curves += dynamics.curves()
        friction = dynamics.least_friction(curves)
        if loads.contacts and len(dynamics.rows) < len(motion.times):
            notes.append(f"Contacts are checked at {len(dynamics.rows):,} rows: the most demanding of each stretch.")
    if not curves:
        raise InputError("There is no limit to check. Give a robot, or velocity and acceleration limits.")
    kept = float(not any(curve.broken.any() for curve in curves if curve.limit not in _GEOMETRIC))
    speed = max(speed or 0.0, kept)
    speed = speed if dynamics is None else dynamics.speed(kept, speed)
    frame, least = stated.get("pushed_at", _pushed_at(source) if loads else None), stated.get("least_suf")
    if frame is not None or least is not None:
        suf = _suf(loads, frame, motion, curves)
    if suf is not None and (least := checks.number(least or 0, "least_suf", least=0)):
        shares = np.minimum(suf.force, 1e3 * least) / least - 1
        curves.append(Curve("push", str(frame), suf.times, shares, -tolerance, np.full(len(shares), least), suf.force))
    return Audit(
        name, recording, curves, loads, friction, frame, suf, np.inf if speed == _FASTEST else speed, tolerance, notes
    )


def _speed(curve: Curve) -> float:
    """The greatest factor on the speed that a limit on the position or on one of its rates allows."""
    if curve.limit in _GEOMETRIC or (not curve.bounds and not curve.broken.any()):
        return np.inf
    taken = 1 - curve.shares.min() if curve.bounds else np.inf
    return float(max(taken, 1e-30) ** (-1 if curve.limit == "velocity" else -0.5))


def _positions(recording: Recording) -> Iterator[Curve]:
    """As shares of the range; and the mimic joints that have a column of their own."""
    if recording.robot is not None:
        from robust_to.models import coordinates

        motion, (lower, upper, _) = recording.trajectory, coordinates.limits(recording.robot.model)
        for name, values, low, high in zip(motion.joint_names, motion.position.T, lower, upper, strict=True):
            if np.isfinite([low, high]).any():
                span, below = high - low if np.isfinite(high - low) else 1.0, values - low < high - values
                shares = np.minimum(values - low, high - values) / span
                yield Curve("position", name, motion.times, shares, -_BEYOND / span, values, np.where(below, low, high))
        for tie in recording.robot._ties:
            apart = motion.position @ tie.row - tie.constant
            yield within("coupling", tie.coupling.follower, motion.times, apart, _COUPLED, 0.0)


def _rates(
    recording: Recording, source: Any, stated: dict[str, Any], floor: float, notes: list[str]
) -> Iterator[Curve]:
    motion, robot = recording.trajectory, recording.robot
    path = GeometricPath([0.0], motion.position[:1], motion.position[:1], joint_names=motion.joint_names, robot=robot)
    for kind in (JointVelocity, JointAcceleration):
        given = stated.get(kind.name, _default_limit(kind, source, robot))
        if not _constant(given):
            raise InputError(f"The {kind.name} limit of a check is one number, one per joint, or some by name.")
        limits = np.full(len(path.joint_names), np.inf) if given is None else kind(given)._given(given, path, 1.0)[0]
        if not np.isfinite(limits).any():
            notes.append(f"No {kind.name} limit is known, so none is checked.")
        for column in np.flatnonzero(np.isfinite(limits)):
            for times, values in recording.evidence[kind.name]:
                if len(times):
                    yield within(kind.name, path.joint_names[column], times, values[:, column], limits[column], floor)


def _constant(limit: Any) -> bool:
    rows = isinstance(limit, list | tuple) and any(isinstance(each, list | tuple | np.ndarray) for each in limit)
    return not (callable(limit) or rows or getattr(limit, "ndim", 0) > 1)


def _default_limit(kind: type[JointVelocity | JointAcceleration], source: Any, robot: Robot | None) -> Any:
    """That of a timed path's problem, if it is the same throughout; or else the robot's."""
    for limit in getattr(getattr(source, "_problem", None), "limits", ()):
        if isinstance(limit, kind) and limit.lower is None and _constant(limit.upper):
            return limit.upper
    if robot is None:
        return None
    from robust_to.models import coordinates
    from robust_to.models.motors import Motors

    motors = Motors(robot)
    if kind is JointVelocity:
        return coordinates.limits(robot.model)[2]
    return {motors.names[entry]: robot.acceleration_limits[entry] for entry in motors.driven}


def _loads(recording: Recording, source: Any, stated: dict[str, Any], notes: list[str]) -> Loads | None:
    robot, contacts, torque = recording.robot, stated.get("contacts"), stated.get("torque")
    if robot is None:
        if contacts or torque is not None:
            raise InputError("Torque limits and contacts need a robot.")
        return None
    from robust_to.models.loads import Loads

    if contacts is None and getattr(source, "contacts", None):
        contacts = _in_seconds(source)
    loads = Loads.of(source, robot if "robot" in stated else None, contacts or (), torque)
    if not loads.contacts and len(loads.motors.driven) < loads.robot.model.nv:
        if torque is not None:
            raise InputError("The torques of a robot with a free base or object depend on its contacts. Give contacts.")
        notes.append("The torques of a robot with a free base or object depend on its contacts, so none is checked.")
        return None
    if not len(loads.entries):
        notes.append("No torque limit is known, so none is checked.")
    loads.contacts.check_spans(*recording.trajectory._span, "the trajectory's time")
    return loads


def _in_seconds(plan: Any) -> list[Contact]:
    """A timed path's contacts are made and broken by its parameter."""
    s = plan.path_parameter(plan.times)
    spans = (np.interp(each._spans, s, plan.times) + np.array([-1e-9, 1e-9]) for each in plan.contacts)
    return [
        each if each.during is None else replace(each, during=own)
        for each, own in zip(plan.contacts, spans, strict=True)
    ]


def _pushed_at(source: Any) -> str | None:
    """A whole-body plan's frame, or that of a timed path's first push."""
    pushes = getattr(getattr(getattr(source, "_problem", None), "_dynamics", None), "pushes", ())
    return pushes[0].frame if pushes else getattr(source, "pushed_at", None)


def _suf(loads: Loads | None, frame: str | None, motion: Trajectory, curves: Sequence[Curve]) -> Suf:
    from robust_to.wholebody.suf import measured

    if frame is None:
        raise InputError("least_suf needs the frame that is pushed: give pushed_at.")
    if loads is None or not len(loads.sizes):
        raise InputError("A push needs a robot with torque limits or contacts; a floating one needs contacts.")
    worst = [curve.worst().time for curve in curves if curve.limit in ("torque", "friction", "support", "normal force")]
    at: Array = np.union1d(np.linspace(*motion._span, _PUSHED), worst)
    rows = np.unique(np.minimum(np.searchsorted(motion.times, at), len(motion.times) - 1))
    sample = Sample(motion.position[rows], motion.velocity[rows], motion.acceleration[rows])
    return measured(loads, frame, motion.times[rows], sample, motion.times[rows])
