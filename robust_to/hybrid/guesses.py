"""Initial guesses: a nominal plan from the problem alone, and branching nodes from a nominal plan."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid import integrators
from robust_to.hybrid.linearization import holding_control
from robust_to.hybrid.pieces import Functions
from robust_to.hybrid.plan import Arc, Branch, Plan
from robust_to.hybrid.problem import HybridProblem
from robust_to.interpolation import Knots


def nominal(functions: Functions) -> Iterator[Plan]:
    """Guesses to try in turn: coasting into each contact or heading straight for it, at several paces."""
    for coast, pace in ((True, 0.5), (False, 0.5), (True, 0.9), (False, 0.9), (False, 0.15)):
        yield _from(functions, 0, functions.problem.start, 0.0, coast, pace)


def _from(functions: Functions, index: int, start: Array, clock: float, coast: bool, pace: float) -> Plan:
    problem = functions.problem
    stage, last = problem._stages[index], index == problem._events
    duration = stage.nodes * (stage.step[0] + pace * (stage.step[1] - stage.step[0]))
    seeking = not last and stage.guess is None and problem._is_contact[index]
    arc = _coasting(problem, index, start, clock) if coast and seeking else None
    if arc is None:
        through = [start, *(() if stage.guess is None else stage.guess)]
        if last:
            through.append(np.where(problem._fixed, problem._goal, through[-1]))
        elif seeking:
            through.append(_nearest_contact(problem, index, start, clock + duration))
        arc = _straight(problem, index, np.array(through if through[1:] else through * 2), duration)
    if last:
        return Plan(arc)
    clock, reset = clock + arc.times[-1], functions.resets[index]
    after = arc.states[-1] if reset is None else np.nan_to_num(reset.guess(arc.states[-1], clock)[0].full().ravel())
    return Plan(arc, [Branch(0.0, np.empty(0), _from(functions, index + 1, after, clock, coast, pace))])


def _coasting(problem: HybridProblem, index: int, start: Array, clock: float) -> Arc | None:
    """The motion under the control that would hold the start at rest, if it reaches the guard in time."""
    stage, count = problem._stages[index], 400
    system, step = stage.system, stage.nodes * stage.step[1] / count
    at_rest = np.where(np.arange(len(start)) < len(system._joint_names), start, 0.0)
    control, x = holding_control(system, at_rest), ca.SX.sym("x", len(start))
    advance = ca.Function("advance", [x], [integrators.advance(system, "rk4", x, control, step)])
    states = np.vstack([start, advance.mapaccum(count)(start).full().T])
    gaps = problem._at(problem._contacts[index].guard, states.T, t=clock + step * np.arange(count + 1)[None]).ravel()
    crossings = np.flatnonzero((gaps[:-1] > 1e-9) & (gaps[1:] <= 1e-9)) + 1
    if not crossings.size or not np.isfinite(states[: crossings[0] + 1]).all():
        return None
    return Arc(np.full(crossings[0], step), states[: crossings[0] + 1], np.tile(control, (crossings[0], 1)))


def _straight(problem: HybridProblem, index: int, through: Array, duration: float) -> Arc:
    stage = problem._stages[index]
    states = Knots(np.linspace(0, 1, len(through)), np.linspace(0, 1, stage.nodes + 1)).linear(through)
    first, last = (holding_control(stage.system, state) for state in through[[0, -1]])
    controls = np.linspace(first, last, stage.nodes)
    return Arc(np.full(stage.nodes, duration / stage.nodes), states, controls)


def _guard_slopes(problem: HybridProblem, index: int) -> ca.Function:
    """(x, t) → the guard, and its derivatives by x and by t."""
    x, t = ca.SX.sym("x", len(problem.start)), ca.SX.sym("t")
    guard = problem._contacts[index].guard(x, 0, t, 0, problem._values)
    return ca.Function("slopes", [x, t], [guard, ca.gradient(guard, x), ca.gradient(guard, t)])


def _nearest_contact(problem: HybridProblem, index: int, start: Array, time: float) -> Array:
    """A state near `start` on the guard, by damped Gauss-Newton steps."""
    slopes, state = _guard_slopes(problem, index), start
    for _ in range(30):
        gap, slope, _ = (part.full().ravel() for part in slopes(state, time))
        step = np.nan_to_num(-0.5 * gap * slope / (slope @ slope + 1e-6))
        state = np.clip(state + step, *problem._stages[index].system._state_bounds)
    return state


def spread(problem: HybridProblem, index: int, arc: Arc, clock: float, levels: Array) -> tuple[Arc, Arc]:
    """Split an arc that ends on the guard into the approach to the first of `levels`, and the fan through them all.

    Beyond the arc's end, the fan continues at its last rate.
    """
    if len(levels) == 1:
        return arc, Arc(np.empty(0), arc.states[-1:], arc.controls[:0])
    stage, end = problem._stages[index], arc.times[-1]
    rate = stage.system.dynamics(arc.states[-1], arc.controls[-1]).full().ravel()
    _, by_state, by_time = (part.full().ravel() for part in _guard_slopes(problem, index)(arc.states[-1], clock + end))
    speed = max(-(by_state @ rate + by_time.item()), 1e-9)
    reach = min(levels[0] / speed, stage.step[1] * (len(levels) - 1) / 2, end / 2)
    times = end + np.linspace(-reach, reach, len(levels))
    fan = _sampled(arc, times)
    fan = Arc(fan.steps, fan.states + np.maximum(times - end, 0)[:, None] * rate, fan.controls)
    return _sampled(arc, np.linspace(0, times[0], stage.nodes + 1)), fan


def resampled(arc: Arc, nodes: int, skip: int = 0) -> Arc:
    """The arc on `nodes` even steps, without the first `skip` of them."""
    return _sampled(arc, np.linspace(0, arc.times[-1], nodes + 1)[skip:])


def _sampled(arc: Arc, times: Array) -> Arc:
    held = Knots(arc.times[:-1], (times[:-1] + times[1:]) / 2).left
    return Arc(np.diff(times), Knots(arc.times, times).linear(arc.states), arc.controls[held])
