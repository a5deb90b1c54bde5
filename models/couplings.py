"""Mimic joints: fold them into their leaders, or watch over those that keep a coordinate of their own."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pinocchio as pin

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import coordinates, trees
from robust_to.models.description import Coupling, Description, some

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

APART = 1e-4  # rad or m
_FELT = 0.01  # of the leader's torque limit
_REMEDY = "Load the robot with mimic=True (--mimic) to couple them, with mimic=False to free them, or lock both."


class Tie(NamedTuple):
    """A coupling that the model does not hold: `row @ position == constant`, in the robot's coordinates."""

    coupling: Coupling
    row: Array
    constant: float

    def kept(self, positions: Array, tolerance: float = APART) -> bool:
        return bool(np.abs(positions @ self.row - self.constant).max(initial=0) <= tolerance)


def resolved(stated: Sequence[Coupling]) -> tuple[Coupling, ...]:
    """Each follower in terms of the end of its chain of leaders. Those in a ring are left out."""
    by_follower, result = {each.follower: each for each in stated}, []
    for follower, leader, ratio, offset in stated:
        for _ in stated:
            if (above := by_follower.get(leader)) is None:
                result.append(Coupling(follower, leader, ratio, offset))
                break
            leader, ratio, offset = above.leader, ratio * above.ratio, offset + ratio * above.offset
    return tuple(result)


def coupled(model: pin.Model, description: Description) -> tuple[pin.Model, Description]:
    """With Pinocchio's mimic joints. A leader takes on its followers' range, speed, friction, damping and rotors."""
    if not (couplings := [each for each in description.couplings if each.follower not in description.locked]):
        return model, description
    model = trees.rebuilt(model, _leaders_first(model, couplings), {name for each in couplings for name in each[:2]})
    unreached = some([each.follower for each in couplings if not _fold(model, each)])
    for each in couplings:
        gravity, follower, leader = model.gravity, model.getJointId(each.follower), model.getJointId(each.leader)
        model = pin.transformJointIntoMimic(model, leader, follower, each.ratio, each.offset)
        model.gravity = gravity
    note = f"The leaders of these mimic joints never take them within their limits, which are ignored: {unreached}."
    return model, replace(description, notes=(*description.notes, note)) if unreached else description


def _fold(model: pin.Model, coupling: Coupling) -> bool:
    """Returns whether the follower's range leaves the leader any room."""
    follower, leader = model.getJointId(coupling.follower), model.getJointId(coupling.leader)
    own, led, ratio = model.idx_vs[follower], model.idx_vs[leader], abs(coupling.ratio)
    for name, power in (("lowerDryFrictionLimit", 1), ("upperDryFrictionLimit", 1), ("damping", 2), ("armature", 2)):
        getattr(model, name)[led] += ratio**power * getattr(model, name)[own]
    columns = {joint.id: where.start for _, joint, where in coordinates.joints(model)}
    lower, upper, speed = (limit[[columns[follower], columns[leader]]] for limit in coordinates.limits(model))
    least, most = sorted((np.array([lower[0], upper[0]]) - coupling.offset) / coupling.ratio)
    least, most, fastest = max(least, lower[1]), min(most, upper[1]), min(speed[0] / ratio, speed[1])
    model.lowerVelocityLimit[led], model.upperVelocityLimit[led] = -fastest, fastest
    if least < most:
        model.lowerPositionLimit[model.idx_qs[leader]], model.upperPositionLimit[model.idx_qs[leader]] = least, most
    return bool(least < most)


def _leaders_first(model: pin.Model, couplings: Sequence[Coupling]) -> list[int]:
    """Pinocchio needs the joints depth first, and each follower after its leader."""
    leaders = {model.getJointId(each.follower): model.getJointId(each.leader) for each in couplings}
    order, waiting = list[int](), [list(model.children[0])]

    def ready(index: int) -> bool:
        branch = set(model.subtrees[index])
        return {leaders[each] for each in branch if each in leaders} <= branch.union(order)

    while waiting:
        if not waiting[-1]:
            waiting.pop()
            continue
        waiting[-1].remove(index := next(filter(ready, waiting[-1]), waiting[-1][0]))
        if index in leaders and leaders[index] not in order:
            raise InputError(
                f"Joint {model.names[index]!r} cannot be coupled: it must come after {model.names[leaders[index]]!r}, "
                "which it mimics, in the tree. Let that joint mimic this one instead."
            )
        order.append(index)
        waiting.append(list(model.children[index]))
    return order


def ties(robot: Robot) -> list[Tie]:
    """The couplings that a motion in the robot's coordinates can break. One of the two joints may be locked."""
    description, result = robot._description, []
    for each in description.couplings:
        names, locked = robot.coordinate_names, description.locked
        if each.follower in names or (each.follower in locked and each.leader in names):
            row = np.array([(name == each.follower) - each.ratio * (name == each.leader) for name in names])
            constant = each.offset + each.ratio * locked.get(each.leader, 0) - locked.get(each.follower, 0)
            result.append(Tie(each, row, constant))
    return result


def warn_apart(robot: Robot, positions: Array) -> None:
    """Of a path, if any of these rows of coordinates breaks a coupling."""
    if broken := [tie for tie in robot._ties if not tie.kept(positions)]:
        warnings.warn(
            f"The path does not keep these mimic joints with their leaders: {_named(broken)}. {_REMEDY}", stacklevel=3
        )


def warn_separate(robot: Robot, solver: str) -> None:
    """For a solver that would give each follower a motor and a motion of its own."""
    if robot._ties:
        warnings.warn(
            f"{solver} drives these mimic joints on their own: {_named(robot._ties)}. {_REMEDY}", stacklevel=3
        )


def warn_understated(loose: Sequence[Tie], names: Sequence[str], efforts: Array, limits: Array) -> bool:
    """If a leader's motor would work harder for its followers. Efforts, limits and names are by entry of `v`."""
    moving, felt = [tie for tie in loose if tie.coupling.follower in names and tie.coupling.leader in names], []
    for leader in dict.fromkeys(tie.coupling.leader for tie in moving):
        own, entry = [tie for tie in moving if tie.coupling.leader == leader], names.index(leader)
        added = sum(tie.coupling.ratio * efforts[:, names.index(tie.coupling.follower)] for tie in own)
        scale = limits[entry] if 0 < limits[entry] < np.inf else np.abs(efforts[:, entry]).max(initial=0)
        if (np.abs(efforts[:, entry] + added) - np.abs(efforts[:, entry])).max(initial=0) > _FELT * scale + 1e-9:
            felt += own
    if felt:
        warnings.warn(
            f"The effort of {some(tie.coupling.leader for tie in felt)} leaves out the load of its mimic joints, so "
            f"its motor may saturate: {_named(felt)}. {_REMEDY}",
            stacklevel=3,
        )
    return bool(felt)


def _named(loose: Sequence[Tie]) -> str:
    return some((f"{tie.coupling.follower} (of {tie.coupling.leader})" for tie in loose), 4)
