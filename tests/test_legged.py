"""Touchdowns and lift-offs: plans against Pinocchio, and the simulator against closed forms."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import robust_to as rt
from robust_to.problems.hopper import CROUCH, flight, foot, robot, stance, standing
from robust_to.simulation.ground import Ground, GroundPlant, _impulses

DESIGN = rt.Lqr([100, 100, 100, 10, 10, 1, 1, 1, 0.01, 0.01], 0.1)
# The goal of `drop` is the top of a jump, which passes in an instant: the leg has no time to settle there.
AT_THE_TOP = [0.02, 0.02, 0.02, np.pi, np.pi, 0.3, 0.3, 0.3, 25, 25]
LANDING = rt.ContactEvent(guard=lambda q: foot(q)[2], uncertainty=0.03)
LIFT_OFF = rt.LiftOff()
AIR, GROUND = rt.Phase(nodes=8, step=(0.005, 0.03), system=flight), rt.Phase(nodes=8, step=(0.01, 0.04), system=stance)


def drop(events=(LANDING, LIFT_OFF), phases=(AIR, GROUND, AIR), start=None, **changes):
    """The hopper falls onto a floor of unknown height, and jumps back to where it was."""
    top = standing(0, 0.1)
    return rt.HybridProblem(
        flight,
        start=start or top,
        goal=top,
        cost=lambda x, u: 0.01 * ca.sumsqr(u) + 10 * ca.sumsqr(x[3:5] - CROUCH) + 0.02 * ca.sumsqr(x[8:]),
        events=list(events),
        phases=[replace(phase, guess=[top if phase.system is flight else standing(0)]) for phase in phases],
        **changes,
    )


@pytest.fixture(scope="module")
def bounce():
    return rt.Sure(3, rejoin_nodes=4).solve(drop())


def assert_obeys_pinocchio(motion, friction):
    """Integrate each step of a plan anew, as flight or as stance, whichever the foot's speed says."""
    model, data, frame = robot.model, robot.model.createData(), robot.model.getFrameId("foot")
    q, v, _ = robot.to_pinocchio(motion.position, motion.velocity, motion.acceleration)

    def rate(_, x, effort, held):
        q, v = pin.normalize(model, x[:9].copy()), x[9:].copy()
        rows = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
        pin.forwardKinematics(model, data, q, v, np.zeros(8))
        drift = pin.getFrameClassicalAcceleration(model, data, frame, pin.LOCAL_WORLD_ALIGNED).linear
        a = pin.forwardDynamics(model, data, q, v, effort, rows, drift) if held else pin.aba(model, data, q, v, effort)
        return np.append((pin.integrate(model, q, 1e-5 * v) - pin.integrate(model, q, -1e-5 * v)) / 2e-5, a)

    jacobians = [pin.computeFrameJacobian(model, data, row.copy(), frame, pin.LOCAL_WORLD_ALIGNED)[:3] for row in q]
    still = np.array([np.linalg.norm(rows @ speed) < 0.01 for rows, speed in zip(jacobians, v, strict=True)])
    states, stances = np.hstack([q, v]), 0
    for k in range(0, len(q), 2):
        arguments = np.append(np.zeros(6), motion.effort[k, 7:]), still[k] and still[k + 1]
        end = solve_ivp(rate, motion.times[k : k + 2], states[k], args=arguments, rtol=1e-7, atol=1e-7).y[:, -1]
        np.testing.assert_allclose(end[:9], q[k + 1], atol=2e-3)
        np.testing.assert_allclose(end[9:], v[k + 1], atol=0.05)
        for state in states[k : k + 2] if arguments[1] else ():
            rate(0, state, *arguments)
            assert abs(data.lambda_c[0]) <= friction * data.lambda_c[2] + 1e-3
        stances += arguments[1]
        if k and not still[k - 1] and still[k]:
            after = pin.impulseDynamics(model, data, q[k].copy(), v[k - 1].copy(), jacobians[k], 0.0, 0.0)
            np.testing.assert_allclose(v[k], after, atol=1e-5)
            assert abs(data.impulse_c[0]) <= friction * data.impulse_c[2] + 1e-5
        elif k:
            np.testing.assert_allclose(states[k], states[k - 1], atol=1e-6)
    return stances


def test_each_branch_obeys_pinocchio_and_they_meet_in_flight(bounce, tmp_path):
    for index, level in enumerate([0.03, 0, -0.03]):
        bounce.branch(index).save(tmp_path / "branch.csv")
        motion = rt.Trajectory.load(tmp_path / "branch.csv")
        assert motion.joint_names == robot.coordinate_names
        assert assert_obeys_pinocchio(motion, 1.0) == 8
        heights = foot.map(len(motion.times))(motion.position.T).full()[2]
        assert heights.min() == pytest.approx(level, abs=1e-3)
        assert float(foot(motion.sample(bounce.contact_times(index)[0]).position)[2]) == pytest.approx(level, abs=1e-6)
        np.testing.assert_allclose(motion.position[-8:], bounce.trajectory.position[-8:])
    assert (bounce.offsets, bounce.half_widths) == (pytest.approx([0.03, 0, -0.03]), pytest.approx([0.03]))


def test_contact_limits_bind():
    weak = rt.System.from_robot(robot, plane="xz", contacts=[rt.Contact("foot", friction=1.0, max_force=110)])
    motion = rt.Nominal().solve(drop(phases=(AIR, replace(GROUND, system=weak), AIR))).trajectory
    data, lifts = robot.model.createData(), []
    for state in zip(*robot.to_pinocchio(motion.position, motion.velocity, motion.acceleration), strict=True):
        pin.centerOfMass(robot.model, data, *map(np.copy, state))
        lifts.append(6 * (data.acom[0][2] + 9.81))
    assert (min(lifts), max(lifts)) == pytest.approx((0, 110), abs=1e-3)


@pytest.mark.parametrize("offset", [0.025, -0.028])
def test_a_sensed_run_lands_on_the_true_floor_and_comes_back(bounce, offset):
    run = rt.Simulator(DESIGN, tolerance=AT_THE_TOP, duration=1).run(bounce, {"offset": offset}, sensed=True)
    assert run.success
    assert len(run.contacts) == 1
    assert foot.map(len(run.trajectory.times))(run.trajectory.position.T).full()[2].min() == pytest.approx(
        offset, abs=5e-4
    )
    assert run.contacts[0].after == pytest.approx(
        stance._stance.stopped(run.contacts[0].before).full().ravel(), abs=1e-6
    )


def test_a_reference_waits_for_a_late_floor(bounce):
    run = rt.Simulator(DESIGN, duration=1).run(bounce, {"offset": -0.3}, sensed=True)
    assert np.abs(run.contacts[0].before[8:]).max() < 0.1
    assert rt.Simulator(DESIGN, duration=1).run(bounce, {"offset": -50}, sensed=True).failure == "no contact"


def test_trials_do_not_depend_on_each_other(bounce):
    simulator = rt.Simulator(DESIGN, tolerance=AT_THE_TOP, duration=0.9)
    outcomes = rt.Trials(simulator, vary={"offset": (-0.1, 0.05)}, count=8).run(bounce, sensed=True)
    assert 0 < outcomes.rate < 1
    for cause, offset in list(zip(outcomes.causes, outcomes.samples["offset"], strict=True))[:4]:
        assert simulator.run(bounce, {"offset": offset}, sensed=True).failure == cause


@given(st.integers(0, 10**6), st.integers(1, 3), st.floats(0, 0.7))
def test_impulses_obey_signorini_and_coulomb(seed, points, friction):
    rng = np.random.default_rng(seed)
    shape, speeds = rng.normal(size=(3 * points, 3 * points)), rng.normal(size=3 * points)
    mobility = shape @ shape.T / points + 3 * np.eye(3 * points)
    impulses = _impulses(mobility[None].copy(), speeds[None].copy(), np.full(points, friction))[0]
    for p, w in zip(impulses.reshape(-1, 3), (speeds + mobility @ impulses).reshape(-1, 3), strict=True):
        assert min(p[2], w[2]) == pytest.approx(0, abs=1e-8)
        assert np.linalg.norm(p[:2]) <= friction * p[2] + 1e-8
        np.testing.assert_allclose(p[:2] * np.linalg.norm(w[:2]), -friction * p[2] * w[:2], atol=1e-7)


def test_a_foot_that_slides_brakes_the_robot_by_its_friction():
    icy = rt.System.from_robot(robot, plane="xz", contacts=[rt.Contact("foot", friction=0.1)])
    problem = rt.HybridProblem(icy, start=standing(0))
    plant, state = GroundPlant(problem, icy, {}, 0.001, Ground(problem)), np.array([standing(0)])
    state[0, 5] = 2.0
    for _ in range(50):
        state = plant.step(state, np.array([[0.0, 9.0]]), 0.0, 0.001, np.zeros((1, 1))).states
    motion = icy._trajectory(np.zeros(1), state, np.zeros((1, 2)))
    q, v, _ = robot.to_pinocchio(motion.position[0], motion.velocity[0], motion.acceleration[0])
    pin.centerOfMass(robot.model, data := robot.model.createData(), q, v)
    assert 2 - data.vcom[0][0] == pytest.approx(0.1 * (data.vcom[0][2] + 9.81 * 0.05), rel=1e-3)
    assert float(foot(q)[2]) == pytest.approx(0, abs=1e-4)


CASES = [
    (lambda: drop(events=[rt.LiftOff(), rt.LiftOff()]), "after lift-off 1 holds the new contact 'foot'"),
    (lambda: drop(events=[rt.LiftOff()], phases=[AIR, AIR]), "Nothing lets go at the lift-off"),
    (
        lambda: drop([replace(LANDING, reset=rt.Impact("foot", normal=[0, 0, 1], restitution=0)), rt.LiftOff()]),
        "give it no reset",
    ),
    (
        lambda: drop([rt.LiftOff()], [GROUND, AIR], start=[*standing(0)[:5], 1, 0, 0, 0, 0]),
        "holds 'foot' still, but it starts at 1 m/s",
    ),
    (lambda: rt.Sure().solve(drop([rt.LiftOff()], [GROUND, AIR])), "an uncertainty above 0"),
    (
        lambda: rt.Sure().solve(drop([LANDING, replace(LANDING, guard=lambda q: q[2] - 0.2)], [AIR, GROUND, GROUND])),
        "too close to rejoin between: 'foot' still stands on the first",
    ),
]


@pytest.mark.parametrize(("make", "message"), CASES, ids=[message[:40] for _, message in CASES])
def test_bad_input(make, message):
    with pytest.raises(rt.InputError, match=message):
        make()
