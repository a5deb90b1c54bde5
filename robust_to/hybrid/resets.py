"""Every kind of reset map as conditions on (x, x_after, z), for the planner."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid.contact import ImpactModel
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.scope import Conditions, Scope, conditions
from robust_to.models.stance import Stance

# Coulomb's law is a complementarity, which has no interior. It is relaxed to: slip speed × unused friction ≤ this.
_SLIP = 1e-4  # m/s


@dataclass(frozen=True)
class Reset:
    """A reset map's conditions, the lower bounds of its unknowns, and (x, t) → a guess of (x_after, z)."""

    conditions: Conditions
    lower: Array
    guess: ca.Function


def transcribe(problem: HybridProblem, index: int) -> Reset | None:
    """The reset of an event, or None where the state passes unchanged."""
    contact, system = problem._contacts[index], problem._stages[index].system
    reset, names = contact.reset, list(problem.parameters)
    if reset is None:
        return None
    if isinstance(reset, ImpactModel):
        restitution, friction = reset.coefficients(problem._values).full().ravel()
        tangents = reset.jacobian.size1_out(0) - 1 if friction > 0 else 0
        unknowns = 1 + tangents + (tangents > 0 and reset.law == "coulomb")
        return _impact(reset, Scope(system, names, problem._is_contact, unknowns), restitution, friction, tangents)
    scope = Scope(system, names, problem._is_contact, contact.unknowns)
    if isinstance(reset, Conditions):
        return Reset(reset, np.full(contact.unknowns, -np.inf), _guess(scope, scope.x, ca.DM.zeros(contact.unknowns)))
    if isinstance(reset, Stance):
        reset = scope.at_node(reset.stopped(scope.x))
    after = reset(scope.x, 0, scope.t, scope.offset, scope.p)
    rule = conditions("reset", scope.at_contact(scope.x_after - after), [True] * after.numel())
    return Reset(rule, np.empty(0), _guess(scope, reset(scope.x, 0, scope.t, 0, problem._values), ca.DM(0, 1)))


def _impact(impact: ImpactModel, scope: Scope, restitution: float, friction: float, tangents: int) -> Reset:
    """The unknowns are the normal impulse `p`, the friction's share `s` of its limit `μ p`, and the slip speed `λ`.

    M (v⁺ − v⁻) = Jₙᵀ p + Jₜᵀ μ p s,   Jₙ v⁺ = −e Jₙ v⁻,   |s| ≤ 1,   Jₜ v⁺ = −λ s,   λ (1 − |s|²) = 0.
    """
    (q, v), (q_after, v_after) = (ca.vertsplit(x, x.numel() // 2) for x in (scope.x, scope.x_after))
    mass, jacobian = impact.mass_matrix(scope.x), impact.jacobian(scope.x)[: 1 + tangents, :]
    p, s, slip = ca.vertsplit(scope.z, [0, 1, 1 + tangents, scope.z.numel()])
    normal = jacobian[0, :]
    momentum = mass @ (v_after - v) - jacobian.T @ ca.vertcat(p, friction * p * s)
    equations = [q_after - q, momentum, normal @ (v_after + restitution * v)]
    inequalities = [ca.sumsqr(s) - 1] if tangents else []
    if slip.numel():
        equations.append(jacobian[1:, :] @ v_after + slip * s)
        inequalities.append(slip * (1 - ca.sumsqr(s)) - _SLIP)
    rows = ca.vertcat(*equations, *inequalities)
    equal = [True] * (rows.numel() - len(inequalities)) + [False] * len(inequalities)

    response = ca.solve(mass, normal.T)  # The guess is the impact without friction.
    impulse = ca.fmax(0, -(1 + restitution) * (normal @ v) / (normal @ response + 1e-12))
    guess = _guess(scope, ca.vertcat(q, v + response * impulse), ca.vertcat(impulse, ca.DM.zeros(scope.z.numel() - 1)))
    lower = np.array([0.0] + [-np.inf] * tangents + [0.0] * slip.numel())
    return Reset(conditions("impact", scope.at_contact(rows), equal), lower, guess)


def _guess(scope: Scope, after: ca.SX, unknowns: ca.SX) -> ca.Function:
    return ca.Function("guess", [scope.x, scope.t], [after, unknowns])
