"""A trajectory played faster."""

from __future__ import annotations

from robust_to.checks import Array
from robust_to.trajectory import Sample, Trajectory


class SpedUp(Trajectory):
    """`q(factor · t)`, sampled as exactly as the original. Efforts and controls do not scale, so it has none."""

    def __init__(self, original: Trajectory, factor: float) -> None:
        start = original._span[0]
        super().__init__(
            start + (original.times - start) / factor,
            original.position,
            original.velocity * factor,
            original.acceleration * factor**2,
            joint_names=original.joint_names,
        )
        self.robot = getattr(original, "robot", None)
        self._original, self._factor = original, factor

    def _between(self, times: Array) -> Sample:
        start, factor = self._span[0], self._factor
        position, velocity, acceleration = self._original._between(start + (times - start) * factor)
        return Sample(position, velocity * factor, acceleration * factor**2)
