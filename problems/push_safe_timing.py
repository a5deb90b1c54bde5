"""What it costs in time to be ready for a push.

Each timing is the fastest that can reject any force up to F on the gripper, at every point of its path. One path is
that of pick-and-place's maximum-SUF plan, and the other a UR5's reach. The SUF in the table is the true one, measured
apart from the timing at 400 instants. The quadruped's slow arm sets most of its pace: with speed=3, its joints may go
three times as fast, and the torques and the friction do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt
from robust_to.problems import pick_and_place as quadruped

REACH = [[0, -2.0, 2.0, -1.5, -1.5, 0], [0.8, -1.0, 1.2, -1.8, -1.5, 0.5], [2.0, -1.6, 1.8, -1.7, -1.5, 1.0]]


@dataclass(frozen=True)
class Ready:
    """A row: the fastest timing of one path under a push of `force` newtons."""

    name: str
    path: rt.Path
    frame: str
    force: float
    limits: dict[str, Any]

    def solve(self, _: None) -> rt.TimedPath:
        return rt.retime(self.path, limits=[rt.Push(self.frame, self.force)], **self.limits)


def rows(steps: int, speed: float) -> dict[str, list[Ready]]:
    """From no push to nearly the least that each path bears at rest."""
    stated, ur5 = quadruped.problem(), rt.load_robot("ur5")
    plan = rt.MaxSuf().solve(stated)
    points, fast = plan.sample(np.linspace(0, plan.duration, 21)).position, speed * plan.robot.model.velocityLimit[6:]
    cases: dict[str, Any] = {
        "pick-and-place": (points, plan.robot, quadruped.GRIPPER, {"contacts": stated.contacts, "velocity": fast}),
        "ur5": (REACH, ur5, "tool0", {}),
    }
    result = {}
    for name, (waypoints, robot, frame, limits) in cases.items():
        path = rt.spline(waypoints, robot=robot)
        slow = rt.retime(path, duration=60, **limits)
        forces = np.linspace(0, 0.95 * rt.smallest_unrejectable_force(slow, frame).force.min(), steps).round()
        result[name] = [Ready(f"{name}, {force:g} N", path, frame, force, limits) for force in np.unique(forces)]
    return result


def measured(timed: rt.TimedPath) -> dict[str, float]:
    frame = quadruped.GRIPPER if timed.contacts else "tool0"
    suf = rt.smallest_unrejectable_force(timed, frame, times=np.linspace(0, timed.duration, 400))
    return {"suf_min": suf.force.min().round(6)}


def study(steps: int = 5, speed: float = 1.0) -> rt.Comparison:
    if not 2 <= steps <= 50:
        raise rt.InputError(f"steps must be from 2 to 50, not {steps}.")
    paths = rows(steps, speed)
    comparison = rt.compare(None, [row for own in paths.values() for row in own], evaluate=measured)
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (name, own) in zip(figure.subplots(1, 2), paths.items(), strict=True):
        solved = [row for row in own if comparison[row.name].converged]
        axes.plot([row.force for row in solved], [comparison[row.name].metrics["duration"] for row in solved], "o-")
        axes.set(title=name, xlabel="F (N)", ylabel="duration (s)")
    comparison.add_figure(figure, "The least duration against the push that must be rejected throughout.")
    comparison.animate(rows=[row.name for own in paths.values() for row in (own[0], own[-1])])
    return comparison
