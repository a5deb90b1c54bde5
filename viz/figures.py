"""The plots that a report makes by itself, from what its comparison holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import matplotlib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from robust_to import summary
from robust_to.comparison import Comparison, Row
from robust_to.hybrid.solution import HybridSolution
from robust_to.metrics import Outcomes
from robust_to.trajectory import Trajectory
from robust_to.viz.plots import STYLE, grid
from robust_to.wholebody.plan import WholeBodyPlan

_INK, _SUCCESS = "#1b2430", "#b9d8c2"
_CAUSES = ("#d1495b", "#30638e", "#e08e0b", "#7b4b94", "#5c5c5c", "#00798c")
_MISSED = "success, without a planned contact"
_MAX_COLUMNS, _MAX_JOINTS, _MAX_POINTS = 6, 3, 2000


def of(comparison: Comparison) -> dict[str, tuple[Figure, str]]:
    """By name, those that were added and then the automatic ones, each with its caption."""
    found = {f"figure-{index + 1}": each for index, each in enumerate(comparison._figures)}
    counts: Counter[str] = Counter()
    with matplotlib.rc_context(STYLE):
        for kind, each in _automatic(comparison):
            counts[kind] += 1
            found[kind if counts[kind] == 1 else f"{kind}-{counts[kind]}"] = each
    return found


def _groups(comparison: Comparison) -> Iterator[list[Row]]:
    """The rows that share a figure: a few at a time, with the same joints."""
    alike: dict[tuple[str, ...], list[Row]] = {}
    for row in (row for row in comparison.rows if row.converged):
        alike.setdefault(tuple(next(iter(row.cases.values())).trajectory.joint_names), []).append(row)
    for rows in alike.values():
        yield from (rows[start : start + _MAX_COLUMNS] for start in range(0, len(rows), _MAX_COLUMNS))


def _automatic(comparison: Comparison) -> Iterator[tuple[str, tuple[Figure, str]]]:
    for some in _groups(comparison):
        yield "plans", _motions(some)
        if all(isinstance(row.solution, WholeBodyPlan) and "suf_mean" in row.metrics for row in some):
            yield "suf", _sufs(some)
        if all(next(iter(row.cases.values())).execution for row in some):
            yield "executions", _executions(some)
        sampled = [
            name
            for name in summary.metric_names(comparison)
            if all(isinstance(value := row.metrics.get(name), Outcomes) and value.samples for row in some)
        ]
        if sampled:
            yield "trials", _success_map(comparison, some, sampled)


def _motions(rows: Sequence[Row]) -> tuple[Figure, str]:
    """The motion of the joints that move most, with the branches from all contacts early to all late."""
    case = next(iter(rows[0].cases))
    references = [row.cases[case].trajectory for row in rows]
    names = references[0].joint_names
    joints = sorted(np.argsort(-np.ptp(references[0].position, axis=0), kind="stable")[:_MAX_JOINTS])
    # Timings of one path have the same positions: what tells them apart is how they use their limits.
    quantities = ("velocity", "acceleration") if hasattr(references[0], "path") else ("position", "velocity")
    series = [(quantity, joint) for quantity in quantities for joint in joints]
    figure, axes = grid(len(series), len(rows), 1.45)
    branched = False
    for column, row, reference in zip(axes.T, rows, references, strict=True):
        counts = row.solution._branch_counts if isinstance(row.solution, HybridSolution) else []
        for share in [0.5] if set(counts) == {1} else np.linspace(0, 1, max(counts, default=0)):
            branches = [round(share * (count - 1)) for count in counts]
            times, color = row.solution.contact_times(*branches), colormaps["coolwarm"](share)
            branched = True
            _draw(column, series, row.solution.branch(*branches), times, color=color, linewidth=1.3)
        _draw(column, series, reference, [], color=_INK, linewidth=1.1)
        column[0].set_title(row.name)
        column[-1].set_xlabel("time (s)")
    for ax, (quantity, joint) in zip(axes[:, 0], series, strict=True):
        ax.set_ylabel(f"{names[joint]}\n{quantity}")
    figure.align_ylabels()
    caption = f"The plans{f' for {case}' if case else ''}, in SI units"
    caption += f", for the {len(joints)} joints that move most." if len(joints) < len(names) else "."
    if branched:
        styles = (
            ("followed blind", _INK),
            ("earliest contact", colormaps["coolwarm"](0.0)),
            ("latest contact", colormaps["coolwarm"](1.0)),
        )
        figure.legend(
            handles=[Line2D([], [], color=c, label=text) for text, c in styles], loc="outside upper center", ncols=3
        )
        caption += " Each dot is a possible contact, and each coloured line the branch that follows it."
    return figure, caption


def _sufs(rows: Sequence[Row]) -> tuple[Figure, str]:
    figure, ((axes,),) = grid(1, 1, 2.2)
    for color, row in zip(_CAUSES, rows, strict=False):
        plan = row.solution
        axes.plot(plan.suf.times, plan.suf.force, "o-", color=color, markersize=3, label=row.name)
        if plan.planned_suf.any():
            axes.plot(plan.node_times, plan.planned_suf, "--", color=_INK, linewidth=1, label=f"{row.name}, as planned")
    axes.set(xlabel="time (s)", ylabel="SUF (N)")
    figure.legend(loc="outside upper center", ncols=6)
    return figure, "The true smallest unrejectable force in each step, and the optimizer's own lower bound on it."


def _executions(rows: Sequence[Row]) -> tuple[Figure, str]:
    """The coordinate that strays farthest from any plan, and the motor that is nearest to its limit at each time."""
    runs = [
        (case.trajectory, case.execution) for row in rows for case in list(row.cases.values())[:1] if case.execution
    ]
    planned = [plan.sample(run.trajectory.times).position for plan, run in runs]
    errors = [np.abs(run.trajectory.position - own).max(axis=0) for (_, run), own in zip(runs, planned, strict=True)]
    names = runs[0][0].joint_names
    worst = int((np.max(errors, axis=0) * [".q" not in name for name in names]).argmax())
    figure, axes = grid(2, len(rows), 1.7)
    for (above, below), row, (_, run), own in zip(axes.T, rows, runs, planned, strict=True):
        motion, motors = run.trajectory, run._loads.motors
        above.plot(motion.times, motion.position[:, worst], color="#ee7822", linewidth=2.2, label="executed")
        above.plot(motion.times, own[:, worst], "--", color=_INK, linewidth=1, label="planned")
        assert motion.effort is not None
        shares = np.abs(motion.effort[:, motors.columns]) / np.maximum(motors.limits[motors.driven], 1e-300)
        below.plot(motion.times, 100 * shares.max(axis=1, initial=0), color="#ee7822", linewidth=1.1)
        above.set_title(row.name)
        below.set(xlabel="time (s)", ylim=(0, 105))
    axes[0, 0].set_ylabel(f"{names[worst]}\nposition")
    axes[1, 0].set_ylabel("greatest effort\n(% of its limit)")
    figure.align_ylabels()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure, "The executions in MuJoCo, each until its end has been held or it has fallen."


def _draw(
    axes: Sequence[Axes],
    series: Sequence[tuple[str, int]],
    motion: Trajectory,
    dots: Sequence[float],
    *,
    color: object,
    linewidth: float,
) -> None:
    for ax, (quantity, joint) in zip(axes, series, strict=True):
        values = getattr(motion, quantity)[:, joint]
        ax.plot(motion.times, values, color=color, linewidth=linewidth)
        for dot in dots:
            knot = np.searchsorted(motion.times, dot - 1e-9)
            ax.plot(
                dot, values[knot], "o", color=color, markersize=3.5, markeredgecolor=_INK, markeredgewidth=0.4, zorder=3
            )


def _success_map(comparison: Comparison, rows: Sequence[Row], metrics: Sequence[str]) -> tuple[Figure, str]:
    """Each trial at its first two random values, coloured by how it ended."""
    figure, axes = grid(len(metrics), len(rows), 2.1)
    styles = {"": (_SUCCESS, "o")}
    colors: dict[str, str] = {}
    for line, metric in zip(axes, metrics, strict=True):
        for ax, row in zip(line, rows, strict=True):
            outcomes = row.metrics[metric]
            assert isinstance(outcomes, Outcomes)
            shown = slice(None, None, -(-len(outcomes.causes) // _MAX_POINTS))
            (x_name, x), (y_name, y), *_ = *outcomes.samples.items(), ("trial", np.arange(len(outcomes.causes)))
            causes = np.array(outcomes.causes, dtype=object)
            if outcomes.successes_without_contact:
                causes[(causes == "") & np.array(outcomes.missed_contact)] = _MISSED
                styles[_MISSED] = "#2e7d4f", "^"
            for cause in outcomes.failures:
                styles[cause] = colors.setdefault(cause, _CAUSES[len(colors) % len(_CAUSES)]), "X"
            for cause, (color, marker) in styles.items():
                own = causes[shown] == cause
                ax.scatter(x[shown][own], y[shown][own], s=9, color=color, linewidths=0, marker=marker, rasterized=True)
            ax.set_title(f"{row.name}\n{summary.heading(comparison, metric)}: {100 * outcomes.rate:.1f} %", fontsize=9)
        line[0].set_ylabel(summary.heading(comparison, y_name))
    for ax in axes[-1]:
        ax.set_xlabel(summary.heading(comparison, x_name))
    handles = [
        Line2D([], [], color=color, marker=marker, linestyle="", label=cause or "success")
        for cause, (color, marker) in styles.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 6))
    pooled = ", for all cases together" if len(rows[0].cases) > 1 else ""
    return figure, f"How the trials ended{pooled}. Every formulation meets the same trials."
