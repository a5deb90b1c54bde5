"""A robot: a Pinocchio model with its kinematics and dynamics as CasADi functions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError, unknown
from robust_to.models import bodies, coordinates, couplings
from robust_to.models.description import Description
from robust_to.models.motors import Motors, PerJoint
from robust_to.models.symbolic import SymbolicModel
from robust_to.trajectory import Sample


class Robot:
    """What `load_robot` returns.

    Every function takes numbers or CasADi symbols, in Pinocchio's conventions: a continuous joint has (cos, sin) in
    `q`; a floating base has its position and a quaternion (x, y, z, w) in `q`, and its linear and angular velocity,
    in its own frame, in `v`. Each function is built on first use: make any change to `model` before that.

    Attributes:
        model: The `pinocchio.Model`.
    """

    def __init__(self, model: pin.Model, description: Description | None = None) -> None:
        self.model = model
        self._description = description or Description()
        self._objects: tuple[bodies.FreeObject, ...] = ()
        self._frame_functions: dict[tuple[str, str], ca.Function] = {}
        self._built: dict[Any, Any] = {}  # what other modules derive from the model, by keys of their own

    @property
    def name(self) -> str:
        return str(self.model.name)

    @property
    def floating(self) -> bool:
        """Whether the base is free."""
        return (
            self.model.njoints > 1
            and self.model.nvs[1] == 6
            and all(self.model.names[1] != o.name for o in self._objects)
        )

    @property
    def joint_names(self) -> list[str]:
        """The joints that move, in the order of `q` and `v`. Not a floating base, objects or coupled mimic joints."""
        objects = {body.name for body in self._objects}
        joints = list(zip(self.model.names.tolist(), self.model.nvs.tolist(), strict=True))[1 + self.floating :]
        return [name for name, nv in joints if nv and name not in objects]

    @property
    def coordinate_names(self) -> list[str]:
        """The columns of this robot's paths and trajectories.

        A joint with one degree of freedom has one: for a continuous joint, its angle. A floating base has `base.x`,
        `base.y`, `base.z` and the quaternion `base.qx` to `base.qw`. A planar joint has `.x`, `.y` and `.angle`.
        """
        return list(self._coordinate_names)

    @cached_property
    def _coordinate_names(self) -> list[str]:
        return coordinates.names(self.model)

    @property
    def acceleration_limits(self) -> Array:
        """By entry of `v`, the greatest acceleration, from the `limits` file of `load_robot`; `inf` where unknown."""
        stated, result = self._description.accelerations, np.full(self.model.nv, np.inf)
        followers = {index: ratio for index, _, ratio, _ in coordinates.followers(self.model)}
        for index, name in enumerate(self.model.names.tolist() if stated else ()):
            if name in stated:
                entry = self.model.joints[index].idx_v
                result[entry] = min(result[entry], stated[name] / abs(followers.get(index, 1.0)))
        return result

    @property
    def poses(self) -> dict[str, Array]:
        """An SRDF's group states and an MJCF file's keyframes, by name, each in `coordinate_names`.

        A joint that a pose leaves out is at zero or the limit nearest to it, or where its leader puts it.
        """
        return {name: self._pose(stated) for name, stated in self._description.poses.items()}

    def _pose(self, stated: Mapping[str, tuple[float, ...]]) -> Array:
        neutral = coordinates.from_configurations(self.model, pin.neutral(self.model)[None])[0]
        result = np.clip(neutral, *coordinates.limits(self.model)[:2])
        for name, joint, where in coordinates.joints(self.model):
            result[where] = stated.get("base" if self.floating and joint.id == 1 else name, result[where])
        for tie in self._ties:
            if (follower := tie.coupling.follower) not in stated and follower in self._coordinate_names:
                result[self._coordinate_names.index(follower)] += tie.constant - tie.row @ result
        return result

    @cached_property
    def _ties(self) -> list[couplings.Tie]:
        return couplings.ties(self)

    def to_pinocchio(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Sample:
        """Pinocchio's (q, v, a) from coordinates and their rates, such as `*trajectory.sample(times)`."""
        parts = [checks.array(part, "A state") for part in (position, velocity, acceleration)]
        width = len(self.coordinate_names)
        if any(part.shape != (*parts[0].shape[:-1], width) or part.ndim > 2 for part in parts):
            raise InputError(f"position, velocity and acceleration each need {width} columns, and the same rows.")
        if self.model.nq == self.model.nv:
            return Sample(*parts)
        results = self._state(*(np.atleast_2d(part).T for part in parts))
        return Sample(*(result.full().T if parts[0].ndim == 2 else result.full().ravel() for result in results))

    @cached_property
    def _state(self) -> ca.Function:
        return coordinates.state_function(self.model)

    @property
    def frame_names(self) -> list[str]:
        """The links, the joints and any added frames."""
        return list(dict.fromkeys(frame.name for frame in self.model.frames))

    @cached_property
    def inverse_dynamics(self) -> ca.Function:
        """(q, v, a) → the efforts `M(q) a + h(q, v)`, with gravity and without joint friction or damping."""
        v, a = ca.SX.sym("v", self.model.nv), ca.SX.sym("a", self.model.nv)
        return self._function("inverse_dynamics", self._symbolic.inverse_dynamics(v, a), v=v, a=a)

    @cached_property
    def forward_dynamics(self) -> ca.Function:
        """(q, v, effort) → the accelerations. Every joint must move some inertia."""
        v, effort = ca.SX.sym("v", self.model.nv), ca.SX.sym("effort", self.model.nv)
        return self._function("forward_dynamics", self._symbolic.forward_dynamics(v, effort), v=v, effort=effort)

    @cached_property
    def mass_matrix(self) -> ca.Function:
        """q → `M(q)`."""
        a = ca.SX.sym("a", self.model.nv)
        return self._function("mass_matrix", ca.jacobian(self._symbolic.inverse_dynamics(ca.SX.zeros(a.shape), a), a))

    @cached_property
    def center_of_mass(self) -> ca.Function:
        """q → the centre of mass of the moving links, in the world."""
        return self._function("center_of_mass", self._symbolic.center_of_mass())

    def frame_position(self, frame: str) -> ca.Function:
        """q → the frame's origin in the world."""
        return self._frame_function("position", frame)

    def frame_rotation(self, frame: str) -> ca.Function:
        """q → the 3 × 3 matrix whose columns are the frame's axes in the world."""
        return self._frame_function("rotation", frame)

    def frame_jacobian(self, frame: str) -> ca.Function:
        """q → the 6 × nv matrix from `v` to the frame's linear and angular velocity, in the world's axes."""
        return self._frame_function("jacobian", frame)

    def frame_id(self, frame: str) -> int:
        """The frame's index in `model.frames`. Where a joint and a link share a name, it is the link's."""
        found = [index for index, candidate in enumerate(self.model.frames) if candidate.name == frame]
        if not found:
            raise unknown("frame", frame, self.frame_names)
        return max(found, key=lambda index: self.model.frames[index].type == pin.FrameType.BODY)

    def with_frame(self, name: str, *, parent: str, position: ArrayLike = (0, 0, 0)) -> Robot:
        """A copy with one more frame, such as a tool tip, at `position` in `parent` and with the same axes."""
        if checks.names([name], "A frame's name")[0] in self.frame_names:
            raise InputError(f"Robot {self.name!r} already has a frame {name!r}.")
        index = self.frame_id(parent)
        base = self.model.frames[index]
        placement = base.placement * pin.SE3(np.eye(3), checks.vector(position, "position", "xyz"))
        model = self.model.copy()
        model.addFrame(pin.Frame(name, base.parentJoint, index, placement, pin.FrameType.OP_FRAME))
        return self._with(model)

    def with_payload(
        self, frame: str, mass: float, *, position: ArrayLike = (0, 0, 0), inertia: ArrayLike = (0, 0, 0)
    ) -> Robot:
        """A copy with a body fixed to `frame`. Its centre of mass is at `position`, and `inertia` is about that."""
        model = self.model.copy()
        base = ancestor = model.frames[self.frame_id(frame)]
        while ancestor.type == pin.FrameType.OP_FRAME:
            if any(body.name == ancestor.name for body in self._objects):
                raise InputError(f"{frame!r} belongs to a free object. Give that object more mass instead.")
            ancestor = model.frames[ancestor.parentFrame]
        model.appendBodyToJoint(
            base.parentJoint, bodies.inertia(mass, position, inertia, "the payload"), base.placement
        )
        return self._with(model)

    def with_object(
        self,
        name: str,
        *,
        mass: float,
        size: ArrayLike,
        carried_by: str | None = None,
        position: ArrayLike = (0, 0, 0),
        center_of_mass: ArrayLike = (0, 0, 0),
        inertia: ArrayLike | None = None,
    ) -> Robot:
        """A copy with a box that only contacts hold, and a frame `name` at the box's centre.

        Args:
            size: The box's edge lengths.
            carried_by: A frame, or another object. The box is meant to stay at `position` in it, with the same axes,
                and paths do not mention it. Without a carrier, paths give its pose in the world in seven more
                coordinates, `NAME.x` to `NAME.qw`.
            center_of_mass, inertia: In the box's frame. By default it is evenly dense.
        """
        edges, what = checks.vector(size, f"The size of {name!r}", "xyz"), f"the object {name!r}"
        checks.number(edges.min(), f"Each edge of {what}", positive=True)
        even = checks.number(mass, f"The mass of {what}", positive=True) * ((edges**2).sum() - edges**2) / 12
        spatial = bodies.inertia(mass, center_of_mass, even if inertia is None else inertia, what)
        body = bodies.FreeObject(name, edges, spatial, carried_by is not None)
        if carried_by is None and checks.array(position, "position").any():
            raise InputError(f"A position of {what} needs carried_by. Without a carrier, the path places it.")
        model = self.with_frame(name, parent=carried_by or "universe", position=position).model
        frame = model.frames[-1]
        if body.carried:
            model.appendBodyToJoint(frame.parentJoint, spatial, frame.placement)
        else:
            frame.parentJoint = bodies.add_free_joint(model, 0, pin.SE3.Identity(), body)
        return self._with(model, body)

    def with_motors(
        self,
        *,
        torque: PerJoint | None = None,
        rotor_inertia: PerJoint | None = None,
        friction: PerJoint | None = None,
        damping: PerJoint | None = None,
    ) -> Robot:
        """A copy with other drives. Each argument is one number, one per joint, or a mapping by name.

        Args:
            torque: The limit, above zero.
            rotor_inertia: As the joint feels it: the rotor's own, times the gear ratio squared.
            friction, damping: A joint loses `friction · sign(v) + damping · v` of its effort.
        """
        model, motors = self.model.copy(), Motors(self)
        if torque is not None:
            limits = motors.changed(motors.limits, torque, "The torque limit", finite=False)
            for entry in np.flatnonzero((limits == 0) & (motors.limits > 0)):
                raise InputError(f"The torque limit of {motors.names[entry]} must be above 0.")
            model.lowerEffortLimit, model.upperEffortLimit = -limits, limits
        if rotor_inertia is not None:
            model.armature = motors.changed(model.armature, rotor_inertia, "The rotor inertia")
        if friction is not None:
            model.upperDryFrictionLimit = motors.changed(motors.friction, friction, "The friction")
            model.lowerDryFrictionLimit = -model.upperDryFrictionLimit
        if damping is not None:
            model.damping = motors.changed(motors.damping, damping, "The damping")
        return self._with(model)

    def _with(self, model: pin.Model, *objects: bodies.FreeObject) -> Robot:
        result = Robot(model, self._description)
        result._objects = (*self._objects, *objects)
        return result

    @cached_property
    def _released(self) -> Robot:
        """With seven more coordinates for each carried object, which give its displacement on the carrier."""
        carries = any(body.carried for body in self._objects)
        return self._with(bodies.released(self.model, self._objects)) if carries else self

    def _padded(self, sample: Sample) -> Sample:
        """Rows in the coordinates of a robot before its release, with each carried object where it belongs."""
        count = (len(self.coordinate_names) - sample.position.shape[1]) // len(bodies.UNMOVED)
        still = np.tile(bodies.UNMOVED, (len(sample.position), count))
        return Sample(*map(np.hstack, zip(sample, (still, 0 * still, 0 * still), strict=True))) if count else sample

    @cached_property
    def _symbolic(self) -> SymbolicModel:
        return SymbolicModel(self.model)

    def _function(self, name: str, result: ca.SX, **inputs: ca.SX) -> ca.Function:
        symbols = [self._symbolic.q, *inputs.values()]
        return ca.Function(name, symbols, [ca.densify(result)], ["q", *inputs], [name])

    def _frame_function(self, kind: str, name: str) -> ca.Function:
        if (kind, name) not in self._frame_functions:
            frame = self.model.frames[self.frame_id(name)]
            pose = self._symbolic.frame(frame)
            parts = {"position": pose.translation, "rotation": pose.rotation}
            result = parts[kind] if kind in parts else self._symbolic.jacobian(frame)
            self._frame_functions[kind, name] = self._function(f"frame_{kind}", result)
        return self._frame_functions[kind, name]

    def __getstate__(self) -> dict[str, Any]:
        # Bare CasADi symbols cannot travel to a worker process; it builds its own.
        return {key: value for key, value in vars(self).items() if key != "_symbolic"} | {"_built": {}}

    def __repr__(self) -> str:
        return f"<Robot {self.name}: {len(self.joint_names)} joints, {'floating' if self.floating else 'fixed'} base>"
