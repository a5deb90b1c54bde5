"""A push that a timing must be able to reject."""

from __future__ import annotations

from dataclasses import dataclass

from robust_to import checks


@dataclass(frozen=True)
class Push:
    """A limit: at every point, any force up to `force` newtons on the origin of `frame` can be rejected.

    That is, for each such force some efforts and contact forces within their limits leave the motion as it is. Several
    pushes count one at a time.
    """

    frame: str
    force: float

    def __post_init__(self) -> None:
        checks.instance(self.frame, "The frame of a push", str)
        object.__setattr__(self, "force", checks.number(self.force, f"The push on {self.frame}", least=0, most=1e9))
