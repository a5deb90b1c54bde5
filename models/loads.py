"""The efforts and contact forces that a motion takes, by Pinocchio's numeric dynamics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.batched import Batched
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.contacts import Contact, ContactForces, ContactSet, Frames
from robust_to.models.motors import Motors, PerJoint
from robust_to.models.robot import Robot
from robust_to.trajectory import Sample

_CHUNK = 1 << 20  # numbers in the arrays of one batch


@dataclass(frozen=True, kw_only=True)
class Margins:
    """What to keep in reserve.

    Args:
        friction: The share of every friction coefficient that is not counted on.
        torque: The share of every torque limit that is left to the controller.
        normal_force: The least, in newtons, with which each contact's points together press on their surface.
    """

    friction: float = 0.0
    torque: float = 0.0
    normal_force: float = 0.0

    def __post_init__(self) -> None:
        checks.number(self.friction, "The friction margin, a share,", least=0, most=1)
        checks.number(self.torque, "The torque margin, a share,", least=0, most=1)
        checks.number(self.normal_force, "The normal force margin", least=0)


class Balance(NamedTuple):
    """`lower <= demand − edges @ weights <= upper` for some `weights >= 0`, of which only the `usable` are not zero.

    Each array starts with an axis of instants. The rows are those of `Loads`, each in units of its `sizes`, and the
    weights are in units of `ContactSet.weights`. `demand` may have a last axis, for the terms of a linear function.
    """

    demand: Array
    edges: Array  # (instants, columns, rows)
    lower: Array
    upper: Array
    usable: Array

    def at(self, instants: Array | slice) -> Balance:
        return Balance(*(part[instants] for part in self))

    def of_rows(self, rows: Array) -> Balance:
        """A copy."""
        return Balance(
            self.demand[:, rows], self.edges[..., rows], self.lower[:, rows], self.upper[:, rows], self.usable
        )


class Rnea:
    """Pinocchio's inverse dynamics, for rows of states."""

    def __init__(self, model: pin.Model) -> None:
        self._model, self._pool = model, pin.ModelPool(model, 1)

    @classmethod
    def of(cls, robot: Robot) -> Rnea:
        if cls not in robot._built:
            robot._built[cls] = cls(robot.model)
        return robot._built[cls]

    def __call__(self, state: Sample) -> Array:
        efforts = pin.rneaInParallel(1, self._pool, *(np.asfortranarray(part.T) for part in state))
        return efforts.reshape(self._model.nv, -1).T

    def __reduce__(self) -> tuple[type[Rnea], tuple[pin.Model]]:
        return Rnea, (self._model,)  # A pool cannot travel to a worker process.


class Loads:
    """A robot with its limits and contacts.

    A balance has a row for each entry of `v` whose effort is limited, and then one for each contact whose normal force
    is.

    Attributes:
        entries, pressed: The entries of `v` and the contacts that the rows belong to.
        sizes: By row, the limit; without a motor, the weight of what it moves.
        causes: By row, the limit's kind and its part. `all_causes` adds each contact's friction, and then its support.
    """

    def __init__(
        self,
        robot: Robot,
        contacts: Sequence[Contact],
        torque: PerJoint | None,
        margins: Margins,
        *,
        release: bool = True,
    ) -> None:
        checks.instance(margins, "margins", Margins)
        self.contacts, self.share = ContactSet(robot, contacts, release=release), 1 - margins.friction
        self.robot, self.motors = self.contacts.robot, Motors(self.contacts.robot, torque)
        limits = self.motors.limits
        self.entries = np.flatnonzero(limits < np.inf)
        self.limits = (1 - margins.torque) * limits[self.entries]
        most = np.array([each.max_force or np.inf for each in self.contacts.contacts])
        for index in np.flatnonzero(most < margins.normal_force):
            raise InputError(f"The normal force margin is above the max_force of {self.contacts.names[index]!r}.")
        self.pressed = np.flatnonzero((most < np.inf) | (margins.normal_force > 0))
        self._forces = margins.normal_force or -np.inf, most[self.pressed]

        weights = np.full(len(limits), self.contacts.weight)
        for joint, weight in self.contacts.loads.items():
            weights[self.robot.model.joints[joint].idx_v :][:6] = weight
        self.powered = np.append(self.limits > 0, np.ones(len(self.pressed), dtype=bool))
        own = np.where(self.limits > 0, self.limits, weights[self.entries])
        self.sizes = np.append(own, np.minimum(self.contacts.weights, most)[self.pressed])
        kinds = ["torque" if entry in self.motors.driven else "support" for entry in self.entries]
        self.causes = [(kind, self.motors.names[entry]) for kind, entry in zip(kinds, self.entries, strict=True)]
        for row in np.flatnonzero((self.motors.friction[self.entries] >= self.limits) & (self.limits > 0)):
            self.causes[row] = "torque", f"{self.causes[row][1]} (its joint friction takes all of it: lock the joint)"
        self.causes += [("normal force", self.contacts.names[index]) for index in self.pressed]
        self.all_causes = self.causes + [
            (kind, name) for kind in ("friction", "support") for name in self.contacts.names
        ]

    @classmethod
    def of(
        cls, motion: object, robot: Robot | None, contacts: Sequence[Contact] | None, torque: PerJoint | None
    ) -> Loads:
        """Without margins. What is None is as `motion` was planned, if it knows."""
        planned: Loads | None = getattr(motion, "_loads", None)
        if robot is None and torque is None and planned is not None:
            torque = planned.motors.limits[planned.motors.driven]
        true = robot or getattr(motion, "robot", None)
        checks.instance(true, "robot", Robot)
        assert true is not None
        fixed = planned is not None and bool(planned.contacts) and not planned.contacts.released  # its objects
        contacts = getattr(motion, "contacts", ()) if contacts is None else contacts
        return cls(true, contacts, torque, Margins(), release=not fixed)

    def batches(self, count: int) -> list[slice]:
        """Runs of instants whose balances take a modest amount of memory."""
        size = max(_CHUNK // (self.robot.model.nv * (len(self.contacts.owners) + 8)), 1)
        return [slice(start, start + size) for start in range(0, max(count, 1), size)]

    def state(self, sample: Sample) -> Sample:
        """Pinocchio's, from the coordinates of a path."""
        robot, model = self.robot, self.robot.model
        if model.nq == model.nv:
            return sample
        if "state" not in robot._built:
            inputs = robot._state.sx_in()
            robot._built["state"] = Batched(ca.vertcat(*inputs), ca.vertcat(*robot._state(*inputs)))
        values = robot._built["state"](np.hstack(robot._padded(sample)))
        return Sample(*np.split(values, [model.nq, model.nq + model.nv], axis=1))

    def located(self, position: Array) -> Frames:
        """The contacts' frames, for rows of a path's coordinates."""
        return self.contacts.locate(self.state(Sample(position, 0 * position, 0 * position)).position)

    def demand(self, state: Sample) -> Array:
        """The efforts that the motion would take without contacts, with the joints' losses."""
        return Rnea.of(self.robot)(state) + self.motors.losses(state.velocity)

    def balance(self, demand: Array, generalized: Array, active: Array) -> Balance:
        """From the efforts without contacts, `ContactSet.generalized`, and which contacts are made."""
        owners, count, rows = self.contacts.owners, len(demand), len(self.entries)
        edges = np.empty((count, len(owners), len(self.sizes)))
        edges[..., :rows], edges[..., rows:] = (
            generalized.take(self.entries, axis=2),
            -1.0 * (owners[:, None] == self.pressed),
        )
        edges *= self.contacts.weights[owners, None] / self.sizes
        lower, upper = np.empty((2, count, len(self.sizes)))
        lower[:, :rows], lower[:, rows:] = -self.limits, np.where(active[:, self.pressed], self._forces[0], -np.inf)
        upper[:, :rows], upper[:, rows:] = self.limits, np.where(active[:, self.pressed], self._forces[1], np.inf)
        return Balance(self.scaled(demand), edges, lower / self.sizes, upper / self.sizes, active[:, owners])

    def balance_at(self, configurations: Array, demand: Array, s: Array) -> Balance:
        """From Pinocchio's configurations, and the parameter that says which contacts are made."""
        generalized = self.contacts.generalized(self.contacts.locate(configurations), self.share)
        return self.balance(demand, generalized, self.contacts.active(s))

    def scaled(self, demand: Array) -> Array:
        """Efforts by entry of `v`, as a balance's demand."""
        result, rows = np.zeros((len(demand), len(self.sizes), *demand.shape[2:])), len(self.entries)
        result[:, :rows] = (demand[:, self.entries].swapaxes(1, -1) / self.sizes[:rows]).swapaxes(1, -1)
        return result

    def blame(self, balance: Balance, instants: Array, duals: Array) -> Array:
        """The index in `all_causes` of what gives way, for each row of multipliers.

        They are a motion that the limits cannot prevent. If it moves a motor, that is the cause.
        If not, it is a contact that slides while it presses, or one that lifts.
        """
        contacts, powered, each = self.contacts, self.powered, np.arange(len(duals))
        if not len(duals):
            return np.zeros(0, int)
        sizes = np.abs(duals) / np.maximum(np.abs(duals).max(axis=1, keepdims=True), 1e-300)
        motor = (sizes * powered).argmax(axis=1)
        causes = np.where((sizes * powered).max(axis=1) > 1e-4, motor, sizes.argmax(axis=1))
        if not contacts:
            return causes
        parts = np.split(duals, np.searchsorted(instants, np.arange(1, len(balance.edges))))
        leaving = np.abs(np.concatenate([part @ edges.T for part, edges in zip(parts, balance.edges, strict=True)]))
        leaving *= balance.usable[instants] / contacts.weights[contacts.owners]
        owners, slips = contacts.giving_way(leaving, balance.usable[instants])
        by_contact = len(powered) + owners + np.where(slips, 0, len(contacts))
        return np.where(
            (sizes[each, motor] * powered[motor] <= 1e-4) & (leaving.max(axis=1) > 1e-12), by_contact, causes
        )

    def pushed(self, frame: str, configurations: Array) -> Array:
        """Of shape (configurations, 3, nv): the Jacobian of a frame's origin."""
        model, data, index = self.robot.model, self.robot.model.createData(), self.robot.frame_id(frame)
        jacobians = [pin.computeFrameJacobian(model, data, q, index, pin.LOCAL_WORLD_ALIGNED) for q in configurations]
        return np.reshape(jacobians, (-1, 6, model.nv))[:, :3]

    def solve(
        self, sample: Sample, s: Array, near: Array | None = None, outside: Array | None = None
    ) -> tuple[Array, dict[str, ContactForces]]:
        """The efforts by entry of `v`, and the contact forces, at the path parameters `s`.

        Of all forces within the limits, these are the most even, or the nearest to the edge weights `near`. Where there
        are none, they come as near as can be. `outside` are generalized forces that act on the robot besides.
        """
        outside = np.zeros((len(s), 1)) if outside is None else outside
        if not self.contacts:
            return self.demand(self.state(sample)) - outside, {}
        from robust_to.models.sharing import least_weights

        efforts, weights, located = [], [], []
        active, owners = self.contacts.active(s), self.contacts.owners
        for batch in self.batches(len(s)):
            state = self.state(Sample(*(part[batch] for part in sample)))
            demand, frames = self.demand(state) - outside[batch], self.contacts.locate(state.position)
            generalized = self.contacts.generalized(frames, self.share)
            centres = None if near is None else near[batch] / self.contacts.weights[owners]
            shared = least_weights(*self.balance(demand, generalized, active[batch]), 1 / self.contacts.shares, centres)
            weights.append(shared * self.contacts.weights[owners])
            efforts.append(demand - (weights[-1][:, None] @ generalized)[:, 0])
            located.append(frames._replace(jacobians=np.empty(0)))
        frames = Frames(*map(np.concatenate, zip(*located, strict=True)))
        return np.concatenate(efforts), self.contacts.forces(frames, np.concatenate(weights), active, self.share)
