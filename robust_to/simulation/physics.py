"""Step a MuJoCo model under PD control, and read its state in a robot's coordinates."""

from __future__ import annotations

from typing import NamedTuple

import mujoco
import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.errors import SolverError
from robust_to.models import coordinates
from robust_to.models.loads import Loads
from robust_to.simulation.execution import JUDGED

_SATURATED_AT = 0.02  # rad or m: the error at which the default stiffness asks for the whole torque limit
_DAMPING_TIME = 0.02  # s: the least default damping, over the stiffness


class Record(NamedTuple):
    """Per tick: the coordinates, the driven joints' velocities and efforts, and every `JUDGED` the contact forces."""

    position: Array
    velocity: Array
    effort: Array
    forces: list[Array]


class Physics:
    """A model from `mjcf.build`, and its state."""

    def __init__(self, model: mujoco.MjModel, loads: Loads) -> None:
        self.model, self.data, self._loads = model, mujoco.MjData(model), loads
        joints = [model.joint(f"v{entry}") for entry in loads.motors.driven]
        self._q = np.array([joint.qposadr[0] for joint in joints], dtype=int)
        self._v = np.array([joint.dofadr[0] for joint in joints], dtype=int)
        tree = loads.robot.model
        self._bodies = [0, *(model.body(f"body{index}").id for index in range(1, tree.njoints))]
        self.free = [index for index in range(1, tree.njoints) if tree.joints[index].nv == 6]

    def reset(self, position: Array, q: Array, v: Array) -> None:
        """To a state in coordinates and in Pinocchio's terms."""
        mujoco.mj_resetData(self.model, self.data)
        tree = self._loads.robot.model
        self.data.qpos[self._q] = position[self._loads.motors.columns]
        self.data.qvel[self._v] = self.along_coordinates(position[None], v[None])[0]
        for joint in (tree.joints[index] for index in self.free):
            pose, twist = q[joint.idx_q :][:7], v[joint.idx_v :][:6]
            first = self.model.joint(f"v{joint.idx_v}")
            self.data.qpos[first.qposadr[0] :][:7] = pose[[0, 1, 2, 6, 3, 4, 5]]
            self.data.qvel[first.dofadr[0] :][:6] = np.append(pin.XYZQUATToSE3(pose).rotation @ twist[:3], twist[3:])
        mujoco.mj_forward(self.model, self.data)

    def along_coordinates(self, position: Array, values: Array) -> Array:
        """The driven entries of rows of `v` or of efforts. Those of a planar joint turn into its parent's axes."""
        result = values.copy()
        for _, joint, where in coordinates.joints(self._loads.robot.model):
            if joint.nv == 3:
                plane = slice(joint.idx_v, joint.idx_v + 2)
                turned = (values[:, plane] @ [1, 1j]) * np.exp(1j * position[:, where.stop - 1])
                result[:, plane] = np.column_stack([turned.real, turned.imag])
        return result[:, self._loads.motors.driven]

    def default_gains(self) -> tuple[Array, Array]:
        """Stiff by the torque limit, and critically damped, as far as the time step can follow."""
        model, limits = self.model, self._loads.motors.limits[self._loads.motors.driven]
        held, loose = model.dof_M0[self._v], 1 / model.dof_invweight0[self._v]
        stiffness = np.minimum(
            np.where(limits < np.inf, limits / _SATURATED_AT, 1e4 * held), 0.04 * loose / self.step**2
        )
        return stiffness, np.minimum(
            np.maximum(2 * np.sqrt(stiffness * held), _DAMPING_TIME * stiffness), 0.4 * loose / self.step
        )

    @property
    def step(self) -> float:
        return float(self.model.opt.timestep)

    def set_gains(self, stiffness: Array, damping: Array) -> None:
        limits = self._loads.motors.limits[self._loads.motors.driven]
        self.model.actuator_biasprm[:, 1:3] = -np.column_stack([stiffness, damping]) * (limits > 0)[:, None]
        self.model.actuator_forcelimited = limits < np.inf
        self.model.actuator_forcerange = np.outer(np.minimum(limits, 1e30), [-1, 1])

    def run(
        self, controls: Array, pushes: list[tuple[int, Array]], planned: Array, strays: tuple[float, float]
    ) -> Record:
        """Apply `controls`, by tick and step, until a free body strays from its `planned` position and quaternion.

        Each of `pushes` is a joint's index with a force in the world for each tick, and the point of the body where it
        acts.
        """
        model, data, contacts = self.model, self.data, self._loads.contacts
        qpos, qvel, efforts = (np.empty((len(controls), size)) for size in (model.nq, model.nv, model.nu))
        forces = [np.zeros((len(controls), len(points), 3)) for points in contacts.points]
        free, moment = [self._bodies[index] for index in self.free], np.empty(3)
        for tick, control in enumerate(controls):
            data.ctrl = control[0]
            data.xfrc_applied = 0
            for index, push in pushes:
                body, force = self._bodies[index], push[tick, :3]
                arm = data.xpos[body] + data.xmat[body].reshape(3, 3) @ push[tick, 3:] - data.xipos[body]
                mujoco.mju_cross(moment, arm, force)
                data.xfrc_applied[body, :3] += force
                data.xfrc_applied[body, 3:] += moment
            qpos[tick], qvel[tick] = data.qpos, data.qvel
            mujoco.mj_step(model, data)  # What it derives is of the state before the step.
            efforts[tick] = data.actuator_force
            if tick % JUDGED == 0 and data.ncon and data.nefc:
                self._read_forces(forces, tick)
            for data.ctrl in control[1:]:
                mujoco.mj_step(model, data)
            if data.warning.number.any():
                raise SolverError(
                    f"MuJoCo's simulation diverged at {tick * len(control) * self.step:.3f} s. Lower the gains."
                )
            if free and tick % 10 == 9:
                moved = np.linalg.norm(data.xpos[free] - planned[tick, :, :3], axis=1).max()
                aligned = np.abs((data.xquat[free] * planned[tick, :, 3:]).sum(axis=1)).min()
                if moved > strays[0] or aligned < np.cos(strays[1] / 2):
                    break
        own = slice(tick + 1)
        return Record(self._coordinates(qpos[own]), qvel[own, self._v], efforts[own], [each[own] for each in forces])

    def free_poses(self, configurations: Array) -> Array:
        """The free bodies' positions and quaternions in the world, as MuJoCo writes them."""
        tree, result = self._loads.robot.model, np.empty((len(configurations), len(self.free), 7))
        data = tree.createData()
        for row, q in zip(result, configurations if self.free else (), strict=False):
            pin.forwardKinematics(tree, data, q)
            row[:] = [pin.SE3ToXYZQUAT(data.oMi[index]) for index in self.free]
        return result[..., [0, 1, 2, 6, 3, 4, 5]]

    def _read_forces(self, forces: list[Array], tick: int) -> None:
        found = self.data.contact
        rows = np.minimum(found.efc_address[:, None] + np.arange(3), self.data.nefc - 1)
        local = np.where(
            (found.efc_address >= 0)[:, None] & (np.arange(3) < found.dim[:, None]), self.data.efc_force[rows], 0
        )
        on_second = (local[:, None] @ found.frame.reshape(-1, 3, 3))[:, 0]
        second = self.model.geom_type[found.geom2] == mujoco.mjtGeom.mjGEOM_SPHERE.value
        owners, points = self.model.geom_user[np.where(second, found.geom2, found.geom1)].astype(int).T
        on_ball = np.where(second[:, None], on_second, -on_second)
        for index, own in enumerate(forces):
            np.add.at(own[tick], points[owners == index], on_ball[owners == index])

    def _coordinates(self, qpos: Array) -> Array:
        robot = self._loads.robot
        result = np.empty((len(qpos), len(robot.coordinate_names)))
        result[:, self._loads.motors.columns] = qpos[:, self._q]
        for _, joint, where in coordinates.joints(robot.model):
            if joint.nv == 6:
                result[:, where] = qpos[
                    :, self.model.joint(f"v{joint.idx_v}").qposadr[0] + np.array([0, 1, 2, 4, 5, 6, 3])
                ]
        return result
