"""A system's linear model, and the control that holds it at a state."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.models.system import System

_JACOBIANS: WeakKeyDictionary[ca.Function, ca.Function] = WeakKeyDictionary()


def linearize(system: System, states: Array, controls: Array) -> tuple[Array, Array]:
    """`∂f/∂x` and `∂f/∂u` at each row of `states` and `controls`, stacked along the first axis."""
    both = stacked(system.dynamics, states, controls)
    return both[:, :, : states.shape[1]], both[:, :, states.shape[1] :]


def stacked(function: ca.Function, *arguments: Array) -> Array:
    """The Jacobian by all inputs at each row of `arguments`, stacked along the first axis."""
    if function not in _JACOBIANS:
        inputs = function.sx_in()
        _JACOBIANS[function] = ca.Function(
            "jacobian", inputs, [ca.densify(ca.jacobian(function(*inputs), ca.vertcat(*inputs)))]
        )
    count = len(arguments[0])
    result = _JACOBIANS[function].map(count)(*(argument.T for argument in arguments)).full()
    return result.reshape(len(result), count, -1).transpose(1, 0, 2)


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
