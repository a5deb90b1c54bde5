"""Torque and friction limits together: on each cell, the edges of the feasible polygons at its two ends."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_to import parallel
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.forces.polygons import Polygon, feasible_polygons
from robust_to.forces.programs import margins
from robust_to.models.loads import Balance, Loads
from robust_to.paths.path import Path
from robust_to.timing.dynamic_limit import DynamicLimit
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Motion, PathPoints, Rows, Spare, end_rows
from robust_to.timing.path_dynamics import terms
from robust_to.timing.uncertainty import Deviations
from robust_to.trajectory import Sample

_Key = tuple[int, float, bytes]  # the piece, the distance along it, and which contacts are made


class ContactLimit(DynamicLimit):
    """Some contact forces within the pyramids must leave every effort within its limit.

    An acceleration error takes its share of the torque limits, as in Luo and Hauser's equation (15).
    """

    _costly = True

    def __init__(self, loads: Loads, deviations: Deviations, jobs: int | None = 1) -> None:
        super().__init__(loads, deviations)
        self._jobs = jobs
        self._known: dict[_Key, Array] = {}  # rows (a, b, c, cause) of each polygon so far

    def linearize(self, grid: Grid, x: Array, *, safe: bool = True) -> None:
        super().linearize(grid, x, safe=safe)
        self._known = {}

    def forget(self) -> None:
        if self._profile is not None:
            self._known = {}
        super().forget()

    def _on(self, grid: Grid) -> Rows:
        cells, middles = len(grid), grid.middles
        active = np.tile(self.loads.contacts.active(middles), (2, 1))
        pieces, distances = np.tile(grid.pieces, 2), np.append(grid.offsets, grid.offsets + grid.widths)
        inner = np.flatnonzero(np.diff(grid.pieces) == 0)
        distances[cells + inner] = distances[inner + 1]  # to the last digit, so that the two cells share the polygon
        keys = [
            (*place, made.tobytes()) for *place, made in zip(pieces.tolist(), distances.tolist(), active, strict=True)
        ]
        wanted = {key: index for index, key in enumerate(keys) if key not in self._known}
        new = np.array([wanted[key] for key in sorted(wanted)], dtype=int)
        for batch in (new[batch] for batch in self.loads.batches(len(new)) if len(new)):
            points = PathPoints(grid.path, pieces[batch], distances[batch])
            found, causes = self._polygons(points, active[batch], middles[batch % cells], grid.widths[batch % cells])
            for index, polygon, own in zip(batch, found, causes, strict=True):
                self._known[keys[index]] = np.column_stack([polygon.edges, own])

        table = np.zeros((2 * cells, max(1, *(len(self._known[key]) for key in keys)), 4))
        table[..., 2] = np.inf
        for row, key in zip(table, keys, strict=True):
            row[: len(self._known[key])] = self._known[key]
        return end_rows(grid, table[..., :3], table[..., 3].astype(np.int64), self.loads.all_causes)

    def polygon(self, path: Path, s: float) -> Polygon:
        piece = np.clip(np.searchsorted(path.knots, [s], side="right") - 1, 0, len(path.knots) - 2)
        points = PathPoints(path, piece, s - path.knots[piece])
        inside = np.array([np.nextafter(s, np.inf if s < path.knots[-1] else -np.inf)])
        return self._polygons(points, self.loads.contacts.active(inside), inside, np.zeros(1))[0][0]

    def stated(
        self, points: PathPoints, active: Array, middles: Array, widths: Array
    ) -> tuple[Balance, Balance, Array]:
        """The balance with the terms of `ṡ²`, `s̈` and 1; the same with damping; and which rows of it the second has."""
        loads = self.loads
        found = terms(loads.robot, loads.contacts.frames, points)
        demand = np.stack([found.speed_squared, found.acceleration, found.constant], axis=2)
        balance = loads.balance(demand, loads.contacts.generalized(found.frames, loads.share), active)
        own, count = slice(len(loads.entries)), len(loads.sizes)
        losses = self._losses(found, middles, widths)
        (forward, above), (backward, below) = (np.array(loss)[..., loads.entries] / loads.sizes[own] for loss in losses)
        balance.upper[:, own] -= above
        balance.lower[:, own] += below
        if self.deviations.errors.any():
            self._reserve(balance, loads.state(Sample(points.position, points.tangent, points.curvature)).position)
        # A damped joint gets a second row, for its lower limit.
        twice = np.flatnonzero((forward + backward).any(axis=0))
        rows, stated = np.append(np.arange(count), twice), balance
        if len(twice):
            stated = balance.of_rows(rows)
            stated.demand[:, own, 0] += forward
            stated.demand[:, count:, 0] -= backward[:, twice]
            stated.lower[:, twice], stated.upper[:, count:] = -np.inf, np.inf
        return balance, stated, rows

    def _reserve(self, balance: Balance, q: Array) -> None:
        """Tighten the torque limits by what the acceleration error can take."""
        rows, responses = np.flatnonzero(self.loads.limits > 0), self.deviations.responses(q)
        normals = np.eye(self.loads.robot.model.nv)[self.loads.entries[rows]] / self.loads.sizes[rows, None]
        balance.upper[:, rows] -= self.deviations.reserve(responses, normals)
        balance.lower[:, rows] += self.deviations.reserve(responses, -normals)

    def _polygons(
        self, points: PathPoints, active: Array, middles: Array, widths: Array
    ) -> tuple[list[Polygon], list[Array]]:
        """And the cause of each edge."""
        balance, stated, rows = self.stated(points, active, middles, widths)
        length = float(points.path.knots[-1] - points.path.knots[0])
        ceilings = np.full(len(middles), np.inf) if self.ceiling is None else np.interp(points.s, *self.ceiling)
        calls = [(part, ceilings[run], length) for part, run in self._runs(stated)]
        polygons = [each for run in parallel.spread(feasible_polygons, calls, self._jobs, threads=True) for each in run]
        instants = np.repeat(np.arange(len(polygons)), [len(polygon.edges) for polygon in polygons])
        duals = np.concatenate([polygon.duals for polygon in polygons]) @ np.eye(len(self.loads.sizes))[rows]
        causes = self.loads.blame(balance, instants, duals)
        return polygons, np.split(causes, np.searchsorted(instants, np.arange(1, len(polygons))))

    def _runs(self, balance: Balance) -> list[tuple[Balance, slice]]:
        """Consecutive instants for each thread."""
        count = len(balance.demand)
        ends = np.linspace(0, count, min(parallel.workers(self._jobs), -(-count // 16)) + 1).astype(int)
        return [(balance.at(run), run) for run in map(slice, ends[:-1], ends[1:])]

    def _balances(self, motion: Motion) -> Iterator[tuple[Balance, Array]]:
        """Batch by batch, by Pinocchio's dynamics, and with Pinocchio's configurations."""
        loads, sample = self.loads, motion.sample
        for batch in loads.batches(len(motion.x)):
            state = loads.state(Sample(*(part[batch] for part in sample)))
            balance = loads.balance_at(state.position, loads.demand(state), motion.points.s[batch])
            self._reserve(balance, state.position)
            yield balance, state.position

    def _spare(self, motion: Motion) -> Spare:
        loads, values, causes = self.loads, [], []
        for balance, _ in self._balances(motion):
            calls = [(part, loads.powered, loads.contacts.shares) for part, _ in self._runs(balance)]
            found, duals = map(
                np.concatenate, zip(*parallel.spread(margins, calls, self._jobs, threads=True), strict=True)
            )
            values.append(found)
            causes.append(loads.blame(balance, np.arange(len(found)), duals))
        return Spare(np.concatenate(values), np.concatenate(causes), loads.all_causes)


def check_sliding(loads: Loads, path: Path) -> None:
    """Refuse a path that moves a contact's point on its surface, or off it, while the contact is made."""
    contacts, samples = loads.contacts, np.linspace(0, len(path.knots) - 1, int(np.clip(4 * len(path.knots), 400, 1e5)))
    everywhere = np.interp(samples, np.arange(len(path.knots)), path.knots)
    ends = np.concatenate([np.clip(each._spans, path.knots[0], path.knots[-1]).ravel() for each in contacts.contacts])
    s = np.union1d(everywhere, ends)
    frames = loads.located(path(s))
    for index, (name, contact) in enumerate(zip(contacts.names, contacts.contacts, strict=True)):
        moved = contacts.sliding(frames, index, s)
        if moved.max() > contact.tolerance:
            where = path._place(s[np.argmax(moved > contact.tolerance)])
            raise InputError(
                f"The path slides or lifts contact {name!r} by up to {1000 * moved.max():.3g} mm. It passes the "
                f"tolerance of {1000 * contact.tolerance:g} mm {where}. "
                "Keep the contact still with rt.constrained_path, or end it with during=."
            )
