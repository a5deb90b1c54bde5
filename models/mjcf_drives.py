"""What an MJCF file's equality constraints and actuators mean for its joints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from robust_to.checks import Array
from robust_to.models.couplings import resolved
from robust_to.models.description import Coupling, Loop, some

_EQ, _TRN = mujoco.mjtEq, mujoco.mjtTrn


class Drives(NamedTuple):
    """`efforts` is by joint: zero without a motor, and infinite without a limit."""

    efforts: Array
    couplings: tuple[Coupling, ...]
    loops: tuple[Loop, ...]
    notes: tuple[str, ...]


def drives(source: mujoco.MjModel, joints: Sequence[str], bodies: Sequence[str]) -> Drives:
    """`joints` and `bodies` are their names."""
    gears = [_gears(source, index) for index in range(len(source.actuator_trntype))]
    driven = {joints[joint] for own in gears if own is not None and len(own) == 1 for joint in own}
    couplings, loops = _equalities(source, joints, bodies, driven)
    leaders = {joints.index(each.follower): (joints.index(each.leader), each.ratio) for each in couplings}

    ranges, unknown = np.zeros((source.njnt, 2)), set()
    for index, own in enumerate(gears):
        moments: dict[int, float] = defaultdict(float)
        for joint, gear in (own or {}).items():
            leader, ratio = leaders.get(joint, (joint, 1.0))
            moments[leader] += ratio * gear
        if own is None or len(moments) > 1:
            unknown |= set(moments or _moved_by(source, index))
        for joint, moment in moments.items():
            ranges[joint] += np.sort(moment * _forces(source, index)) if moment else 0
    ranges[[*unknown, *leaders] if gears else slice(None)] = -np.inf, np.inf
    limited = source.jnt_actfrclimited.astype(bool)
    ranges[limited] = np.clip(ranges[limited], *source.jnt_actfrcrange[limited].T[:, :, None])

    notes = []
    if uneven := some(joints[joint] for joint in np.flatnonzero(-ranges[:, 0] != ranges[:, 1]).tolist()):
        notes.append(f"These motors are stronger one way than the other, and get the lesser limit both ways: {uneven}.")
    if shared := some(joints[joint] for joint in sorted(unknown) if ranges[joint, 1] == np.inf):
        notes.append(f"These joints are driven through a tendon or a site, whose limits are not kept: {shared}.")
    return Drives(np.maximum(np.minimum(-ranges[:, 0], ranges[:, 1]), 0), couplings, loops, tuple(notes))


def _gears(source: mujoco.MjModel, index: int) -> dict[int, float] | None:
    """By joint, its effort per unit of the actuator's force. None if that depends on the position."""
    kind, target = source.actuator_trntype[index], int(source.actuator_trnid[index, 0])
    gear = source.actuator_gear[_address(source, "out", index), 0]
    if kind in (_TRN.mjTRN_JOINT.value, _TRN.mjTRN_JOINTINPARENT.value):
        return {target: gear}
    if kind == _TRN.mjTRN_TENDON.value and (shares := _fixed_tendon(source, target)):
        return {joint: gear * share for joint, share in shares.items()}
    return None


def _forces(source: mujoco.MjModel, index: int) -> Array:
    """The range of an actuator's force. A motor's control bounds it too; a servo's does not."""
    result, control = np.array([-np.inf, np.inf]), _address(source, "ctrl", index)
    if (
        source.actuator_gaintype[index] == mujoco.mjtGain.mjGAIN_FIXED.value
        and source.actuator_biastype[index] == mujoco.mjtBias.mjBIAS_NONE.value
    ):
        gain = source.actuator_gainprm[index, 0]
        if source.actuator_actlimited[index]:
            result = np.sort(gain * source.actuator_actrange[index])
        if (
            source.actuator_ctrllimited[control]
            and source.actuator_dyntype[index] != mujoco.mjtDyn.mjDYN_INTEGRATOR.value
        ):
            result = np.clip(np.sort(gain * source.actuator_ctrlrange[control]), *result)
    return np.clip(result, *source.actuator_forcerange[index]) if source.actuator_forcelimited[index] else result


def _address(source: mujoco.MjModel, kind: str, index: int) -> int:
    """Before MuJoCo 4, each actuator had one control and one output."""
    addresses = getattr(source, f"actuator_{kind}adr", None)
    return index if addresses is None else int(addresses[index])


def _wraps(source: mujoco.MjModel, tendon: int) -> range:
    return range(source.tendon_adr[tendon], source.tendon_adr[tendon] + source.tendon_num[tendon])


def _fixed_tendon(source: mujoco.MjModel, tendon: int) -> dict[int, float]:
    own = (wrap for wrap in _wraps(source, tendon) if source.wrap_type[wrap] == mujoco.mjtWrap.mjWRAP_JOINT.value)
    return {int(source.wrap_objid[wrap]): float(source.wrap_prm[wrap]) for wrap in own}


def tendon_joints(source: mujoco.MjModel, tendon: int) -> set[int]:
    """The joints that change its length."""
    sites = (wrap for wrap in _wraps(source, tendon) if source.wrap_type[wrap] == mujoco.mjtWrap.mjWRAP_SITE.value)
    ends = [source.site_bodyid[source.wrap_objid[wrap]] for wrap in sites]
    return _between(source, ends) if ends else set(_fixed_tendon(source, tendon))


def _moved_by(source: mujoco.MjModel, actuator: int) -> set[int]:
    kind, targets = source.actuator_trntype[actuator], source.actuator_trnid[actuator]
    if kind == _TRN.mjTRN_TENDON.value:
        return tendon_joints(source, targets[0])
    if kind in (_TRN.mjTRN_SITE.value, _TRN.mjTRN_SLIDERCRANK.value):
        return _between(source, [source.site_bodyid[site] if site >= 0 else 0 for site in targets])
    return set() if kind == _TRN.mjTRN_BODY.value else set(range(source.njnt))


def _between(source: mujoco.MjModel, bodies: Sequence[int]) -> set[int]:
    """The joints that move some of these bodies and not all."""
    chains = []
    for body in bodies:
        chains.append(chain := set[int]())
        while body:
            chain.update(range(source.body_jntadr[body], source.body_jntadr[body] + source.body_jntnum[body]))
            body = source.body_parentid[body]
    return set.union(*chains) - set.intersection(*chains)


def _equalities(
    source: mujoco.MjModel, joints: Sequence[str], bodies: Sequence[str], driven: set[str]
) -> tuple[tuple[Coupling, ...], tuple[Loop, ...]]:
    """One that ties two joints linearly is a coupling. Any other is a loop."""
    stated: list[Coupling] = []
    loops = []
    for index in np.flatnonzero(source.eq_active0).tolist():
        kind, ends, terms = (
            source.eq_type[index],
            [source.eq_obj1id[index], source.eq_obj2id[index]],
            source.eq_data[index],
        )
        name = f"<{_EQ(kind).name[5:].lower()}>" + (f" {own!r}" if (own := source.eq(index).name) else "")
        if kind == _EQ.mjEQ_JOINT.value:
            tied = {int(end) for end in ends if end >= 0}
            if len(tied) == 2 and terms[1] and not terms[2:5].any():
                # Each joint counts from its reference position.
                first, second = source.qpos0[source.jnt_qposadr[ends]]
                new = Coupling(joints[ends[0]], joints[ends[1]], terms[1], first + terms[0] - terms[1] * second)
                if (joined := _joined(stated, new)) is not None:
                    stated = joined
                    continue
            name += " on " + " and ".join(joints[joint] for joint in sorted(tied))
        elif kind in (_EQ.mjEQ_CONNECT.value, _EQ.mjEQ_WELD.value):
            ends = source.site_bodyid[ends] if source.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE.value else ends
            tied, name = _between(source, ends), f"{name} between {bodies[ends[0]]} and {bodies[ends[1]]}"
        elif kind == _EQ.mjEQ_TENDON.value:
            tied = set[int]().union(*(tendon_joints(source, end) for end in ends if end >= 0))
        else:
            continue  # A soft body's, whose particles are joints like any other.
        loops.append(Loop(name, tuple(joints[joint] for joint in sorted(tied))))
    # An equality has no direction. The joint with the motor leads, or else the first.
    for leader in {each.leader for each in stated}:
        group = [leader, *(each.follower for each in stated if each.leader == leader)]
        stated = _led_by(stated, min(group, key=lambda joint: (joint not in driven, joints.index(joint))))
    return tuple(Coupling(*each[:2], float(each.ratio), float(each.offset)) for each in stated), tuple(loops)


def _led_by(stated: list[Coupling], joint: str) -> list[Coupling]:
    """The same couplings, with `joint` as the leader of its group."""
    turned = [
        Coupling(each.leader, joint, 1 / each.ratio, -each.offset / each.ratio) if each.follower == joint else each
        for each in stated
    ]
    return list(resolved(turned))


def _joined(stated: list[Coupling], new: Coupling) -> list[Coupling] | None:
    """None if the two joints are tied already."""
    stated = _led_by(stated, new.follower)
    return None if any(each[:2] == (new.leader, new.follower) for each in stated) else list(resolved([*stated, new]))
