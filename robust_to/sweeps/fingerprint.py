"""A digest of what a function does, which is the same in every process. A pickle of it is not."""

from __future__ import annotations

import copyreg
import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class Fingerprint:
    """Follows the user's own code into the globals and closures that it uses. Installed code counts by its name.

    Attributes:
        modules: The user's modules that it met.
        imported: The names that the user's functions import as they run.
    """

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self.imported: set[str] = set()
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"  # Keeping the value keeps its id from being used again.
            if not isinstance(value, bytes):
                simple = value is None or type(value) in (bool, int, float, complex, str)
                content = ascii(value if simple else [type(value).__name__, *map(self.of, self._parts(value))]).encode()
            else:
                content = value
            self._seen[id(value)] = value, hashlib.sha256(content).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        if isinstance(value, ModuleType):
            if not self._is_users(value.__name__):
                return [value.__name__]
            return sorted(item for item in vars(value).items() if not item[0].startswith("__"))
        if isinstance(value, FunctionType | type):
            if not self._is_users(value.__module__):
                return value.__module__, value.__qualname__
            if isinstance(value, FunctionType):
                return self._function(value)
            return value.__bases__, sorted(item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
        if isinstance(value, property):
            return value.fget, value.fset
        with suppress(Exception):  # static methods, and cached or compiled functions
            return [value.__wrapped__]
        with suppress(Exception):  # If it cannot be sent to a worker either, that is reported.
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return [type(value), getattr(value, "__dict__", None)]

    def _function(self, function: FunctionType) -> list[Any]:
        used, module = {}, ""
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname in ("IMPORT_NAME", "IMPORT_FROM"):
                module = step.argval if step.opname == "IMPORT_NAME" else module
                self.imported.add(module if step.opname == "IMPORT_NAME" else f"{module}.{step.argval}")
        enclosed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                enclosed.append(cell.cell_contents)
        return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used]

    def _is_users(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None) or ""
        if name.partition(".")[0] == "robust_to" or not file.endswith(".py"):
            return False
        if "site-packages" in file or any(Path(file).is_relative_to(library) for library in _LIBRARIES):
            return False
        self.modules.add(module)
        return True


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
