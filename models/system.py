"""A controlled dynamical system, from CasADi expressions or from a robot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback
from robust_to.models.coordinates import configuration
from robust_to.models.robot import Robot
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

    @classmethod
    def from_robot(
        cls,
        robot: Robot,
        *,
        actuated: Sequence[str] | None = None,
        control: str = "effort",
        limits: Limits | None = None,
    ) -> System:
        """The system of a fixed-base robot, under the position, velocity and effort limits of its model.

        The state holds one position per joint (the angle of a continuous one), then one velocity per joint.

        Args:
            actuated: The joints that have motors; by default all.
            control: "effort", or "acceleration" for a robot whose joints all have motors. The second solves much
                faster, and keeps the effort limits through inverse dynamics.
            limits: Replaces or adds limits, by the names `position.JOINT`, `velocity.JOINT`, `effort.JOINT` and,
                under acceleration control, `acceleration.JOINT`.
        """
        checks.instance(robot, "robot", Robot)
        checks.choice(control, "control", ("effort", "acceleration"))
        joints = robot.joint_names
        driven = joints if actuated is None else list(checks.names(actuated, "actuated"))
        selection = np.eye(len(joints))[:, [joints.index(checks.choice(name, "joint", joints)) for name in driven]]
        _check_usable(robot)
        if control == "acceleration" and driven != joints:
            raise InputError(f"control='acceleration' needs all joints actuated, in order: {', '.join(joints)}.")
        states = [f"{quantity}.{joint}" for quantity in ("position", "velocity") for joint in joints]
        controls, efforts = ([f"{quantity}.{joint}" for joint in driven] for quantity in (control, "effort"))
        for name in limits or {}:
            checks.choice(name, "limit", [*states, *controls, *efforts])
        merged = _model_limits(robot, driven, limits or {})

        x, u = ca.SX.sym("x", len(states)), ca.SX.sym("u", len(controls))
        q, v = configuration(robot.model, x[: len(joints)]), x[len(joints) :]
        effort = ca.DM(selection) @ u if control == "effort" else robot.inverse_dynamics(q, v, u)
        acceleration = robot.forward_dynamics(q, v, effort) if control == "effort" else u
        system = cls(
            ca.Function("dynamics", [x, u], [ca.vertcat(v, acceleration)]),
            states=states,
            controls=controls,
            limits={name: merged[name] for name in (*states, *controls) if name in merged},
        )
        system.robot, system._joint_names = robot, tuple(joints)
        system._effort = ca.Function("effort", [x, u], [ca.densify(effort)])
        system._mass_matrix = ca.Function("mass_matrix", [x], [robot.mass_matrix(q)])
        if control == "acceleration":
            system._effort_bounds = _bounds({name: merged[name] for name in efforts}, efforts)
        return system

    def _state_quantities(self, x: ca.SX) -> dict[str, ca.SX]:
        """What a user's function may ask for, of a state."""
        if not self._mechanical:
            return {"x": x}
        position, v = ca.vertsplit(x, len(self._joint_names))
        return {"x": x, "q": position if self.robot is None else configuration(self.robot.model, position), "v": v}

    def _quantities(self, x: ca.SX, u: ca.SX) -> dict[str, ca.SX]:
        """What a user's function may ask for, of a state and a control."""
        quantities = {"x": x, "u": u} | self._state_quantities(x)
        if self._mechanical:
            quantities["a"] = self.dynamics(x, u)[len(self._joint_names) :]
        if self._effort is not None:
            quantities["effort"] = self._effort(x, u)
        return quantities

    def _trajectory(self, times: Array, states: Array, controls: Array) -> Trajectory:
        """The trajectory through knots, given one row each."""
        x, u = ca.SX.sym("x", len(self.states)), ca.SX.sym("u", len(self.controls))
        rate, joints = self.dynamics(x, u), len(self._joint_names)
        acceleration = rate[joints:] if self._mechanical else ca.jtimes(rate, x, rate)
        motion = ca.Function("motion", [x, u], [rate[:joints], ca.densify(acceleration)])
        velocities, accelerations = (part.full().T for part in motion.map(len(times))(states.T, controls.T))
        return Trajectory(
            times,
            states[:, :joints],
            velocities,
            accelerations,
            joint_names=self._joint_names,
            effort=None if self._effort is None else self._effort.map(len(times))(states.T, controls.T).full().T,
            controls=dict(zip(self.controls, controls.T, strict=True)) if self._effort is None else None,
        )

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


def _check_usable(robot: Robot) -> None:
    model = robot.model
    for name, joint in list(zip(model.names, model.joints, strict=True))[1:]:
        if joint.nv != 1:
            raise InputError(
                f"Joint {name!r} has {joint.nv} degrees of freedom, but a System takes joints with one each. "
                "Fix the base, or model it as a chain of prismatic and revolute joints."
            )
    if not model.nv:
        raise InputError(f"Robot {robot.name!r} has no joint that moves.")
    # Away from the neutral pose, where a point mass may sit on a joint's axis.
    q = pin.integrate(model, pin.neutral(model), np.linspace(0.3, 0.7, model.nv))
    for name, inertia in zip(robot.joint_names, np.diag(pin.crba(model, model.createData(), q)), strict=True):
        if inertia <= 0:
            raise InputError(f"Joint {name!r} moves no inertia. Give its link an <inertial> element, or lock it.")


def _model_limits(robot: Robot, driven: Sequence[str], overrides: Limits) -> Limits:
    model = robot.model
    limits: dict[str, tuple[float, float]] = {}
    for name, joint in zip(robot.joint_names, list(model.joints)[1:], strict=True):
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
