"""The limit of a set of `Faces`: torques without contacts, and carried objects."""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.models.loads import Loads
from robust_to.timing.dynamic_limit import DynamicLimit
from robust_to.timing.faces import Faces
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Motion, PathPoints, Rows, Spare, cell_rows
from robust_to.timing.path_dynamics import Terms, terms
from robust_to.timing.uncertainty import Deviations
from robust_to.trajectory import Sample


class FaceLimit(DynamicLimit):
    """Each face holds at its own worst corner of the uncertainty.

    The worst acceleration error is the same at any speed. An object's worst mass and centre of mass are not, so the
    faces are stated at those of rest, and again at those of each profile that `linearize` was given.
    """

    def __init__(self, loads: Loads, deviations: Deviations, faces: Faces) -> None:
        super().__init__(loads, deviations)
        self._faces, self._width = faces, len(faces.bounds)
        self._profiles = [(np.array([0.0, 1.0]), np.zeros(2))]

    def linearize(self, grid: Grid, x: Array, *, safe: bool = True) -> None:
        super().linearize(grid, x, safe=safe)
        if self.deviations.variants:
            self._profiles.append((grid.nodes, x))

    def _on(self, grid: Grid) -> Rows:
        normals, motors = self._faces.normals, self.loads.motors
        found, bounds = self._terms(grid), self._faces.at(grid.middles)
        shape = 3, len(grid), len(normals)
        a, b, c = (
            (term @ normals.T).reshape(shape) for term in (found.acceleration, found.speed_squared, found.constant)
        )
        self._reserve(grid, c)
        if self._profile is not None or motors.friction.any():
            losses = self._losses(found, np.tile(grid.middles, 3), np.tile(grid.widths, 3))
            for loss, share in zip(losses, np.maximum([normals.T, -normals.T], 0), strict=True):
                b += (loss.per_x @ share).reshape(shape)
                # Friction may switch within a cell, where no parabola follows it.
                bounds = bounds - (loss.constant @ share).reshape(shape).max(axis=0)
        if self.deviations.errors.any() or self.deviations.variants:
            a, b, c = np.array([np.tile(term, len(self._profiles)) for term in (a, b, c)]) + self._worst(grid, found)
            bounds = np.tile(bounds, len(self._profiles))
        return cell_rows(
            grid, a, b, c, np.full((1, a.shape[2]), -np.inf), bounds, self._faces.causes * len(self._profiles)
        )

    def _reserve(self, grid: Grid, constant: Array) -> None:
        """Add to the faces' constant terms what else they must bear."""

    def _terms(self, grid: Grid) -> Terms:
        """At `PathPoints._across`. Within a piece, a cell's end is the next one's start, and is not evaluated again."""
        count, last = len(grid), np.flatnonzero(np.diff(grid.pieces, append=-1))
        distances = np.concatenate([grid.offsets, grid.offsets + grid.widths / 2, (grid.offsets + grid.widths)[last]])
        found = terms(
            self.loads.robot, (), PathPoints(grid.path, np.append([grid.pieces] * 2, grid.pieces[last]), distances)
        )
        rows = np.append(np.arange(2 * count), np.arange(1, count + 1))
        rows[2 * count + last] = 2 * count + np.arange(len(last))
        return Terms._make([*(term.take(rows, axis=0) for term in found[:5]), found.frames])

    def _worst(self, grid: Grid, found: Terms) -> Array:
        """What the uncertainty adds to the terms of `s̈`, `ṡ²` and 1: of shape (3, 3, cells, profiles × faces)."""
        deviations, normals, zero = self.deviations, self._faces.normals, 0 * found.tangent
        points = PathPoints._across(grid)
        q = self.loads.state(Sample(points.position, points.tangent, points.curvature)).position
        responses, shape = deviations.responses(q), (3, len(grid), len(normals))
        result = np.zeros((len(self._profiles), 3, *shape))
        result[:, 2] = deviations.reserve(responses, normals).reshape(shape)
        states = [Sample(q, zero, found.tangent), Sample(q, found.tangent, found.bend), Sample(q, zero, zero)]
        for corners in deviations.corners(states, responses, normals):
            added = corners.reshape(-1, 3, *shape)
            added[:, :2] -= added[:, 2:]
            for own, (nodes, x) in zip(result, self._profiles, strict=True):
                cells = np.clip(np.searchsorted(nodes, grid.middles) - 1, 0, len(nodes) - 2)
                change = np.diff(x)[cells] / np.maximum(2 * np.diff(nodes)[cells], 1e-300)
                motion = np.array([change, np.interp(grid.middles, nodes, x), np.ones(len(grid))])
                worst = (added[:, :, 1] * motion[..., None]).sum(axis=1).argmax(axis=0)
                own += np.take_along_axis(added, worst[None, None, None], axis=0)[0]
        return np.concatenate(list(result), axis=3)

    def _spare(self, motion: Motion) -> Spare:
        shares = self._shares(motion)
        causes = shares.argmin(axis=1)
        return Spare(shares[np.arange(len(shares)), causes], causes, self._faces.causes)

    def _shares(self, motion: Motion) -> Array:
        """What is left of each face."""
        deviations, normals, state = self.deviations, self._faces.normals, self.loads.state(motion.sample)
        shares = self._faces.at(motion.points.s) - self.loads.demand(state) @ normals.T
        if deviations.errors.any() or deviations.variants:
            responses = deviations.responses(state.position)
            shares -= deviations.reserve(responses, normals)
            for corners in deviations.corners([state], responses, normals):
                shares -= corners[:, 0].max(axis=0)
        return shares
