"""Find and run a study: a built-in one, or a user's script."""

from __future__ import annotations

import ast
import math
import os
import sys
import types
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robust_to import files
from robust_to.errors import InputError, unknown
from robust_to.session import SESSION, Session

if TYPE_CHECKING:
    from robust_to.comparison import Comparison

_BUILT_IN = Path(__file__).with_name("problems")
_MAX_BYTES = 16 << 20
_KINDS = {kind.__name__: kind for kind in (bool, int, float, str)}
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
        """The settings and their defaults."""
        return " ".join(f"{name}={parameter.default}" for name, parameter in self.parameters.items())

    @property
    def _function(self) -> ast.FunctionDef | None:
        functions = (node for node in self.tree.body if isinstance(node, ast.FunctionDef) and node.name == "study")
        return next(functions, None)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The settings, read without running the script. A default that takes running it is `...`."""
        if self._function is None:
            return {}
        stored = Counter(n.id for n in ast.walk(self.tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
        constants = {
            name: node.value
            for node in self.tree.body
            if isinstance(node, ast.Assign) and stored[name := ast.unparse(node.targets[0])] == 1
            if isinstance(node.value, ast.Constant | ast.UnaryOp)
        }
        arguments, found = self._function.args, {}
        defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
        for argument, node in zip([*arguments.args, *arguments.kwonlyargs], defaults, strict=False):
            try:
                default = ast.literal_eval(constants.get(ast.unparse(node), node)) if node else Parameter.empty
            except (ValueError, TypeError):
                default = ...
            annotation = ast.unparse(argument.annotation).strip("'") if argument.annotation else Parameter.empty
            found[argument.arg] = Parameter(
                argument.arg, Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
        return found

    def check_settable(self, names: Collection[str]) -> None:
        """Refuse settings for a script that has no `study`."""
        if names and self._function is None:
            raise InputError(
                f"Unknown setting {next(iter(names))!r}: {self.path} has none. Settings are the arguments of a "
                "function `study` that returns the comparison."
            )

    def call(self, settings: Mapping[str, Any]) -> Any:
        """What `study` returns for these values; without one, the session's last comparison."""
        namespace = self._execute()
        if self._function is None:
            return next(reversed(SESSION.get().comparisons), None)
        return namespace["study"](**settings)

    def run(self, assignments: Sequence[str], jobs: int) -> Comparison:
        """Run it with settings given as KEY=VALUE."""
        from robust_to.comparison import Comparison

        given, settings = dict(map(split, assignments)), {}
        self.check_settable(given)
        token = SESSION.set(Session(jobs, command_line=True))
        try:
            if self._function is None:
                result = self.call({})
            else:
                function = self._execute()["study"]
                settings = _settings(function, given)
                result = function(**settings)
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


def split(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"A setting is written KEY=VALUE, as in --set trials=50, not {assignment!r}.")
    return key.strip().replace("-", "_"), value.strip()


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The arguments that have a name of their own."""
    return {
        name: parameter
        for name, parameter in signature(function).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }


def check_names(parameters: Mapping[str, Parameter], given: Collection[str]) -> None:
    """Refuse a setting that is unknown, or that is needed and not given."""
    for key in given:
        if key not in parameters:
            raise unknown("setting", key, parameters)
    for name, parameter in parameters.items():
        if name not in given and parameter.default is parameter.empty:
            raise InputError(f"The setting {name!r} has no default. Give it with --set {name}=VALUE.")


def _settings(function: Callable[..., Any], given: Mapping[str, str]) -> dict[str, Any]:
    """Every argument of `function`, from the given text or its default."""
    parameters = parameters_of(function)
    check_names(parameters, given)
    return {name: parsed(given[name], p) if name in given else p.default for name, p in parameters.items()}


def annotated(parameter: Parameter) -> type | None:
    """The parameter's annotation, if that is bool, int, float or str."""
    return _KINDS.get(str(getattr(parameter.annotation, "__name__", parameter.annotation)))


def parsed(text: str, parameter: Parameter) -> Any:
    """`text` as the parameter's annotated type, or else its default's, or else as a Python literal."""
    kind = annotated(parameter) or type(parameter.default)
    try:
        if kind not in _KINDS.values():
            return ast.literal_eval(text)
        value: Any = _TRUTHS[text.lower()] if kind is bool else kind(text)
        if kind is not float or math.isfinite(value):
            return value
    except (KeyError, ValueError, SyntaxError, TypeError):
        if kind not in _KINDS.values():
            return text
    wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a finite number")
    raise InputError(f"The setting {parameter.name!r} must be {wanted}, not {text!r}.")
