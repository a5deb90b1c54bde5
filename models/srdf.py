"""Named poses and pairs of links that need no collision test, from MoveIt's SRDF."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models.description import Description, some

_Pose = dict[str, tuple[float, ...]]


def read(root: Element, path: Path, model: pin.Model, description: Description) -> Description:
    """One SRDF often serves several variants of a robot, so names that this one lacks are only noted."""
    if root.tag != "robot" or root.find("link") is not None:
        found = "it describes links, as a URDF does" if root.tag == "robot" else f"its top element is <{root.tag}>"
        raise InputError(f"{path} is not an SRDF: {found}.")
    known = {frame.name for frame in model.frames}
    links = [frame.name for frame in model.frames if frame.type == pin.FrameType.BODY]
    bases = {"root_joint", *(each.get("name", "") for each in root.findall("virtual_joint"))}
    disabled, enabled = (
        [frozenset(_text(each, key, path) for key in ("link1", "link2")) for each in root.findall(tag)]
        for tag in ("disable_collisions", "enable_collisions")
    )
    lone = [_text(each, "link", path) for each in root.findall("disable_default_collisions")]
    by_default = {frozenset((link, other)) for link in set(lone) & known for other in links}.difference(enabled)

    named = [name for pair in (*disabled, *enabled) for name in sorted(pair)] + lone
    named += [name for each in root.findall("group_state/joint") if (name := _text(each, "name", path)) not in bases]
    missing = some(name for name in named if name not in known)
    if named and known.isdisjoint(named):
        raise InputError(f"{path} is for another robot: this one has none of its links and joints, such as {missing}.")
    return replace(
        description,
        poses={**description.poses, **_poses(root, path, model, bases)},
        disabled=description.disabled | by_default | set(disabled),
        notes=description.notes + ((f"{path.name} names what the robot lacks: {missing}.",) if missing else ()),
    )


def _poses(root: Element, path: Path, model: pin.Model, bases: set[str]) -> dict[str, _Pose]:
    """States of one name are `GROUP/NAME`, and together also `NAME` if they agree."""
    states = [(_text(each, "name", path), each) for each in root.findall("group_state")]
    counts, result, disputed = Counter(name for name, _ in states), dict[str, _Pose](), set()
    sizes = {name: {3: 3, 6: 7}.get(nv, 1) for name, nv in zip(model.names, model.nvs, strict=True) if nv}
    if model.njoints > 1 and model.nvs[1] == 6:
        bases.add(model.names[1])
        del sizes[model.names[1]]
    for name, state in states:
        pose: _Pose = {}
        for element in state.findall("joint"):
            joint = _text(element, "name", path)
            what = f"{path}: the value of {joint} in the pose {name!r}"
            values = checks.array(_text(element, "value", path).split(), what)
            if joint in sizes:
                if len(values) != sizes[joint]:
                    raise InputError(f"{what} has {len(values)} numbers, but needs {sizes[joint]}.")
                pose[joint] = tuple(values.tolist())
            elif joint in bases and len(values) == 7 and values[3:].any():
                pose["base"] = tuple(values.tolist())
            elif joint in bases and len(values) == 3:  # planar
                pose["base"] = (values[0], values[1], 0, 0, 0, np.sin(values[2] / 2), np.cos(values[2] / 2))
        if counts[name] > 1:
            result[f"{state.get('group', '')}/{name}"] = pose
        merged = result.setdefault(name, {})
        if any(merged.setdefault(joint, values) != values for joint, values in pose.items()):
            disputed.add(name)
    return {name: pose for name, pose in result.items() if name not in disputed}


def _text(element: Element, key: str, path: Path) -> str:
    if not (text := element.get(key, "").strip()):
        raise InputError(f"{path}: a <{element.tag}> has no {key}.")
    return text
