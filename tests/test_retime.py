import json
from pathlib import Path

import numpy as np
import pytest
from commands import robust_to
from hypothesis import given, settings
from hypothesis import strategies as st
from path_kinds import KINDS, draw, ordinary, overshoot, straight_legs_duration
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import linprog

import robust_to as rt

WAYPOINTS = np.array([[0, 0], [1, 0.5], [1.5, -0.5], [3, 0.0]])
LIMITS = {"velocity": [1.0, 1.5], "acceleration": [2.0, 1.0]}
# A collection of hard paths that may lie beside the checkout.
CASES = sorted((Path(__file__).parents[2] / "shared" / "cases" / "retime").glob("*.json"))


def assert_valid(trajectory, points, velocity, acceleration):
    assert overshoot(trajectory, velocity, np.maximum(acceleration, 1e-300)) <= 1e-6
    scale = min(1, np.ptp(points, axis=0).max())
    assert np.abs(trajectory.sample(trajectory.waypoint_times).position - points).max() <= 1e-6 * scale + 1e-15
    assert not trajectory.sample([0, trajectory.duration]).velocity.any()


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_awkward_paths(kind, seed):
    points, straight, velocity, acceleration = draw(kind, seed)
    trajectory = rt.retime(points, velocity=velocity, acceleration=acceleration)
    assert_valid(trajectory, points, velocity, acceleration)
    if straight:
        assert trajectory.duration == pytest.approx(straight_legs_duration(points, velocity, acceleration), rel=0.01)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_collected_cases(path):
    case = json.loads(path.read_text())
    if case["expect"] == "refuse":
        with pytest.raises(rt.InfeasibleError, match=r"waypoint.* limit of joint\d"):
            rt.retime(rt.load_waypoints(path))
    else:
        trajectory = rt.retime(rt.load_waypoints(path))
        assert_valid(trajectory, np.array(case["waypoints"]), case["velocity"], case["acceleration"])
        assert trajectory.duration <= 1.02 * case["reference_duration"]


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_as_fast_as_collocation_with_another_lp_solver(seed):
    """Limits at the grid points alone, with the sum of the squared rates maximized: TOPP-RA's problem."""
    rng = np.random.default_rng(seed)
    points, velocity, acceleration = rng.uniform(-2, 2, (4, 3)), rng.uniform(1, 3, 3), rng.uniform(2, 6, 3)
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    s, h = np.linspace(0, knots[-1], 1001, retstep=True)
    spline, unit = CubicSpline(knots, points, bc_type="natural"), np.eye(len(s))
    middle, change, mean = s[:-1] + h / 2, (unit[1:] - unit[:-1]) / (2 * h), (unit[1:] + unit[:-1]) / 2
    rows = np.vstack(
        [(spline(middle, 1)[:, [j]] * change + spline(middle, 2)[:, [j]] * mean) / acceleration[j] for j in range(3)]
    )
    caps = (velocity**2 / spline(s, 1) ** 2).min(axis=1) * np.pad(np.ones(len(s) - 2), 1)
    x = linprog(-np.ones(len(s)), np.vstack([rows, -rows]), np.ones(2 * len(rows)), bounds=[(0, cap) for cap in caps]).x
    expected = np.sum(2 * h / (np.sqrt(x[1:]) + np.sqrt(x[:-1])))
    assert rt.retime(points, velocity=velocity, acceleration=acceleration).duration == pytest.approx(
        expected, rel=0.005
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([150, 400]))
def test_the_three_solvers_agree(seed, grid):
    points, _, velocity, acceleration = draw(ordinary, seed)
    sweep, slp, convex = (
        rt.retime(points, velocity=velocity, acceleration=acceleration, grid=grid, solver=solver)
        for solver in ("sweep", "slp", "ipopt")
    )
    assert slp.duration == pytest.approx(convex.duration, rel=1e-4)
    assert convex.duration * (1 - 1e-6) <= sweep.duration <= 1.005 * convex.duration
    for trajectory in (sweep, slp, convex):
        assert len(trajectory.times) == 2 * grid
        assert_valid(trajectory, points, velocity, acceleration)


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_limits_hold_on_the_coarsest_grids(seed, grid):
    points, _, velocity, acceleration = draw(ordinary, seed)
    assert_valid(
        rt.retime(points, velocity=velocity, acceleration=acceleration, grid=grid), points, velocity, acceleration
    )


def test_the_samples_are_each_others_derivatives():
    trajectory = rt.retime(WAYPOINTS, **LIMITS, grid=50)
    ends = np.unique(trajectory.times)
    times, step = (ends[1:] + ends[:-1]) / 2, 1e-6
    before, now, after = (trajectory.sample(times + shift) for shift in (-step, 0, step))
    np.testing.assert_allclose((after.position - before.position) / (2 * step), now.velocity, atol=1e-7)
    np.testing.assert_allclose((after.velocity - before.velocity) / (2 * step), now.acceleration, atol=1e-7)
    np.testing.assert_allclose(trajectory.velocity[1:-1:2], trajectory.velocity[2::2], atol=1e-12)
    np.testing.assert_allclose(trajectory.path(trajectory.path_parameter(times)), now.position, atol=1e-12)


@pytest.mark.parametrize("waypoints", [[[1, 2]], [[1, 2]] * 3])
def test_going_nowhere(waypoints):
    trajectory = rt.retime(waypoints, velocity=1, acceleration=1)
    assert (trajectory.duration, trajectory.active_limits) == (0, [])
    assert trajectory.resample(100).position.tolist() == [[1, 2]]
    assert rt.retime(waypoints, velocity=1, acceleration=1, duration=2).sample(1.0).position.tolist() == [1, 2]


def test_a_spline_that_dwells():
    spline = PchipInterpolator([0, 1, 2, 3], [0, 1, 1, 2])
    assert rt.retime(spline, velocity=1, acceleration=1).duration == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("solver", ["sweep", "slp", "ipopt"])
def test_start_and_end_speeds(solver):
    trajectory = rt.retime(
        [[0, 0], [3, 4]], velocity=[3, 1.6], acceleration=[9, 0.8], start_speed=2, end_speed=1, solver=solver
    )
    # Along the line the limits are 2 and 1: cruise for 3.5 m, then brake for 1 s.
    assert trajectory.duration == pytest.approx(2.75, rel=1e-4)
    np.testing.assert_allclose(trajectory.sample([0, trajectory.duration]).velocity, [[1.2, 1.6], [0.6, 0.8]])


@pytest.mark.parametrize("speeds", [{}, {"start_speed": 0.5, "end_speed": 0.7}])
@pytest.mark.parametrize("duration", [6, 600])
def test_a_longer_duration(speeds, duration):
    trajectory = rt.retime(WAYPOINTS, **LIMITS, **speeds, duration=duration)
    assert trajectory.duration == pytest.approx(duration, rel=1e-9)
    assert overshoot(trajectory, *LIMITS.values()) <= 1e-6
    ends = np.linalg.norm(trajectory.sample([0, duration]).velocity, axis=1)
    assert ends == pytest.approx(list(speeds.values()) or [0, 0])


def test_waypoint_times_and_active_limits():
    trajectory = rt.retime([[0, 0], [0.25, 0.25], [1, 1], [1, 1], [2, 2]], velocity=[1, 5], acceleration=[9, 2])
    assert trajectory.waypoint_times == pytest.approx([0, 0.5, 1.25, 1.25, 2.5], abs=1e-3)
    found = trajectory.active_limits
    assert [active[2:] for active in found] == [
        ("acceleration", "joint2"),
        ("velocity", "joint1"),
        ("acceleration", "joint2"),
    ]
    assert np.ravel([active[:2] for active in found]) == pytest.approx([0, 0.5, 0.5, 2, 2, 2.5], abs=0.01)


def test_the_triangular_profile():
    problem = rt.TimingProblem([0, 2, 1], velocity=1, acceleration=2)
    rows = rt.compare(problem, [rt.Triangular(), rt.Optimal()]).rows
    assert [row.metrics["duration"] for row in rows] == pytest.approx([4 + 2, 2.5 + 1.5], rel=2e-3)
    assert overshoot(rt.Triangular().solve(rt.TimingProblem(WAYPOINTS, **LIMITS)), *LIMITS.values()) <= 1e-6


def test_a_robot_gives_names_and_velocity_limits():
    robot = rt.load_robot("ur5")
    trajectory = rt.retime([np.zeros(6), [6, 0, 0, 0, 0, 0]], robot=robot, acceleration=100)
    assert trajectory.joint_names == robot.joint_names
    assert np.abs(trajectory.velocity).max() == pytest.approx(robot.model.velocityLimit[0])


def test_a_long_path():
    s = np.linspace(0, 60, 100_000)[:, None]
    points = np.sin(s * [0.3, 0.7, 1.0])
    trajectory = rt.retime(points, velocity=1, acceleration=2)
    _, v, a = trajectory.sample(np.linspace(0, trajectory.duration, 500_000))
    assert [np.abs(v).max(), np.abs(a).max()] == pytest.approx([1, 2], rel=1e-6)
    assert trajectory.duration == pytest.approx(rt.retime(points[::101], velocity=1, acceleration=2).duration, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"acceleration": [2, 0]}, "at waypoint 1 .*the acceleration limit of joint2 allows no motion"),
        ({"velocity": [0, 1]}, "at waypoint 1 .*the velocity limit of joint1 allows no motion"),
        ({"velocity": [[1, 1], [1, 1], [1, 0], [1, 1]]}, "waypoints 2 and 3 .*the velocity limit of joint2"),
        ({"start_speed": 5}, "start speed must be from 0 to .*, not 5: the .* limit of joint"),
        ({"end_speed": 5}, "end speed 5 cannot be reached: the velocity limit of joint1 .* at waypoint 4"),
        ({"duration": 1}, "cannot last 1 s.* at least"),
        (
            {"path": [0, 0.1], "velocity": 1, "acceleration": 1, "start_speed": 1, "end_speed": 1, "duration": 9},
            "at most 0.10",
        ),
        ({"path": [[1, 1]], "start_speed": 1}, "goes nowhere"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(rt.InfeasibleError, match=message):
        rt.retime(**{"path": WAYPOINTS} | LIMITS | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": [[0, 0], [1, np.nan]]}, "NaN at index 1, 1"),
        ({"path": [[0, 0], [1]]}, "regular array"),
        ({"path": []}, "shape"),
        ({"path": np.zeros((2, 1001))}, "1,000 joints"),
        ({"path": [[0, 0], [1e300, 0], [1e300, 1]]}, "outlier"),
        ({"velocity": [1, 2, 3]}, "3 entries, but needs 1 or 2: joint1, joint2"),
        ({"velocity": [1, -2]}, "velocity limit of joint2 is -2"),
        ({"velocity": np.nan}, "NaN"),
        ({"velocity": {"elbow": 1}}, "Unknown joint 'elbow'"),
        ({"acceleration": None}, "Nothing limits the acceleration"),
        ({"velocity": np.inf, "acceleration": np.inf}, "No limit bounds the speed"),
        ({"velocity": None, "acceleration": None}, "needs limits"),
        ({"solver": "fast"}, "sweep, slp, ipopt"),
        ({"grid": 0}, "grid must be"),
        ({"robot": "ur5"}, "Robot"),
        ({"path": [[0, 0]] * 2, "velocity": [1, 2, 3]}, "3 entries"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(rt.InputError, match=message):
        rt.retime(**{"path": WAYPOINTS} | LIMITS | changes)


def test_the_unit_circle_study(tmp_path):
    assert robust_to("run", "unit-circle", "--out", tmp_path).returncode == 0
    rows = {row["name"]: row["metrics"] for row in json.loads((tmp_path / "results.json").read_text())["rows"]}
    assert all(metrics["overshoot"] <= 1e-6 for metrics in rows.values())
    # No axis passes 1 m/s, so a quarter turn takes at least √2 s.
    assert 4 * np.sqrt(2) < rows["ipopt"]["duration"] < 0.8 * rows["triangular"]["duration"]
    assert rows["optimal"]["duration"] == pytest.approx(rows["ipopt"]["duration"], rel=0.005)
