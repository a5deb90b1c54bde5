"""Upper bounds on how sharply a robot's frames can bend along a path, from its geometry alone.

A point `y` seen through a joint is `R y + t`. If the joint turns at a rate of at most ω, which changes at a rate of at
most α, then by the triangle inequality

    ‖(R y)′‖ ≤ ‖y′‖ + ω ‖y‖        ‖(R y)″‖ ≤ ‖y″‖ + 2 ω ‖y′‖ + (α + ω²) ‖y‖,

and `t` adds its own three norms. Repeating this along a chain of joints bounds a point at its end.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models import coordinates, trees

if TYPE_CHECKING:
    from robust_to.paths.path import Path


@dataclass(frozen=True)
class Cells:
    """Boxes around `p`, `p′` and `p″` on stretches of a path. Both arrays are derivative × cell × coordinate."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, path: Path, starts: Array, widths: Array) -> Cells:
        """No stretch may cross a knot."""
        half = widths[:, None] / 2
        middle = np.array([path(starts + widths / 2, derivative) for derivative in range(3)])
        second = np.abs(middle[2] - path(starts, 2))  # p″ is linear
        first = (np.abs(middle[2]) + second) * half
        radius = np.array([(np.abs(middle[1]) + first) * half, first, second])
        return cls(middle - radius, middle + radius)


class MotionBounds:
    """Each method returns, per cell, a bound on the norm of a second derivative with respect to `s`."""

    def __init__(self, model: pin.Model, cells: Cells) -> None:
        self._model = model
        self._joints = {
            joint.id: (joint.nv, _sliding_coordinates(joint), where) for _, joint, where in coordinates.joints(model)
        }
        self._largest = np.maximum(np.abs(cells.lower), np.abs(cells.upper))
        self._least = np.maximum(0, np.maximum(cells.lower[0], -cells.upper[0]))
        for index, leader, ratio, offset in coordinates.followers(model):  # Each gets a column at the end.
            own = abs(ratio) * self._largest[:, :, self._joints[leader][2]]
            own[0] += abs(offset)
            self._largest, end = np.concatenate([self._largest, own], axis=2), self._largest.shape[2]
            self._joints[index] = 1, int(trees.subspace(model, index)[:3].any()), slice(end, end + 1)

    def position(self, frame: int, reference: int) -> Array:
        """Of a frame's origin in another frame."""
        start, end = self._model.frames[frame], self._model.frames[reference]
        return self._point(start.placement.translation, start.parentJoint, end.parentJoint)

    def rotation(self, frame: int, reference: int) -> Array:
        """Of a frame's rotation matrix in another frame, in the Frobenius norm over √2."""
        up, down = self._chain(self._model.frames[frame].parentJoint, self._model.frames[reference].parentJoint)
        norms = self._constant(1.0)
        for index in up + down:
            norms = self._turned(norms, index)
        return norms[2]

    def center_of_mass(self) -> Array:
        links = list(enumerate(self._model.inertias))[1:]
        moment = sum(link.mass * self._point(link.lever, index, 0) for index, link in links)
        return np.asarray(moment) / sum(link.mass for _, link in links)

    def _point(self, point: Array, joint: int, reference: int) -> Array:
        up, down = self._chain(joint, reference)
        norms = self._constant(np.linalg.norm(point))
        for index in up:
            norms = self._turned(norms, index) + self._shift(index)
        for index in down:
            norms = self._turned(norms + self._shift(index), index)
        return norms[2]

    def _chain(self, joint: int, reference: int) -> tuple[list[int], list[int]]:
        """The joints from one up to the common ancestor, and from there down to the other."""
        ours, theirs = ({int(index) for index in self._model.supports[end]} for end in (joint, reference))
        return sorted(ours - theirs, reverse=True), sorted(theirs - ours)

    def _constant(self, length: float | np.floating) -> Array:
        return np.outer([length, 0, 0], np.ones(self._largest.shape[1]))

    def _shift(self, index: int) -> Array:
        """Bounds on the norms of `t`, `t′` and `t″`."""
        _, lengths, where = self._joints[index]
        sliding = self._largest[:, :, where][:, :, :lengths]
        offset = np.linalg.norm(self._model.jointPlacements[index].translation)
        return np.linalg.norm(sliding, axis=2) + self._constant(offset)

    def _turned(self, norms: Array, index: int) -> Array:
        nv, lengths, where = self._joints[index]
        turning = slice(where.start + lengths, where.stop)
        _, omega, alpha = np.linalg.norm(self._largest[:, :, turning], axis=2)
        if nv == 6:
            # For a quaternion x of any length, ω = 2 vec(x̄ x′) / ‖x‖².
            length = np.maximum(np.linalg.norm(self._least[:, turning], axis=1), 1e-12)
            omega, alpha = 2 * omega / length, 2 * alpha / length + 2 * (omega / length) ** 2
        size, speed, bend = norms
        return np.array([size, speed + omega * size, bend + 2 * omega * speed + (alpha + omega**2) * size])


def _sliding_coordinates(joint: pin.JointModel) -> int:
    """How many of a joint's coordinates are lengths. They come first."""
    return {6: 3, 3: 2}.get(joint.nv, int(joint.shortname().startswith("JointModelP")))
