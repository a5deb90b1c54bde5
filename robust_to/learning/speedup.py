"""A trajectory played faster."""

from __future__ import annotations

from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.trajectory import Sample, Trajectory


class SpedUp(Trajectory):
    """`q(factor · t)`, sampled as exactly as the original. Efforts and controls do not scale, so it has none.

    It keeps the original's `robot`, `contacts` and `path_parameter`, from which an executor may build its world.
    """

    def __init__(self, original: Trajectory, factor: float) -> None:
        start = original._span[0]
        super().__init__(
            start + (original.times - start) / factor,
            original.position,
            original.velocity * factor,
            original.acceleration * factor**2,
            joint_names=original.joint_names,
        )
        self.robot, self.contacts = getattr(original, "robot", None), getattr(original, "contacts", [])
        self._original, self._factor = original, factor

    def path_parameter(self, times: ArrayLike) -> Array:
        """Where the original has none, it is the original's time."""
        return self._original.path_parameter(self._unhurried(checks.array(times, "times")))

    def _between(self, times: Array) -> Sample:
        position, velocity, acceleration = self._original._between(self._unhurried(times))
        return Sample(position, velocity * self._factor, acceleration * self._factor**2)

    def _unhurried(self, times: Array) -> Array:
        return self._span[0] + (times - self._span[0]) * self._factor
