"""A scene as the data that the report's script hands to Meshcat."""

from __future__ import annotations

import base64
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from robust_to.checks import Array
from robust_to.viz.meshes import Item
from robust_to.viz.scene import Scene

_DIRECTIONS = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=3) if any(each)])


def viewer_script() -> str:
    """Meshcat's viewer and its licence notices, from the installed package. Importing that would load IPython."""
    folder = Path(str(metadata.distribution("meshcat").locate_file("meshcat/viewer")))
    parts = ("LICENSE", "dist/main.min.js.LICENSE.txt", "dist/main.min.js")
    licence, notices, script = ((folder / part).read_text("utf-8") for part in parts)
    return f"/*\n{licence}*/\n{notices}\n{script}".replace("</script", r"<\/script").replace("<!--", r"<\!--")


def payload(scene: Scene) -> dict[str, Any]:
    """Each mesh stands once, however many panels show it."""
    items = [item for panel in scene.panels for item in panel.items]
    meshes = {mesh: index for index, mesh in enumerate(dict.fromkeys(item.mesh for item in items))}
    return {
        "outline": _outline([_outline([item.corners()]) for item in items]).tolist(),
        "viewFrom": scene.view_from.tolist(),
        "floor": scene.floor,
        "meshes": [{"vertices": _packed(m.vertices), "triangles": _packed(m.triangles, "<u4")} for m in meshes],
        "panels": [
            {
                "times": _packed(panel.times),
                "items": [_item(item, meshes[item.mesh]) for item in panel.items],
                "marks": [{"start": float(m.start), "end": float(m.end), "label": m.label} for m in panel.marks],
            }
            for panel in scene.panels
        ],
    }


def _outline(clouds: list[Array]) -> Array:
    """The points that lie farthest in 26 directions, for the camera to frame."""
    points = np.vstack(clouds)
    return points[np.unique((_DIRECTIONS @ points.T).argmax(axis=1))]


def _item(item: Item, mesh: int) -> dict[str, Any]:
    tracks = {"position": item.positions, "quaternion": item.rotations.as_quat(), "scale": item.scales}
    # A track that never changes is sent as one row.
    still = {name: bool(np.ptp(rows, axis=0).max() < 1e-9) for name, rows in tracks.items()}
    packed = {name: _packed(rows[:1] if still[name] else rows) for name, rows in tracks.items()}
    rgba = [float(part) for part in item.rgba]
    return {"mesh": mesh, "rgba": rgba, "onTop": item.on_top, "still": all(still.values()), **packed}


def _packed(values: Array, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()
