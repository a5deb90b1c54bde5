"""What a robot looks like, from the shapes in its file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models.description import GREY, Shape, Triangles
from robust_to.models.robot import Robot
from robust_to.viz import meshes
from robust_to.viz.meshes import Mesh


@dataclass(frozen=True)
class Visual:
    """A scaled mesh, placed in a frame of the model."""

    frame: int
    placement: pin.SE3
    mesh: Mesh
    scale: Array
    rgba: tuple[float, ...]


def visuals(robot: Robot) -> tuple[list[Visual], list[str]]:
    """The robot's visuals, and the links that have one which cannot be read. Sticks stand in where any is lacking."""
    found, unreadable = [], []
    description = robot._description
    shown = {shape.link for shape in description.visuals}
    for shape in (*description.visuals, *(shape for shape in description.collisions if shape.link not in shown)):
        if (mesh := _mesh(shape)) is None:
            unreadable.append(shape.link)
        else:
            scale = np.ones(3) if shape.kind == "capsule" else np.array(shape.size)
            found.append(Visual(robot.frame_id(shape.link), shape.placement, mesh, scale, shape.rgba))
    if unreadable or not found:
        found += _sticks(robot.model)
    return found, list(dict.fromkeys(unreadable))


def _mesh(shape: Shape) -> Mesh | None:
    if shape.kind == "capsule":
        return meshes.capsule(*shape.size[1:])
    if shape.mesh is not None:
        return meshes.simplified(*shape.mesh) if isinstance(shape.mesh, Triangles) else meshes.load(shape.mesh)
    return {"box": meshes.BOX, "ellipsoid": meshes.SPHERE, "cylinder": meshes.CYLINDER}.get(shape.kind)


def _sticks(model: pin.Model) -> Iterator[Visual]:
    """A ball at each joint, and a stick from it to each joint and frame that it carries."""
    frames = {frame.parentJoint: index for index, frame in reversed(list(enumerate(model.frames)))}
    ends = [(model.parents[index], model.jointPlacements[index].translation) for index in range(1, model.njoints)]
    ends += [(frame.parentJoint, frame.placement.translation) for frame in model.frames]
    ends += [(index, model.inertias[index].lever) for index in range(1, model.njoints)]
    radius = max(0.04 * max(float(np.linalg.norm(end)) for _, end in ends), 0.005)
    for joint, frame in frames.items():
        back = model.frames[frame].placement.inverse()
        yield Visual(frame, back, meshes.SPHERE, np.full(3, 1.6 * radius), GREY)
        for end in (end for parent, end in ends if parent == joint and np.linalg.norm(end) > radius):
            rotation = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), end).matrix()
            scale = np.array([radius, radius, np.linalg.norm(end)])
            yield Visual(frame, back * pin.SE3(rotation, end / 2), meshes.CYLINDER, scale, GREY)
