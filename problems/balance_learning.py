"""A humanoid learns how near the edges of its feet it can put its weight.

A Unitree G1 shifts its weight to one side, to the other and back, under a limit on its zero moment point. In MuJoCo,
its soles end short of where the planner believes: by 1 cm in front, 2 cm behind, 2.5 cm on the left and 1.2 cm on the
right. The learners see only whether a run succeeds, and choose four margins of up to 4 cm.
"""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt
from robust_to.problems import _humanoid as g1

STANCE, REACH, HEIGHT, LENGTH, WIDTH = 0.12, 0.08, 0.66, 0.085, 0.03  # m; the last two are half a sole's
EDGES = ("front", "left", "back", "right")
SUPPORT = np.array([(1, -1), (1, 1), (-1, 1), (-1, -1)]) * [LENGTH, STANCE + WIDTH]
SHORT = {"front": 0.01, "left": 0.025, "back": 0.02, "right": 0.012}
MAX_EXECUTIONS = 30


def world(short: dict[str, float]) -> rt.Executor:
    along = LENGTH - short["front"], short["back"] - LENGTH
    across = {"left": (WIDTH - short["left"], -WIDTH), "right": (WIDTH, short["right"] - WIDTH)}
    soles = [
        rt.Contact(f"{side}_foot", list(product(along, across[side], [0])), friction=g1.FRICTION) for side in g1.SIDES
    ]
    return rt.Executor(contacts=soles, hold=0.5)


def problem(short: dict[str, float] = SHORT) -> rt.learning.Problem:
    feet = [g1.foot(side, 0, 0, STANCE) for side in g1.SIDES]
    poses = np.array([g1.pose(feet, [0, y, HEIGHT]) for y in (0, REACH, -REACH, 0)])
    path = rt.constrained_path(poses, feet, robot=g1.robot, tolerance=g1.SIMULATED_TOLERANCE)

    def plan(**margins: float) -> rt.TimedPath:
        balance = rt.ZeroMomentPoint(SUPPORT, margin=[margins[edge] for edge in EDGES])
        return rt.retime(path, acceleration=g1.ACCELERATION, limits=[balance], grid=100)

    margins = [rt.learning.Parameter(edge, (0, 0.04), cautious="upper") for edge in EDGES]
    return rt.learning.Problem(plan, margins, world(short))


def study() -> rt.Comparison:
    searches = [
        rt.learning.BranchAndBound(way, max_executions=MAX_EXECUTIONS) for way in ("round-robin", "greedy", "informed")
    ]
    execute = world(SHORT)
    comparison = rt.compare(
        problem(),
        [rt.learning.Conservative(), *searches],
        evaluate=lambda result: {"success": execute(result.trajectory).success},
        units=dict.fromkeys(EDGES, "m"),
    )
    comparison.cite(g1.LEARNING_PAPER, {"informed": {"optimizations": 61, "executions": 10}})
    rows = [row for row in comparison.rows[1:] if row.converged]
    if rows:
        comparison.add_figure(search(rows), "Each search, in the two margins that matter. Dashed lines are the truth.")
    runs = {row.name: execute(row.solution.trajectory) for row in comparison.rows if row.converged}
    floor = rt.viz.Box([0.7, 0.9, 0.02], [0, 0, -0.01], color="#7d8592")
    comparison.animate([floor], motions=runs, caption="The learned motions in MuJoCo.", view_from=(1, -0.25, 0.25))
    return comparison


def search(rows: list[Any]) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    for axes, row in zip(figure.subplots(1, len(rows), sharey=True, squeeze=False)[0], rows, strict=True):
        result = row.solution
        kinds: Any = (
            ("planned", [setting for setting, _ in result.plans], {"color": "#b8bec8", "s": 14}),
            (
                "failed",
                [step.setting for step in result.history if not step.success],
                {"color": "#d1495b", "marker": "X"},
            ),
            ("succeeded", [step.setting for step in result.history if step.success], {"color": "#2e7d4f", "s": 22}),
            ("best", [result.setting], {"facecolor": "none", "edgecolor": "black", "s": 160}),
        )
        for label, settings, style in kinds:
            axes.scatter(*([100 * each[edge] for each in settings] for edge in ("left", "right")), label=label, **style)
        axes.axvline(100 * SHORT["left"], color="grey", linestyle="--", zorder=0)
        axes.axhline(100 * SHORT["right"], color="grey", linestyle="--", zorder=0)
        axes.set(title=row.name, xlabel="left margin (cm)", xlim=(-0.3, 4.3), ylim=(-0.3, 4.3))
    figure.axes[0].set_ylabel("right margin (cm)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
