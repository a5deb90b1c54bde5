"""What the robust-phase formulation charges for the state that a contact leaves."""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy.linalg import solve_continuous_are

from robust_to.checks import Array
from robust_to.hybrid.linearization import holding_control, linearize
from robust_to.hybrid.problem import HybridProblem
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback


def recovery_cost(problem: HybridProblem, event: int, custom: Callback | None) -> ca.Function:
    """(x, weight) → weight × the cost of recovering from x."""
    system = problem._stages[event + 1].system
    x, weight = ca.SX.sym("x", len(system.states)), ca.SX.sym("weight")
    if custom is None:
        cost = ca.bilin(ca.DM(_cost_to_go(problem)), x - problem._goal, x - problem._goal)
    else:
        parameters = {name: ca.SX(value) for name, value in problem.parameters.items()}
        cost = callbacks.evaluate(custom, "recovery_cost", system._state_quantities(x) | parameters, 1)
    return ca.Function("recovery", [x, weight], [weight * cost])


def _cost_to_go(problem: HybridProblem) -> Array:
    """`P` of the regulator for the running cost's curvature at the goal; where there is none, the squared distance."""
    distance = np.diag(problem._fixed.astype(float))
    if not problem._fixed.all():
        return distance
    stage, size = problem._stages[-1], len(problem._goal)
    control, scope = holding_control(stage.system, problem._goal), problem._scope(stage.system)
    hessian = ca.hessian(stage.cost(scope.x, scope.u, 0, 0, scope.p), ca.vertcat(scope.x, scope.u))[0]
    half = problem._at(scope.at_node(hessian), problem._goal, control) / 2
    a, b = linearize(stage.system, problem._goal[None], control[None])
    try:
        matrix = solve_continuous_are(a[0], b[0], half[:size, :size], half[size:, size:], s=half[:size, size:])
    except (np.linalg.LinAlgError, ValueError):
        return distance
    return matrix if np.linalg.eigvalsh(matrix).min() > 1e-9 else distance
