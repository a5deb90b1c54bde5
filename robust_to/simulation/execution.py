"""Judge a run in MuJoCo against its plan."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.models.contacts import ContactForces, ContactSet, Frames
from robust_to.models.loads import Loads
from robust_to.trajectory import Trajectory

if TYPE_CHECKING:
    from robust_to.simulation.executor import Executor
    from robust_to.simulation.physics import Record

TICK = 0.001  # s: the period of the feed-forward and the record
JUDGED = 5  # ticks between two looks at the contacts
_TOUCHING = 0.002  # m above the surface


class Reference(NamedTuple):
    """A plan at each tick, in the coordinates of `loads.robot`. It has `frames` at every `JUDGED` ticks."""

    loads: Loads
    joint_names: list[str]
    times: Array
    s: Array
    position: Array
    frames: Frames


@dataclass(frozen=True, eq=False)
class Execution:
    """What became of a trajectory in MuJoCo.

    Attributes:
        failure: Why it failed; empty if it succeeded.
        trajectory: The robot's motion and efforts, until the end of the hold or a fall.
        tracking_error: The most that any joint was off.
        slip: The farthest, in metres, that a point slid while its contact was made.
        tipping: The most, in radians, that a contact of several points tilted on its surface.
        fell: Whether the base or an object got 0.3 m or 0.7 rad away from the plan, which ends the run.
    """

    failure: str
    trajectory: Trajectory = field(repr=False)
    tracking_error: float
    slip: float
    tipping: float
    fell: bool
    _loads: Loads = field(repr=False)
    _whole: Trajectory = field(repr=False)  # with the carried objects' displacements
    _forces: list[Array] = field(repr=False)
    _s: Array = field(repr=False)

    @property
    def success(self) -> bool:
        return not self.failure

    @property
    def metrics(self) -> dict[str, float]:
        """For a comparison's table."""
        contacts = {"slip": self.slip, "tipping": self.tipping} if self._loads.contacts else {}
        return {"success": float(self.success), "tracking_error": self.tracking_error, **contacts}

    def contact_forces(self, times: Array) -> dict[str, ContactForces]:
        """By contact, what MuJoCo applied at `times`, to the nearest 5 ms."""
        contacts, at = self._loads.contacts, checks.array(times, "times").ravel()
        looks = np.clip(np.rint((at - self._whole.times[0]) / (JUDGED * TICK)), 0, (len(self._s) - 1) // JUDGED)
        ticks = JUDGED * looks.astype(int)
        frames, made = self._loads.located(self._whole.position[ticks]), contacts.active(self._s[ticks])
        result = {}
        for index, (name, contact) in enumerate(zip(contacts.names, contacts.contacts, strict=True)):
            (points, axes), forces = contacts.geometry(frames, index), self._forces[index][ticks]
            result[name] = ContactForces(contact, made[:, index] | forces.any(axis=(1, 2)), points, forces, axes)
        return result


def judge(reference: Reference, record: Record, limits: Executor) -> Execution:
    loads, names, times, s, plan, planned = reference
    count, motors, contacts = len(record.position), loads.motors, loads.contacts
    errors = np.abs(record.position - plan[:count])[:, motors.columns]
    measures = [
        (f"{motors.names[entry]} lost track", error, limits.max_error, 1)
        for entry, error in zip(motors.driven, errors.T, strict=True)
    ]
    actual = loads.located(record.position[::JUDGED])
    planned = Frames(*(part[: len(actual.origins)] for part in planned))
    slips, tilts = [0.0], [0.0]
    for index, name in enumerate(contacts.names):
        slip, tilt, lift = _contact_errors(contacts, index, s[:count:JUDGED], planned, actual)
        slips.append(slip.max())
        tilts.append(tilt.max())
        measures += [
            (f"{name} slipped", slip, limits.max_slip, JUDGED),
            (f"{name} tipped", tilt, limits.max_tipping, JUDGED),
            (f"{name} lifted off", lift, limits.max_slip, JUDGED),
        ]
    events = [(np.argmax(values > most) * gap, what) for what, values, most, gap in measures if values.max() > most]
    fell = count < len(times)
    failure = [f"{what} at {tick * TICK:.2f} s" for tick, what in sorted(events)[:1]]
    failure += [f"fell at {count * TICK:.2f} s"] * fell

    position = record.position
    velocity, effort = np.gradient(position, TICK, axis=0), np.zeros_like(position)
    velocity[:, motors.columns], effort[:, motors.columns] = record.velocity, record.effort
    parts = position, velocity, np.gradient(velocity, TICK, axis=0)
    whole = Trajectory(times[:count], *parts, joint_names=loads.robot.coordinate_names)
    own = slice(len(names))
    motion = Trajectory(whole.times, *(part[:, own] for part in parts), joint_names=names, effort=effort[:, own])
    worst = float(errors.max(initial=0)), float(max(slips)), float(max(tilts))
    return Execution(", ".join(failure), motion, *worst, fell, loads, whole, record.forces, s[:count])


def _contact_errors(contacts: ContactSet, index: int, s: Array, planned: Frames, actual: Frames) -> Array:
    """Over time, how far a contact has slid since it was made, tilted, and left its surface; zero while broken."""
    offsets = contacts.on_surface(actual, index) - contacts.on_surface(planned, index)
    normals = [
        (contacts.geometry(frames, index)[1][:, None, :, 2] @ frames.rotations[:, contacts.ends[index][0]])[:, 0]
        for frames in (planned, actual)
    ]
    tilt = np.arctan2(np.linalg.norm(np.cross(normals[0], normals[1]), axis=1), (normals[0] * normals[1]).sum(axis=1))
    result = np.zeros((3, len(s)))
    for start, end in contacts.contacts[index]._spans:
        made = np.flatnonzero((start <= s) & (s <= end))
        gaps, slid = offsets[made, :, 2], np.linalg.norm(offsets[made, :, :2] - offsets[made[:1], :, :2], axis=2)
        result[0, made] = np.where(gaps < _TOUCHING, slid, 0).max(axis=1)
        result[1, made] = tilt[made] * (offsets.shape[1] > 1)
        result[2, made] = gaps.min(axis=1)
    return result
