"""Advance many copies of a system at once, and watch their guards and failure conditions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid.problem import HybridProblem
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback, Quantities
from robust_to.models.system import System

_MAX_STEP = 0.002  # s
_BATCH_MULTIPLE = 8


class Step(NamedTuple):
    """After a step, one row per copy: the state, each guard's gap, each failure."""

    states: Array
    gaps: Array
    failed: Array


class Plant:
    """One phase's system, for steps of at most `period` seconds.

    Attributes:
        applied: (x, command) → the control that takes effect.
    """

    def __init__(self, problem: HybridProblem, system: System, failures: Mapping[str, Callback], period: float) -> None:
        scope, length = problem._scope(system), ca.SX.sym("length")
        command = ca.fmin(ca.fmax(scope.u, system._control_bounds[0]), system._control_bounds[1])
        x, parts = scope.x, math.ceil(period / _MAX_STEP - 1e-9)
        for _ in range(parts):
            x = _three_eighths(system, x, command, length / parts)
        applied, later = _saturated(system, x, command), scope.t + length
        self.applied = ca.Function("applied", [scope.x, scope.u], [_saturated(system, scope.x, command)])
        gaps = [
            contact.guard(x, 0, later, 0, scope.p) - scope.offset[index]
            for index, contact in enumerate(problem._contacts)
        ]
        failed = scope.at_node(any_of(failures, scope.of_node))(x, applied, later, scope.offset, scope.p)
        inputs = [scope.x, scope.u, scope.t, length, ca.vertcat(scope.offset, scope.p)]
        self._step = Rows(inputs, [x, ca.vertcat(ca.SX(0, 1), *gaps), failed])

    def step(self, states: Array, controls: Array, time: float, length: float, worlds: Array) -> Step:
        """Each argument has one row per copy. A row of `worlds` holds the offsets, then the parameters."""
        return Step(*self._step(states, controls, time, length, worlds))


class Rows:
    """A function that takes and gives one row per copy. An argument after the first may be one number for all."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self._function = ca.Function("rows", [ca.veccat(*inputs)], [ca.densify(ca.veccat(*outputs))], {"cse": True})
        self._in, self._out = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *(part.numel() for part in parts)]))]
            for parts in (inputs, outputs)
        )
        self._batches: dict[int, tuple[Array, Array, Any, Any]] = {}

    def __call__(self, *arguments: Any) -> list[Array]:
        count = len(arguments[0])
        inputs, outputs, _, evaluate = self._batch(
            count if count == 1 else -(-count // _BATCH_MULTIPLE) * _BATCH_MULTIPLE
        )
        for columns, argument in zip(self._in, arguments, strict=True):
            inputs[:count, columns] = argument
        evaluate()
        result = outputs[:count].copy()
        return [result[:, columns] for columns in self._out]

    def _batch(self, count: int) -> tuple[Array, Array, Any, Any]:
        """Arrays that CasADi reads and writes in place. Converting them at each step would take most of the time."""
        if count not in self._batches:
            inputs, outputs = (
                np.zeros((count, self._function.numel_in(0))),
                np.zeros((count, self._function.numel_out(0))),
            )
            buffer, evaluate = self._function.map(count).buffer()
            buffer.set_arg(0, inputs.reshape(-1).data)
            buffer.set_res(0, outputs.reshape(-1).data)
            self._batches[count] = inputs, outputs, buffer, evaluate
        return self._batches[count]


def any_of(failures: Mapping[str, Callback], quantities: Quantities) -> ca.SX:
    """Per failure, whether any of the comparisons that it returns is true."""
    flags = [ca.mmax(callbacks.truths(rule, f"Failure {name!r}", quantities)) for name, rule in failures.items()]
    return ca.vertcat(ca.SX(0, 1), *flags)


def _saturated(system: System, x: ca.SX, command: ca.SX) -> ca.SX:
    """Under acceleration control, what the motors can deliver of the command."""
    if system.robot is None or system._effort is None or system._effort_bounds is None:
        return command
    effort = ca.fmin(ca.fmax(system._effort(x, command), system._effort_bounds[0]), system._effort_bounds[1])
    state = system._state_quantities(x)
    return system.robot.forward_dynamics(state["q"], state["v"], effort)


def _three_eighths(system: System, x: ca.SX, command: ca.SX, h: ca.SX) -> ca.SX:
    """Kutta's 3/8 rule, of order four."""

    def rate(state: ca.SX) -> ca.SX:
        return system.dynamics(state, _saturated(system, state, command))

    a = rate(x)
    b = rate(x + h * a / 3)
    c = rate(x + h * (b - a / 3))
    d = rate(x + h * (a - b + c))
    return x + h * (a + 3 * (b + c) + d) / 8
