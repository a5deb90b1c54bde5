"""Share a load among contacts as evenly as the limits allow.

A linear program would put the whole load on a few edges of the pyramids, and jump between them. The least sum of
squares keeps forces near the middle of their cones, and changes continuously.
"""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled

_EFFORT = 0.1  # the cost of an effort at its limit, where a contact that bears the whole weight evenly costs 1
_SLACK = 1e-9  # A row that is missed by r costs r² / _SLACK, so that there is always a solution.
_STEPS = 200


def least_weights(
    demand: Array, edges: Array, lower: Array, upper: Array, usable: Array, costs: Array, near: Array | None = None
) -> Array:
    """The weights of a `Balance` with the least `Σ costs · weights²`, and small efforts.

    With `near`, it is the change from these weights, and from their efforts, that is least.
    """
    weights, multipliers = np.empty(usable.shape), np.zeros(demand.shape[1])
    scale, root = 1 / np.sqrt(costs), np.sqrt(_EFFORT)
    own = np.eye(demand.shape[1]) / root
    start = np.zeros(usable.shape) if near is None else near * usable
    if near is not None:
        demand = demand - (start[:, None] @ edges)[:, 0]
        efforts = np.clip(demand, lower, upper)
        demand, lower, upper = demand - efforts, lower - efforts, upper - efforts
    for instant in range(len(demand)):
        matrix = np.vstack([edges[instant] * scale[:, None], own])
        low = np.append(-start[instant] / scale, lower[instant] * root)
        high = np.append(np.where(usable[instant], np.inf, 0.0), upper[instant] * root)
        if np.abs(multipliers).max(initial=0) > 1e3:  # Those of an instant beyond the limits are a poor start.
            multipliers[:] = 0
        weights[instant] = _least_norm(matrix, demand[instant].copy(), low, high, multipliers)[: len(costs)] * scale
    return start + weights


@compiled
def _least_norm(matrix: Array, target: Array, low: Array, high: Array, y: Array) -> Array:
    """The shortest `z` within its bounds with `matrixᵀ z = target`, by Newton's method on the multipliers `y`."""
    z = np.zeros(len(low))
    for _ in range(_STEPS):
        unclipped = matrix @ y
        z = np.minimum(np.maximum(unclipped, low), high)
        gradient = z @ matrix - target + _SLACK * y
        if np.abs(gradient).max() < 1e-10 + 1e-14 * np.abs(y).max():
            break
        free = matrix[(low <= unclipped) & (unclipped <= high) & (low < high)]
        step = -np.linalg.solve(free.T @ free + _SLACK * np.eye(len(y)), gradient)
        change, fixed, curvature = matrix @ step, (_SLACK * y - target) @ step, _SLACK * (step @ step)
        short, long, length = 0.0, 1.0, 1.0
        for _ in range(60):  # Bisect on the slope along the step, which only rises.
            slope = fixed + curvature * length
            for index in range(len(low)):
                slope += change[index] * min(max(unclipped[index] + length * change[index], low[index]), high[index])
            short, long = (short, length) if slope > 0 else (length, long)
            if long - short <= 1e-6 * long:
                break
            length = (short + long) / 2
        y += long * step
    return z
