"""A humanoid pushes itself up from a low bench, and stands.

A Unitree G1 starts in a squat, leaning on both hands so far that its feet alone could not hold it. It rocks back, lets
go with one hand and then the other, and rises. Each hand is one of the contact points. The margins and the rows are
those of humanoid-sway. The joints may reach 50 rad/s²; up to about 20, the kinematic timing stays up too. The paper's
robot and path differ.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _humanoid as g1

BENCH, HAND_X, HAND_Y = 0.27, 0.36, 0.17  # m: the bench's height, and where the hands rest on it
FINGERTIP = 0.06  # m, from a hand's frame along its fingers
SCENERY = [
    rt.viz.Box([1.3, 0.9, 0.02], [0.1, 0, -0.01], color="#7d8592"),
    rt.viz.Box([0.22, 0.6, BENCH], [HAND_X + 0.08, 0, BENCH / 2], color="#9c8666"),
]


def problem(contacts: int = 30, grid: int = 100, acceleration: float = 50.0) -> rt.TimingProblem:
    if not 10 <= contacts <= 1000:
        raise rt.InputError(f"contacts must be from 10 to 1,000, not {contacts}.")
    feet, soles, pitch = [g1.foot(side, 0, 0, 0.12) for side in g1.SIDES], g1.soles(contacts - 2), 1.0

    def hand(side: str, lift: float = 0.0) -> rt.FramePose:
        place = [HAND_X - lift, HAND_Y * g1.SIDES[side], BENCH + FINGERTIP * np.sin(pitch) + lift]
        return g1.hand(side, place, pitch)

    down, up = ([hand(side, lift) for side in g1.SIDES] for lift in (0, 0.08))
    tips = [rt.Contact(f"{side}_hand", [FINGERTIP, 0, 0], friction=g1.FRICTION) for side in g1.SIDES]
    leaning = g1.pose([*feet, *down], [0.11, 0, 0.48], lean=1.3)
    back = g1.pose([*feet, *down], [0.04, 0, 0.45], lean=1.2)
    one_hand = g1.pose([*feet, down[0], up[1]], [0.035, 0, 0.46], lean=1.15)
    no_hand = g1.pose([*feet, *up], [0.03, 0, 0.5], lean=1.0)
    phases = [
        rt.ContactPhase([leaning, back], [*feet, *down], contacts=[*soles, *tips], name="rock back"),
        rt.ContactPhase([back, one_hand], [*feet, down[0]], contacts=[*soles, tips[0]], name="right hand off"),
        rt.ContactPhase([one_hand, no_hand, g1.pose(feet, [0, 0, 0.69])], feet, contacts=soles, name="rise"),
    ]
    path = rt.multi_contact_path(phases, robot=g1.robot, tolerance=g1.SIMULATED_TOLERANCE)
    return rt.TimingProblem(path, acceleration=acceleration, margins=g1.MARGINS, grid=grid)


def study(contacts: int = 30, grid: int = 100, acceleration: float = 50.0) -> rt.Comparison:
    return g1.execute(
        problem(contacts, grid, acceleration), SCENERY, paper={"contact": 6.63}, view_from=(0.35, -1, 0.25)
    )
