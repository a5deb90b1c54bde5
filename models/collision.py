"""Whether a robot touches itself or an obstacle, by Pinocchio's collision geometry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import coal
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.description import Shape, Triangles
from robust_to.models.robot import Robot


class CollisionFree:
    """A test of a position, in `robot.coordinate_names`: true where nothing collides. Pass it as `feasible=`.

    Each link is tested against the obstacles and the other links, except those that one joint connects it to. Links
    without a shape do not count as lying between two others. Pairs that the robot's SRDF or MJCF rules out are
    skipped too. A URDF's mesh is a surface: what is wholly inside misses it. An MJCF mesh is its convex hull.

    Args:
        obstacles: `Box`, `Sphere` and `Rod` from `robust_to.viz`, as a list or by name. They stand still, or are fixed
            to the robot by their `frame`. In a list they are named `obstacle 0`, `obstacle 1` and so on.
        allow: Pairs of names, of links or obstacles, that may touch: a foot and the floor.
        clearance: Shapes that are nearer than this, in metres, collide.
        geometry: A `pinocchio.GeometryModel`, in place of the collision shapes of the robot's file.
    """

    def __init__(
        self,
        robot: Robot,
        obstacles: Sequence[Any] | Mapping[str, Any] = (),
        *,
        allow: Iterable[tuple[str, str]] = (),
        clearance: float = 0.0,
        geometry: pin.GeometryModel | None = None,
    ) -> None:
        checks.instance(robot, "robot", Robot)
        checks.instance(obstacles, "obstacles", list, tuple, Mapping)
        checks.instance(allow, "allow", Iterable)
        if geometry is not None:
            checks.instance(geometry, "geometry", pin.GeometryModel)
        self._robot, model = robot, robot.model
        self._geometry = _described(robot) if geometry is None else geometry.copy()
        frames = dict(enumerate(frame.name for frame in model.frames))
        self._names = [frames.get(part.parentFrame or -1, part.name) for part in self._geometry.geometryObjects]
        links = len(self._names)
        named = obstacles if isinstance(obstacles, Mapping) else {f"obstacle {i}": o for i, o in enumerate(obstacles)}
        for name in checks.names(named, "The obstacles' names"):
            self._geometry.addGeometryObject(obstacle_geometry(robot, name, named[name]))
            self._names.append(name)

        allowed = {self._pair(pair) for pair in allow} | robot._description.disabled
        masks = [shape.masks for shape in robot._description.collisions] if geometry is None else [(1, 1)] * links
        joints = [part.parentJoint for part in self._geometry.geometryObjects]
        solid = set(joints[:links])
        # By joint, the nearest one toward the root that carries a shape.
        above = {j: max(solid.intersection(list(model.supports[j])[:-1]), default=None) for j in solid}
        self._geometry.removeAllCollisionPairs()
        for one, other in combinations(range(len(joints)), 2):
            a, b = joints[one], joints[other]
            skipped = other < links and (above[a] == b or above[b] == a or not _can_meet(masks[one], masks[other]))
            if a != b and not skipped and frozenset((self._names[one], self._names[other])) not in allowed:
                self._geometry.addCollisionPair(pin.CollisionPair(one, other))
        self._data, self._placed = model.createData(), pin.GeometryData(self._geometry)
        margin = checks.number(clearance, "clearance", least=0)
        for request in self._placed.collisionRequests:
            request.security_margin = margin

    def __call__(self, position: ArrayLike) -> bool:
        return not self._collide(position, first_only=True)

    def collisions(self, position: ArrayLike) -> list[tuple[str, str]]:
        """The pairs that collide. Those of a pose that is known to be safe can be passed as `allow`."""
        self._collide(position, first_only=False)
        results = zip(self._geometry.collisionPairs, self._placed.collisionResults, strict=True)
        found = ((self._names[pair.first], self._names[pair.second]) for pair, hit in results if hit.isCollision())
        return list(dict.fromkeys(found))

    def _collide(self, position: ArrayLike, *, first_only: bool) -> bool:
        x = checks.vector(position, "position", self._robot.coordinate_names)
        q = self._robot.to_pinocchio(x, 0 * x, 0 * x).position
        if not np.isfinite(q).all():
            raise InputError("position has a quaternion of zero length.")
        return bool(pin.computeCollisions(self._robot.model, self._data, self._geometry, self._placed, q, first_only))

    def _pair(self, pair: Any) -> frozenset[str]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"allow must be a list of pairs of names, but holds {pair!r:.60}.")
        return frozenset(checks.choice(name, "link or obstacle", self._names) for name in pair)


def _can_meet(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return bool(one[0] & other[1] or other[0] & one[1])


def _described(robot: Robot) -> pin.GeometryModel:
    """A shape that cannot be had is an error: its link would pass through everything."""
    description, geometry = robot._description, pin.GeometryModel()
    if not description.collisions:
        kind = "geoms that collide" if description.format == "MJCF" else "<collision> shapes"
        raise InputError(f"Robot {robot.name!r} has no {kind}. Give a GeometryModel with geometry=.")
    for number, shape in enumerate(description.collisions):
        if shape.fault:
            raise InputError(f"{description.path}: {shape.fault}.")
        try:
            solid = _solid(shape)
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"{description.path}: a collision shape of link {shape.link!r} cannot be read: {error}"
            ) from None
        frame = robot.model.frames[index := robot.frame_id(shape.link)]
        placement = frame.placement * shape.placement
        geometry.addGeometryObject(
            pin.GeometryObject(f"{shape.link}_{number}", frame.parentJoint, index, placement, solid)
        )
    return geometry


def _solid(shape: Shape) -> coal.CollisionGeometry:
    if shape.kind == "box":
        return coal.Box(*shape.size)
    if shape.kind == "ellipsoid":
        return coal.Sphere(shape.size[0]) if len(set(shape.size)) == 1 else coal.Ellipsoid(*shape.size)
    if shape.kind != "mesh":
        return (coal.Capsule if shape.kind == "capsule" else coal.Cylinder)(*shape.size[1:])
    if isinstance(shape.mesh, Triangles):
        return _hull(shape.mesh.vertices)
    surface = coal.MeshLoader().load(str(shape.mesh), np.array(shape.size))
    return _hull(np.array(surface.vertices())) if shape.convex else surface


def _hull(points: Array) -> coal.Convex:
    from scipy.spatial import ConvexHull

    hull, corners, faces = ConvexHull(points, qhull_options="QJ"), coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    used, simplices = np.unique(hull.simplices, return_inverse=True)
    corners.extend(list(np.array(points[used], dtype=float)))
    faces.extend([coal.Triangle(*face) for face in simplices.reshape(-1, 3).tolist()])
    return coal.Convex(corners, faces)


def obstacle_geometry(robot: Robot, name: str, shape: Any) -> pin.GeometryObject:
    """Shapes are told apart by their fields, since `viz` lies above this package."""
    fields = {"size", "radius", "position", "start", "end", "frame"}.intersection(getattr(shape, "__dict__", ()))
    if fields - {"frame"} not in ({"size", "position"}, {"radius", "position"}, {"radius", "start", "end"}):
        raise InputError(f"Obstacle {name!r} must be an rt.viz.Box, Sphere or Rod, not {type(shape).__name__}.")
    points = [getattr(shape, field) for field in ("position", "start", "end") if field in fields]
    if any(map(callable, points)):
        raise InputError(f"Obstacle {name!r} moves. Give its points as numbers, in the world or in a frame=.")
    ends = np.array([checks.vector(point, f"A point of obstacle {name!r}", "xyz") for point in points])
    placement = pin.SE3(np.eye(3), ends.mean(axis=0))
    if "size" in fields:
        size = checks.vector(shape.size, f"The size of obstacle {name!r}", "xyz")
        solid = coal.Box(*(checks.number(edge, f"Each edge of obstacle {name!r}", positive=True) for edge in size))
    else:
        radius = checks.number(shape.radius, f"The radius of obstacle {name!r}", positive=True)
        solid = coal.Sphere(radius)
        if len(ends) == 2:
            length = checks.number(np.linalg.norm(ends[1] - ends[0]), f"The length of obstacle {name!r}", positive=True)
            solid = coal.Cylinder(radius, length)
            placement.rotation = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), ends[1] - ends[0]).matrix()
    index = 0 if shape.frame is None else robot.frame_id(shape.frame)
    frame = robot.model.frames[index]
    return pin.GeometryObject(name, frame.parentJoint, index, frame.placement * placement, solid)
