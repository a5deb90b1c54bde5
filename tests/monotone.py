"""Synthetic learning problems whose optima are known."""

from types import SimpleNamespace

import numpy as np

import robust_to as rt

GRAVITY = 9.81
FRICTION = rt.learning.Parameter("friction", (0, 1), cautious="lower")


def slide(friction, acceleration_error=(0.0, 0.0)):
    """Bang-bang over 1 m, within what friction leaves after the error. A second joint goes half as far, backward."""
    lower, upper = (np.broadcast_to(side, 2)[0] for side in acceleration_error)
    peak = friction * GRAVITY - max(upper, -lower)
    if peak <= 0:
        raise rt.InfeasibleError("Friction cannot move the block.")
    half, joints = peak**-0.5, [1, -0.5]
    motion = ([0, 0.5, 0.5, 1], [0, 1 / half, 1 / half, 0], [peak, peak, -peak, -peak])
    return rt.Trajectory([0, half, half, 2 * half], *(np.outer(m, joints) for m in motion), joint_names=["x", "y"])


def holds(friction):
    return lambda trajectory: np.abs(trajectory.acceleration[:, 0]).max() <= friction * GRAVITY


def noisy(friction, seed, *, mean=(0.1, -0.2), deviation=(0.3, 0.05)):
    """The block slides once the acceleration, averaged over 20 samples, is too great. The log ends there."""
    random = np.random.default_rng(seed)

    def execute(trajectory):
        times = np.arange(0, trajectory.duration + 0.3, 0.002)
        q, v, a = trajectory.sample(times)
        a += random.normal(mean, deviation, a.shape) * (times < trajectory.duration)[:, None]
        slips = np.flatnonzero(np.abs(np.convolve(a[:, 0], np.ones(20) / 20, "valid")) > friction * GRAVITY)
        end = slips[0] + 20 if slips.size else None
        measured = rt.Trajectory(times[:end], q[:end], v[:end], a[:end], joint_names=trajectory.joint_names)
        return SimpleNamespace(success=not slips.size, trajectory=measured)

    return execute


def margins(duration, succeeds, count):
    """Margins from 0 to 1. The plan holds them as its positions, for the executor to judge."""

    def plan(**setting):
        values = np.array(list(setting.values()))
        return rt.Trajectory([0, duration(values)], [values, values], np.zeros((2, count)), np.zeros((2, count)))

    parameters = [rt.learning.Parameter(f"m{index}", (0, 1), cautious="upper") for index in range(count)]
    return rt.learning.Problem(plan, parameters, lambda trajectory: bool(succeeds(trajectory.position[0])))


def thresholds(weights, least):
    """Each margin that costs time has a least value of its own. Returns the problem and its least duration."""
    weights, least = np.array(weights), np.where(np.array(weights) > 0, least, 0)
    return margins(lambda m: 1 + weights @ m, lambda m: (m >= least).all(), len(least)), 1 + weights @ least


def shared(weights, total):
    """Any margin can stand in for another: their sum must reach `total`, at most 1."""
    weights = np.array(weights)
    return margins(lambda m: 1 + weights @ m, lambda m: m.sum() >= total, len(weights)), 1 + weights.min() * total
