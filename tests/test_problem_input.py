"""Bad problems get an error that names the cause and the valid choices."""

import math

import casadi as ca
import numpy as np
import pytest
from systems import bounce, cartpole, puck

import robust_to as rt

ROBOT = rt.load_robot("cartpole")


def system(dynamics=lambda x, u: [x[1], u], **changes):
    return rt.System(dynamics, **{"states": ["x", "v"], "controls": ["u"]} | changes)


CASES = [
    (lambda: bounce(start=[0, 1, 2]), "start has 3 entries, but needs 2: x, speed"),
    (lambda: bounce(start=[0, np.nan]), "start is NaN at index 1"),
    (lambda: bounce(goal=[0]), "goal has 1 entries, but needs 2"),
    (lambda: bounce(goal=[np.nan, 0]), "goal is NaN"),
    (lambda: bounce(start=[1.2, 0]), "start is beyond the guard"),
    (lambda: bounce(start=[0.95, 0]), "within reach of the guard"),
    (lambda: bounce(uncertainty=-1), "uncertainty must be at least 0"),
    (lambda: bounce(uncertainty=np.nan), "uncertainty is NaN"),
    (lambda: bounce(cost=lambda x: x), "The cost returns 2 entries, but must return 1"),
    (lambda: bounce(cost=lambda x: x[5]), r"The cost fails .* \(x has 2\)"),
    (lambda: bounce(cost=lambda x: np.nan * x[0]), "The cost contains NaN"),
    (lambda: bounce(cost=lambda x: math.sin(x[0])), "ca.sin|CasADi's operations"),
    (lambda: bounce(cost=lambda x: 1 if x[0] > 0 else 2), "ca.if_else"),
    (lambda: bounce(cost=lambda state: 1), "unknown argument 'state'. Valid choices: x, u, q, v, a, t, offset"),
    (lambda: bounce(cost=lambda x: x[0] * ca.SX.sym("k")), "not among its arguments: k"),
    (lambda: bounce(cost=3), "must be a function"),
    (lambda: bounce(lambda x: x[0]), "reset of the contact returns 1 entries, but must return 2"),
    (lambda: bounce(rt.ImplicitReset(lambda q, q_after: q == q_after)), "says nothing of speed"),
    (lambda: bounce(event={"guard": lambda q: q < 1}), "a distance, not a comparison"),
    (lambda: bounce(event={"guard": lambda u: u}), "unknown argument 'u'"),
    (lambda: bounce(constraints={"near": lambda q: q - 1}), "'near' must return comparisons"),
    (lambda: bounce(constraints={"slow": lambda v: v <= 1}), "start breaks the constraint 'slow', by 1"),
    (lambda: bounce(constraints=[lambda v: v <= 1]), "go by name"),
    (lambda: bounce(integrator="rk45"), "Valid choices: rk4, euler"),
    (lambda: bounce(phases=[rt.Phase()]), "needs 2"),
    (lambda: bounce(parameters={"t": 1}), "cannot be named 't'"),
    (lambda: bounce(system=system(limits={"v": 1})), r"start has v = 2, outside its limits \[-1, 1\]"),
    (lambda: bounce(system=system(lambda x, u: [x[1], u / x[0]])), "dynamics give nan as the rate of v"),
    (lambda: bounce(rt.Impact(lambda q: q, normal=[1], restitution=0.5)), "points into the surface"),
    (lambda: bounce(rt.Impact(lambda q: q, normal=[-1], restitution=1.5)), "restitution .* at most 1"),
    (lambda: bounce(rt.Impact(lambda q: q, normal=[-1], restitution="e")), "Unknown parameter 'e'"),
    (lambda: bounce(rt.Impact("tip", normal=[-1], restitution=0.5)), "not a robot"),
    (lambda: bounce(rt.Impact(lambda q: q, normal=[-1], restitution=1), system=system()), "mass matrix"),
    (lambda: cartpole(friction=-1), "friction .* at least 0"),
    (lambda: ROBOT.frame_position("tipp"), "Unknown frame 'tipp'. Did you mean 'tip'.*Valid choices: .*carriage"),
    (lambda: system(lambda x, u: [x[1]]), "dynamics returns 1 entries, but must return 2"),
    (lambda: system(limits={"w": 1}), "Unknown limit 'w'.*x, v, u"),
    (lambda: system(limits={"u": (1, -1)}), "reversed"),
    (lambda: rt.System.from_robot(ROBOT), "no room in effort.pole"),
    (lambda: rt.System.from_robot(ROBOT, actuated=["wheel"]), "Unknown joint 'wheel'.*cart, pole"),
    (lambda: rt.System.from_robot(rt.load_robot("cartpole", floating=True)), "no inertia moves"),
    (lambda: rt.Phase(step=(0.1, 0.01)), "reversed"),
    (lambda: rt.Sure(1), "branches must be a whole number from 2"),
    (lambda: rt.Sure(branch_cost="mean"), "expected, sum, per-node"),
    (lambda: rt.Sure().solve(bounce(uncertainty=0)), "uncertainty above 0"),
    (lambda: rt.Tree(200).solve(bounce(phases=[rt.Phase(), rt.Phase(nodes=500)])), "the limit is 20,000"),
    (lambda: rt.Nominal().solve(puck()), "HybridProblem"),
]


@pytest.mark.parametrize(("make", "message"), CASES, ids=[message[:40] for _, message in CASES])
def test_bad_input(make, message):
    with pytest.raises(rt.InputError, match=message):
        make()


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_dynamics_as_a_casadi_function(kind):
    x, u = kind.sym("x", 2), kind.sym("u")
    given = system(ca.Function("f", [x, u], [ca.vertcat(x[1], u)]), limits={"u": 50})
    assert rt.Nominal().solve(bounce(system=given)).expected_cost == pytest.approx(
        rt.Nominal().solve(bounce()).expected_cost
    )
