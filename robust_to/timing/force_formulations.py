"""Luo and Hauser's two formulations of robust time scaling, which work on the contact forces themselves.

Both are far slower than `Optimal`, and are here to compare it with. They keep the limits at both ends of each cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError, SolverError
from robust_to.forces.programs import margins
from robust_to.models.loads import Balance
from robust_to.timing import programs
from robust_to.timing.contact import ContactLimit
from robust_to.timing.discretization import Discretization
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Limit, PathPoints, Rows, end_rows
from robust_to.timing.problem import TimingProblem
from robust_to.timing.timed import TimedPath
from robust_to.trajectory import Sample

_CELLS = 200  # by default
_MAX_FORCES = 2_000_000  # edge weights, over all points and corners
_ITERATIONS = 100
_FEASIBLE = -1e-5  # a margin


@dataclass(frozen=True, kw_only=True)
class Monolithic:
    """One program in IPOPT, with the contact forces of every grid point and corner of the acceleration error."""

    name: str = "monolithic"

    def solve(self, problem: TimingProblem) -> TimedPath:
        import casadi as ca

        from robust_to.nlp.program import Program

        grid, balance, shifts = _stated(problem)
        points, columns, rows = balance.edges.shape
        _, polygons, guess = Discretization(problem).on(grid, [*problem._kinematic_limits(), _Cuts(grid)])
        # Units of x: the fastest profile under the joints' limits, unless that is beyond what the robot can bear.
        most = np.ptp(grid.nodes) / np.median(np.abs(balance.demand[..., 1]).max(axis=1) + 1e-9)
        guess, program = np.where(polygons.low < polygons.high, np.minimum(guess, most), guess), Program()
        x = programs.minimize_duration(program, polygons, grid.widths, guess)

        cells, at_end = np.arange(points) % len(grid), np.arange(points)[:, None] // len(grid)
        slope = balance.demand[..., 1] / (2 * grid.widths[cells, None])
        values = np.stack([(1 - at_end) * balance.demand[..., 0] - slope, at_end * balance.demand[..., 0] + slope], 2)
        places = np.repeat(np.arange(points * rows), 2), (np.repeat(cells, rows)[:, None] + [0, 1]).ravel()
        motion = sparse.csr_matrix((values.ravel(), places), shape=(points * rows, len(grid) + 1))
        blocks = (np.where(np.abs(edges.T) > 1e-12, edges.T, 0.0) for edges in balance.edges)
        forces = sparse.block_diag([sparse.coo_matrix(block) for block in blocks], format="csr")
        usable = balance.usable.ravel()
        weights = program.variable("forces", int(usable.sum()), len(shifts), lower=0, guess=1 / columns)
        for corner, shift in enumerate(shifts):
            lower, upper = (
                (bound - balance.demand[..., 2] - shift).ravel() for bound in (balance.lower, balance.upper)
            )
            # A row that no force enters is the same at every corner.
            own = np.full(len(lower), True) if corner == 0 else np.diff(forces.indptr) > 0
            for name, kept in (("balance", own & (lower == upper)), ("limits", own & (lower < upper))):
                if kept.any():
                    value = (
                        ca.DM(motion[kept].tocsc()) @ x - ca.DM(forces[kept][:, usable].tocsc()) @ weights[:, corner]
                    )
                    low, high = ca.DM(lower[kept]), ca.DM(upper[kept])
                    program.subject_to(name, value == low if name == "balance" else (low <= value) <= high)
        solution = program.solve(
            {
                "jac_c_constant": "yes",
                "jac_d_constant": "yes",
                "mu_strategy": "adaptive",
                "tol": 1e-6,
                "bound_relax_factor": 0.0,
            }
        )
        return TimedPath(problem, grid, np.maximum(solution.value(x).ravel(), 0), polygons)


@dataclass(frozen=True, kw_only=True)
class Hierarchical:
    """An outer program in the rates alone. At each point, an inner linear program gives a margin and its sensitivities.

    The margin is concave, so each linearization holds everywhere. The outer program keeps them all, as in Kelley's
    cutting-plane method, where the paper's uses SQP.
    """

    name: str = "hierarchical"

    def solve(self, problem: TimingProblem) -> TimedPath:
        grid, balance, shifts = _stated(problem)
        solve, cuts = Discretization(problem), _Cuts(grid)
        powered = np.asarray((balance.lower < balance.upper).all(axis=0))
        shares = np.full(balance.edges.shape[1], 1 / balance.edges.shape[1])
        for _ in range(_ITERATIONS):
            _, polygons, x = solve.on(grid, [*problem._kinematic_limits(), cuts])
            x = programs.sequential_lp(polygons, grid.widths, x)
            motion = np.column_stack([np.append(x[:-1], x[1:]), np.tile(np.diff(x) / (2 * grid.widths), 2)])
            demand = (balance.demand[..., :2] @ motion[..., None])[..., 0] + balance.demand[..., 2]
            found = [margins(balance._replace(demand=demand + shift), powered, shares) for shift in shifts]
            values, duals = map(np.array, zip(*found, strict=True))
            worst = values.argmin(axis=0), np.arange(len(motion))
            if values.min() >= _FEASIBLE:
                return TimedPath(problem, grid, x, polygons)
            loss = (duals[worst][:, None] @ balance.demand[..., :2])[:, 0]  # of margin, per unit of ṡ² and of s̈
            bound = np.where(values[worst] < _FEASIBLE, values[worst] + (loss * motion).sum(axis=1), np.inf)
            cuts.add(np.column_stack([loss, bound]))
        raise SolverError(f"The hierarchical formulation did not converge in {_ITERATIONS} iterations.", "iterations")


class _Cuts(Limit):
    """Rows `(a, b, c)` for `a ṡ² + b s̈ <= c` at the starts of all cells and then their ends.

    The first ones only keep the program bounded: they would cross the whole path in a hundredth of a second.
    """

    name = "inner margin"

    def __init__(self, grid: Grid) -> None:
        self._nodes, most = grid.nodes, 4e4 * np.ptp(grid.nodes)
        self._table = np.tile([[0, 1, most], [0, -1, most]], (2 * len(grid), 1, 1))

    def add(self, rows: Array) -> None:
        self._table = np.concatenate([self._table, rows[:, None]], axis=1)

    def _on(self, grid: Grid) -> Rows:
        cells = np.searchsorted(self._nodes, grid.middles) - 1
        table = self._table[np.append(cells, cells + len(self._nodes) - 1)]
        return end_rows(grid, table, np.zeros(table.shape[:2], np.int64), [""])


def _stated(problem: TimingProblem) -> tuple[Grid, Balance, Array]:
    """The balance at the starts of all cells and then their ends, and what each corner of the error adds to it."""
    checks.instance(problem, "problem", TimingProblem)
    dynamics = problem._dynamics
    if dynamics is None or not problem.contacts or not problem._moves():
        raise InputError("This formulation is for a path that moves, with contacts. Use rt.Optimal().")
    loads, deviations = dynamics.loads, dynamics.deviations
    if deviations.variants or dynamics.pushes:
        raise InputError("This formulation takes no push, and no bounds on a mass or its centre. Use rt.Optimal().")
    problem._check_rest()
    grid, limit = problem._grid(problem._cells or _CELLS), ContactLimit(loads, deviations)
    # The torque rows hold their own worst case. Only the objects' forces differ from corner to corner.
    objects = (
        np.array([part in {body.name for body in loads.robot._objects} for _, part in loads.causes]) & ~loads.powered
    )
    ends = deviations.errors[:, deviations.errors.any(axis=0)].T
    count = np.prod([len(np.unique(pair)) for pair in ends], dtype=float) if objects.any() else 1
    if (size := count * 2 * len(grid) * len(loads.contacts.owners)) > _MAX_FORCES:
        raise InputError(f"The program would hold {size:,.0f} forces; the limit is {_MAX_FORCES:,}. Use rt.Optimal().")
    if limit.learns:  # Damping is bounded around the profile that the other formulations find, too.
        fastest = Discretization(problem).first()
        limit.linearize(fastest[0], fastest[2])
    points = PathPoints(grid.path, np.tile(grid.pieces, 2), np.append(grid.offsets, grid.offsets + grid.widths))
    middles = np.tile(grid.middles, 2)
    _, balance, rows = limit.stated(points, loads.contacts.active(middles), middles, np.tile(grid.widths, 2))
    if (balance.lower > balance.upper).any():
        point, row = np.argwhere(balance.lower > balance.upper)[0]
        joint, place = loads.causes[rows[row]][1], grid.path._place(points.s[point])
        raise InfeasibleError(f"Losses and errors take the whole torque of {joint} {place}.")
    shifts = np.zeros((int(count), *balance.lower.shape))
    if objects.any() and len(ends):
        responses = deviations.responses(
            loads.state(Sample(points.position, points.tangent, points.curvature)).position
        )
        own = np.flatnonzero(objects)
        corners = np.array(list(product(*map(np.unique, ends))))
        shifts[..., own] = np.tensordot(corners, responses[..., loads.entries[own]], 1) / loads.sizes[own]
    return grid, balance, shifts
