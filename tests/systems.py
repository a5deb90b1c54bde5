"""Small problems with closed-form answers, shared by the tests."""

import casadi as ca
import numpy as np

import robust_to as rt

UPRIGHT = np.array([0, np.pi, 0, 0])


def puck(force=50.0, mass=1.0):
    return rt.System(
        lambda x, u: [x[1], u / mass],
        states=["x", "speed"],
        controls=["force"],
        limits={"force": force},
        mass_matrix=lambda q: mass,
    )


def bounce(reset=None, uncertainty=0.1, event=(), **changes):
    """A puck slides at a wall 1 m ahead, bounces, and must stop where it began."""
    wall = rt.ContactEvent(
        **{"guard": lambda q: 1 - q, "uncertainty": uncertainty, **dict(event)},
        reset=reset or (lambda q, v: [q, -0.5 * v]),
    )
    arguments = {
        "start": [0, 2],
        "goal": [0, 0],
        "cost": lambda u: u**2,
        "events": [wall],
        "phases": [rt.Phase(nodes=10, step=(0.01, 0.1)), rt.Phase(nodes=20, step=(0.01, 0.1))],
    }
    return rt.HybridProblem(changes.pop("system", None) or puck(), **arguments | changes)


def rally(count, nodes=8, uncertainties=None, **changes):
    """The puck bounces to and fro between walls at ±1 m."""
    walls = [lambda q: 1 - q, lambda q: 1 + q]
    events = [
        rt.ContactEvent(guard=walls[k % 2], reset=lambda q, v: [q, -0.8 * v], uncertainty=width)
        for k, width in enumerate(uncertainties or [0.05] * count)
    ]
    return bounce(**{"events": events, "phases": [rt.Phase(nodes=nodes, step=(0.01, 0.25))] * (count + 1)} | changes)


def cartpole(start=(0, 3.45, -0.5, 4.5), uncertainty=0.05, friction=0.7, law="coulomb", **changes):
    robot = rt.load_robot("cartpole")
    wall = rt.ContactEvent(
        guard=lambda q: robot.frame_position("tip")(q)[0] + 0.5,
        reset=rt.Impact("tip", normal=[1, 0, 0], restitution="restitution", friction=friction, law=law),
        uncertainty=uncertainty,
    )
    return rt.HybridProblem(
        rt.System.from_robot(robot, actuated=["cart"]),
        start=start,
        goal=UPRIGHT,
        cost=lambda x, u: ca.dot(ca.DM([10, 10, 1, 1]), (x - UPRIGHT) ** 2) + u**2,
        events=[wall],
        constraints={"cart clear": lambda q, offset: q[0] - 0.04 >= -0.5 + offset},
        phases=[rt.Phase(nodes=20, step=(0.001, 0.03)), rt.Phase(nodes=60, step=(0.005, 0.04))],
        parameters={"restitution": 0.8},
        **changes,
    )


def around(trajectory, time):
    """The states just before and just after a jump."""
    knots = np.flatnonzero(np.abs(trajectory.times - time) < 1e-12)[[0, -1]]
    return np.hstack([trajectory.position, trajectory.velocity])[knots]
