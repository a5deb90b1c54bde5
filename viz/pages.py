"""HTML pages that need no network. Each template extends `base.html`, and may include `animation.html`."""

from __future__ import annotations

import base64
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from robust_to.viz import animation, plots
from robust_to.viz.scene import Scene

_TEMPLATES = Path(__file__).with_name("templates")


def page(template: str, scene: Scene | None, **context: object) -> str:
    """The template's `payload` is None where there is nothing to animate."""
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    payload = animation.payload(scene) if scene and scene.panels else None
    viewer = Markup(animation.viewer_script()) if payload else None
    return environment.get_template(template).render(scene=scene, payload=payload, viewer=viewer, **context)


def image(figure: Figure) -> str:
    """The `src` of an `<img>`."""
    return f"data:image/svg+xml;base64,{base64.b64encode(plots.encode(figure, 'svg')).decode()}"


def overlaid(html: str) -> str:
    """The page, starting with its panels on top of each other."""
    return html.replace('<section id="animation">', '<section id="animation" class="overlaid">', 1)
