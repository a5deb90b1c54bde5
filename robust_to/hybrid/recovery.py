"""What the robust-phase formulation charges for the state that a contact leaves."""

from __future__ import annotations

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid import integrators
from robust_to.hybrid.plan import Arc, Plan
from robust_to.hybrid.problem import HybridProblem
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback

_END_WEIGHT = 1e3  # on missing the state at which the nominal arc must end


def recovery_costs(problem: HybridProblem, nominal: Plan, custom: Callback | None) -> list[ca.Function]:
    """Per event, (x, weight) → weight × the cost of going on from x."""
    x, weight = ca.SX.sym("x", len(problem.start)), ca.SX.sym("weight")
    parameters = {name: ca.SX(value) for name, value in problem.parameters.items()}
    arcs, costs = list(nominal.follow([0] * problem._events)), []
    for index in range(1, len(arcs)):
        if custom is None:
            slope, curvature = _cost_to_go(problem, index, arcs[index], sum(arc.times[-1] for arc in arcs[:index]))
            change = x - arcs[index].states[0]
            cost = ca.dot(slope, change) + ca.bilin(curvature, change, change) / 2
        else:
            quantities = problem._stages[index].system._state_quantities(x) | parameters
            cost = callbacks.evaluate(custom, "recovery_cost", quantities, 1)
        costs.append(ca.Function("recovery", [x, weight], [weight * cost]))
    return costs


def _cost_to_go(problem: HybridProblem, index: int, arc: Arc, clock: float) -> tuple[Array, Array]:
    """The gradient and the Hessian of a phase's optimal cost by its first state, from a Riccati pass along `arc`.

    The pass knows the dynamics to first order and the cost to second, and no limits.
    """
    stage, size = problem._stages[index], len(problem.start)
    scope, step = problem._scope(stage.system), ca.SX.sym("step")
    both = ca.vertcat(scope.x, scope.u)
    hessian, gradient = ca.hessian(step * stage.cost(scope.x, scope.u, scope.t, 0, problem._values), both)
    jacobian = ca.jacobian(integrators.advance(stage.system, problem._integrator, scope.x, scope.u, step), both)
    model = ca.Function("model", [scope.x, scope.u, scope.t, step], [gradient, hessian, jacobian])

    slope, curvature = np.zeros(size), _END_WEIGHT * np.eye(size)
    if index == problem._events:
        final = ca.hessian(problem._final_cost(scope.x, 0, scope.t, 0, problem._values), scope.x)
        bend, rise = (problem._at(scope.at_node(part), arc.states[-1], t=clock + arc.times[-1]) for part in final)
        slope, curvature = rise.ravel(), _convex(bend) + _END_WEIGHT * np.diag(problem._fixed)
    for x, u, time, length in reversed(list(zip(arc.states, arc.controls, arc.times, arc.steps, strict=False))):
        g, h, f = (part.full() for part in model(x, u, clock + time, length))
        g, h = g.ravel() + f.T @ slope, _convex(h) + f.T @ curvature @ f
        gain = np.linalg.lstsq(h[size:, size:], h[size:, :size])[0]
        slope, curvature = g[:size] - gain.T @ g[size:], h[:size, :size] - gain.T @ h[size:, :size]
    return slope, _convex(curvature)


def _convex(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors * np.maximum(values, 0) @ vectors.T
