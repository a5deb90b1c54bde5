"""A user's modules and data as they were when the sweep began, for workers that see other files or none."""

from __future__ import annotations

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any

from robust_to import files
from robust_to.errors import InputError

MAX_BYTES = 64 << 20


@dataclass
class Snapshot:
    """Once restored, it is the import system's finder of its modules.

    Attributes:
        folder: Where the study's own modules lie.
        current: The client's working directory.
        modules: By name, each one's file and source.
        data: The included files.
    """

    folder: Path
    current: Path
    modules: dict[str, tuple[Path, bytes]]
    data: dict[Path, bytes]

    @classmethod
    def take(cls, folder: Path, imported: Iterable[str], include: Iterable[Path]) -> Snapshot:
        return cls(folder, Path.cwd(), _modules(folder, imported), _data(include))

    def contents(self) -> list[Any]:
        """What results depend on: neither comments, nor where the files lie."""
        code = sorted((name, _normalized(source)) for name, (_, source) in self.modules.items())
        return [code, sorted((path.name, content) for path, content in self.data.items())]

    def restore(self, scratch: Path) -> Path:
        """Make this process see the snapshot: in place if it can, or else in a copy. Returns the study's folder."""
        same = (os.path.isfile(path) and path.read_bytes() == content for path, content in self.data.items())
        if not (os.path.isdir(self.folder) and os.path.isdir(self.current) and all(same)):

            def moved(path: Path) -> Path:
                return scratch.joinpath(*path.parts[1:])

            self.folder, self.current = moved(self.folder), moved(self.current)
            self.modules = {name: (moved(path), source) for name, (path, source) in self.modules.items()}
            for folder in (self.folder, self.current):
                folder.mkdir(parents=True, exist_ok=True)
            files.write({moved(path): content for path, content in self.data.items()})
        os.chdir(self.current)
        sys.meta_path.insert(0, self)
        return self.folder

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        file, source = self.modules[name]

        class Loader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                return compile(source, file, "exec", dont_inherit=True)

        return spec_from_file_location(name, file, loader=Loader(name, str(file)))


def imports(tree: ast.AST, package: str = "") -> Iterator[str]:
    """The names of all modules that the code may import."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # a relative import that leads nowhere
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _modules(folder: Path, imported: Iterable[str]) -> dict[str, tuple[Path, bytes]]:
    """Those in `folder`, with all that they import from there in turn."""
    found: dict[str, tuple[Path, bytes]] = {}
    pending = list(imported)
    while pending:
        name = pending.pop()
        parts, parent = name.split("."), name.rpartition(".")[0]
        if name in found or parts[0] in ("", "robust_to"):
            continue
        pending.append(parent)
        stem = folder.joinpath(*parts)
        package, module = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
        if path := next(filter(os.path.isfile, (package, module)), None):
            found[name] = path, files.read_bytes(path, MAX_BYTES)
            with suppress(SyntaxError, ValueError):  # The cell that imports it will say so.
                pending += imports(ast.parse(found[name][1]), name if path is package else parent)
        elif any(other.startswith(f"{name}.") for other in found):  # a package without __init__.py
            found[name] = package, b""
    return found


def _data(include: Iterable[Path]) -> dict[Path, bytes]:
    found, size = {}, 0
    for entry in include:
        for path in _files(entry):
            found[path] = files.read_bytes(path, MAX_BYTES)
            size += len(found[path])
            if size > MAX_BYTES:
                raise InputError(f"With {path}, the included files pass the limit of {MAX_BYTES >> 20} MiB.")
    return found


def _files(path: Path) -> Iterator[Path]:
    """A file, or those in a folder, less hidden ones and Python's caches."""
    if not os.path.isdir(path):
        yield path
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _normalized(source: bytes) -> str:
    try:
        return ast.unparse(ast.parse(source))
    except (SyntaxError, ValueError):
        return repr(source)
