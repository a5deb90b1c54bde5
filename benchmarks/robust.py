"""Robust time scaling beside the paper's two formulations, and the balance search in worlds other than the study's.

    python benchmarks/robust.py [formulations] [corners] [growth] [balance]

Our times are the least of several repeats. They include stating the problem and the check between grid points.
"""

import sys
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from clock import timed

import robust_to as rt
from robust_to.problems import _tray as tray
from robust_to.problems import balance_learning, waiter


def stating(blocks: int, cells: int, uncertainty: rt.Uncertainty | None) -> Callable[[], rt.TimingProblem]:
    return partial(
        rt.TimingProblem, tray.path(blocks), contacts=tray.contacts(blocks), uncertainty=uncertainty, grid=cells
    )


def measure(state: Callable[[], rt.TimingProblem], formulation: object, repeats: int) -> tuple[float, float]:
    return timed(lambda: formulation.solve(state()).duration, repeats)


def side_by_side(title: str, state: Callable[[], rt.TimingProblem], repeats: int) -> None:
    print(f"\n{title}\n{'':14}{'time (s)':>10}{'over ours':>11}{'duration (s)':>14}")
    ours = measure(state, rt.Optimal(), 20)
    for row in (rt.Optimal(), rt.Hierarchical(), rt.Monolithic()):
        seconds, duration = ours if row.name == "optimal" else measure(state, row, repeats)
        print(f"{row.name:14}{seconds:10.3f}{seconds / ours[0]:11.0f}{duration:14.4f}", flush=True)


def formulations() -> None:
    side_by_side("Two blocks, 200 cells, friction from 0.4", stating(2, 200, rt.Uncertainty(friction=(0.4, 0.6))), 3)


def corners() -> None:
    """The monolithic program holds forces for each corner of the box of errors, so it has 2ⁿ times as many."""
    lower, upper = waiter.problem(2)._uncertainty.acceleration
    joints = np.argsort(lower - upper)[:2]
    errors = [np.where(np.isin(np.arange(6), joints), end, 0) for end in (lower, upper)]
    side_by_side("With the two largest acceleration errors", stating(2, 200, rt.Uncertainty(acceleration=errors)), 1)
    seconds, duration = measure(stating(2, 200, rt.Uncertainty(acceleration=(lower, upper))), rt.Optimal(), 20)
    print(f"Ours with all six: {seconds:.3f} s, {duration:.4f} s")


def growth() -> None:
    print(f"\n{'blocks':>6}{'cells':>7}{'ours (ms)':>11}{'monolithic (s)':>16}{'over ours':>11}")
    for blocks, cells in [(2, 50), (2, 100), (2, 200), (2, 400), (2, 800), (1, 200), (4, 200), (8, 200)]:
        state = stating(blocks, cells, None)
        ours, peer = measure(state, rt.Optimal(), 10)[0], measure(state, rt.Monolithic(), 1)[0]
        print(f"{blocks:6}{cells:7}{1000 * ours:11.1f}{peer:16.2f}{peer / ours:11.0f}", flush=True)


def balance() -> None:
    """In MuJoCo, with soles that are short by random amounts."""
    stated, rng, counts = balance_learning.problem(), np.random.default_rng(1), []
    plan = cache(stated.planner)
    for _ in range(20):
        world = balance_learning.world(dict(zip(balance_learning.EDGES, rng.uniform(0.003, 0.035, 4), strict=True)))
        problem = rt.learning.Problem(plan, stated.parameters, cache(lambda each, world=world: world(each).success))
        results = [rt.learning.BranchAndBound(way).solve(problem) for way in ("greedy", "informed")]
        counts.append([(result.executions, result.optimizations) for result in results])
    greedy, informed = np.swapaxes(counts, 0, 1)
    print(f"\nMean executions and optimizations: greedy {greedy.mean(axis=0)}, informed {informed.mean(axis=0)}")
    print(f"Of 20 worlds, informed is within 10 and 61 in {(informed <= [10, 61]).all(axis=1).sum()},", end=" ")
    print(
        f"and needs no more executions than greedy in {(informed[:, 0] <= greedy[:, 0]).sum()}.",
        f"Most: {informed.max(axis=0)}",
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (formulations, corners, growth, balance)}
    for name in sys.argv[1:] or parts:
        parts[name]()
