"""Torque limits without contacts, and how the joints' losses are bounded by what is linear in `x = ṡ²`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.models.loads import Loads
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Limit, Motion, PathPoints, Rows, Spare, cell_rows
from robust_to.timing.path_dynamics import Terms, terms


class Loss(NamedTuple):
    """`per_x · x + constant` is at least what friction and damping add to each effort, in one direction."""

    per_x: Array
    constant: Array


class DynamicLimit(Limit):
    """What limits with and without contacts share. One serves a single solve, since it learns from each profile.

    Attributes:
        ceiling: Values of `s`, and at each an `x` that the other limits keep the profile under.
    """

    name = "torque"

    def __init__(self, loads: Loads) -> None:
        self.loads = loads
        self.damped = bool(loads.motors.damping[loads.entries].any())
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


class TorqueLimit(DynamicLimit):
    """`|effort| <= limit` for each joint of a robot that touches nothing."""

    def _on(self, grid: Grid) -> Rows:
        loads, entries = self.loads, self.loads.entries
        points = PathPoints._across(grid)
        found, names = terms(loads.robot, (), points), [part for _, part in loads.causes]

        def by_cell(values: Array) -> Array:
            return values[:, entries].reshape(3, len(grid), -1)

        a, b, c = map(by_cell, (found.acceleration, found.speed_squared, found.constant))
        limits = loads.limits[None]
        if not (self.damped or loads.motors.friction.any()):
            return cell_rows(grid, a, b, c, -limits, limits, names)
        room = np.full((2, *found.constant.shape), np.inf)
        room[..., entries] = limits + np.array([-1, 1])[:, None, None] * found.constant[:, entries]
        losses = self._losses(found, np.tile(points.s[len(grid) : -len(grid)], 3), np.tile(grid.widths, 3), room)
        # Friction may switch within a cell, where no parabola follows it.
        sides = [(by_cell(per_x), by_cell(constant).max(axis=0)) for per_x, constant in losses]
        (forward, above), (backward, below) = sides
        if not self.damped:
            return cell_rows(grid, a, b, c, below - limits, limits - above, names)
        a, b, c = np.tile(a, 2), np.concatenate([b + forward, b - backward], axis=2), np.tile(c, 2)
        none = np.full(above.shape, np.inf)
        return cell_rows(
            grid, a, b, c, np.hstack([-none, below - limits]), np.hstack([limits - above, none]), 2 * names
        )

    def _least(self, values: Array) -> Array:
        return np.tile(values.reshape(3, -1, values.shape[1]).min(axis=0), (3, 1))

    def _spare(self, motion: Motion) -> Spare:
        loads = self.loads
        efforts = loads.demand(loads.state(motion.sample))[:, loads.entries]
        shares = (loads.limits - np.abs(efforts)) / loads.sizes
        return Spare(shares.min(axis=1), shares.argmin(axis=1), loads.causes)
