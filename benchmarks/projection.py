"""Measure constrained paths: how often they succeed, how accurate they are for their time, and how they scale.

python benchmarks/projection.py [torus] [accuracy] [chain] [humanoid]
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from clock import timed
from rich.console import Console
from rich.table import Table

import robust_to as rt
from robust_to.paths.manifold import Manifold
from robust_to.paths.space import Space
from robust_to.problems import _humanoid, humanoid_crouch, ladder_climb, planar_chain, stair_climb

MAJOR, MINOR, GRID = 1.0, 0.4, 40  # The paper gives neither its torus's radii nor its grid.


def off_torus(q: Any) -> Any:
    """The signed distance, whose Lipschitz constant is 1. It takes symbols, or arrays with a column per point."""
    return ((((q[0] ** 2 + q[1] ** 2) ** 0.5 - MAJOR) ** 2 + q[2] ** 2) ** 0.5) - MINOR


def on_torus(around: float, across: float) -> np.ndarray:
    radius = MAJOR + MINOR * np.cos(across)
    return np.array([radius * np.cos(around), radius * np.sin(around), MINOR * np.sin(across)])


def fastest(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least time of three calls in milliseconds."""
    seconds, result = timed(call, 3)
    return result, 1000 * seconds


def torus_error(path: rt.Path) -> float:
    return float(np.abs(off_torus(path(np.linspace(path.knots[:-1], path.knots[1:], 101).ravel()).T)).max())


def torus() -> Table:
    table = Table("source", "targets", "reached", "worst error", "mean pieces", title="Torus, tolerance 1e-3")
    for name, across in {"outer equator": 0, "top": np.pi / 2, "inner equator": np.pi}.items():
        source, paths = on_torus(0, across), []
        # The shift by half a cell keeps the source off the grid.
        targets = list(product(2 * np.pi * np.arange(GRID) / GRID, 2 * np.pi * (np.arange(GRID) + 0.5) / GRID))
        for target in targets:
            try:
                paths.append(rt.constrained_path([source, on_torus(*target)], off_torus, tolerance=1e-3))
            except (rt.InfeasibleError, rt.SolverError) as error:
                print(f"From the {name} to {np.round(target, 3)}: {error}")
        pieces = np.mean([len(path.knots) - 1 for path in paths])
        worst = max(map(torus_error, paths))
        table.add_row(name, str(len(targets)), f"{len(paths) / len(targets):.2%}", f"{worst:.2e}", f"{pieces:.1f}")
    return table


def polyline(ends: list[np.ndarray], done: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """Piecewise-linear projection, with the same Newton solver: halve each chord until it is `done`."""
    manifold, points = Manifold(Space(None, 3), [off_torus], ends[:1]), np.array(ends)
    while (chords := np.flatnonzero(~done(points[:-1], points[1:]))).size:
        middles = [manifold.project(middle, 1e-12) for middle in (points[chords] + points[chords + 1]) / 2]
        points = np.insert(points, chords + 1, middles, axis=0)
    return points


def accuracy() -> Table:
    """As the paper's Figure 8. The sampled rule proves nothing, and is the cheapest that a polyline could be."""
    rules = {
        "linear, Theorem 1": lambda a, b, tolerance: np.linalg.norm(b - a, axis=1) <= 2 * tolerance,
        "linear, sampled": lambda a, b, tolerance: np.abs(off_torus((a + b).T / 2)) <= tolerance,
    }
    table = Table("tolerance", "method", "pieces", "error", "ms", title="One path on the torus")
    ends = [on_torus(0, 0), on_torus(2, 2)]
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-6, 1e-8):
        path, ms = fastest(partial(rt.constrained_path, ends, off_torus, tolerance=tolerance))
        table.add_row(f"{tolerance:.0e}", "Hermite", str(len(path.knots) - 1), f"{torus_error(path):.1e}", f"{ms:.1f}")
        for name, rule in list(rules.items())[tolerance < 1e-4 :]:  # Theorem 1 would need over 10⁶ pieces.
            points, ms = fastest(partial(polyline, ends, partial(rule, tolerance=tolerance)))
            error = np.abs(off_torus(np.linspace(points[:-1], points[1:], 21).T)).max()
            table.add_row("", name, str(len(points) - 1), f"{error:.1e}", f"{ms:.1f}")
    return table


def chain() -> Table:
    table = Table(
        "joints", "pieces", "key poses (ms)", "path (ms)", "timing (ms)", title="Planar chain, tolerance 1e-4"
    )
    for joints in (5, 10, 25, 50, 100):
        robot = planar_chain.chain(joints)
        poses, posing = fastest(partial(planar_chain.key_poses, robot))
        pinned = rt.FramePosition("tip", planar_chain.PIN)
        path, projecting = fastest(partial(rt.constrained_path, poses, pinned, robot=robot, tolerance=1e-4))
        _, timing = fastest(partial(rt.retime, path, velocity=1.0, acceleration=2.0))
        table.add_row(str(joints), str(len(path.knots) - 1), *(f"{ms:.1f}" for ms in (posing, projecting, timing)))
    return table


def humanoid() -> Table:
    table = Table("study", "phases", "poses", "pieces", "key poses (ms)", "path (ms)", title="G1, no collision test")
    for study in (humanoid_crouch, stair_climb, ladder_climb):
        phases, posing = fastest(study.phases)
        path, ms = fastest(partial(rt.multi_contact_path, phases, robot=_humanoid.robot, tolerance=_humanoid.TOLERANCE))
        counts = len(phases), len(path.waypoints), len(path.knots) - 1
        table.add_row(study.__name__.rpartition(".")[2], *map(str, counts), f"{posing:.0f}", f"{ms:.0f}")
    return table


if __name__ == "__main__":
    parts = {part.__name__: part for part in (torus, accuracy, chain, humanoid)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"Valid choices: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        Console().print(parts[name]())
