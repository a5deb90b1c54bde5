"""The scene file: a robot, what it carries and touches, and its limits, as YAML or JSON."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from robust_to import checks, documents, files
from robust_to.errors import InputError, unknown
from robust_to.models import catalogue
from robust_to.models.contacts import Contact
from robust_to.models.loading import load_robot
from robust_to.models.robot import Robot

FORMAT = 1
_MAX_VALUES, _MAX_DEPTH, _MAX_BYTES = 200_000, 8, 16 << 20
_LOADING = ("floating", "lock", "mimic", "open_loops", "srdf", "limits", "packages", "xacro_arguments")
_ADDED = {"frames": "with_frame", "payloads": "with_payload", "objects": "with_object"}
_PASSED = ("velocity", "acceleration", "torque", "pushed_at", "least_suf")
_KEYS = ("format", "robot", *_LOADING, "motors", *_ADDED, "contacts", *_PASSED)
_TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


def read_scene(path: Path, robot: Any = None, loading: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The arguments of `check` that it gives.

    Args:
        robot: In place of the file's: a robot, or what `load_robot` takes.
        loading: Arguments of `load_robot`, in place of the file's.
    """
    checks.choice(path.suffix.lower(), "scene file suffix", documents.SUFFIXES)
    files.read_bytes(path, _MAX_BYTES)
    document = documents.read(path, unique=True)
    try:
        if not isinstance(document, dict):
            raise InputError("it must hold keys and values, such as `robot: ur5`.")
        scene = _plain(document, [_MAX_VALUES], 0)
        if str(scene.get("format", FORMAT)).removesuffix(".0") != str(FORMAT):
            raise InputError(f"it has format {scene['format']}, but this release reads format {FORMAT}. Upgrade it.")
        for key in scene:
            checks.choice(key, "key", _KEYS)
        result = {key: scene[key] for key in _PASSED if key in scene}
        if "contacts" in scene:
            result["contacts"] = [_called(Contact, each, "a contact") for each in _entries(scene, "contacts")]
        model = _robot(scene, path.parent, robot, loading or {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return result if model is None else result | {"robot": model}


def _plain(value: Any, budget: list[int], depth: int) -> Any:
    """Without the keys that have no value. YAML's aliases could make a small file stand for a vast one."""
    budget[0] -= 1
    if budget[0] < 0 or depth > _MAX_DEPTH:
        raise InputError(f"it passes the limit of {_MAX_VALUES:,} values, or of {_MAX_DEPTH} levels.")
    if isinstance(value, dict):
        for before, key in pairwise(value):  # Within braces, a comma starts the next key.
            if key[:1].isdigit() and value[key] == "":
                raise InputError(f"`{before}` has a decimal comma. Write {value[before]!s:.20}.{key:.20}.")
        return {k: _plain(v, budget, depth + 1) for k, v in value.items() if v not in (None, "", "null", "~")}
    if isinstance(value, list):
        return [_plain(each, budget, depth + 1) for each in value]
    return value.replace(".", "") if isinstance(value, str) and value.lower() in (".inf", "-.inf") else value


def _robot(scene: dict[str, Any], folder: Path, robot: Any, loading: Mapping[str, Any]) -> Robot | None:
    if robot is None and "robot" in scene:
        name = _text(scene["robot"], "robot")
        robot = name if name in catalogue.NAMES or not (Path(name).suffix or Path(name).parent.name) else folder / name
    if robot is None:
        for key in (key for key in (*_LOADING, "motors", *_ADDED) if key in scene):
            raise InputError(f"`{key}` needs a robot.")
        return None
    if isinstance(robot, str | os.PathLike):
        options = {key: _option(key, scene[key], folder) for key in _LOADING if key in scene}
        robot = load_robot(robot, **options | dict(loading))
    checks.instance(robot, "robot", Robot)
    if "motors" in scene:
        robot = _called(robot.with_motors, scene["motors"], "motors")
    for key, method in _ADDED.items():
        for entry in _entries(scene, key):
            robot = _called(getattr(robot, method), entry, f"each of {key}")
    return robot


def _option(key: str, value: Any, folder: Path) -> Any:
    if key in ("floating", "mimic", "open_loops"):
        return _TRUTHS[checks.choice(str(value).lower(), f"value of {key}", _TRUTHS)]
    if key == "packages" and isinstance(value, dict):
        return {name: folder / _text(each, key) for name, each in value.items()}
    if key == "packages":
        return [folder / _text(each, key) for each in (value if isinstance(value, list) else [value])]
    return folder / _text(value, key) if key in ("srdf", "limits") else value


def _text(value: Any, key: str) -> str:
    checks.instance(value, f"`{key}`", str)
    return str(value).replace("\\", "/")


def _entries(scene: Mapping[str, Any], key: str) -> list[Any]:
    checks.instance(scene.get(key, []), f"`{key}`", list)
    return list(scene.get(key, []))


def _called(function: Callable[..., Any], entry: Any, what: str) -> Any:
    """The entry's keys are the function's arguments. In YAML, every value is still text."""
    parameters = inspect.signature(function).parameters
    if not isinstance(entry, dict):
        raise InputError(f"{what} must have keys and values, out of {', '.join(parameters)}.")
    for key in entry.keys() - parameters.keys():
        raise unknown(f"key of {what}", key, parameters)
    arguments = dict(entry)
    for name, parameter in parameters.items():
        if name not in entry and parameter.default is parameter.empty:
            raise InputError(f"{what} needs `{name}`.")
        if name in entry and parameter.annotation in ("int", "float", "float | None"):
            number = checks.number(entry[name], f"`{name}` of {what}")
            arguments[name] = int(number) if parameter.annotation == "int" and number.is_integer() else number
    return function(**arguments)
