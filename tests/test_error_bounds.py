"""The bounds behind a constrained path's guarantee must never fall below the truth."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linkages import centers, every_joint, planar_arm, poses

import robust_to as rt
from robust_to.paths import intervals
from robust_to.paths.motion_bounds import Cells, MotionBounds

seeds = st.integers(0, 2**32 - 1)
X = ca.SX.sym("x", 2)
UNARY = ["sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"]
UNARY += ["asinh", "acosh", "atanh", "fabs", "sign"]
EXPRESSIONS = [getattr(ca, name)(X[0]) for name in UNARY] + [ca.atan2(X[0], X[1]), ca.hypot(X[0], X[1])]
EXPRESSIONS += [X[0] + X[1], X[0] - X[1], X[0] * X[1], X[0] / X[1], X[0] ** X[1], -X[0], 2 * X[0], 1 / X[0], 2 ** X[0]]
EXPRESSIONS += [X[0] ** power for power in (2, 3, -2, 1.5, -0.5, 101, 102, -102)]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_an_interval_holds_every_value_and_little_more(expression):
    rng, function = np.random.default_rng(0), ca.Function("f", [X], [expression])
    middle, radius = rng.uniform(-4, 4, (300, 2)), 10 ** rng.uniform(-2, 0.7, (300, 2))
    lower, upper = intervals.Enclosure(function, "f")(middle - radius, middle + radius)[:, 0]
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 15)] * 2), axis=-1).reshape(-1, 1, 2)
    bounded = np.isfinite(lower)
    values = function((middle + grid * radius)[:, bounded].reshape(-1, 2).T).full().reshape(len(grid), -1)
    slack = 1e-12 * (1 + np.abs(values))
    assert bounded.sum() > 20
    assert ((lower[bounded] - slack <= values) & (values <= upper[bounded] + slack)).all()
    assert np.median((upper - lower)[bounded] / (np.ptp(values, axis=0) + 1e-300)) < 1.1


@pytest.mark.parametrize("expression", [ca.fabs(X[0]), ca.sign(X[0]), ca.atan(1 / X[0]), ca.atan2(X[0], X[1])], ids=str)
def test_a_kink_or_a_jump_has_no_bound(expression):
    cells = Cells(*(np.tile([[[end, -1.0]]], (3, 1, 1)) for end in (-0.1, 0.1)))
    assert intervals.bend_bound(expression, X, "f")(cells) == np.inf


def random_piece(rng, size, still=0.0):
    points, tangents = rng.uniform(-1, 1, (2, 2, size))
    idle = rng.random(size) < still
    points[1, idle], tangents[:, idle] = points[0, idle], 0
    return points, tangents


@given(seeds)
def test_cells_hold_the_path_and_its_derivatives(seed):
    path = rt.Path([0, 2], *random_piece(np.random.default_rng(seed), 3))
    cells = Cells.of(path, np.array([0, 0.5]), np.array([0.5, 1.5]))
    for derivative in range(3):
        values = path(np.linspace([0, 0.5], [0.5, 2], 50), derivative)
        assert (cells.lower[derivative] - 1e-12 <= values).all()
        assert (values <= cells.upper[derivative] + 1e-12).all()


@given(seeds, st.sampled_from([("tip", "universe"), ("j4", "tip"), ("tip", "j4"), ("j1", "j3"), ("universe", "j2")]))
@pytest.mark.parametrize("still", [0.0, 0.85])  # With few joints moving the bound is tight, so a missing term shows.
def test_geometry_bounds_pinocchios_second_differences(still, seed, frames):
    rng, robot, h = np.random.default_rng(seed), every_joint(seed), 1e-3
    path = rt.Path([0, 1], *random_piece(rng, len(robot.coordinate_names), still))
    starts = np.linspace(0, 0.99, 12)
    bounds = MotionBounds(robot.model, Cells.of(path, starts, np.full(12, 2 * h)))
    around = [path(starts + step * h) for step in range(3)]

    def bend(values):
        return np.linalg.norm((values[0] - 2 * values[1] + values[2]).reshape(12, -1), axis=1) / h**2 - 1e-7

    placed, indices = np.array([poses(robot, at, *frames) for at in around]), [robot.frame_id(name) for name in frames]
    assert (bend(placed[..., :3, 3]) <= bounds.position(*indices)).all()
    assert (bend(placed[..., :3, :3] / np.sqrt(2)) <= bounds.rotation(*indices)).all()
    assert (bend([centers(robot, at) for at in around]) <= bounds.center_of_mass()).all()


def test_the_bound_is_exact_for_a_stretched_arm_that_turns_steadily():
    robot = planar_arm(3)
    cells = Cells.of(rt.Path([0, 1], [[0, 0, 0], [2, 0, 0]], [[2, 0, 0]] * 2), np.zeros(1), np.ones(1))
    assert MotionBounds(robot.model, cells).position(robot.frame_id("tip"), 0) == pytest.approx(3 * 2**2)
