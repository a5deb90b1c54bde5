"""The reference and the gain of a controller at each tick."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid import integrators, resets
from robust_to.hybrid.linearization import holding_control, linearize, stacked
from robust_to.hybrid.plan import Arc, Plan
from robust_to.hybrid.solution import HybridSolution, Path
from robust_to.interpolation import Knots
from robust_to.models.system import System

_HORIZON = 5.0  # s: of a regulator that has no steady state
_WAITING, _BRAKING = 0.3, 0.02  # s: how long a reference waits for a late contact, and how soon its joints stop


@dataclass(frozen=True)
class Table:
    """The reference and the gain at each tick. The last row holds the plan's end."""

    states: Array
    controls: Array
    gains: Array


class Tables:
    """The tables of one design on one solution, each computed once."""

    def __init__(self, solution: HybridSolution, q: Array, r: Array, period: float, varying: bool) -> None:
        self.solution, self.period = solution, period
        self._problem, self._q, self._r, self._varying = solution.problem, q, r, varying
        self._known: dict[Hashable, Table] = {}

    def get(self, path: Path, passed: int, *, sensed: bool) -> Table:
        """The table along `path`, from just after `passed` events."""
        plan = self.solution._plan
        for branch in path[:passed]:
            plan = plan.branches[branch].plan
        key = id(plan), path[passed:], sensed  # Branches that have rejoined share their tables.
        if key not in self._known:
            self._known[key] = self._table(plan, path[passed:], sensed)
        return self._known[key]

    def _table(self, plan: Plan, path: Path, sensed: bool) -> Table:
        arcs, system = list(plan.follow(path)), self._problem._stages[-1].system
        end, hold = self._end(arcs[-1])
        states, controls, firsts = self._reference(arcs, self._problem._events - len(path), end, hold)
        cost_to_go, gain = self._regulator(system, end, hold)
        gains, first = np.tile(gain, (len(states), 1, 1)), firsts[-2]
        if self._varying and first < len(states) - 1:
            a, b = self._discretized(system, states[first:-1], controls[first:-1])
            gains[first:-1] = self._backward(a, b, self._q, cost_to_go)[0]
        return Table(states, controls, gains)

    def _end(self, last: Arc) -> tuple[Array, Array]:
        """The state to hold once the plan has ended, and the control that holds it."""
        end = np.where(self._problem._fixed, self._problem._goal, last.states[-1])
        return end, holding_control(self._problem._stages[-1].system, end)

    def _reference(self, arcs: Sequence[Arc], stage: int, end: Array, hold: Array) -> tuple[Array, Array, Array]:
        """The states and the controls along the phases from `stage` on, and the row at which each begins."""
        starts = np.cumsum([0.0, *(arc.times[-1] for arc in arcs)])
        ticks = np.arange(int(np.ceil(starts[-1] / self.period)) + 1) * self.period
        states = np.tile(end, (len(ticks), 1))
        for arc, own, start, stop in zip(arcs, self._problem._stages[stage:], starts, starts[1:], strict=False):
            inside = (start <= ticks) & (ticks < stop)
            if inside.any():
                states[inside] = _states(arc, own.system, ticks[inside] - start)
        # The feed-forward is the plan's mean over each tick, so that no impulse is lost where the control jumps.
        steps = np.concatenate([*(arc.steps for arc in arcs), [3 * self.period]])
        planned = np.vstack([*(arc.controls for arc in arcs), hold])
        integral = np.cumsum(np.vstack([0 * hold, planned * steps[:, None]]), axis=0)
        edges = Knots(np.cumsum([0.0, *steps]), np.append(ticks, ticks[-1] + self.period))
        return states, np.diff(edges.linear(integral), axis=0) / self.period, np.searchsorted(ticks, starts)

    def _discretized(self, system: System, states: Array, controls: Array) -> tuple[Array, Array]:
        """The linear model over one tick of constant control, by the series of the matrix exponential."""
        a, b = linearize(system, states, controls)
        identity = integral = np.eye(a.shape[1])
        for order in range(8, 1, -1):
            integral = identity + self.period / order * a @ integral
        return identity + self.period * a @ integral, self.period * integral @ b

    def _gain(self, a: Array, b: Array, cost_to_go: Array) -> Array:
        return np.linalg.solve(self._r + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a)

    def _backward(self, a: Array, b: Array, q: Array, cost_to_go: Array) -> tuple[Array, Array]:
        """Riccati's recursion: the gain of each tick, and the cost-to-go before the first."""
        gains = np.empty((len(a), b.shape[2], b.shape[1]))
        for k in reversed(range(len(a))):
            gains[k] = gain = self._gain(a[k], b[k], cost_to_go)
            closed = a[k] - b[k] @ gain
            cost_to_go = q + gain.T @ self._r @ gain + closed.T @ cost_to_go @ closed
        return gains, cost_to_go

    def _regulator(self, system: System, state: Array, control: Array) -> tuple[Array, Array]:
        a, b = self._discretized(system, state[None], control[None])
        try:
            cost_to_go = solve_discrete_are(a[0], b[0], self._q, self._r)
        except (np.linalg.LinAlgError, ValueError):
            # Some mode cannot be steered at the end, as with a ball in flight. A long horizon still gives gains.
            cost_to_go = self._long_horizon(a, b, self._q)
        return cost_to_go, self._gain(a[0], b[0], cost_to_go)

    def _long_horizon(self, a: Array, b: Array, q: Array) -> Array:
        ticks = int(_HORIZON / self.period)
        a, b = (np.broadcast_to(matrix, (ticks, *matrix.shape[1:])) for matrix in (a, b))
        cost_to_go = self._backward(a, b, q, q)[1]
        if not np.isfinite(cost_to_go).all():
            raise InputError("No regulator holds the plan's last state: the system cannot be stabilized there.")
        return cost_to_go


class LeggedTables(Tables):
    """For a robot that makes and breaks contacts, where no one gain suits both flight and stance.

    Riccati's recursion runs back through every phase, and through each event by the derivative of its reset. A sensed
    table ends at the next contact, and then waits for it.
    """

    def _table(self, plan: Plan, path: Path, sensed: bool) -> Table:
        return self._section(plan, path, sensed)[0]

    @cached_property
    def _sections(self) -> dict[Hashable, tuple[Table, Array]]:
        return {}

    def _section(self, plan: Plan, path: Path, sensed: bool) -> tuple[Table, Array]:
        """A table, and the cost-to-go at its start."""
        if (key := (id(plan), path, sensed)) in self._sections:
            return self._sections[key]
        problem, arcs = self._problem, list(plan.follow(path))
        stage = problem._events - len(path)
        count = problem._is_contact[stage:].index(True) + 1 if sensed and any(problem._is_contact[stage:]) else 0
        if count:
            for branch in path[:count]:
                plan = plan.branches[branch].plan
            jump = self._jump(stage + count - 1, arcs[count - 1], None)
            cost_to_go = jump.T @ self._section(plan, path[count:], sensed)[1] @ jump
            arcs, waiting = arcs[:count], _waiting(problem._stages[stage + count - 1].system, arcs[count - 1])
            phases = [*arcs[:-1], arcs[-1].then(waiting)]
            states, controls, firsts = self._reference(phases, stage, waiting.states[-1], waiting.controls[-1])
            firsts[-1] = max(firsts[-2], np.ceil(sum(arc.times[-1] for arc in arcs) / self.period))
        else:
            states, controls, firsts = self._reference(arcs, stage, *self._end(arcs[-1]))
            cost_to_go = self._long_horizon(*self._model(problem._events, states[-1:], controls[-1:]), self._last_q)
        a, b = self._model(stage + len(arcs) - 1, states[[firsts[-1]]], controls[[firsts[-1]]])
        gains = np.tile(self._gain(a[0], b[0], cost_to_go), (len(states), 1, 1))
        for index in reversed(range(len(arcs))):
            rows, q = slice(*firsts[index : index + 2]), self._last_q if stage + index == problem._events else self._q
            if rows.start < rows.stop:
                gains[rows], cost_to_go = self._backward(
                    *self._model(stage + index, states[rows], controls[rows]), q, cost_to_go
                )
            if index:
                jump = self._jump(stage + index - 1, arcs[index - 1], arcs[index])
                cost_to_go = jump.T @ cost_to_go @ jump
        self._sections[key] = Table(states, controls, gains), cost_to_go
        return self._sections[key]

    @cached_property
    def _last_q(self) -> Array:
        """Without the positions that the goal leaves free. To strain toward them would pull the others off the goal."""
        fixed = self._problem._fixed
        kept = fixed | (np.arange(len(fixed)) >= len(fixed) // 2) | ~fixed.any()
        return self._q * np.outer(kept, kept)

    def _model(self, stage: int, states: Array, controls: Array) -> tuple[Array, Array]:
        """A held point that has a speed loses it at once, which the dynamics alone do not know."""
        system = self._problem._stages[stage].system
        a, b = self._discretized(system, states, controls)
        return (a @ stacked(system._stance.stopped, states) if system._stance else a), b

    def _jump(self, event: int, before: Arc, after: Arc | None) -> Array:
        """How an event passes on an error, which also moves its time. Without `after`, the clock restarts at it.

        With `after`, this is the saltation matrix.
        """
        problem, state = self._problem, before.states[-1]
        x, reset = ca.SX.sym("x", len(state)), resets.transcribe(problem, event)
        guard = problem._contacts[event].guard(x, 0, 0, 0, problem._values)
        both = ca.Function("both", [x], [ca.vertcat(reset.guess(x, 0)[0] if reset else x, guard)])
        jump, slope = np.split(stacked(both, state[None])[0], [len(state)])
        rate = problem._stages[event].system.dynamics(state, before.controls[-1]).full()
        if not (speed := -(slope @ rate).item()) > 1e-6:
            return jump
        later = 0 if after is None else problem._stages[event + 1].system.dynamics(after.states[0], after.controls[0])
        return jump + (jump @ rate - np.array(later)) @ slope / speed


def _waiting(system: System, arc: Arc) -> Arc:
    """How the motion goes on if the contact at the arc's end does not come: the joints stop, and the robot falls."""
    x, u = system.dynamics.sx_in()
    rates, step = [len(system._joint_names) + index for index in system._driven], _BRAKING / 4
    excess = system.dynamics(x, u)[rates] + x[rates] / _BRAKING
    model = ca.Function("model", [x, u], [excess, ca.jacobian(excess, u)])
    advance = ca.Function("advance", [x, u], [integrators.advance(system, "rk4", x, u, step)])
    states, controls = [arc.states[-1]], []
    for _ in range(round(_WAITING / step)):
        value, slope = (part.full() for part in model(states[-1], 0))
        controls.append(np.clip(-np.linalg.lstsq(slope, value.ravel())[0], *system._control_bounds))
        states.append(advance(states[-1], controls[-1]).full().ravel())
    return Arc(np.full(len(controls), step), np.array(states), np.array(controls))


def _states(arc: Arc, system: System, times: Array) -> Array:
    knots, states, controls = arc.knots()
    rates = system.dynamics.map(len(knots))(states.T, controls.T).full().T
    return Knots(knots, times).hermite(states, rates)
