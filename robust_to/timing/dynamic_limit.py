"""What limits on a robot's dynamics share: the joints' losses, bounded by what is linear in `x = ṡ²`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.models.loads import Loads
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Limit
from robust_to.timing.path_dynamics import Terms
from robust_to.timing.uncertainty import Deviations


class Loss(NamedTuple):
    """`per_x · x + constant` is at least what friction and damping add to each effort, in one direction."""

    per_x: Array
    constant: Array


class DynamicLimit(Limit):
    """One serves a single solve, since it learns from each profile.

    Attributes:
        learns: Whether `linearize` changes its rows.
        ceiling: Values of `s`, and at each an `x` that the other limits keep the profile under.
    """

    name = "torque"

    def __init__(self, loads: Loads, deviations: Deviations) -> None:
        self.loads, self.deviations = loads, deviations
        self.learns = bool(loads.motors.damping[loads.entries].any() or deviations.variants)
        self.ceiling: tuple[Array, Array] | None = None
        self._profile: tuple[Array, Array] | None = None

    def linearize(self, grid: Grid, x: Array) -> None:
        """Make the bound on the damping tight at this profile. Before the first call, damping is left out."""
        self._profile = grid.nodes, x

    def _losses(self, found: Terms, middles: Array, widths: Array, room: Array) -> tuple[Loss, Loss]:
        """Forward and backward, at points in the cells with these middles and widths. A loss never counts as a help.

        Damping takes `√x`, which lies under its tangent `(x / r + r) / 2` at any rate `r`. The rate is the profile's,
        but not so high that the tangent would take more than half of the `room` that the limits leave at rest.
        """
        motors, result = self.loads.motors, []
        reach = widths[:, None] * np.abs(found.bend) - 1e-12 * np.abs(found.tangent).max(axis=1, keepdims=True)
        for sign, left in zip((1, -1), room, strict=True):
            friction = motors.friction * (sign * found.tangent + reach > 0)
            drag, rate = np.zeros_like(friction), np.ones((1, 1))
            if self._profile is not None:
                drag = motors.damping * np.maximum(sign * found.tangent, 0)
                rate = np.sqrt(np.maximum(np.interp(middles, *self._profile), 1e-200))[:, None]
                with np.errstate(divide="ignore"):
                    most = np.where(left > friction, left - friction, np.inf) / (motors.damping * np.abs(found.tangent))
                rate = np.minimum(rate, self._least(most))
            result.append(Loss(drag / (2 * rate), friction + drag * rate / 2))
        return result[0], result[1]

    def _least(self, values: Array) -> Array:
        """Over the points that share one tangent."""
        return values
