"""Whether a robot touches itself or an obstacle, by Pinocchio's collision geometry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models.robot import Robot


class CollisionFree:
    """A test of a position, in `robot.coordinate_names`: true where nothing collides. Pass it as `feasible=`.

    Each link is tested against the obstacles and the other links, except those that one joint connects it to. Links
    without a shape do not count as lying between two others. A mesh is a surface: what is wholly inside misses it.

    Args:
        obstacles: `Box`, `Sphere` and `Rod` from `robust_to.viz`, as a list or by name. They stand still, or are fixed
            to the robot by their `frame`. In a list they are named `obstacle 0`, `obstacle 1` and so on.
        allow: Pairs of names, of links or obstacles, that may touch: a foot and the floor.
        clearance: Shapes that are nearer than this, in metres, collide.
        geometry: A `pinocchio.GeometryModel`, in place of the <collision> elements of the robot's URDF.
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
        self._geometry = _from_urdf(robot) if geometry is None else geometry.copy()
        frames = dict(enumerate(frame.name for frame in model.frames))
        self._names = [frames.get(part.parentFrame or -1, part.name) for part in self._geometry.geometryObjects]
        links = len(self._names)
        named = obstacles if isinstance(obstacles, Mapping) else {f"obstacle {i}": o for i, o in enumerate(obstacles)}
        for name in checks.names(named, "The obstacles' names"):
            self._geometry.addGeometryObject(obstacle_geometry(robot, name, named[name]))
            self._names.append(name)

        allowed = {self._pair(pair) for pair in allow}
        joints = [part.parentJoint for part in self._geometry.geometryObjects]
        solid = set(joints[:links])
        # By joint, the nearest one toward the root that carries a shape.
        above = {j: max(solid.intersection(list(model.supports[j])[:-1]), default=None) for j in solid}
        self._geometry.removeAllCollisionPairs()
        for one, other in combinations(range(len(joints)), 2):
            a, b = joints[one], joints[other]
            neighbours = other < links and (above[a] == b or above[b] == a)
            if a != b and not neighbours and frozenset((self._names[one], self._names[other])) not in allowed:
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


def _from_urdf(robot: Robot) -> pin.GeometryModel:
    urdf = robot._urdf
    if urdf is None or urdf.root.find("link/collision") is None:
        raise InputError(f"Robot {robot.name!r} has no <collision> shapes. Give a GeometryModel with geometry=.")
    root = ElementTree.fromstring(ElementTree.tostring(urdf.root))
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            link.remove(visual)
        for mesh in link.findall("collision/geometry/mesh"):
            if (path := urdf.mesh_path(mesh.get("filename", ""))) is None:
                raise InputError(
                    f"{urdf.path}: the collision mesh {mesh.get('filename')!r} of link {link.get('name')!r} is missing."
                )
            mesh.set("filename", str(path))
    try:
        xml = ElementTree.tostring(root, encoding="unicode")
        geometry = pin.buildGeomFromUrdfString(robot.model, xml, pin.GeometryType.COLLISION)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{urdf.path}: its collision shapes cannot be read: {error}") from None
    # The parser skips a shape that it cannot read, which would let that link pass through everything.
    read = [robot.model.frames[part.parentFrame].name for part in geometry.geometryObjects]
    for link in root.findall("link"):
        if read.count(link.get("name")) < len(link.findall("collision")):
            raise InputError(f"{urdf.path}: a collision shape of link {link.get('name')!r} cannot be read.")
    return geometry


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
