"""Triangle meshes: the unit shapes, and those in a robot's files.

Everything reaches the browser as triangles. Some COLLADA files blank Meshcat's scene, and all are many times larger.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path

import coal
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from robust_to.checks import Array

_RESOLUTION = 1 / 400  # of a mesh's diagonal: finer detail is merged


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Array
    triangles: np.ndarray

    @property
    def corners(self) -> Array:
        """Of the bounding box."""
        return np.array(list(product(*zip(self.vertices.min(axis=0), self.vertices.max(axis=0), strict=True))))


@dataclass(frozen=True)
class Item:
    """A mesh with one row per time in `positions`, `rotations` and `scales`. One `on_top` shows through the rest."""

    mesh: Mesh
    rgba: tuple[float, ...]
    positions: Array
    rotations: Rotation
    scales: Array
    on_top: bool = False

    def corners(self) -> Array:
        """Points that bound it over all times."""
        return np.vstack([self.rotations.apply(corner * self.scales) + self.positions for corner in self.mesh.corners])


def pointing(directions: Array) -> Rotation:
    """Per row, a rotation that turns the z axis that way."""
    x, y, z = directions.T
    return Rotation.from_euler("ZY", np.column_stack([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)]))


def _hull(points: Array) -> Mesh:
    return Mesh(points, ConvexHull(points).simplices)


def _rings(radii: Array, heights: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    return np.array([(r * np.cos(a), r * np.sin(a), z) for r, z in zip(radii, heights, strict=True) for a in angles])


_LATITUDES = np.linspace(0.03, np.pi - 0.03, 17)
BOX = _hull(np.array(list(product((-0.5, 0.5), repeat=3))))
SPHERE = _hull(_rings(np.sin(_LATITUDES), np.cos(_LATITUDES)))
CYLINDER = _hull(_rings(np.ones(2), np.array([-0.5, 0.5])))
CONE = _hull(np.vstack([_rings(np.ones(1), np.zeros(1)), [0, 0, 1]]))


@lru_cache(maxsize=256)
def capsule(radius: float, length: float) -> Mesh | None:
    """Along z. `length` is that of its straight part."""
    if not radius > 0:
        return None
    latitudes = np.insert(_LATITUDES, len(_LATITUDES) // 2, np.pi / 2)
    ends = np.repeat([length / 2, -length / 2], len(latitudes) // 2)
    return _hull(_rings(radius * np.sin(latitudes), radius * np.cos(latitudes) + ends))


@lru_cache(maxsize=256)
def load(path: Path) -> Mesh | None:
    """The mesh in a file, with nearby vertices merged, or None if it cannot be read."""
    try:
        model = coal.MeshLoader().load(str(path))
    except (ValueError, RuntimeError):
        return None
    vertices = np.array(model.vertices())
    triangles = np.array([[face[0], face[1], face[2]] for face in map(model.tri_indices, range(model.num_tris))])
    return simplified(vertices, triangles)


def simplified(vertices: Array, triangles: np.ndarray) -> Mesh | None:
    """With nearby vertices merged, or None if it has no extent."""
    cell = _RESOLUTION * np.linalg.norm(np.ptp(vertices, axis=0))
    if not cell > 0:
        return None
    _, first, merged = np.unique(np.round(vertices / cell), axis=0, return_index=True, return_inverse=True)
    triangles = np.sort(merged.ravel()[triangles], axis=1)
    return Mesh(vertices[first], np.unique(triangles[(np.diff(triangles, axis=1) > 0).all(axis=1)], axis=0))
