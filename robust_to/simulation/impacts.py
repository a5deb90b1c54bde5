"""What a contact does to the state, in numbers."""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy.optimize import brentq, least_squares

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.contact import Contact, ImpactModel
from robust_to.hybrid.scope import Conditions


def state_after(contact: Contact, x: Array, time: float, offsets: Array, parameters: Array) -> Array:
    """The state just after `contact` happens in the state `x`."""
    reset = contact.reset
    if reset is None:
        return x
    if isinstance(reset, ImpactModel):
        q, v = np.split(x, 2)
        restitution, friction = reset.coefficients(parameters).full().ravel()
        return np.append(q, coulomb(reset.mass_matrix(x).full(), reset.jacobian(x).full(), v, restitution, friction))
    if isinstance(reset, Conditions):
        return _solved(reset, contact, x, time, offsets, parameters)
    assert isinstance(reset, ca.Function)  # A touchdown is the plant's to resolve.
    return reset(x, 0, time, offsets, parameters).full().ravel()


def coulomb(mass: Array, jacobian: Array, velocity: Array, restitution: float, friction: float) -> Array:
    """The joint velocity after an impact. The Jacobian's first row is the normal's; the others are tangents.

    The point sticks if an impulse in the friction cone can stop its sliding. If not, the impulse lies on the cone,
    against the sliding that remains.
    """
    response = np.linalg.solve(mass, jacobian.T)
    w, before = jacobian @ response, jacobian @ velocity
    if before[0] >= 0:
        return velocity
    # With restitution met, the sliding after the impact is `drift + compliance @ tangential impulse`.
    needed = -(1 + restitution) * before[0]
    drift = before[1:] + w[1:, 0] * needed / w[0, 0]
    compliances, axes = np.linalg.eigh(w[1:, 1:] - np.outer(w[1:, 0], w[0, 1:]) / w[0, 0])

    def impulse(log_ratio: float) -> Array:
        """The one whose sliding is `−exp(log_ratio) w₀₀` times its tangential part."""
        tangential = -axes @ (axes.T @ drift / (np.maximum(compliances, 0) + w[0, 0] * np.exp(log_ratio)))
        return np.append((needed - w[0, 1:] @ tangential) / w[0, 0], tangential)

    def beyond_cone(log_ratio: float) -> float:
        p = impulse(log_ratio)
        return float(np.linalg.norm(p[1:]) - friction * p[0])

    stuck, free = -28.0, 40.0
    if beyond_cone(stuck) <= 0:
        return velocity + response @ impulse(stuck)
    if beyond_cone(free) >= 0:
        return velocity + response @ impulse(free)
    return velocity + response @ impulse(brentq(beyond_cone, stuck, free, xtol=1e-12))


def _solved(reset: Conditions, contact: Contact, x: Array, time: float, offsets: Array, parameters: Array) -> Array:
    """The root of an implicit reset that also meets its inequalities, sought from `x` and from its mirror image."""
    unknown = ca.SX.sym("unknown", len(x) + contact.unknowns)
    rows = reset.function(x, *ca.vertsplit(unknown, [0, len(x), unknown.numel()]), time, offsets, parameters)
    equal = np.isfinite(reset.lower)
    residual = ca.if_else(ca.DM(equal.astype(float)), rows, ca.fmax(rows, 0))
    function = ca.Function("residual", [unknown], [residual, ca.jacobian(residual, unknown)])
    for start in (x, x * np.where(np.arange(len(x)) < len(x) / 2, 1, -1)):
        fit = least_squares(
            lambda y: function(y)[0].full().ravel(),
            np.append(start, np.zeros(contact.unknowns)),
            lambda y: function(y)[1].full(),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
        )
        if np.abs(fit.fun).max() < 1e-7:
            slopes = fit.jac[equal]
            others = np.linalg.matrix_rank(slopes[:, len(x) :]) if contact.unknowns else 0
            if np.linalg.matrix_rank(slopes) - others < len(x):
                raise InputError(
                    f"The reset of {contact.name} cannot be simulated: its equations leave the state after it open."
                )
            return fit.x[: len(x)]
    return np.full(len(x), np.nan)
