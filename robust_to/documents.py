"""Parse users' JSON and YAML files into lists and dictionaries."""

from __future__ import annotations

import json
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from robust_to import files
from robust_to.errors import InputError

SUFFIXES = (".yaml", ".yml", ".json")
_MAX_YAML = 256 << 20


def read(path: Path, *, unique: bool = False) -> Any:
    """By the suffix. In YAML, every scalar stays text. With `unique`, a key that stands twice is an error."""
    return _json(path, unique) if path.suffix.lower() == ".json" else _yaml(path, unique)


def unwrapped(document: Any, path: Path) -> Any:
    """The JointTrajectory within a ROS goal or a MoveIt message. Any other document stays as it is."""
    for wrapper in ("goal", "trajectory", "joint_trajectory"):
        inner = document.get(wrapper) if isinstance(document, dict) and "waypoints" not in document else None
        if isinstance(inner, list) and inner and isinstance(inner[0], dict) and "joint_trajectory" in inner[0]:
            if len(inner) > 1:  # as MoveIt's DisplayTrajectory may
                raise InputError(f"{path} holds {len(inner)} trajectories, but must hold one.")
            inner = inner[0]
        document = inner if isinstance(inner, dict) else document
    return document


def _unique(pairs: list[tuple[Any, Any]], where: str) -> dict[Any, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{where}: the key {key!r:.60} stands more than once. Keep one, or join them.")
    return dict(pairs)


def _json(path: Path, unique: bool) -> Any:
    text = files.decode(files.read_bytes(path), path)
    try:
        return json.loads(text, object_pairs_hook=partial(_unique, where=str(path)) if unique else None)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or holds a number with too many digits.") from None


def _yaml(path: Path, unique: bool) -> Any:
    import yaml

    text = files.read_commented(path, _MAX_YAML)
    # Other loaders would read 1e-3 as a word, and a joint called `on` as true.
    base: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

    class Strict(base):
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            keys = [(key.value, None) for key, _ in node.value if isinstance(key.value, str)]
            _unique(keys, f"{path}, from line {node.start_mark.line + 1}")
            return super().construct_mapping(node, deep)

    loader = Strict if unique else base
    try:
        documents = [each for each in yaml.load_all(text, loader) if each]  # `ros2 topic echo` ends each with ---
    except (yaml.YAMLError, RecursionError) as error:
        raise files.yaml_error(error, path) from None
    if len(documents) != 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents, but must hold one.")
    return documents[0]
