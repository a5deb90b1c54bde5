"""The two solvers that find the exact optimum on a grid: sequential linear programming, and the convex program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from robust_to.checks import Array
from robust_to.errors import SolverError
from robust_to.timing.polygons import Polygons
from robust_to.timing.sweep import durations

if TYPE_CHECKING:
    import casadi as ca

    from robust_to.nlp.program import Program

_SLP_STEPS = 200
_SLP_GAIN = 1e-7  # The search ends when a linear program promises a smaller share of the duration.


class _Scaled:
    """The constraints as `matrix y <= bound`, `low <= y <= high`, on the free nodes, in units of a feasible profile.

    Each row is in units of its own limit, so that the solvers' tolerances are shares of the limits.
    """

    def __init__(self, polygons: Polygons, guess: Array) -> None:
        free = np.flatnonzero(polygons.low < polygons.high)
        unit = np.maximum(guess[free], 1e-3 * np.maximum(guess[free - 1], guess[free + 1]))
        self.spread = sparse.csc_matrix((unit, (free, np.arange(len(free)))), shape=(len(guess), len(free)))
        self.fixed = np.where(polygons.low < polygons.high, 0.0, guess)
        self.low, self.high, self.guess = (values[free] / unit for values in (polygons.low, polygons.high, guess))
        cell, first, second, bound = polygons.inequalities()
        size = np.maximum(np.abs(bound), 1e-6 * (np.abs(first) * guess[cell] + guess[cell + 1]))
        places = np.tile(np.arange(len(cell)), 2), np.append(cell, cell + 1)
        rows = sparse.csr_matrix((np.append(first / size, second / size), places), shape=(len(cell), len(guess)))
        self.matrix, self.bound = (rows @ self.spread).tocsr(), bound / size - rows @ self.fixed

    def profile(self, y: Array) -> Array:
        return self.spread @ np.clip(y, self.low, self.high) + self.fixed


def sequential_lp(polygons: Polygons, widths: Array, guess: Array) -> Array:
    """Hauser's trust-region iteration from the greedy profile, on one HiGHS model that keeps its basis."""
    import highspy

    scaled = _Scaled(polygons, guess)
    y, matrix, count = scaled.guess, scaled.matrix, len(scaled.guess)
    solver, columns = highspy.Highs(), np.arange(count, dtype=np.int32)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-8)
    solver.addVars(count, scaled.low, scaled.high)
    lower = np.full(len(scaled.bound), -np.inf)
    solver.addRows(len(lower), lower, scaled.bound, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    duration, radius = durations(widths, guess).sum(), 1.0
    for _ in range(_SLP_STEPS):
        rates = np.sqrt(scaled.profile(y))
        per_rate = -2 * widths / (rates[:-1] + rates[1:]) ** 2
        gradient = scaled.spread.T @ (
            (np.append(per_rate, 0) + np.append(0, per_rate)) / np.maximum(2 * rates, 1e-6 * rates.max())
        )
        solver.changeColsCost(count, columns, gradient * count / duration)
        solver.changeColsBounds(count, columns, np.maximum(scaled.low, y - radius), np.minimum(scaled.high, y + radius))
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = solver.modelStatusToString(solver.getModelStatus())
            raise SolverError(f"HiGHS ended a linear program of the time scaling with: {status}.", status)
        step = np.array(solver.getSolution().col_value)
        if gradient @ (y - step) < _SLP_GAIN * duration:
            return scaled.profile(y)
        shorter = durations(widths, scaled.profile(step)).sum()
        y, duration, radius = (step, shorter, 1.5 * radius) if shorter < duration else (y, duration, radius / 2)
    raise SolverError(f"The sequential linear programs did not converge in {_SLP_STEPS} steps.", "iterations")


def convex(polygons: Polygons, widths: Array, guess: Array) -> Array:
    """The whole program in IPOPT. It takes only its units from `guess`."""
    from robust_to.nlp.program import Program

    program = Program()
    minimize_duration(program, polygons, widths, guess)
    options = {"bound_relax_factor": 0.0, "jac_d_constant": "yes", "mu_strategy": "adaptive", "constr_viol_tol": 1e-8}
    return _Scaled(polygons, guess).profile(program.solve(options).variables["squared rates"].ravel())


def minimize_duration(program: Program, polygons: Polygons, widths: Array, guess: Array) -> ca.MX:
    """Add the profile, its polygons and its duration to a program. Returns the profile."""
    import casadi as ca

    scaled = _Scaled(polygons, guess)
    y = program.variable("squared rates", len(scaled.guess), lower=scaled.low, upper=scaled.high, guess=0.5)
    x = ca.DM(scaled.spread) @ y + scaled.fixed
    if len(scaled.bound):
        program.subject_to("limits", ca.DM(scaled.matrix.tocsc()) @ y <= scaled.bound)
    ends, width = ca.SX.sym("ends", 2), ca.SX.sym("width")
    time = ca.Function("time", [ends, width], [2 * width / ca.sum1(ca.sqrt(ends))])
    program.minimize_nodes(
        time, ca.horzcat(x[:-1], x[1:]).T, widths[None] * len(widths) / durations(widths, guess).sum()
    )
    return x
