"""A rod pivots on its end, with friction 0.5 and a torque of at most 2 Nm about its centre.

The plot is Figure 3 of Hauser's paper on time scaling with contact: the rates and accelerations that the rod can have
at each lean. Beyond 12° it cannot stand still, so the timed motion leans only from −10° to 10°.
"""

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt

LEANS = (0, 15, 30, 60, 90)  # degrees


def problem(leans: np.ndarray) -> rt.TimingProblem:
    """The path's parameter is the lean, in radians."""
    sine, cosine = np.sin(leans), np.cos(leans)
    points, tangents = np.column_stack([-sine, cosine, leans]), np.column_stack([-cosine, -sine, 1 + 0 * leans])
    path = rt.Path(leans, points, tangents, robot=rt.load_robot("rod"))
    return rt.TimingProblem(path, torque={"x": 0, "z": 0}, contacts=[rt.Contact("rod", [0, 0, -1], friction=0.5)])


def study() -> rt.Comparison:
    small = problem(np.radians(np.linspace(-10, 10, 5)))
    comparison = rt.compare(small, [rt.Triangular(), rt.Optimal()])
    falling = problem(np.radians(np.linspace(0, 90, 901)))
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, lean in enumerate(LEANS):
        corners = falling.feasible_polygon(np.radians(lean))
        label = f"{lean}°" if len(corners) else f"{lean}°: empty"
        axes.fill(*corners.T, facecolor=(f"C{index}", 0.25), edgecolor=f"C{index}", linewidth=1.5, label=label)
    axes.set(xlabel="squared rate ṡ² (rad²/s²)", ylabel="acceleration s̈ (rad/s²)")
    axes.legend(title="lean")
    comparison.add_figure(figure, "The feasible polygons. Level edges are the torque limit, and slanted ones friction.")
    comparison.animate([rt.viz.Box([1.6, 0.6, 0.02], [0, 0, -0.01])], view_from=(0.1, -1, 0.15))
    return comparison
