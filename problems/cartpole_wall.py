"""A cart-pole recovers by bouncing off a wall of uncertain position.

The plans expect the wall at −0.5 ± 0.05 m, with a restitution of 0.8. The trials put it anywhere from −0.7 to −0.3 m,
with a restitution from 0.7 to 0.9. All rows have the same controller design, 20 N force limit and trials. A blind
controller follows one fixed reference; a sensed one switches its reference at the contact.
"""

import casadi as ca
import numpy as np

import robust_to as rt

# States are (cart position, pole angle, and their rates). The pole stands at π.
UPRIGHT = np.array([0, np.pi, 0, 0])
STARTS = {
    "start 1": [0, np.pi, 0, 5.5],
    "start 2": [0, np.pi, 0, 6.5],
    "start 3": [0, 3.53, -1.0, 3.5],
    "start 4": [0, 3.45, -0.5, 4.5],
}
WEIGHTS = np.array([10, 10, 1, 1])
HALF_CART = 0.04  # m


def problems(wall: float = -0.5) -> dict[str, rt.HybridProblem]:
    robot = rt.load_robot("cartpole")
    cartpole = rt.System.from_robot(robot, actuated=["cart"])
    bounce = rt.ContactEvent(
        guard=lambda q, wall: robot.frame_position("tip")(q)[0] - wall,
        reset=rt.Impact("tip", normal=[1, 0, 0], restitution="restitution", friction=0.7),
        uncertainty=0.05,
    )
    return {
        name: rt.HybridProblem(
            cartpole,
            start=start,
            goal=UPRIGHT,
            cost=lambda x, u: ca.dot(WEIGHTS, (x - UPRIGHT) ** 2) + u**2,
            events=[bounce],
            constraints={"cart clear of the wall": lambda q, wall, offset: q[0] - HALF_CART >= wall + offset},
            phases=[rt.Phase(nodes=20, step=(0.001, 0.03)), rt.Phase(nodes=100, step=(0.005, 0.04))],
            parameters={"wall": wall, "restitution": 0.8},
        )
        for name, start in STARTS.items()
    }


def study(
    trials: int = 200, seed: int = 0, branches: int = 5, branch_cost: str = "sum", control_weight: float = 3.0
) -> rt.Comparison:
    simulator = rt.Simulator(
        rt.Lqr(WEIGHTS, control_weight, time_varying=True),
        duration=10,
        tolerance=[0.02, 0.02, 0.05, 0.05],
        failures={
            "pole fell": lambda q: ca.cos(q[1]) > 0,
            "cart hit the wall": lambda q, wall: q[0] - HALF_CART < wall,
        },
    )
    comparison = rt.compare(
        problems(),
        [rt.Nominal(), rt.RobustPhase(branches), rt.Tree(branches), rt.Sure(branches, branch_cost=branch_cost)],
        evaluate=rt.Trials(simulator, vary={"wall": (-0.7, -0.3), "restitution": (0.7, 0.9)}, count=trials, seed=seed),
        units={"wall": "m"},
    )
    comparison.cite(
        "Zhang, Zhao, Sun, Johnson and Khadiv, “SURE” (arXiv:2602.06864), Table I",
        {"nominal": {"success_blind": 0.448}, "sure": {"success_blind": 0.553, "success_sensed": 0.664}},
    )
    wall, solved = -0.34, [row for row in comparison.rows if row.converged]
    comparison.animate(
        [rt.viz.Box([0.06, 0.3, 0.6], [wall - 0.06, 0, 0.22], color="#b5835a")],
        motions={row.name: simulator.run(row.cases["start 4"].solution, {"wall": wall}) for row in solved},
        caption="One blind trial from start 4, with the wall 16 cm nearer than planned.",
        view_from=[0.1, -1, 0.12],
    )
    return comparison
