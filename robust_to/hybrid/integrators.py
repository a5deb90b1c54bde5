"""One step of the transcription's integrators."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import casadi as ca

from robust_to.models.system import System

_DEFECTS: WeakKeyDictionary[System, dict[str, ca.Function]] = WeakKeyDictionary()


def advance(system: System, integrator: str, x: ca.SX, u: ca.SX, step: ca.SX) -> ca.SX:
    """The state after `step` seconds of the constant control `u`."""
    k1 = system.dynamics(x, u)
    if integrator == "euler":
        return x + step * k1
    k2 = system.dynamics(x + step / 2 * k1, u)
    k3 = system.dynamics(x + step / 2 * k2, u)
    k4 = system.dynamics(x + step * k3, u)
    return x + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def defect(system: System, integrator: str) -> ca.Function:
    """(x, u, step, next x) → what the next state lacks. Kept per system, since its derivatives are costly to build."""
    known = _DEFECTS.setdefault(system, {})
    if integrator not in known:
        x, following = (ca.SX.sym(name, len(system.states)) for name in ("x", "following"))
        u, step = ca.SX.sym("u", len(system.controls)), ca.SX.sym("step")
        result = ca.cse(advance(system, integrator, x, u, step) - following)
        known[integrator] = ca.Function("defect", [x, u, step, following], [result])
    return known[integrator]
