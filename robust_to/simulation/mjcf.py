"""A robot and its contacts as a MuJoCo model, with one body for each joint of the Pinocchio model."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import coordinates, couplings, trees
from robust_to.models.contacts import Frames
from robust_to.models.loads import Loads

_RADIUS = 0.002  # m, of the ball that stands for a contact point
_PAD = (0.04, 0.04, 0.005)  # m: half the edges of the surface under a point


def build(loads: Loads, frames: Frames, s: Array, step: float) -> mujoco.MjModel:
    """`frames` and `s` describe the planned motion, which says where the surfaces are.

    Joints and motors are named after their entry of `v`, and bodies after their joint's index. A motor's control is
    its effort at zero position and velocity.
    """
    couplings.warn_separate(loads.robot, "The executor")
    root = Element("mujoco")
    SubElement(root, "compiler", angle="radian", boundmass="1e-6", boundinertia="1e-9", balanceinertia="true")
    # Soft contacts creep under a sideways load, unless the no-slip pass follows the main solver.
    SubElement(
        root,
        "option",
        timestep=_text(step),
        gravity=_text(loads.robot.model.gravity.linear),
        cone="elliptic",
        impratio="10",
        noslip_iterations="10",
    )
    bodies = _bodies(root, loads)
    _contacts(SubElement(root, "contact"), bodies, loads, frames, s, step)
    _couplings(SubElement(root, "equality"), loads.robot.model, step)
    motors = SubElement(root, "actuator")
    for entry in loads.motors.driven:
        SubElement(motors, "general", joint=f"v{entry}", biastype="affine")
    try:
        return mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))
    except ValueError as error:
        raise InputError(f"MuJoCo refuses the model of robot {loads.robot.name!r}: {error}") from None


def _bodies(root: Element, loads: Loads) -> list[Element]:
    model, motors = loads.robot.model, loads.motors
    bodies = [SubElement(root, "worldbody")]
    for index in range(1, model.njoints):
        joint, inertia = model.joints[index], model.inertias[index]
        parent = bodies[model.parents[index]]
        bodies.append(SubElement(parent, "body", _pose(model.jointPlacements[index]), name=f"body{index}"))
        moments, axes = np.linalg.eigh(inertia.inertia)
        principal = _pose(pin.SE3(axes * np.sign(np.linalg.det(axes)), inertia.lever))
        SubElement(bodies[-1], "inertial", principal, mass=_text(inertia.mass), diaginertia=_text(np.abs(moments)))
        if joint.nv == 6:
            # Six joints that transmit nothing. MuJoCo's contacts leave out J̇ v, so an object with coordinates in the
            # world would drift on a turning tray, by millimetres. With coordinates on its carrier, that term is zero.
            for entry, axis in enumerate(np.eye(3), joint.idx_v):
                SubElement(bodies[-1], "joint", name=f"v{entry}", type="slide", axis=_text(axis))
            SubElement(bodies[-1], "joint", type="ball")
            continue
        for entry, axis in enumerate(trees.subspace(model, index).T, joint.idx_v):
            kind = "hinge" if axis[3:].any() else "slide"
            if not joint.nv:  # It mimics another, whose motor and losses include its own.
                ratio, offset = joint.extract().scaling, joint.extract().offset
                bodies[-1].attrib |= _pose(model.jointPlacements[index] * pin.exp6(axis * offset / ratio))
                SubElement(bodies[-1], "joint", name=f"mimic{index}", type=kind, axis=_text(axis[:3] + axis[3:]))
                continue
            SubElement(
                bodies[-1],
                "joint",
                name=f"v{entry}",
                type=kind,
                axis=_text(axis[:3] + axis[3:]),
                armature=_text(model.armature[entry]),
                damping=_text(motors.damping[entry]),
                frictionloss=_text(motors.friction[entry]),
            )
    return bodies


def _couplings(equalities: Element, model: pin.Model, step: float) -> None:
    """A mimic joint's sign and offset are in its axis and its body's pose."""
    for index, leader, ratio, _ in coordinates.followers(model):
        SubElement(
            equalities,
            "joint",
            joint1=f"mimic{index}",
            joint2=f"v{model.idx_vs[leader]}",
            polycoef=_text([0, abs(ratio), 0, 0, 0]),
            solref=_text([4 * step, 1]),
            solimp="0.9999 0.9999 0.001",
        )


def _contacts(pairs: Element, bodies: list[Element], loads: Loads, frames: Frames, s: Array, step: float) -> None:
    """A ball at each point, which meets nothing but a pad under the place where its contact is made.

    In the world, a surface that the point never passes below is a whole plane. A ball's `user` is its contact's index
    and its own.
    """
    contacts, model = loads.contacts, loads.robot.model
    for index, contact in enumerate(contacts.contacts):
        own, other = (model.frames[loads.robot.frame_id(name)] for name in (contact.frame, contact.on))
        planned, normals = contacts.on_surface(frames, index), contacts.geometry(frames, index)[1][..., 2]
        surface = other.placement * pin.SE3(contact._axes, np.zeros(3))
        for start, _ in contact._spans:
            made = min(int(np.searchsorted(s, start)), len(s) - 1)
            normal = normals[made] @ frames.rotations[made, contacts.ends[index][0]]
            for number, (point, track) in enumerate(zip(contacts.points[index], planned.swapaxes(0, 1), strict=True)):
                name = f"{len(pairs)}"
                center = _text(own.placement.act(point + _RADIUS * normal))
                ball = {"size": _text(_RADIUS), "pos": center, "user": f"{index} {number}"}
                plane = other.parentJoint == 0 and track[:, 2].min() > track[made, 2] - contact.tolerance
                pad = _pose(surface * pin.SE3(np.eye(3), track[made] - [0, 0, 0 if plane else _PAD[2]]))
                pad |= {"type": "plane" if plane else "box", "size": _text(_PAD)}
                SubElement(bodies[own.parentJoint], "geom", ball, name=f"ball{name}", contype="0", conaffinity="0")
                SubElement(bodies[other.parentJoint], "geom", pad, name=f"pad{name}", contype="0", conaffinity="0")
                SubElement(
                    pairs,
                    "pair",
                    geom1=f"ball{name}",
                    geom2=f"pad{name}",
                    condim="3" if contact.friction > 0 else "1",
                    friction=_text([contact.friction, contact.friction, 0, 0, 0]),
                    solref=_text([10 * step, 1]),
                    solreffriction=_text([4 * step, 1]),
                    solimp="0.99 0.999 0.001",
                )


def _pose(placement: pin.SE3) -> dict[str, str]:
    return {"pos": _text(placement.translation), "quat": _text(np.roll(pin.Quaternion(placement.rotation).coeffs(), 1))}


def _text(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).astype(float).tolist()))
