"""The one kind of motion that every solver returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks, files, trajectory_files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.interpolation import Knots
from robust_to.trajectory_files import MAX_SAMPLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from robust_to.models.robot import Robot
    from robust_to.viz.shapes import Shape
    from robust_to.viz.view import View

_ROUNDING = 1e-9  # s: a time this close beyond an end counts as that end


class Sample(NamedTuple):
    """Joint positions, velocities and accelerations, with one row per time."""

    position: Array
    velocity: Array
    acceleration: Array


class Trajectory:
    """A motion of named joints, given at knots in time. Units are SI.

    A time that stands twice marks a jump, as at an impact: its first row is the value before, its second the value
    after. Between knots, position and velocity are cubic Hermite curves, and all else is linear.

    Args:
        times: The knots' times, never decreasing.
        position, velocity, acceleration: One row per knot and one column per joint.
        joint_names: By default `joint1`, `joint2` and so on.
        effort: Joint forces or torques, where known.
        controls: Inputs that are not joint efforts, by name, with one value per knot.
    """

    def __init__(
        self,
        times: ArrayLike,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        joint_names: Sequence[str] | None = None,
        effort: ArrayLike | None = None,
        controls: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.times = _knot_times(times)
        self.position = self._per_knot(position, "position")
        joints = self.position.shape[1]
        self.velocity = self._per_knot(velocity, "velocity", joints)
        self.acceleration = self._per_knot(acceleration, "acceleration", joints)
        self.effort = None if effort is None else self._per_knot(effort, "effort", joints)
        controls = controls or {}
        self.controls = {
            name: self._per_knot(controls[name], f"control {name!r}", 1)[:, 0]
            for name in checks.names(controls, "The controls' names")
        }
        if joint_names is None:
            joint_names = [f"joint{index + 1}" for index in range(joints)]
        self.joint_names = list(checks.names(joint_names, "joint_names"))
        if len(self.joint_names) != joints:
            raise InputError(f"joint_names has {len(self.joint_names)} names, but position has {joints} columns.")

    def _per_knot(self, value: ArrayLike, what: str, columns: int | None = None) -> Array:
        result = checks.array(value, what)
        if result.ndim == 1:
            result = result[:, None]
        if result.ndim != 2 or not result.size or result.shape != (len(self.times), columns or result.shape[1]):
            raise InputError(
                f"{what} has shape {result.shape}, but needs ({len(self.times)}, {columns or 'joints'}): "
                "one row per time."
            )
        return result

    @property
    def duration(self) -> float:
        """Seconds from the first knot to the last."""
        return self._span[1] - self._span[0]

    @property
    def _span(self) -> tuple[float, float]:
        return float(self.times[0]), float(self.times[-1])

    def sample(self, times: ArrayLike) -> Sample:
        """Position, velocity and acceleration, each of shape (len(times), joints), or (joints,) for a single time.

        At a jump the result is the value after it. Before the start and after the end, the joints rest there.
        """
        at = checks.array(times, "times")
        if at.ndim > 1:
            raise InputError(f"times must be one number or a flat list, not of shape {at.shape}.")
        flat, (start, end) = np.atleast_1d(at), self._span
        position, velocity, acceleration = self._between(flat)
        outside = (flat < start - _ROUNDING) | (flat > end + _ROUNDING)
        velocity[outside] = acceleration[outside] = 0.0
        if at.ndim == 0:
            return Sample(position[0], velocity[0], acceleration[0])
        return Sample(position, velocity, acceleration)

    def _between(self, times: Array) -> Sample:
        """The values at times, which count as the nearest end where they lie beyond it."""
        knots = Knots(self.times, times)
        velocity = knots.hermite(self.velocity, self.acceleration)
        return Sample(knots.hermite(self.position, self.velocity), velocity, knots.linear(self.acceleration))

    def path_parameter(self, times: ArrayLike) -> Array:
        """The value by which contacts are made and broken: a timed path's `s`, and for any other motion the time."""
        return np.clip(checks.array(times, "times"), *self._span)

    def _planned_weights(self, times: Array) -> Array | None:
        """The weights of the friction cones' edges, if the plan chose its own contact forces, perhaps to squeeze."""
        return None

    def resample(self, rate: float) -> Trajectory:
        """The motion with `rate` knots a second, and a last knot at its exact end."""
        periods = self.duration * checks.number(rate, "rate", positive=True)
        most = MAX_SAMPLES // max(1, len(self.joint_names) // 2)
        if periods > most:
            raise InputError(
                f"A rate of {rate:g} Hz gives {periods:.3g} samples; for these joints the limit is {most:,}."
            )
        count = max(int(np.ceil(periods - 1e-6)), int(periods > 0))
        times = np.append(self._span[0] + np.arange(count) / rate, self._span[1])
        return Trajectory(
            times,
            *self.sample(times),
            joint_names=self.joint_names,
            effort=self._effort_at(times),
            controls={name: Knots(self.times, times).linear(values[:, None]) for name, values in self.controls.items()},
        )

    def _effort_at(self, times: Array) -> Array | None:
        return None if self.effort is None else Knots(self.times, times).linear(self.effort)

    def save(self, path: files.PathLike, *, rate: float | None = None) -> None:
        """Write a `.csv` or `.npz` file: the knots without loss, or samples at `rate` Hz."""
        target = Path(path)
        files.write({target: trajectory_files.encode(self if rate is None else self.resample(rate), target)})

    def plot(self, path: files.PathLike | None = None, *, joints: Sequence[str] | None = None) -> Figure:
        """A Matplotlib figure of position, velocity, acceleration and any effort against time.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to write it to.
            joints: By default the ten that move most.
        """
        from robust_to.viz import plots

        figure = plots.trajectories({"": self}, joints)
        if path is not None:
            plots.save(figure, Path(path))
        return figure

    def show(
        self,
        robot: Robot | files.PathLike | None = None,
        *,
        shapes: Sequence[Shape] = (),
        view_from: ArrayLike | None = None,
        block: bool | None = None,
        port: int = 0,
        browser: bool = True,
    ) -> View:
        """Show the motion above its plot, in a browser or a notebook. Under `robust-to run`, do nothing.

        Args:
            robot: A robot, or its name or file. Timed paths and whole-body plans know theirs.
            shapes, view_from: As for a comparison's `animate`.
            block, port, browser: As for a comparison's `show`.
        """
        from robust_to.session import SESSION
        from robust_to.viz import motions
        from robust_to.viz.browser import show
        from robust_to.viz.view import View

        if SESSION.get().command_line:
            return View()
        return show(motions.of_trajectory(self, robot, shapes, view_from), port=port, browser=browser, block=block)

    @classmethod
    def load(cls, path: files.PathLike) -> Trajectory:
        """Read a `.csv` or `.npz` file."""
        fields = trajectory_files.read(Path(path))
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _joined(cls, pieces: Sequence[Trajectory]) -> Trajectory:
        """The knots of consecutive pieces, with the efforts and controls that all of them have."""
        fields = ("times", "position", "velocity", "acceleration")
        efforts = [piece.effort for piece in pieces if piece.effort is not None]
        controls = [name for name in pieces[0].controls if all(name in piece.controls for piece in pieces)]
        return cls(
            *(np.concatenate([getattr(piece, field) for piece in pieces]) for field in fields),
            joint_names=pieces[0].joint_names,
            effort=np.concatenate(efforts) if len(efforts) == len(pieces) else None,
            controls={name: np.concatenate([piece.controls[name] for piece in pieces]) for name in controls},
        )

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.joint_names)}: {self.duration:.3f} s, {len(self.times)} knots>"


def _knot_times(times: ArrayLike) -> Array:
    result = checks.array(times, "times")
    if result.ndim != 1 or not result.size:
        raise InputError(f"times must be a flat list of at least one time, not of shape {result.shape}.")
    back = np.flatnonzero(np.diff(result) < 0)
    if back.size:
        index = back[0] + 1
        raise InputError(f"times go back from {result[index - 1]:g} to {result[index]:g} at index {index}.")
    return result
