"""From a problem to a profile: choose the grid, solve on it, check between its points, and refine."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError, SolverError
from robust_to.timing import refusals, sweep
from robust_to.timing.grid import MAX_CELLS, Grid
from robust_to.timing.joint_limits import JointAcceleration
from robust_to.timing.limit import Limit
from robust_to.timing.polygons import Polygons
from robust_to.timing.timed import TimedPath
from robust_to.timing.verification import check

if TYPE_CHECKING:
    from robust_to.timing.dynamic_limit import DynamicLimit
    from robust_to.timing.problem import TimingProblem

Choose = Callable[[Grid, Polygons, Array], Array]  # a profile, from the constraints and a feasible one

_WORTH_REFINING = 0.005  # of the duration
_MAX_REFINED = 8_000_000  # cells times joints
_MAX_COSTLY = 4000  # cells, where each takes linear programs
_EXCESS = 4e-4  # of a limit. The samples can miss a peak by about half, and 0.1 % is promised.
_ROUNDS = 16
_COARSE = 300  # cells: with fewer, a grid's caution may be all that makes a path infeasible


class Discretization:
    """One solve of a problem."""

    def __init__(self, problem: TimingProblem, dynamic: list[DynamicLimit] | None = None) -> None:
        self._problem, self._path, self._dynamic = problem, problem.path, dynamic or problem._dynamic_limits()
        self._pushed = [limit for limit in self._dynamic if limit.push is not None]
        self._limits = [*problem._kinematic_limits(), *self._dynamic]
        for limit in self._dynamic:
            limit.ceiling = self._ceiling() if limit._costly and limit.push is None else None

    def solve(self, choose: Choose) -> TimedPath:
        if not self._pushed:
            return self._refined(choose)
        from robust_to.timing.push_search import solve_or_explain

        plain = Discretization(self._problem, [limit for limit in self._dynamic if limit.push is None])
        return solve_or_explain(self._problem, self._pushed, lambda: self._refined(choose), self.first, plain.first)

    def _refined(self, choose: Choose) -> TimedPath:
        restless = self._problem._check_rest()
        try:
            grid, polygons, x = self.first()
        except InfeasibleError as error:
            raise InfeasibleError(" ".join([str(error), *restless[:1]])) from None
        for warning in restless:
            warnings.warn(f"{warning} The timing only passes through rest there.", stacklevel=5)
        (polygons, x), known = self._chosen(choose, grid, polygons, x), None
        if not self._problem._refine:
            return TimedPath(self._problem, grid, x, polygons)
        for _ in range(_ROUNDS):
            checked = check(grid, x, self._limits, known)
            if checked is None or checked.margins.min() >= -_EXCESS:
                return TimedPath(self._problem, grid, x, polygons, checked)
            # The excess falls with the square of the width. Cells that come close are cut too, to save a round.
            parts = np.ceil(np.sqrt(np.clip(-2 * checked.margins / _EXCESS, 1, 64))).astype(int)
            place, before = grid.place(checked.cell), x
            if parts.sum() > MAX_CELLS:
                break
            for limit in self._dynamic:
                if limit.deviations.variants:  # The excess may be at a corner that is not yet among the rows.
                    limit.linearize(grid, x)
            try:
                grid, polygons, x = self.on(grid.split(parts))
            except InfeasibleError:
                grid, polygons, x = self._at_least(grid.split(parts))
            polygons, x = self._chosen(choose, grid, polygons, x)
            known = checked.split(parts, before, x) if len(grid) == parts.sum() else None
        assert checked is not None
        raise SolverError(
            f"Refining the grid does not mend {refusals.describe(checked.cause)}, which is exceeded by "
            f"{-100 * checked.margins.min():.2g} % {place}. The limit may jump there.",
            "refinement",
        )

    def _chosen(self, choose: Choose, grid: Grid, polygons: Polygons, x: Array) -> tuple[Polygons, Array]:
        x = choose(grid, polygons, x)
        while self._separated(grid, x, final=True):
            _, polygons, x = self._with_known_rows(grid, self._limits)
            x = choose(grid, polygons, x)
        return polygons, x

    def _separated(self, grid: Grid, x: Array, *, final: bool) -> bool:
        return sum(limit.separate(grid, x, final=final) for limit in self._pushed) > 0

    def first(self) -> tuple[Grid, Polygons, Array]:
        """The grid, its constraints, and a feasible profile. The default grid is doubled until that gains little."""
        if self._problem._cells is not None:
            return self._at_least(self._problem._grid(self._problem._cells))
        costly = any(limit._costly for limit in self._limits)
        grid, before = self._problem._grid(None, 0.1 if costly else 0.5, lean=costly), np.inf
        for doublings in range(64):
            last = len(grid) * len(self._path.joint_names) > _MAX_REFINED or (costly and 2 * len(grid) > _MAX_COSTLY)
            try:
                _, polygons, x = self.on(grid) if costly and before < np.inf else self._settled(grid)
            except InfeasibleError:
                if last or doublings >= 3:  # A coarse grid's caution may be all that is in the way.
                    raise
            else:
                duration = sweep.durations(grid.widths, x).sum()
                if last or duration > (1 - _WORTH_REFINING) * before:
                    break
                before = duration
            # Halved cells keep their ends, and the polygons there.
            grid = grid.split(np.full(len(grid), 2)) if costly else self._problem._grid(None, 2.0**doublings)
        return grid, polygons, x

    def _at_least(self, grid: Grid) -> tuple[Grid, Polygons, Array]:
        """On this grid, or on a finer one if it is coarse and has no timing."""
        while self._problem._refine and len(grid) < _COARSE and not all(limit._exact for limit in self._limits):
            with suppress(InfeasibleError):
                return self._settled(grid)
            grid = grid.split(np.full(len(grid), 2))
        return self._settled(grid)

    def _ceiling(self) -> tuple[Array, Array] | None:
        """Well above the fastest profile under the cheap limits. Most corners of a contact polygon lie beyond it."""
        try:
            grid, _, x = self.on(self._problem._grid(None, 0.5), self._problem._kinematic_limits())
        except (InputError, InfeasibleError):
            return None
        return grid.nodes, np.maximum(1.5 * x, 0.1 * np.median(x))

    def _settled(self, grid: Grid) -> tuple[Grid, Polygons, Array]:
        """Repeated until the limits that learn from a profile change it no more."""
        learners = [limit for limit in self._dynamic if limit.learns]
        try:
            result = self.on(grid)
            for safe, gain in ((False, 0.01), (True, 0.001)) if learners else ():
                for _ in range(_ROUNDS if safe or not learners[0].safe else 0):
                    x = sweep.solve(result[1], grid.widths, result[2])
                    for limit in learners:
                        limit.linearize(grid, x, safe=safe)
                    before, result = sweep.durations(grid.widths, result[2]).sum(), self.on(grid)
                    if abs(sweep.durations(grid.widths, result[2]).sum() - before) < gain * before:
                        break
        except InfeasibleError:
            for limit in learners:
                limit.forget()
            raise
        return result

    def on(self, grid: Grid, limits: Sequence[Limit] | None = None) -> tuple[Grid, Polygons, Array]:
        """The constraints with the ends and the stops fixed, and a feasible profile."""
        result = self._with_known_rows(grid, self._limits if limits is None else limits)
        while limits is None and self._separated(grid, result[2], final=False):
            result = self._with_known_rows(grid, self._limits)
        return result

    def _with_known_rows(self, grid: Grid, limits: Sequence[Limit]) -> tuple[Grid, Polygons, Array]:
        polygons = Polygons.of(grid, limits)
        bounded = polygons.lines.size or (polygons.high < 0).any()
        if not bounded and not any(isinstance(limit, JointAcceleration) for limit in limits):
            raise InputError(
                "Nothing limits the acceleration, so the velocity would jump. Give an acceleration limit; URDF files "
                "have none, and rt.Kinematic takes its own. To allow the jumps, give an infinite one."
            )
        still = ~np.asarray(self._path._coefficients.any(axis=(1, 2)))
        if still.any():  # Nothing bounds the rate on a piece that goes nowhere: pass it in no time to speak of.
            cells = np.flatnonzero(still[grid.pieces])
            polygons.high[cells] = np.minimum(polygons.high[cells], (1e12 * grid.widths[cells]) ** 2)
        start, end = self._problem._squared_rate(0), self._problem._squared_rate(-1)
        for node, rate in (*((stop, 0.0) for stop in grid.stops), (len(grid), end), (0, start)):
            polygons.fix(node, rate)
        x = sweep.greedy(polygons)
        if x is None:
            raise refusals.infeasible(self._problem, grid, Polygons.of(grid, limits))
        times = sweep.durations(grid.widths, x)
        if not np.isfinite(x).all():
            raise InputError(f"No limit bounds the speed {grid.place(int(np.argmin(np.isfinite(x))))}.")
        if times.max() == np.inf:
            raise refusals.stuck(grid, polygons, int(times.argmax()))
        return grid, polygons, x
