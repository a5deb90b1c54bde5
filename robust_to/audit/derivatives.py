"""Rates from samples that may be rounded.

A divided difference is a weighted mean of the true derivative over its window. So it never overstates a peak, except by
what rounding adds, and that is known.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_to.checks import Array

_COARSEST = 1e-3  # Values that are rounder than this were typed, and are exact.
_NOISE = 1e-3  # of the greatest acceleration: what rounding may add to an estimate
_WIDEST = 0.1  # s, to either side


class Series(NamedTuple):
    """Values with one row per time."""

    times: Array
    values: Array


def last_digit(values: Array, units: Array | float = 1.0) -> float:
    """The step that a file's numbers are rounded to, times their `units`, from the most digits that any of them has."""
    some = np.abs(values[:: len(values) // 5000 + 1])
    some = some[some > 1e-30]
    if not some.size:
        return 0.0
    leading = some / 10 ** np.floor(np.log10(some))
    digits = next((n for n in range(12) if np.allclose(leading, leading.round(n), rtol=1e-14, atol=0)), 14)
    steps = 10 ** (np.floor(np.log10(np.maximum(np.abs(values).max(axis=0), 1e-30))) - digits)
    if digits > 7 and np.array_equal(some, some.astype(np.float32)):
        steps = np.spacing(np.abs(values).max(axis=0).astype(np.float32))
    return min(float(np.max(steps * units)), _COARSEST)


def evened(times: Array, step: float) -> tuple[Array, float]:
    """Times that are even but for their rounding to `step`, made even; and the rounding that is left.

    The last may come early, as where a motion ends between two periods.
    """
    count = len(times) - 1
    if count < 3 or (np.diff(times) <= 0).any():
        return times, min(step, 1e-6)
    period, start = np.polyfit(np.arange(count), times[:-1], 1)
    even = start + period * np.arange(count + 1)
    off = np.abs(even - times)
    if off[:-1].max() > min(0.75 * step, 0.3 * period):
        return times, min(step, 1e-6) if step >= _COARSEST else step
    even = times if off[:-1].max() < 1e-6 * period else even
    return even if off[-1] <= 0.75 * step else np.append(even[:-1], max(times[-1], even[-2] + step / 2)), 0.0


def window(times: Array, position: Array, step: float) -> float:
    """How far to either side a second difference must reach, in seconds, for rounding to `step` to be lost in it."""
    if len(times) < 3:
        return 0.0
    peak = np.abs(estimate(times, position, _WIDEST)[1]).max()
    return min(float(np.sqrt(2 * step / max(_NOISE * peak, 1e-300))), _WIDEST, float(np.ptp(times)) / 10)


def estimate(times: Array, values: Array, reach: float) -> tuple[Array, Array]:
    """The first and second derivative of the parabola through each row and the nearest ones at least `reach` away."""
    if len(times) < 3:
        return np.tile((values[-1] - values[0]) / (np.ptp(times) or 1.0), (len(times), 1)), 0 * values
    left, middle, right = _neighbours(times, reach)
    before, after = _slope(times, values, left, middle), _slope(times, values, middle, right)
    bend = (after - before) / (times[right] - times[left])[:, None]
    return before + bend * (2 * times - times[left] - times[middle])[:, None], 2 * bend


def least_slopes(times: Array, values: Array, reach: float, error: Array | float, jitter: float) -> Series:
    """Rates that the motion certainly reaches, though differences are off by `error`, and spans by `jitter`."""
    first = np.arange(len(times) - 1)
    second = np.clip(np.searchsorted(times, times[first] + reach), first + 1, len(times) - 1)
    rates = (
        _shrunk(values[second] - values[first], error)
        / np.maximum(times[second] - times[first] + jitter, 1e-6)[:, None]
    )
    return Series((times[first] + times[second]) / 2, rates)


def least_bends(times: Array, values: Array, reach: float, error: Array | float) -> Series:
    """The same for the second derivative."""
    if len(times) < 3:
        return Series(times[:0], values[:0])
    left, middle, right = _neighbours(times, reach)
    noise = 2 / ((times[middle] - times[left]) * (times[right] - times[middle]))
    return Series(times[middle], _shrunk(estimate(times, values, reach)[1], noise[:, None] * error))


def _neighbours(times: Array, reach: float) -> tuple[Array, Array, Array]:
    """Three rows for each. Near the ends, and beside a row that is very close, they lie to one side of it."""
    last, reach = len(times) - 1, max(reach * (1 - 1e-9), 0.25 * float(np.median(np.diff(times))))
    earliest = int(np.clip(np.searchsorted(times, times[0] + reach), 1, last - 1))
    latest = int(np.clip(np.searchsorted(times, times[-1] - reach, side="right") - 1, earliest, last - 1))
    middle = np.clip(np.arange(last + 1), earliest, latest)
    left = np.clip(np.searchsorted(times, times[middle] - reach, side="right") - 1, 0, middle - 1)
    return left, middle, np.clip(np.searchsorted(times, times[middle] + reach), middle + 1, last)


def _slope(times: Array, values: Array, first: Array, second: Array) -> Array:
    return (values[second] - values[first]) / (times[second] - times[first])[:, None]


def _shrunk(values: Array, by: Array | float) -> Array:
    return np.sign(values) * np.maximum(np.abs(values) - by, 0)
