"""A robot's joints, limits and frames as plain data, with what looks wrong in its files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pinocchio as pin

from robust_to.models import coordinates
from robust_to.models.description import some
from robust_to.models.motors import Motors
from robust_to.models.robot import Robot

_FRAMES = {pin.FrameType.BODY: "link", pin.FrameType.JOINT: "joint", pin.FrameType.FIXED_JOINT: "fixed joint"}


def summary(robot: Robot) -> dict[str, Any]:
    """What `robust-to info --json` prints. A limit that is unknown is None."""
    model, description, joints = robot.model, robot._description, list(_joints(robot))
    return {
        "format": 1,
        "name": robot.name,
        "file": str(description.path),
        "file_format": description.format,
        "floating": robot.floating,
        "nq": model.nq,
        "nv": model.nv,
        "mass": sum(inertia.mass for inertia in model.inertias),
        "coordinates": robot.coordinate_names,
        "joints": joints,
        "mimics": [
            {"joint": each.follower, "leader": each.leader, "multiplier": each.ratio, "offset": each.offset}
            for each in description.couplings
        ],
        "locked": dict(description.locked),
        "frames": [
            {"name": frame.name, "type": _FRAMES.get(frame.type, "site"), "joint": model.names[frame.parentJoint]}
            for frame in list(model.frames)[1:]
        ],
        "poses": {name: pose.tolist() for name, pose in robot.poses.items()},
        "disabled_collisions": sorted(sorted(pair) for pair in description.disabled),
        "problems": [*description.warnings, *_problems(robot, joints), *description.notes],
        "notes": list(_notes(robot, joints)),
    }


def _joints(robot: Robot) -> Iterator[dict[str, Any]]:
    model, motors, accelerations = robot.model, Motors(robot), robot.acceleration_limits
    (lower, upper, speed), (turning, endless) = coordinates.limits(model), coordinates.angles(model)
    for name, joint, where in list(coordinates.joints(model))[robot.floating :]:
        column, entry = where.start, joint.idx_v
        single = "continuous" if endless[column] else "revolute" if turning[column] else "prismatic"
        numbers = {
            "lower": lower[column],
            "upper": upper[column],
            "velocity": speed[column],
            "acceleration": accelerations[entry],
            "effort": motors.limits[entry],
            "friction": motors.friction[entry],
            "damping": motors.damping[entry],
            "rotor_inertia": model.armature[entry],
        }
        known = {key: float(value) if np.isfinite(value) else None for key, value in numbers.items()}
        yield {"name": name, "type": {3: "planar", 6: "floating"}.get(joint.nv, single), **known}


def _problems(robot: Robot, joints: list[dict[str, Any]]) -> Iterator[str]:
    model, description = robot.model, robot._description
    single = [joint for joint in joints if joint["type"] not in ("planar", "floating")]
    followers = {each.follower for each in description.couplings}
    driven = [joint for joint in single if joint["name"] not in followers]
    weight = 9.81 * sum(inertia.mass for inertia in model.inertias)
    found = {
        "No position limits, or a range of no width, so any position is allowed": [
            joint["name"] for joint in single if joint["type"] != "continuous" and joint["upper"] is None
        ],
        "The range spans more than ten turns. It may be in degrees, but is read as radians": [
            joint["name"]
            for joint in single
            if joint["type"] == "revolute" and 20 * np.pi < (joint["upper"] or 0) - (joint["lower"] or 0) <= 720
        ],
        "No velocity limit, or one of zero, so any speed is allowed": [
            joint["name"] for joint in driven if joint["velocity"] is None
        ],
        "No effort limit, or one of zero, so any torque is allowed": [
            joint["name"] for joint in driven if joint["effort"] is None
        ],
        "The effort limit is over ten times the robot's weight at a metre. It may be a placeholder": [
            joint["name"]
            for joint in driven
            if joint["type"] != "prismatic" and (joint["effort"] or 0) > 10 * weight > 0
        ],
        "Friction takes the whole effort limit, so these cannot move. Lock them, or use with_motors": [
            joint["name"] for joint in single if joint["effort"] and joint["friction"] >= joint["effort"]
        ],
        "Gravity exceeds the effort limit with all joints at zero": _overloaded(robot),
        "These joints move no inertia, so no torque limit slows them. Give their links an inertia, or lock them": (
            _weightless(robot)
        ),
        "No real body has the inertia of the links on these joints": [
            name for name, inertia in list(zip(model.names, model.inertias, strict=True))[1:] if _impossible(inertia)
        ],
        "These mimic joints have coordinates and motors of their own. Couple them with --mimic, or lock them": [
            f"{tie.coupling.follower} (of {tie.coupling.leader})" for tie in robot._ties
        ],
    }
    yield from (f"{words}: {some(names, 40)}." for words, names in found.items() if names)
    for shapes, result in (
        (description.visuals, "Sticks are drawn"),
        (description.collisions, "CollisionFree refuses"),
    ):
        if faults := [shape.fault for shape in shapes if shape.fault]:
            yield f"{result}, since {some(faults, 3)}. If a package is elsewhere, give --package."
    if not model.nv:
        yield "No joint moves. For a free body, give --floating."


def _overloaded(robot: Robot) -> list[str]:
    model, motors = robot.model, Motors(robot)
    if robot.floating or not model.nv:
        return []
    efforts = pin.computeGeneralizedGravity(model, model.createData(), pin.neutral(model))
    return [motors.names[entry] for entry in np.flatnonzero((motors.limits > 0) & (np.abs(efforts) > motors.limits))]


def _weightless(robot: Robot) -> list[str]:
    model = robot.model
    if not model.nv:
        return []
    # Away from the neutral pose, where a point mass may sit on a joint's axis.
    q = pin.integrate(model, pin.neutral(model), np.linspace(0.3, 0.7, model.nv))
    inertias = np.diag(np.atleast_2d(pin.crba(model, model.createData(), q)))
    return [name for name, inertia in zip(Motors(robot).names, inertias, strict=True) if inertia <= 0]


def _impossible(inertia: pin.Inertia) -> bool:
    """No principal moment is negative, or exceeds the other two together. The slack is for rounded files."""
    least, middle, most = np.linalg.eigvalsh(inertia.inertia)
    return bool(min(least, least + middle - most) < -0.01 * abs(most) - 1e-12)


def _notes(robot: Robot, joints: list[dict[str, Any]]) -> Iterator[str]:
    model, names = robot.model, robot.joint_names
    if names != [name for name in robot._description.order if name in names]:
        yield "The joints' order is the one above, and not the file's. Name the columns of your waypoints."
    if continuous := some(name for name, nq in zip(model.names, model.nqs, strict=True) if nq == 2):
        yield f"A continuous joint has its angle in paths, and a cosine and a sine in Pinocchio's q: {continuous}."
    if passive := some(joint["name"] for joint in joints if joint["effort"] == 0):
        yield f"These joints have no motor: {passive}."
    if robot.floating:
        yield (
            "The base's quaternion is (x, y, z, w). In Pinocchio's v, its linear and then its angular velocity are in "
            "its own frame."
        )
