"""The polytope of the pushes that a whole-body plan can reject, and the greatest ball in it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from robust_to.checks import Array
from robust_to.viz import meshes
from robust_to.viz.meshes import Item, Mesh
from robust_to.wholebody.plan import WholeBodyPlan
from robust_to.wholebody.suf import force_polytopes

CAPTION = "The blue polytope holds the pushes that the plan can reject, cut off far out, and its ball is the SUF."
_SHOWN = 20  # polytopes over the motion
_UNSEEN = 1e-6


def items(plan: WholeBodyPlan, times: Array, origins: Array, extent: float) -> Iterator[Item]:
    """At `times`, around `origins`. The robot's weight is drawn as half its `extent`, in every panel."""
    suf, weight = plan.suf, plan._loads.contacts.weight
    scale, upright = 0.5 * extent / weight, Rotation.identity(len(times))
    radius = scale * np.interp(times, suf.times, np.minimum(suf.force, weight)) + _UNSEEN
    yield Item(meshes.SPHERE, (0.95, 0.65, 0.1, 0.55), origins, upright, radius[:, None] * np.ones(3))
    chosen = suf.times[:: -(-len(suf.times) // _SHOWN)]
    nearest = np.abs(times[:, None] - chosen).argmin(axis=1)
    for index, corners in enumerate(force_polytopes(plan, str(plan.pushed_at), chosen, 0.6 * weight)):
        if len(corners):
            mesh = Mesh(scale * corners, ConvexHull(corners, qhull_options="QJ").simplices)
            sizes = np.where(nearest == index, 1.0, _UNSEEN)[:, None] * np.ones(3)
            yield Item(mesh, (0.2, 0.45, 0.85, 0.2), origins, upright, sizes)
