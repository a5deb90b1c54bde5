"""What is left of a limit over time, and its summary."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robust_to.checks import Array

ORDER = (
    "position",
    "coupling",
    "velocity",
    "acceleration",
    "torque",
    "normal force",
    "friction",
    "support",
    "sliding",
    "push",
)


class Margin(NamedTuple):
    """At `time`, the worst for the `limit` of `part`, `share` of it is left. Below zero, it is exceeded.

    `value` is what the motion takes there and `bound` what it may; both are None for a support.
    """

    limit: str
    part: str
    share: float
    time: float
    value: float | None
    bound: float | None
    broken: bool


class Breach(NamedTuple):
    """From `start` to `end`, in seconds, the `limit` of `part` is broken."""

    start: float
    end: float
    limit: str
    part: str


class Curve(NamedTuple):
    """One limit of one part. A share is NaN where it is unknown, and broken below `floor`."""

    limit: str
    part: str
    times: Array
    shares: Array
    floor: float
    values: Array | None = None
    bounds: Array | float | None = None

    @property
    def broken(self) -> Array:
        return self.shares < self.floor

    def worst(self) -> Margin:
        row = int(np.nanargmin(self.shares))
        value, bound = (
            None if part is None else float(np.broadcast_to(part, self.shares.shape)[row])
            for part in (self.values, self.bounds)
        )
        share, time = float(self.shares[row]) + 0.0, float(self.times[row])
        return Margin(self.limit, self.part, share, time, value, bound, bool(self.broken[row]))


def within(limit: str, part: str, times: Array, values: Array, bound: float, floor: float, size: float = 1.0) -> Curve:
    """For `|values| <= bound`. A bound of zero has no share, so there `size` stands for the whole."""
    return Curve(limit, part, times, (bound - np.abs(values)) / (bound or size), floor, values, bound)


def worst_margins(curves: Iterable[Curve]) -> list[Margin]:
    """One for each limit and part."""
    found: dict[tuple[str, str], Margin] = {}
    for margin in (curve.worst() for curve in curves):
        known = found.setdefault(margin[:2], margin)
        if (not margin.broken, margin.share) < (not known.broken, known.share - 1e-9):
            found[margin[:2]] = margin
    return sorted(found.values(), key=lambda margin: ORDER.index(margin.limit))


def breaches(curves: Sequence[Curve], gap: float) -> list[Breach]:
    """In the order of time. Those of one limit that are less than `gap` apart count as one."""
    spans: list[tuple[str, str, float, float]] = []
    for curve in curves:
        edges = np.flatnonzero(np.diff(curve.broken, prepend=False, append=False))
        ends = zip(curve.times[edges[::2]].tolist(), curve.times[edges[1::2] - 1].tolist(), strict=True)
        spans += [(curve.limit, curve.part, start, end) for start, end in ends]
    result: list[Breach] = []
    for limit, part, start, end in sorted(spans):
        if result and result[-1][2:] == (limit, part) and start <= result[-1].end + gap:
            result[-1] = result[-1]._replace(end=max(end, result[-1].end))
        else:
            result.append(Breach(start, end, limit, part))
    return sorted(result)


def highest(scores: Array, most: int) -> Array:
    """The rows to look at where not all can be: the first, the last, and the highest of each of `most` runs."""
    if len(scores) <= most:
        return np.arange(len(scores))
    starts = np.linspace(0, len(scores), most + 1).astype(int)
    picks = [start + scores[start:end].argmax() for start, end in zip(starts, starts[1:], strict=False)]  # noqa: RUF007
    return np.union1d(picks, [0, len(scores) - 1])
