"""Time scaling under contacts beside one Opti program with all forces, and under torque limits beside toppra.

    python benchmarks/contact.py [program] [scaling] [torque]

`torque` needs the `bench` extra. Our times are the least of several repeats, and include stating the problem.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pinocchio as pin
from clock import timed

import robust_to as rt
from robust_to.problems import _humanoid as g1
from robust_to.problems import humanoid_sway

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from all_forces import all_forces


def swaying(contacts: int) -> Callable[..., rt.TimedPath]:
    problem = humanoid_sway.problem(contacts)
    return partial(rt.retime, problem.path, acceleration=g1.ACCELERATION, contacts=problem.contacts, margins=g1.MARGINS)


def program() -> None:
    print("\nG1 swaying, 100 cells. The times in brackets include the check between grid points and the refinement.")
    print(f"{'contacts':>8}{'ours (s)':>17}{'Opti (s)':>10}{'of it IPOPT':>13}{'over ours':>15}{'durations (s)':>22}")
    for contacts in (8, 60):
        retime = partial(swaying(contacts), grid=100)
        plain = retime(refine=False)
        ours, _ = timed(lambda: retime(refine=False).duration, 5)  # noqa: B023
        whole, _ = timed(lambda: retime().duration, 3)  # noqa: B023
        began = time.perf_counter()
        duration, solving = all_forces(plain)
        peer = time.perf_counter() - began
        print(
            f"{contacts:8}{ours:10.3f} ({whole:.2f}){peer:10.1f}{solving:13.1f}",
            f"{peer / ours:9.0f} ({peer / whole:.0f})",
            end="",
        )
        print(f"{plain.duration:13.4f}{duration:9.4f}", flush=True)
    seconds, own = timed(partial(rt.Monolithic().solve, humanoid_sway.problem(60, 100)), 1)
    print(
        f"rt.Monolithic, which is built from sparse matrices, with 60 contacts: {seconds:.1f} s, {own.duration:.4f} s"
    )


def scaling() -> None:
    retime = swaying(60)
    print(f"\n{'cells':>6}{'polygons and sweep (s)':>24}{'ms per cell':>13}{'checked (s)':>13}{'on 2 jobs (s)':>15}")
    for cells in (100, 200, 500, 1000):
        options = ({"refine": False}, {}, {"jobs": 2})
        plain, whole, shared = (timed(lambda: retime(grid=cells, **o).duration, 3)[0] for o in options)  # noqa: B023
        print(f"{cells:6}{plain:24.2f}{1000 * plain / cells:13.2f}{whole:13.2f}{shared:15.2f}", flush=True)


def torque() -> None:
    """Both tools get the same spline, 1,000 cells, and the UR5's own velocity and torque limits."""
    import toppra

    robot = rt.load_robot("ur5")
    model, data = robot.model, robot.model.createData()

    def ours(points: np.ndarray) -> tuple[float, Callable]:
        result = rt.retime(points, robot=robot, grid=1000)
        return result.duration, result.sample

    def peer(points: np.ndarray) -> tuple[float, Callable]:
        s = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        limits = [
            toppra.constraint.JointVelocityConstraint(model.velocityLimit),
            toppra.constraint.JointTorqueConstraint(
                lambda q, v, a: pin.rnea(model, data, q, v, a).copy(),
                np.outer(model.effortLimit, [-1, 1]),
                np.zeros(6),
                toppra.constraint.DiscretizationType.Interpolation,
            ),
        ]
        path = toppra.SplineInterpolator(s, points, bc_type="natural")
        grid = np.linspace(0, s[-1], 1001)
        result = toppra.algorithm.TOPPRA(limits, path, grid, parametrizer="ParametrizeConstAccel").compute_trajectory()
        return result.duration, lambda times: [result(times, order) for order in range(3)]

    tools, rows = {"robust-to": ours, "toppra": peer}, {}
    for seed in range(10):
        points = np.random.default_rng(seed).uniform(-2, 2, (10, 6))
        for name, tool in tools.items():
            seconds, (duration, sample) = timed(partial(tool, points), 8)
            states = zip(*sample(np.linspace(0, duration, 20_000)), strict=True)
            load = max((np.abs(pin.rnea(model, data, *state)) / model.effortLimit).max() for state in states)
            rows.setdefault(name, []).append((seconds, duration, load))
    print(f"\nUR5, 10 paths{'time (ms)':>12}{'over ours':>11}{'duration (s)':>14}{'greatest torque':>20}")
    for name, results in rows.items():
        (seconds, duration, _), load = np.mean(results, axis=0), np.max(results, axis=0)[2]
        ratio = seconds / np.mean(rows["robust-to"], axis=0)[0]
        print(f"{name:13}{1000 * seconds:12.2f}{ratio:11.1f}{duration:14.3f}{100 * load:14.3f} % of limit")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (program, scaling, torque)}
    for name in sys.argv[1:] or parts:
        parts[name]()
