"""What a robot's files say besides its Pinocchio model, in terms that do not depend on their format."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pinocchio as pin

from robust_to.checks import Array

GREY = (0.62, 0.65, 0.7, 1.0)
MAX_LINKS = 5000


class Triangles(NamedTuple):
    vertices: Array
    faces: Array


@dataclass(frozen=True, eq=False)
class Shape:
    """A solid in a link's frame.

    Attributes:
        kind: "box", "ellipsoid", "cylinder", "capsule" or "mesh". It is empty if the shape cannot be had, and then
            `fault` says why.
        size: A box's edges; an ellipsoid's radii; the radius twice and the length along z; or a mesh's scale.
        convex: A mesh collides as its convex hull.
        masks: MuJoCo's `contype` and `conaffinity`. Two shapes can meet if one's first shares a bit with the other's
            second.
    """

    link: str
    kind: str = ""
    placement: pin.SE3 = field(default_factory=pin.SE3.Identity)
    size: tuple[float, ...] = (1.0, 1.0, 1.0)
    rgba: tuple[float, ...] = GREY
    mesh: Path | Triangles | None = None
    convex: bool = False
    masks: tuple[int, int] = (1, 1)
    fault: str = ""


class Coupling(NamedTuple):
    """`follower = ratio · leader + offset`. No leader is itself a follower."""

    follower: str
    leader: str
    ratio: float
    offset: float


class Loop(NamedTuple):
    """A constraint, in words, that a tree cannot hold, and the joints that it ties together."""

    name: str
    joints: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Description:
    """Joints and links go by name, so that it stays true when joints are locked.

    Attributes:
        order: The joints that move, as the file lists them.
        sliding: Those among them that are prismatic.
        passive: The joints that are known to have no motor.
        locked: The position of each joint that was locked.
        base: Where the file puts a floating base, as in Pinocchio's `q`.
        poses: By name, the coordinates of some joints. Those of a floating base are under `base`.
        disabled: Pairs of links that are never tested for collision.
        notes: What looks wrong, or was left out.
        warnings: The same, where results would be wrong without a sign.
    """

    path: Path | None = None
    format: str = ""
    order: tuple[str, ...] = ()
    visuals: tuple[Shape, ...] = ()
    collisions: tuple[Shape, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    loops: tuple[Loop, ...] = ()
    passive: frozenset[str] = frozenset()
    sliding: frozenset[str] = frozenset()
    locked: Mapping[str, float] = field(default_factory=dict)
    base: tuple[float, ...] = (0, 0, 0, 0, 0, 0, 1)
    accelerations: Mapping[str, float] = field(default_factory=dict)
    poses: Mapping[str, Mapping[str, tuple[float, ...]]] = field(default_factory=dict)
    disabled: frozenset[frozenset[str]] = frozenset()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def some(names: Iterable[str], most: int = 8) -> str:
    """A list of names for a message."""
    listed = list(dict.fromkeys(names))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
