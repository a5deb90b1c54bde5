"""`load_robot`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from robust_to import checks, files
from robust_to.errors import InputError, unknown
from robust_to.models import catalogue, coordinates, couplings, locking, urdf, xml_files
from robust_to.models import srdf as srdf_files
from robust_to.models.description import Description, some
from robust_to.models.packages import Folders, Packages
from robust_to.models.robot import Robot


def load_robot(
    source: files.PathLike,
    *,
    floating: bool = False,
    lock: locking.Lock = (),
    mimic: bool | None = None,
    open_loops: bool = False,
    srdf: files.PathLike | None = None,
    limits: files.PathLike | None = None,
    packages: Folders = (),
    xacro_arguments: Mapping[str, object] | None = None,
) -> Robot:
    """Load a robot.

    Args:
        source: A built-in name, such as "z1", or the path of a URDF, xacro or MJCF file.
        floating: Give the robot a free base, in place of one that is fixed to the world.
        lock: Joints to hold still. A mapping gives their positions; a list holds each at zero, or at the limit that
            is nearest to zero. "base" holds a free base where the file puts it.
        mimic: True makes mimic joints follow their leaders, with no coordinate of their own. False makes them
            independent. By default they keep their coordinates, and a solver that breaks a coupling warns.
        open_loops: Leave out the constraints that close loops, and accept the tree that remains.
        srdf: An SRDF file, for `poses` and for the pairs of links that `CollisionFree` skips.
        limits: MoveIt's joint_limits.yaml, whose limits replace the model's.
        packages: Folders that are or hold ROS packages, or a mapping from packages' names to their folders.
        xacro_arguments: Values for `$(arg NAME)`.
    """
    reader = _Reader(_path(source), packages, xacro_arguments)
    model, description = reader.robot(floating)
    sliding = (
        name for name, joint, _ in coordinates.joints(model) if joint.nv == 1 and "JointModelP" in joint.shortname()
    )
    description = replace(description, sliding=frozenset(sliding))
    if srdf is not None:
        path = _file(srdf, "srdf")
        description = srdf_files.read(reader.xml(path)[1], path, model, description)
    if limits is not None:
        from robust_to.models import limit_files

        model, description = limit_files.read(_file(limits, "limits"), model, description)
    description = replace(description, warnings=(*description.warnings, *reader.unused()))

    if mimic is not None:
        checks.instance(mimic, "mimic", bool, np.bool_)
        description = description if mimic else replace(description, couplings=())
    checks.instance(lock or (), "lock", Iterable)
    if lock or (mimic and not all(each.ratio for each in description.couplings)):
        names = [lock] if isinstance(lock, str) else lock if isinstance(lock, Mapping) else list(lock or ())
        model, description = locking.locked(model, description, names, bool(mimic))
    description = _checked(model, description, open_loops)
    if mimic:
        model, description = couplings.coupled(model, description)
    for warning in description.warnings:
        warnings.warn(warning, stacklevel=2)
    return Robot(model, description)


def _path(source: files.PathLike) -> Path:
    path = _file(source, "The robot's name or path")
    if isinstance(source, str) and source in catalogue.NAMES:
        return catalogue.locate(source)
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        cause = unknown("robot", str(source), catalogue.NAMES)
        raise InputError(f"{cause} Or give the path of a URDF, xacro or MJCF file.")
    return path


def _file(given: files.PathLike, what: str) -> Path:
    checks.instance(given, what, str, os.PathLike)
    return Path(os.path.expanduser(given))


class _Reader:
    """A robot's files share their packages and their xacro arguments."""

    def __init__(self, path: Path, packages: Folders, arguments: Mapping[str, object] | None) -> None:
        self._path, self._packages, self._arguments = path, Packages(path, packages), arguments or {}
        checks.instance(self._arguments, "xacro_arguments", Mapping)
        checks.names(self._arguments, "The names of xacro_arguments")
        self._asked: list[str] = []
        self._expanded = False

    def xml(self, path: Path) -> tuple[str, Element]:
        root = xml_files.parse(text := xml_files.read_text(path), path)
        if path.suffix.lower() == ".xacro" or any(element.tag.startswith("xacro:") for element in root.iter()):
            from robust_to.models import expansion

            text, asked = expansion.expand(path, self._arguments, self._packages)
            self._asked, self._expanded = self._asked + asked, True
            root = xml_files.parse(text, path)
        return text, root

    def robot(self, floating: bool) -> tuple[pin.Model, Description]:
        """The format is that of the top element, whatever the file's name."""
        text, root = self.xml(self._path)
        if root.tag == "robot":
            model, description = urdf.read(root, self._path, self._packages, floating)
        elif root.tag == "mujoco":
            from robust_to.models import mjcf

            model, description = mjcf.read(text, self._path, floating)
        else:
            raise InputError(
                f"{self._path} is not a URDF, xacro or MJCF file: its top element is <{root.tag}>, not <robot> or "
                f"<mujoco>.{' SDFormat is not supported: convert it first.' if root.tag in ('sdf', 'gazebo') else ''}"
            )
        return model, replace(description, format="xacro") if self._expanded and root.tag == "robot" else description

    def unused(self) -> list[str]:
        """An argument may be meant for a branch that was not taken, so this is no error."""
        if self._arguments and not self._expanded:
            raise InputError(f"{self._path} is no xacro file, so it takes no xacro arguments.")
        return [
            str(unknown("xacro argument", name, self._asked)) for name in self._arguments if name not in self._asked
        ]


def _checked(model: pin.Model, description: Description, open_loops: bool) -> Description:
    """Refuse what no solver can handle, unless it is locked."""
    if balls := some(
        name
        for name, joint in zip(model.names, model.joints, strict=True)
        if joint.nq == 4 and "Spherical" in joint.shortname()
    ):
        raise InputError(f"{description.path}: ball joints are not supported. Lock them, or use three hinges: {balls}.")
    loops = [(name, free) for name, joints in description.loops if (free := set(joints) - set(description.locked))]
    if not loops:
        return description
    joints = ", ".join(name for name in model.names if any(name in free for _, free in loops))
    found = f"{description.path} has a closed loop, which no solver keeps: {some((name for name, _ in loops), 3)}."
    remedy = f"Lock its joints ({joints}), or accept the open tree with open_loops=True (--open-loops)."
    if open_loops:
        return replace(description, notes=(*description.notes, f"{found} {remedy}"))
    if description.format != "MJCF":  # A URDF's loops are extensions, which other readers skip too.
        return replace(description, warnings=(*description.warnings, f"{found} {remedy}"))
    raise InputError(f"{found} {remedy}")
