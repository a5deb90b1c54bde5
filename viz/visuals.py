"""What a robot looks like, from the <visual> elements of its URDF."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models.robot import Robot
from robust_to.models.urdf import Urdf
from robust_to.viz import meshes
from robust_to.viz.meshes import Mesh

_GREY = (0.62, 0.65, 0.7, 1.0)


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
    if robot._urdf is not None:
        root, known = robot._urdf.root, set(robot.frame_names)
        palette = {m.get("name"): color for m in root.iter("material") if (color := m.find("color")) is not None}
        for link in (link for link in root.findall("link") if link.get("name") in known):
            for element in link.findall("visual") or link.findall("collision"):
                try:
                    found.append(_visual(element, robot.frame_id(link.attrib["name"]), robot._urdf, palette))
                except (ValueError, KeyError, IndexError):
                    unreadable.append(link.attrib["name"])
    if unreadable or not found:
        found += _sticks(robot.model)
    return found, list(dict.fromkeys(unreadable))


def _visual(element: Element, frame: int, urdf: Urdf, palette: dict[str | None, Element]) -> Visual:
    origin, material = element.find("origin"), element.find("material")
    placement = pin.SE3(pin.rpy.rpyToMatrix(_numbers(origin, "rpy", (0, 0, 0))), _numbers(origin, "xyz", (0, 0, 0)))
    color = None if material is None else next(material.iter("color"), palette.get(material.get("name")))
    shape, mesh = element.findall("geometry/*")[0], None
    if shape.tag == "box":
        mesh, scale = meshes.BOX, _numbers(shape, "size", (1, 1, 1))
    elif shape.tag == "sphere":
        mesh, scale = meshes.SPHERE, np.full(3, float(shape.attrib["radius"]))
    elif shape.tag in ("cylinder", "capsule"):
        mesh, scale = meshes.CYLINDER, np.array([shape.attrib[key] for key in ("radius", "radius", "length")], float)
    elif path := urdf.mesh_path(shape.attrib["filename"]):
        mesh, scale = meshes.load(path), _numbers(shape, "scale", (1, 1, 1))
    if mesh is None:
        raise ValueError("no mesh")
    return Visual(frame, placement, mesh, scale, tuple(np.clip(_numbers(color, "rgba", _GREY), 0, 1)))


def _numbers(element: Element | None, name: str, default: tuple[float, ...]) -> Array:
    text = None if element is None else element.get(name)
    return np.broadcast_to(np.array(text.split() if text else default, dtype=float), len(default)).copy()


def _sticks(model: pin.Model) -> Iterator[Visual]:
    """A ball at each joint, and a stick from it to each joint and frame that it carries."""
    frames = {frame.parentJoint: index for index, frame in reversed(list(enumerate(model.frames)))}
    ends = [(model.parents[index], model.jointPlacements[index].translation) for index in range(1, model.njoints)]
    ends += [(frame.parentJoint, frame.placement.translation) for frame in model.frames]
    ends += [(index, model.inertias[index].lever) for index in range(1, model.njoints)]
    radius = max(0.04 * max(float(np.linalg.norm(end)) for _, end in ends), 0.005)
    for joint, frame in frames.items():
        back = model.frames[frame].placement.inverse()
        yield Visual(frame, back, meshes.SPHERE, np.full(3, 1.6 * radius), _GREY)
        for end in (end for parent, end in ends if parent == joint and np.linalg.norm(end) > radius):
            rotation = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), end).matrix()
            scale = np.array([radius, radius, np.linalg.norm(end)])
            yield Visual(frame, back * pin.SE3(rotation, end / 2), meshes.CYLINDER, scale, _GREY)
