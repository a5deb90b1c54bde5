"""Track a trajectory in MuJoCo, under the robot's torque limits and with nothing but friction to hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.metrics import Outcomes
from robust_to.models.contacts import Contact
from robust_to.models.loads import Loads, Margins
from robust_to.models.motors import PerJoint
from robust_to.models.robot import Robot
from robust_to.simulation.execution import JUDGED, TICK, Execution, Reference, judge
from robust_to.trajectory import Trajectory

if TYPE_CHECKING:
    from robust_to.simulation.physics import Physics

MAX_SECONDS = 600.0
_STEPS = 2  # of the simulator and the PD controller, in a tick
_FALLEN = 0.3, 0.7  # m and rad between a free body and its plan
_NOISE_TICKS = 10
_Push = tuple[str, Callable[[Array], Array], float]  # a frame, its forces by time, and when the run ends


class PushTest(NamedTuple):
    """The push in newtons at which a run first fails, and how; infinite if none does."""

    force: float
    failure: str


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
        noise: By frame, the standard deviation in newtons of a random force that is drawn anew every 10 ms: one
            number, or one for each of the world's axes.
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
    noise: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.robot is not None:
            checks.instance(self.robot, "robot", Robot)
        checks.number(self.hold, "hold", least=0, most=MAX_SECONDS)
        for name in ("max_error", "max_slip", "max_tipping"):
            checks.number(getattr(self, name), name, positive=True)
        checks.instance(self.noise, "noise, which is newtons by frame,", Mapping)
        for frame, size in self.noise.items():
            what = f"The noise on {frame!r}"
            checks.number(checks.vector(size, what, "xyz", broadcast=True).min(), what, least=0)

    def __call__(self, trajectory: Trajectory, *, seed: int | None = None) -> Execution:
        """`seed` is that of the noise."""
        return next(self._runs(trajectory, [None if seed is None else checks.integer(seed, "seed", 0, 2**63)]))

    def trials(self, trajectory: Trajectory, count: int = 100, *, seed: int = 0, jobs: int | None = None) -> Outcomes:
        """The rate of success under `count` draws of the noise. They depend on `seed` alone."""
        from robust_to import parallel

        count, seed = checks.integer(count, "count", 1, 100_000), checks.integer(seed, "seed", 0, 2**63)
        seeds = np.random.SeedSequence(seed).spawn(count)
        size = -(-count // parallel.workers(jobs))
        calls = [(trajectory, seeds[start : start + size]) for start in range(0, count, size)]
        return Outcomes([cause for part in parallel.spread(self._causes, calls, jobs) for cause in part], {})

    def push_test(self, trajectory: Trajectory, frame: str, direction: ArrayLike, time: float) -> PushTest:
        """The least push on a frame's origin under which a motor saturates or the run fails, to within 2 %.

        The push lasts for 0.2 s around `time`, and takes 0.1 s to come and to go. The controller knows it, and feeds
        forward the efforts and the contact forces that reject it with the least change.
        """
        loads, way = self._loads(trajectory), checks.vector(direction, "direction", "xyz")
        way = way / checks.number(np.linalg.norm(way), "The length of direction", positive=True)
        middle = checks.number(time, "time", least=trajectory._span[0], most=trajectory._span[1])

        def outcome(force: float) -> str:
            def push(times: Array) -> Array:
                return force * way * np.clip(2 - np.abs(times - middle) / 0.1, 0, 1)[:, None]

            run = next(self._runs(trajectory, [0], (frame, push, middle + 0.4)))
            assert run.trajectory.effort is not None
            limits, efforts = loads.motors.limits[loads.motors.driven], run.trajectory.effort[:, loads.motors.columns]
            during = np.abs(run.trajectory.times - middle) <= 0.1
            ticks = ((np.abs(efforts[during]) >= limits) & (limits > 0)).sum(axis=0)
            saturated = (
                f"{loads.motors.names[loads.motors.driven[ticks.argmax()]]} saturated" if ticks.max() >= 20 else ""
            )
            return saturated or run.failure.partition(" at ")[0]

        low, high, weight = 0.0, loads.contacts.weight / 4, loads.contacts.weight
        while not (failure := outcome(high)):
            if high > 1000 * weight:
                return PushTest(np.inf, "")
            low, high = high, 2 * high
        while high - low > 0.02 * high and high > 0.002 * weight:
            found = outcome((low + high) / 2)
            low, high, failure = (low, (low + high) / 2, found) if found else ((low + high) / 2, high, failure)
        return PushTest(high if low else 0.0, failure)

    def _causes(self, trajectory: Trajectory, seeds: Sequence[Any]) -> list[str]:
        return [run.failure.partition(" at ")[0] for run in self._runs(trajectory, seeds)]

    def _runs(self, trajectory: Trajectory, seeds: Sequence[Any], push: _Push | None = None) -> Iterator[Execution]:
        from robust_to.simulation import mjcf
        from robust_to.simulation.physics import Physics

        loads = self._loads(trajectory)
        times = trajectory._span[0] + TICK * np.arange(int((trajectory.duration + self.hold) / TICK) + 2)
        times = times if push is None else times[times <= push[2]]
        s, plan = trajectory.path_parameter(times), loads.robot._padded(trajectory.sample(times))
        states, frames = loads.state(plan), loads.located(plan.position[::JUDGED])
        physics = Physics(mjcf.build(loads, frames, s[::JUDGED], TICK / _STEPS), loads)
        controls = self._controls(physics, loads, trajectory, times, push)
        reference = Reference(loads, trajectory.joint_names, times, s, plan.position, frames)
        poses = physics.free_poses(states.position)
        for seed in seeds:
            physics.reset(plan.position[0], states.position[0], states.velocity[0] * self.moving_start)
            pushes = self._pushes(loads.robot, len(times), seed)
            if push is not None:
                frame = loads.robot.model.frames[loads.robot.frame_id(push[0])]
                own = np.hstack([push[1](times + TICK / 2), np.tile(frame.placement.translation, (len(times), 1))])
                pushes.append((frame.parentJoint, own))
            record = physics.run(controls, pushes, poses, _FALLEN)
            yield judge(reference, record, self)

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

    def _controls(
        self, physics: Physics, loads: Loads, trajectory: Trajectory, times: Array, push: _Push | None
    ) -> Array:
        """By tick and step, the part of each effort that does not depend on the state."""
        motors, gains = loads.motors, np.zeros((2, loads.robot.model.nv))
        gains[:, motors.driven] = physics.default_gains()
        for gain, name in zip(gains, ("stiffness", "damping"), strict=True):
            if getattr(self, name) is not None:
                gain[:] = motors.changed(gain, getattr(self, name), f"The {name}")
        stiffness, damping = gains[:, motors.driven]
        physics.set_gains(stiffness, damping)
        middle, steps = trajectory.sample(times + TICK / 2), times[:, None] + physics.step * np.arange(_STEPS)
        # Contacts between carried objects and their own carrier do not change the joints' efforts.
        parents, joints = loads.robot.model.parents, np.array(loads.contacts.joints)
        links = {parents[int(joint)] if joint in loads.contacts.loads else joint for joint in joints}
        rides = loads.contacts.carried.all() and len(links) <= 1
        state, outside = loads.state(middle), np.zeros((len(times), 1))
        if push is not None:
            outside = (push[1](times + TICK / 2)[:, None] @ loads.pushed(push[0], state.position))[:, 0]
        near = trajectory._planned_weights(times + TICK / 2) if self.contacts is None else None
        s = trajectory.path_parameter(times + TICK / 2)
        efforts = loads.demand(state) - outside if rides else loads.solve(middle, s, near, outside)[0]
        forward = physics.along_coordinates(middle.position, efforts)
        # In MuJoCo's semi-implicit steps, the velocity is half a step behind the position.
        position = trajectory.sample(steps.ravel()).position[:, motors.columns]
        velocity = trajectory.sample(np.maximum(steps.ravel() - physics.step / 2, times[0])).velocity[:, motors.columns]
        return forward[:, None] + (stiffness * position + damping * velocity).reshape(len(times), _STEPS, -1)

    def _pushes(self, robot: Robot, ticks: int, seed: Any) -> list[tuple[int, Array]]:
        rng = np.random.default_rng(seed)
        result = []
        for name, size in self.noise.items():
            frame = robot.model.frames[robot.frame_id(name)]
            forces = np.repeat(rng.normal(0, size, (ticks // _NOISE_TICKS + 1, 3)), _NOISE_TICKS, axis=0)[:ticks]
            result.append((frame.parentJoint, np.hstack([forces, np.tile(frame.placement.translation, (ticks, 1))])))
        return result
