"""Interpolate between knots whose times may repeat."""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array


class Knots:
    """Where some times lie among the knots. A repeated knot gives its later row; times outside give the ends."""

    def __init__(self, knots: Array, times: Array) -> None:
        times = np.clip(times, knots[0], knots[-1])
        self.left = np.searchsorted(knots, times, side="right") - 1
        self.right = np.minimum(self.left + 1, len(knots) - 1)
        self.width = (knots[self.right] - knots[self.left])[:, None]
        self.fraction = (times - knots[self.left])[:, None] / np.where(self.width > 0, self.width, 1.0)

    def linear(self, values: Array) -> Array:
        """Straight lines through the rows of `values`."""
        return values[self.left] + self.fraction * (values[self.right] - values[self.left])

    def hermite(self, values: Array, slopes: Array) -> Array:
        """Cubics that take the rows of `values` and of `slopes` at both ends of each interval."""
        s = self.fraction
        rise = values[self.right] - values[self.left]
        bend = (1 - s) * slopes[self.left] - s * slopes[self.right]
        return values[self.left] + s * s * (3 - 2 * s) * rise + s * (1 - s) * self.width * bend
