"""The rows that leave room for a push from any side.

A face `n · efforts <= bound` of what the robot can bear holds for every push `|f| <= F` exactly if
`n · efforts + F |J n| <= bound`. Without contacts the faces are known. With them, they are the vertices of a linear
program's dual, and are found as a profile breaks them.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from robust_to.checks import Array
from robust_to.forces.programs import LinearPrograms, margins
from robust_to.models.loads import Balance, Loads
from robust_to.timing.contact import ContactLimit
from robust_to.timing.face_limit import FaceLimit
from robust_to.timing.faces import Faces
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Motion, PathPoints, Rows, Spare, end_rows
from robust_to.timing.push import Push
from robust_to.timing.uncertainty import Deviations
from robust_to.trajectory import Sample

# A share of each limit. Between grid points a timing may pass its rows by this much, and the push must fit there too.
_RESERVE = 1e-3
_AT_NODES, _BETWEEN = 0.85 * _RESERVE, 0.6 * _RESERVE  # what must be left of it
_TETRAHEDRON = np.array([corner for corner in product((-1.0, 1.0), repeat=3) if np.prod(corner) > 0]) / np.sqrt(3)
_Key = tuple[int, float, float, int]  # a cell's piece, offset and width, and which end of it


def _causes(push: Push, causes: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [("push", f"{push.frame} ({kind} of {part})") for kind, part in causes]


class PushedFaces(FaceLimit):
    push: Push

    def __init__(self, loads: Loads, deviations: Deviations, faces: Faces, push: Push) -> None:
        super().__init__(loads, deviations, faces._replace(causes=_causes(push, faces.causes)))
        self.push = push

    def _taken(self, points: PathPoints) -> Array:
        q = self.loads.state(Sample(points.position, points.tangent, points.curvature)).position
        levers = self.loads.pushed(self.push.frame, q) @ self._faces.normals.T
        return self.push.force * np.linalg.norm(levers, axis=1) + _RESERVE

    def _reserve(self, grid: Grid, constant: Array) -> None:
        constant += self._taken(PathPoints._across(grid)).reshape(constant.shape)

    def _shares(self, motion: Motion) -> Array:
        return super()._shares(motion) - self._taken(motion.points)


class PushedContacts(ContactLimit):
    """It goes beside a `ContactLimit`, whose polygons bound the first profile."""

    push: Push

    def __init__(self, loads: Loads, deviations: Deviations, push: Push) -> None:
        super().__init__(loads, deviations)
        self.push, self._names = push, _causes(push, loads.all_causes)
        self._cuts: dict[_Key, list[Array]] = {}  # (a, b, c, lever, cause) for a ṡ² + b s̈ + lever F <= c
        self._safe: dict[_Key, tuple[float, Array]] = {}  # a force that fits, and the demand with which it does
        self._weak: dict[float, list[Array]] = {}  # by s, the directions of the pushes that broke a face
        self._explored = False

    def linearize(self, grid: Grid, x: Array, *, safe: bool = True) -> None:
        super().linearize(grid, x, safe=safe)
        self._cuts = {}

    def forget(self) -> None:
        if self._profile is not None:
            self._cuts = {}
        super().forget()

    def _on(self, grid: Grid) -> Rows:
        cuts = [self._cuts.get(key, []) for key in _keys(grid)]
        table = np.zeros((len(cuts), max(1, *map(len, cuts)), 5))
        table[..., 2] = np.inf
        for row, own in zip(table, cuts, strict=True):
            row[: len(own)] = np.reshape(own, (-1, 5))
        table[..., 2] -= self.push.force * table[..., 3]
        return end_rows(grid, table[..., :3], table[..., 4].astype(np.int64), self._names)

    def separate(self, grid: Grid, x: Array, *, final: bool) -> bool:
        """Pushes that were weak nearby are tried first. If all hold, the whole ball is, on a first or final profile."""
        order = np.arange(2 * len(grid)).reshape(2, -1).T.ravel()  # along the path, for the programs' warm starts
        batches = [order[batch] for batch in self.loads.batches(len(order))]
        for whole in (False, True) if final or not self._explored else (False,):
            if sum(self._cut(grid, x, ends, whole) for ends in batches):
                return True
        self._explored = True
        return False

    def _cut(self, grid: Grid, x: Array, ends: Array, whole: bool) -> bool:
        """At these indices into the starts of all cells and then their ends."""
        loads, force, all_keys = self.loads, self.push.force, _keys(grid)
        (at_end, cells), keys = np.divmod(ends, len(grid)), [all_keys[end] for end in ends]
        middles, widths = grid.middles[cells], grid.widths[cells]
        points = PathPoints(grid.path, grid.pieces[cells], grid.offsets[cells] + at_end * widths)
        plain, stated, rows = self.stated(points, loads.contacts.active(middles), middles, widths)
        motion = np.column_stack([x[cells + at_end], np.diff(x)[cells] / (2 * widths), np.ones(len(ends))])
        balance = stated._replace(demand=(stated.demand @ motion[..., None])[..., 0])
        levers = self._levers(loads.state(Sample(points.position, points.tangent, points.curvature)).position)[:, rows]
        open_ = np.flatnonzero([not self._fits(key, demand) for key, demand in zip(keys, balance.demand, strict=True)])
        if whole:
            weak = self._weak_sides(balance.at(open_), levers[open_], rows, _AT_NODES)
            self._safe |= {keys[i]: (force, balance.demand[i]) for i in open_[~weak.any(axis=1)]}
            tried, directions = open_[weak.any(axis=1)], weak[weak.any(axis=1)]
        else:
            tried, directions = self._nearby(points.s, open_)
        if not len(tried):
            return False
        values, duals, normals = self._faces(balance.at(tried), levers[tried], rows, directions)
        slopes, sizes = (duals[:, None] @ stated.demand[tried, :, :2])[:, 0], np.linalg.norm(normals, axis=1)
        bounds = values - _RESERVE + force * sizes + (slopes * motion[tried, :2]).sum(axis=1)
        broken = np.flatnonzero(values < (_AT_NODES + _RESERVE) / 2)
        broken = broken[np.argsort(tried[broken], kind="stable")]
        causes = loads.blame(plain, tried[broken], duals[broken] @ np.eye(len(loads.sizes))[rows])
        added = False
        for index, cause in zip(broken, causes, strict=True):
            cut, own = (
                np.array([*slopes[index], bounds[index], sizes[index], cause]),
                self._cuts.setdefault(keys[tried[index]], []),
            )
            if not any(np.allclose(cut[:4], known[:4], rtol=1e-7, atol=1e-9) for known in own):
                own.append(cut)
                self._remember(points.s[tried[index]], normals[index])
                added = True
        return added

    def _fits(self, key: _Key, demand: Array) -> bool:
        force, known = self._safe.get(key, (0.0, demand))
        return force >= self.push.force and known.shape == demand.shape and np.abs(known - demand).max() < 5e-5

    def _remember(self, s: float, normal: Array) -> None:
        direction, own = normal / (np.linalg.norm(normal) or 1.0), self._weak.setdefault(round(float(s), 9), [])
        if not any(direction @ other > 0.995 for other in own):
            own.append(direction)

    def _nearby(self, s: Array, instants: Array) -> tuple[Array, Array]:
        """Pairs of an instant and a direction that is remembered there or just beside it."""
        places, pairs = sorted(self._weak), []
        for instant in instants if places else ():
            after, own = int(np.searchsorted(places, s[instant] - 1e-9)), list[Array]()
            for place in places[max(after - 1, 0) : after + 2]:
                own += [each for each in self._weak[place] if not any(each @ other > 0.98 for other in own)]
            pairs += [(rank, instant, *direction) for rank, direction in enumerate(own)]
        table = np.reshape(sorted(pairs), (-1, 5))
        return table[:, 1].astype(int), table[:, 2:]

    def _levers(self, q: Array) -> Array:
        """What a newton along each axis adds to each row of the demand."""
        return self.loads.scaled(-self.loads.pushed(self.push.frame, q).swapaxes(1, 2))

    def _faces(self, balance: Balance, levers: Array, rows: Array, directions: Array) -> tuple[Array, Array, Array]:
        """The face that a full push along each direction meets: its margin under its own worst push, its multipliers,
        and that push's direction times the margin that a newton takes."""
        force, loads = self.push.force, self.loads
        demand = balance.demand + force * (levers @ directions[..., None])[..., 0]
        values, duals = margins(balance._replace(demand=demand), loads.powered[rows], loads.contacts.shares)
        normals = (duals[:, None] @ levers)[:, 0]
        return values - force * (np.linalg.norm(normals, axis=1) - (normals * directions).sum(axis=1)), duals, normals

    def _weak_sides(self, balance: Balance, levers: Array, rows: Array, margin: float) -> Array:
        """Per instant, a direction from which the push leaves less than `margin`; zero if there is none."""
        result = np.zeros((len(levers), 3))
        if not len(levers):
            return result
        program = LinearPrograms(np.concatenate([self.push.force * levers.swapaxes(1, 2), -balance.edges], axis=1))
        tighter, box = margin * self.loads.powered[rows], np.full(3, 1.8)  # The box's tetrahedron holds the unit ball.
        for index, (demand, _, lower, upper, usable) in enumerate(zip(*balance, strict=True)):
            least = np.append(-box, margin * self.loads.contacts.shares * usable)
            most = np.append(box, np.where(usable, np.inf, 0.0))
            program.load(index, 0 * least, (least, most), (lower + tighter - demand, upper - tighter - demand))
            result[index] = _weak_side(program)
        return result

    def _spare(self, motion: Motion) -> Spare:
        shares, causes = np.full(len(motion.x), np.inf), np.zeros(len(motion.x), int)
        rows, done = np.arange(len(self.loads.sizes)), 0
        for balance, q in self._balances(motion):
            levers = self._levers(q)
            weak = self._weak_sides(balance, levers, rows, _BETWEEN)
            if (own := np.flatnonzero(weak.any(axis=1))).size:
                values, duals, normals = self._faces(balance.at(own), levers[own], rows, weak[own])
                shares[done + own], causes[done + own] = values - _RESERVE, self.loads.blame(balance, own, duals)
                for s, normal in zip(motion.points.s[done + own], normals, strict=True):
                    self._remember(s, normal)
            done += len(q)
        return Spare(shares, causes, self._names)


def _keys(grid: Grid) -> list[_Key]:
    cells = list(zip(grid.pieces.tolist(), grid.offsets.tolist(), grid.widths.tolist(), strict=True))
    return [(*cell, end) for end in (0, 1) for cell in cells]


def _weak_side(program: LinearPrograms) -> Array:
    """A direction in which the program's first three variables do not reach 1, or zero once they hold the unit ball."""
    if not program.solve():
        return _TETRAHEDRON[0]
    program.keep_basis()
    points, directions = list[Array](), _TETRAHEDRON
    while len(directions):
        reached = np.array([program.farthest(direction) for direction in directions])
        support = (reached * directions).sum(axis=1)
        if support.min() < 1 or len(points) > 500:
            return directions[support.argmin()]
        points.extend(reached)
        planes = ConvexHull(points, qhull_options="QJ").equations
        near = planes[-planes[:, 3] < 1 - 1e-7]
        directions = near[list({row.tobytes(): index for index, row in enumerate(near[:, :3].round(4))}.values()), :3]
    return np.zeros(3)
