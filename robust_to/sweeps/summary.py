"""A sweep as text for the terminal."""

from __future__ import annotations

import re

from robust_to import text_tables
from robust_to.sweeps.grid import label
from robust_to.sweeps.outcome import SOLVED
from robust_to.sweeps.result import Estimate, Sweep

_MAX_ROWS, _MAX_FAILURES = 40, 10


def title(sweep: Sweep) -> str:
    count = len(sweep._cells)
    return f"{sweep._name}: {count:,} cell{'s' * (count > 1)}" + (
        f", with {label(sweep._fixed)}" if sweep._fixed else ""
    )


def notes(sweep: Sweep) -> list[str]:
    """What the figures and their ranges are."""
    rates = {metric for _, line in sweep._lines for metric in line.counts}
    found = ["Numbers are means over the solved seeds, with their range."] if sweep._pooled else []
    if rates:
        found.append(f"Rates {'pool the trials of those seeds, and ' if sweep._pooled else ''}have 95 % intervals.")
    return found


def text(sweep: Sweep) -> str:
    groups, rows = sweep._groups(), []
    named = any(group.formulation for group in groups)
    keys = [*sweep._axes, *["formulation"] * named]
    for group in groups[:_MAX_ROWS]:
        names = (*(shown(value) for value in group.settings.values()), *[group.formulation] * named)
        values = (_worded(group.estimate(metric)) for metric in sweep._metrics)
        rows.append((*names, f"{len(group.solved)}/{len(group.lines)}", *values))
    table = text_tables.plain([*keys, "solved", *map(sweep._heading, sweep._metrics)], rows, left=len(keys), wrap=False)
    lines = [title(sweep), "", *table.splitlines()]
    if len(groups) > _MAX_ROWS:
        lines.append(f"and {len(groups) - _MAX_ROWS:,} more")
    lines += ["", *notes(sweep)]
    failed = [(cell, line) for cell, line in sweep._lines if line.status != SOLVED]
    for cell, line in failed[:_MAX_FAILURES]:
        place = ", ".join(filter(None, (str(cell), line.formulation))) or sweep._name
        lines.append(f"{line.status.capitalize()} at {place}: {line.error:.300}")
    if len(failed) > _MAX_FAILURES:
        lines.append(f"{len(failed) - _MAX_FAILURES:,} more rows have no solution.")
    return "\n".join(map(printable, lines)).rstrip()


def shown(value: object) -> str:
    """A setting's value, short enough for a column or an axis."""
    whole = printable(f"{value:.6g}" if isinstance(value, float) else str(value))
    return whole if len(whole) <= 40 else f"{whole[:19]}…{whole[-20:]}"


def printable(words: str) -> str:
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", words)


def _worded(estimate: Estimate | None) -> str:
    if estimate is None:
        return "–"
    value, low, high = estimate.value, estimate.low, estimate.high
    if estimate.rate:
        return f"{100 * value:.1f} % ({100 * low:.1f} to {100 * high:.1f})"
    return f"{value:.4g}" + (f" ({low:.4g} to {high:.4g})" if f"{low:.4g}" != f"{high:.4g}" else "")
