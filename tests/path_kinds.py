"""Random paths of the kinds that break retiming tools. Each comes with whether it is made of straight legs."""

import numpy as np


def ordinary(rng, joints):
    return rng.uniform(-2, 2, (rng.integers(3, 14), joints)), False


def curve(rng, joints, s):
    return np.sin(np.outer(s, rng.uniform(1, 6, joints)) + rng.uniform(0, 6, joints)) * rng.uniform(0.3, 1.5, joints)


def tiny(rng, joints):
    return rng.uniform(-2, 2, joints) + 10.0 ** rng.uniform(-9, -3) * ordinary(rng, joints)[0], False


def repeated(rng, joints):
    points = ordinary(rng, joints)[0]
    return np.repeat(points, rng.integers(1, 4, len(points)), axis=0), False


def nearly_repeated(rng, joints):
    points = repeated(rng, joints)[0]
    return points + 10.0 ** rng.uniform(-14, -3) * rng.normal(size=points.shape), False


def uneven(rng, joints):
    s = np.cumsum(10.0 ** rng.uniform(-4, 0, rng.integers(5, 30)))
    return curve(rng, joints, s / s[-1]), False


def noisy(rng, joints):
    points = curve(rng, joints, np.linspace(0, 1, rng.integers(50, 1500)))
    return points + 10.0 ** rng.uniform(-6, -3) * rng.normal(size=points.shape), False


def logged(rng, joints):
    points = curve(rng, joints, (1 - np.cos(np.linspace(0, np.pi, rng.integers(50, 1500)))) / 2)
    return points.round(7), False


def retraced(rng, joints):
    points = ordinary(rng, joints)[0]
    return np.vstack([points, points[-2::-1][: rng.integers(1, len(points))]]), False


def idle(rng, joints):
    points = ordinary(rng, joints + 1)[0]
    points[:, rng.integers(joints + 1)] = 0.3
    return points, False


def line(rng, joints):
    s = np.cumsum(10.0 ** rng.uniform(-3, 0, rng.integers(2, 20)))
    return rng.uniform(-1, 1, joints) + np.outer(s, rng.normal(size=joints)), True


def zigzag(rng, joints):
    s = rng.uniform(-1, 1, rng.integers(3, 40)) * 10.0 ** rng.uniform(-6, 1)
    return rng.uniform(-1, 1, joints) + np.outer(s, rng.normal(size=joints)), True


def rounded_zigzag(rng, joints):
    turns = np.cumsum(rng.uniform(0.3, 1, 4) * [1, -1, 1, -1])
    s = np.interp(np.arange(61), [0, 20, 40, 60], turns)
    return (rng.uniform(-1, 1, joints) + np.outer(s, rng.uniform(0.5, 1, joints))).round(6), True


KINDS = [ordinary, tiny, repeated, nearly_repeated, uneven, noisy, logged, retraced, idle, line, zigzag, rounded_zigzag]


def draw(kind, seed):
    """Waypoints, whether they are straight legs, and velocity and acceleration limits, which may be very unequal."""
    rng = np.random.default_rng(seed)
    points, straight = kind(rng, rng.integers(2, 8))
    spread = rng.choice([0.3, 2.5])
    velocity, acceleration = 10.0 ** rng.uniform(-spread, spread, (2, points.shape[1])) * [[2], [5]]
    return points, straight, velocity, acceleration


def straight_legs_duration(points, velocity, acceleration):
    """The closed form: a trapezoid or a triangle from each turning point to the next."""
    steps = np.diff(points, axis=0)
    turns = np.flatnonzero((steps[1:] * steps[:-1]).sum(axis=1) < 0) + 1
    legs = np.abs(np.diff(points[[0, *turns, -1]], axis=0))
    cruise, ramp = (legs / velocity).max(axis=1), (legs / acceleration).max(axis=1)
    return np.where(cruise**2 < ramp, 2 * np.sqrt(ramp), cruise + ramp / cruise).sum()


def overshoot(trajectory, velocity, acceleration):
    """The worst excess as a share of a limit, at many times within every cell."""
    ends = np.unique(trajectory.times)
    times = ends[:-1, None] + np.diff(ends)[:, None] * [0, 0.17, 0.36, 0.5, 0.68, 0.85, 1 - 1e-6]
    _, v, a = trajectory.sample(times.ravel())
    return max((np.abs(v) / velocity).max(initial=0), (np.abs(a) / acceleration).max(initial=0)) - 1
