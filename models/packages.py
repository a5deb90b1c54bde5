"""Find ROS packages, and the files that a description names, without ROS."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from robust_to import files
from robust_to.errors import InputError

Folders = files.PathLike | Sequence[files.PathLike] | Mapping[str, files.PathLike]

_MAX_FOLDERS = 20_000  # searched below each given one


class Packages:
    """A package is a folder of that name, or one whose package.xml gives that name.

    It is sought in and below the given folders; then above and beside the robot's file; and then in the folders of
    `ROS_PACKAGE_PATH` and `AMENT_PREFIX_PATH`.
    """

    def __init__(self, file: Path, given: Folders = ()) -> None:
        self.file = Path(os.path.abspath(file))
        self._above = list(dict.fromkeys([*self.file.parents, *self.file.resolve().parents]))
        if isinstance(given, Mapping):
            self.named, self.folders = {name: _folder(path) for name, path in given.items()}, []
        else:
            listed = given if isinstance(given, list | tuple) else [given]
            self.named, self.folders = {}, [_folder(path) for path in listed]
        self._found: dict[str, Path | None] = dict(self.named)

    def find(self, name: str) -> Path | None:
        if name not in self._found:
            matches = (path for path in self._candidates(name) if name in (_stated_name(path), path.name))
            found = next((path for path in matches if os.path.isdir(path)), None)
            # A repository often has the name of the package that lies in it.
            self._found[name] = found / name if found and _stated_name(found / name) == name else found
        return self._found[name]

    def locate(self, address: str) -> Path | None:
        """A path, relative to the robot's file; or an address that starts with `file://` or `package://`."""
        address = re.sub(r"^(file://)?\$\(find (\S+)\)", r"package://\2", address.strip().replace("\\", "/"))
        for spelling in dict.fromkeys((address, unquote(address))):
            scheme, _, rest = spelling.rpartition("://")
            candidates = [self.file.parent / rest, self.file.resolve().parent / rest]
            if scheme in ("package", "model"):
                name, _, tail = rest.partition("/")
                candidates = [folder / tail] if (folder := self.find(name)) else []
                # A package that was copied under another name is one of the folders that are known.
                candidates += [folder / end for end in (rest, tail) for folder in (*self.folders, *self._above)]
            if found := next((path for path in candidates if os.path.isfile(path)), None):
                return found
        return None

    def _candidates(self, name: str) -> Iterator[Path]:
        for folder in self.folders:
            yield from _below(folder)
        for folder in self._above:
            yield from (folder, folder / name)
        for folder in self._above:
            if _stated_name(folder):  # The other packages of its workspace.
                yield from _children(folder.parent)
        for entry in filter(None, os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep)):
            yield from _below(Path(entry))
        for entry in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
            yield Path(entry, "share", name)


def _folder(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.path.isdir(os.path.expanduser(path)):
        raise InputError(f"The package folder {str(path)!r:.200} is not a folder.")
    return Path(os.path.abspath(os.path.expanduser(path)))


def _children(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(Path(each) for each in os.scandir(folder) if each.is_dir() and not each.name.startswith("."))
    return []


def _below(top: Path) -> Iterator[Path]:
    """The nearest first. Packages hold no others, and a colcon workspace marks its build folders."""
    waiting = deque([top])
    for _ in range(_MAX_FOLDERS):
        if not waiting:
            return
        yield (folder := waiting.popleft())
        if folder == top or not any(os.path.isfile(folder / mark) for mark in ("package.xml", "COLCON_IGNORE")):
            waiting += _children(folder)


def _stated_name(folder: Path) -> str:
    with suppress(InputError, ValueError):
        text = files.decode(files.read_bytes(folder / "package.xml", 1 << 20), folder, lenient=True)
        if found := re.search(r"<name>\s*([^<\s]+)", text):
            return found[1]
    return ""
