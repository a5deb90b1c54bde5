"""Find and run a study: a built-in one, or a user's script."""

from __future__ import annotations

import ast
import inspect
import math
import os
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robust_to import files
from robust_to.errors import InputError, unknown
from robust_to.session import SESSION, Session

if TYPE_CHECKING:
    from robust_to.comparison import Comparison

_BUILT_IN = Path(__file__).with_name("problems")
_MAX_BYTES = 16 << 20
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Study:
    """A script that either defines `study(**settings)`, which returns a comparison, or makes one as it runs."""

    name: str
    path: Path
    tree: ast.Module

    @classmethod
    def find(cls, name: str) -> Study:
        known = _built_in_paths()
        if name in known:
            return cls._read(name, known[name])
        if not name.endswith(".py") and not os.path.isfile(name):
            raise InputError(f"{unknown('study', name, known)} Or give the path of a Python script.")
        return cls._read(Path(name).stem, Path(name))

    @classmethod
    def built_in(cls) -> list[Study]:
        return [cls._read(name, path) for name, path in _built_in_paths().items()]

    @classmethod
    def _read(cls, name: str, path: Path) -> Study:
        content = files.read_bytes(path, _MAX_BYTES)
        try:
            # Python's own parser knows the encoding declaration, but not UTF-16.
            return cls(name, path, ast.parse(files.decode(content, path) if 0 in content[:4] else content, str(path)))
        except SyntaxError as error:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None

    @property
    def title(self) -> str:
        """The docstring's first line."""
        return (ast.get_docstring(self.tree) or "").partition("\n")[0].rstrip(".")

    @property
    def signature(self) -> str:
        """The settings and their defaults, read without running the script."""
        if self._function is None:
            return ""
        arguments = self._function.args
        pairs = zip(
            [*arguments.args, *arguments.kwonlyargs], [*arguments.defaults, *arguments.kw_defaults], strict=True
        )
        return " ".join(f"{argument.arg}={ast.literal_eval(default)}" for argument, default in pairs if default)

    @property
    def _function(self) -> ast.FunctionDef | None:
        functions = (node for node in self.tree.body if isinstance(node, ast.FunctionDef) and node.name == "study")
        return next(functions, None)

    def run(self, assignments: Sequence[str], jobs: int) -> Comparison:
        """Run it with settings given as KEY=VALUE."""
        from robust_to.comparison import Comparison

        given = dict(map(_split, assignments))
        if given and self._function is None:
            raise InputError(
                f"Unknown setting {next(iter(given))!r}: {self.path} has none. Settings are the arguments of a "
                "function `study` that returns the comparison."
            )
        session, settings = Session(jobs, command_line=True), {}
        token = SESSION.set(session)
        try:
            namespace = self._execute()
            if self._function is None:
                result = session.comparisons[-1] if session.comparisons else None
            else:
                settings = _settings(namespace["study"], given)
                result = namespace["study"](**settings)
        finally:
            SESSION.reset(token)
        if not isinstance(result, Comparison):
            raise InputError(f"{self.path} must call rt.compare; a function `study` in it must return the result.")
        result._name, result._settings = self.name, settings
        if self.title and result.title == Comparison([], {}).title:
            result.title = self.title
        result.description = result.description or (ast.get_docstring(self.tree) or "").partition("\n")[2].strip()
        return result

    def _execute(self) -> dict[str, Any]:
        """As `python SCRIPT` would, except that a script with a `study` function is not the main module."""
        module = types.ModuleType("__main__" if self._function is None else "__study__")
        module.__file__ = str(self.path)
        sys.argv = [str(self.path)]
        sys.path.insert(0, str(self.path.resolve().parent))
        # Listed only while it runs. Worker processes cannot import it, and unlisted functions travel by value.
        sys.modules["__study__"] = module
        try:
            exec(compile(self.tree, str(self.path), "exec", dont_inherit=True), vars(module))
        except SystemExit as stop:
            if stop.code:
                raise
        finally:
            del sys.modules["__study__"]
        return vars(module)


def _built_in_paths() -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(_BUILT_IN.glob("[a-z]*.py"))}


def _split(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"A setting is written KEY=VALUE, as in --set trials=50, not {assignment!r}.")
    return key.strip().replace("-", "_"), value.strip()


def _settings(function: Callable[..., Any], given: Mapping[str, str]) -> dict[str, Any]:
    """Every argument of `function`, from the given text or its default."""
    parameters = {
        name: parameter
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    for key in given.keys() - parameters.keys():
        raise unknown("setting", key, parameters)
    for name, parameter in parameters.items():
        if name not in given and parameter.default is parameter.empty:
            raise InputError(f"The setting {name!r} has no default. Give it with --set {name}=VALUE.")
    return {name: _parsed(given[name], p) if name in given else p.default for name, p in parameters.items()}


def _parsed(text: str, parameter: inspect.Parameter) -> Any:
    """`text` as the parameter's annotated type, or else its default's, or else as a Python literal."""
    kinds = {kind.__name__: kind for kind in (bool, int, float, str)}
    annotation = getattr(parameter.annotation, "__name__", parameter.annotation)
    kind = kinds.get(str(annotation), type(parameter.default))
    try:
        if kind not in kinds.values():
            return ast.literal_eval(text)
        value: Any = _TRUTHS[text.lower()] if kind is bool else kind(text)
        if kind is not float or math.isfinite(value):
            return value
    except (KeyError, ValueError, SyntaxError):
        if kind not in kinds.values():
            return text
    wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a finite number")
    raise InputError(f"The setting {parameter.name!r} must be {wanted}, not {text!r}.")
