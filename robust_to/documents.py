"""Parse users' JSON and YAML files into lists and dictionaries."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from robust_to import files
from robust_to.errors import InputError

SUFFIXES = (".yaml", ".yml", ".json")
_MAX_YAML = 256 << 20


def read(path: Path) -> Any:
    """By the suffix. In YAML, every scalar stays text."""
    return _json(path) if path.suffix.lower() == ".json" else _yaml(path)


def unwrapped(document: Any) -> Any:
    """The JointTrajectory within a ROS goal or a MoveIt message. Any other document stays as it is."""
    for wrapper in ("goal", "trajectory", "joint_trajectory"):
        if isinstance(document, dict) and isinstance(document.get(wrapper), dict) and "waypoints" not in document:
            document = document[wrapper]
    return document


def _json(path: Path) -> Any:
    try:
        return json.loads(files.decode(files.read_bytes(path), path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or holds a number with too many digits.") from None


def _yaml(path: Path) -> Any:
    import yaml

    text = files.read_commented(path, _MAX_YAML)
    # Other loaders would read 1e-3 as a word, and a joint called `on` as true.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        documents = [each for each in yaml.load_all(text, loader) if each]  # `ros2 topic echo` ends each with ---
    except (yaml.YAMLError, RecursionError) as error:
        raise files.yaml_error(error, path) from None
    if len(documents) != 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents, but must hold one.")
    return documents[0]
