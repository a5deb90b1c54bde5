"""Simple shapes that stand still or move with a trajectory.

A point is three numbers, or a CasADi function of any of `q`, `v` and `t` that returns them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from robust_to import checks
from robust_to.checks import Array
from robust_to.models.callbacks import Callback
from robust_to.viz import meshes
from robust_to.viz.meshes import Mesh

Point = Sequence[float] | Array | Callback
Locate = Callable[[Point], Array]  # a point → its coordinates, with one row per time


@dataclass(frozen=True, kw_only=True)
class Shape:
    """Args that all shapes take:

    color: Any colour that Matplotlib knows.
    opacity: From 0 to 1.
    frame: A frame of the robot, in which the points are given. By default they are in the world.
    """

    color: str = "#8a94a6"
    opacity: float = 1.0
    frame: str | None = None

    def _place(self, locate: Locate) -> tuple[Mesh, Array, Rotation, Array]:
        """The mesh, and at each time its position, rotation and scale."""
        raise NotImplementedError


@dataclass(frozen=True)
class Box(Shape):
    """A box with the edge lengths `size`, around `position`."""

    size: Sequence[float] | Array
    position: Point = (0.0, 0.0, 0.0)

    def _place(self, locate: Locate) -> tuple[Mesh, Array, Rotation, Array]:
        return meshes.BOX, locate(self.position), Rotation.identity(), checks.vector(self.size, "A box's size", "xyz")


@dataclass(frozen=True)
class Sphere(Shape):
    """A ball around `position`."""

    radius: float
    position: Point = (0.0, 0.0, 0.0)

    def _place(self, locate: Locate) -> tuple[Mesh, Array, Rotation, Array]:
        radius = checks.number(self.radius, "A sphere's radius", positive=True)
        return meshes.SPHERE, locate(self.position), Rotation.identity(), np.full(3, radius)


@dataclass(frozen=True)
class Rod(Shape):
    """A cylinder from `start` to `end`."""

    start: Point
    end: Point
    _: KW_ONLY
    radius: float = 0.01

    def _place(self, locate: Locate) -> tuple[Mesh, Array, Rotation, Array]:
        radius = checks.number(self.radius, "A rod's radius", positive=True)
        start, end = locate(self.start), locate(self.end)
        length = np.maximum(np.linalg.norm(end - start, axis=1), 1e-6)
        scales = np.column_stack([*np.full((2, len(length)), radius), length])
        return meshes.CYLINDER, (start + end) / 2, meshes.pointing(end - start), scales
