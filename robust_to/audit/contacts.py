"""The margins of contacts, and of the motors that their forces load.

Such forces are not unique. So each margin is that of the best forces: how far all limits of one kind could be tightened
together, with the others as they are.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from robust_to.audit.margins import Curve, highest
from robust_to.checks import Array
from robust_to.forces.programs import LinearPrograms, margins
from robust_to.models.contacts import Frames
from robust_to.models.loads import Balance, Loads

_ROUGH, _SMOOTH = 10.0, 1e-4  # the greatest coefficient of friction that is tried, and the least
_PLOTTED = 150  # instants at which the friction is found, besides those that need more than any before
_PRECISION = 2e-4
_SLACK = 1e-7, 5e-3


def groups(loads: Loads) -> list[tuple[Array, Array]]:
    """Sets of contacts that share no load with any other, each with the rows of the balance that it loads."""
    model, contacts = loads.robot.model, loads.contacts
    owner = np.repeat(np.arange(1, model.njoints), model.nvs.tolist()[1:])[loads.entries]
    loaded = np.zeros((len(contacts), len(loads.sizes)), dtype=bool)
    for index, ends in enumerate(contacts.ends):
        one, other = (set(model.supports[contacts.joints[end]].tolist()) for end in ends)
        loaded[index] = np.append(np.isin(owner, list(one ^ other)), loads.pressed == index)
    count, labels = connected_components(loaded @ loaded.T) if len(contacts) else (0, np.zeros(0))
    return [
        (np.flatnonzero(labels == each), np.flatnonzero(loaded[labels == each].any(axis=0))) for each in range(count)
    ]


class Group:
    """Contacts that share their load, at some instants.

    Args:
        terms: By instant and entry of `v`: the efforts at rest, and what goes with the speed and with its square.
        tolerance: By what share each limit gives way. Without it, a motion on the edge of tipping would have no forces.
    """

    def __init__(
        self, loads: Loads, members: Array, rows: Array, times: Array, frames: Frames, terms: Array, tolerance: float
    ) -> None:
        contacts, self.times, self._loads, self._rows = loads.contacts, times, loads, rows
        self._tolerance, self._slack = tolerance, float(np.clip(tolerance, *_SLACK))
        active = contacts.active(times) & np.isin(np.arange(len(contacts)), members)
        unit = contacts.with_friction(1.0)
        self._balance = loads.balance(terms, unit.generalized(frames, 0.0), active).of_rows(rows)
        self._sideways = loads.balance(terms, unit.generalized(frames, 1.0), active).edges[..., rows]
        self._sideways -= self._balance.edges
        self._friction = np.maximum([each.friction for each in contacts.contacts], _SMOOTH)
        self._members, self._powered = members, loads.powered[rows]
        self._program = LinearPrograms(np.abs(self._balance.edges) + np.abs(self._sideways))
        edges = (self._balance.edges + self._sideways) * self._balance.usable[..., None]
        self._free = _unreachable(edges[..., ~self._powered])

    def evened(self) -> Group:
        """With one coefficient for all contacts."""
        result = copy.copy(self)
        result._friction = np.full(len(self._friction), 0.5)
        return result

    @property
    def even(self) -> bool:
        return not np.ptp(self._friction[self._members])

    def _at(self, instants: Array | slice, scale: float, speed: float = 1.0) -> Balance:
        """With `scale` times each contact's friction."""
        own = self._balance.at(instants)
        friction = np.minimum(scale * self._friction, np.maximum(self._friction, _ROUGH))[self._loads.contacts.owners]
        edges = own.edges + friction[:, None] * self._sideways[instants]
        demand = own.demand @ [1, speed, speed**2]
        if self._free is not None:  # In flight or on one point, rounded numbers never balance exactly.
            left = (self._free[instants] @ demand[:, ~self._powered, None])[..., 0]
            demand[:, ~self._powered] -= left * (np.linalg.norm(left, axis=1, keepdims=True) <= self._tolerance)
        return own._replace(demand=demand, edges=edges)

    def holds(self, instant: int, scale: float = 1.0, speed: float = 1.0, *, motors: bool = True) -> bool:
        demand, edges, lower, upper, usable = (part[0] for part in self._at(slice(instant, instant + 1), scale, speed))
        loose = np.where(self._powered, self._slack if motors else np.inf, 0.0)
        columns = -self._slack * self._loads.contacts.shares * usable, np.where(usable, np.inf, 0.0)
        self._program.load_matrix(-edges, 0 * columns[0], columns, (lower - loose - demand, upper + loose - demand))
        if feasible := self._program.solve():
            self._program.keep_basis()
        return feasible

    def curves(self, floor: float) -> Iterator[Curve]:
        names, everywhere = self._loads.contacts.names, slice(None)
        grip, _ = self._unaided(self._at(everywhere, 1.0))
        support, duals = self._unaided(self._at(everywhere, np.inf))
        if not self._powered.all():
            owners = self._weakest(self._at(everywhere, np.inf), duals)
            free = self._loads.causes[self._rows[np.argmin(self._powered)]][1]  # what falls where no contact is made
            parts = np.where(self._balance.usable.any(axis=1), np.array(names, dtype=object)[owners], free)
            for part in dict.fromkeys(parts):
                yield Curve("support", part, self.times, np.where(parts == part, support, np.nan), floor)
        standing = support >= floor
        if self._powered.any():
            yield from self._motors(np.where(standing, np.maximum(-2 * grip, 0) + self._slack, 1.0), standing, floor)
        rows, scales, owners = self._needs(np.flatnonzero(standing), grip)
        for owner in np.unique(owners):
            own, stated = np.where(owners == owner, scales, np.nan), self._loads.contacts.contacts[owner].friction
            yield Curve("friction", names[owner], self.times[rows], 1 - own, floor, own * self._friction[owner], stated)

    def _unaided(self, balance: Balance) -> tuple[Array, Array]:
        """The margin of the contacts alone, as if the motors had no limits, and the multipliers of all rows."""
        rows, duals = np.flatnonzero(~self._powered), np.zeros(balance.lower.shape)
        if not len(rows):
            return np.ones(len(duals)), duals
        values, duals[:, rows] = margins(balance.of_rows(rows), self._powered[rows], self._loads.contacts.shares)
        return values, duals

    def _weakest(self, balance: Balance, duals: Array) -> Array:
        """Per instant, the contact that gives way."""
        contacts = self._loads.contacts
        leaving = np.abs(balance.edges @ duals[..., None])[..., 0] / contacts.weights[contacts.owners]
        found = contacts.giving_way(leaving + 1e-30, balance.usable)[0]
        return np.where(np.isin(found, self._members), found, self._members[0])

    def _motors(self, adhesion: Array, known: Array, floor: float) -> Iterator[Curve]:
        """Where the contacts alone fail, they get the `adhesion` that they lack: the fault is not the motors'."""
        balance, loads = self._at(slice(None), 1.0), self._loads
        pull = ((adhesion[:, None] * balance.usable * loads.contacts.shares)[:, None] @ balance.edges)[:, 0]
        shares, duals = margins(
            balance._replace(demand=balance.demand + pull), self._powered, 0 * loads.contacts.shares
        )
        sizes = np.abs(duals) * self._powered
        rows = np.where(known & sizes.any(axis=1), sizes.argmax(axis=1), -1)
        for row in np.unique(rows[rows >= 0]):
            own, whole = np.where(rows == row, shares, np.nan), self._rows[row]
            bound = loads.sizes[whole] * balance.upper[:, row].min()
            yield Curve(*loads.causes[whole], self.times, own, floor, bound - own * loads.sizes[whole], bound)

    def _needs(self, standing: Array, grip: Array) -> tuple[Array, Array, Array]:
        """Instants, the share of the friction that each needs, and the contact that would slip first."""
        found: dict[int, float] = {}
        last = 1.0
        for instant in standing[highest(-grip[standing], _PLOTTED)]:
            last = found[instant] = self._need(instant, last)
        most = max(found.values(), default=0.0)
        for instant in np.random.default_rng(0).permutation(standing):  # In this order, few pass the most so far.
            if (
                instant not in found
                and not self.holds(instant, max(most, self._least))
                and (need := self._need(instant, most)) > most
            ):
                most = found[instant] = need
        rows = np.array(sorted(found), dtype=int)
        scales = np.array([found[row] for row in rows])
        owners = np.full(len(rows), self._members[0])
        for index, row in enumerate(rows if len(self._members) > 1 else ()):
            slipping = self._at(slice(row, row + 1), 0.97 * scales[index])
            owners[index] = self._weakest(slipping, margins(slipping, self._powered, self._loads.contacts.shares)[1])[0]
        return rows, scales * (1 + self._slack), owners

    @property
    def _least(self) -> float:
        return _SMOOTH / self._friction[self._members].max()

    def _need(self, instant: int, guess: float) -> float:
        """Where the motors fail with any friction, it is what the contacts alone need."""
        motors = self.holds(instant, np.inf)
        return _threshold(
            lambda scale: self.holds(instant, scale, motors=motors), guess, self._least, _ROUGH / self._friction.min()
        )


def _unreachable(edges: Array) -> Array | None:
    """Per instant, the projection onto the loads that no sum of edges has a part in. None if there never is one."""
    sizes, axes = np.linalg.eigh(edges.swapaxes(1, 2) @ edges)
    axes = axes * (sizes < 1e-12)[:, None]
    return axes @ axes.swapaxes(1, 2) if axes.any() else None


def _threshold(holds: Callable[[float], bool], guess: float, least: float, most: float) -> float:
    """The least value that holds, with a bracket that grows from `guess`. It is 0 below `least`."""
    low = high = max(guess, least)
    step, rising = 1.02, not holds(low)
    while True:
        low, high = (high, high * step) if rising else (low / step, low)
        if high <= least or low >= most:
            return 0.0 if high <= least else most
        if holds(high if rising else low) == rising:
            break
        step **= 3
    while high > low * (1 + _PRECISION):
        middle = 1.0 if low < 1 < high else float(np.sqrt(low * high))
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
