"""Evaluate a CasADi function at thousands of points, several times faster than its `map`.

CasADi runs the whole list of instructions for one point after another. Here each instruction runs on a block of points.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled

_BLOCK = 64
_WORTH_READING = 32  # points: a call for fewer is not worth reading the instructions
_MUL, _ADD, _SUB, _NEG, _CONST, _INPUT, _OUTPUT, _DIV, _INV, _SQ, _TWICE, _SQRT, _SIN, _COS = range(14)
_CODES = {
    getattr(ca, f"OP_{name}"): code
    for code, name in enumerate("MUL ADD SUB NEG CONST INPUT OUTPUT DIV INV SQ TWICE SQRT SIN COS".split())  # noqa: SIM905
}


class Batched:
    """`outputs` as a function of the symbols `inputs`. It takes and gives one row per point."""

    def __init__(self, inputs: ca.SX, outputs: ca.SX) -> None:
        self._function = ca.Function("batched", [inputs], [ca.densify(outputs)], {"cse": True})

    def __call__(self, rows: Array) -> Array:
        function = self._function
        if not len(rows):
            return np.empty((0, function.numel_out(0)))
        if len(rows) < _WORTH_READING or self._program is None:
            return function.map(len(rows))(rows.T).full().T
        result = np.empty((len(rows), function.numel_out(0)))
        _run(*self._program, np.ascontiguousarray(rows), result)
        return result

    @cached_property
    def _program(self) -> tuple[Array, Array, int] | None:
        """Rows of (code, target, first, second), the constants and the number of slots; None for an unknown code."""
        function, steps, constants = self._function, [], [0.0]
        # A result never takes the slot of its operand, which would keep the processor from working on vectors.
        slots, spare = list(range(function.sz_w())), function.sz_w()
        for index in range(function.n_instructions()):
            code = _CODES.get(function.instruction_id(index))
            if code is None:
                return None
            operands, target = function.instruction_input(index), function.instruction_output(index)[-1]
            if code == _CONST:
                constants.append(function.instruction_constant(index))
                steps.append((code, slots[target], len(constants) - 1, 0))
            elif code == _INPUT:
                steps.append((code, slots[target], operands[1], 0))
            elif code == _OUTPUT:
                steps.append((code, 0, slots[operands[0]], target))
            else:
                steps.append((code, spare, slots[operands[0]], slots[operands[-1]]))
                slots[target], spare = spare, slots[target]
        return np.array(steps, dtype=np.uint32), np.array(constants), len(slots) + 1


@compiled
def _run(steps: Array, constants: Array, slots: int, rows: Array, result: Array) -> None:
    w = np.zeros((slots, _BLOCK))
    for start in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - start)
        for step in range(len(steps)):
            code, to, a, b = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            if code == _MUL or code == _SQ:  # noqa: SIM109
                for k in range(count):
                    w[to, k] = w[a, k] * w[b, k]
            elif code == _ADD or code == _TWICE:  # noqa: SIM109
                for k in range(count):
                    w[to, k] = w[a, k] + w[b, k]
            elif code == _SUB:
                for k in range(count):
                    w[to, k] = w[a, k] - w[b, k]
            elif code == _NEG:
                for k in range(count):
                    w[to, k] = -w[a, k]
            elif code == _CONST:
                value = constants[a]
                for k in range(count):
                    w[to, k] = value
            else:
                for k in range(count):
                    if code == _INPUT:
                        w[to, k] = rows[start + k, a]
                    elif code == _OUTPUT:
                        result[start + k, b] = w[a, k]
                    elif code == _SIN:
                        w[to, k] = np.sin(w[a, k])
                    elif code == _COS:
                        w[to, k] = np.cos(w[a, k])
                    elif code == _SQRT:
                        w[to, k] = np.sqrt(w[a, k])
                    else:
                        w[to, k] = w[a, k] / w[b, k] if code == _DIV else 1 / w[a, k]
