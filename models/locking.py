"""Hold joints still, by taking them out of the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models.couplings import APART
from robust_to.models.description import Description

Lock = Sequence[str] | Mapping[str, float]


def locked(model: pin.Model, description: Description, lock: Lock, coupled: bool) -> tuple[pin.Model, Description]:
    """If the mimic joints are to be `coupled`, they are locked with their leaders."""
    names = model.names.tolist()[1:]
    floating = bool(names) and model.nvs[1] == 6
    indices = {name: index for index, name in enumerate(names, 1) if index > floating}
    base = floating and "base" in lock and "base" not in indices
    positions = {
        name: _position(model, indices[checks.choice(name, "joint", indices)], lock)
        for name in lock
        if not (base and name == "base")
    }
    for follower, leader, ratio, offset in description.couplings:
        if coupled and not ratio:
            positions[follower] = offset
        elif leader in positions and (coupled or follower in positions):
            led = ratio * positions[leader] + offset
            if not isinstance(lock, Mapping) or follower not in lock:
                positions[follower] = led
            elif abs(positions[follower] - led) > APART:
                apart = (
                    f"{follower} is locked at {positions[follower]:g}, but mimics {leader}, which puts it at {led:g}."
                )
                description = replace(description, warnings=(*description.warnings, apart))
        elif coupled and follower in positions:
            raise InputError(f"Joint {follower!r} mimics {leader!r}. Lock that joint, which locks both.")

    displacement = np.zeros(model.nv)
    for name, position in positions.items():
        displacement[model.idx_vs[indices[name]]] = position
    q = pin.integrate(model, pin.neutral(model), displacement)
    if base:
        q[:7] = description.base
    result = pin.buildReducedModel(model, [1] * base + sorted(indices[name] for name in positions), q)
    result.gravity = model.gravity
    return result, replace(description, locked=positions | ({names[0]: 0.0} if base else {}))


def _position(model: pin.Model, index: int, lock: Lock) -> float:
    joint, name = model.joints[index], model.names[index]
    lower, upper = model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q]
    if joint.nq > 1 or lower >= upper:
        lower, upper = -np.inf, np.inf
    position = lock[name] if isinstance(lock, Mapping) else np.clip(0.0, lower, upper)
    return checks.number(position, f"The locked position of {name}", least=lower, most=upper)
