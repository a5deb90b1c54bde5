"""What limits on a robot's dynamics share: the joints' losses, bounded by what is linear in `x = ṡ²`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.models.loads import Loads
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Limit
from robust_to.timing.path_dynamics import Terms
from robust_to.timing.push import Push
from robust_to.timing.uncertainty import Deviations


class Loss(NamedTuple):
    """`per_x · x + constant` is at least what friction and damping add to each effort, in one direction."""

    per_x: Array
    constant: Array


class DynamicLimit(Limit):
    """One serves a single solve, since it learns from each profile.

    Attributes:
        learns: Whether `linearize` changes its rows; `safe` is whether they then bound the damping.
        ceiling: Values of `s`, and at each an `x` that the other limits keep the profile under.
        push: What it holds in reserve for. A search for the largest force may change that within a solve.
    """

    name = "torque"
    push: Push | None = None

    def __init__(self, loads: Loads, deviations: Deviations) -> None:
        self.loads, self.deviations = loads, deviations
        self.learns = bool(loads.motors.damping[loads.entries].any() or deviations.variants)
        self.ceiling: tuple[Array, Array] | None = None
        self._profile: tuple[Array, Array] | None = None
        self.safe = False

    def linearize(self, grid: Grid, x: Array, *, safe: bool = True) -> None:
        """Make the model of the damping exact at this profile. Before the first call, damping is left out."""
        self._profile, self.safe = (grid.nodes, x), safe

    def forget(self) -> None:
        self._profile, self.safe = None, False

    def separate(self, grid: Grid, x: Array, *, final: bool) -> bool:
        """For a limit that finds its rows as they are needed: add those that this profile breaks. Were there any?"""
        return False

    def _losses(self, found: Terms, middles: Array, widths: Array) -> tuple[Loss, Loss]:
        """Forward and backward, at points in the cells with these middles and widths. A loss never counts as a help.

        Damping takes `√x`. With the profile's rate `r`, the tangent `(x / r + r) / 2` is never less, and so is safe.
        But from a profile that is far too fast, it can rule out all motion. The secant `x / r` cannot, and leads there.
        """
        motors, result = self.loads.motors, []
        reach = widths[:, None] * np.abs(found.bend) - 1e-12 * np.abs(found.tangent).max(axis=1, keepdims=True)
        for sign in (1, -1):
            friction = motors.friction * (sign * found.tangent + reach > 0)
            drag, rate = np.zeros_like(friction), np.ones((1, 1))
            if self._profile is not None:
                drag = motors.damping * np.maximum(sign * found.tangent, 0)
                rate = np.sqrt(np.maximum(np.interp(middles, *self._profile), 1e-200))[:, None]
            result.append(
                Loss(drag / (2 * rate), friction + drag * rate / 2) if self.safe else Loss(drag / rate, friction)
            )
        return result[0], result[1]
