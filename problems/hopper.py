"""A one-legged robot hops up three steps of unknown height, and stops on the last.

The steps are planned to rise 8 cm each, and the true height of each is anywhere within 5 cm of the plan's. Both rows
have the same cost, keep the same reserves of torque, grip and joint travel, and clear the highest possible edges. Both
have the same trials and the same controller. With sensing, it switches branch at each touchdown and waits for one that
is late; blind, it follows one branch by the clock. A trial succeeds if the robot comes to rest on the last step, and
has not tripped, fallen or hit a joint's stop.
"""

import casadi as ca
import numpy as np

import robust_to as rt

RISE, RUN = 0.08, 0.4  # m
EDGES, HEIGHTS = RUN * np.array([0.5, 1.5, 2.5]), RISE * np.array([1, 2, 3])
CROUCH = np.array([0.732126, -1.4])  # rad: the hip and the knee, with the centre of mass above the foot

robot = rt.load_robot("hopper", floating=True)
foot, knee = robot.frame_position("foot"), robot.frame_position("shank")
flight = rt.System.from_robot(robot, plane="xz")
stance = rt.System.from_robot(robot, plane="xz", contacts=[rt.Contact("foot", friction=1.0)])
LOWER, UPPER = robot.model.lowerPositionLimit[7:], robot.model.upperPositionLimit[7:]
TORQUE = robot.model.effortLimit[6:]


def standing(step: float, lift: float = 0.0) -> list[float]:
    """A state is the base's x, z and pitch, the hip and the knee, and then their rates."""
    x, _, z = foot([0, 0, 0, 0, 0, 0, 1, *CROUCH]).full().ravel()
    return [RUN * step - x, RISE * step + lift - z, 0, *CROUCH, 0, 0, 0, 0, 0]


def problem(spread: float) -> rt.HybridProblem:
    grip = {"grip in reserve": lambda force: [force[2] >= 15, force[0] <= 0.7 * force[2], -force[0] <= 0.7 * force[2]]}
    phases, events = [], list[rt.ContactEvent | rt.LiftOff]()
    for step, (edge, height) in enumerate(zip(EDGES, HEIGHTS, strict=True)):

        def clear(q: ca.SX, edge: float = edge, height: float = height) -> ca.SX:
            x, _, z = foot(q).elements()  # It stays out of an ellipse around the step's face.
            return ((x - edge) / 0.1) ** 2 + ((z - height + 0.2) / (0.24 + spread)) ** 2 >= 1

        hop = [standing(step + 0.5, 0.2), standing(step + 1)]
        phases += [
            rt.Phase(nodes=12, step=(0.01, 0.04), system=stance, constraints=grip, guess=[standing(step)]),
            rt.Phase(nodes=14, step=(0.01, 0.03), system=flight, constraints={"clear of the edge": clear}, guess=hop),
        ]
        landing = rt.ContactEvent(
            guard=lambda q, height=height: foot(q)[2] - height,
            uncertainty=spread,
            constraints={"on the step": lambda q, edge=edge: [foot(q)[0] >= edge + 0.13, foot(q)[0] <= edge + 0.27]},
        )
        events += [rt.LiftOff(), landing]
    return rt.HybridProblem(
        stance,
        start=standing(0),
        goal=[None, None, *standing(3)[2:]],
        cost=lambda x, u: 0.01 * ca.sumsqr(u) + 10 * ca.sumsqr(x[2:5] - [0, *CROUCH]) + 0.01 * ca.sumsqr(x[8:]),
        events=events,
        phases=[*phases, rt.Phase(nodes=20, step=(0.01, 0.04), constraints=grip)],
        constraints={
            "torque in reserve": lambda u: [u <= 0.8 * TORQUE, u >= -0.8 * TORQUE],
            "travel in reserve": lambda q: [q[7:] >= LOWER + 0.2, q[7:] <= UPPER - 0.2],
        },
    )


def depth(point: ca.SX, offset: ca.SX) -> ca.SX:
    """How far a point is inside the stairs."""
    x, _, z = point.elements()
    inside = ca.fmin(ca.fmin(x - EDGES, np.append(EDGES[1:], np.inf) + 0.02 - x), HEIGHTS + offset - z)
    return ca.fmax(ca.mmax(inside), -z)


def simulator(control_weight: float) -> rt.Simulator:
    return rt.Simulator(
        rt.Lqr([100, 100, 100, 10, 10, 1, 1, 1, 0.01, 0.01], control_weight),
        duration=6,
        tolerance=[0.05] * 5 + [0.1] * 5,
        failures={
            "tripped": lambda q, offset: depth(foot(q), offset) > 0.01,
            "fell": lambda x, q, offset: [depth(knee(q), offset) > 0, depth(q[:3], offset) > 0, ca.fabs(x[2]) > 1],
            "hit a joint stop": lambda q: [q[7:] < LOWER, q[7:] > UPPER],
        },
        contact_failures={"missed a step": lambda q, offset: depth(foot(q) - ca.DM([0, 0, 1e-3]), offset) < 5e-4},
    )


def study(
    trials: int = 200, seed: int = 0, branches: int = 5, spread: float = 0.05, control_weight: float = 0.1
) -> rt.Comparison:
    judge = simulator(control_weight)
    comparison = rt.compare(
        problem(spread),
        [rt.Nominal(), rt.Sure(branches)],
        evaluate=rt.Trials(judge, count=trials, seed=seed),
        units={f"offset_{step}": "m" for step in (1, 2, 3)},
    )
    offsets = 0.9 * spread * np.array([1, -1, 1])
    world = {f"offset_{step + 1}": offset for step, offset in enumerate(offsets)}
    stairs = [
        rt.viz.Box([RUN, 0.3, top + 0.04], [RUN * step, 0, top / 2 - 0.02], color=("#b5835a", "#c99f7a")[step % 2])
        for step, top in enumerate([0, *HEIGHTS + offsets])
    ]
    comparison.animate(
        stairs,
        motions={row.name: judge.run(row.solution, world, sensed=True) for row in comparison.rows if row.converged},
        caption=f"One sensed trial, with the steps {100 * offsets[0]:.1f} cm higher, lower and higher than planned.",
        view_from=[-0.1, -1, 0.15],
    )
    return comparison
