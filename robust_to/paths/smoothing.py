"""Take the noise out of waypoints, moving none by more than a tolerance."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded

from robust_to.checks import Array

_REACH = 30  # waypoints to either side over which noise is averaged, at most


def smoothed(points: Array, knots: Array, tolerance: Array) -> Array:
    """The values at the knots of Reinsch's smoothing spline, with fixed ends.

    Each waypoint pulls on the curve like a spring. All start soft, and those that stretch too far are stiffened.
    """
    if len(points) < 3:
        return points
    h = np.diff(knots)
    left, right = 1 / h[:-1], 1 / h[1:]
    middle = -left - right  # These three are the diagonals of Q, which takes values to changes of slope.
    bends = np.diff(np.diff(points, axis=0) / h[:, None], axis=0)
    result = points.copy()
    for joint in np.flatnonzero(tolerance > 0):
        give = np.pad(_REACH**4 * np.minimum(h[:-1], h[1:]) ** 3, 1)
        while True:
            bands = np.zeros((3, len(bends)))
            bands[0] = (h[:-1] + h[1:]) / 3 + left**2 * give[:-2] + middle**2 * give[1:-1] + right**2 * give[2:]
            bands[1, :-1] = h[1:-1] / 6 + middle[:-1] * left[1:] * give[1:-2] + right[:-1] * middle[1:] * give[2:-1]
            bands[2, :-2] = right[:-2] * left[2:] * give[2:-2]
            curvature = np.pad(solveh_banded(bands, bends[:, joint], lower=True), 1)
            shift = give * np.diff(np.diff(curvature) / h, prepend=0, append=0)
            stretched = np.abs(shift) > tolerance[joint]
            if not stretched.any():
                break
            give[stretched] /= 2
        result[:, joint] -= shift
    return result
