"""Follow a plan with its feed-forward control and a linear-quadratic regulator."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.solution import HybridSolution, Path
from robust_to.hybrid.tables import LeggedTables, Table, Tables


@dataclass(frozen=True)
class Lqr:
    """A controller design: `u = u_ref − K (x − x_ref)`, clipped to the control limits.

    Args:
        state_weight, control_weight: Q and R, each a number, a diagonal or a matrix.
        time_varying: After the last contact, take K from the Riccati equation along the reference. Before it, and
            throughout by default, K is the regulator's at the plan's end: a reference that is about to jump at an
            unknown time is no place to linearize. For a robot that holds contacts, K always follows the Riccati
            equation, through all phases.
        rate: How often the control is updated, in Hz.
    """

    state_weight: ArrayLike = 1.0
    control_weight: ArrayLike = 1.0
    _: KW_ONLY
    time_varying: bool = False
    rate: float = 500.0

    def __post_init__(self) -> None:
        checks.number(self.rate, "rate", least=1, most=20_000)

    def track(self, solution: HybridSolution, *, branch: int | None = None) -> Controller:
        """A controller for one run without contact sensing, along the robust nominal trajectory or another branch."""
        return Controller(self._tables(solution), solution._path([] if branch is None else [branch]))

    def schedule(self, solution: HybridSolution) -> Controller:
        """A controller for one run with contact sensing: tell it of each contact."""
        return Controller(self._tables(solution), None)

    def _tables(self, solution: HybridSolution) -> Tables:
        checks.instance(solution, "solution", HybridSolution)
        system = solution.problem.system
        q = _weight(self.state_weight, "state_weight", system.states, definite=False)
        r = _weight(self.control_weight, "control_weight", system.controls, definite=True)
        return (LeggedTables if solution.problem._legged else Tables)(solution, q, r, 1 / self.rate, self.time_varying)


class Controller:
    """The control law of one run. Call it with the time and the measured state."""

    def __init__(self, tables: Tables, path: Path | None) -> None:
        self._tables, self._path = tables, path
        self._scheduler = tables.solution.scheduler()
        self._route = path or tables.solution._path([], latest=True)  # the branches that it expects
        self._since = 0.0  # the run's time at which the table starts

    def contact(self, time: float) -> None:
        """Report a sensed contact."""
        passed = len(self._scheduler.branches)
        self._scheduler.contact(time)
        if self._path is None and len(self._scheduler.branches) > passed:
            self._since, self._route = time, self._tables.solution._path(self._scheduler.branches, latest=True)

    def __call__(self, time: float, state: ArrayLike) -> Array:
        """The control to hold until the next tick."""
        problem, table = self._tables.solution.problem, self._table
        tick = int((checks.number(time, "time") - self._since) / self._tables.period + 1e-6)
        row = min(max(tick, 0), len(table.states) - 1)
        error = checks.vector(state, "state", problem.system.states) - table.states[row]
        system = problem._stages[self._stage(time)].system
        return np.clip(table.controls[row] - table.gains[row] @ error, *system._control_bounds)

    def _stage(self, time: float) -> int:
        """The phase: that of the latest contact, or a later one if the reference has lifted off since."""
        problem, stage = self._tables.solution.problem, self._scheduler._passed
        if problem._legged:
            ends = np.cumsum([0, *(arc.times[-1] for arc in self._tables.solution._plan.follow(self._route))])
            now = time if self._path is not None else ends[stage] + time - self._since
            while problem._is_contact[stage : stage + 1] == [False] and now >= ends[stage + 1]:
                stage += 1
        return stage

    @property
    def _table(self) -> Table:
        sensed = self._path is None
        return self._tables.get(self._route, self._scheduler._passed if sensed else 0, sensed=sensed)


def _weight(value: ArrayLike, what: str, names: tuple[str, ...], *, definite: bool) -> Array:
    matrix = checks.array(value, what)
    if matrix.ndim < 2:
        matrix = np.diag(checks.vector(matrix, what, names, broadcast=True))
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"{what} has shape {matrix.shape}, but needs a row and a column for each of {', '.join(names)}."
        )
    least = np.linalg.eigvalsh(matrix).min()
    if not np.allclose(matrix, matrix.T) or (least <= 0 if definite else least < -1e-12):
        raise InputError(f"{what} must be symmetric and positive {'definite' if definite else 'semidefinite'}.")
    return matrix
