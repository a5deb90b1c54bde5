"""Linear programs over the forces of a `Balance`. On one HiGHS model, each starts from the last one's basis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from robust_to.checks import Array
from robust_to.errors import SolverError
from robust_to.models.loads import Balance

_WORST = -1e4  # margin
_STATUS = highspy.HighsModelStatus
# Between directions only the cost changes, so the basis stays feasible for the primal simplex.
_OPTIONS = {"solver": "simplex", "simplex_strategy": 4, "presolve": "off", "simplex_scale_strategy": 0}
# A basis from elsewhere can be singular here, so each of these starts anew. Among a humanoid's many redundant edges,
# neither simplex method always finds the proof that a program is infeasible.
_RETRIES = ({"simplex_strategy": 1}, {"solver": "ipm"}, {"solver": "ipm", "presolve": "on"})


class LinearPrograms:
    """Matrices of one shape and sparsity, each with a row per variable."""

    def __init__(self, matrices: Array) -> None:
        self._matrices, self._used = matrices, np.maximum(matrices.max(axis=0), -matrices.min(axis=0)) > 1e-12
        self._starts = np.append(0, np.cumsum(self._used.sum(axis=1))).astype(np.int32)
        self._indices = np.nonzero(self._used)[1].astype(np.int32)
        self._places = np.flatnonzero(self._used)
        self._continuous = np.zeros(len(self._used), np.int32)
        self._basis: Any = None
        self.highs = highspy.Highs()
        self._set({"output_flag": False, **_OPTIONS})

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def load(self, index: int, cost: Array, columns: tuple[Array, Array], rows: tuple[Array, Array]) -> None:
        self.load_matrix(self._matrices[index], cost, columns, rows)

    def load_matrix(self, dense: Array, cost: Array, columns: tuple[Array, Array], rows: tuple[Array, Array]) -> None:
        """Any other matrix of that shape and sparsity."""
        values = dense.take(self._places)
        shape, matrix = (*self._used.shape, len(values)), (self._starts, self._indices, values)
        self.highs.passModel(
            *shape, 1, -1, 0.0, cost, *columns, *rows, *matrix, self._continuous
        )  # by column; maximize
        if self._basis is not None:
            self.highs.setBasis(self._basis)

    def solve(self) -> bool:
        """Whether it is feasible."""
        for retry in (None, *_RETRIES):
            if retry:
                self.highs.clearSolver()
                self._set(retry)
            self.highs.run()
            status = self.highs.getModelStatus()
            if retry:
                self._set(_OPTIONS)
            if status in (_STATUS.kOptimal, _STATUS.kInfeasible):
                return bool(status == _STATUS.kOptimal)
        words = self.highs.modelStatusToString(status)
        raise SolverError(f"HiGHS ended a linear program of the contact forces with: {words}.", words)

    def farthest(self, direction: Array) -> Array:
        """The first variables, where a feasible program has them farthest along `direction`."""
        self.highs.changeColsCost(len(direction), np.arange(len(direction), dtype=np.int32), direction)
        self.solve()
        return np.array(self.highs.getSolution().col_value[: len(direction)])

    def keep_basis(self) -> None:
        self._basis = self.highs.getBasis()


def margins(balance: Balance, powered: Array, shares: Array) -> tuple[Array, Array]:
    """At each instant, the most that every limit could be tightened by, up to 1, and the multipliers of the rows.

    The `powered` rows tighten by that share of their size, and each usable weight stays above that times its `shares`.
    Where no forces balance the load even with adhesion, the margin is minus the least load that is left over.
    """
    count, columns, rows = balance.edges.shape
    twice, loose = np.flatnonzero(powered), np.eye(rows + powered.sum())[np.flatnonzero(~powered)]
    # The variables: the margin, what is left over in each row without a motor, and the weights above their least.
    lifted = ((balance.usable * shares)[:, None] @ balance.edges)[:, 0]
    margin = np.hstack([powered - lifted, -1 - lifted[:, twice]])[:, None]
    spare = np.broadcast_to(np.vstack([loose, -loose]), (count, 2 * len(loose), loose.shape[1]))
    program = LinearPrograms(
        np.concatenate([margin, spare, -balance.edges[..., np.append(np.arange(rows), twice)]], axis=1)
    )
    lower, upper = balance.lower - balance.demand, balance.upper - balance.demand
    lower = np.hstack([np.where(powered, -np.inf, lower), lower[:, twice]])
    upper = np.hstack([upper, np.full((count, len(twice)), np.inf)])
    head = 1 + 2 * len(loose)
    cost, least, most = np.zeros((3, head + columns))
    cost[0], least[0], most[0] = 1.0, _WORST, 1.0
    values, duals = np.empty(count), np.empty((count, rows + len(twice)))
    for index in range(count):
        most[head:] = np.where(balance.usable[index], np.inf, 0.0)
        program.load(index, cost, (least, most), (lower[index], upper[index]))
        if program.solve():
            program.keep_basis()
        else:
            leftover = np.append([0.0, *[-1.0] * (head - 1)], cost[head:])
            opened = np.append([0.0, *[np.inf] * (head - 1)], most[head:])
            program.load(index, leftover, (least, opened), (lower[index], upper[index]))
            program.solve()
        values[index], duals[index] = program.highs.getObjectiveValue(), program.highs.getSolution().row_dual
    duals[:, twice] += duals[:, rows:]
    return values, duals[:, :rows]
