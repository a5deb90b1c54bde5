"""An arm learns how fast it can carry blocks on a tray, from a few tries.

The friction is 0.5 in MuJoCo, and the learners' first guess is 1. A run fails if a block slides by half a millimetre.
Bisection works in a calm world. ILROBS works in one where a level force of 2 N (standard deviation) pushes the tray,
and learns the acceleration error too. Each result is then tried afresh in its learner's world.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt
from robust_to.problems import _tray as tray

DEVIATIONS = (0, 0.25, 0.5, 1, 2, 3)


@dataclass(frozen=True)
class Learner:
    """A learner with the world that it learns in."""

    method: Any
    world: rt.Executor
    seed: int

    @property
    def name(self) -> str:
        return self.method.name

    def solve(self, planner: Any) -> rt.learning.Result:
        seeds, friction = count(1000 * self.seed), rt.learning.Parameter("friction", (0, 1), cautious="lower")
        return self.method.solve(
            rt.learning.Problem(planner, [friction], lambda plan: self.world(plan, seed=next(seeds)))
        )


def study(blocks: int = 1, seed: int = 0, trials: int = 100) -> rt.Comparison:
    path, calm, noisy = tray.path(blocks), tray.world(blocks, noisy=False), tray.world(blocks, noisy=True)

    def plan(friction: float, acceleration_error: Any = (0.0, 0.0)) -> rt.TimedPath:
        uncertainty = rt.Uncertainty(acceleration=acceleration_error)
        return rt.retime(path, contacts=tray.contacts(blocks, friction), uncertainty=uncertainty, grid=tray.CELLS)

    def afresh(result: rt.learning.Result) -> dict[str, Any]:
        if result.acceleration_error is None:
            return {"success": calm(result.trajectory).success}
        return {"success": noisy.trials(result.trajectory, trials, seed=seed)}

    learners = [Learner(rt.learning.Bisection(), calm, seed), Learner(rt.learning.Ilrobs(tolerance=0.05), noisy, seed)]
    comparison = rt.compare(plan, learners, evaluate=afresh)
    comparison.cite(f"{tray.PAPER}, Table 2", {"ilrobs": {"friction": 0.4375, "duration": 2.3, "success": 0.74}})
    comparison.animate(tray.SHAPES, view_from=tray.VIEW)
    if comparison["ilrobs"].converged:
        comparison.add_figure(
            growth(plan, comparison["ilrobs"].solution, noisy, -(-trials // 4), seed),
            f"With the true friction, and K times the error that ILROBS measured; {-(-trials // 4)} trials each.",
        )
    return comparison


def growth(plan: Any, learned: Any, world: rt.Executor, trials: int, seed: int) -> Figure:
    lower, upper = learned.acceleration_error
    plans = {}
    for k in DEVIATIONS:
        with suppress(rt.InfeasibleError):  # A large enough error leaves no friction.
            plans[k] = plan(tray.FRICTION, (lower + upper) / 2 + k * np.outer([-1, 1], (upper - lower) / 2))
    outcomes = [world.trials(each, trials, seed=seed) for each in plans.values()]
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.fill_between(list(plans), *(100 * np.transpose([each.interval for each in outcomes])), alpha=0.2, linewidth=0)
    left.plot(list(plans), [100 * each.rate for each in outcomes], "o-")
    left.set(xlabel="K (standard deviations)", ylabel="success (%), with its 95 % interval")
    right.plot(list(plans), [each.duration for each in plans.values()], "o-")
    right.set(xlabel="K (standard deviations)", ylabel="duration (s)")
    return figure
