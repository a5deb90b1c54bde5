"""Limits that are fixed half spaces in the efforts, and so need no linear program.

Torque limits are such. So are the contacts of a carried object that rests on one support: the wrench on it, with all
that it bears, must lie in a cone which is fixed to the carrier.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.models.loads import Loads
from robust_to.paths.path import Path

_MAX_EDGES = 128  # of one cone: beyond, its faces are too many to be worth finding


class Faces(NamedTuple):
    """`normals @ efforts <= bounds` for `start <= s <= end`, with rows in `spans`. A unit is the whole limit."""

    normals: Array
    bounds: Array
    spans: Array
    causes: list[tuple[str, str]]

    @classmethod
    def joined(cls, parts: Sequence[Faces]) -> Faces:
        arrays = (np.concatenate([part[:3][field] for part in parts]) for field in range(3))
        return cls._make([*arrays, [cause for part in parts for cause in part.causes]])

    def at(self, s: Array) -> Array:
        """The bounds per value of `s`, infinite where they do not apply; one row if that is the same for all."""
        if np.isinf(self.spans).all():
            return self.bounds[None]
        return np.where((self.spans[:, 0] <= s[:, None]) & (s[:, None] <= self.spans[:, 1]), self.bounds, np.inf)


def torque_faces(loads: Loads) -> Faces:
    rows = np.flatnonzero(np.isin(loads.entries, loads.motors.driven))
    normals = np.eye(loads.robot.model.nv)[loads.entries[rows]] / loads.sizes[rows, None]
    bounds, always = np.tile(loads.limits[rows] / loads.sizes[rows], 2), np.tile([-np.inf, np.inf], (2 * len(rows), 1))
    return Faces(np.vstack([normals, -normals]), bounds, always, 2 * [loads.causes[row] for row in rows])


def carried_faces(loads: Loads, path: Path) -> Faces | None:
    """None unless each carried object rests on one support, in a cone with an inside, and touches nothing else."""
    model, contacts = loads.robot.model, loads.contacts
    carried = [model.getJointId(body.name) for body in loads.robot._objects if body.carried]
    own, other = np.array(contacts.joints)[np.array(contacts.ends)].T
    supports: dict[int, int] = {}
    for index in np.flatnonzero(contacts.carried):
        body, support = int(own[index]), int(other[index])
        link = model.parents[support] if support in carried else support
        if body not in carried or link != model.parents[body] or supports.setdefault(body, support) != support:
            return None
    below = {body: [body] for body in carried}
    for chain in below.values():
        while chain[-1] in carried:
            if chain[-1] not in supports or len(chain) > len(carried):
                return None
            chain.append(supports[chain[-1]])

    generalized = contacts.generalized(contacts.locate(pin.neutral(model)[None]), loads.share)[0]
    parts = []
    for body in carried:
        # Its twist moves all that it bears, and so sums their wrenches.
        moved = np.zeros((model.nv, 6))
        for above in (above for above in carried if body in below[above]):
            placement = model.jointPlacements[above].actInv(model.jointPlacements[body])
            moved[model.joints[above].idx_v :][:6] = placement.action
        changes = np.unique(np.concatenate([contacts.contacts[index]._spans for index in np.flatnonzero(own == body)]))
        ends = np.array([-np.inf, *changes[(path.knots[0] < changes) & (changes < path.knots[-1])], np.inf])
        inside = np.clip(ends, path.knots[0], path.knots[-1])
        for made, *span in zip(contacts.active((inside[1:] + inside[:-1]) / 2), ends, ends[1:], strict=False):
            parts.append(_interface(loads, made & (own == body), generalized @ moved, moved, span))
    found = [part for part in parts if part is not None]
    return Faces.joined(found) if len(found) == len(parts) else None


def _interface(loads: Loads, made: Array, wrenches: Array, moved: Array, span: Sequence[float]) -> Faces | None:
    """Of the contacts that are `made` under one object. `wrenches` are those of all edges."""
    contacts, columns = loads.contacts, made[loads.contacts.owners]
    pressed = np.flatnonzero(made[loads.pressed])
    if not 6 <= columns.sum() <= _MAX_EDGES or (len(pressed) and made.sum() > 1):
        return None
    normals = _cone(wrenches[columns].tobytes())
    if normals is None:
        return None
    weight = contacts.weights[made].min()
    normals = normals / (-weight * (normals @ wrenches[columns].mean(axis=0)))[:, None]
    owners, slips = contacts.giving_way(np.abs(normals @ wrenches.T), columns)
    causes = [("friction" if slip else "support", contacts.names[i]) for i, slip in zip(owners, slips, strict=True)]
    bounds = [0.0] * len(normals)
    for index in pressed:
        pressing = np.linalg.lstsq(wrenches[columns], np.ones(columns.sum()))[0] / weight
        normals = np.vstack([normals, -pressing, pressing])
        bounds += [-loads._forces[0] / weight, loads._forces[1][index] / weight]
        causes += 2 * [("normal force", contacts.names[loads.pressed[index]])]
    return Faces(normals @ moved.T, np.array(bounds), np.tile(span, (len(bounds), 1)), causes)


@lru_cache(maxsize=256)
def _cone(generators: bytes) -> Array | None:
    """The outward normals of the cone that rows of six numbers span, or None if it is flat."""
    from scipy.spatial import ConvexHull, QhullError

    spread, sizes, axes = np.linalg.svd(np.frombuffer(generators).reshape(-1, 6), full_matrices=False)
    if sizes[-1] < 1e-7 * sizes[0]:
        return None
    try:  # In these coordinates, forces and moments are alike in size.
        planes = ConvexHull(np.vstack([np.zeros(6), spread])).equations
    except QhullError:
        return None
    normals = planes[np.abs(planes[:, 6]) < 1e-9, :6]
    _, distinct = np.unique(np.round(normals, 7) + 0.0, axis=0, return_index=True)
    return normals[distinct] / sizes @ axes if len(distinct) else None
