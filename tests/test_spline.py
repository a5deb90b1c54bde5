import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, PchipInterpolator, make_interp_spline

import robust_to as rt

SEEDS = st.integers(0, 10**6)


def along(path, derivative=0):
    return path(np.linspace(path.knots[0], path.knots[-1], 3000), derivative)


@given(SEEDS, st.integers(2, 12))
def test_it_is_scipys_natural_spline(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    path = rt.spline(points)
    np.testing.assert_allclose(np.diff(path.knots), np.linalg.norm(np.diff(points, axis=0), axis=1))
    s, expected = np.linspace(0, path.knots[-1], 50), CubicSpline(path.knots, points, bc_type="natural")
    for order in range(3):
        np.testing.assert_allclose(path(s, order), expected(s, order), atol=1e-9)


def test_a_turn_is_a_corner_and_no_overshoot():
    path = rt.spline([0, 0.1, 1, 1, 0.95, 0.3])
    assert path.stops == pytest.approx([1])
    assert path.waypoints == pytest.approx([0, 0.1, 1, 1, 1.05, 1.7])
    assert along(path).max() <= 1


@given(SEEDS)
def test_position_limits_hold_between_waypoints(seed):
    points = np.clip(np.random.default_rng(seed).normal(size=(8, 3)), -1, 0.8)
    path = rt.spline(points, position_limits=(-1, [0.8, 0.8, np.inf]))
    assert along(path).min() >= -1 - 1e-12
    assert along(path)[:, :2].max() <= 0.8 + 1e-12
    assert not path.stops.size
    np.testing.assert_allclose(path(path.waypoints), points, atol=1e-12)
    _, v, a = rt.retime(path, velocity=1, acceleration=2).sample(np.linspace(0, 30, 5000))
    assert max(np.abs(v).max(), np.abs(a).max() / 2) <= 1 + 1e-6


def test_a_robots_position_limits():
    robot, points = rt.load_robot("cartpole"), [[0, 0], [5, 1], [4.9, 5], [0, 6]]
    assert along(rt.spline(points))[:, 0].max() > 5.1
    assert along(rt.spline(points, robot=robot))[:, 0].max() == pytest.approx(5)
    with pytest.raises(rt.InfeasibleError, match="Waypoint 2 has cart at 6, outside its position limits"):
        rt.spline([[0, 0], [6, 0]], robot=robot)


def test_unwrapping():
    points = [[3, 3], [-3, -3]]
    assert rt.spline(points, unwrap=True).points[1] == pytest.approx([2 * np.pi - 3] * 2)
    assert rt.spline(points, unwrap=["joint2"]).points[1] == pytest.approx([-3, 2 * np.pi - 3])
    robot = rt.load_robot("kinova")  # Its first joint is continuous, and its second is not.
    angles = np.array([[3, 1, 2, 0, 2, 0], [-3, 5, 2, 0, 2, 0]])
    assert rt.spline(angles, robot=robot, unwrap=True).points[1, :2] == pytest.approx([2 * np.pi - 3, 5])
    q = robot.to_pinocchio(angles, 0 * angles, 0 * angles).position
    assert rt.spline(q, robot=robot).points[1, :2] == pytest.approx([2 * np.pi - 3, 5])


@given(SEEDS, st.integers(3, 600), st.floats(-7, -1))
def test_smoothing_stays_within_its_tolerance(seed, count, exponent):
    rng = np.random.default_rng(seed)
    points = np.cumsum(rng.normal(size=(count, 2)) * 10.0 ** rng.uniform(-6, 0, (count, 1)), axis=0)
    path = rt.spline(points, smoothing=[10**exponent, 0])
    assert (np.abs(path(path.waypoints) - points) <= [max(10**exponent, 1e-6), 1e-6]).all()
    np.testing.assert_array_equal(path.points[[0, -1]], points[[0, -1]])


def test_smoothing_recovers_the_clean_paths_duration():
    clean = np.sin(np.linspace(0, 3, 1000)[:, None] * [1, 2, 0.5])
    noisy = clean + np.random.default_rng(0).uniform(-2e-4, 2e-4, clean.shape)
    paths = clean, noisy, rt.spline(noisy, smoothing=1e-3)
    ideal, rough, smoothed = (rt.retime(path, velocity=2, acceleration=4).duration for path in paths)
    assert rough > 2 * ideal
    assert smoothed == pytest.approx(ideal, rel=0.05)


@pytest.mark.parametrize(
    ("make", "corners"),
    [
        (CubicSpline, 0),
        (lambda s, y: CubicSpline(s, y.T, axis=1), 0),
        (PchipInterpolator, 0),
        (lambda s, y: make_interp_spline(s, y, k=1), 5),
        (lambda s, y: make_interp_spline(s, y, k=5), 0),
    ],
)
def test_a_users_spline(make, corners):
    spline = make(np.arange(7.0), np.random.default_rng(0).normal(size=(7, 2)))
    path, s = rt.Path.from_spline(spline), np.linspace(0, 6, 1000)
    np.testing.assert_allclose(path(s), spline(s).T if spline.axis else spline(s), atol=2e-8)
    assert len(path.stops) == corners
    assert np.abs(rt.retime(spline, velocity=1, acceleration=2).velocity).max() == pytest.approx(1, abs=1e-3)


def test_joined_paths_stop_between_them():
    path = rt.Path.joined([rt.spline([0, 1]), rt.spline([1, 1]), rt.spline([1, 1.5, 2])])
    assert rt.retime(path, velocity=9, acceleration=1).waypoint_times == pytest.approx([0, 2, 2, 3, 4], rel=1e-3)
    with pytest.raises(rt.InputError, match="Path 1 does not start where path 0 ends"):
        rt.Path.joined([rt.spline([0, 1]), rt.spline([2, 3])])
