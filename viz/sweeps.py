"""A sweep's plot: each metric over the first setting that varies."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from robust_to.sweeps.result import Group, Sweep
from robust_to.sweeps.summary import notes, printable, shown, title
from robust_to.viz.figures import STYLE

_FAILED = "#d1495b"
_COLORS = ("#30638e", "#e08e0b", "#00798c", "#7b4b94", "#5c5c5c", "#66a182")
_MARKERS = "osD^vP"
_MAX_METRICS, _MAX_COLUMNS, _MAX_LINES, _MAX_LABELS, _MAX_TICKS = 11, 6, 60, 12, 12


def image(sweep: Sweep, kind: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The table has the name in full.
        figure(sweep).savefig(content, format=kind, dpi=150)
    return content.getvalue()


@matplotlib.rc_context(STYLE)
def figure(sweep: Sweep) -> Figure:
    """A line is a formulation. If more settings vary, it is a value of those, and a formulation is a column."""
    groups, (across, *others) = sweep._groups(), sweep._axes or [""]
    formulations = list(dict.fromkeys(group.formulation for group in groups if group.formulation)) or [""]
    series: dict[str, dict[str, list[Group]]] = {}  # by column and line
    for formulation in formulations:
        for group in groups:
            if group.formulation in (formulation, ""):
                rest = ", ".join(f"{name}={shown(group.settings[name])}" for name in others)
                column, line = (formulation, rest) if others else ("", formulation)
                series.setdefault(column, {}).setdefault(line, []).append(group)
    names = list(dict.fromkeys(name for lines in series.values() for name in lines))
    cut = len(sweep._metrics) > _MAX_METRICS or len(series) > _MAX_COLUMNS or len(names) > _MAX_LINES
    columns, styles = list(series)[:_MAX_COLUMNS], _styles(_some(names, _MAX_LINES), ordered=bool(others))
    panels = [(metric, column) for metric in (*sweep._metrics[:_MAX_METRICS], None) for column in columns]
    width = len(columns) if len(columns) > 1 else 2 if len(panels) == 4 else min(len(panels), 3)
    height = -(-len(panels) // width)

    result = Figure(figsize=(11, 2.5 * height + 1.3), layout="constrained")
    grid = result.subplots(height, width, sharey="row" if len(columns) > 1 else False, squeeze=False)
    scale = _Scale([group.settings.get(across, "") for group in groups], categories=across == "seed")
    for index, (ax, (metric, column)) in enumerate(zip(grid.flat, panels, strict=False)):
        for order, (name, style) in enumerate(styles.items()):
            some, shift = series[column].get(name, []), (order - (len(styles) - 1) / 2) / len(styles)
            places = [scale.place(group.settings.get(across, ""), shift) for group in some]
            _draw(ax, sorted(zip(places, some, strict=True), key=lambda pair: pair[0]), metric, scale.numeric, style)
        scale.apply(ax)
        if len(columns) == 1 or index % width == 0:
            ax.set_ylabel(textwrap.fill(shown(sweep._heading(metric)), 28))
        if index < width and len(columns) > 1:
            ax.set_title(shown(column))
        if index >= len(panels) - width:
            ax.set_xlabel(across.replace("_", " "))
    for ax in grid.flat[len(panels) :]:
        ax.remove()
    result.align_ylabels()

    handles = [
        Line2D([], [], label=n if others else shown(n), markersize=4, **styles[n])
        for n in _some(list(styles), _MAX_LABELS)
        if n
    ]
    if sweep.failures:
        handles.append(Line2D([], [], color=_FAILED, marker="x", linestyle="", label="no solution"))
    if handles:
        result.legend(handles, [str(handle.get_label()) for handle in handles], loc="outside right center")
    remarks = [*notes(sweep), *["The table holds more than is drawn here."] * cut]
    result.suptitle(textwrap.shorten(printable(title(sweep)), 120), fontweight="bold", fontsize=11)
    if remarks:
        result.supxlabel(" ".join(remarks), fontsize=8, color="#5c5c5c")
    return result


class _Scale:
    """Where a setting's values lie on the axis: numbers at their own place, and anything else in the given order."""

    def __init__(self, values: Sequence[Any], *, categories: bool) -> None:
        self._values = list({repr(value): value for value in values}.values())
        self._order = {repr(value): index for index, value in enumerate(self._values)}
        self.numeric = not categories and all(type(value) in (int, float) and abs(value) < 1e300 for value in values)
        places = np.sort(np.array(self._values, dtype=float)) if self.numeric else np.zeros(1)
        steps = np.diff(places)
        self._log = len(steps) > 1 and places[0] > 0 and places[-1] >= 30 * places[0] and steps[-1] > 3 * steps[0]
        spaced = np.log(places) if self._log else places
        self._spread = min(0.04 * np.ptp(spaced), 0.3 * np.diff(spaced).min(initial=np.inf))

    def place(self, value: Any, shift: float) -> float:
        """`shift`, from −½ to ½, sets lines a little apart, so that equal results do not hide each other."""
        if not self.numeric:
            return self._order[repr(value)] + 0.4 * shift
        return value * np.exp(self._spread * shift) if self._log else value + self._spread * shift

    def apply(self, ax: Axes) -> None:
        values = self._values
        if self.numeric:
            if self._log:
                ax.set_xscale("log")
                ax.xaxis.set_major_formatter("{x:g}")
                ax.tick_params(axis="x", which="minor", labelbottom=False)
            elif all(type(value) is int for value in values):
                ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        else:
            places = range(0, len(values), -(-len(values) // _MAX_TICKS))
            labels = [shown(values[place]) for place in places]
            slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("  ".join(labels)) > 36 else {}
            ax.set_xticks(places, labels, **slanted)
            ax.set_xlim(-0.5, len(values) - 0.5)


def _some(names: Sequence[str], most: int) -> list[str]:
    """Evenly spaced, with the first and the last."""
    return [names[index] for index in np.linspace(0, len(names) - 1, min(most, len(names))).round().astype(int)]


def _styles(names: Sequence[str], *, ordered: bool) -> dict[str, dict[str, Any]]:
    graded = len(names) > (3 if ordered else len(_COLORS))
    colors = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(names))) if graded else _COLORS
    return {
        name: {"color": colors[index], "marker": _MARKERS[index % len(_MARKERS)], "linewidth": 1.3}
        for index, name in enumerate(names)
    }


def _draw(
    ax: Axes, points: Sequence[tuple[float, Group]], metric: str | None, joined: bool, style: dict[str, Any]
) -> None:
    """One line with its ranges, and a cross at the foot wherever a cell has no solution."""
    places, estimates = [place for place, _ in points], [group.estimate(metric) for _, group in points]
    value, low, high = np.reshape([(e.value, e.low, e.high) if e else (np.nan,) * 3 for e in estimates], (-1, 3)).T
    dense = joined and len(points) > 25
    ax.plot(places, value, linestyle="-" if joined else "", markersize=1.5 if dense else 4, **style)
    if dense:
        ax.fill_between(places, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        ax.vlines(places, low, high, color=style["color"], alpha=0.35, linewidth=2.5)
    if any(estimate and estimate.rate for estimate in estimates):
        ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    if failed := [place for place, group in points if len(group.solved) < len(group.lines)]:
        ax.plot(
            failed, [0] * len(failed), "x", color=_FAILED, transform=ax.get_xaxis_transform(), clip_on=False, zorder=5
        )
