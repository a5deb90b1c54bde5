"""Evaluate a CasADi function at thousands of points, several times faster than its `map`.

CasADi runs the whole list of instructions for one point after another. Here each instruction runs on a block of points.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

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
        self._program.run(rows, result)
        return result

    @cached_property
    def _program(self) -> Instructions | None:
        return Instructions.of(self._function)


class Instructions(NamedTuple):
    """Rows of (code, target, first, second), the constants, and the number of slots."""

    steps: Array
    constants: Array
    slots: int

    @classmethod
    def of(cls, function: ca.Function) -> Instructions | None:
        """Of an SX function with one output, whose inputs are stacked. None if it has an operation that is not here."""
        steps, constants = [], [0.0]
        starts = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]).tolist()
        # A result never takes the slot of its operand, which would keep the processor from working on vectors.
        slots, spare = list(range(function.sz_w())), function.sz_w()
        kind, inputs, output = function.instruction_id, function.instruction_input, function.instruction_output
        for index in range(function.n_instructions()):
            code = _CODES.get(kind(index))
            if code is None:
                return None
            operands, target = inputs(index), output(index)[-1]
            if code == _CONST:
                constants.append(function.instruction_constant(index))
                steps.append((code, slots[target], len(constants) - 1, 0))
            elif code == _INPUT:
                steps.append((code, slots[target], starts[operands[0]] + operands[1], 0))
            elif code == _OUTPUT:
                steps.append((code, 0, slots[operands[0]], target))
            else:
                steps.append((code, spare, slots[operands[0]], slots[operands[-1]]))
                slots[target], spare = spare, slots[target]
        return cls(np.array(steps, dtype=np.uint32), np.array(constants), len(slots) + 1)

    def run(self, rows: Array, result: Array) -> None:
        """Fill each row of `result` with the output's nonzeros."""
        _run(self.steps, self.constants, self.slots, np.ascontiguousarray(rows), result)


@compiled
def _run(steps: Array, constants: Array, slots: int, rows: Array, result: Array) -> None:
    block = -(-len(rows) // -(-len(rows) // _BLOCK))
    w = np.empty((slots, block))
    for start in range(0, len(rows), block):
        count = min(block, len(rows) - start)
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
