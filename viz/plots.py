"""Trajectories against time, and any figure as a file."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from robust_to import checks, files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.trajectory import Trajectory

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # Users' names are text, even with a $ in them.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
# By format, the metadata that would make two files of one figure differ.
_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_MAX_JOINTS, _POINTS = 10, 500


class _Figure(Figure):
    """A notebook displays it, although pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return encode(self, "png", dpi=100)


def grid(rows: int, columns: int, height: float) -> tuple[Figure, np.ndarray]:
    figure = _Figure(figsize=(11, height * rows + 0.8), layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=True, sharey="row", squeeze=False)


def formats(names: str | Sequence[str]) -> list[str]:
    """From a list, or from text such as "png,pdf"."""
    checks.instance(names, "figures", str, list, tuple)
    parts = [part for name in ([names] if isinstance(names, str) else names) for part in str(name).split(",")]
    return list(dict.fromkeys(checks.choice(p.strip().lstrip(".").lower(), "figure format", _FORMATS) for p in parts))


def encode(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "robust-to"}):  # Publishers refuse Type 3 fonts.
        figure.savefig(content, format=kind, dpi=dpi, metadata=_FORMATS[kind])
    return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"Cannot write a figure to {path}: its name must end in .png, .svg or .pdf.")
    files.write({path: encode(figure, kind)})


@matplotlib.rc_context(STYLE)
def trajectories(motions: Mapping[str, Trajectory], joints: Sequence[str] | None = None) -> Figure:
    """A column per motion, a row per quantity and a line per joint: by default, those that move most."""
    first = next(iter(motions.values()))
    names = [name for name in first.joint_names if all(name in each.joint_names for each in motions.values())]
    title = None
    if joints is not None:
        names = [checks.choice(name, "joint", names) for name in checks.names(joints, "joints")]
        checks.integer(len(names), "The number of joints", 1, len(first.joint_names))
    elif len(names) > _MAX_JOINTS:
        travel = np.max([np.ptp(each.position[:, _columns(each, names)], axis=0) for each in motions.values()], axis=0)
        title = f"The {_MAX_JOINTS} of {len(names)} coordinates that move most"
        names = [names[index] for index in sorted(np.argsort(-travel, kind="stable")[:_MAX_JOINTS])]
    quantities = ["position", "velocity", "acceleration"]
    quantities += ["effort"] * all(each.effort is not None for each in motions.values())
    figure, axes = grid(len(quantities), len(motions), 1.6)
    for column, (name, motion) in zip(axes.T, motions.items(), strict=True):
        for ax, quantity in zip(column, quantities, strict=True):
            lines = ax.plot(*_curves(motion, quantity, _columns(motion, names)), linewidth=1.2)
        column[0].set_title(name)
        column[-1].set_xlabel("time (s)")
    for ax, quantity in zip(axes[:, 0], quantities, strict=True):
        ax.set_ylabel(quantity)
    figure.align_ylabels()
    columns = len(names) if len(names) <= 7 and len("".join(names)) < 90 else 5
    figure.legend(lines, names, loc="outside upper center", ncols=columns, title=title)
    return figure


def _columns(motion: Trajectory, names: Sequence[str]) -> list[int]:
    return [motion.joint_names.index(name) for name in names]


def _curves(motion: Trajectory, quantity: str, columns: list[int]) -> tuple[Array, Array]:
    """The knots, which hold both sides of each jump, and samples between them where those are curved."""
    times, values = motion.times, getattr(motion, quantity)[:, columns]
    if quantity == "effort":
        return times, values
    between = np.setdiff1d(np.linspace(times[0], times[-1], _POINTS), times)
    if between.size:
        times = np.concatenate([times, between])
        values = np.vstack([values, getattr(motion.sample(between), quantity)[:, columns]])
    order = np.argsort(times, kind="stable")
    return times[order], values[order]
