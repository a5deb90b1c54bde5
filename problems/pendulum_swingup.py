"""A pendulum swings up with a motor too weak to hold it level.

The motor gives 5.6 Nm, and 1 kg at 1 m takes up to 9.81 Nm, so the path swings back first. The torque-limited timing
leaves 2 % of the motor to the controller. The uniform one takes as long, at a constant rate, and the kinematic one
knows only a limit of 5.6 rad/s². One controller tracks all three in MuJoCo. The paper's path differs.
"""

from typing import Any

import numpy as np

import robust_to as rt

PAPER = "Hauser’s paper on time scaling under torque limits and frictional contact, Section VI"


def problem() -> rt.TimingProblem:
    return rt.TimingProblem([[0], [-1.1], [np.pi]], robot=rt.load_robot("pendulum"), margins=rt.Margins(torque=0.02))


def study() -> rt.Comparison:
    rows: list[Any] = [rt.Uniform(), rt.Kinematic(acceleration=5.6), rt.Optimal(name="torque")]
    comparison = rt.compare(problem(), rows, evaluate=rt.Executor(), units={"tracking_error": "rad"})
    comparison.cite(PAPER, {"uniform": {"duration": 5}, "kinematic": {"duration": 5.28}, "torque": {"duration": 4.6}})
    comparison.animate(view_from=(0, -1, 0.05))
    return comparison
