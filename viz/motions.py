"""A page of trajectories alone: their animation, above their plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from robust_to import checks, files
from robust_to.audit.reading import read
from robust_to.models.loading import load_robot
from robust_to.models.robot import Robot
from robust_to.trajectory import Trajectory
from robust_to.viz import pages, plots, scene
from robust_to.viz.shapes import Shape

_VIEW_FROM = (0.75, -1.0, 0.45)  # from the front and the side, for a robot that faces along x
_MAX_PLOTS = 4  # side by side in one figure
_NOTHING = "There is nothing to animate. Pass robot= or shapes= to show."


def render(
    title: str,
    motions: Mapping[str, tuple[Trajectory, Robot | None]],
    *,
    shapes: Sequence[Shape] = (),
    view_from: ArrayLike | None = None,
    notes: Sequence[str] = (),
) -> str:
    """Each motion's columns must be its robot's coordinates."""
    checks.instance(shapes, "shapes", list, tuple)
    panels = [scene.panel(name, motion, robot, shapes, plan=motion) for name, (motion, robot) in motions.items()]
    shown = scene.Scene.from_panels(panels, view_from=_VIEW_FROM if view_from is None else view_from)
    names = list(motions)
    groups = [names[start : start + _MAX_PLOTS] for start in range(0, len(names), _MAX_PLOTS)]
    return pages.page(
        "view.html",
        replace(shown, floor=not shapes),
        title=title,
        notes=notes if shown.panels else [*notes, _NOTHING],
        plots=[pages.image(plots.trajectories({name: motions[name][0] for name in group})) for group in groups],
    )


def of_trajectory(
    trajectory: Trajectory, robot: Robot | files.PathLike | None, shapes: Sequence[Shape], view_from: ArrayLike | None
) -> str:
    if robot is None:
        robot = getattr(trajectory, "robot", None)
    elif not isinstance(robot, Robot):
        robot = load_robot(robot, floating="base.qw" in trajectory.joint_names)
    if robot is not None and trajectory.joint_names != robot.coordinate_names:
        trajectory = read(trajectory, robot).trajectory
    title = f"{robot.name if robot else 'A trajectory'}, {trajectory.duration:.3g} s"
    return render(title, {"": (trajectory, robot)}, shapes=shapes, view_from=view_from)
