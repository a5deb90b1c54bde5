"""Paths through waypoints that keep constraints all the way, in one phase or several."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError, InputError
from robust_to.models.collision import CollisionFree
from robust_to.models.contacts import Contact
from robust_to.models.contacts import listed as listed_contacts
from robust_to.models.couplings import APART
from robust_to.models.robot import Robot
from robust_to.paths.bisection import REPEATED, Bisection
from robust_to.paths.constraints import Constraint
from robust_to.paths.manifold import Manifold, listed
from robust_to.paths.motion_bounds import Cells
from robust_to.paths.path import Path
from robust_to.paths.space import Space

Feasible = Callable[[Array], Any]
MAX_CHECKS = 10_000_000


@dataclass(frozen=True, eq=False)
class ContactPhase:
    """A stretch of a `multi_contact_path` on which the same constraints hold.

    Args:
        waypoints: One row each. The first is the previous phase's last.
        name: For error messages.
        feasible: A test for this phase alone, beside the whole path's.
        contacts: Those that bear the robot in this phase. A timing of the path keeps their friction.
    """

    waypoints: ArrayLike
    constraints: Constraint | Sequence[Constraint]
    _: KW_ONLY
    name: str = ""
    feasible: Feasible | None = None
    contacts: Sequence[Contact] = ()


def constrained_path(
    waypoints: ArrayLike,
    constraints: Constraint | Sequence[Constraint],
    *,
    robot: Robot | None = None,
    tolerance: float = 1e-3,
    feasible: Feasible | None = None,
    resolution: float = 0.02,
) -> Path:
    """A smooth path through `waypoints` on which no constraint's error exceeds `tolerance`, at any point.

    It also stays within the robot's position limits.

    Args:
        waypoints: One row each, in `robot.coordinate_names`. They must meet the constraints to half the tolerance.
        constraints: `FramePosition`, `FramePose`, `CenterOfMass`, or a CasADi function of `q` that should be zero,
            whose error is its norm. A target that is left out is held as it is at the first waypoint.
        feasible: Takes a position and says whether it is allowed, as `CollisionFree` does. It is only sampled.
        resolution: The most that any coordinate moves between two calls of `feasible`.

    Raises:
        InfeasibleError: No path was found, or `feasible` refuses it. The message says where.
        SolverError: The error cannot be bounded, as where a constraint is not smooth.
    """
    return _through([ContactPhase(waypoints, constraints)], [""], robot, tolerance, feasible, resolution)


def multi_contact_path(
    phases: Sequence[ContactPhase],
    *,
    robot: Robot | None = None,
    tolerance: float = 1e-3,
    feasible: Feasible | None = None,
    resolution: float = 0.02,
) -> Path:
    """A `constrained_path` for each phase, joined with a stop wherever the phase changes.

    A constraint that goes on from one phase to the next keeps its target, so that a held frame cannot creep.
    """
    checks.instance(phases, "phases", list, tuple)
    if not phases:
        raise InputError("phases is empty, but needs at least one rt.ContactPhase.")
    for phase in phases:
        checks.instance(phase, "Each of phases", ContactPhase)
    contexts = [f"in phase {index}{f' ({phase.name})' if phase.name else ''}, " for index, phase in enumerate(phases)]
    return _through(phases, contexts, robot, tolerance, feasible, resolution)


def _through(
    phases: Sequence[ContactPhase],
    contexts: Sequence[str],
    robot: Robot | None,
    tolerance: float,
    feasible: Feasible | None,
    resolution: float,
) -> Path:
    tolerance = checks.number(tolerance, "tolerance", positive=True, least=1e-9)
    resolution = checks.number(resolution, "resolution", positive=True)
    paths: list[Path] = []
    held: list[tuple[Constraint, Array]] = []  # the previous phase's constraints, and where each began
    for phase, context in zip(phases, contexts, strict=True):
        tests = [test for test in (feasible, phase.feasible) if test is not None]
        if not all(map(callable, tests)):
            raise InputError("feasible must be a function of a position, such as rt.CollisionFree(robot).")
        name = f"I{context[1:]}waypoint" if context else "Waypoint"
        space, waypoints = _waypoints(phase.waypoints, name, robot, paths[-1].points[-1] if paths else None)
        held = [
            (constraint, next((start for other, start in held if _same(other, constraint)), waypoints[0]))
            for constraint in listed(phase.constraints)
        ]
        # A coupling that the waypoints break is left to them, and the path warns of it.
        ties = [tie for tie in robot._ties if tie.kept(waypoints, min(tolerance / 2, APART))] if robot else []
        manifold = Manifold(space, [constraint for constraint, _ in held], [start for _, start in held], ties)
        for index in np.flatnonzero(manifold.error(waypoints) > tolerance / 2).tolist():
            raise InputError(
                f"{name} {index} is off the manifold: {manifold.misses(waypoints[index], tolerance / 2)}. Waypoints "
                f"must be within half the tolerance, {tolerance / 2:g}; rt.inverse_kinematics finds a robot such poses."
            )
        for index, waypoint in enumerate(waypoints):
            if reason := _refusal(tests, waypoint):
                raise InfeasibleError(f"{name} {index} is not feasible: {reason}.")

        bisection = Bisection(manifold, waypoints, tolerance, context)
        paths.append(bisection.path())
        paths[-1].contacts = listed_contacts(phase.contacts)
        if any(contact.during is not None for contact in phase.contacts):
            raise InputError(f"A phase's contacts last for the phase, so {context}none may have during.")
        at = _spaced(paths[-1], resolution) if tests else ()
        for s in at:
            if reason := _refusal(tests, paths[-1](s)):
                raise InfeasibleError(f"{bisection.place(s)}: {reason}. Add a waypoint that leads around this place.")
    return Path.joined(paths) if len(paths) > 1 else paths[0]


def _same(one: Constraint, other: Constraint) -> bool:
    return not callable(one) and one == other


def _waypoints(given: ArrayLike, name: str, robot: Robot | None, start: Array | None) -> tuple[Space, Array]:
    """Checked, and continuing from `start`."""
    rows = checks.array(given, f"{name}s")
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"{name}s have shape {rows.shape}, but need a row each, and a column per coordinate.")
    space, previous = Space(robot, rows.shape[1] if start is None else len(start)), start
    for index, row in enumerate(rows):
        rows[index] = previous = space.waypoint(row, f"{name} {index}", previous)
    if start is not None:
        gaps = np.abs(rows[0] - start)
        if gaps.max() > REPEATED:
            raise InputError(
                f"{name} 0 must be the previous phase's last, but {space.names[gaps.argmax()]} differs by "
                f"{gaps.max():.3g}."
            )
        rows[0] = start
    return space, rows


def _spaced(path: Path, resolution: float) -> Array:
    """Values of `s` between which no coordinate moves by more than `resolution`."""
    starts, widths = path.knots[:-1], np.diff(path.knots)
    cells = Cells.of(path, starts, widths)
    counts = np.ceil(widths * np.maximum(-cells.lower[1], cells.upper[1]).max(axis=1) / resolution)
    if counts.sum() > MAX_CHECKS:
        raise InputError(f"A resolution of {resolution:g} takes more than {MAX_CHECKS:,} calls of feasible. Raise it.")
    parts = (np.linspace(a, a + h, int(n), endpoint=False) for a, h, n in zip(starts, widths, counts, strict=True))
    return np.concatenate([[], *parts])


def _refusal(tests: Sequence[Feasible], position: Array) -> str:
    """Why the first test that fails does so; empty if none does."""
    for test in tests:
        verdict = test(position.copy())
        if not isinstance(verdict, bool | np.bool_):
            raise InputError(f"feasible must return True or False, not {verdict!r:.60}.")
        if not verdict and isinstance(test, CollisionFree):
            return ", ".join(f"{one!r} collides with {other!r}" for one, other in test.collisions(position)[:3])
        if not verdict:
            return f"feasible returns False at {np.array2string(position, precision=4, threshold=12, separator=', ')}"
    return ""
