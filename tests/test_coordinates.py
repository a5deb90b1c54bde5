"""Path coordinates against Pinocchio's own group operations."""

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linkages import configurations, every_joint, planar_arm

import robust_to as rt
from robust_to.models import coordinates

ROBOT = every_joint()
MODEL, SIZE = ROBOT.model, len(ROBOT.coordinate_names)
seeds = st.integers(0, 2**32 - 1)


def test_names():
    base = [f"base.{part}" for part in ("x", "y", "z", "qx", "qy", "qz", "qw")]
    assert ROBOT.coordinate_names == [*base, "j2", "j3", "j4.x", "j4.y", "j4.angle", "j5", "j6", "j7"]


@given(seeds)
def test_velocity_and_acceleration_are_the_rates_of_pinocchios_configuration(seed):
    position, rate, second = np.random.default_rng(seed).uniform(-1, 1, (3, SIZE))
    position[6] += 2  # The quaternion is far from unit length.
    h = 1e-5
    t = np.array([[-h], [0], [h]])
    q, v, a = ROBOT.to_pinocchio(position + t * rate + t**2 / 2 * second, rate + t * second, second + 0 * t)
    assert pin.isNormalized(MODEL, q[1], 1e-12)
    assert pin.difference(MODEL, q[0], q[2]) / (2 * h) == pytest.approx(v[1], abs=1e-5)
    assert (v[2] - v[0]) / (2 * h) == pytest.approx(a[1], abs=1e-7)


@given(seeds)
def test_configurations_come_back_the_short_way(seed):
    rng = np.random.default_rng(seed)
    velocity = rng.uniform(-1, 1, MODEL.nv)
    q = np.array([pin.integrate(MODEL, pin.neutral(MODEL), t * velocity) for t in np.linspace(0, 20, 201)])
    q[:, 3:7] *= rng.choice([-1, 1], (len(q), 1))
    positions = coordinates.from_configurations(MODEL, q)
    assert np.abs(np.diff(positions, axis=0)).max() < 0.2
    assert positions[-1, ROBOT.coordinate_names.index("j5")] == pytest.approx(20 * velocity[MODEL.joints[5].idx_v])
    for ours, theirs in zip(configurations(ROBOT, positions), q, strict=True):
        assert pin.isSameConfiguration(MODEL, ours, theirs, 1e-9)


def test_limits_are_the_models_and_infinite_where_it_has_none():
    robot = rt.load_robot("z1", floating=True)
    lower, upper, speed = coordinates.limits(robot.model)
    assert lower.tolist() == [-np.inf] * 7 + robot.model.lowerPositionLimit[7:].tolist()
    assert upper.tolist() == [np.inf] * 7 + robot.model.upperPositionLimit[7:].tolist()
    assert speed.tolist() == [np.inf] * 7 + robot.model.velocityLimit[6:].tolist()
    assert np.isinf(coordinates.limits(MODEL)).all()
    assert np.isinf(coordinates.limits(planar_arm(1, j1=(0, 0)).model)).all()


def test_a_state_of_the_wrong_width_is_refused():
    with pytest.raises(rt.InputError, match=f"need {SIZE} columns"):
        ROBOT.to_pinocchio(*np.zeros((3, SIZE + 1)))
