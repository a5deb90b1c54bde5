"""A controlled dynamical system, from CasADi expressions or from a robot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import callbacks, couplings
from robust_to.models.callbacks import Callback
from robust_to.models.contacts import Contact, listed
from robust_to.models.motors import Motors
from robust_to.models.robot import Robot
from robust_to.models.stance import Stance
from robust_to.models.state_space import StateSpace, solve
from robust_to.trajectory import Trajectory

Limits = Mapping[str, float | tuple[float, float]]


class System:
    """`ẋ = f(x, u)`, with limits on the state `x` and the control `u`.

    Where the first half of `ẋ` is the second half of `x`, the system is mechanical: `x = (q, v)`, and the first half
    of `states` names its joints. Otherwise each state counts as one joint of a trajectory.

    Args:
        dynamics: A function of `x` and `u`, or a `casadi.Function` of them, that returns `ẋ`.
        states, controls: One name per entry.
        limits: By name, a pair (lower, upper), or one number for ± that number.
        mass_matrix: A function of `q`. Only an `Impact` needs it.
    """

    def __init__(
        self,
        dynamics: Callback,
        *,
        states: Sequence[str],
        controls: Sequence[str],
        limits: Limits | None = None,
        mass_matrix: Callback | None = None,
    ) -> None:
        self.states, self.controls = checks.names(states, "states"), checks.names(controls, "controls")
        names = checks.names(self.states + self.controls, "The names of the states and controls")
        if not self.states or not self.controls:
            raise InputError("A system needs at least one state and one control.")
        x, u = ca.SX.sym("x", len(self.states)), ca.SX.sym("u", len(self.controls))
        rate = callbacks.evaluate(dynamics, "The dynamics", {"x": x, "u": u}, len(self.states))
        self.dynamics = ca.Function("dynamics", [x, u], [rate], ["x", "u"], ["rate"])
        half = len(self.states) // 2
        self._mechanical = len(self.states) == 2 * half and bool(ca.is_equal(rate[:half], x[half:], 2))
        self._joint_names = self.states[:half] if self._mechanical else self.states
        self._state_bounds, self._control_bounds = np.split(_bounds(limits or {}, names), [len(self.states)], axis=1)
        self._mass_matrix = None if mass_matrix is None else self._compile_mass_matrix(mass_matrix, x)
        # The remaining fields are set for robots only.
        self.robot: Robot | None = None
        self._effort: ca.Function | None = None  # (x, u) → joint efforts
        self._effort_bounds: Array | None = None  # where the efforts are not the controls
        self._space: StateSpace | None = None
        self._stance: Stance | None = None
        self._forces: ca.Function | None = None  # (x, u) → per contact, the force at each point
        self._unheld = self.dynamics  # without the contacts
        self._driven: list[int] = []  # the positions that have motors

    @classmethod
    def from_robot(
        cls,
        robot: Robot,
        *,
        actuated: Sequence[str] | None = None,
        control: str = "effort",
        limits: Limits | None = None,
        contacts: Sequence[Contact] = (),
        plane: str | None = None,
    ) -> System:
        """The system of a robot, under the position, velocity and effort limits of its model.

        The state holds one position per degree of freedom, then their rates. A continuous joint has its angle, and a
        planar one `.x`, `.y` and `.angle`. A floating base has `base.x`, `.y`, `.z`, `.roll`, `.pitch` and `.yaw`.

        Args:
            actuated: The joints that have motors; by default all with one degree of freedom, or those that an MJCF
                file gives an actuator.
            control: "effort", or "acceleration" for a robot whose joints all have motors. The second solves much
                faster, and keeps the effort limits through inverse dynamics.
            limits: Replaces or adds limits, by the names `position.JOINT`, `velocity.JOINT`, `effort.JOINT` and,
                under acceleration control, `acceleration.JOINT`.
            contacts: Points that the world holds still. Plans keep their forces pushing, and within friction.
            plane: "xz", "yz" or "xy": keeps a floating base in that plane, with three positions in place of six.
        """
        checks.instance(robot, "robot", Robot)
        checks.choice(control, "control", ("effort", "acceleration"))
        space, held = StateSpace(robot, plane), listed(contacts)
        joints, size = list(space.joints), len(space.names)
        motorized = [name for name, (_, entry) in space.joints.items() if Motors(robot).limits[entry] > 0]
        driven = motorized if actuated is None else list(checks.names(actuated, "actuated"))
        entries = [space.joints[checks.choice(name, "joint", joints)] for name in driven]
        if not driven:
            raise InputError(f"No joint of {robot.name!r} has a motor, but a system needs at least one control.")
        if control == "acceleration" and (joints != space.names or held):
            raise InputError("control='acceleration' needs a fixed base and no contacts. Use control='effort'.")
        if control == "acceleration" and driven != joints:
            raise InputError(f"control='acceleration' needs all joints actuated, in order: {', '.join(joints)}.")
        states = [f"{quantity}.{name}" for quantity in ("position", "velocity") for name in space.names]
        controls, efforts = ([f"{quantity}.{joint}" for joint in driven] for quantity in (control, "effort"))
        checks.instance(limits or {}, "limits", Mapping)
        for name in limits or {}:
            checks.choice(name, "limit", [*states, *controls, *efforts])

        x, u = ca.SX.sym("x", len(states)), ca.SX.sym("u", len(controls))
        p, rate = ca.vertsplit(x, size)
        q, (in_p, in_v) = space.configuration(p), map(list, zip(*entries, strict=True))
        pushed = ca.DM.eye(size)[:, in_p] @ u
        effort = ca.DM.eye(robot.model.nv)[:, in_v] @ u if control == "effort" else robot.inverse_dynamics(q, rate, u)
        if joints == space.names:
            mass, free = robot.mass_matrix(q), robot.forward_dynamics(q, rate, effort) if control == "effort" else u
        else:
            mass, bias = space.equation(p, rate)
            free = ca.cse(solve(mass, pushed - bias))
        mass_matrix = ca.Function("mass_matrix", [x], [mass])
        _check_inertia(space, mass_matrix)
        merged = _model_limits(space, driven, limits or {})
        couplings.warn_separate(robot, "A System")
        stance = Stance(space, held) if held else None
        system = cls(
            ca.Function("dynamics", [x, u], [ca.vertcat(rate, stance.acceleration(x, pushed) if stance else free)]),
            states=states,
            controls=controls,
            limits={name: merged[name] for name in (*states, *controls) if name in merged},
        )
        system.robot, system._space, system._joint_names, system._driven = robot, space, tuple(space.names), in_p
        system._effort, system._mass_matrix = ca.Function("effort", [x, u], [ca.densify(effort)]), mass_matrix
        if control == "acceleration":
            system._effort_bounds = _bounds({name: merged[name] for name in efforts}, efforts)
        if stance:
            system._stance, system._forces = stance, ca.Function("forces", [x, u], stance.forces.call([x, pushed]))
            system._unheld = ca.Function("unheld", [x, u], [ca.vertcat(rate, free)])
        return system

    @property
    def _held(self) -> tuple[Contact, ...]:
        return self._stance.contacts if self._stance else ()

    @property
    def _conserving(self) -> bool:
        """Whether the dynamics keep something that no control changes: a held point, or a free body's momentum."""
        return self._space is not None and (bool(self._held) or len(self._space.joints) < len(self._space.names))

    def _state_quantities(self, x: ca.SX) -> dict[str, ca.SX]:
        """What a user's function may ask for, of a state."""
        if not self._mechanical:
            return {"x": x}
        p, rate = ca.vertsplit(x, len(self._joint_names))
        if self._space is None:
            return {"x": x, "q": p, "v": rate}
        return {"x": x, "q": self._space.configuration(p), "v": self._space.velocity(p, rate)}

    def _quantities(self, x: ca.SX, u: ca.SX) -> dict[str, ca.SX]:
        """What a user's function may ask for, of a state and a control."""
        quantities, size = {"x": x, "u": u} | self._state_quantities(x), len(self._joint_names)
        if self._mechanical:
            second = self.dynamics(x, u)[size:]
            quantities["a"] = self._space.acceleration(x[:size], x[size:], second) if self._space else second
        if self._effort is not None:
            quantities["effort"] = self._effort(x, u)
        if self._forces is not None:
            quantities["force"] = ca.vertcat(*map(ca.sum2, self._forces.call([x, u])))
        return quantities

    def _trajectory(self, times: Array, states: Array, controls: Array, rates: Array | None = None) -> Trajectory:
        """The trajectory through knots, given one row each. `rates` stand in for those of the dynamics."""
        x, u = ca.SX.sym("x", len(self.states)), ca.SX.sym("u", len(self.controls))
        rate, size, count = ca.SX.sym("rate", len(self.states)), len(self._joint_names), len(times)
        position = self._space.coordinates(x[:size]) if self._space else x[:size]
        velocity = ca.jtimes(position, x[:size], x[size:]) if self._mechanical else self.dynamics(x, u)
        outputs = [ca.densify(part) for part in (position, velocity, ca.jtimes(velocity, x, rate))]
        known = self.dynamics.map(count)(states.T, controls.T) if rates is None else rates.T
        parts = ca.Function("motion", [x, u, rate], outputs).map(count)(states.T, controls.T, known)
        motion = [part.full().T for part in parts]
        if self.robot is None or self._effort is None:
            inputs = dict(zip(self.controls, controls.T, strict=True))
            return Trajectory(times, *motion, joint_names=self._joint_names, controls=inputs)
        effort = Motors(self.robot).by_coordinate(self._effort.map(count)(states.T, controls.T).full().T)
        return Trajectory(times, *motion, joint_names=self.robot.coordinate_names, effort=effort)

    def _compile_mass_matrix(self, mass_matrix: Callback, x: ca.SX) -> ca.Function:
        if not self._mechanical:
            raise InputError("mass_matrix needs a state (q, v): the dynamics must return v as their first half.")
        joints = len(self._joint_names)
        matrix = callbacks.evaluate_matrix(mass_matrix, "mass_matrix", {"q": x[:joints]})
        if matrix.shape != (joints, joints):
            raise InputError(f"mass_matrix returns shape {matrix.shape}, but must return {(joints, joints)}.")
        return ca.Function("mass_matrix", [x], [matrix])

    def __repr__(self) -> str:
        return f"<System of {', '.join(self.states)}, driven by {', '.join(self.controls)}>"


def _bounds(limits: Limits, names: Sequence[str]) -> Array:
    """A row of lower and a row of upper bounds."""
    checks.instance(limits, "limits", Mapping)
    bounds = np.repeat([[-np.inf], [np.inf]], len(names), axis=1)
    for name, limit in limits.items():
        index = names.index(checks.choice(name, "limit", names))
        what = f"The limit on {name}"
        ends = checks.array(limit, what, finite=False)
        bounds[:, index] = checks.interval([-ends, ends] if ends.ndim == 0 else limit, what, finite=False)
    return bounds


def _check_inertia(space: StateSpace, mass_matrix: ca.Function) -> None:
    # Away from the neutral pose, where a point mass may sit on a joint's axis.
    mass = mass_matrix(np.tile(space.probes()[:, 0], 2)).full()
    own = np.diag(mass)
    for index in np.flatnonzero(own <= 1e-14 * own.max()):
        raise InputError(
            f"Joint {space.names[index]!r} moves no inertia. Give its link an <inertial> element, or lock it."
        )
    values, vectors = np.linalg.eigh(mass / np.sqrt(np.outer(own, own)))
    if values[0] < 1e-12:
        names = ", ".join(repr(space.names[index]) for index in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-3))
        raise InputError(
            f"The joints {names} can move together so that no inertia moves. Give the links between them an "
            "<inertial> element, or lock one."
        )


def _model_limits(space: StateSpace, driven: Sequence[str], overrides: Limits) -> Limits:
    robot, model = space.robot, space.robot.model
    limits = {f"position.{name}": ends for name, ends in space.limits.items()}
    for name in space.joints:
        joint = model.joints[model.getJointId(name)]
        if joint.nq == 1:
            limits[f"position.{name}"] = model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q]
        limits[f"velocity.{name}"] = -model.velocityLimit[joint.idx_v], model.velocityLimit[joint.idx_v]
        if name in driven:
            limits[f"effort.{name}"] = -model.effortLimit[joint.idx_v], model.effortLimit[joint.idx_v]
    empty = [name for name, (lower, upper) in limits.items() if lower >= upper and name not in overrides]
    if empty:
        raise InputError(
            f"The model of {robot.name!r} leaves no room in {', '.join(empty)}: the limits are zero or missing. "
            "Give System.from_robot `limits` for these, or name the joints that have motors in `actuated`."
        )
    return {**limits, **overrides}
