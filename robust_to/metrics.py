"""Measured values that carry their uncertainty."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from robust_to.checks import Array


@dataclass(frozen=True)
class Outcomes:
    """How a set of trials ended.

    Attributes:
        causes: Per trial, why it failed; empty where it succeeded.
        samples: By name, the value that each trial drew.
        missed_contact: Per trial, whether it ended with a planned contact still to come. Empty if that is not judged.
    """

    causes: Sequence[str]
    samples: Mapping[str, Array]
    missed_contact: Sequence[bool] = ()

    @property
    def rate(self) -> float:
        """The share of successes."""
        return sum(not cause for cause in self.causes) / len(self.causes)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95 % confidence interval of the rate."""
        return wilson(self.rate, len(self.causes))

    @property
    def failures(self) -> dict[str, int]:
        """How often each cause of failure came up, most frequent first."""
        return dict(Counter(cause for cause in self.causes if cause).most_common())

    @property
    def successes_without_contact(self) -> int:
        """How many of the successes missed a planned contact."""
        return sum(missed and not cause for cause, missed in zip(self.causes, self.missed_contact, strict=False))

    def __float__(self) -> float:
        return self.rate

    def __repr__(self) -> str:
        low, high = self.interval
        rate = f"{self.rate:.1%} of {len(self.causes)} succeed ({low:.1%} to {high:.1%})"
        missed = f", {count} without a planned contact" if (count := self.successes_without_contact) else ""
        return f"<Outcomes: {rate}{missed}; {self.failures}>"


Metric = float | Outcomes


def wilson(rate: float, count: int) -> tuple[float, float]:
    """Wilson's 95 % confidence interval of a rate among `count` trials."""
    z, n, p = NormalDist().inv_cdf(0.975), count, rate
    centre, half = p + z * z / (2 * n), z * math.sqrt(p * (1 - p) / n + z * z / (4 * n * n))
    return max(0.0, (centre - half) / (1 + z * z / n)), min(1.0, (centre + half) / (1 + z * z / n))


def combined(values: Sequence[Metric]) -> Metric:
    """One metric over several cases: trials are pooled, and numbers averaged."""
    trials = [value for value in values if isinstance(value, Outcomes)]
    return pooled(trials) if len(trials) == len(values) else float(np.mean([float(value) for value in values]))


def pooled(parts: Sequence[Outcomes]) -> Outcomes:
    """All their trials as one set."""
    shared = [name for name in parts[0].samples if all(name in part.samples for part in parts)]
    samples = {name: np.concatenate([part.samples[name] for part in parts]) for name in shared}
    judged = all(len(part.missed_contact) for part in parts)
    missed = [each for part in parts for each in part.missed_contact] if judged else ()
    return Outcomes([cause for part in parts for cause in part.causes], samples, missed)
