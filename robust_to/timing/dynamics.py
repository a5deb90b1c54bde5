"""Which limits a robot's torques and contacts become."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_to.errors import InfeasibleError, InputError
from robust_to.models.contacts import Contact, listed
from robust_to.models.loads import Loads, Margins
from robust_to.models.motors import PerJoint
from robust_to.models.robot import Robot
from robust_to.paths.path import Path
from robust_to.timing.contact import ContactLimit, check_sliding
from robust_to.timing.dynamic_limit import DynamicLimit
from robust_to.timing.face_limit import FaceLimit
from robust_to.timing.faces import Faces, carried_faces, torque_faces
from robust_to.timing.limit import Motion, PathPoints
from robust_to.timing.push import Push
from robust_to.timing.push_limits import PushedContacts, PushedFaces
from robust_to.timing.refusals import describe
from robust_to.timing.uncertainty import Deviations, Uncertainty


class Dynamics:
    """Torque limits and carried objects become faces where they can. All other contacts take linear programs.

    Attributes:
        loads: With all contacts, and the least friction of the uncertainty.
    """

    def __init__(
        self,
        robot: Robot,
        path: Path,
        torque: PerJoint | None,
        contacts: Sequence[Contact],
        margins: Margins,
        uncertainty: Uncertainty,
        pushes: Sequence[Push] = (),
    ) -> None:
        self.pushes = [push for push in pushes if push.force > 0]
        self.loads = loads = Loads(robot, uncertainty._slipperiest(listed(contacts)), torque, margins)
        self._path, carried = path, loads.contacts.carried.copy()
        bounded, erring = bool(uncertainty.mass or uncertainty.center_of_mass), uncertainty._errors(path).any()
        faces = carried_faces(loads, path) if carried.any() else None
        carried &= faces is not None
        if bounded and not (carried.any() and carried.all() and not robot.floating):
            raise InputError(
                "Bounds on a mass or a centre of mass need a fixed base, and no contacts but those of carried objects "
                "that each rest on one support."
            )
        if erring and loads.contacts and faces is None and any(body.carried for body in robot._objects):
            slippery = any(each.friction * loads.share == 0 for each in loads.contacts.contacts)
            raise (InfeasibleError if slippery else InputError)(
                "No timing is known to bear the acceleration error. Each carried object must rest on one support, with "
                "friction, on points that do not lie in one line."
            )
        if erring and loads.contacts and not all(body.carried for body in robot._objects):
            raise InputError("An acceleration error needs each object to be carried. Give with_object a carried_by.")
        self.deviations = Deviations(uncertainty, path, loads.robot)
        self._programs: tuple[Loads, Deviations] | None = None
        parts = [] if faces is None else [faces]
        if carried.all() and not robot.floating and all(body.carried for body in robot._objects):
            parts.append(torque_faces(loads))
        elif faces is None:
            self._programs = loads, self.deviations
        else:  # For the other contacts, the objects are payloads.
            named = zip(loads.contacts.contacts, loads.contacts.names, carried, strict=True)
            others = [replace(contact, name=name) for contact, name, own in named if not own]
            self._programs = Loads(robot, others, torque, margins, release=False), Deviations(uncertainty, path, robot)
        if self._programs is not None and self._programs[0].contacts:
            check_sliding(self._programs[0], path)
        loads.contacts.check_spans(path.knots[0], path.knots[-1])
        if robot.floating and robot.model.gravity.linear.any():
            self._check_flight()
        self._faces = Faces.joined(parts) if parts else None

    def limits(self, jobs: int | None) -> list[DynamicLimit]:
        """New ones for each solve."""
        result: list[DynamicLimit] = []
        if self._faces is not None and len(self._faces.bounds):
            result.append(FaceLimit(self.loads, self.deviations, self._faces))
        return result + ([] if self._programs is None else [ContactLimit(*self._programs, jobs)])

    def push_limits(self) -> list[PushedFaces | PushedContacts]:
        """New ones for each solve."""
        result: list[PushedFaces | PushedContacts] = []
        for push in self.pushes:
            if self._faces is not None and len(self._faces.bounds):
                result.append(PushedFaces(self.loads, self.deviations, self._faces, push))
            if self._programs is not None:
                result.append(PushedContacts(*self._programs, push))
        return result

    def resting(self, ends: list[int]) -> Motion:
        """At these ends of the path: 0 or −1."""
        knots, last = self._path.knots, -np.array(ends)
        points = PathPoints(self._path, last * (len(knots) - 2), last * (knots[-1] - knots[-2]))
        return Motion(points, np.zeros(len(ends)), np.zeros(len(ends)))

    def check_rest(self, ends: list[int]) -> list[str]:
        """Why the robot cannot stay at these ends of the path (0 or −1). If it is that an object cannot, raise that."""
        contacts, knots, result = self.loads.contacts, self._path.knots, []
        held = zip(contacts.names, contacts.ends, strict=True)
        touching = {name for name, both in held if any(contacts.joints[each] in contacts.loads for each in both)}
        doubt = ", within the uncertainty" if self.deviations.errors.any() or self.deviations.variants else ""
        for limit in self.limits(1):
            spare = limit._spare(self.resting(ends))
            for index in np.flatnonzero(spare.shares < -1e-3):
                kind, part = cause = spare.names[spare.causes[index]]
                why = f"{self._path._place(knots[ends[index]])}{doubt}: {describe(cause)} is exceeded."
                if kind in ("friction", "support") and part in touching:
                    raise InfeasibleError(
                        f"An object would {'slide off' if kind == 'friction' else 'fall'} at rest {why}"
                    )
                result.append(f"The robot cannot stay at rest {why}")
        return result

    def _check_flight(self) -> None:
        knots = self._path.knots
        changes = np.concatenate([knots[[0, -1]], *(each._spans.ravel() for each in self.loads.contacts.contacts)])
        changes = np.unique(np.clip(changes, knots[0], knots[-1]))
        middles = ((changes[1:] + changes[:-1]) / 2)[np.diff(changes) > 1e-9 * np.ptp(knots)]
        for s in middles[~self.loads.contacts.active(middles).any(axis=1)]:
            raise InfeasibleError(f"No contact is made {self._path._place(s)}, so nothing holds the floating base.")
