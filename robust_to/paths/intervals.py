"""Interval arithmetic over a CasADi expression graph, on many boxes at once.

An interval is an array of two rows, lower and upper, with a column per box. Where an operation is undefined or not
smooth somewhere in a box, its result is not finite, and the box as a whole has no bound.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.paths.motion_bounds import Cells


def _hull(*values: Array) -> Array:
    stacked = np.concatenate(values)
    return np.array([stacked.min(axis=0), stacked.max(axis=0)])


def _unless(bad: Array, x: Array) -> Array:
    return np.where(bad, np.nan, x)


def _holds_zero(x: Array) -> Array:
    return (x[0] <= 0) & (x[1] >= 0)


def _magnitude(x: Array) -> Array:
    return np.array([np.maximum(0, np.maximum(x[0], -x[1])), np.abs(x).max(axis=0)])


def _product(x: Array, y: Array) -> Array:
    return _hull(x * y, x * y[::-1])


def _inverse(x: Array) -> Array:
    return _unless(_holds_zero(x), 1 / x[::-1])


def _reaches(x: Array, phase: float, period: float) -> Array:
    """Whether `phase` plus some multiple of `period` is in `x`."""
    return np.ceil((x[0] - phase) / period) <= np.floor((x[1] - phase) / period)


def _cosine(x: Array) -> Array:
    low, high = _hull(np.cos(x))
    return np.array([np.where(_reaches(x, np.pi, 2 * np.pi), -1, low), np.where(_reaches(x, 0, 2 * np.pi), 1, high)])


def _power(x: Array, y: Array) -> Array:
    ends = _hull(x**y, x ** y[::-1])
    whole = (y[0] == y[1]) & (y[0] % 1 == 0)
    ends[0] = np.where(whole & (y[0] > 0) & (y[0] % 2 == 0) & _holds_zero(x), 0, ends[0])
    return _unless(np.where(whole, (y[0] < 0) & _holds_zero(x), x[0] <= 0), ends)


def _angle(y: Array, x: Array) -> Array:
    return _unless(_holds_zero(y) & (x[0] <= 0), _hull(np.arctan2(y, x), np.arctan2(y, x[::-1])))


_RULES: dict[int, Callable[..., Array]] = {
    ca.OP_ASSIGN: lambda x: x,
    ca.OP_ADD: np.add,
    ca.OP_SUB: lambda x, y: x - y[::-1],
    ca.OP_NEG: lambda x: -x[::-1],
    ca.OP_TWICE: lambda x: 2 * x,
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda x, y: _product(x, _inverse(y)),
    ca.OP_INV: _inverse,
    ca.OP_SQ: lambda x: _magnitude(x) ** 2,
    ca.OP_SQRT: lambda x: _unless(x[0] <= 0, np.sqrt(x)),
    ca.OP_HYPOT: lambda x, y: _unless(_holds_zero(x) & _holds_zero(y), np.hypot(_magnitude(x), _magnitude(y))),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_EXP: np.exp,
    ca.OP_EXPM1: np.expm1,
    ca.OP_LOG: np.log,
    ca.OP_LOG1P: np.log1p,
    ca.OP_COS: _cosine,
    ca.OP_SIN: lambda x: _cosine(x - np.pi / 2),
    ca.OP_TAN: lambda x: _unless(_reaches(x, np.pi / 2, np.pi), np.tan(x)),
    ca.OP_ASIN: np.arcsin,
    ca.OP_ACOS: lambda x: np.arccos(x[::-1]),
    ca.OP_ATAN: np.arctan,
    ca.OP_ATAN2: _angle,
    ca.OP_SINH: np.sinh,
    ca.OP_COSH: lambda x: np.cosh(_magnitude(x)),
    ca.OP_TANH: np.tanh,
    ca.OP_ASINH: np.arcsinh,
    ca.OP_ACOSH: np.arccosh,
    ca.OP_ATANH: np.arctanh,
    ca.OP_FABS: lambda x: _unless(_holds_zero(x), _magnitude(x)),
    ca.OP_SIGN: lambda x: _unless(_holds_zero(x), np.sign(x)),
}
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Enclosure:
    """A function of one dense vector, evaluated on boxes. `what` names it in errors."""

    def __init__(self, function: ca.Function, what: str) -> None:
        self._function = function
        self._steps = []
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            if operation not in (*_RULES, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT):
                raise InputError(
                    f"The error of {what} cannot be bounded, since it uses the operation {_NAMES[operation]!r}. Use "
                    "arithmetic, powers, roots, exponentials, logarithms, and trigonometric or hyperbolic functions."
                )
            constant = function.instruction_constant(index) if operation == ca.OP_CONST else 0.0
            self._steps.append(
                (operation, function.instruction_input(index), function.instruction_output(index), constant)
            )

    def __call__(self, lower: Array, upper: Array) -> Array:
        """From boxes in rows, an array of end × output × box. A box without a bound has NaN throughout."""
        boxes, count = np.array([lower.T, upper.T]), len(lower)
        result, work = np.zeros((2, self._function.nnz_out(0), count)), {}
        trace = np.zeros((2, count))  # stays finite only while every step does
        with np.errstate(all="ignore"):
            for operation, inputs, outputs, constant in self._steps:
                if operation == ca.OP_CONST:
                    work[outputs[0]] = np.full((2, count), constant)
                elif operation == ca.OP_INPUT:
                    work[outputs[0]] = boxes[:, inputs[1]]
                elif operation == ca.OP_OUTPUT:
                    result[:, outputs[1]] = work[inputs[0]]
                else:
                    work[outputs[0]] = _RULES[operation](*(work[index] for index in inputs))
                    trace += work[outputs[0]]
        return np.where(np.isfinite(trace).all(axis=0), result, np.nan)


def bend_bound(value: ca.SX, position: ca.SX, what: str) -> Callable[[Cells], Array]:
    """A function that bounds, per cell, the norm of the second derivative of `value(position)` along a path."""
    first, second = (ca.SX.sym(name, position.numel()) for name in ("first", "second"))
    slope = ca.jtimes(value, position, first)
    bend = ca.jtimes(slope, ca.vertcat(position, first), ca.vertcat(first, second))
    # The value is there for its jumps and kinks, which differentiation drops.
    outputs = ca.cse(ca.densify(ca.vertcat(value, bend)))
    enclosure = Enclosure(ca.Function("bend", [ca.vertcat(position, first, second)], [outputs]), what)

    def bound(cells: Cells) -> Array:
        ends = enclosure(np.hstack(list(cells.lower)), np.hstack(list(cells.upper)))[:, value.numel() :]
        return np.nan_to_num(np.hypot.reduce(np.abs(ends).max(axis=0), axis=0), nan=np.inf, posinf=np.inf)

    return bound
