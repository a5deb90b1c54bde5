"""Turn what users pass into arrays and numbers, or say what is wrong with it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_to.errors import InputError, unknown

Array = NDArray[Any]  # of floats, unless it is named as indices or a mask


def array(value: Any, what: str, *, finite: bool = True) -> Array:
    """A float copy of `value` that holds no NaN, and no infinity if `finite`."""
    try:
        result = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers in a regular array, not {value!r:.80}.") from None
    bad = ~np.isfinite(result) if finite else np.isnan(result)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0]) if result.ndim else ()
        place = f" at index {', '.join(map(str, index))}" if index else ""
        found = "None" if value is None else "NaN" if np.isnan(result[index]) else "infinite"
        raise InputError(f"{what} is {found}{place}; it must be a {'finite ' if finite else ''}number.")
    return result


def vector(value: Any, what: str, labels: Sequence[str], *, broadcast: bool = False, finite: bool = True) -> Array:
    """One number per label. With `broadcast`, a single number stands for all."""
    result = array(value, what, finite=finite)
    if broadcast and result.ndim == 0:
        return np.full(len(labels), float(result))
    if result.size != len(labels) or result.squeeze().ndim > 1:
        found = f"{result.size} entries" if result.squeeze().ndim <= 1 else f"shape {result.shape}"
        raise InputError(f"{what} has {found}, but needs {len(labels)}: {', '.join(labels)}.")
    return result.ravel()


def number(value: Any, what: str, *, least: float = -np.inf, most: float = np.inf, positive: bool = False) -> float:
    """One finite number in [least, most]."""
    result = array(value, what)
    if result.size != 1:
        raise InputError(f"{what} must be one number, not {result.size} of them.")
    scalar = float(result.item())
    if positive and scalar <= 0:
        raise InputError(f"{what} must be above 0, not {scalar:g}.")
    if not least <= scalar <= most:
        side = f"at least {least:g}" if scalar < least else f"at most {most:g}"
        raise InputError(f"{what} must be {side}, not {scalar:g}.")
    return scalar


def integer(value: Any, what: str, least: int, most: int) -> int:
    """A whole number in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def interval(value: Any, what: str, *, finite: bool = True) -> tuple[float, float]:
    """A pair (lower, upper), in that order."""
    ends = array(value, what, finite=finite)
    if ends.shape != (2,):
        raise InputError(f"{what} must be a pair (lower, upper), not {value!r:.80}.")
    if ends[0] > ends[1]:
        raise InputError(f"{what} is reversed: its lower end {ends[0]:g} is above its upper end {ends[1]:g}.")
    return float(ends[0]), float(ends[1])


def choice(value: Any, kind: str, choices: Iterable[str]) -> str:
    """One of `choices`."""
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise unknown(kind, value, valid)
    return value


def names(value: Any, what: str) -> tuple[str, ...]:
    """Distinct, non-empty names."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list of names, not {value!r}.")
    result = tuple(value)
    for name in result:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{what} must be non-empty strings, not {name!r}.")
    repeated = [name for name, count in Counter(result).items() if count > 1]
    if repeated:
        raise InputError(f"{what} must be distinct, but {repeated[0]!r} is there more than once.")
    return tuple(map(str, result))


def instance(value: Any, what: str, *kinds: type) -> None:
    """Refuse a value that is none of `kinds`."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{what} must be of type {wanted}, not {type(value).__name__}.")
