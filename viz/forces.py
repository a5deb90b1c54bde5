"""Each contact as an arrow for its total force, inside its friction pyramid, at its centre of pressure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from robust_to.checks import Array
from robust_to.models.contacts import Contact, ContactForces, ContactSet
from robust_to.viz import meshes
from robust_to.viz.meshes import Item, Mesh

CAPTION = "Red arrows are the contacts' total forces, at their centres of pressure, in their friction pyramids."
_ARROW, _PYRAMID = (0.82, 0.15, 0.2, 1.0), (0.1, 0.6, 0.35, 0.22)
_UNSEEN = 1e-6


def items(contacts: ContactSet, forces: Mapping[str, ContactForces], extent: float) -> Iterator[Item]:
    """`extent` is the robot's size. The weight that a contact could bear is drawn four pyramids long."""
    sizes = {body.name: body.size.max() for body in contacts.robot._objects}
    for weight, own in zip(contacts.weights, forces.values(), strict=True):
        height = min(0.12 * extent, 0.6 * sizes.get(own.contact.frame, np.inf))
        pressing = np.maximum(own.forces @ own.axes[:, :, 2:], 0) + 1e-9 * weight
        centre = (pressing * own.points).sum(axis=1) / pressing.sum(axis=1)
        shown = np.where(own.active, 1.0, _UNSEEN)[:, None]
        axes = Rotation.from_matrix(own.axes)
        yield Item(_pyramid(own.contact), _PYRAMID, centre, axes, height * shown * np.ones(3), on_top=True)

        total = own.forces.sum(axis=1) * 4 * height / weight
        size, turn = np.linalg.norm(total, axis=1, keepdims=True), meshes.pointing(total)
        length = np.clip(size, _UNSEEN, 8 * height)
        head, along = np.minimum(0.3 * height, length), total / np.maximum(size, 1e-12)
        shaft = np.hstack([0.13 * head, 0.13 * head, np.maximum(length - head, _UNSEEN)])
        yield Item(meshes.CYLINDER, _ARROW, centre + along * (length - head) / 2, turn, shaft, on_top=True)
        yield Item(meshes.CONE, _ARROW, centre + along * (length - head), turn, head * [0.35, 0.35, 1], on_top=True)


@lru_cache(maxsize=64)
def _pyramid(contact: Contact) -> Mesh:
    """Open at the top, with edges of unit length."""
    edges: Array = contact._edges() / np.hypot(1, contact.friction)
    each = np.arange(contact.sides)
    return Mesh(np.vstack([edges, np.zeros(3)]), np.column_stack([each, np.roll(each, 1), 0 * each + contact.sides]))
