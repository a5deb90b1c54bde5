"""Map a node's derivative over all nodes. For a long function this is done in blocks, several times faster."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

_LONG, _MANY = 10_000, 20  # instructions and nodes: with fewer, reading the instructions costs more than it saves
_PROGRAMS: WeakKeyDictionary[ca.Function, Any] = WeakKeyDictionary()


def mapped(function: ca.Function, count: int, keep: list[Any]) -> ca.Function:
    """`function.map(count)`. It works for as long as `keep` lives."""
    if count < _MANY or function.n_instructions() < _LONG:
        return function.map(count)
    from robust_to.batched import Instructions

    if function not in _PROGRAMS:
        _PROGRAMS[function] = Instructions.of(function)
    if _PROGRAMS[function] is None:
        return function.map(count)
    keep.append(_Mapped(function, count, _PROGRAMS[function]))
    return keep[-1]


class _Mapped(ca.Callback):
    """With dense inputs and one output, each with the nodes side by side."""

    def __init__(self, function: ca.Function, count: int, instructions: Any) -> None:
        super().__init__()
        self._like, self._count, self._instructions = function.map(count), count, instructions
        self.construct("mapped", {})

    def get_n_in(self) -> int:
        return int(self._like.n_in())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._like.sparsity_in(index)

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._like.sparsity_out(index)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        rows = np.hstack([np.frombuffer(argument).reshape(self._count, -1) for argument in arguments])
        self._instructions.run(rows, np.frombuffer(results[0]).reshape(self._count, -1))
        return 0
