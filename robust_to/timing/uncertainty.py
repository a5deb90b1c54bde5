"""Intervals on what the model does not know, and the most that they can add to the efforts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.contacts import Contact, distinct_names
from robust_to.models.loads import Rnea
from robust_to.models.motors import Motors
from robust_to.trajectory import Sample

if TYPE_CHECKING:
    from robust_to.models.robot import Robot
    from robust_to.paths.path import Path

Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """A timing under it keeps its limits for every value in these intervals, each a pair (lower, upper).

    Args:
        acceleration: The executed less the planned acceleration, such as `(mean − K · std, mean + K · std)`. Each end
            is one number, one per joint, or one per column of the path.
        friction: The coefficient, in place of the contacts' own: one interval for all, or intervals by contact.
        mass: By carried object. Its rotational inertia scales with it.
        center_of_mass: By carried object, two opposite corners (x, y, z) of a box in its frame.
    """

    acceleration: tuple[ArrayLike, ArrayLike] = (0.0, 0.0)
    friction: Interval | Mapping[str, Interval] | None = None
    mass: Mapping[str, Interval] = field(default_factory=dict)
    center_of_mass: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ends(self.acceleration, "The acceleration error")
        frictions = self.friction if isinstance(self.friction, Mapping) else {"": self.friction}
        for name, interval in frictions.items() if self.friction is not None else ():
            what = f"The friction{f' of {name!r}' if name else ''}"
            checks.number(checks.interval(interval, what, finite=False)[0], what, least=0)
        for kind in ("mass", "center_of_mass"):
            checks.instance(getattr(self, kind), f"{kind}, which is intervals by object,", Mapping)
        for name, interval in self.mass.items():
            checks.number(checks.interval(interval, f"The mass of {name!r}")[0], f"The mass of {name!r}", positive=True)
        for name, box in self.center_of_mass.items():
            checks.vector(_ends(box, f"The centre of mass of {name!r}")[0], f"The centre of mass of {name!r}", "xyz")

    def _errors(self, path: Path) -> Array:
        """The acceleration error's two ends, with one entry per column of the path."""
        ends, names = _ends(self.acceleration, "The acceleration error"), path.joint_names
        own = np.arange(len(names)) if path.robot is None else Motors(path.robot).columns
        if ends[0].size not in (1, len(own), len(names)):
            joints = ", ".join(names[column] for column in own)
            raise InputError(f"The acceleration error has {ends[0].size} entries, but needs 1 or {len(own)}: {joints}.")
        result = np.zeros((2, len(names)))
        result[:, own] = ends[:, own] if ends[0].size == len(names) else ends
        return result

    def _slipperiest(self, contacts: Sequence[Contact]) -> list[Contact]:
        """What holds with less friction holds with more, so only each interval's lower end counts."""
        names = distinct_names(contacts)
        if self.friction is None:
            return list(contacts)
        given = self.friction if isinstance(self.friction, Mapping) else dict.fromkeys(names, self.friction)
        least = {checks.choice(name, "contact", names): interval[0] for name, interval in given.items()}
        return [
            replace(each, friction=least.get(name, each.friction)) for name, each in zip(names, contacts, strict=True)
        ]


def _ends(value: Any, what: str) -> Array:
    """Two rows of one length, in order."""
    if not isinstance(value, tuple | list | np.ndarray) or not np.iterable(value) or len(value) != 2:
        raise InputError(f"{what} must be a pair (lower, upper), not {value!r:.80}.")
    lower, upper = (checks.array(end, what).ravel() for end in value)
    if lower.size != upper.size and 1 not in (lower.size, upper.size):
        raise InputError(f"{what} has {lower.size} lower ends, but {upper.size} upper ones.")
    ends = np.array(np.broadcast_arrays(lower, upper))
    for index in np.flatnonzero(ends[0] > ends[1]):
        checks.interval(ends[:, index], what + (f" at index {index}" if ends[0].size > 1 else ""))
    return ends


class Deviations:
    """An `Uncertainty` on one robot, whose carried objects are released if it has bounds on any.

    Attributes:
        errors: The acceleration error's two ends, by entry of `v`.
        variants: Per uncertain object, the dynamics with each corner of its mass and centre of mass.
    """

    def __init__(self, uncertainty: Uncertainty, path: Path, robot: Robot) -> None:
        motors, self._nominal = Motors(robot), Rnea.of(robot)
        self.errors = np.zeros((2, robot.model.nv))
        self.errors[:, motors.driven] = uncertainty._errors(path)[:, motors.columns]
        carried = {body.name: body.inertia for body in robot._objects if body.carried}
        self.variants: list[list[Rnea]] = []
        self._without: list[Rnea] = []
        for name in dict.fromkeys([*uncertainty.mass, *uncertainty.center_of_mass]):
            own = carried[checks.choice(name, "carried object", carried)]
            box = _ends(uncertainty.center_of_mass.get(name, (own.lever, own.lever)), "The centre of mass")
            corners = product(*map(np.unique, (uncertainty.mass.get(name, own.mass), *box.T)))
            inertias = [pin.Inertia(float(m), np.array(center), own.inertia * m / own.mass) for m, *center in corners]
            self.variants.append([_with_inertia(robot.model, name, inertia) for inertia in inertias])
            self._without.append(_with_inertia(robot.model, name, pin.Inertia.Zero()))

    def responses(self, q: Array, rnea: Rnea | None = None) -> Array:
        """Of shape (uncertain joints, configurations, nv): the columns of the mass matrix."""
        rnea, zero = rnea or self._nominal, np.zeros((len(q), self.errors.shape[1]))
        units = np.eye(zero.shape[1])[self.errors.any(axis=0)]
        if not len(units):
            return np.zeros((0, *zero.shape))
        return np.array([rnea(Sample(q, zero, zero + unit)) for unit in units]) - rnea(Sample(q, zero, zero))

    def reserve(self, responses: Array, faces: Array) -> Array:
        """The most that the acceleration error adds to `efforts @ facesᵀ`."""
        result = np.zeros((responses.shape[1], len(faces)))
        for response, lower, upper in zip(responses, *self.errors[:, self.errors.any(axis=0)], strict=True):
            along = response @ faces.T
            result += np.maximum(lower * along, upper * along)
        return result

    def corners(self, states: Sequence[Sample], responses: Array, faces: Array) -> list[Array]:
        """Per uncertain object, of shape (corners, states, configurations, faces): what each corner adds.

        The states share their configurations. Each includes the change of the reserve, which is bounded by the sum of
        each uncertain object's own and that of everything else. So the objects' worst corners can be found one by one.
        """
        if not self.variants:
            return []
        q, nominal, result = states[0].position, np.array([self._nominal(state) for state in states]), []
        others = [self.responses(q, rnea) for rnea in self._without]
        rest = self.reserve(responses - sum(responses - each for each in others), faces) - self.reserve(
            responses, faces
        )
        for variants, without in zip(self.variants, others, strict=True):
            added = np.array([[rnea(state) for state in states] for rnea in variants]) - nominal
            reserves = [self.reserve(self.responses(q, rnea) - without, faces) for rnea in variants]
            result.append(added @ faces.T + np.array(reserves)[:, None] + rest / len(others))
        return result


def _with_inertia(model: pin.Model, joint: str, inertia: pin.Inertia) -> Rnea:
    changed = model.copy()
    changed.inertias[model.getJointId(joint)] = inertia
    return Rnea(changed)
