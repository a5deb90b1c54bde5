import numpy as np
import pinocchio as pin
import pytest

import robust_to as rt

WAYPOINTS = np.array([[0, 0], [1, 0.5], [0.5, -0.5], [-1, 0.3]])
ARM = np.array(
    [[0, -1, 1, 0, 1, 0], [1, -1.5, 0.4, 1, 0.5, 1], [1.8, -0.6, 0.9, -0.5, 1.5, 0.3], [0, -1, 1.4, 0, 1, 0]]
)


def dense(trajectory, count=20_000):
    times = np.linspace(0, trajectory.duration, count)
    return trajectory.path_parameter(times), *trajectory.sample(times)


def test_asymmetric_limits():
    # Speed up at 1 and brake at 4, never faster than 2; on the way back, the other way round and at most 1.
    limits = [rt.JointVelocity(2, -1), rt.JointAcceleration(1, -4)]
    assert rt.retime([0, 5, 0], limits=limits).duration == pytest.approx((2.5 + 1.25) + (5 + 0.625), rel=1e-3)
    _, _, v, a = dense(rt.retime(WAYPOINTS, limits=[rt.JointVelocity([0.5, 1], [-1, -0.3]), limits[1]]))
    assert ((v <= np.array([0.5, 1]) + 1e-9) & (v >= np.array([-1, -0.3]) - 1e-9)).all()
    assert -4 - 1e-9 <= a.min() < -1.5 < a.max() <= 1 + 1e-9


def test_limits_that_vary_along_the_path():
    # q̇ = 1 + q from 0 to 2 takes ln 3.
    for velocity in ([[1], [3]], lambda s: 1 + s):
        assert rt.retime([0, 2], velocity=velocity, acceleration=1e5).duration == pytest.approx(np.log(3), rel=2e-3)
    rows = np.array([[2, 1], [0.2, 1], [1, 0.1], [2, 2]])
    trajectory = rt.retime(WAYPOINTS, velocity=rows, acceleration=3 * rows[::-1])
    s, _, v, a = dense(trajectory)
    for values, limit in ((v, rows), (a, 3 * rows[::-1])):
        allowed = np.column_stack([np.interp(s, trajectory.path.waypoints, column) for column in limit.T])
        assert 0.99 < (np.abs(values) / allowed).max() <= 1 + 1e-9


def test_limits_by_name_leave_the_others_free():
    assert rt.retime([[0, 0], [9, 1]], velocity={"joint2": 1}, acceleration={"joint2": 1}).duration == pytest.approx(
        2, rel=1e-3
    )


def frame_motion(trajectory, frame):
    robot = trajectory.robot
    model, data, index, result = robot.model, robot.model.createData(), robot.frame_id(frame), []
    for state in zip(*robot.to_pinocchio(*dense(trajectory, 4000)[1:]), strict=True):
        pin.forwardKinematics(model, data, *map(np.copy, state))
        motions = pin.getFrameVelocity(model, data, index), pin.getFrameClassicalAcceleration(model, data, index)
        result.append([np.linalg.norm(part) for motion in motions for part in (motion.linear, motion.angular)])
    return np.array(result)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize(
    ("limit", "column", "value"),
    [
        (rt.FrameSpeed("tool0", linear=0.25), 0, 0.25),
        (rt.FrameSpeed("tool0", linear=9, angular=0.8), 1, 0.8),
        (rt.FrameAcceleration("tool0", linear=1.5), 2, 1.5),
        (rt.FrameAcceleration("tool0", angular=2), 3, 2),
    ],
)
def test_frame_limits_against_pinocchio(limit, column, value, floating):
    base = [
        [0, 0, 0, 0, 0, 0, 1],
        [0.2, 0, 0.1, 0.6, 0, 0, 0.8],
        [0.2, 0.3, 0, 0, 0.6, 0, 0.8],
        [0, 0, 0, 0, 0, 0.6, 0.8],
    ]
    points, robot = np.hstack([base, ARM]) if floating else ARM, rt.load_robot("ur5", floating=floating)
    trajectory = rt.retime(points, robot=robot, acceleration=50, limits=[limit])
    measured = frame_motion(trajectory, "tool0")[:, column]
    assert measured.max() <= value * (1 + 1e-4)
    assert np.median(measured) > 0.98 * value
    assert any("tool0" in active.part for active in trajectory.active_limits)


class Pendulum(rt.Limit):
    """The torque of a unit pendulum."""

    def __init__(self, torque):
        self.torque = torque

    def bounds(self, points):
        gravity = 9.81 * np.sin(points.position)
        return rt.PathBounds(
            acceleration=points.tangent,
            speed_squared=points.curvature,
            constant=gravity,
            lower=-self.torque,
            upper=self.torque,
        )


@pytest.mark.parametrize("solver", ["sweep", "slp", "ipopt"])
def test_a_users_limit_under_which_rest_is_not_always_possible(solver):
    # 8 Nm cannot hold the pendulum level, but a swing from 0 to π works: the energy 8 θ covers 9.81 (1 − cos θ).
    trajectory = rt.retime([0, np.pi], limits=[Pendulum(8)], solver=solver, grid=400)
    _, q, _, a = dense(trajectory)
    torque = a + 9.81 * np.sin(q)
    assert np.abs(torque).max() <= 8 * (1 + 1e-6)
    assert np.median(np.abs(torque)) > 7.9
    assert {active.limit for active in trajectory.active_limits} == {"Pendulum"}


def test_a_users_limit_that_cannot_be_kept():
    with pytest.raises(rt.InfeasibleError, match="the limit Pendulum"):
        rt.retime([0, np.pi], limits=[Pendulum(5)])


class Misshapen(rt.Limit):
    def bounds(self, points):
        return rt.PathBounds(acceleration=np.ones((5, 2)), upper=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rt.retime(WAYPOINTS, limits=[Misshapen()]), "one row for each"),
        (lambda: rt.retime(WAYPOINTS, limits=[rt.JointAcceleration(1, 1)]), "lower acceleration limit .* at most 0"),
        (lambda: rt.retime(WAYPOINTS, velocity=np.ones((3, 2)), acceleration=1), "one per waypoint: 4"),
        (lambda: rt.retime(WAYPOINTS, acceleration=1, limits=[rt.FrameSpeed("tip", linear=1)]), "needs a robot"),
        (lambda: rt.retime(ARM, robot=rt.load_robot("ur5"), limits=[rt.FrameSpeed("tool", linear=1)]), "Unknown frame"),
        (lambda: rt.FrameSpeed("tip"), "linear limit, an angular one"),
    ],
)
def test_bad_limits(make, message):
    with pytest.raises(rt.InputError, match=message):
        make()
