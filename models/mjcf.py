"""Read an MJCF file into a Pinocchio model and a description. Everything comes from MuJoCo's compiled model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import mjcf_drives, mjcf_files
from robust_to.models.description import Description, Shape, Triangles, some

_FREE, _BALL, _SLIDE = (getattr(mujoco.mjtJoint, f"mjJNT_{kind}").value for kind in ("FREE", "BALL", "SLIDE"))
_SHOWN_GROUPS = 3  # as in MuJoCo's viewer


def read(text: str, path: Path, floating: bool) -> tuple[pin.Model, Description]:
    source, lost = mjcf_files.compiled(text, path)
    tree = _Tree(source, floating)
    drives = mjcf_drives.drives(source, tree.joints, tree.bodies)
    moving = [joint for joint in range(source.njnt) if source.jnt_bodyid[joint] in tree.frames]
    if not moving and not floating and source.nbody == 1:
        raise InputError(f"{path} has no <body>. It may be a part that another file includes.")
    single = [joint for joint in moving if source.jnt_type[joint] not in (_FREE, _BALL)]
    for joint in single:
        _set_limits(tree.model, tree.model.getJointId(tree.joints[joint]), source, joint, drives.efforts[joint])

    shapes = {
        geom: _shape(source, geom, tree.bodies)
        for geom in range(source.ngeom)
        if source.geom_bodyid[geom] in tree.frames
    }
    solid = {geom: shape for geom, shape in shapes.items() if shape is not None}
    visuals = [shape for geom, shape in solid.items() if source.geom_group[geom] < _SHOWN_GROUPS and shape.rgba[3] > 0]
    paired = {*source.pair_geom1, *source.pair_geom2}
    collisions = [replace(shape, masks=(-1, -1)) if geom in paired else shape for geom, shape in solid.items()]
    collisions = [shape for shape in collisions if any(shape.masks)]
    for body, file, collides in (each for each in lost if each[0] in tree.frames):
        gone = Shape(tree.bodies[body], fault=f"the mesh {file!r} of link {tree.bodies[body]!r} is missing")
        visuals, collisions = [*visuals, gone], collisions + [gone] * collides

    left_out = some(name for body, name in enumerate(tree.bodies) if body not in tree.frames)
    notes = [f"Loose objects are no part of the robot, and are left out: {left_out}."] * bool(left_out)
    return tree.model, Description(
        path,
        "MJCF",
        tuple(tree.joints[joint] for joint in moving),
        tuple(visuals),
        tuple(collisions),
        drives.couplings,
        tuple(loop for loop in drives.loops if {tree.joints[joint] for joint in moving}.issuperset(loop.joints)),
        frozenset(tree.joints[joint] for joint in single if drives.efforts[joint] == 0),
        base=tree.pose(source.qpos0).get("base", Description.base),
        poses={source.key(key).name or f"key{key}": tree.pose(source.key_qpos[key]) for key in range(source.nkey)},
        disabled=frozenset(
            frozenset((tree.bodies[pair >> 16], tree.bodies[pair & 0xFFFF])) for pair in source.exclude_signature
        ),
        notes=(*notes, *tree.notes, *drives.notes),
        warnings=tuple(f"{path}: no solver models {each}." for each in _unmodelled(source, tree, single)),
    )


class _Tree:
    """A link for each body, and a frame for each site. A joint's `q` is MuJoCo's `qpos`."""

    def __init__(self, source: mujoco.MjModel, floating: bool) -> None:
        self._source, self.model, self.notes = source, pin.Model(), list[str]()
        self.bodies = _named(
            [source.body(body).name for body in range(source.nbody)], [f"body{i}" for i in range(source.nbody)]
        )
        self.joints = _named(
            [source.joint(joint).name for joint in range(source.njnt)],
            [f"{self.bodies[body]}_joint" for body in source.jnt_bodyid],
        )
        self.model.name = source.names.partition(b"\0")[0].decode(errors="replace")
        self.model.gravity = pin.Motion(source.opt.gravity.copy(), np.zeros(3))
        roots = source.body_rootid[source.jnt_bodyid]
        free = roots[source.jnt_type == _FREE].tolist()
        loose = [root for root in free if (roots == root).sum() == 1]
        loose = loose if len(loose) < source.njnt else loose[1:]
        # The first free body that stays is the base, and so comes first.
        self._base = next((root for root in free if root not in loose), None)

        parent = 0
        if floating and self._base is None:
            parent = self._joint_frame(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root_joint")
        self.frames = {0: self._frame(self.bodies[0], parent, pin.SE3.Identity(), pin.FrameType.BODY)}
        for body in sorted(range(1, source.nbody), key=lambda body: source.body_rootid[body] != self._base):
            if source.body_rootid[body] not in loose:
                self._add_body(body)
        for site in range(source.nsite):
            if (name := source.site(site).name) and source.site_bodyid[site] in self.frames:
                while name in self.bodies or name in self.joints or self.model.existFrame(name):
                    name += "_site"
                if name != source.site(site).name:
                    self.notes.append(f"Site {source.site(site).name!r} shares its name, so its frame is {name!r}.")
                placement = _placement(source.site_pos[site], source.site_quat[site])
                self._frame(name, self.frames[source.site_bodyid[site]], placement, pin.FrameType.OP_FRAME)

    def pose(self, qpos: Array) -> dict[str, tuple[float, ...]]:
        source, result = self._source, {}
        for joint, name in enumerate(self.joints):
            own = qpos[source.jnt_qposadr[joint] :]
            own = own[[0, 1, 2, 4, 5, 6, 3]] if source.jnt_type[joint] == _FREE else own[:1]
            result["base" if source.jnt_bodyid[joint] == self._base else name] = tuple(own.tolist())
        return result

    def _add_body(self, body: int) -> None:
        source = self._source
        frame, placement = (
            self.frames[source.body_parentid[body]],
            _placement(source.body_pos[body], source.body_quat[body]),
        )
        for joint in range(source.body_jntadr[body], source.body_jntadr[body] + source.body_jntnum[body]):
            kind, axis, anchor = (
                source.jnt_type[joint],
                source.jnt_axis[joint].copy(),
                _placement(source.jnt_pos[joint]),
            )
            # The file shows the body with its joint at the reference position.
            back = -source.qpos0[source.jnt_qposadr[joint]] * axis
            if kind == _FREE:
                model, placement = pin.JointModelFreeFlyer(), pin.SE3.Identity()
            elif kind == _BALL:
                model, placement = pin.JointModelSpherical(), placement * anchor
            elif kind == _SLIDE:
                model, placement = pin.JointModelPrismaticUnaligned(axis), placement * anchor * _placement(back)
            else:
                model = pin.JointModelRevoluteUnaligned(axis)
                placement = placement * anchor * pin.SE3(pin.exp3(back), np.zeros(3))
            frame, placement = self._joint_frame(frame, model, placement, self.joints[joint]), anchor.inverse()
        self.frames[body] = self._frame(self.bodies[body], frame, placement, pin.FrameType.BODY)
        link, inertia = self.model.frames[self.frames[body]], np.diag(source.body_inertia[body])
        principal = link.placement * _placement(source.body_ipos[body], source.body_iquat[body])
        self.model.appendBodyToJoint(
            link.parentJoint, pin.Inertia(source.body_mass[body], np.zeros(3), inertia), principal
        )

    def _joint_frame(self, parent: int, joint: pin.JointModel, placement: pin.SE3, name: str) -> int:
        above = self.model.frames[parent]
        index = self.model.addJoint(above.parentJoint, joint, above.placement * placement, name)
        return int(self.model.addJointFrame(index, parent))

    def _frame(self, name: str, parent: int, placement: pin.SE3, kind: pin.FrameType) -> int:
        above = self.model.frames[parent]
        return int(self.model.addFrame(pin.Frame(name, above.parentJoint, parent, above.placement * placement, kind)))


def _named(names: Sequence[str], defaults: Sequence[str]) -> list[str]:
    """What has no name gets its default, with a number if that is taken."""
    result, taken = list(names), set(names)
    for index in (index for index, name in enumerate(names) if not name):
        options = (defaults[index] + (str(number) if number > 1 else "") for number in range(1, len(names) + 2))
        result[index] = next(option for option in options if option not in taken)
        taken.add(result[index])
    return result


def _placement(position: Array, quaternion: Sequence[float] = (1, 0, 0, 0)) -> pin.SE3:
    return pin.SE3(pin.Quaternion(*map(float, quaternion)).normalized().matrix(), np.array(position))


def _set_limits(model: pin.Model, index: int, source: mujoco.MjModel, joint: int, effort: float) -> None:
    q, v, dof = model.idx_qs[index], model.idx_vs[index], source.jnt_dofadr[joint]
    ends = source.jnt_range[joint] if source.jnt_limited[joint] else (-np.inf, np.inf)
    model.lowerPositionLimit[q], model.upperPositionLimit[q] = ends
    for kind, most in (("Effort", effort), ("Velocity", np.inf), ("DryFriction", source.dof_frictionloss[dof])):
        getattr(model, f"lower{kind}Limit")[v], getattr(model, f"upper{kind}Limit")[v] = -most, most
    model.armature[v], model.damping[v] = source.dof_armature[dof], source.dof_damping[dof]
    if hasattr(source, "actuator_armature"):  # An actuator may bring a rotor and damping of its own.
        own = (source.actuator_trntype <= mujoco.mjtTrn.mjTRN_JOINTINPARENT.value) & (
            source.actuator_trnid[:, 0] == joint
        )
        squares = source.actuator_gear[getattr(source, "actuator_outadr", slice(None)), 0][own] ** 2
        model.armature[v] += squares @ source.actuator_armature[own]
        model.damping[v] += squares @ source.actuator_damping[own]


def _shape(source: mujoco.MjModel, geom: int, bodies: Sequence[str]) -> Shape | None:
    """None for a floor or a terrain."""
    kind, size, mesh = mujoco.mjtGeom(source.geom_type[geom]).name[7:].lower(), source.geom_size[geom], None
    if kind in ("mesh", "sdf"):
        index = source.geom_dataid[geom]
        vertices = source.mesh_vert[source.mesh_vertadr[index] :][: source.mesh_vertnum[index]]
        faces = source.mesh_face[source.mesh_faceadr[index] :][: source.mesh_facenum[index]]
        kind, size, mesh = "mesh", np.ones(3), Triangles(vertices.astype(float), faces.copy())
    elif kind in ("sphere", "capsule", "cylinder", "box"):
        size = {"sphere": size[[0, 0, 0]], "box": 2 * size}.get(kind, size[[0, 0, 1]] * [1, 1, 2])
        kind = kind.replace("sphere", "ellipsoid")
    elif kind != "ellipsoid":
        return None
    rgba, material = source.geom_rgba[geom], source.geom_matid[geom]
    rgba = source.mat_rgba[material] if material >= 0 and rgba.tolist() == [0.5, 0.5, 0.5, 1] else rgba
    return Shape(
        bodies[source.geom_bodyid[geom]],
        kind,
        _placement(source.geom_pos[geom], source.geom_quat[geom]),
        tuple(size.tolist()),
        tuple(np.clip(rgba, 0, 1).tolist()),
        mesh,
        convex=True,
        masks=(int(source.geom_contype[geom]), int(source.geom_conaffinity[geom])),
    )


def _unmodelled(source: mujoco.MjModel, tree: _Tree, joints: Sequence[int]) -> Iterator[str]:
    """The forces of the file that the toolkit's dynamics leave out."""
    if springs := some(tree.joints[joint] for joint in joints if source.jnt_stiffness[joint]):
        yield f"the springs of {springs}"
    if lifted := some(tree.bodies[body] for body in tree.frames if source.body_gravcomp[body]):
        yield f"the gravity compensation of {lifted}"
    acting = source.tendon_stiffness + source.tendon_damping + source.tendon_frictionloss + source.tendon_limited
    if tendons := some(source.tendon(tendon).name or f"tendon {tendon}" for tendon in np.flatnonzero(acting)):
        yield f"the springs, losses or limits of the tendons {tendons}"
    if source.opt.density or source.opt.viscosity:
        yield "the fluid around the robot"
