"""Torque limits, against closed forms and Pinocchio's dynamics."""

import casadi as ca
import numpy as np
import pytest
from commands import robust_to
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, bang_bang, efforts, random_waypoints, stage
from scipy.optimize import brentq

import robust_to as rt
from robust_to.batched import Batched
from robust_to.problems import pendulum_swingup

ROBOTS = {name: rt.load_robot(name) for name in ("ur5", "z1", "xarm7")}


@settings(max_examples=20)
@given(st.sampled_from(list(ROBOTS)), st.integers(0, 10**6), st.sampled_from([None, 6, 40, 300]))
def test_no_torque_passes_its_limit_on_any_grid(name, seed, grid):
    robot = ROBOTS[name].with_motors(rotor_inertia=0.05)
    robot = robot.with_payload(robot.frame_names[-1], 0.5, position=[0.02, 0, 0.05], inertia=[0.01] * 3)
    trajectory = rt.retime(random_waypoints(robot, seed), robot=robot, velocity=10, grid=grid)
    load = np.abs(efforts(robot, trajectory, np.linspace(0, trajectory.duration, 5000)) / robot.model.effortLimit).max()
    assert load < 1.001
    assert trajectory.worst_margin.share == pytest.approx(1 - load, abs=0.03)
    assert grid is not None or load > 0.99


@pytest.mark.parametrize(
    ("change", "up", "down"),
    [
        (lambda robot: robot, 50 / 2 - G, 50 / 2 + G),
        (lambda robot: robot.with_payload("table", 1.0), 50 / 3 - G, 50 / 3 + G),
        (lambda robot: robot.with_motors(rotor_inertia=3), (50 - 2 * G) / 5, (50 + 2 * G) / 5),
        (lambda robot: robot.with_motors(friction=4), (50 - 4) / 2 - G, 50 / 2 + G),  # It is no help in braking.
    ],
)
def test_a_lift_takes_the_time_of_its_closed_form(change, up, down):
    trajectory = rt.retime([0, 1], robot=change(stage("z", torque=50)))
    assert trajectory.duration == pytest.approx(bang_bang(1, up, down), rel=1e-5)
    assert {(active.limit, active.part) for active in trajectory.active_limits} == {("torque", "z")}


@pytest.mark.parametrize("damping", [0.5, 8, 100])
def test_damping_costs_little_more_than_it_must(damping):
    """Speeding up, `v = V (1 − exp(−t / T))`. Braking counts on the motor alone."""
    top, lag = 10 / damping, 2 / damping

    def speed(t):
        return top * (1 - np.exp(-t / lag))

    turn = brentq(lambda t: top * t - lag * speed(t) + speed(t) ** 2 / 10 - 3, 0, 100)
    trajectory = rt.retime([0, 3], robot=stage("x", torque=10).with_motors(damping=damping))
    assert 1 <= trajectory.duration / (turn + speed(turn) / 5) < 1.01


@pytest.mark.parametrize(
    "problem", [pendulum_swingup.problem(), rt.TimingProblem(random_waypoints(ROBOTS["z1"], 1), robot=ROBOTS["z1"])]
)
def test_the_three_solvers_agree(problem):
    sweep, slp, ipopt = (rt.Optimal(solver).solve(problem).duration for solver in ("sweep", "slp", "ipopt"))
    assert slp == pytest.approx(ipopt, rel=1e-4)
    assert sweep == pytest.approx(ipopt, rel=5e-3)


def test_a_path_on_which_rest_is_infeasible_has_a_longest_duration():
    problem = pendulum_swingup.problem()
    fastest = rt.Optimal().solve(problem)
    assert G * np.abs(np.sin(fastest.position)).max() > 5.6
    slower = rt.Optimal(duration=1.05 * fastest.duration).solve(problem)
    assert np.abs(efforts(problem.path.robot, slower, np.linspace(0, slower.duration, 2000))).max() < 0.981 * 5.6
    with pytest.raises(rt.InfeasibleError, match=r"between waypoints 1 and 2 .* torque limit of angle brings .* halt"):
        rt.retime([0, np.pi], robot=problem.path.robot)


def test_the_result_carries_its_torques(tmp_path):
    robot = ROBOTS["xarm7"]
    trajectory = rt.retime(random_waypoints(robot, 0), robot=robot)
    trajectory.save(tmp_path / "out.csv", rate=200)
    saved = rt.Trajectory.load(tmp_path / "out.csv")
    assert saved.effort == pytest.approx(efforts(robot, trajectory, saved.times), abs=1e-9)
    assert np.abs(trajectory.effort / robot.model.effortLimit).max() == pytest.approx(1, abs=1e-3)
    assert rt.retime(random_waypoints(robot, 0), robot=robot, acceleration=1, torque=np.inf).effort is None


def test_limits_by_name_and_a_margin():
    robot = stage("x", "y", torque=10)
    trajectory = rt.retime([[0, 0], [1, 1]], robot=robot, torque={"y": 5}, margins=rt.Margins(torque=0.2))
    assert trajectory.duration == pytest.approx(bang_bang(1, 4 / 2), rel=1e-5)


def test_refinement_mends_what_a_coarse_grid_misses():
    robot = rt.load_robot("pendulum").with_motors(torque=30)
    coarse, refined = (rt.retime([0, 20], robot=robot, grid=6, refine=refine) for refine in (False, True))
    loads = [np.abs(efforts(robot, each, np.linspace(0, each.duration, 9000))).max() / 30 for each in (coarse, refined)]
    assert loads[0] > 1.005
    assert coarse.worst_margin.share == pytest.approx(1 - loads[0], abs=2e-3)
    assert loads[1] < 1.001


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rt.retime([0, 1], robot=stage("z", torque=10)), rt.InfeasibleError, "torque limit of z brings"),
        (lambda: rt.retime([1, 0], robot=stage("z", torque=10)), rt.InfeasibleError, "waypoint 2.* of z keeps"),
        (lambda: rt.retime([1, 1], robot=stage("z", torque=10)), rt.InfeasibleError, "cannot rest.* of z"),
        (lambda: rt.retime([[0, 0], [1, 0]], robot=stage("x", "z", torque=10)), rt.InfeasibleError, "of z cannot"),
        (lambda: rt.retime([0, 1], torque=1), rt.InputError, "need a robot"),
        (lambda: rt.retime([0, 1], robot=stage("z"), torque=-1), rt.InputError, "limit of z is -1"),
        (lambda: rt.retime([0, 1], robot=stage("z"), torque=[1, 2]), rt.InputError, "2 entries, but needs 1: z"),
        (lambda: rt.retime([0, 1], robot=stage("z"), torque={"y": 1}), rt.InputError, "Unknown joint 'y'"),
        (lambda: stage("z").with_payload("table", -1), rt.InputError, "mass of the payload must be at least 0"),
        (lambda: stage("z").with_payload("table", 1, inertia=[1, -1, 1]), rt.InputError, "negative principal"),
        (lambda: stage("z").with_motors(torque=0), rt.InputError, "above 0"),
        (lambda: stage("z").with_motors(damping=np.nan), rt.InputError, "damping is NaN"),
        (lambda: rt.Margins(torque=10), rt.InputError, "a share, must be at most 1"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_command_applies_the_robots_torque_limits(tmp_path):
    points, robot = np.array([[0, -1.5, 0, 0, 0, 0], [1, -0.2, 0.3, 1, 0, 0]]), ROBOTS["ur5"].with_payload("tool0", 3)
    np.savetxt(tmp_path / "path.csv", points, delimiter=",")
    command = "retime", tmp_path / "path.csv", "--robot", "ur5", "--out", tmp_path / "out.csv"
    done = robust_to(*command, "--payload", "tool0=3")
    assert "100.0 % of its limit" in done.stdout, done.stderr
    saved = rt.Trajectory.load(tmp_path / "out.csv")
    assert np.abs(efforts(robot, saved, saved.times) / robot.model.effortLimit).max() == pytest.approx(1, abs=1e-3)
    done = robust_to(*command, "--torque", "20")
    assert done.returncode == 3
    assert "torque limit of shoulder_lift_joint" in done.stderr


@pytest.mark.parametrize("last", [ca.cos, ca.tanh])  # The second is not among the batched instructions.
def test_batched_evaluation_matches_casadi(last):
    x = ca.SX.sym("x", 3)
    outputs = ca.vertcat(x[0] * x[1] - 2 * x[2], -ca.sin(x[0]) / x[1], 1 / ca.norm_2(x), 7, x[1], last(x[0] + x[2]))
    rows = np.random.default_rng(0).uniform(0.5, 2, (1001, 3))
    assert Batched(x, outputs)(rows) == pytest.approx(ca.Function("f", [x], [outputs])(rows.T).full().T, rel=1e-14)


@pytest.mark.parametrize("grid", [20, 200, None])
def test_damping_does_not_stop_a_swing_that_needs_its_speed(grid):
    robot = rt.load_robot("pendulum").with_motors(torque=6.5, damping=0.2)
    trajectory = rt.retime([0, -1.1, np.pi], robot=robot, grid=grid)
    assert 0.99 < np.abs(efforts(robot, trajectory, np.linspace(0, trajectory.duration, 5000))).max() / 6.5 < 1.001


def test_an_end_that_cannot_be_held_gets_a_warning():
    with pytest.warns(UserWarning, match="cannot stay at rest at waypoint 2 .* torque limit of angle"):
        rt.retime([0, 0.8], robot=rt.load_robot("pendulum"))


def test_a_joint_that_its_friction_blocks_is_named_as_such():
    with pytest.raises(rt.InfeasibleError, match="joint friction takes all of it"):
        rt.retime([0, 1], robot=stage("x", torque=1).with_motors(friction=1))
