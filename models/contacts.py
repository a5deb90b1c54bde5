"""Frictional point contacts: their statement, and the generalized forces that they can apply."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

WORLD = "universe"  # Pinocchio's name for the world's frame
MAX_EDGES = 20_000  # of all pyramids together


@dataclass(frozen=True)
class Contact:
    """Points of one body that press on a surface of another, without sliding.

    Each point's force lies in a pyramid whose edges are on Coulomb's cone.

    Args:
        frame: The frame, or the object, that the points are fixed to.
        points: One row each, in `frame`. By default its origin, or an object's four lower corners; on another
            carried object, those of the overlap.
        friction: Coulomb's coefficient.
        on: The frame, or the object, that the surface is fixed to. By default it is the world.
        normal: The direction in which the surface pushes, in the axes of `on`, with which it turns.
        sides: Of each pyramid. Between two edges, the pyramid has `cos(π / sides)` of the friction.
        max_force: The most that the points bear together along the normal, in newtons: the strength of a grip.
        during: The values (start, end) of the path parameter between which the contact is made, or a list of such
            pairs. By default it lasts.
        tolerance: How far, in metres, the path may move a point on the surface.
        name: For errors and results. By default it is `frame`.
    """

    frame: str
    points: ArrayLike | None = None
    _: KW_ONLY
    friction: float
    on: str = WORLD
    normal: ArrayLike = (0.0, 0.0, 1.0)
    sides: int = 4
    max_force: float | None = None
    during: ArrayLike | None = None
    tolerance: float = 0.005
    name: str = ""

    def __post_init__(self) -> None:
        """Check the fields, and keep arrays as tuples so that contacts can be compared."""
        for field in ("frame", "on", "name"):
            checks.instance(getattr(self, field), f"A contact's {field}", str)
        what = f"contact {self.name or self.frame!r}"
        object.__setattr__(self, "friction", checks.number(self.friction, f"The friction of {what}", least=0, most=100))
        checks.integer(self.sides, f"The sides of {what}", 3, 360)
        checks.number(self.tolerance, f"The tolerance of {what}", positive=True)
        if self.max_force is not None:
            checks.number(self.max_force, f"The max_force of {what}", positive=True)
        normal = checks.vector(self.normal, f"The normal of {what}", "xyz")
        checks.number(np.linalg.norm(normal), f"The length of the normal of {what}", positive=True)
        object.__setattr__(self, "normal", tuple(normal.tolist()))
        for field, width, row in (("points", 3, "(x, y, z)"), ("during", 2, "(start, end)")):
            if getattr(self, field) is not None:
                rows = np.atleast_2d(checks.array(getattr(self, field), f"{field} of {what}", finite=width == 3))
                if rows.shape[1:] != (width,) or not len(rows):
                    raise InputError(f"{field} of {what} has shape {rows.shape}, but needs rows of {row}.")
                object.__setattr__(self, field, tuple(map(tuple, rows.tolist())))
        for span in self._spans:
            checks.interval(span, f"during of {what}", finite=False)

    @property
    def _spans(self) -> Array:
        return np.array([(-np.inf, np.inf)] if self.during is None else self.during)

    @property
    def _axes(self) -> Array:
        """Columns in the axes of `on`: two tangents, and the normal. The first is as near to x as can be."""
        normal = np.array(self.normal) / np.linalg.norm(np.array(self.normal))
        across = np.cross(normal, [1, 0, 0] if abs(normal[0]) < 0.99 else [0, 1, 0])
        across /= np.linalg.norm(across)
        return np.column_stack([np.cross(across, normal), across, normal])

    def _edges(self, share: float = 1.0) -> Array:
        """Rows in `_axes`, with `share` of the friction. Each has a normal part of 1."""
        angles, friction = 2 * np.pi * np.arange(self.sides) / self.sides, share * self.friction
        return np.column_stack([friction * np.cos(angles), friction * np.sin(angles), np.ones(self.sides)])

    def _faces(self, share: float = 1.0) -> Array:
        """Rows in `_axes`, of the same pyramid: a force is inside it where none of `faces @ force` is positive."""
        angles = 2 * np.pi * (np.arange(self.sides) + 0.5) / self.sides
        reach = np.full(self.sides, share * self.friction * np.cos(np.pi / self.sides))
        faces = np.column_stack([np.cos(angles), np.sin(angles), -reach])
        return faces if reach.any() else np.vstack([faces, [0, 0, -1]])


class ContactForces(NamedTuple):
    """One contact over time, in the world's axes, with one entry per time in each array.

    Attributes:
        contact: Its statement.
        active: Whether the contact is made.
        points: Of shape (times, points, 3).
        forces: What the surface applies at each point, in newtons and in the same shape.
        axes: Matrices whose columns are the surface's two tangents and its normal.
    """

    contact: Contact
    active: Array
    points: Array
    forces: Array
    axes: Array


class Frames(NamedTuple):
    """`ContactSet.frames` at many configurations. Each array starts with the axes (configuration, frame)."""

    origins: Array
    rotations: Array
    jacobians: Array


class ContactSet:
    """Contacts on one robot. Their forces are non-negative weights on the pyramids' edges, with one column each.

    Attributes:
        robot: With contacts and `release`, its carried objects are released, so that only the contacts hold them.
        names: Distinct, by contact.
        frames: The names of all frames that take part; `ends` has each contact's two indices into them.
        weights: By contact, the weight of the lighter free object that it touches, or else the robot's.
        carried: By contact, whether it touches a carried object.
        columns: By contact, its slice of the columns, which go point by point. `owners` is each column's contact,
            and `shares` is one over its number of columns.
    """

    def __init__(self, robot: Robot, contacts: Sequence[Contact], *, release: bool = True) -> None:
        self.contacts, release = listed(contacts), release and bool(contacts)
        self.robot, self.released = robot._released if release else robot, release
        model, objects = self.robot.model, {body.name: body for body in robot._objects}
        self.frames = list(dict.fromkeys(frame for each in self.contacts for frame in (each.frame, each.on)))
        self.ends = [(self.frames.index(each.frame), self.frames.index(each.on)) for each in self.contacts]
        self.joints = [model.frames[self.robot.frame_id(frame)].parentJoint for frame in self.frames]
        gravity = float(np.linalg.norm(model.gravity.linear)) or 9.81
        self.weight = gravity * (pin.computeTotalMass(model) or 1.0)
        self.loads = {
            model.getJointId(name): gravity * objects[name].inertia.mass
            for name in objects
            if model.existJointName(name)
        }
        self.weights = np.array([min(self.loads.get(self.joints[i], self.weight) for i in ends) for ends in self.ends])

        self.names = distinct_names(self.contacts)
        self.points: list[Array] = []
        for name, each, (own, other) in zip(self.names, self.contacts, self.ends, strict=True):
            if self.joints[own] == self.joints[other]:
                raise InputError(f"Contact {name!r} is between {each.frame!r} and {each.on!r}, which are one body.")
            corners = np.array(list(product((-0.5, 0.5), (-0.5, 0.5), (-0.5,))))
            default = corners * objects[each.frame].size if each.frame in objects else np.zeros((1, 3))
            if each.points is None and all(end in objects and objects[end].carried for end in (each.frame, each.on)):
                default = _overlap(robot, each, objects[each.frame].size, objects[each.on].size)
            self.points.append(default if each.points is None else np.array(each.points))
        for name in objects if release else ():
            if model.getJointId(name) not in self.joints:
                raise InputError(f"No contact holds the object {name!r}. Give it one, or fix it with with_payload.")
        counts = [len(points) * each.sides for points, each in zip(self.points, self.contacts, strict=True)]
        if sum(counts) > MAX_EDGES:
            raise InputError(f"The contacts' pyramids have {sum(counts):,} edges in all; the limit is {MAX_EDGES:,}.")
        riding = {model.getJointId(name) for name, body in objects.items() if body.carried}
        self.carried = np.array([any(self.joints[end] in riding for end in ends) for ends in self.ends], dtype=bool)
        self.owners = np.repeat(np.arange(len(counts)), counts)
        self.shares = 1 / np.repeat(counts, counts)
        self.columns = [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)]

    def __len__(self) -> int:
        return len(self.contacts)

    def with_friction(self, friction: float) -> ContactSet:
        result = copy.copy(self)
        result.contacts = [replace(each, friction=friction) for each in self.contacts]
        return result

    def active(self, s: Array) -> Array:
        """Per value of the path parameter and per contact, whether it is made."""
        result = np.zeros((len(s), len(self)), dtype=bool)
        for index, contact in enumerate(self.contacts):
            for start, end in contact._spans:
                result[:, index] |= (start <= s) & (s <= end)
        return result

    def check_spans(self, first: float, last: float, what: str = "the path's parameter") -> None:
        """Refuse a contact that is never made."""
        for name, contact in zip(self.names, self.contacts, strict=True):
            for start, end in contact._spans:
                if start > last or end < first:
                    raise InputError(
                        f"Contact {name!r} is made from {start:g} to {end:g}, but {what} runs from {first:g} to "
                        f"{last:g}."
                    )

    def giving_way(self, leaving: Array, usable: Array) -> tuple[Array, Array]:
        """For each motion, the contact that gives way, and whether it slides while it presses. If not, it lifts.

        `leaving` has a row per motion: the speed along each edge, which is zero for an edge that bears force.
        """
        sides = np.repeat([contact.sides for contact in self.contacts], [len(points) for points in self.points])
        starts, leaving = np.cumsum(sides) - sides, leaving * usable
        lift, most = np.minimum.reduceat(leaving, starts, axis=1), np.maximum.reduceat(leaving, starts, axis=1)
        slide = np.where(lift <= 1e-6 * most.max(axis=1, keepdims=True), most, 0.0)
        slips = slide.max(axis=1) > 0.3 * lift.max(axis=1)
        return self.owners[starts[np.where(slips, slide.argmax(axis=1), lift.argmax(axis=1))]], slips

    def locate(self, configurations: Array) -> Frames:
        """By Pinocchio's numeric kinematics."""
        model, data = self.robot.model, self.robot.model.createData()
        ids, shape = [self.robot.frame_id(frame) for frame in self.frames], (len(configurations), len(self.frames))
        poses, jacobians = np.empty((*shape, 4, 4)), np.empty((*shape, 6, model.nv))
        for row, q in enumerate(configurations if ids else ()):
            pin.computeJointJacobians(model, data, q)
            for column, frame in enumerate(ids):
                poses[row, column] = pin.updateFramePlacement(model, data, frame).homogeneous
                jacobian = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
                jacobians[row, column] = jacobian.reshape(6, -1)
        return Frames(poses[..., :3, 3], poses[..., :3, :3], jacobians)

    def geometry(self, frames: Frames, index: int) -> tuple[Array, Array]:
        """A contact's points and axes in the world, as in `ContactForces`."""
        own, other = self.ends[index]
        points = frames.origins[:, own, None] + self.points[index] @ frames.rotations[:, own].swapaxes(1, 2)
        return points, frames.rotations[:, other] @ self.contacts[index]._axes

    def on_surface(self, frames: Frames, index: int) -> Array:
        """A contact's points, from the origin of the frame that they press on and along the contact's axes."""
        points, axes = self.geometry(frames, index)
        return (points - frames.origins[:, self.ends[index][1], None]) @ axes

    def sliding(self, frames: Frames, index: int, s: Array) -> Array:
        """The farthest that any of a contact's points has moved since it was made; zero while it is broken."""
        points, result = self.on_surface(frames, index), np.zeros(len(s))
        for start, end in self.contacts[index]._spans:
            made = np.flatnonzero((start <= s) & (s <= end))
            result[made] = np.linalg.norm(points[made] - points[made[:1]], axis=2).max(axis=1)
        return result

    def generalized(self, frames: Frames, share: float) -> Array:
        """Of shape (configurations, columns, nv): `Jᵀ e` for each edge `e`, with `share` of the friction."""
        count = len(frames.origins)
        result = np.zeros((count, len(self.owners), self.robot.model.nv))
        for index, contact in enumerate(self.contacts):
            points, axes = self.geometry(frames, index)
            edges = (contact._edges(share) @ axes.swapaxes(1, 2))[:, None]
            for sign, frame in zip((1, -1), self.ends[index], strict=True):
                if self.joints[frame]:
                    moments = np.cross((points - frames.origins[:, frame, None])[:, :, None], edges)
                    wrenches = np.concatenate([np.broadcast_to(edges, moments.shape), moments], axis=3)
                    result[:, self.columns[index]] += wrenches.reshape(count, -1, 6) @ (
                        sign * frames.jacobians[:, frame]
                    )
        return result

    def forces(self, frames: Frames, weights: Array, active: Array, share: float) -> dict[str, ContactForces]:
        """From the edges' weights, in newtons."""
        result = {}
        for index, (name, contact) in enumerate(zip(self.names, self.contacts, strict=True)):
            points, axes = self.geometry(frames, index)
            own = weights[:, self.columns[index]].reshape(*points.shape[:2], contact.sides) @ contact._edges(share)
            result[name] = ContactForces(contact, active[:, index], points, own @ axes.swapaxes(1, 2), axes)
        return result


def _overlap(robot: Robot, contact: Contact, size: Array, below: Array) -> Array:
    """The corners of the part of a carried object's underside that lies on another."""
    own, other = (robot.model.frames[robot.frame_id(name)] for name in (contact.frame, contact.on))
    offset = own.placement.actInv(other.placement)
    low, high = (
        np.maximum(-size / 2, offset.translation - below / 2),
        np.minimum(size / 2, offset.translation + below / 2),
    )
    aligned = own.parentJoint == other.parentJoint and np.allclose(offset.rotation, np.eye(3))
    if (
        not aligned
        or (low >= high)[:2].any()
        or abs(offset.translation[2] + (below[2] + size[2]) / 2) > contact.tolerance
    ):
        raise InputError(
            f"{contact.frame!r} does not rest on top of {contact.on!r}. Mend its position, or give points."
        )
    return np.array(list(product(*zip(low[:2], high[:2], strict=True), [-size[2] / 2])))


def distinct_names(contacts: Sequence[Contact]) -> list[str]:
    """A name that comes again gets a number."""
    seen: Counter[str] = Counter()
    result = []
    for name in (contact.name or contact.frame for contact in contacts):
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def listed(contacts: Sequence[Contact]) -> list[Contact]:
    """Checked."""
    checks.instance(contacts, "contacts", list, tuple)
    for contact in contacts:
        checks.instance(contact, "Each of contacts", Contact)
    return list(contacts)
