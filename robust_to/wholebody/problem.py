"""A robot, its footholds and its tasks, stated once for all objectives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models.callbacks import Callback
from robust_to.models.contacts import WORLD, Contact
from robust_to.models.loads import Loads, Margins
from robust_to.models.motors import PerJoint
from robust_to.models.robot import Robot
from robust_to.paths.constraints import FramePose, FramePosition, RobotConstraint
from robust_to.paths.inverse_kinematics import Pose, pose_position
from robust_to.wholebody.clearance import Clearance

if TYPE_CHECKING:
    from robust_to.wholebody.nodes import NodeFunctions

MAX_NODES = 2001
When = float | tuple[float, float]


class WholeBodyProblem:
    """Move from rest to rest in `duration` seconds, on contacts that stay where they are.

    Args:
        tasks: By a time, or by a pair (start, end), the `FramePosition`, `FrameAxis`, `FramePose` or `CenterOfMass`
            that holds then; or a list of them. A target that is left out is as in `posture`.
        contacts: With the world.
        footholds: A `FramePosition` or `FramePose` for the frame of each contact. By default it stays as in `posture`.
        posture: A position, or some coordinates by name. The search starts near it, and is drawn gently toward it.
        pushed_at: The frame whose origin may be pushed.
        clearances: They hold at the nodes.
        torque, margins: As `retime` takes them.
        constraints: By name, functions of any of `q`, `v`, `a`, `effort` and `t` that return comparisons.
        cost: A function of the same, whose mean over time is added to the objective.
        nodes: The number of states, evenly spread over the duration.
        scheme: "midpoint" is of second order. "euler" is the paper's.
    """

    def __init__(
        self,
        robot: Robot,
        *,
        duration: float,
        tasks: Mapping[When, RobotConstraint | Sequence[RobotConstraint]],
        contacts: Sequence[Contact] = (),
        footholds: Sequence[FramePosition | FramePose] = (),
        posture: Pose | None = None,
        pushed_at: str | None = None,
        clearances: Sequence[Clearance] = (),
        torque: PerJoint | None = None,
        margins: Margins | None = None,
        constraints: Mapping[str, Callback] | None = None,
        cost: Callback | None = None,
        nodes: int = 21,
        scheme: str = "midpoint",
    ) -> None:
        checks.instance(robot, "robot", Robot)
        self.robot, self.pushed_at = robot, pushed_at
        self.duration = checks.number(duration, "duration", positive=True, most=1e4)
        self.nodes = checks.integer(nodes, "nodes", 4, MAX_NODES)
        self._scheme = checks.choice(scheme, "scheme", ("midpoint", "euler"))
        self._loads = Loads(robot, contacts, torque, margins or Margins(), release=False)
        self.contacts = self._loads.contacts.contacts
        if robot.model.nv - len(self._loads.motors.driven) > 6 * robot.floating:
            raise InputError("A whole-body plan takes no free object. Give it a carrier, or use with_payload.")
        if robot.floating and not self.contacts:
            raise InputError("A floating robot needs contacts to stand on.")
        if pushed_at is not None:
            robot.frame_id(pushed_at)
        self._posture = pose_position(robot, {} if posture is None else posture, "posture")
        self._footholds = self._held(_each(footholds, "footholds", FramePosition, FramePose))
        self._clearances = _each(clearances, "clearances", Clearance)
        checks.instance(tasks, "tasks, which are constraints by time,", Mapping)
        self._tasks = [
            (self._span(when), _each(task, f"The task at {when}", *RobotConstraint.__args__))
            for when, task in tasks.items()
        ]
        checks.instance(constraints or {}, "constraints, which are functions by name,", Mapping)
        self._constraints, self._cost = dict(constraints or {}), cost

    @property
    def _step(self) -> float:
        return self.duration / (self.nodes - 1)

    @property
    def _times(self) -> np.ndarray:
        """Where the dynamics hold: one in each step."""
        return self._step * (np.arange(self.nodes - 1) + (self._scheme == "midpoint") / 2)

    @cached_property
    def _functions(self) -> NodeFunctions:
        from robust_to.wholebody.nodes import NodeFunctions

        return NodeFunctions(self)

    def _span(self, when: When) -> tuple[float, float]:
        ends = checks.interval(when if isinstance(when, tuple) else (when, when), "The time of a task")
        for end in ends:
            checks.number(end, "The time of a task", least=0, most=self.duration)
        return ends

    def _held(self, given: list[FramePosition | FramePose]) -> list[FramePosition | FramePose]:
        """One for each frame in contact."""
        result, contacts = {each.frame: each for each in given}, self._loads.contacts
        for name, contact, points in zip(contacts.names, self.contacts, contacts.points, strict=True):
            if contact.on != WORLD or contact.during is not None:
                raise InputError(f"Contact {name!r} must be with the world, and last: it can have no on or during.")
            own = result.setdefault(contact.frame, (FramePose if points.any() else FramePosition)(contact.frame))
            if own.relative_to or (isinstance(own, FramePosition) and (points.any() or own.axes != "xyz")):
                raise InputError(
                    f"The foothold of {contact.frame!r} lets contact {name!r} slide. Give it a FramePose in the world, "
                    "or a FramePosition of a frame at the contact's one point."
                )
        for frame in set(result) - {contact.frame for contact in self.contacts}:
            raise InputError(f"There is a foothold for {frame!r}, but no contact.")
        return list(result.values())

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_functions"}


def _each(given: Any, what: str, *kinds: type) -> list[Any]:
    result = list(given) if isinstance(given, list | tuple) else [given]
    for entry in result:
        checks.instance(entry, what, *kinds)
    return result
