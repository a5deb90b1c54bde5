"""Read the XML that robots are described in, however it was saved."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from robust_to import files
from robust_to.errors import InputError

MAX_BYTES = 64 << 20
MAX_ELEMENTS = 1_000_000
MAX_DEPTH = 400


def read_text(path: Path) -> str:
    """Without comments, which may be in any encoding, and without the declaration. Lines keep their numbers."""
    content = files.read_bytes(path, MAX_BYTES)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf-16)([\w-]+)""", content, re.IGNORECASE)
    text = files.decode(content, path, declared[1].decode() if declared else "utf-8", lenient=True)
    text = re.sub(r"(?s)<!--.*?(-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text)
    files.check_decoded(text, path)
    # Space before the declaration is common and not XML.
    return re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)


def parse(text: str, path: Path) -> Element:
    """The top element. Tags lose their namespace, but for xacro's, which start with `xacro:`."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"{path} has more than {MAX_ELEMENTS:,} elements, which is the limit.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}.") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            space, _, tag = element.tag.rpartition("}")
            element.tag = f"xacro:{tag}" if "xacro" in space and element is not root else tag
        if not (level := [child for element in level for child in element]):
            return root
    raise InputError(f"{path} nests its elements more than {MAX_DEPTH} deep, which is the limit.")
