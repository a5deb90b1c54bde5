"""The finished cells of a sweep, one JSON file each. docs/sweeps.md specifies them."""

from __future__ import annotations

import hashlib
import json
import warnings
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from robust_to import files
from robust_to.errors import InputError
from robust_to.sweeps.outcome import Outcome

FORMAT = 1
_PATTERN = "[0-9a-f]" * 24 + ".json"
_MAX_BYTES = 64 << 20


class Store:
    """Each file names the code that made it, so that not even two sweeps at once can mix their cells."""

    def __init__(self, out: Path, study: str, fingerprint: str) -> None:
        self._folder = out / "cells"
        self._header = {"format": FORMAT, "release": version("robust-to"), "study": study, "fingerprint": fingerprint}
        files.check_folder(self._folder)

    def load(self) -> dict[str, Outcome]:
        """By the cells' keys."""
        found, releases = {}, set()
        for path in sorted(self._folder.glob(_PATTERN)):
            content = files.read_bytes(path, _MAX_BYTES)
            try:
                document = json.loads(files.decode(content, path))
                newer = document["format"] > FORMAT
                if not newer:
                    outcome = Outcome.from_json(document)
                    key, study, fingerprint, release = (
                        str(document[name]) for name in ("settings", "study", "fingerprint", "release")
                    )
            except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
                warnings.warn(f"{path} is damaged, and is left out.", stacklevel=3)
                continue
            if newer:
                raise InputError(f"{path} has format {document['format']}, from a later release. Update robust-to.")
            if fingerprint != self._header["fingerprint"]:
                other = (
                    f"{study} before it was changed" if study == self._header["study"] else f"another study, {study}"
                )
                raise InputError(
                    f"{self._folder.parent} holds cells of {other}. Name another folder, or discard them with "
                    "--restart (in Python, restart=True)."
                )
            if outcome.finished:
                found[key] = outcome
                releases.add(release)
        if others := sorted(releases - {self._header["release"]}):
            warnings.warn(f"Cells from robust-to {others[0]} are used again. Restart to run them anew.", stacklevel=3)
        return found

    def save(self, key: str, outcome: Outcome) -> None:
        name = hashlib.sha256(key.encode()).hexdigest()[:24]
        text = json.dumps(self._header | {"settings": key} | asdict(outcome), indent=1, allow_nan=False)
        files.write({self._folder / f"{name}.json": f"{text}\n".encode()})

    def clear(self) -> None:
        try:
            for path in self._folder.glob(_PATTERN):
                path.unlink()
        except OSError as error:
            raise InputError(f"Cannot remove {error.filename}: {error.strerror}.") from None
