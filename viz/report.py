"""A comparison as one HTML file that needs no network."""

from __future__ import annotations

import base64
import io
from pathlib import Path

import matplotlib
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from robust_to import summary
from robust_to.comparison import Comparison
from robust_to.viz import animation, figures
from robust_to.viz.scene import Scene

_TEMPLATES = Path(__file__).with_name("templates")


def render(comparison: Comparison) -> str:
    plots = [(_image(figure), caption) for figure, caption in comparison._figures]
    with matplotlib.rc_context(figures.STYLE):
        plots += [(_image(figure), caption) for figure, caption in figures.automatic(comparison)]
    scene = comparison._scene or Scene.of(comparison)
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("report.html").render(
        comparison=comparison,
        summary=summary,
        paragraphs=comparison.description.split("\n\n"),
        settings=comparison._settings,
        plots=plots,
        scene=scene,
        payload=animation.payload(scene) if scene.panels else None,
        viewer=Markup(animation.viewer_script()),
    )


def _image(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=200, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
