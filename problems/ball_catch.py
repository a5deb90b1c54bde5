"""A Unitree Z1 catches a ball that is dropped from an uncertain height.

The ball falls from 1 ± 0.2 m toward a cup at 0.3 m. The arm keeps the cup level and under the ball, within its
position, velocity and torque limits, and has no sensor. Impact speeds come from dropping the ball on the simulated arm.
"""

import casadi as ca
import numpy as np
from matplotlib.figure import Figure

import robust_to as rt

HOME = [0, 1.46819, -0.47411, -0.99408, 0, 0] + [0] * 6  # at rest, with the cup level at (0.45, 0, 0.3)
LINE, HEIGHT, SPREAD, RADIUS = np.array([0.45, 0.0]), 1.0, 0.2, 0.02  # m
HEIGHTS = HEIGHT + np.linspace(-SPREAD, SPREAD, 11)
DELAYS = np.linspace(-0.05, 0.05, 11)  # s

robot = rt.load_robot("z1", lock=["jointGripper"]).with_frame("cup", parent="link06", position=[0.2, 0, 0])
cup = robot.frame_position("cup")
simulator = rt.Simulator(rt.Lqr([400] * 6 + [1] * 6, 1e-3), duration=0.8)


def ball_height(t: ca.SX, height: ca.SX, delay: ca.SX) -> ca.SX:
    return height - 9.81 / 2 * (t - delay) * ca.fmax(t - delay, 0)


def relative_velocity(q: ca.SX, v: ca.SX, t: ca.SX, delay: ca.SX) -> ca.SX:
    return robot.frame_jacobian("cup")(q)[:3, :] @ v - ca.vertcat(0, 0, -9.81 * ca.fmax(t - delay, 0))


def problem() -> rt.HybridProblem:
    catch = rt.ContactEvent(
        guard=lambda q, t, height, delay: ball_height(t, height, delay) - RADIUS - cup(q)[2],
        uncertainty=SPREAD,
        worst_cost=lambda q, v, t, delay: ca.sumsqr(relative_velocity(q, v, t, delay)),
    )
    return rt.HybridProblem(
        rt.System.from_robot(robot, control="acceleration"),
        start=HOME,
        goal=HOME,
        cost=lambda a: 1e-4 * ca.sumsqr(a),
        events=[catch],
        constraints={
            "cup level": lambda q: robot.frame_rotation("cup")(q)[2, 2] >= 1 - 1e-3,
            "cup under the ball": lambda q: ca.sumsqr(cup(q)[:2] - LINE) <= 1e-3,
        },
        phases=[rt.Phase(nodes=20, step=(0.001, 0.03)), rt.Phase(nodes=30, step=(0.005, 0.04))],
        parameters={"height": HEIGHT, "delay": 0.0},
    )


def impact_speed(solution: rt.HybridSolution, height: float = HEIGHT, delay: float = 0.0) -> float:
    touch = simulator.run(solution, {"height": height, "delay": delay}).contacts[0]
    return float(ca.norm_2(relative_velocity(touch.before[:6], touch.before[6:], touch.time, delay)))


def study(branches: int = 10) -> rt.Comparison:
    comparison = rt.compare(
        problem(),
        [rt.Nominal(), rt.Sure(branches, branch_cost="sum")],
        evaluate=lambda solution: {
            "worst_impact_speed": max(impact_speed(solution, height=height) for height in HEIGHTS),
            "worst_under_delay": max(impact_speed(solution, delay=delay) for delay in DELAYS),
        },
        units={"worst_impact_speed": "m/s", "worst_under_delay": "m/s"},
    )
    comparison.cite(
        "Zhang, Zhao, Sun, Johnson and Khadiv, “SURE” (arXiv:2602.06864), Figure 9",
        {"nominal": {"worst_impact_speed": 3.93}, "sure": {"worst_impact_speed": 2.67}},
    )

    figure = Figure(figsize=(11, 3.2), layout="constrained")
    by_height, by_delay = figure.subplots(1, 2, sharey=True)
    for row in (row for row in comparison.rows if row.converged):
        by_height.plot(HEIGHTS, [impact_speed(row.solution, height=h) for h in HEIGHTS], "o-", label=row.name)
        by_delay.plot(1000 * DELAYS, [impact_speed(row.solution, delay=delay) for delay in DELAYS], "o-")
    by_height.set(xlabel="release height (m)", ylabel="impact speed (m/s)", ylim=(0, None))
    by_delay.set(xlabel="release delay (ms), from 1 m")
    by_height.legend()
    comparison.add_figure(figure, "Impact speed when the ball is released lower or higher, and earlier or later.")

    def ball(q: ca.SX, t: ca.SX) -> ca.SX:
        falling, caught = ca.vertcat(LINE, ball_height(t, HEIGHTS[-1], 0)), cup(q) + ca.DM([0, 0, RADIUS])
        return ca.if_else(falling[2] > caught[2], falling, caught)

    comparison.animate(
        [
            rt.viz.Sphere(RADIUS, ball, color="#ee7822"),
            rt.viz.Rod([0, 0, -0.005], [0, 0, 0.03], radius=0.05, frame="cup", color="#30638e", opacity=0.45),
        ],
        caption="Each plan, with the ball released 20 cm higher than expected.",
    )
    return comparison
