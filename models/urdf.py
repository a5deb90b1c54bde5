"""Read a URDF file into a Pinocchio model."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree

import pinocchio as pin

from robust_to import files
from robust_to.errors import InputError

MAX_BYTES = 64 << 20


@dataclass(frozen=True)
class Urdf:
    """A well-formed robot description, and the place that its mesh paths start from."""

    path: Path
    root: ElementTree.Element

    @classmethod
    def read(cls, path: Path) -> Urdf:
        content = files.read_bytes(path, MAX_BYTES)
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf-16)([\w-]+)""", content, re.IGNORECASE)
        text = files.decode(content, path, declared[1].decode() if declared else "utf-8", lenient=True)
        text = re.sub(r"(?s)<!--.*?(-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text)
        files.check_decoded(text, path)
        # Space before the declaration is common and not XML. Its line ends stay, for the errors' line numbers.
        text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
        try:
            root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise InputError(f"{path} is not well-formed XML: {error}.") from None
        if root.tag.rpartition("}")[2] != "robot":
            raise InputError(f"{path} is not a URDF: its top element is <{root.tag}>, not <robot>.")
        for element in root.iter():
            if "xacro" in element.tag:
                raise InputError(f"{path} is a xacro file. Expand it to a URDF first.")
            element.tag = element.tag.rpartition("}")[2]
        return cls(path.resolve(), root)

    def mesh_path(self, name: str) -> Path | None:
        """A package is a folder beside the URDF or above it, under its own name or another."""
        scheme, _, rest = unquote(name).replace("\\", "/").rpartition("://")
        candidates = [self.path.parent / rest]
        if scheme == "package":
            candidates = [folder / tail for tail in (rest, rest.partition("/")[2]) for folder in self.path.parents]
        return next((path for path in candidates if path.is_file()), None)

    def build(self, floating: bool) -> pin.Model:
        """The model. Whatever the parser cannot read of the joints and inertias is an error, never a default."""
        root = ElementTree.fromstring(ElementTree.tostring(self.root))
        for parent in (root, *root.findall("link")):
            for child in [child for child in parent if child.tag in ("visual", "collision", "material")]:
                parent.remove(child)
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
            raise InputError(f"{self.path} is not a valid URDF: {'; '.join(causes) or failure}")
        for name, inertia in zip(model.names, model.inertias, strict=True):
            if inertia.mass < 0:
                raise InputError(f"{self.path}: the link that joint {name!r} moves has a negative mass.")
        return model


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
