"""What a motion asks of the motors and the contacts, by Pinocchio's numeric dynamics."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from robust_to.audit import contacts
from robust_to.audit.margins import Curve, highest, within
from robust_to.models.contacts import Frames
from robust_to.models.loads import Loads, Rnea
from robust_to.trajectory import Sample, Trajectory

_INSTANTS = 2000  # at most, at which linear programs are solved
_NUMBERS = 15_000_000  # in their matrices


class Dynamics:
    """A joint that no contact loads is checked at every row. The others, and the contacts, are checked in `groups`."""

    def __init__(self, loads: Loads, trajectory: Trajectory, tolerance: float) -> None:
        self._loads, self._times, self._floor = loads, trajectory.times, -tolerance
        q, v, a = state = loads.state(Sample(trajectory.position, trajectory.velocity, trajectory.acceleration))
        rnea, motors = Rnea.of(loads.robot), loads.motors
        weight = rnea(Sample(q, 0 * v, 0 * a))
        terms = np.stack([weight + motors.friction * np.sign(v), motors.damping * v, rnea(state) - weight], axis=2)

        found = contacts.groups(loads)
        self._direct = np.setdiff1d(np.arange(len(loads.entries)), [row for _, rows in found for row in rows])
        self._terms = terms[:, loads.entries[self._direct]]
        most = np.clip(_NUMBERS // max(len(loads.contacts.owners) * len(loads.sizes), 1), 50, _INSTANTS)
        self.rows = highest(np.abs(loads.scaled(terms[..., 2])).max(axis=1, initial=0), int(most))
        self._frames: Frames = loads.contacts.locate(q[self.rows])
        shared = self._times[self.rows], self._frames, terms[self.rows], tolerance
        self._groups = [contacts.Group(loads, members, rows, *shared) for members, rows in found if len(rows)]

    def curves(self) -> Iterator[Curve]:
        loads, held = self._loads, self._loads.contacts
        for row, efforts in zip(self._direct, self._terms.sum(axis=2).T, strict=True):
            kind, part = loads.causes[row]
            yield within(kind, part, self._times, efforts, loads.limits[row], self._floor, loads.sizes[row])
        for group in self._groups:
            yield from group.curves(self._floor)
        times = self._times[self.rows]
        for index, carried in enumerate(held.carried):
            moved = held.sliding(self._frames, index, times)
            if not carried or moved.max() > 1e-9:  # An object cannot move on the surface that carries it.
                yield within("sliding", held.names[index], times, moved, held.contacts[index].tolerance, 0.0)

    def least_friction(self, curves: list[Curve]) -> float | None:
        """The least coefficient that would do for every contact; None where none would."""
        loads = self._loads
        if not loads.contacts or any(curve.limit == "support" and curve.broken.any() for curve in curves):
            return None
        if not all(group.even for group in self._groups):  # The margins keep the coefficients in proportion.
            curves = [curve for group in self._groups for curve in group.evened().curves(self._floor)]
        return max((curve.worst().value or 0.0 for curve in curves if curve.limit == "friction"), default=0.0)

    def speed(self, kept: float, most: float) -> float | None:
        """The greatest factor on the speed up to `most` that keeps these limits. Those at `kept` count as kept."""

        def direct(speed: float) -> bool:
            loads, efforts = self._loads, np.abs(self._terms @ [1, speed, speed**2])
            limits = loads.limits[self._direct]
            return bool((efforts <= np.where(limits > 0, limits, -self._floor * loads.sizes[self._direct])).all())

        order = np.random.default_rng(0).permutation(len(self.rows))  # In this order, few instants lower the factor.
        tests: list[Callable[[float], bool]] = [
            direct,
            *(partial(group.holds, instant, 1.0) for group in self._groups for instant in order),
        ]
        for holds in tests:
            if most > kept and not holds(most):
                low = 1.0 if most > 1 and holds(1.0) else kept
                while most - low > 1e-4 * max(low, 1e-2):
                    middle = (low + most) / 2
                    low, most = (middle, most) if holds(middle) else (low, middle)
                most = low
        # A motion that needs its momentum fails again when it is slower.
        return most if kept or (most > 0 and all(holds(most) for holds in tests)) else None
