"""Read a URDF into a Pinocchio model and a description."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models import couplings, trees
from robust_to.models.description import GREY, MAX_LINKS, Coupling, Description, Loop, Shape, some
from robust_to.models.packages import Packages

_SWAPPED = "The lower limit is above the upper, so neither is kept. Swap them"
_NO_AXIS = "The axis is zero, so the dynamics are wrong. Give these joints one"


def read(root: Element, path: Path, packages: Packages, floating: bool) -> tuple[pin.Model, Description]:
    links = root.findall("link")
    if len(links) > MAX_LINKS:
        raise InputError(f"{path} has {len(links):,} links; the limit is {MAX_LINKS:,}.")
    if not links:
        raise InputError(f"{path} has no <link>. It may be an SRDF, or hold only macros for another file to call.")
    _check_tree(root, path)
    moving = [joint for joint in root.findall("joint") if joint.get("type") != "fixed"]
    warnings = tuple(_slips(moving))
    model = _model(root, path, floating)
    tied, notes = _mimics(moving, path)
    colors = {each.get("name"): color for each in root.iter("material") if (color := each.find("color")) is not None}
    visuals, collisions = (
        tuple(_shape(element, link, packages, colors) for link in links for element in link.findall(tag))
        for tag in ("visual", "collision")
    )
    order = tuple(joint.attrib["name"] for joint in moving)
    loops = tuple(_loops(root, model))
    return model, Description(path, "URDF", order, visuals, collisions, tied, loops, notes=notes, warnings=warnings)


def _check_tree(root: Element, path: Path) -> None:
    """The parser would drop one of a link's two joints, or follow a ring without end."""
    above: dict[str | None, tuple[str | None, str | None]] = {}
    for joint in root.findall("joint"):
        parent, child = (joint.find(tag) for tag in ("parent", "child"))
        if parent is None or child is None:
            continue
        if (link := child.get("link")) in above:
            raise InputError(
                f"{path} has a closed loop: link {link!r} is the child of both {above[link][0]!r} and "
                f"{joint.get('name')!r}. Only trees are supported: remove one of these joints."
            )
        above[link] = joint.get("name"), parent.get("link")
    rooted: set[str | None] = set()
    for link in above:
        chain = set()
        while link in above and link not in rooted:
            if link in chain:
                raise InputError(f"{path} has a closed loop: joint {above[link][0]!r} leads back to its own parent.")
            chain.add(link)
            link = above[link][1]
        rooted |= chain


def _slips(moving: list[Element]) -> Iterator[str]:
    """What the parser takes without a word."""
    found: dict[str, list[str]] = {}
    for joint in moving:
        try:
            lower, upper = (_numbers(joint.find("limit"), key, (0,))[0] for key in ("lower", "upper"))
            axis = _numbers(joint.find("axis"), "xyz", (1, 0, 0))
        except ValueError:
            continue
        if lower > upper and joint.get("type") in ("revolute", "prismatic"):
            found.setdefault(_SWAPPED, []).append(joint.get("name", ""))
        if not any(axis) and joint.get("type") in ("revolute", "prismatic", "continuous"):
            found.setdefault(_NO_AXIS, []).append(joint.get("name", ""))
    yield from (f"{words}: {some(names)}." for words, names in found.items())


def _model(root: Element, path: Path, floating: bool) -> pin.Model:
    """Whatever the parser cannot read of the joints and inertias is an error, never a default."""
    root = deepcopy(root)
    for parent in (root, *root.findall("link")):
        parent[:] = [child for child in parent if child.tag not in ("visual", "collision", "material")]
    for joint in root.findall("joint"):
        if joint.get("type") in ("revolute", "prismatic") and joint.find("limit") is None:
            ElementTree.SubElement(joint, "limit")
        for limit in joint.findall("limit"):  # Zero stands for none.
            limit.attrib = {"effort": "0", "velocity": "0"} | limit.attrib
    xml = ElementTree.tostring(root, encoding="unicode")
    with _captured_stderr() as log:
        try:
            model = pin.buildModelFromXML(xml, *([pin.JointModelFreeFlyer()] if floating else []))
            failure = ""
        except (ValueError, RuntimeError) as error:
            failure = str(error)
        log.seek(0)
        causes = re.findall(r"^Error:\s*(.+)", log.read().decode(errors="replace"), re.MULTILINE)
    if failure or causes:
        causes += [
            f"the {key} limit of {joint.get('name')!r} is negative"
            for joint in root.findall("joint")
            for key in ("effort", "velocity")
            if any(limit.attrib[key].strip().startswith("-") for limit in joint.findall("limit"))
        ]
        raise InputError(f"{path} is not a valid URDF: {'; '.join(causes) or failure}")
    for name, inertia in zip(model.names, model.inertias, strict=True):
        if inertia.mass < 0:
            raise InputError(f"{path}: the link that joint {name!r} moves has a negative mass.")
    return model


def _mimics(moving: list[Element], path: Path) -> tuple[tuple[Coupling, ...], tuple[str, ...]]:
    single = {joint.get("name") for joint in moving if joint.get("type") not in ("planar", "floating")}
    stated = []
    for joint in moving:
        if (mimic := joint.find("mimic")) is not None:
            name = joint.attrib["name"]
            ratio, offset = (
                checks.number(mimic.get(key, default), f"{path}: the mimic {key} of {name}")
                for key, default in (("multiplier", 1), ("offset", 0))
            )
            stated.append(Coupling(name, mimic.get("joint", ""), ratio, offset))
    tied = couplings.resolved([each for each in stated if {each.follower, each.leader} <= single])
    followers = {each.follower for each in tied}
    lost = some(f"{each.follower} (of {each.leader})" for each in stated if each.follower not in followers)
    note = f"These mimic a joint that is missing, is fixed or follows them, and so are independent: {lost}."
    return tied, (note,) if lost else ()


def _loops(root: Element, model: pin.Model) -> Iterator[Loop]:
    """Simulators' extensions close a loop with a joint of their own."""
    joints = {frame.name: frame.parentJoint for frame in model.frames if frame.type == pin.FrameType.BODY}
    extra = [each for each in root if each.tag in ("loop_joint", "constraint", "ball_constraint")]
    for element in (*extra, *root.findall("gazebo/joint")):
        named = (part.get("link") or part.get("name") or (part.text or "").strip() for part in element)
        if len(ends := [name for name in named if name in joints]) == 2:
            name = f"<{element.tag}> {element.get('name', '')!r} between {ends[0]} and {ends[1]}"
            yield Loop(name, trees.between(model, joints[ends[0]], joints[ends[1]]))


def _shape(element: Element, link: Element, packages: Packages, colors: dict[str | None, Element]) -> Shape:
    name, origin, material = link.attrib["name"], element.find("origin"), element.find("material")
    color = None if material is None else next(material.iter("color"), colors.get(material.get("name")))
    # Pinocchio's extension marks a link's cylinders as capsules, and its meshes as convex.
    marks = {mark.tag for mark in link.findall("collision_checking/*") if mark.get("name") == element.get("name")}
    try:
        rotation, translation = (np.array(_numbers(origin, key, (0, 0, 0))) for key in ("rpy", "xyz"))
        solid, mesh = element.findall("geometry/*")[0], None
        if (kind := solid.tag) == "box":
            size = _numbers(solid, "size")
        elif kind == "sphere":
            kind, size = "ellipsoid", _numbers(solid, "radius")
        elif kind in ("cylinder", "capsule"):
            size = (*_numbers(solid, "radius")[:2], _numbers(solid, "length")[0])
            kind = "capsule" if "capsule" in marks else kind
        else:
            kind, size, mesh = "mesh", _numbers(solid, "scale", (1, 1, 1)), packages.locate(solid.attrib["filename"])
            if mesh is None:
                return Shape(
                    name, fault=f"the {element.tag} mesh {solid.get('filename')!r} of link {name!r} is missing"
                )
    except (ValueError, KeyError, IndexError):
        return Shape(name, fault=f"a {element.tag} shape of link {name!r} cannot be read")
    try:
        rgba = tuple(np.clip(_numbers(color, "rgba", GREY), 0, 1))
    except ValueError:
        rgba = GREY
    return Shape(name, kind, pin.SE3(pin.rpy.rpyToMatrix(rotation), translation), size, rgba, mesh, "convex" in marks)


def _numbers(element: Element | None, name: str, default: tuple[float, ...] = (np.nan,) * 3) -> tuple[float, ...]:
    text = None if element is None else element.get(name)
    return tuple(np.broadcast_to(checks.array(text.split() if text else default, name), len(default)).tolist())


@contextmanager
def _captured_stderr() -> Iterator[IO[bytes]]:
    """The parser gives its reasons only on the process's standard error."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as log:
        original = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield log
        finally:
            os.dup2(original, 2)
            os.close(original)
