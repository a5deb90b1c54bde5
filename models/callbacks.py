"""Call a user's function on CasADi symbols, passing it the quantities that it asks for by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from robust_to.errors import InputError, RobustToError

Callback = Callable[..., Any]
Quantities = Mapping[str, ca.SX]


def evaluate(callback: Callback, what: str, quantities: Quantities, size: int | None = None) -> ca.SX:
    """What `callback` returns, as a column of `size` entries."""
    result = evaluate_matrix(callback, what, quantities)
    if not result.is_vector() or size not in (None, result.numel()):
        found = f"{result.numel()} entries" if result.is_vector() else f"a {result.size1()} × {result.size2()} matrix"
        raise InputError(f"{what} returns {found}, but must return {size or 'a vector'}.")
    return ca.vec(result)


def evaluate_matrix(callback: Callback, what: str, quantities: Quantities) -> ca.SX:
    """What `callback` returns, in its own shape."""
    if not callable(callback):
        raise InputError(f"{what} must be a function of any of {', '.join(quantities)}, not {callback!r:.60}.")
    positional, named = _arguments(callback, what, quantities)
    try:
        result = ca.densify(_symbolic(callback(*positional, **named)))
    except RobustToError:
        raise
    except Exception as error:
        sizes = ", ".join(f"{name} has {quantities[name].numel()}" for name in _names(callback) if name in quantities)
        reason = str(error).strip().splitlines()[-1:] or [""]
        raise InputError(
            f"{what} fails on CasADi symbols ({type(error).__name__}: {reason[0]}). Check the dimensions ({sizes}), "
            "and use CasADi's operations, such as ca.if_else in place of `if`."
        ) from error
    probe = ca.Function("probe", ca.symvar(ca.veccat(*quantities.values())), [result], {"allow_free": True})
    if probe.has_free():
        raise InputError(f"{what} uses symbols that are not among its arguments: {', '.join(probe.get_free())}.")
    for index in range(probe.n_instructions()):
        if probe.instruction_id(index) == ca.OP_CONST and np.isnan(probe.instruction_constant(index)):
            raise InputError(
                f"{what} contains NaN. Check its constants; `math` functions also turn a symbol into NaN, so use "
                "CasADi's, such as ca.sin."
            )
    return result


@dataclass(frozen=True)
class Comparisons:
    """Conditions in the form `residual == 0` where `equal`, and `residual <= 0` elsewhere."""

    residual: ca.SX
    equal: list[bool]


def comparisons(callback: Callback, what: str, quantities: Quantities) -> Comparisons:
    """The comparisons that `callback` returns, such as `[x[0] <= 1, u == 0]`."""
    found = [part for entry in evaluate(callback, what, quantities).elements() for part in _split(entry, what)]
    return Comparisons(ca.vertcat(ca.SX(0, 1), *(residual for residual, _ in found)), [equal for _, equal in found])


def truths(callback: Callback, what: str, quantities: Quantities) -> ca.SX:
    """The conditions that `callback` returns, each 1 where it is true and 0 where not."""
    result = evaluate(callback, what, quantities)
    logical = (ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_NOT)
    if not all(entry.is_constant() or any(map(entry.is_op, logical)) for entry in result.elements()):
        raise InputError(f"{what} must return comparisons, such as `x[0] > 1`.")
    return result


def _split(condition: ca.SX, what: str) -> Iterator[tuple[ca.SX, bool]]:
    if condition.is_op(ca.OP_AND):
        yield from _split(condition.dep(0), what)
        yield from _split(condition.dep(1), what)
    elif any(condition.is_op(operation) for operation in (ca.OP_LE, ca.OP_LT, ca.OP_EQ)):
        yield condition.dep(0) - condition.dep(1), condition.is_op(ca.OP_EQ)
    elif condition.is_zero():
        raise InputError(f"{what} can never hold.")
    elif not condition.is_one():
        raise InputError(f"{what} must return comparisons with <=, >= or ==, such as `x[0] <= 1`.")


def _names(callback: Callback) -> list[str]:
    return callback.name_in() if isinstance(callback, ca.Function) else list(inspect.signature(callback).parameters)


def _arguments(callback: Callback, what: str, quantities: Quantities) -> tuple[list[ca.SX], dict[str, ca.SX]]:
    def quantity(name: str) -> ca.SX:
        if name not in quantities:
            raise InputError(f"{what} takes an unknown argument {name!r}. Valid choices: {', '.join(quantities)}.")
        return ca.SX(quantities[name])  # a copy, since the callback may assign to its entries

    if isinstance(callback, ca.Function):
        names = callback.name_in()
        if names == [f"i{index}" for index in range(len(names))]:
            names = list(quantities)[: len(names)]
        return [quantity(name) for name in names], {}
    positional, named = [], {}
    for name, parameter in inspect.signature(callback).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.default is not parameter.empty:  # as in `lambda x, a=a: ...`, which binds the user's own `a`
            continue
        if parameter.kind == parameter.POSITIONAL_ONLY:
            positional.append(quantity(name))
        else:
            named[name] = quantity(name)
    return positional, named


def _symbolic(value: Any) -> ca.SX:
    if value is None:
        raise TypeError("it returns None")
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        rows = [ca.horzcat(*row) if isinstance(row, list | tuple) else _symbolic(row) for row in value]
        return ca.vertcat(ca.SX(0, 1), *rows) if not rows else ca.SX(ca.vertcat(*rows))
    return ca.SX(float(value) if isinstance(value, bool | np.bool_) else value)
