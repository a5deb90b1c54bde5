"""Expand a xacro file, in a process of its own.

A xacro file is a program, which may never end. The xacro library keeps its state in globals and prints its messages,
and its ways to open files and find packages have to be replaced.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.dom import minidom

from robust_to import files
from robust_to.errors import InputError
from robust_to.models import xml_files
from robust_to.models.packages import Packages

MAX_STEPS = 200_000  # of expanding one element's content
MAX_SECONDS = 30  # of processor time
MAX_MEMORY = 2 << 30


def expand(path: Path, arguments: Mapping[str, object], packages: Packages) -> tuple[str, list[str]]:
    """The XML, and the names of the arguments that the file asked for."""
    request = {
        "path": os.path.abspath(path),
        "arguments": {key: str(v).lower() if isinstance(v, bool) else str(v) for key, v in arguments.items()},
        "file": str(packages.file),
        "packages": {name: str(each) for name, each in packages.named.items()} or list(map(str, packages.folders)),
        "limits": [MAX_STEPS, MAX_SECONDS],
    }
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command, answer = [sys.executable, "-P", "-m", __name__], dict[str, Any]()
    with suppress(subprocess.TimeoutExpired):
        done = subprocess.run(
            command, input=json.dumps(request).encode(), env=environment, capture_output=True, timeout=10 * MAX_SECONDS
        )
        if done.returncode >= 0:
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            answer = json.loads(done.stdout) if done.returncode == 0 else {"error": last}
    if "xml" not in answer:
        cause = answer.get("error", f"it takes more than {MAX_SECONDS} s, which is the limit")
        raise InputError(f"{path}: xacro cannot expand it: {cause.rstrip('.')}.")
    return answer["xml"], answer["asked"]


class _Arguments(dict[str, str]):
    """Remembers which were declared or used."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: dict[Any, None] = {}

    def __contains__(self, name: object) -> bool:
        self.asked[name] = None
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked[name] = None
        return super().__getitem__(name)


def _limited(function: Callable[..., Any], cost: Callable[[Any], int], most: int, unit: str) -> Callable[..., Any]:
    spent = 0

    def counted(*arguments: Any) -> Any:
        nonlocal spent
        result = function(*arguments)
        if (spent := spent + cost(result)) > most:
            raise InputError(f"it grows past {most:,} {unit}, which is the limit")
        return result

    return counted


def _adapt(xacro: Any, packages: Packages, steps: int) -> None:
    def find(name: str) -> str:
        if (folder := packages.find(name)) is None:
            raise InputError(f"the package {name!r} was not found. Give its folder with --package (packages=)")
        return folder.as_posix()

    def parse(_: None, filename: str) -> minidom.Document:
        scheme, rest = filename.partition("package://")[1:]
        if scheme:
            name, tail = rest.partition("/")[::2]
            xacro.filestack[-1] = filename = str(packages.locate(scheme + rest) or Path(find(name), tail))
        text = xml_files.read_text(Path(filename))
        xml_files.parse(text, Path(filename))
        return minidom.parseString(text)

    def open_yaml(name: str) -> io.StringIO:
        return io.StringIO(files.read_commented(Path(name), xml_files.MAX_BYTES))

    xacro.substitution_args._eval_find = xacro.substitution_args._eval_dict["find"] = find
    xacro.parse, xacro.open = parse, open_yaml
    xacro.eval_all = _limited(xacro.eval_all, lambda _: 1, steps, "elements")
    xacro.eval_text = _limited(
        xacro.eval_text, lambda text: len(text) if isinstance(text, str) else 0, xml_files.MAX_BYTES, "characters"
    )


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    xacro = import_module("xacro")
    import_module("xacro.substitution_args")
    steps, seconds = request["limits"]
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    _adapt(xacro, Packages(Path(request["file"]), request["packages"]), steps)
    arguments = _Arguments(request["arguments"])
    try:
        with redirect_stdout(sys.stderr):
            document = xacro.process_file(request["path"], mappings=arguments)
        return {"xml": document.documentElement.toxml(), "asked": list(arguments.asked)}
    except Exception as error:
        return {"error": _words(error, xacro.filestack)}


def _words(error: BaseException, stack: list[str]) -> str:
    cause: Any = error
    while getattr(cause, "exc", None) is not None:
        cause = cause.exc
    if isinstance(cause, RecursionError):
        return "a macro or an include calls itself without end"
    if isinstance(cause, MemoryError):
        return f"it takes more than {MAX_MEMORY >> 30} GiB of memory, which is the limit"
    if isinstance(cause, InputError):
        return str(cause)
    if type(cause).__name__ == "ArgException":
        return f"the argument {str(cause)!r} has no value. Give one with --xacro-arg (xacro_arguments=)"
    return " ".join(str(error).split())[:1000] + (f", in {stack[-1]}" if len(stack) > 1 else "")


if __name__ == "__main__":
    json.dump(_answer(json.load(sys.stdin)), sys.stdout)
