"""An audit as one HTML file, with its violations marked in the animation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from robust_to.audit import result
from robust_to.audit.margins import Curve, highest
from robust_to.audit.result import Audit
from robust_to.checks import Array
from robust_to.viz import figures, meshes, pages, scene
from robust_to.viz.meshes import Item

_RED, _GREY = "#c0394b", "#c5ccd6"
_COLORS = ("#30638e", "#e08e0b", "#00798c", "#7b4b94", "#5b9a3c", "#8c564b", "#d670ad", "#222222")
_MAX_MARKS, _POINTS, _NAMED = 200, 800, 4
_CAPTION = "Red bands under the scrubber are the times at which a limit is broken, and a red ball shows where."


def render(audit: Audit) -> str:
    with matplotlib.rc_context(figures.STYLE):
        plot = pages.image(_margins(audit))
    return pages.page("audit.html", _scene(audit), audit=audit, result=result, plot=plot, most=_MAX_MARKS)


def _scene(audit: Audit) -> scene.Scene | None:
    if audit.robot is None:
        return None
    start, shown = audit.trajectory._span[0], audit.violations[:_MAX_MARKS]
    marks = [scene.Mark(each.start - start, each.end - start, f"{each.limit}: {each.part}") for each in shown]
    panel = scene.panel(audit._name, audit.trajectory, audit.robot, marks=marks)
    if not shown or not panel.items:
        return scene.Scene.from_panels([panel])
    size = 0.04 * np.linalg.norm(np.ptp(np.vstack([item.corners() for item in panel.items]), axis=0))
    times, balls = panel.times + start, []
    near = max(times[1] - times[0], 0.01 * audit.trajectory.duration)
    for part in dict.fromkeys(each.part for each in shown):
        during = np.any(
            [(each.start - near <= times) & (times <= each.end + near) for each in shown if each.part == part], axis=0
        )
        radii = np.where(during, size, 1e-6)[:, None] * np.ones(3)
        place = _places(audit, part, times)
        balls.append(
            Item(meshes.SPHERE, (0.9, 0.1, 0.15, 0.55), place, Rotation.identity(len(times)), radii, on_top=True)
        )
    return scene.Scene.from_panels([replace(panel, items=[*panel.items, *balls])], _CAPTION)


def _places(audit: Audit, part: str, times: Array) -> Array:
    """Where a joint, a contact or a frame is."""
    robot, loads = audit.robot, audit._loads
    assert robot is not None
    position = audit.trajectory.sample(times).position
    if loads is not None and part in loads.contacts.names:
        return loads.contacts.geometry(loads.located(position), loads.contacts.names.index(part))[0].mean(axis=1)
    named = [name for name in robot.frame_names if part == name or part.startswith((f"{name} (", f"{name}."))]
    frame = max(named, key=len, default=robot.frame_names[min(1, len(robot.frame_names) - 1)])
    q = robot.to_pinocchio(position, 0 * position, 0 * position).position
    return np.array(robot.frame_position(frame).map(len(q))(q.T).full().T)


def _margins(audit: Audit) -> Figure:
    kinds = list(dict.fromkeys(margin.limit for margin in audit.margins if margin.limit != "push"))
    count = len(kinds) + (audit.suf is not None)
    figure = Figure(figsize=(11, 1.55 * count + 0.4), layout="constrained")
    axes = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
    colors: dict[str, str] = {}
    for ax, kind in zip(axes, kinds, strict=False):
        _draw(ax, [curve for curve in audit._curves if curve.limit == kind], audit, colors)
        ax.set_ylabel(f"{kind}\nmargin (%)")
    if audit.suf is not None:
        finite = np.where(np.isfinite(audit.suf.force), audit.suf.force, np.nan)
        axes[-1].plot(audit.suf.times, finite, color=_COLORS[0], linewidth=1.3)
        for margin in (margin for margin in audit.margins if margin.limit == "push"):
            axes[-1].axhline(margin.value or 0.0, color=_RED, linewidth=0.8)
        top = max(axes[-1].get_ylim()[1], 1.0)
        axes[-1].set(ylabel="SUF (N)", ylim=(-0.05 * top, top))
    for breach in audit.violations[:_MAX_MARKS]:
        ax = axes[kinds.index(breach.limit) if breach.limit in kinds else -1]
        ax.axvspan(breach.start, breach.end, color="#f9e0e4", zorder=0)
    axes[-1].set_xlabel("time (s)")
    figure.align_ylabels()
    return figure


def _draw(ax: Axes, curves: Sequence[Curve], audit: Audit, colors: dict[str, str]) -> None:
    """One line for each part, and its worst as a dot. The tightest parts have a colour, which they keep in `colors`."""
    worst = sorted((each for each in audit.margins if each.limit == curves[0].limit), key=lambda each: each.share)
    lines, taken = [], list[str]()
    for rank, margin in enumerate(worst):
        own = [curve for curve in curves if curve.part == margin.part]
        curve = max(own, key=lambda curve: (curve.broken.any(), -round(float(np.nanmin(curve.shares)), 2)))
        rows, named = highest(-np.nan_to_num(curve.shares, nan=np.inf), _POINTS), rank < _NAMED
        if named:
            kept = colors.setdefault(margin.part, _COLORS[len(colors) % len(_COLORS)])
            taken.append(next(color for color in (kept, *_COLORS) if color not in taken))
        style: dict[str, Any] = {"color": taken[-1] if named else _GREY, "zorder": 3 - rank / len(worst)}
        if np.isnan(curve.shares).any():  # Parts take turns, perhaps for a single instant.
            style |= {"marker": ".", "markersize": 2}
        lines += ax.plot(curve.times[rows], 100 * curve.shares[rows], linewidth=1.2 if named else 0.7, **style)
        if named:
            ax.plot(margin.time, 100 * margin.share, "o", markersize=4, color=style["color"], zorder=4)
    ax.axhline(0, color=_RED, linewidth=0.8)
    lowest = 100 * worst[0].share
    ax.set_ylim(max(min(1.15 * lowest, 0) - 4, -310), min(ax.get_ylim()[1], 105))
    labels = [margin.part.partition(" (its")[0] for margin in worst[:_NAMED]]
    ax.legend(lines[: len(labels)], labels, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
