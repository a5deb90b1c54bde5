import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import binomtest
from systems import around, bounce, cartpole, puck, rally

import robust_to as rt
from robust_to.metrics import Outcomes
from robust_to.simulation.impacts import coulomb

DESIGN = rt.Lqr([10, 10, 1, 1], 3, time_varying=True)


@pytest.fixture(scope="module")
def sure():
    return rt.Sure(5, branch_cost="sum").solve(cartpole())


@pytest.fixture(scope="module")
def bouncing():
    return rt.Sure(3).solve(bounce())


@pytest.mark.parametrize(("sliding", "after"), [(0.5, 0.0), (3.0, 3.0 - 0.4 * 1.5 * 2)])
def test_a_point_mass_sticks_or_slides(sliding, after):
    direction = np.array([0.6, -0.8])
    result = coulomb(2 * np.eye(3), np.eye(3), np.array([-2, *sliding * direction]), restitution=0.5, friction=0.4)
    assert result == pytest.approx([1, *after * direction], abs=1e-9)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 3), st.floats(0, 1), st.floats(0, 2))
def test_impacts_obey_newton_and_coulomb(seed, axes, restitution, friction):
    rng = np.random.default_rng(seed)
    shape, jacobian, velocity = rng.normal(size=(4, 4)), rng.normal(size=(axes, 4)), rng.normal(size=4)
    mass, velocity = shape @ shape.T + np.eye(4), -np.sign(jacobian[0] @ velocity) * velocity
    after = coulomb(mass, jacobian, velocity, restitution, friction)
    impulse = np.linalg.lstsq(jacobian.T, mass @ (after - velocity))[0]
    np.testing.assert_allclose(jacobian.T @ impulse, mass @ (after - velocity), atol=1e-8)
    assert jacobian[0] @ after == pytest.approx(-restitution * jacobian[0] @ velocity, abs=1e-8)
    assert np.linalg.norm(impulse[1:]) <= friction * impulse[0] + 1e-8
    slip = jacobian[1:] @ after
    if np.linalg.norm(slip) > 1e-6:
        np.testing.assert_allclose(impulse[1:], -friction * impulse[0] * slip / np.linalg.norm(slip), atol=1e-6)


def test_the_contact_is_found_between_ticks():
    ball = rt.System(lambda x, u: [x[1], u - 9.81], states=["z", "w"], controls=["u"], limits={"u": 0})
    floor = rt.ContactEvent(guard=lambda q: q, reset=lambda q, v: [q, -0.5 * v], uncertainty=0.1)
    solution = rt.Nominal().solve(rt.HybridProblem(ball, start=[1, 0], events=[floor]))
    simulator = rt.Simulator(rt.Lqr(rate=50), max_contacts=2, failures={"end": lambda t: t > 5})
    first = simulator.run(solution, {"offset": 0.05}).contacts[0]
    assert first.time == pytest.approx(np.sqrt(2 * 0.95 / 9.81), abs=1e-9)
    assert first.after == pytest.approx([0.05, 0.5 * 9.81 * first.time])


@pytest.mark.parametrize(("offsets", "same"), [((-0.04, 0.04), True), ((0.04, -0.04), True), ((-0.04, 0.04), False)])
def test_each_bounce_on_a_floor_has_its_own_height(offsets, same):
    ball = rt.System(lambda x, u: [x[1], u - 9.81], states=["z", "w"], controls=["u"], limits={"u": 0})
    one, other = (rt.ContactEvent(guard=lambda q: q, reset=lambda q, v: [q, -0.5 * v], uncertainty=0.05) for _ in "ab")
    solution = rt.Nominal().solve(rt.HybridProblem(ball, start=[1, 0], events=[one, one if same else other]))
    first, second = rt.Simulator().run(solution, {"offset_1": offsets[0], "offset_2": offsets[1]}).contacts[:2]
    up = first.after[1]
    assert second.event == 1
    assert second.time - first.time == pytest.approx((up + np.sqrt(up**2 - 2 * 9.81 * np.diff(offsets)[0])) / 9.81)


def test_endless_bouncing_ends():
    ball = rt.System(lambda x, u: [x[1], u - 9.81], states=["z", "w"], controls=["u"], limits={"u": (0, 30)})
    floor = rt.ContactEvent(guard=lambda q: q, reset=lambda q, v, e: [q, -e * v], uncertainty=0.1)
    problem = rt.HybridProblem(
        ball, start=[1, 0], goal=[0.2, 0], cost=lambda u: u**2, events=[floor], parameters={"e": 0.8}
    )
    run = rt.Simulator(max_contacts=500).run(rt.Nominal().solve(problem), {"e": 0.0, "offset": 0.04})
    assert run.failure == "extra contact"


@pytest.mark.parametrize("sensed", [False, True])
def test_a_run_matches_scipy_with_pinocchio(sure, sensed):
    """The public controller, in a loop of the kind that a user would write."""
    model, wall = sure.robot.model, -0.5 + 0.12
    data, controller = model.createData(), DESIGN.schedule(sure) if sensed else DESIGN.track(sure)

    def gap(_, x, force):
        return x[0] + 0.4 * np.sin(x[1]) - wall

    def rate(_, x, force):
        return np.append(x[2:], pin.aba(model, data, x[:2].copy(), x[2:].copy(), np.array([force, 0])))

    gap.terminal, gap.direction = True, -1
    x = sure.problem.start
    for tick in range(300):
        span, options = (
            [tick / 500, (tick + 1) / 500],
            {"args": tuple(controller(tick / 500, x)), "rtol": 1e-10, "atol": 1e-12},
        )
        step = solve_ivp(rate, span, x, events=gap, **options)
        x = step.y[:, -1]
        if step.status == 1:  # The tip sticks, so its velocity after the impact is known.
            jacobian = np.array([[1, 0.4 * np.cos(x[1])], [0, 0.4 * np.sin(x[1])]])
            x[2:] = np.linalg.solve(jacobian, [-0.8 * jacobian[0] @ x[2:], 0])
            controller.contact(step.t[-1])
            x = solve_ivp(rate, [step.t[-1], span[1]], x, **options).y[:, -1]
    run = rt.Simulator(DESIGN).run(sure, {"offset": 0.12}, sensed=sensed)
    assert len(run.contacts) == 1
    np.testing.assert_allclose(np.append(*run.trajectory.sample(0.6)[:2]), x, atol=1e-6)


@pytest.mark.parametrize("design", [DESIGN, rt.Lqr([10, 10, 1, 1], 3)])
def test_in_the_planned_world_the_plan_is_followed(sure, design):
    run = rt.Simulator(design).run(sure)
    assert run.success
    assert run.contacts[0].time == pytest.approx(sure.contact_times()[0], abs=1e-4)
    times = np.linspace(0, sure.trajectory.duration, 100)
    np.testing.assert_allclose(run.trajectory.sample(times).position, sure.trajectory.sample(times).position, atol=5e-3)


def test_the_gain_is_the_regulators(bouncing):
    # For a unit mass with Q = I and R = 1, K = (1, √3).
    controller = rt.Lqr(rate=5000).track(bouncing)
    assert [controller(99, x)[0] for x in ([1, 0], [0, 1])] == pytest.approx([-1, -np.sqrt(3)], rel=1e-3)
    assert controller(99, [1000, 0]) == pytest.approx(-50)


def test_time_varying_gains_follow_the_riccati_equation(sure):
    model, plan, contact = sure.robot.model, sure.trajectory, sure.contact_times()[0]
    data, q = model.createData(), np.diag([10.0, 10, 1, 1])

    def linear(time):
        position, velocity, acceleration = plan.sample(time)
        effort = pin.rnea(model, data, position, velocity, acceleration) * [1, 0]
        by_q, by_v, by_effort = pin.computeABADerivatives(model, data, position, velocity, effort)
        return np.block([[np.zeros((2, 2)), np.eye(2)], [by_q, by_v]]), np.append([0, 0], by_effort[0])[:, None]

    def riccati(time, flat):
        (a, b), p = linear(time), flat.reshape(4, 4)
        return -(a.T @ p + p @ a - p @ b @ b.T @ p / 3 + q).ravel()

    time = contact + 0.05
    p = solve_ivp(riccati, [plan.duration + 15, time], q.ravel(), rtol=1e-6).y[:, -1].reshape(4, 4)
    x = np.append(*plan.sample(time)[:2])

    def gain(design):
        controller = design.track(sure)
        return np.array([(controller(time, x) - controller(time, x + 1e-3 * e))[0] / 1e-3 for e in np.eye(4)])

    expected = (linear(time)[1].T @ p)[0] / 3
    np.testing.assert_allclose(gain(DESIGN), expected, rtol=0.03)
    assert not np.allclose(gain(rt.Lqr([10, 10, 1, 1], 3)), expected, rtol=0.03)


def test_the_scheduler_takes_the_next_branch(bouncing):
    times = [bouncing.contact_times(index)[0] for index in range(3)]
    for sensed_at, chosen in [(0.1, 0), (times[0] + 1e-3, 1), (times[1], 1), (times[2] + 0.3, 2)]:
        scheduler = bouncing.scheduler()
        assert scheduler.sample(times[2] - 0.01).velocity > 0
        scheduler.contact(sensed_at)
        assert scheduler.branches == (chosen,)
        branch = bouncing.branch(chosen)
        assert np.append(*scheduler.sample(sensed_at)[:2]) == pytest.approx(around(branch, times[chosen])[1])
        assert scheduler.sample(sensed_at + 0.4).position == pytest.approx(branch.sample(times[chosen] + 0.4).position)


def test_trials_fail_exactly_where_a_rule_says(bouncing):
    simulator = rt.Simulator(
        rt.Lqr(10, 1), failures={"deep": lambda q: q > 1.06}, contact_failures={"early": lambda offset: offset > 0.08}
    )
    outcomes = rt.Trials(simulator, count=100).run(bouncing, sensed=True)
    offsets = outcomes.samples["offset"]
    assert -0.1 <= offsets.min() < -0.09 < 0.09 < offsets.max() <= 0.1
    clear = np.abs(offsets + 0.06) > 0.005  # Failures are judged at the ticks.
    expected = np.select([offsets < -0.06, offsets > 0.08], ["deep", "early"], "")
    assert list(np.array(outcomes.causes)[clear]) == list(expected[clear])
    assert outcomes.failures["early"] == (offsets > 0.08).sum()


def test_built_in_causes(bouncing):
    assert rt.Simulator(duration=0.7).run(bouncing).failure == "goal not reached"
    assert rt.Simulator(max_contacts=0).run(bouncing).failure == "extra contact"
    latch = rt.ContactEvent(guard=lambda q: 1 - q, uncertainty=0.1)
    solution = rt.Nominal().solve(bounce(events=[latch]))
    assert rt.Simulator(duration=4).run(solution, {"offset": -5}).failure == "no contact"
    assert rt.Simulator(duration=4).run(solution, {"offset": 0.1}).success


def test_a_success_without_the_bounce_is_counted_and_can_be_refused(bouncing):
    lenient, strict = (rt.Simulator(rt.Lqr(10, 1, rate=100), require_contacts=each) for each in (False, True))
    missed, made = (lenient.run(bouncing, {"offset": offset}) for offset in (-5, 0))
    assert (missed.success, missed.missed_contact, made.success, made.missed_contact) == (True, True, True, False)
    assert [strict.run(bouncing, {"offset": offset}).failure for offset in (-5, 0)] == ["no contact", ""]

    counted, refused = (rt.Trials(each, vary={"offset": (-1, 0)}, count=12).run(bouncing) for each in (lenient, strict))
    assert list(counted.missed_contact) == list(counted.samples["offset"] < 1 - missed.trajectory.position.max())
    assert 0 < counted.successes_without_contact == refused.failures["no contact"] < 12
    assert (counted.rate, refused.successes_without_contact) == (1, 0)
    assert f"{counted.successes_without_contact} without a planned contact" in repr(counted)


@pytest.mark.parametrize(
    ("events", "allowed", "cause"), [(1, None, "extra contact"), (2, None, "extra contact"), (1, 5, "soft")]
)
def test_an_unplanned_contact_is_named_before_the_rules_that_it_breaks(events, allowed, cause):
    """The wall is so near that the blind reference drives the puck into it again."""
    solution = rt.Nominal().solve(rally(events))
    world = {"offset" if events == 1 else "offset_1": 0.8}
    rules = {"soft": lambda t: t > 0.15}
    run = rt.Simulator(rt.Lqr(1000, 1), contact_failures=rules, max_contacts=allowed).run(solution, world)
    assert ([touch.event for touch in run.contacts], run.failure) == ([0, 0], cause)


def test_outcomes_depend_on_the_seed_alone(sure):
    simulator = rt.Simulator(DESIGN, failures={"cart": lambda q, offset: q[0] - 0.04 < -0.5 + offset})
    trials = rt.Trials(simulator, vary={"offset": (0.1, 0.3), "restitution": (0.3, 0.9)}, count=30, seed=3)
    alone, shared = trials.run(sure), trials.run(sure, jobs=2)
    assert 0 < alone.rate < 1
    assert alone.causes == shared.causes
    for index in (0, 17):
        assert simulator.run(sure, {k: v[index] for k, v in alone.samples.items()}).failure == alone.causes[index]
    other = rt.Trials(simulator, vary=trials.vary, count=30, seed=4).run(sure)
    assert not np.isin(other.samples["offset"], alone.samples["offset"]).any()


@given(st.integers(0, 50), st.integers(0, 50))
def test_the_interval_is_wilsons(successes, failures):
    outcomes = Outcomes([""] * successes + ["fell"] * (failures + 1), {})
    assert outcomes.interval == pytest.approx(
        binomtest(successes, successes + failures + 1).proportion_ci(method="wilson")
    )


def test_efforts_saturate_under_acceleration_control():
    robot = rt.load_robot("kinova")  # with continuous joints
    start = [0, 2.5, 1.5, 0, 2, 0] + [0] * 6
    system = rt.System.from_robot(robot, control="acceleration", limits={f"effort.{robot.joint_names[0]}": 0.04})
    goal, phases = [4.0, *start[1:]], [rt.Phase(nodes=20, step=(0.01, 1))]
    problem = rt.HybridProblem(system, start=start, goal=goal, cost=lambda a: 1 + 1e-3 * ca.sumsqr(a), phases=phases)
    solution = rt.Nominal().solve(problem)
    run = rt.Simulator(rt.Lqr(1e4, 1, rate=100), duration=15).run(solution)
    assert run.success
    for motion in (solution.trajectory, run.trajectory):
        states = zip(*robot.to_pinocchio(motion.position, motion.velocity, motion.acceleration), strict=True)
        efforts = np.array([pin.rnea(robot.model, robot.model.createData(), *map(np.copy, s)) for s in states])
        np.testing.assert_allclose(efforts, motion.effort, atol=1e-8)
        assert np.abs(efforts[:, 0]).max() == pytest.approx(0.04, abs=1e-3)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda s: rt.Trials(vary={"wall": (0, 1)}).run(s), "Unknown parameter 'wall'.*offset"),
        (lambda s: rt.Trials(vary={"offset": (1, 0)}), "reversed"),
        (lambda s: rt.Trials(vary={"offset": (0, 2)}).run(s), "start beyond the guard"),
        (lambda s: rt.Simulator(require_contacts="no"), "require_contacts"),
        (lambda s: rt.Trials(count=0), "number of trials"),
        (lambda s: rt.Simulator(rt.Lqr([1, 2, 3])).run(s), "state_weight has 3 entries, but needs 2"),
        (lambda s: rt.Simulator(rt.Lqr(1, 0)).run(s), "positive definite"),
        (lambda s: rt.Simulator(failures={"far": lambda q: q}).run(s), "must return comparisons"),
        (lambda s: rt.Simulator().run(puck()), "HybridSolution"),
        (lambda s: s.branch(3), "from -3 to 2"),
    ],
)
def test_misuse(bouncing, misuse, message):
    with pytest.raises(rt.InputError, match=message):
        misuse(bouncing)


def test_a_reset_that_leaves_a_choice_cannot_be_simulated():
    reset = rt.ImplicitReset(lambda q, v, q_after, v_after: [q_after == q, v_after <= 0, v_after >= -v])
    with pytest.raises(rt.InputError, match="leave the state after it open"):
        rt.Simulator().run(rt.Nominal().solve(bounce(reset)))
