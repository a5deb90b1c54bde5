"""What a robot's joints can give and what they lose, by entry of Pinocchio's `v`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import coordinates, couplings

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

PerJoint = ArrayLike | Mapping[str, float]


class Motors:
    """A free joint, such as a floating base or an object, has no motor: its limits are zero.

    So are those of a joint that an MJCF file leaves without an actuator.

    Args:
        torque: Limits in place of the model's, in which zero stands for none.

    Attributes:
        driven: The entries of `v` that are not a free joint's; `columns` are their coordinates.
        names: By entry, its coordinate's name; for a free joint, its body's.
    """

    def __init__(self, robot: Robot, torque: PerJoint | None = None) -> None:
        model = robot.model
        if Motors not in robot._built:
            robot._built[Motors] = _layout(robot)
        self.names, self.driven, self.columns = robot._built[Motors]
        self._width, self._ties = len(robot._coordinate_names), robot._ties
        self.limits, self.friction, self.damping = np.zeros((3, model.nv))
        stated = model.upperEffortLimit[self.driven]
        self.limits[self.driven] = np.where((stated > 0) & (stated < 1e100), stated, np.inf)
        if passive := robot._description.passive:
            self.limits[np.isin(self.names, list(passive)) & (model.upperEffortLimit == 0)] = 0
        self.friction[self.driven] = np.abs(model.upperDryFrictionLimit[self.driven])
        self.damping[self.driven] = np.abs(model.damping[self.driven])
        if torque is not None:
            self.limits = self.changed(self.limits, torque, "The torque limit", finite=False)

    def changed(self, values: Array, given: PerJoint, what: str, *, finite: bool = True) -> Array:
        """A copy of `values` with one number for all driven joints, one for each, or some by name."""
        result, names = np.array(values), [self.names[entry] for entry in self.driven]
        if isinstance(given, Mapping):
            entries = self.driven[[names.index(checks.choice(name, "joint", names)) for name in given]]
            new = checks.vector(list(given.values()), what, list(given), finite=finite)
        else:
            entries, new = self.driven, checks.vector(given, what, names, broadcast=True, finite=finite)
        for entry, value in zip(entries[new < 0], new[new < 0], strict=True):
            raise InputError(f"{what} of {self.names[entry]} is {value:g}, but must be at least 0.")
        result[entries] = new
        return result

    def losses(self, v: Array) -> Array:
        """The efforts that friction and damping take."""
        return self.friction * np.sign(v) + self.damping * v

    def by_coordinate(self, efforts: Array) -> Array:
        """Rows of efforts with one column per coordinate, and zeros for a free joint."""
        if self._ties and couplings.warn_understated(self._ties, self.names, efforts, self.limits):
            self._ties = []  # Once is enough.
        result = np.zeros((len(efforts), self._width))
        result[:, self.columns] = efforts[:, self.driven]
        return result


def _layout(robot: Robot) -> tuple[list[str], Array, Array]:
    names = robot.coordinate_names
    entries: list[str] = []
    pairs: list[tuple[int, int]] = []
    for _, joint, where in coordinates.joints(robot.model):
        entries += [names[where.start].rpartition(".")[0]] * 6 if joint.nv == 6 else names[where]
        pairs += [(joint.idx_v + index, where.start + index) for index in range(joint.nv if joint.nv < 6 else 0)]
    driven, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
    return entries, driven, columns
