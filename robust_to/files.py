"""Read users' files in any common encoding, and write ours whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from robust_to.errors import InputError

PathLike = str | os.PathLike[str]

MAX_BYTES = 1 << 30

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"Cannot read {path}: it is not a file.")
        if size > limit:
            raise InputError(f"{path} has {size >> 20:,} MiB; the limit is {limit >> 20:,} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode(content: bytes, path: Path, declared: str = "utf-8", *, lenient: bool = False) -> str:
    """Text from bytes, by the byte-order mark, by UTF-16's zero bytes, or else as `declared`.

    With `lenient`, bytes of a legacy code page pass, as in a comment. Use `check_decoded` on the text that counts.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    encoding = encoding or declared
    try:
        return content.decode(encoding, "surrogateescape" if lenient else "strict").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"{path} declares the unknown encoding {encoding!r}. Save it as UTF-8.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{content[error.start]:02x} is not {encoding} text. Save the file as UTF-8."
        ) from None


def check_decoded(text: str, path: Path, first_line: int = 1) -> None:
    """Refuse text in which `decode` let a byte pass."""
    if found := re.search("[\udc80-\udcff]", text):
        line, byte = first_line + text.count("\n", 0, found.start()), ord(found[0]) & 0xFF
        raise InputError(f"{path}, line {line}: byte 0x{byte:02x} is not utf-8 text. Save the file as UTF-8.")


def read_commented(path: Path, limit: int) -> str:
    """The text of a file such as YAML, without its lines of comment, which may be in any encoding."""
    text = decode(read_bytes(path, limit), path, lenient=True).replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"(?m)^[ \t]*#.*", "", text.replace("\u00a0", " "))
    text = re.sub(r"(?m)[ \t]#(?=.*[\udc80-\udcff]).*", "", text) if re.search("[\udc80-\udcff]", text) else text
    check_decoded(text, path)
    return text


def yaml_error(error: Exception, path: Path) -> InputError:
    """From what the YAML parser raised."""
    mark = getattr(error, "problem_mark", None)
    place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
    return InputError(f"{path}{place}: not valid YAML: {getattr(error, 'problem', None) or error}.")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to, before any work goes into its content."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: no permission for {existing}.")


def write(contents: Mapping[Path, bytes]) -> None:
    """Write a set of files. None replaces an older one until all are complete on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            check_folder(path.parent)
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            with drafts[path].open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
