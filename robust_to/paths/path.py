"""A geometric path, without timing."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.paths.spline_kernels import on_cubics

if TYPE_CHECKING:
    from robust_to.models.contacts import Contact
    from robust_to.models.robot import Robot

_CORNER = 1e-9  # a change of tangent at a knot, relative to the slopes around it


class Path:
    """A curve `p(s)` of cubic pieces, given by its points and tangents `dp/ds` at the knots.

    Args:
        knots: The values of `s` where pieces meet, increasing.
        points: One row per knot, and one column per joint.
        tangents: One row per knot. For a path with corners, a pair (leaving, arriving) with one row per piece in each.
            A timing comes to rest at every corner.
        joint_names: By default the robot's `coordinate_names`, or else `joint1`, `joint2` and so on.
        waypoints: The values of `s` whose times a timing should report; by default the knots.
        stops: Knots at which a timing must come to rest although there is no corner, as where contacts change.
        robot: The robot whose coordinates these are.

    Attributes:
        stops: The given ones and the corners.
        contacts: Those of a `multi_contact_path`'s phases, each with the stretches on which it is made.
    """

    def __init__(
        self,
        knots: ArrayLike,
        points: ArrayLike,
        tangents: ArrayLike,
        *,
        joint_names: Sequence[str] | None = None,
        waypoints: ArrayLike | None = None,
        stops: ArrayLike = (),
        robot: Robot | None = None,
    ) -> None:
        self.knots, self.points = checks.array(knots, "knots"), checks.array(points, "points")
        widths = np.diff(self.knots.ravel())
        if self.knots.ndim != 1 or not self.knots.size or (widths <= 0).any():
            raise InputError("knots must be a flat list of increasing numbers.")
        if self.points.ndim != 2 or len(self.points) != len(self.knots) or not self.points.size:
            raise InputError(f"points has shape {self.points.shape}, but needs ({len(self.knots)}, joints).")
        given, pairs = checks.array(tangents, "tangents"), (2, len(widths), self.points.shape[1])
        if given.shape not in (self.points.shape, pairs):
            raise InputError(f"tangents has shape {given.shape}, but needs {self.points.shape} or {pairs}.")
        self._leaving: Array = given[0] if given.ndim == 3 else given[:-1]
        self._arriving: Array = given[1] if given.ndim == 3 else given[1:]
        self.robot = robot
        self.contacts: list[Contact] = []
        self.joint_names = joint_names_for(self.points.shape[1], joint_names, robot)
        self.waypoints = self.knots if waypoints is None else self._within(waypoints, "waypoints")
        self.stops = self._within(stops, "stops")
        if self.stops.size and not np.isin(self.stops, self.knots).all():
            raise InputError("Each of stops must be one of the knots.")

        # Piece k is points[k] + c₁ d + c₂ d² + c₃ d³, at the distance d from its first knot.
        h = widths[:, None]
        chord = np.diff(self.points, axis=0) / h
        if given.ndim == 3:
            change = np.abs(self._leaving[1:] - self._arriving[:-1]).max(axis=1)
            corners = change > _CORNER * (np.abs(self._leaving[1:]) + np.abs(chord[1:]) + np.abs(chord[:-1])).max(
                axis=1
            )
            self.stops = np.union1d(self.stops, self.knots[1:-1][corners]) if corners.any() else self.stops
        ahead, behind = chord - self._leaving, self._arriving - chord
        self._coefficients = np.stack([self._leaving, (2 * ahead - behind) / h, (behind - ahead) / h**2], axis=1)
        self._check_couplings()

    @classmethod
    def joined(cls, paths: Sequence[Path]) -> Path:
        """One path after another, with a stop between each two. A waypoint that two of them share counts once."""
        first = paths[0]
        knots, points, waypoints, stops = [first.knots], [first.points], [first.waypoints], [first.stops]
        end, last, shifts = first.knots[-1], first.points[-1], [(0.0, 0.0)]
        for index, path in enumerate(paths[1:], 1):
            if path.joint_names != first.joint_names or not np.allclose(path.points[0], last, rtol=0, atol=1e-9):
                raise InputError(f"Path {index} does not start where path {index - 1} ends, with the same joints.")
            shared = path.waypoints[:1].tolist() == [path.knots[0]] and end in np.concatenate(waypoints)[-1:]
            knots.append(path.knots[1:] - path.knots[0] + end)
            points.append(path.points[1:])
            waypoints.append(path.waypoints[int(shared) :] - path.knots[0] + end)
            stops += [np.array([end]), path.stops - path.knots[0] + end]
            shifts.append((path.knots[0], end))
            end, last = path.knots[-1] - path.knots[0] + end, path.points[-1]
        result = cls(
            np.concatenate(knots),
            np.concatenate(points),
            [np.concatenate([path._leaving for path in paths]), np.concatenate([path._arriving for path in paths])],
            joint_names=first.joint_names,
            waypoints=np.concatenate(waypoints),
            stops=np.unique(np.concatenate(stops)),
            robot=first.robot,
        )
        spans: dict[Contact, list[list[float]]] = {}
        for path, (old, new) in zip(paths, shifts, strict=True):
            for contact in path.contacts:
                own = spans.setdefault(dataclasses.replace(contact, during=None), [])
                for span in (np.clip(contact._spans, path.knots[0], path.knots[-1]) - old + new).tolist():
                    own.append([own.pop()[0], span[1]] if own and own[-1][1] == span[0] else span)
        result.contacts = [dataclasses.replace(contact, during=own) for contact, own in spans.items()]
        return result

    @classmethod
    def from_spline(
        cls,
        spline: Any,
        *,
        joint_names: Sequence[str] | None = None,
        robot: Robot | None = None,
        tolerance: float = 1e-8,
    ) -> Path:
        """The path of a SciPy spline, such as a `CubicSpline` or a `BSpline`, with its breaks as waypoints.

        Up to degree 3 it is the same curve. Above, pieces are halved until they are within `tolerance` at test points.
        """
        if not callable(spline) or not (hasattr(spline, "x") or hasattr(spline, "t")):
            raise InputError(f"A path must be waypoints, a Path or a SciPy spline, not {type(spline).__name__}.")
        breaks = np.unique(spline.x if hasattr(spline, "x") else spline.t[spline.k : len(spline.t) - spline.k])
        checks.number(tolerance, "tolerance", positive=True)

        def at(s: Array, order: int = 0) -> Array:
            return np.moveaxis(spline(s, order), getattr(spline, "axis", 0), 0).reshape(len(s), -1)

        knots = breaks
        while len(knots) < 1_000_000:
            tangents = [at(knots[:-1], 1), at(np.nextafter(knots[1:], -np.inf), 1)]
            path = cls(knots, at(knots), tangents, joint_names=joint_names, waypoints=breaks, robot=robot)
            tests = knots[:-1, None] + np.diff(knots)[:, None] * [0.2, 0.5, 0.8]
            off = np.abs(path(tests.ravel()) - at(tests.ravel())).reshape(len(tests), -1).max(axis=1) > tolerance
            if not off.any():
                return path
            if (np.diff(knots)[off] < 1e-9 * (knots[-1] - knots[0])).any():
                break
            knots = np.union1d(knots, tests[off, 1])
        raise InputError(f"The spline jumps, or is too rough for cubic pieces, near s = {tests[off][0, 1]:.6g}.")

    def _for(self, robot: Robot) -> Path:
        """The same curve, in a robot's coordinates."""
        named = self.joint_names != joint_names_for(len(self.joint_names), None, None)
        result = copy.copy(self)
        result.joint_names = joint_names_for(len(self.joint_names), self.joint_names if named else None, robot)
        result.robot = robot
        if robot is not self.robot:
            result._check_couplings()
        return result

    def _check_couplings(self) -> None:
        """Each piece lies within its Bézier points."""
        if self.robot is not None and self.robot._ties:
            from robust_to.models.couplings import warn_apart

            third = np.diff(self.knots)[:, None] / 3
            handles = self.points[:-1] + third * self._leaving, self.points[1:] - third * self._arriving
            warn_apart(self.robot, np.vstack([self.points, *handles]))

    def __call__(self, s: ArrayLike, derivative: int = 0) -> Array:
        """`p(s)`, `p′(s)` or `p″(s)`, with one row per value of `s`. At a knot, it is the later piece's."""
        at = np.clip(checks.array(s, "s"), self.knots[0], self.knots[-1])
        checks.integer(derivative, "derivative", 0, 2)
        if len(self.knots) == 1:
            return np.zeros((*at.shape, 1)) + (0 if derivative else 1) * self.points[0]
        pieces = np.minimum(np.searchsorted(self.knots, at, side="right") - 1, len(self.knots) - 2)
        return self._on_pieces(pieces, at - self.knots[pieces], derivative)

    def _on_pieces(self, pieces: Any, distances: Array, derivative: int) -> Array:
        """At `distances` from the first knots of `pieces`."""
        values = on_cubics(self.points, self._coefficients, np.ravel(pieces), np.ravel(distances), derivative)
        return values.reshape(*np.shape(distances), values.shape[1])

    def _place(self, s: float) -> str:
        """In words. Waypoints count from 1."""
        near = np.flatnonzero(np.abs(self.waypoints - s) <= 1e-12 * abs(s))
        after = int(np.searchsorted(self.waypoints, s))
        if near.size:
            return f"at waypoint {near[0] + 1} (s = {s:.4g})"
        between = 0 < after < len(self.waypoints)
        return f"between waypoints {after} and {after + 1} (s = {s:.4g})" if between else f"at s = {s:.4g}"

    def _within(self, values: ArrayLike, what: str) -> Array:
        result = checks.array(values, what).ravel()
        if result.size and not self.knots[0] <= result.min() <= result.max() <= self.knots[-1]:
            raise InputError(f"{what} must lie between the first knot and the last.")
        return result

    def __repr__(self) -> str:
        return (
            f"<Path of {len(self.joint_names)} joints: {len(self.knots) - 1} pieces, {len(self.waypoints)} waypoints>"
        )


def joint_names_for(count: int, given: Sequence[str] | None, robot: Robot | None) -> list[str]:
    """The names of a path's columns."""
    if robot is not None:
        if count != len(robot.coordinate_names) or (given is not None and list(given) != robot.coordinate_names):
            found = count if given is None else ", ".join(given)
            raise InputError(f"The path's joints ({found}) are not the robot's: {', '.join(robot.coordinate_names)}.")
        return robot.coordinate_names
    names = (
        [f"joint{index + 1}" for index in range(count)] if given is None else list(checks.names(given, "joint_names"))
    )
    if len(names) != count:
        raise InputError(f"joint_names has {len(names)} names, but the path has {count} joints.")
    return names
