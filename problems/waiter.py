"""An arm carries blocks on a tray as fast as it can, while something shakes the tray.

A UR10 swings the tray round. The friction is 0.5, and known. In MuJoCo, a level force of 2 N (standard deviation)
pushes the tray, and a run fails if a block slides by half a millimetre. The nominal timing uses all the friction. The
robust one allows for each joint's acceleration error, measured in one slow run: the mean ± a number of standard
deviations.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _tray as tray


def problem(blocks: int = 1, deviations: float = 1.0, seed: int = 0, grid: int = tray.CELLS) -> rt.TimingProblem:
    path, contacts = tray.path(blocks), tray.contacts(blocks)
    slow = rt.retime(path, contacts=contacts, duration=4, grid=grid)
    run = tray.world(blocks, noisy=True)(slow, seed=seed).trajectory
    errors = run.acceleration - slow.sample(run.times).acceleration
    interval = errors.mean(axis=0) + deviations * np.outer([-1, 1], errors.std(axis=0))
    return rt.TimingProblem(
        path, contacts=contacts, uncertainty=rt.Uncertainty(acceleration=tuple(interval)), grid=grid
    )


def study(blocks: int = 1, trials: int = 100, seed: int = 0, deviations: float = 1.0) -> rt.Comparison:
    stated, world = problem(blocks, deviations, seed), tray.world(blocks, noisy=True)
    comparison = rt.compare(
        stated,
        [rt.Optimal(robust=False, name="nominal"), rt.Optimal(name="robust")],
        evaluate=lambda trajectory: {
            "success": world.trials(trajectory, trials, seed=seed),
            "slip": world(trajectory, seed=seed).slip,
        },
    )
    runs = {row.name: world(row.solution, seed=seed) for row in comparison.rows if row.converged}
    comparison.animate(
        tray.SHAPES, motions=runs, caption="One run in MuJoCo, whose slip is in the table.", view_from=tray.VIEW
    )
    return comparison
