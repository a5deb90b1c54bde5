"""Once around the unit circle, with each axis limited to 1 m/s and 1 m/s².

The three solvers share one grid and its constraints. The overshoot is measured on 100,000 samples of each result.
"""

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt

ANGLES = np.linspace(0, 2 * np.pi, 65)
POINTS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
CIRCLE = rt.Path(ANGLES, POINTS, POINTS[:, ::-1] * [-1, 1], joint_names=["x", "y"])


def overshoot(trajectory: rt.Trajectory) -> dict[str, float]:
    _, velocity, acceleration = trajectory.sample(np.linspace(0, trajectory.duration, 100_000))
    return {"overshoot": round(max(np.abs(velocity).max(), np.abs(acceleration).max(), 1) - 1, 9)}


def study(grid: int = 1024) -> rt.Comparison:
    comparison = rt.compare(
        rt.TimingProblem(CIRCLE, velocity=1, acceleration=1, grid=grid),
        [rt.Triangular(), rt.Optimal(), rt.Optimal("slp", name="slp"), rt.Optimal("ipopt", name="ipopt")],
        evaluate=overshoot,
        units={"duration": "s"},
    )
    grids = 2 ** np.arange(7, 14)
    *durations, finest = (rt.retime(CIRCLE, velocity=1, acceleration=1, grid=n).duration for n in (*grids, 2**18))
    figure = Figure(figsize=(11, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(grids, np.array(durations) / finest - 1, "o-")
    axes.set(xlabel="cells", ylabel="excess duration (share)")
    comparison.add_figure(figure, "How much longer the motion takes than on a grid of 262,144 cells.")

    ring = np.pad(POINTS, ((0, 0), (0, 1)))
    comparison.animate(
        [rt.viz.Sphere(0.08, lambda q: [q[0], q[1], 0], color="#ee7822"), *map(rt.viz.Rod, ring[:-1], ring[1:])],
        view_from=[0, -1, 1.2],
    )
    return comparison
