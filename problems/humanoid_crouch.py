"""A humanoid crouches while it holds a box with both hands.

A Unitree G1 goes from one key pose to another. All the way, its feet stay flat on the floor, its hands keep their pose
relative to each other, and its centre of mass stays above the middle of its feet. Every joint is limited to 1.5 rad/s
and 4 rad/s². The box has no mass. The paper's robot, poses and limits differ, so compare the ratios of the durations.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _humanoid as g1

WIDTH = 0.24  # m, between the hands' frames
SCENERY = {
    "floor": rt.viz.Box([0.7, 0.55, 0.02], [0.08, 0, -0.01], color="#7d8592"),
    "box": rt.viz.Box([0.16, WIDTH - 0.03, 0.14], [0.02, -WIDTH / 2, 0], frame="left_hand", color="#ee7822"),
}
WALKED_ON = ["floor"]


def phases() -> list[rt.ContactPhase]:
    feet = [g1.foot(side, 0, 0) for side in g1.SIDES]
    grasp = rt.FramePose("right_hand", [0, -WIDTH, 0], np.eye(3), relative_to="left_hand")
    standing = g1.pose([*feet, grasp, g1.hand("left", [0.27, WIDTH / 2, 0.9], 0)], [0, 0, 0.7])
    crouching = g1.pose([*feet, grasp, g1.hand("left", [0.36, WIDTH / 2, 0.42], 0)], [0, 0, 0.44], lean=0.65)
    return [rt.ContactPhase([standing, crouching], [*feet, grasp, rt.CenterOfMass(axes="xy")], name="crouch")]


def study() -> rt.Comparison:
    motion = phases()
    comparison = g1.compare(g1.path(motion, SCENERY, WALKED_ON), motion, paper=(2.40, 1.76))
    comparison.animate(list(SCENERY.values()), caption="The same path, timed both ways.", view_from=(0.8, -1, 0.3))
    return comparison
