"""Track a trajectory in MuJoCo, under the robot's torque limits and with nothing but friction to hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.contacts import Contact, ContactForces, ContactSet, Frames
from robust_to.models.loads import Loads, Margins
from robust_to.models.motors import PerJoint
from robust_to.models.robot import Robot
from robust_to.trajectory import Sample, Trajectory

if TYPE_CHECKING:
    from robust_to.simulation.physics import Physics, Record

MAX_SECONDS = 600.0
_TICK, _STEPS = 0.001, 2  # the period of the feed-forward and the record, in seconds, and the simulator's steps in it
_JUDGED = 5  # ticks between two looks at the contacts
_FALLEN = 0.3, 0.7  # m and rad between a free body and its plan
_TOUCHING = 0.002  # m above the surface


@dataclass(frozen=True, eq=False)
class Execution:
    """What became of a trajectory in MuJoCo.

    Attributes:
        failure: Why it failed; empty if it succeeded.
        trajectory: The robot's motion and efforts, until the end of the hold or a fall.
        tracking_error: The most that any joint was off.
        slip: The farthest, in metres, that a point slid while its contact was made.
        tipping: The most, in radians, that a contact of several points tilted on its surface.
        fell: Whether the base or an object got 0.3 m or 0.7 rad away from the plan, which ends the run.
    """

    failure: str
    trajectory: Trajectory = field(repr=False)
    tracking_error: float
    slip: float
    tipping: float
    fell: bool
    _loads: Loads = field(repr=False)
    _whole: Trajectory = field(repr=False)  # with the carried objects' displacements
    _forces: list[Array] = field(repr=False)
    _s: Array = field(repr=False)

    @property
    def success(self) -> bool:
        return not self.failure

    @property
    def metrics(self) -> dict[str, float]:
        """For a comparison's table."""
        contacts = {"slip": self.slip, "tipping": self.tipping} if self._loads.contacts else {}
        return {"success": float(self.success), "tracking_error": self.tracking_error, **contacts}

    def contact_forces(self, times: Array) -> dict[str, ContactForces]:
        """By contact, what MuJoCo applied at the controller's ticks nearest to `times`."""
        contacts, at = self._loads.contacts, checks.array(times, "times").ravel()
        ticks = np.clip(np.rint((at - self._whole.times[0]) / _TICK), 0, len(self._s) - 1).astype(int)
        frames, made = _frames(self._loads, self._whole.position[ticks]), contacts.active(self._s[ticks])
        result = {}
        for index, (name, contact) in enumerate(zip(contacts.names, contacts.contacts, strict=True)):
            (points, axes), forces = contacts.geometry(frames, index), self._forces[index][ticks]
            result[name] = ContactForces(contact, made[:, index] | forces.any(axis=(1, 2)), points, forces, axes)
        return result


@dataclass(frozen=True, eq=False)
class Executor:
    """A world and a controller: PD at 2 kHz, with inverse dynamics as feed-forward. Call it with a trajectory.

    Args:
        robot, contacts: The true ones. By default they are those that the trajectory was timed for, without margins.
        torque: Limits in place of the robot's, as `retime` takes them.
        stiffness, damping: The gains: one number, one per joint, or some by name.
        hold: For how many seconds the end is held, so that a late fall shows.
        moving_start: Start with the trajectory's velocity, and not from rest.
        max_error, max_slip, max_tipping: A run that passes one of these fails.
        noise: By frame, the standard deviation in newtons of a random force along each axis, drawn anew every 10 ms.
    """

    robot: Robot | None = None
    _: KW_ONLY
    contacts: Sequence[Contact] | None = None
    torque: PerJoint | None = None
    stiffness: PerJoint | None = None
    damping: PerJoint | None = None
    hold: float = 1.0
    moving_start: bool = False
    max_error: float = 0.1
    max_slip: float = 0.01
    max_tipping: float = 0.05
    noise: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.robot is not None:
            checks.instance(self.robot, "robot", Robot)
        checks.number(self.hold, "hold", least=0, most=MAX_SECONDS)
        for name in ("max_error", "max_slip", "max_tipping"):
            checks.number(getattr(self, name), name, positive=True)
        checks.instance(self.noise, "noise, which is newtons by frame,", Mapping)
        for frame, size in self.noise.items():
            checks.number(size, f"The noise on {frame!r}", least=0)

    def __call__(self, trajectory: Trajectory, *, seed: int | None = None) -> Execution:
        """`seed` is that of the noise."""
        from robust_to.simulation import mjcf
        from robust_to.simulation.physics import Physics

        loads = self._loads(trajectory)
        times = trajectory._span[0] + _TICK * np.arange(int((trajectory.duration + self.hold) / _TICK) + 2)
        # On a timed path, contacts are made and broken by its parameter. On another trajectory, that is the time.
        parameter = getattr(trajectory, "path_parameter", lambda at: np.minimum(at, trajectory._span[1]))
        s, plan = parameter(times), loads.robot._padded(trajectory.sample(times))
        states, frames = loads.state(plan), _frames(loads, plan.position[::_JUDGED])
        start = Sample(states.position[:1], states.velocity[:1] * self.moving_start, states.acceleration[:1])
        physics = Physics(mjcf.build(loads, frames, s[::_JUDGED], _TICK / _STEPS), loads, plan.position[:1], start)
        controls = self._controls(physics, loads, trajectory, times, parameter(times + _TICK / 2))
        pushes = self._pushes(loads.robot, len(times), seed)
        record = physics.run(controls, pushes, physics.free_poses(states.position), _FALLEN)
        return self._judge(loads, trajectory.joint_names, times, s, plan.position, frames, record)

    def _loads(self, trajectory: Trajectory) -> Loads:
        checks.instance(trajectory, "The trajectory", Trajectory)
        robot = self.robot or getattr(trajectory, "robot", None)
        if robot is None:
            raise InputError("This trajectory does not know its robot. Use rt.Executor(robot).")
        if trajectory.joint_names != robot.coordinate_names:
            found, wanted = ", ".join(trajectory.joint_names), ", ".join(robot.coordinate_names)
            raise InputError(f"The trajectory's joints ({found}) are not the robot's: {wanted}.")
        checks.number(trajectory.duration, "The duration to simulate, in seconds,", most=MAX_SECONDS)
        contacts = getattr(trajectory, "contacts", ()) if self.contacts is None else self.contacts
        return Loads(robot, contacts, self.torque, Margins())

    def _controls(self, physics: Physics, loads: Loads, trajectory: Trajectory, times: Array, s: Array) -> Array:
        """By tick and step, the part of each effort that does not depend on the state."""
        motors, gains = loads.motors, np.zeros((2, loads.robot.model.nv))
        gains[:, motors.driven] = physics.default_gains()
        for gain, name in zip(gains, ("stiffness", "damping"), strict=True):
            if getattr(self, name) is not None:
                gain[:] = motors.changed(gain, getattr(self, name), f"The {name}")
        stiffness, damping = gains[:, motors.driven]
        physics.set_gains(stiffness, damping)
        middle, steps = trajectory.sample(times + _TICK / 2), times[:, None] + physics.step * np.arange(_STEPS)
        forward = physics.along_coordinates(middle.position, loads.solve(middle, s)[0])
        # In MuJoCo's semi-implicit steps, the velocity is half a step behind the position.
        position = trajectory.sample(steps.ravel()).position[:, motors.columns]
        velocity = trajectory.sample(np.maximum(steps.ravel() - physics.step / 2, times[0])).velocity[:, motors.columns]
        return forward[:, None] + (stiffness * position + damping * velocity).reshape(len(times), _STEPS, -1)

    def _pushes(self, robot: Robot, ticks: int, seed: int | None) -> dict[int, Array]:
        rng = np.random.default_rng(None if seed is None else checks.integer(seed, "seed", 0, 2**63))
        result = {}
        for name, size in self.noise.items():
            frame = robot.model.frames[robot.frame_id(name)]
            if frame.parentJoint in result:
                raise InputError(f"The noise on {name!r} acts on a body that has noise already.")
            forces = np.repeat(rng.normal(0, size, (ticks // 10 + 1, 3)), 10, axis=0)[:ticks]
            result[frame.parentJoint] = np.hstack([forces, np.tile(frame.placement.translation, (ticks, 1))])
        return result

    def _judge(
        self, loads: Loads, names: list[str], times: Array, s: Array, plan: Array, planned: Frames, record: Record
    ) -> Execution:
        count, motors, contacts = len(record.position), loads.motors, loads.contacts
        errors = np.abs(record.position - plan[:count])[:, motors.columns]
        measures = [
            (f"{motors.names[entry]} lost track", error, self.max_error, 1)
            for entry, error in zip(motors.driven, errors.T, strict=True)
        ]
        actual = _frames(loads, record.position[::_JUDGED])
        planned = Frames(*(part[: len(actual.origins)] for part in planned))
        slips, tilts = [0.0], [0.0]
        for index, name in enumerate(contacts.names):
            slip, tilt, lift = _contact_errors(contacts, index, s[:count:_JUDGED], planned, actual)
            slips.append(slip.max())
            tilts.append(tilt.max())
            measures += [
                (f"{name} slipped", slip, self.max_slip, _JUDGED),
                (f"{name} tipped", tilt, self.max_tipping, _JUDGED),
                (f"{name} lifted off", lift, self.max_slip, _JUDGED),
            ]
        events = [(np.argmax(values > most) * gap, what) for what, values, most, gap in measures if values.max() > most]
        fell = count < len(times)
        failure = [f"{what} at {tick * _TICK:.2f} s" for tick, what in sorted(events)[:1]]
        failure += [f"fell at {count * _TICK:.2f} s"] * fell

        position = _continuous(loads, record.position, plan[:count])
        velocity, effort = np.gradient(position, _TICK, axis=0), np.zeros_like(position)
        velocity[:, motors.columns], effort[:, motors.columns] = record.velocity, record.effort
        parts = position, velocity, np.gradient(velocity, _TICK, axis=0)
        whole = Trajectory(times[:count], *parts, joint_names=loads.robot.coordinate_names)
        own = slice(len(names))
        motion = Trajectory(whole.times, *(part[:, own] for part in parts), joint_names=names, effort=effort[:, own])
        worst = float(errors.max(initial=0)), float(max(slips)), float(max(tilts))
        return Execution(", ".join(failure), motion, *worst, fell, loads, whole, record.forces, s[:count])


def _frames(loads: Loads, position: Array) -> Frames:
    return loads.contacts.locate(loads.state(Sample(position, 0 * position, 0 * position)).position)


def _continuous(loads: Loads, position: Array, plan: Array) -> Array:
    """With each quaternion on the side of the planned one."""
    for column, name in enumerate(loads.robot.coordinate_names):
        if name.endswith(".qx") and column not in loads.motors.columns:
            own = slice(column, column + 4)
            position[:, own] *= np.where((position[:, own] * plan[:, own]).sum(axis=1) < 0, -1, 1)[:, None]
    return position


def _contact_errors(contacts: ContactSet, index: int, s: Array, planned: Frames, actual: Frames) -> Array:
    """Over time, how far a contact has slid since it was made, tilted, and left its surface; zero while broken."""
    offsets = contacts.on_surface(actual, index) - contacts.on_surface(planned, index)
    normals = [
        (contacts.geometry(frames, index)[1][:, None, :, 2] @ frames.rotations[:, contacts.ends[index][0]])[:, 0]
        for frames in (planned, actual)
    ]
    tilt = np.arctan2(np.linalg.norm(np.cross(normals[0], normals[1]), axis=1), (normals[0] * normals[1]).sum(axis=1))
    result = np.zeros((3, len(s)))
    for start, end in contacts.contacts[index]._spans:
        made = np.flatnonzero((start <= s) & (s <= end))
        gaps, slid = offsets[made, :, 2], np.linalg.norm(offsets[made, :, :2] - offsets[made[:1], :, :2], axis=2)
        result[0, made] = np.where(gaps < _TOUCHING, slid, 0).max(axis=1)
        result[1, made] = tilt[made] * (offsets.shape[1] > 1)
        result[2, made] = gaps.min(axis=1)
    return result
