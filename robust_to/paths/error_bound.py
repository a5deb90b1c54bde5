"""Prove that a path stays within a tolerance of a manifold, at every point and not only at samples.

Along the path an equation's residual is `g(s) = C(p(s))`. Between two samples that lie `h` apart, `g` differs from
its chord by at most `K h² / 8`, where `K` bounds `‖g″‖`. So

    ‖g(s)‖ ≤ max(‖g(a)‖, ‖g(a + h)‖) + K h² / 8        for all s in [a, a + h].

The samples may take `SAMPLED` of the tolerance, and are laid so densely that the last term is below the rest. A loose
`K` therefore costs samples, but no pieces.
"""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.paths.manifold import Manifold
from robust_to.paths.motion_bounds import Cells
from robust_to.paths.path import Path

SAMPLED = 0.9
MAX_CELLS = 500_000  # beyond those that every piece starts with
_SPLIT, _SAMPLES_A_CELL, _BATCH = 8, 64, 1024
_NARROWEST = 1e-9  # of a piece


class Unbounded(Exception):
    """An equation has no useful `K` at `s`."""

    def __init__(self, label: str, s: float) -> None:
        super().__init__(label)
        self.label, self.s = label, s


def plainly_off(manifold: Manifold, path: Path, tolerance: float) -> Array:
    """Per piece, whether a few samples already rule it out. It is quick, and proves nothing about the others."""
    at = path.knots[:-1, None] + np.diff(path.knots)[:, None] * np.linspace(0, 1, 9)[1:-1]
    return manifold.error(path(at.ravel())).reshape(at.shape).max(axis=1) > SAMPLED * tolerance


def unproven(manifold: Manifold, path: Path, tolerance: float) -> Array:
    """Per piece, whether the inequality above fails to keep every equation's error within `tolerance`."""
    lengths = np.diff(path.knots)
    failed = np.zeros(len(lengths), dtype=bool)
    budget = MAX_CELLS + _SPLIT * len(lengths)
    pending = _batches(np.arange(len(lengths)), path.knots[:-1], lengths) if manifold.equations else []
    while pending:
        pieces, starts, widths = pending.pop()
        cells = Cells.of(path, starts, widths)
        with np.errstate(over="ignore"):
            bends = np.array([equation.bend(cells) for equation in manifold.equations])
            needed = widths * np.sqrt(bends.max(axis=0) / (8 * (1 - SAMPLED) * tolerance))
        ready = needed <= _SAMPLES_A_CELL

        steps = np.floor(needed[ready]).astype(int) + 1
        owners = np.repeat(np.flatnonzero(ready), steps + 1)
        fractions = np.concatenate([[], *(np.arange(count + 1) / count for count in steps)])
        errors = manifold.error(path(starts[owners] + widths[owners] * fractions))
        failed[pieces[owners[errors > SAMPLED * tolerance]]] = True

        rest = ~ready & ~failed[pieces]
        budget -= len(pieces)
        hopeless = rest & ((widths < _NARROWEST * lengths[pieces]) | (budget < 0))
        for cell in np.flatnonzero(hopeless):
            raise Unbounded(manifold.equations[bends[:, cell].argmax()].label, starts[cell])
        pending += _batches(pieces[rest], starts[rest], widths[rest])
    return failed


def _batches(pieces: Array, starts: Array, widths: Array) -> list[tuple[Array, Array, Array]]:
    """Split each cell, and group the parts so that memory stays small."""
    starts = (starts[:, None] + widths[:, None] * np.arange(_SPLIT) / _SPLIT).ravel()
    pieces, widths = np.repeat(pieces, _SPLIT), np.repeat(widths / _SPLIT, _SPLIT)
    parts = [slice(first, first + _BATCH) for first in range(0, len(pieces), _BATCH)]
    return [(pieces[part], starts[part], widths[part]) for part in parts]
