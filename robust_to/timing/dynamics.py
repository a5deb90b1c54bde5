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
    ) -> None:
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
            raise InfeasibleError(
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
        self._faces = Faces.joined(parts) if parts else None

    def limits(self, jobs: int | None) -> list[DynamicLimit]:
        """New ones for each solve."""
        result: list[DynamicLimit] = []
        if self._faces is not None and len(self._faces.bounds):
            result.append(FaceLimit(self.loads, self.deviations, self._faces))
        return result + ([] if self._programs is None else [ContactLimit(*self._programs, jobs)])

    def check_rest(self, end: int) -> None:
        """Refuse an end of the path (0 or −1) at which an object cannot stay while the robot rests."""
        contacts, knots = self.loads.contacts, self._path.knots
        held = zip(contacts.names, contacts.ends, strict=True)
        touching = {name for name, ends in held if any(contacts.joints[each] in contacts.loads for each in ends)}
        if not touching or len(knots) < 2:
            return
        points = PathPoints(self._path, np.array([len(knots) - 2 if end else 0]), np.diff(knots)[[end]] * -end)
        for limit in self.limits(1):
            spare = limit._spare(Motion(points, np.zeros(1), np.zeros(1)))
            kind, part = spare.names[spare.causes[0]]
            if spare.shares[0] < -1e-3 and kind in ("friction", "support") and part in touching:
                doubt = ", within the uncertainty" if self.deviations.errors.any() or self.deviations.variants else ""
                raise InfeasibleError(
                    f"An object would {'slide off' if kind == 'friction' else 'fall'} at rest "
                    f"{self._path._place(knots[end])}{doubt}: {describe((kind, part))} is exceeded."
                )
