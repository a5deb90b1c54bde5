"""A comparison as one HTML file that needs no network."""

from __future__ import annotations

from robust_to import summary
from robust_to.comparison import Comparison
from robust_to.viz import figures, pages
from robust_to.viz.scene import Scene


def render(comparison: Comparison) -> str:
    return pages.page(
        "report.html",
        comparison._scene or Scene.of(comparison),
        comparison=comparison,
        summary=summary,
        paragraphs=comparison.description.split("\n\n"),
        settings=comparison._settings,
        plots=[(pages.image(figure), caption) for figure, caption in figures.of(comparison).values()],
    )
