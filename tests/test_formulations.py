"""Plans against closed forms, and against Pinocchio's dynamics under SciPy's integrator."""

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from systems import UPRIGHT, around, bounce, cartpole, puck

import robust_to as rt

ALL = [rt.Nominal(), rt.RobustPhase(3), rt.Tree(3), rt.Sure(3, rejoin_nodes=5)]
by_name = pytest.mark.parametrize("formulation", ALL, ids=lambda formulation: formulation.name)


def least_effort(x0, v0, x1, v1, duration, nodes):
    """Of a unit mass under `nodes` constant forces: the least-norm solution of two linear equations."""
    h = duration / nodes
    reach = np.array([h * h * (np.arange(nodes)[::-1] + 0.5), np.full(nodes, h)])
    return h * np.sum(np.linalg.lstsq(reach, [x1 - x0 - v0 * duration, v1 - v0])[0] ** 2)


def test_without_contact_it_is_plain_optimal_control():
    phase = rt.Phase(nodes=200, step=(0.001, 0.05))
    problem = rt.HybridProblem(puck(), start=[0, 0], goal=[1, 0], cost=lambda u: 1 + u**2, phases=[phase])
    solution = rt.Nominal().solve(problem)
    # T + 12 / T³ is least at T = √6.
    assert solution.trajectory.duration == pytest.approx(np.sqrt(6), rel=1e-4)
    assert solution.expected_cost == pytest.approx(4 / 3 * np.sqrt(6), rel=1e-4)


def test_free_steps_find_the_bang_bang_switch():
    system = rt.System(lambda x, u: [x[1], u], states=["x", "v"], controls=["u"], limits={"u": (-1, 3)})
    phase = rt.Phase(nodes=2, step=(0.01, 5), uniform=False)
    solution = rt.Nominal().solve(rt.HybridProblem(system, start=[0, 0], goal=[6, 0], cost=lambda: 1, phases=[phase]))
    np.testing.assert_allclose(np.unique(solution.trajectory.times), [0, 1, 4], atol=1e-4)


def test_nominal_bounce_is_the_optimum():
    def cost(choice):
        speed, first, second = choice
        return least_effort(0, 2, 1, speed, first, 10) + least_effort(1, -0.5 * speed, 0, 0, second, 20)

    best = minimize(cost, [2, 0.5, 1.5], bounds=[(0, 9), (0.1, 1), (0.2, 2)], tol=1e-12)
    assert rt.Nominal().solve(bounce()).expected_cost == pytest.approx(best.fun, rel=1e-5)


@by_name
@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_every_branch_bounces_at_its_offset_and_reaches_the_goal(formulation, integrator):
    solution = formulation.solve(bounce(integrator=integrator))
    assert solution.offsets == pytest.approx([0] if formulation.name == "nominal" else [0.1, 0, -0.1])
    for index, offset in enumerate(solution.offsets):
        branch = solution.branch(index)
        before, after = around(branch, solution.contact_times(index)[0])
        assert before[0] == pytest.approx(1 - offset, abs=1e-6)
        assert after == pytest.approx([before[0], -0.5 * before[1]], abs=1e-6)
        assert branch.position.max() <= 1 - offset + 1e-6
        assert [branch.position[-1, 0], branch.velocity[-1, 0]] == pytest.approx([0, 0], abs=1e-6)
        h, force, v = np.diff(branch.times)[::2], branch.controls["force"][::2], branch.velocity[::2, 0]
        moved = h * v + (h * h * force / 2 if integrator == "rk4" else 0)
        np.testing.assert_allclose(np.diff(branch.position[:, 0])[::2], moved, atol=1e-6)


def test_expected_cost_is_the_mean_over_the_branches():
    solution = rt.Sure(4, branch_cost="per-node").solve(bounce())
    branches = [solution.branch(index) for index in range(4)]
    costs = [np.trapezoid(branch.controls["force"] ** 2, branch.times) for branch in branches]
    assert solution.expected_cost == pytest.approx(np.mean(costs))


def test_rejoining_later_costs_less_down_to_the_tree():
    problem = bounce()
    costs = [rt.Sure(3, rejoin_nodes=nodes).solve(problem).expected_cost for nodes in (2, 6, 15, 20)]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] > 1.01 * costs[-1]
    assert costs[-1] == pytest.approx(rt.Tree(3).solve(problem).expected_cost)
    for other in (rt.RobustPhase(3), rt.Sure(3, branch_cost="sum"), rt.Tree(3, branch_cost="sum")):
        assert other.solve(problem).expected_cost >= costs[-1] - 1e-6


def test_branches_share_their_end():
    solution = rt.Sure(3, rejoin_nodes=5).solve(bounce())
    early, late = solution.branch(0), solution.branch(-1)
    np.testing.assert_array_equal(early.position[-30:], late.position[-30:])
    assert abs(early.position[-36, 0] - late.position[-36, 0]) > 1e-3


@pytest.mark.parametrize(
    "reset",
    [
        rt.ImplicitReset(lambda q, v, q_after, v_after: [q_after == q, 2 * v_after + v == 0]),
        rt.ImplicitReset(lambda x, x_after, z: [x_after == x + ca.vertcat(0, z), z == -1.5 * x[1], z <= 0], unknowns=1),
        rt.Impact(lambda q: q, normal=[-1], restitution=0.5),
    ],
    ids=["implicit", "with-impulse", "impact"],
)
def test_every_form_of_one_reset_gives_one_plan(reset):
    solution = rt.Sure(3).solve(bounce(reset))
    assert solution.expected_cost == pytest.approx(rt.Sure(3).solve(bounce()).expected_cost, rel=1e-5)
    touch = rt.Simulator().run(solution, {"offset": 0.03}).contacts[0]
    assert touch.after == pytest.approx([0.97, -0.5 * touch.before[1]], abs=1e-7)


@by_name
def test_constraints_at_the_contact(formulation):
    solution = formulation.solve(bounce(event={"constraints": {"gentle": lambda v, v_after: v - v_after <= 1.5}}))
    speeds = [around(solution.branch(k), solution.contact_times(k)[0])[0, 1] for k in range(len(solution.offsets))]
    assert max(speeds) == pytest.approx(1, abs=1e-5)


def test_costs_at_the_contact():
    def speeds(**event):
        solution = rt.Tree(3).solve(bounce(event=event))
        return np.array([around(solution.branch(k), solution.contact_times(k)[0])[0, 1] for k in range(3)])

    free, mean, worst = speeds(), speeds(cost=lambda v: 5 * v**2), speeds(worst_cost=lambda v: 5 * v**2)
    assert np.mean(mean**2) < np.mean(worst**2) < np.mean(free**2)
    assert worst.max() < mean.max() < free.max()


def test_a_constraint_on_the_offset_holds_for_each_branch():
    solution = rt.Sure(3).solve(bounce(constraints={"slow": lambda v, offset: -v <= 0.7 - offset}))
    for index, offset in enumerate(solution.offsets):
        assert -solution.branch(index).velocity.min() <= 0.7 - offset + 1e-6
    assert -solution.branch(2).velocity.min() > 0.7


@pytest.mark.parametrize("formulation", ALL[1:], ids=lambda formulation: formulation.name)
def test_the_widest_uncertainty(formulation):
    # From 2 m/s, 4 N can slow the puck to 1 m/s in 0.375 m, so the wall may be up to 0.625 m nearer than expected.
    event = {"constraints": {"gentle": lambda v: v <= 1}}
    phases = [rt.Phase(nodes=10, step=(0.01, 0.8)), rt.Phase(nodes=20, step=(0.01, 0.3))]
    widest = rt.Widest(at_least=0.05, at_most=0.9, reward=1e3)
    solution = formulation.solve(bounce(None, widest, event, system=puck(force=4), phases=phases))
    assert solution.metrics["half_width"] == pytest.approx(0.625, abs=1e-3)


def paddle(**changes):
    """A paddle catches a falling ball."""
    catch = rt.ContactEvent(
        guard=lambda q, t: 1 - 4.905 * t**2 - q, uncertainty=0.1, worst_cost=lambda v, t: (v + 9.81 * t) ** 2
    )
    return rt.HybridProblem(puck(), start=[0, 0], goal=[0, 0], cost=lambda u: 1e-3 * u**2, events=[catch], **changes)


@by_name
def test_a_guard_that_depends_on_time(formulation):
    solution = formulation.solve(paddle())
    for index, offset in enumerate(solution.offsets):
        time = solution.contact_times(index)[0]
        assert 1 - 4.905 * time**2 - solution.branch(index).sample(time).position[0] == pytest.approx(offset, abs=1e-6)
    assert solution.contact_times() == solution.contact_times(-1)  # nothing jumps, so the last branch is the blind one


def test_branches_rejoin_at_one_time_where_time_matters_later():
    solution = rt.Sure(3).solve(paddle(final_constraints={"on time": lambda t: t == 1.5}))
    assert [solution.branch(index).duration for index in range(3)] == pytest.approx([1.5] * 3)


def two_walls():
    right = rt.ContactEvent(guard=lambda q: 1 - q, reset=lambda q, v: [q, -0.8 * v], uncertainty=0.1)
    left = rt.ContactEvent(guard=lambda q: q + 1, reset=lambda q, v: [q, -0.5 * v], uncertainty=0.05)
    phases = [rt.Phase(nodes=8, step=(0.01, 0.15))] + [rt.Phase(nodes=12, step=(0.01, 0.2))] * 2
    return bounce(events=[right, left], phases=phases)


@by_name
def test_two_contacts(formulation):
    solution = formulation.solve(two_walls())
    robust = formulation.name != "nominal"
    assert solution.half_widths == pytest.approx([0.1 * robust, 0.05 * robust])
    branch, times = solution.branch(0, -1), solution.contact_times(0, -1)
    assert [around(branch, time)[0, 0] for time in times] == pytest.approx([1 - 0.1 * robust, -1 - 0.05 * robust])
    run = rt.Simulator(rt.Lqr(10, 1)).run(solution, {"offset_1": -0.07, "offset_2": 0.04}, sensed=True)
    assert run.success
    assert [touch.before[0] for touch in run.contacts] == pytest.approx([1.07, -0.96])


@by_name
def test_two_bounces_on_one_floor(formulation):
    ball = rt.System(lambda x, u: [x[1], u - 9.81], states=["z", "w"], controls=["lift"], limits={"lift": (0, 12)})
    floor = rt.ContactEvent(guard=lambda q: q, reset=lambda q, v: [q, -0.9 * v], uncertainty=0.02)
    problem = rt.HybridProblem(ball, start=[1, 0], goal=[0.7, 0], cost=lambda u: u**2, events=[floor, floor])
    solution = formulation.solve(problem)
    assert solution.contact_times()[1] - solution.contact_times()[0] > 0.5
    assert rt.Simulator(rt.Lqr(100, 1)).run(solution, sensed=True).success


def test_dynamics_change_at_the_contact():
    phases = [rt.Phase(nodes=10, step=(0.01, 0.1)), rt.Phase(nodes=20, step=(0.01, 0.1), system=puck(mass=3))]
    solution = rt.Sure(3).solve(bounce(phases=phases))
    for motion in (solution.trajectory, rt.Simulator().run(solution).trajectory):
        mass = np.where(motion.times < solution.contact_times()[0], 1, 3)
        away = np.abs(motion.times - solution.contact_times()[0]) > 0.01
        np.testing.assert_allclose((mass * motion.acceleration[:, 0])[away], motion.controls["force"][away])
        assert abs(motion.position[-1, 0]) < 0.01


def test_a_first_order_system_with_a_partly_free_goal():
    car = rt.System(
        lambda x, u: [u[0] * ca.cos(x[2]), u[0] * ca.sin(x[2]), u[1]], states=["x", "y", "yaw"], controls=["v", "w"]
    )
    line = rt.ContactEvent(guard=lambda x: 1 - x[0], uncertainty=0.1)
    problem = rt.HybridProblem(car, start=[0, 0, 0], goal=[2, 1, None], cost=lambda u: ca.sumsqr(u), events=[line])
    solution = rt.Sure(3).solve(problem)
    assert solution.trajectory.position[-1, :2] == pytest.approx([2, 1])
    assert solution.trajectory.position[-1, 2] > 0.3
    assert rt.Simulator(rt.Lqr(time_varying=True)).run(solution).success


def test_robust_phase_can_end_at_the_contact():
    formulation = rt.RobustPhase(3, replan=False, recovery_cost=lambda v: (v + 1) ** 2)
    solution = formulation.solve(bounce())
    assert solution.trajectory.duration == pytest.approx(solution.contact_times()[0])
    assert rt.Simulator(rt.Lqr(10, 1)).run(solution, sensed=True).success


def test_a_guess_picks_the_way_around():
    plane = rt.System(lambda u: u, states=["x", "y"], controls=["vx", "vy"])
    for side in (1, -1):
        problem = rt.HybridProblem(
            plane,
            start=[-1, 0],
            goal=[1, 0],
            cost=lambda u: ca.sumsqr(u),
            constraints={"post": lambda x: ca.sumsqr(x) >= 0.25},
            phases=[rt.Phase(guess=[[0, side]])],
        )
        assert (side * rt.Nominal().solve(problem).trajectory.position[:, 1]).max() == pytest.approx(0.5, abs=0.01)


@by_name
def test_cartpole_branches_obey_pinocchio(formulation):
    solution = formulation.solve(cartpole())
    model = solution.robot.model
    data, branch = model.createData(), solution.branch(-1)
    states = np.hstack([branch.position, branch.velocity])
    for k in range(0, len(states), 2):

        def rate(_, x, effort=branch.effort[k]):
            return np.append(x[2:], pin.aba(model, data, x[:2], x[2:], effort))

        end = solve_ivp(rate, branch.times[k : k + 2], states[k], rtol=1e-9, atol=1e-9).y[:, -1]
        np.testing.assert_allclose(end, states[k + 1], atol=1e-3)
    assert np.abs(branch.effort).max(axis=0) == pytest.approx([min(np.abs(branch.effort).max(), 20), 0])
    assert states[-1] == pytest.approx(UPRIGHT)


@pytest.mark.parametrize(("friction", "law"), [(0.7, "coulomb"), (0.05, "coulomb"), (0, "coulomb"), (0.7, "cone")])
def test_planned_impacts_obey_their_law(friction, law):
    solution = rt.Sure(3).solve(cartpole(friction=friction, law=law))
    model, slips = solution.robot.model, []
    for index in range(3):
        before, after = around(solution.branch(index), solution.contact_times(index)[0])
        data, q = model.createData(), before[:2].copy()
        jacobian = pin.computeFrameJacobian(model, data, q, model.getFrameId("tip"), pin.LOCAL_WORLD_ALIGNED)[[0, 2]]
        normal, tangential = np.linalg.solve(jacobian.T, pin.crba(model, data, q) @ (after - before)[2:])
        rebound, slip = jacobian @ after[2:]
        assert rebound == pytest.approx(-0.8 * (jacobian @ before[2:])[0], abs=1e-5)
        assert abs(tangential) <= friction * normal + 1e-5
        if law == "coulomb" and abs(slip) > 0.01:
            assert tangential == pytest.approx(-np.sign(slip) * friction * normal, rel=0.01, abs=1e-5)
        slips.append(abs(slip))
    assert (max(slips) < 0.01) == (friction == 0.7 and law == "coulomb")


def test_an_impossible_plan_names_its_constraint():
    problem = bounce(system=puck(force=1), event={"constraints": {"gentle": lambda v: v <= 0.1}})
    with pytest.raises(rt.SolverError, match=r"No nominal plan(.|\n)*gentle: by .* at contact node 0") as caught:
        rt.Sure(3).solve(problem)
    assert caught.value.iterate["approach states"].shape == (2, 10)


def test_too_wide_an_uncertainty_says_how_much_is_possible():
    phases = [rt.Phase(nodes=10, step=(0.01, 0.8)), rt.Phase(nodes=20, step=(0.01, 0.3))]
    problem = bounce(None, 0.9, {"constraints": {"gentle": lambda v: v <= 1}}, system=puck(force=4), phases=phases)
    with pytest.raises(rt.SolverError, match=r"covers [56]\d% of the uncertainty"):  # 0.625 / 0.9 is 69 %
        rt.Sure(3).solve(problem)
