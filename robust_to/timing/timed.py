"""A path with its timing."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.paths.path import Path
from robust_to.timing.grid import Grid
from robust_to.timing.polygons import NO_CAUSE, Polygons
from robust_to.timing.sweep import durations
from robust_to.timing.verification import Checked, check
from robust_to.trajectory import Sample, Trajectory

if TYPE_CHECKING:
    from robust_to.models.contacts import ContactForces
    from robust_to.models.loads import Loads
    from robust_to.timing.problem import TimingProblem

_ACTIVE = 0.01  # A limit is active where less than this share of it is left.


class ActiveLimit(NamedTuple):
    """From `start` to `end`, in seconds, `limit` is what holds the motion back, at `part`: a joint or a frame."""

    start: float
    end: float
    limit: str
    part: str


class WorstMargin(NamedTuple):
    """At `time`, `share` of the `limit` of `part` is left. Below zero, it is exceeded."""

    share: float
    time: float
    limit: str
    part: str


class TimedPath(Trajectory):
    """The trajectory `p(s(t))`. `sample` and `resample` are exact; the knots are the ends of the grid's cells.

    Attributes:
        path: The path that it follows.
        robot: The path's robot, or None.
        contacts: Those of its problem.
        effort: Where the problem has torque limits or contacts. It is zero for a free base or object.
    """

    def __init__(
        self,
        problem: TimingProblem,
        grid: Grid,
        x: Array,
        polygons: Polygons | None = None,
        checked: Checked | None = None,
    ) -> None:
        # The base class's arrays are made on first use: on a long path they would cost more than the timing.
        self.path, self.robot, self.joint_names = problem.path, problem.path.robot, list(problem.path.joint_names)
        self.contacts, self.controls = list(problem.contacts), {}
        self._problem, self._grid, self._x, self._polygons, self._checked = problem, grid, x, polygons, checked
        self._clock = np.zeros(len(x))
        np.cumsum(durations(grid.widths, x), out=self._clock[1:])

    @classmethod
    def _resting(cls, problem: TimingProblem, duration: float) -> TimedPath:
        """On a path that goes nowhere."""
        path = problem.path
        still = Path([0.0, 1.0], path.points[[0, 0]], np.zeros((2, len(path.joint_names))), robot=path.robot)
        result = cls(problem, Grid(still, np.zeros(1, np.int64), np.zeros(1), np.ones(1)), np.ones(2))
        result._x, result._clock = np.zeros(2), np.array([0.0, duration])
        return result

    @property
    def metrics(self) -> dict[str, float]:
        """What a comparison's table shows of the solution itself."""
        worst = self.worst_margin
        return {"duration": self.duration} | ({} if worst is None else {"worst_margin": round(worst.share, 5) + 0.0})

    @cached_property
    def worst_margin(self) -> WorstMargin | None:
        """The least that was found between grid points. None if all limits are on joint velocity and acceleration."""
        limits = [*self._problem._kinematic_limits(), *self._problem._dynamic_limits()]
        checked = self._checked or check(self._grid, self._x, limits)
        if checked is None:
            return None
        cell = np.array([checked.cell])
        time = self._time(cell, checked.shares[cell] * self._grid.widths[cell])
        return WorstMargin(float(checked.margins.min()), float(time[0]), *checked.cause)

    def contact_forces(self, times: ArrayLike) -> dict[str, ContactForces]:
        """By contact, the most even forces that keep the limits. `effort` goes with them."""
        at = checks.array(times, "times").ravel()
        return self._solved(self.sample(at), self._locate(at)[0])[1] if self.contacts else {}

    @property
    def _loads(self) -> Loads | None:
        return None if self._problem._dynamics is None else self._problem._dynamics.loads

    def _solved(self, sample: Sample, cells: Array) -> tuple[Array, dict[str, ContactForces]]:
        loads = self._loads
        assert loads is not None
        efforts, forces = loads.solve(sample, self._grid.middles[cells] + self.path.knots[0] - self._grid.path.knots[0])
        return loads.motors.by_coordinate(efforts)[:, : len(self.joint_names)], forces

    def _judged_by(self, problem: TimingProblem) -> TimedPath:
        """With the efforts and the margins that the motion has in another problem on the same path."""
        self._problem, self._checked = problem, None
        return self

    def _effort_at(self, times: Array) -> Array | None:
        return None if self._loads is None else self._solved(self.sample(times), self._locate(times)[0])[0]

    def _time(self, cells: Array, gone: Array) -> Array:
        """At these distances into the cells."""
        x0, x1 = self._x[cells], self._x[cells + 1]
        rates = np.sqrt(x0) + np.sqrt(np.maximum(x0 + (x1 - x0) * gone / self._grid.widths[cells], 0))
        return self._clock[cells] + 2 * gone / np.where(rates > 0, rates, np.inf)

    @cached_property
    def waypoint_times(self) -> Array:
        """When each of the path's waypoints is reached."""
        grid, s = self._grid, self.path.waypoints
        if not self._x.any():
            return np.zeros(len(s))
        nodes = grid.nodes
        cells = np.clip(np.searchsorted(nodes, s, side="right") - 1, 0, len(grid) - 1)
        times = self._time(cells, np.clip(s - nodes[cells], 0, grid.widths[cells]))
        return np.where(s == self.path.knots[-1], self._clock[-1], times)

    @cached_property
    def active_limits(self) -> list[ActiveLimit]:
        """The tightest limit over each stretch of time. Stretches on which none is within 1 % are left out."""
        polygons, x = self._polygons, self._x
        if polygons is None:
            return []
        with np.errstate(divide="ignore", invalid="ignore"):
            at_nodes = np.where(polygons.high_causes == NO_CAUSE, 1.0, 1 - np.sqrt(x / polygons.high))
        each = np.arange(len(x) - 1)
        cells = np.concatenate([each, polygons.inequalities()[0]])
        slack = np.concatenate([np.fmax(at_nodes[:-1], at_nodes[1:]), polygons.slack(x)])
        causes = np.concatenate([polygons.high_causes[:-1], polygons.line_causes])
        order = np.lexsort((slack, cells))
        tightest = order[np.searchsorted(cells[order], each)]
        labels = np.array([polygons.causes.index(cause) for cause in polygons.causes])  # One part may have many rows.
        active = np.where(slack[tightest] < _ACTIVE, labels[causes[tightest]], NO_CAUSE)
        edges = np.flatnonzero(np.diff(active, prepend=-2, append=-2))
        return [
            ActiveLimit(float(self._clock[start]), float(self._clock[end]), *polygons.causes[active[start]])
            for start, end in zip(edges, edges[1:], strict=False)  # noqa: RUF007
            if active[start] != NO_CAUSE
        ]

    def path_parameter(self, times: ArrayLike) -> Array:
        """`s` at each time."""
        cells, gone, _, _ = self._progress(*self._locate(checks.array(times, "times")))
        return self.path.knots[self._grid.pieces[cells]] + self._grid.offsets[cells] + gone

    @property
    def _span(self) -> tuple[float, float]:
        return 0.0, float(self._clock[-1])

    def _between(self, times: Array) -> Sample:
        return self._state(*self._locate(times))

    def _locate(self, times: Array) -> tuple[Array, Array]:
        """The cell of each time, and the share of its duration that has passed."""
        cells = np.clip(np.searchsorted(self._clock, times, side="right") - 1, 0, len(self._grid) - 1)
        start, end = self._clock[cells], self._clock[cells + 1]
        return cells, np.where(times >= end, 1.0, np.clip((times - start) / np.maximum(end - start, 1e-300), 0, 1))

    def _progress(self, cells: Array, share: Array) -> tuple[Array, Array, Array, Array]:
        """The cells, the distance into each, `ṡ` and `s̈`."""
        x0, x1, widths = self._x[cells], self._x[cells + 1], self._grid.widths[cells]
        start, end = np.sqrt(x0), np.sqrt(x1)
        rate = (1 - share) * start + share * end
        return cells, widths * share * (start + rate) / np.maximum(start + end, 1e-300), rate, (x1 - x0) / (2 * widths)

    def _state(self, cells: Array, share: Array) -> Sample:
        _, gone, rate, change = self._progress(cells, share)
        grid, rate, change = self._grid, rate[:, None], change[:, None]
        position, tangent, curvature = (
            grid.path._on_pieces(grid.pieces[cells], grid.offsets[cells] + gone, order) for order in range(3)
        )
        return Sample(position, tangent * rate, tangent * change + curvature * rate**2)

    @cached_property
    def _knots(self) -> Sample:
        """Both ends of every cell, since the acceleration jumps between cells."""
        count = len(self._grid)
        return self._state(np.repeat(np.arange(count), 2), np.tile([0.0, 1.0], count))

    @cached_property
    def effort(self) -> Array | None:  # type: ignore[override]
        cells = np.repeat(np.arange(len(self._grid)), 2)
        return None if self._loads is None else self._solved(self._knots, cells)[0]

    times = cached_property(lambda self: np.repeat(self._clock, 2)[1:-1])
    position = cached_property(lambda self: self._knots.position)
    velocity = cached_property(lambda self: self._knots.velocity)
    acceleration = cached_property(lambda self: self._knots.acceleration)

    def __repr__(self) -> str:
        return f"<TimedPath of {len(self.joint_names)} joints: {self.duration:.4g} s, {len(self._grid)} cells>"
