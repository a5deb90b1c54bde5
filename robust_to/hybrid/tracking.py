"""Follow a plan with its feed-forward control and a linear-quadratic regulator."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.linearization import holding_control, linearize
from robust_to.hybrid.plan import Arc
from robust_to.hybrid.solution import HybridSolution, Path
from robust_to.interpolation import Knots
from robust_to.models.system import System


@dataclass(frozen=True)
class Lqr:
    """A controller design: `u = u_ref − K (x − x_ref)`, clipped to the control limits.

    Args:
        state_weight, control_weight: Q and R, each a number, a diagonal or a matrix.
        time_varying: After the last contact, take K from the Riccati equation along the reference. Before it, and
            throughout by default, K is the regulator's at the plan's end: a reference that is about to jump at an
            unknown time is no place to linearize.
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
        return Controller(Tables(self, solution), solution._path([] if branch is None else [branch]))

    def schedule(self, solution: HybridSolution) -> Controller:
        """A controller for one run with contact sensing: tell it of each contact."""
        return Controller(Tables(self, solution), None)


@dataclass(frozen=True)
class Table:
    """The reference and the gain at each tick. The last row holds the plan's end."""

    states: Array
    controls: Array
    gains: Array


class Tables:
    """The tables of one design on one solution, each computed once."""

    def __init__(self, design: Lqr, solution: HybridSolution) -> None:
        checks.instance(solution, "solution", HybridSolution)
        self.solution, self.period, self._varying = solution, 1 / design.rate, design.time_varying
        system = solution.problem.system
        self._q = _weight(design.state_weight, "state_weight", system.states, definite=False)
        self._r = _weight(design.control_weight, "control_weight", system.controls, definite=True)
        self._known: dict[tuple[Path, int], Table] = {}

    def get(self, path: Path, passed: int) -> Table:
        """The table along `path`, from just after `passed` contacts."""
        if (path, passed) not in self._known:
            self._known[path, passed] = self._table(path, passed)
        return self._known[path, passed]

    def _table(self, path: Path, passed: int) -> Table:
        problem = self.solution.problem
        arcs = list(self.solution._plan.follow(path))[passed:]
        systems = [stage.system for stage in problem._stages[passed:]]
        end = np.where(problem._fixed, problem._goal, arcs[-1].states[-1])
        hold = holding_control(systems[-1], end)
        starts = np.cumsum([0.0, *(arc.times[-1] for arc in arcs)])
        ticks = np.arange(int(np.ceil(starts[-1] / self.period)) + 1) * self.period

        states = np.tile(end, (len(ticks), 1))
        for arc, system, start, stop in zip(arcs, systems, starts, starts[1:], strict=False):
            inside = (start <= ticks) & (ticks < stop)
            if inside.any():
                states[inside] = _states(arc, system, ticks[inside] - start)
        # The feed-forward is the plan's mean over each tick, so that no impulse is lost where the control jumps.
        steps = np.concatenate([*(arc.steps for arc in arcs), [3 * self.period]])
        planned = np.vstack([*(arc.controls for arc in arcs), hold])
        integral = np.cumsum(np.vstack([0 * hold, planned * steps[:, None]]), axis=0)
        edges = Knots(np.cumsum([0.0, *steps]), np.append(ticks, ticks[-1] + self.period))
        controls = np.diff(edges.linear(integral), axis=0) / self.period

        cost_to_go, gain = self._regulator(systems[-1], end, hold)
        gains = np.tile(gain, (len(ticks), 1, 1))
        first = int(np.searchsorted(ticks, starts[-2]))
        if self._varying and first < len(ticks) - 1:
            a, b = self._discretized(systems[-1], states[first:-1], controls[first:-1])
            for k in reversed(range(len(a))):
                gains[first + k] = gain = self._gain(a[k], b[k], cost_to_go)
                closed = a[k] - b[k] @ gain
                cost_to_go = self._q + gain.T @ self._r @ gain + closed.T @ cost_to_go @ closed
        return Table(states, controls, gains)

    def _discretized(self, system: System, states: Array, controls: Array) -> tuple[Array, Array]:
        """The linear model over one tick of constant control, by the series of the matrix exponential."""
        a, b = linearize(system, states, controls)
        identity = integral = np.eye(a.shape[1])
        for order in range(8, 1, -1):
            integral = identity + self.period / order * a @ integral
        return identity + self.period * a @ integral, self.period * integral @ b

    def _gain(self, a: Array, b: Array, cost_to_go: Array) -> Array:
        return np.linalg.solve(self._r + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a)

    def _regulator(self, system: System, state: Array, control: Array) -> tuple[Array, Array]:
        a, b = (matrix[0] for matrix in self._discretized(system, state[None], control[None]))
        try:
            cost_to_go = solve_discrete_are(a, b, self._q, self._r)
        except (np.linalg.LinAlgError, ValueError):
            # Some mode cannot be steered at the end, as with a ball in flight. A long horizon still gives gains.
            cost_to_go = self._q
            for _ in range(int(5 / self.period)):
                gain = self._gain(a, b, cost_to_go)
                cost_to_go = self._q + gain.T @ self._r @ gain + (a - b @ gain).T @ cost_to_go @ (a - b @ gain)
        if not np.isfinite(cost_to_go).all():
            raise InputError("No regulator holds the plan's last state: the system cannot be stabilized there.")
        return cost_to_go, self._gain(a, b, cost_to_go)


class Controller:
    """The control law of one run. Call it with the time and the measured state."""

    def __init__(self, tables: Tables, path: Path | None) -> None:
        self._tables, self._path = tables, path
        self._scheduler = tables.solution.scheduler()
        self._since = 0.0  # the run's time at which the table starts

    def contact(self, time: float) -> None:
        """Report a sensed contact."""
        passed = len(self._scheduler.branches)
        self._scheduler.contact(time)
        if self._path is None and len(self._scheduler.branches) > passed:
            self._since = time

    def __call__(self, time: float, state: ArrayLike) -> Array:
        """The control to hold until the next tick."""
        problem, table = self._tables.solution.problem, self._table
        tick = int((checks.number(time, "time") - self._since) / self._tables.period + 1e-6)
        row = min(max(tick, 0), len(table.states) - 1)
        error = checks.vector(state, "state", problem.system.states) - table.states[row]
        system = problem._stages[len(self._scheduler.branches)].system
        return np.clip(table.controls[row] - table.gains[row] @ error, *system._control_bounds)

    @property
    def _table(self) -> Table:
        if self._path is not None:
            return self._tables.get(self._path, 0)
        chosen = self._scheduler.branches
        return self._tables.get(self._tables.solution._path(chosen, latest=True), len(chosen))


def _states(arc: Arc, system: System, times: Array) -> Array:
    knots, states, controls = arc.knots()
    rates = system.dynamics.map(len(knots))(states.T, controls.T).full().T
    return Knots(knots, times).hermite(states, rates)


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
