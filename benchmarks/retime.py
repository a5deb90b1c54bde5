"""From waypoints to a trajectory, beside toppra and Drake in the same run. Needs the `bench` extra.

Every tool gets the same waypoints, limits and number of cells, and the natural cubic spline over chord lengths. Times
are the least of several interleaved repeats, and include the spline. Overshoot is measured on 20,000 samples.

    python benchmarks/retime.py [speed] [quality] [audit] [scaling] [startup] [--cases FOLDER]
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import toppra
from clock import timed
from pydrake.multibody.optimization import Toppra
from pydrake.multibody.plant import MultibodyPlant
from pydrake.multibody.tree import PrismaticJoint, SpatialInertia
from pydrake.trajectories import PathParameterizedTrajectory, PiecewisePolynomial
from scipy.interpolate import CubicSpline

import robust_to as rt

Array = np.ndarray
Case = tuple[Array, Array, Array]  # waypoints, velocity limits, acceleration limits
Result = tuple[float, Callable[[Array], tuple[Array, Array]]]  # the duration, and times → velocities, accelerations


def ours(case: Case, cells: int | None) -> Result:
    result = rt.retime(case[0], velocity=case[1], acceleration=case[2], grid=cells)
    return result.duration, lambda times: result.sample(times)[1:]


def knots(points: Array) -> tuple[Array, Array]:
    """Repeated waypoints are removed for the peers, whose splines refuse them."""
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))), points


def toppras(case: Case, cells: int | None, parametrizer: str = "ParametrizeSpline") -> Any:
    s, points = knots(case[0])
    limits = [
        toppra.constraint.JointVelocityConstraint(case[1]),
        toppra.constraint.JointAccelerationConstraint(case[2]),
    ]
    grid = None if cells is None else np.linspace(0, s[-1], cells + 1)
    path = toppra.SplineInterpolator(s, points, bc_type="natural")
    return toppra.algorithm.TOPPRA(limits, path, gridpoints=grid, parametrizer=parametrizer).compute_trajectory()


def with_toppra(case: Case, cells: int | None, parametrizer: str = "ParametrizeSpline") -> Result:
    result = toppras(case, cells, parametrizer)
    return result.duration, lambda times: (result(times, 1), result(times, 2))


PLANTS: dict[int, MultibodyPlant] = {}


def plant(joints: int) -> MultibodyPlant:
    """Drake needs a robot. It is built once, outside the timed part."""
    if joints not in PLANTS:
        PLANTS[joints] = result = MultibodyPlant(0.0)
        for index in range(joints):
            body = result.AddRigidBody(f"body{index}", SpatialInertia.SolidBoxWithMass(1, 1, 1, 1))
            result.AddJoint(PrismaticJoint(f"joint{index}", result.world_frame(), body.body_frame(), [1, 0, 0]))
        result.Finalize()
    return PLANTS[joints]


def with_drake(case: Case, cells: int | None) -> Result:
    s, points = knots(case[0])
    path = PiecewisePolynomial.CubicHermite(s, points.T, CubicSpline(s, points, bc_type="natural")(s, 1).T)
    solver = Toppra(path, plant(points.shape[1]), np.linspace(0, s[-1], (cells or 1000) + 1))
    solver.AddJointVelocityLimit(-case[1], case[1])
    solver.AddJointAccelerationLimit(-case[2], case[2])
    result = PathParameterizedTrajectory(path, solver.SolvePathParameterization())

    def sample(times: Array) -> Any:
        return [np.array([result.EvalDerivative(t, order).ravel() for t in times]) for order in (1, 2)]

    return result.end_time(), sample


TOOLS: dict[str, Callable[[Case, int | None], Result]] = {
    "robust-to": ours,
    "toppra": with_toppra,
    "toppra, ConstAccel": partial(with_toppra, parametrizer="ParametrizeConstAccel"),
    "Drake": with_drake,
}


def random_case(seed: int, joints: int = 7, waypoints: int = 10) -> Case:
    rng = np.random.default_rng(seed)
    return rng.uniform(-2, 2, (waypoints, joints)), rng.uniform(1.5, 3, joints), rng.uniform(4, 10, joints)


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    return timed(call, repeats)[0]


def judged(tool: str, case: Case, cells: int | None) -> tuple[float, float]:
    """The duration and the worst overshoot; NaN where the tool fails."""
    try:
        duration, sample = TOOLS[tool](case, cells)
        velocity, acceleration = (
            np.abs(np.reshape(part, (20_000, -1))) for part in sample(np.linspace(0, duration, 20_000))
        )
    except Exception:  # The peers fail in many ways, returning None among them.
        return np.nan, np.nan
    return duration, max((velocity / case[1]).max(), (acceleration / np.maximum(case[2], 1e-12)).max(), 1) - 1


def speed(_: argparse.Namespace) -> None:
    for joints, paths in ((7, 10), (100, 2)):
        cases = [random_case(seed, joints) for seed in range(paths)]
        times = np.full((len(TOOLS), paths), np.inf)
        for _repeat in range(5 if joints == 7 else 2):
            for row, column in np.ndindex(times.shape):
                call = partial(list(TOOLS.values())[row], cases[column], 1000)
                times[row, column] = min(times[row, column], seconds(call, 3 if joints == 7 else 1))
        print(f"\n{joints} joints, 10 waypoints, 1,000 cells, {paths} paths")
        print(f"{'':20}{'time (ms)':>10}{'over ours':>11}{'duration (s)':>14}{'worst overshoot':>17}{'failures':>10}")
        for tool, mean in zip(TOOLS, times.mean(axis=1), strict=True):
            durations, overshoots = np.transpose([judged(tool, case, 1000) for case in cases])
            print(f"{tool:20}{1000 * mean:10.2f}{mean / times[0].mean():11.1f}{np.nanmean(durations):14.3f}", end="")
            print(f"{100 * np.nanmax(overshoots):15.2g} %{np.isnan(durations).sum():10}")


def case_sets(options: argparse.Namespace) -> dict[str, list[Any]]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from path_kinds import KINDS, draw

    drawn = [draw(kind, seed) for kind in KINDS for seed in range(5)]
    sets = {"awkward paths": [(points, v, a) for points, _, v, a in drawn]}
    if options.cases:
        documents = [json.loads(path.read_text()) for path in sorted(options.cases.glob("*.json"))]
        keys = ("waypoints", "velocity", "acceleration")
        sets["cases"] = [tuple(np.array(d[key]) for key in keys) for d in documents if d.get("expect") != "refuse"]
    return sets


def quality(options: argparse.Namespace) -> None:
    """Each tool on its default grid; Drake, which has none, on 1,000 cells."""
    for name, cases in case_sets(options).items():
        print(f"\n{len(cases)} {name}\n{'':20}{'failures':>10}{'over 1 %':>10}{'worst':>17}{'median duration':>17}")
        results = {tool: np.transpose([judged(tool, case, None) for case in cases]) for tool in TOOLS}
        for tool, (durations, overshoots) in results.items():
            ratio = np.nanmedian(durations / np.maximum(results["robust-to"][0], 1e-300))
            print(f"{tool:20}{np.isnan(durations).sum():10}{(overshoots > 0.01).sum():10}", end="")
            print(f"{100 * np.nanmax(overshoots):15.2g} %{ratio:10.3f} × ours")


def audit(options: argparse.Namespace) -> None:
    """What `rt.check` says of 5,000 samples, with their rates and without, beside the overshoot in `quality`."""
    for name, cases in case_sets(options).items():
        print(f"\n{len(cases)} {name}\n{'':12}   solved  over 1 %    caught  by positions  others failed")
        for tool in ("robust-to", "toppra"):
            rows = [audited(tool, case) for case in cases if np.isfinite(judged(tool, case, None)[0])]
            over, full, bare = np.transpose(rows)
            print(f"{tool:12}{len(rows):9}{over.sum():10}{(over & full).sum():10}{(over & bare).sum():14}", end="")
            print(f"{(~over & (full | bare)).sum():15}")


def audited(tool: str, case: Case) -> list[bool]:
    """Whether the result overshoots by 1 %, and whether the check fails it with its rates, and without."""
    timed = rt.retime(case[0], velocity=case[1], acceleration=case[2]) if tool == "robust-to" else toppras(case, None)
    times = np.unique(np.linspace(0, timed.duration, 5000))
    rows = timed.sample(times) if tool == "robust-to" else [timed(times, order) for order in range(3)]
    results = [rt.check((times, *rows[:count]), velocity=case[1], acceleration=case[2]) for count in (3, 1)]
    return [judged(tool, case, None)[1] > 0.01, *(not each.passed for each in results)]


def scaling(_: argparse.Namespace) -> None:
    print(f"\n{'joints':>6}{'cells':>9}{'time (ms)':>11}{'µs per cell':>13}{'peak (MB)':>11}{'toppra over ours':>18}")
    for joints in (7, 100):
        for cells in (100, 1000, 10_000, 100_000):
            call = partial(ours, random_case(0, joints), cells)
            best = seconds(call, 10)
            peer = seconds(partial(with_toppra, random_case(0, joints), cells), 3 if cells <= 1000 else 1)
            tracemalloc.start()
            call()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{joints:6}{cells:9,}{1e3 * best:11.2f}{1e6 * best / cells:13.2f}",
                f"{peak / 1e6:10.1f}{peer / best:18.1f}",
            )


def startup(_: argparse.Namespace) -> None:
    """In new processes: with no compiled code on disk, and then with it."""
    call = (
        "import time; began = time.time(); import robust_to as rt\n"
        "rt.retime([0, 1, 3], velocity=1, acceleration=1); print(time.time() - began)"
    )
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            subprocess.run, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True
        )
        first, *later = (float(run([sys.executable, "-c", call]).stdout) for _ in range(4))
        print(f"\nimport and first call: {first:.2f} s when it compiles, then {min(later):.2f} s")
        s = np.linspace(0, 60, 100_000)[:, None]
        for points in (random_case(0)[0], np.sin(s * np.linspace(0.3, 1, 7))):
            np.savetxt(Path(folder, "path.csv"), points, delimiter=",", fmt="%.12f")
            arguments = ["retime", "path.csv", "--velocity", "2", "--acceleration", "5", "--out", "out.csv"]
            whole = seconds(partial(run, [sys.executable, "-m", "robust_to", *arguments]), 3)
            print(f"the whole command on {len(points):,} waypoints: {whole:.2f} s")
        print(f"import toppra: {seconds(partial(run, [sys.executable, '-c', 'import toppra']), 3):.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (speed, quality, audit, scaling, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--cases", type=Path, help="JSON files with waypoints, velocity and acceleration")
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)
    for tool in TOOLS.values():
        tool(random_case(0), 100)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
