"""A humanoid climbs a stair with one hand on the rail.

A Unitree G1 takes hold of the rail and brings both feet onto the first step, in five contact phases. Every joint is
limited to 1.5 rad/s and 4 rad/s², and the robot stops wherever a contact is made or broken. The paper's robot, poses
and limits differ, so compare the ratios of the durations.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _humanoid as g1

RISE, RUN, EDGE = 0.12, 0.28, 0.14  # m; the first riser is at x = EDGE
STEP = EDGE + 0.12  # where a foot stands on the first step


def rail(x: float) -> np.ndarray:
    return np.array([x, 0.31, 0.8 + x * RISE / RUN])


STEEL = "#30638e"
SCENERY = {
    "floor": rt.viz.Box([1.3, 0.8, 0.02], [0.37, 0, -0.01], color="#7d8592"),
    **{
        f"step {n}": rt.viz.Box([RUN, 0.7, n * RISE], [EDGE + (n - 0.5) * RUN, 0, n * RISE / 2], color="#9c8666")
        for n in (1, 2, 3)
    },
    "rail": rt.viz.Rod(rail(0.15), rail(0.92), radius=0.015, color=STEEL),
    **{f"post at {x}": rt.viz.Rod([x, 0.31, 0], rail(x), radius=0.012, color=STEEL) for x in (0.5, 0.9)},
}
WALKED_ON = ["floor", "step 1"]


def phases() -> list[rt.ContactPhase]:
    pitch = 0.8  # The rail crosses the palm at a slant.
    grip, beside = (g1.hand("left", rail(0.21) + np.array([0, gap, 0]), pitch) for gap in (0, 0.05))
    behind = g1.hand("left", [0.02, 0.29, 0.68], pitch)
    left, right = (g1.foot(side, 0, 0) for side in g1.SIDES)
    right_up = g1.foot("right", STEP, RISE)
    middle, on_left, on_right = [0, 0, 0.68], [0.01, 0.075, 0.68], [STEP - 0.03, -0.066, 0.67]

    def swing(side: str, other: rt.FramePose, center: list[float], lift: float) -> list[np.ndarray]:
        """Up in front of the riser, over the edge, and down, while the centre of mass rises by `lift`."""
        way = [(0, RISE, 0.5), (STEP - 0.1, RISE + 0.05, 0.9), (STEP, RISE, 1)]
        centers = [[*center[:2], center[2] + share * lift] for _, _, share in way]
        return [g1.pose([grip, other, g1.foot(side, x, z)], c, 0.15) for (x, z, _), c in zip(way, centers, strict=True)]

    both, held = [left, right], ["left_hand", *g1.FEET]
    return g1.phases(
        ("take the rail", g1.FEET, [g1.pose([*both, hand], middle) for hand in (behind, beside, grip)]),
        ("weight to the left foot", held, [g1.pose([*both, grip], on_left, 0.15)]),
        ("right foot up", ["left_hand", "left_foot"], swing("right", left, on_left, 0.02)),
        ("weight to the right foot", held, [g1.pose([left, right_up, grip], on_right, 0.3)]),
        ("left foot up", ["left_hand", "right_foot"], swing("left", right_up, on_right, RISE)),
    )


def study() -> rt.Comparison:
    motion = phases()
    comparison = g1.compare(g1.path(motion, SCENERY, WALKED_ON), motion, paper=(24.2, 10.8))
    comparison.animate(list(SCENERY.values()), caption="The same path, timed three ways.", view_from=(-0.2, 1, 0.3))
    return comparison
