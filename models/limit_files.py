"""Joint limits from MoveIt's joint_limits.yaml."""

from __future__ import annotations

import math
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
import yaml

from robust_to import files
from robust_to.errors import InputError, unknown
from robust_to.models import trees
from robust_to.models.description import Description, some

MAX_BYTES = 1 << 20
_MAX_DEPTH = 20
_KINDS = ("position", "velocity", "acceleration", "deceleration", "effort", "jerk")
_KEYS = ("min_position", *(key for kind in _KINDS for key in (f"max_{kind}", f"has_{kind}_limits")))
_UNITS = {"!degrees": math.pi / 180, "!millimeters": 1e-3, "!inches": 0.0254, "!foot": 0.3048}  # xacro's tags
_FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)

_Entries = dict[str, yaml.Node]


def read(path: Path, model: pin.Model, description: Description) -> tuple[pin.Model, Description]:
    """As in MoveIt, a value replaces the robot's own, and a flag that is false removes it."""
    document = _Document(path)
    top = document.top()
    joints = {name: document.entries(node) for name, node in document.entries(top["joint_limits"]).items()}
    known, moving = {frame.name for frame in model.frames}, description.order
    strangers = [name for name in joints if name not in known]
    if strangers and len(strangers) == len(joints):
        raise InputError(f"{path} is for another robot. {unknown('joint', strangers[0], moving)}")
    limits = {name: document.limits(name, entries) for name, entries in joints.items() if name in moving}
    for name in [name for name in limits if model.nvs[model.getJointId(name)] != 1]:
        raise InputError(f"{path}: joint {name!r} has several degrees of freedom, and cannot take these limits.")

    bounded = [name for name, own in limits.items() if math.isfinite(own.get("max_position", math.inf))]
    model, accelerations = trees.rebuilt(model, range(1, model.njoints), bounded), {}
    for name, own in limits.items():
        _apply(model, name, own, path)
        accelerations[name] = min(own.get(f"max_{kind}", math.inf) for kind in ("acceleration", "deceleration"))

    notes = []
    if jerks := some(name for name, own in limits.items() if own.get("max_jerk", math.inf) < math.inf):
        notes.append(f"No solver keeps the jerk limits that {path.name} gives to {jerks}.")
    for key in ("default_velocity_scaling_factor", "default_acceleration_scaling_factor"):
        if key in top and (factor := document.number(top[key], key)) != 1:
            notes.append(f"The {key} of {factor:g} in {path.name} is not applied: it is a preference, and no limit.")
    unused = f"{path} gives limits to joints that the robot lacks: {some(strangers)}."
    return model, replace(
        description,
        accelerations=accelerations,
        notes=(*description.notes, *notes),
        warnings=description.warnings + ((unused,) if strangers else ()),
    )


def _apply(model: pin.Model, name: str, limits: dict[str, float], path: Path) -> None:
    joint = model.joints[model.getJointId(name)]
    for kind in ("Velocity", "Effort"):
        if (value := limits.get(f"max_{kind.lower()}")) is not None:
            getattr(model, f"lower{kind}Limit")[joint.idx_v] = -value
            getattr(model, f"upper{kind}Limit")[joint.idx_v] = value
        elif (
            f"has_{kind.lower()}_limits" in limits and not 0 < getattr(model, f"upper{kind}Limit")[joint.idx_v] < 1e100
        ):
            raise InputError(
                f"{path}: {name} has_{kind.lower()}_limits, but no max_{kind.lower()} here or in its model."
            )
    if "has_acceleration_limits" in limits and "max_acceleration" not in limits:
        raise InputError(f"{path}: {name} has_acceleration_limits, but no max_acceleration.")
    if joint.nq == 1 and {"min_position", "max_position"} & set(limits):
        lower = limits.get("min_position", model.lowerPositionLimit[joint.idx_q])
        upper = limits.get("max_position", model.upperPositionLimit[joint.idx_q])
        if lower >= upper:
            raise InputError(
                f"{path}: the min_position of {name}, {lower:g}, is not below its max_position, {upper:g}."
            )
        model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q] = lower, upper


class _Document:
    """Reads YAML's nodes, so that an alias is never copied, a name stays text, and an error has a line."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[int, _Entries] = {}
        self._budget = MAX_BYTES  # of entries, counted again wherever they are merged
        try:
            self._root = yaml.compose(files.read_commented(path, MAX_BYTES), yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as error:
            raise files.yaml_error(error, path) from None

    def top(self) -> _Entries:
        """The mapping that holds `joint_limits`, which ROS 2 puts under a node's name and its parameters."""
        level = [self._root] if isinstance(self._root, yaml.MappingNode) else []
        for _ in range(_MAX_DEPTH):
            for node in level:
                if "joint_limits" in (entries := self.entries(node)):
                    return entries
            below = (each for node in level for each in self.entries(node).values())
            level = list({id(each): each for each in below if isinstance(each, yaml.MappingNode)}.values())
        raise InputError(f"{self._path} has no `joint_limits:`, under which MoveIt lists the joints.")

    def entries(self, node: Any, depth: int = 0) -> _Entries:
        if id(node) not in self._entries:
            if not isinstance(node, yaml.MappingNode):
                if node.value == "":
                    return {}
                raise self._error(node, "expected lines of `name: value`, indented alike")
            own, merged = dict[str, yaml.Node](), dict[str, yaml.Node]()
            for key, value in node.value:
                if key.value == "<<":
                    for part in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                        if depth > _MAX_DEPTH or self._budget < 0:
                            raise self._error(key, "its aliases are merged too deeply or too often")
                        merged |= (inherited := self.entries(part, depth + 1))
                        self._budget -= len(inherited)
                elif not isinstance(key, yaml.ScalarNode) or key.value in own:
                    raise self._error(key, f"{key.value if isinstance(key.value, str) else 'a key'} is there twice")
                else:
                    own[key.value] = value
            self._entries[id(node)] = merged | own
        return self._entries[id(node)]

    def limits(self, joint: str, entries: _Entries) -> dict[str, float]:
        """The values that count, and the flags that are true. A limit that is turned off is infinite."""
        for key in entries.keys() - {*_KEYS, "has_soft_limits"}:
            for near in get_close_matches(key.lower(), _KEYS, 1, 0.85):
                raise self._error(entries[key], f"{joint} has the unknown key {key!r}. Did you mean {near!r}")
        result: dict[str, float] = {}
        for kind in _KINDS:
            flag, keys = f"has_{kind}_limits", [f"max_{kind}", *(["min_position"] if kind == "position" else [])]
            if flag in entries:
                if (on := _FLAGS.get(self._text(entries[flag]).lower())) is None:
                    raise self._error(entries[flag], f"{flag} of {joint} must be true or false")
                if not on:
                    result |= dict(zip(keys, (math.inf, -math.inf), strict=False))
                    continue
                result[flag] = 1.0
            for key in (key for key in keys if key in entries):
                value = self.number(entries[key], f"{key} of {joint}")
                result[key] = abs(value) if kind == "deceleration" else value
                if kind != "position" and result[key] <= 0:
                    raise self._error(entries[key], f"{key} of {joint} must be above 0. For none, set {flag} to false")
        return result

    def number(self, node: yaml.Node, what: str) -> float:
        try:
            value = float(self._text(node).lower().replace(".inf", "inf"))
        except ValueError:
            value = math.nan
        if np.isnan(value) or (node.tag.startswith("!") and node.tag not in (*_UNITS, "!radians", "!meters")):
            raise self._error(node, f"{what} must be a number, not {self._text(node)!r:.40}")
        return value * _UNITS.get(node.tag, 1.0)

    def _text(self, node: yaml.Node) -> str:
        return node.value.strip() if isinstance(node, yaml.ScalarNode) else "a collection"

    def _error(self, node: yaml.Node, words: str) -> InputError:
        end = "?" if "Did you mean" in words else "."
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {words}{end}")
