"""A system's linear model, and the control that holds it at a state."""

from __future__ import annotations

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.models.system import System


def linearize(system: System, states: Array, controls: Array) -> tuple[Array, Array]:
    """`∂f/∂x` and `∂f/∂u` at each row of `states` and `controls`, stacked along the first axis."""
    x, u = system.dynamics.sx_in()
    jacobian = ca.Function("jacobian", [x, u], [ca.densify(ca.jacobian(system.dynamics(x, u), ca.vertcat(x, u)))])
    count, size = states.shape
    stacked = jacobian.map(count)(states.T, controls.T).full().reshape(size, count, -1).transpose(1, 0, 2)
    return stacked[:, :, :size], stacked[:, :, size:]


def holding_control(system: System, state: Array) -> Array:
    """The control within its limits under which the state changes least, such as gravity compensation."""
    control = np.clip(0.0, *system._control_bounds)
    for _ in range(5):
        rate = system.dynamics(state, control).full().ravel()
        slope = linearize(system, state[None], control[None])[1][0]
        if not (np.isfinite(rate).all() and np.isfinite(slope).all()):
            break
        previous, control = control, np.clip(control - np.linalg.lstsq(slope, rate)[0], *system._control_bounds)
        if np.allclose(previous, control, rtol=0, atol=1e-10):
            break
    return control
