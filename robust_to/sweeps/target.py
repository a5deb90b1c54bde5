"""What a sweep runs, in a form that can be sent to any worker."""

from __future__ import annotations

import ast
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from inspect import Parameter
from pathlib import Path
from typing import Any

import cloudpickle

from robust_to.errors import InputError
from robust_to.studies import Study, parameters_of
from robust_to.sweeps.fingerprint import Fingerprint
from robust_to.sweeps.snapshot import Snapshot, imports


@dataclass(frozen=True)
class Target:
    """`code` is a script, or a pickled function. `fingerprint` changes when it or its snapshot is edited."""

    name: str
    code: Study | bytes
    snapshot: Snapshot
    fingerprint: str

    @classmethod
    def of(cls, study: Study | Callable[..., Any], include: Iterable[Path]) -> Target:
        digest = Fingerprint()
        if isinstance(study, Study):
            snapshot = Snapshot.take(study.path.resolve().parent, imports(study.tree), include)
            return cls(study.name, study, snapshot, digest.of([ast.unparse(study.tree), snapshot.contents()]))
        inner = getattr(study, "func", study)  # of a partial
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        try:
            behaviour, code = digest.of(study), _pickled(study, digest)
        except Exception as error:
            raise InputError(
                f"{name} uses something that cannot be sent to a worker: {error}. Make it inside."
            ) from None
        file = getattr(sys.modules.get(getattr(inner, "__module__", "")), "__file__", None)
        snapshot = Snapshot.take(Path(file).resolve().parent if file else Path.cwd(), digest.imported, include)
        return cls(name, code, snapshot, digest.of([behaviour, snapshot.contents()]))

    def call(self, settings: Mapping[str, Any], scratch: Path) -> Any:
        """The study's result. This changes the process for good."""
        folder = self.snapshot.restore(scratch)
        if isinstance(self.code, Study):
            return replace(self.code, path=folder / self.code.path.name).call(settings)
        return pickle.loads(self.code)(**settings)


def find(study: Any) -> tuple[Study | Callable[..., Any], dict[str, Parameter]]:
    """The study that a user names, and its settings."""
    if isinstance(study, str | os.PathLike):
        study = Study.find(os.fspath(study))
    if isinstance(study, Study):
        return study, study.parameters
    try:
        return study, parameters_of(study)
    except (TypeError, ValueError):
        raise InputError(f"study must be a study's name, a script's path or a function, not {study!r:.60}.") from None


def _pickled(function: Callable[..., Any], digest: Fingerprint) -> bytes:
    """With the user's own modules by value, since a worker may be unable to import them."""
    modules = [m for m in digest.modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
