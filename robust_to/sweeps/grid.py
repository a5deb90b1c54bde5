"""The cells of a sweep: every combination of the settings' values."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from inspect import Parameter
from itertools import islice, product
from typing import Any

import numpy as np

from robust_to import checks, studies
from robust_to.errors import InputError

MAX_CELLS = 100_000
MAX_SEED = 2**32 - 1
_TOKEN = re.compile(r"""(?:^|(?<=[,(\[{:]))\s*(?:"[^"]*"|'[^']*')|.""", re.DOTALL)


@dataclass(frozen=True)
class Cell:
    """`key` spells the settings that differ from their defaults, so that naming a default makes no new cell."""

    settings: dict[str, Any]
    key: str

    def __str__(self) -> str:
        return label(self.settings)


def label(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={plain(value)}" for name, value in settings.items())


def cells(parameters: Mapping[str, Parameter], settings: Mapping[str, Any], seeds: Any) -> list[Cell]:
    """In the table's order: the last setting changes fastest, and the seed faster still."""
    given = dict(settings)
    if seeds is not None:
        if "seed" in given:
            raise InputError("The seeds are given twice: as the seeds, and as the setting 'seed'.")
        if "seed" not in parameters:
            raise InputError("The study has no setting 'seed', so all seeds would give the same result.")
        if isinstance(seeds, str) or not isinstance(seeds, Iterable):
            raise InputError(f"seeds must be a list, such as range(10), not {seeds!r:.60}.")
        given["seed"] = [checks.integer(seed, "A seed", 0, MAX_SEED) for seed in _listed(seeds, "seed")]
    studies.check_names(parameters, checks.names(given, "The settings' names"))
    axes = {name: _listed(values, name) for name, values in given.items()}
    _check_count(math.prod(map(len, axes.values())))
    spelled = [_axis(values, parameters[name]) for name, values in axes.items()]
    return [
        Cell(dict(zip(axes, (value for value, _ in point), strict=True)), ", ".join(sorted(k for _, k in point if k)))
        for point in product(*spelled)
    ]


def plain(value: Any) -> Any:
    """A setting's value in Python's own types. Raises `TypeError` for one that a table cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if isinstance(value, dict):
        return {plain(name): plain(item) for name, item in value.items()}
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(type(value).__name__)


def parse_settings(assignments: Sequence[str], parameters: Mapping[str, Parameter]) -> dict[str, list[Any]]:
    """The values in texts of the form KEY=A,B,C."""
    pairs = [studies.split(assignment) for assignment in assignments]
    checks.names([name for name, _ in pairs], "The settings (list a setting's values as KEY=A,B,C)")
    found = {}
    for name, text in pairs:
        parameter = parameters[checks.choice(name, "setting", parameters)]
        found[name] = [
            item[1:-1] if re.fullmatch(r"\"[^\"]*\"|'[^']*'", item) else studies.parsed(item, parameter)
            for item in _items(text, name)
        ]
    return found


def parse_seeds(text: str) -> list[int]:
    """The seeds in a list such as 0..9,20. A range includes both its ends."""
    seeds: list[int] = []
    for item in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,20})\s*(?:(?:\.\.|-)\s*(\d{1,20})\s*)?", item)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(f"Seeds are whole numbers or rising ranges, as in 0,1,2 or 0..9, not {item!r:.60}.")
        first, last = int(found[1]), int(found[2] or found[1])
        _check_count(len(seeds) + last - first + 1)
        seeds += range(first, last + 1)
    return seeds


def _items(text: str, name: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(item.strip() for item in items):
        fault = "an unmatched bracket" if depth else "an empty value"
        raise InputError(f"The setting {name!r} has {fault} in {text!r:.80}. Put such a value in quotes.")
    return [item.strip() for item in items]


def _listed(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        return [values]
    found = list(islice(values, MAX_CELLS + 1))
    if not found:
        raise InputError(f"The setting {name!r} has no values.")
    if len(found) > MAX_CELLS:
        raise InputError(f"The setting {name!r} has too many values; the limit is {MAX_CELLS:,} cells.")
    return sorted(found, key=repr) if isinstance(values, Set) else found


def _check_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"The sweep has {count:,} cells; the limit is {MAX_CELLS:,}.")


def _axis(values: Sequence[Any], parameter: Parameter) -> list[tuple[Any, str]]:
    """Each value, with its part of a cell's key."""
    values = [_checked(value, parameter) for value in values]
    texts = [repr(plain(value)) for value in values]
    text, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise InputError(f"The setting {parameter.name!r} has the value {text:.60} more than once.")
    try:
        default = repr(plain(_checked(parameter.default, parameter)))
    except InputError:
        default = ""
    return [(v, "" if text == default else f"{parameter.name}={text}") for v, text in zip(values, texts, strict=True)]


def _checked(value: Any, parameter: Parameter) -> Any:
    what, kind = f"The setting {parameter.name!r}", studies.annotated(parameter)
    try:
        simple = plain(value)
    except TypeError as error:
        raise InputError(
            f"{what} holds a {error}. Settings are numbers, text and lists of them: let the study choose by a name."
        ) from None
    if type(simple) is int and float in (kind, type(parameter.default)):
        simple = checks.number(simple, what)
    if isinstance(simple, float) and math.isnan(simple):
        raise InputError(f"{what} is NaN; it must be a number.")
    if kind and type(simple) is not kind and not (simple is None and parameter.default is None):
        raise InputError(f"{what} must be of type {kind.__name__}, not {simple!r:.60}.")
    return value if isinstance(value, np.ndarray) else simple
