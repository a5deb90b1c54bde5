"""A humanoid sways from side to side as fast as it can without tipping.

A Unitree G1 shifts its centre of mass by 10 cm to each side, twice. The contact points lie around the rims of its
soles. The contact-aware timing counts on half the friction, leaves 10 % of each torque limit, and keeps 1 kg on each
foot. The uniform one takes as long, at a constant rate. The kinematic one knows only the joints' limits, 4 rad/s² and
the model's speeds. One controller tracks all three in MuJoCo. The paper's robot and path differ.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _humanoid as g1

STANCE, REACH, HEIGHT = 0.12, 0.1, 0.66  # m: from the middle to a foot, and the centre of mass's sway and height


def problem(contacts: int = 60, grid: int = 100) -> rt.TimingProblem:
    if not 8 <= contacts <= 1000:
        raise rt.InputError(f"contacts must be from 8 to 1,000, not {contacts}.")
    feet = [g1.foot(side, 0, 0, STANCE) for side in g1.SIDES]
    poses = {y: g1.pose(feet, [0, y, HEIGHT]) for y in (0, REACH, -REACH)}
    way = np.array([poses[y] for y in (0, REACH, -REACH, REACH, -REACH, 0)])
    path = rt.constrained_path(way, feet, robot=g1.robot, tolerance=g1.SIMULATED_TOLERANCE)
    return rt.TimingProblem(
        path, acceleration=g1.ACCELERATION, contacts=g1.soles(contacts), margins=g1.MARGINS, grid=grid
    )


def study(contacts: int = 60, grid: int = 100) -> rt.Comparison:
    floor = rt.viz.Box([0.7, 1.2, 0.02], [0, 0, -0.01], color="#7d8592")
    return g1.execute(
        problem(contacts, grid), [floor], paper={"uniform": 5, "contact": 4.99}, view_from=(1, -0.25, 0.25)
    )
